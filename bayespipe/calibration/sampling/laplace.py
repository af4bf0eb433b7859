"""A normal approximation at the posterior's mode, corrected by importance resampling where that can be trusted."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr
from arviz_stats.base import array_stats
from scipy import special

from bayespipe.calibration.sampling.convergence import MOST_PARETO_K
from bayespipe.calibration.sampling.metropolis import plain_statistics
from bayespipe.calibration.sampling.posterior_modes import CHAINS, Attempt, NormalApproximation, SamplingProblem
from bayespipe.support.arrays import Floats

FREEDOM = 12  # of the Student t that proposes: tails a little heavier than normal keep the weights tame
OVERSAMPLING = 3
DRAWS_A_DIMENSION = 8


class Resampled(NamedTuple):
    """The points that were kept, their log density, and the quality of the importance weights."""

    points: Floats
    log_density: Floats
    pareto_k: float
    effective_draws: float


def resampled(
    log_density: Callable[[Floats], Floats],
    approximation: NormalApproximation,
    proposals: int,
    kept: int,
    rng: np.random.Generator,
) -> Resampled:
    """A first round of proposals moves the approximation to the weighted moments, and a second is resampled."""
    size = len(approximation.centre)
    for count in (proposals // 2, proposals):
        z_scores = rng.standard_normal((count, size)) / np.sqrt(rng.chisquare(FREEDOM, (count, 1)) / FREEDOM)
        points = approximation.centre + z_scores @ approximation.factor.T
        with np.errstate(all="ignore"):
            values = np.nan_to_num(log_density(points), nan=-1e300, neginf=-1e300, posinf=-1e300)
            ratios = values + (FREEDOM + size) / 2 * np.log1p((z_scores**2).sum(axis=1) / FREEDOM)
            smoothed, pareto_k = array_stats.psislw(-np.maximum(ratios - ratios.max(), -700))
        weights = special.softmax(smoothed)
        effective, mean = 1 / (weights**2).sum(), weights @ z_scores
        trust = effective / (effective + DRAWS_A_DIMENSION * size)
        covariance = trust * ((z_scores - mean).T * weights) @ (z_scores - mean) + (1 - trust) * np.eye(size)
        approximation = NormalApproximation(
            approximation.centre + approximation.factor @ mean * np.sqrt(trust),
            approximation.factor @ np.linalg.cholesky(covariance),
        )
    # Weights that cannot be trusted would put every draw on a few points.
    chosen = rng.choice(count, kept, p=weights) if pareto_k <= MOST_PARETO_K else np.arange(kept)
    return Resampled(
        points[chosen], values[chosen], float(np.nan_to_num(pareto_k, nan=99, posinf=99)), float(effective)
    )


def run_laplace(problem: SamplingProblem, attempt: Attempt) -> tuple[Floats, xr.Dataset]:
    """Return independent draws, laid out as chains, and their statistics."""
    draws, total, rng = attempt.draws, CHAINS * attempt.draws, np.random.default_rng(attempt.seed)
    result = resampled(problem.density.at, problem.approximation, OVERSAMPLING * total, total, rng)
    statistics = plain_statistics(result.log_density.reshape(CHAINS, draws))
    statistics.attrs |= {"pareto_k": result.pareto_k, "effective_draws": result.effective_draws}
    return result.points.reshape(CHAINS, draws, -1), statistics
