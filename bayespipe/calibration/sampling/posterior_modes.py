"""Find the posterior's modes and a normal approximation around the heaviest: what a sampler starts from."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import optimize

from bayespipe.calibration.model.density import Density
from bayespipe.calibration.model.priors import stratified_z_scores
from bayespipe.support.arrays import Floats

LogDensity = Callable[[Floats], tuple[float, Floats]]
CHAINS = 4
TARGET_ACCEPT = 0.9
CREDIBLE_DROP = 5.0  # in log density
LEAST_CURVATURE = 0.5  # the prior alone gives 1


@dataclass(frozen=True)
class NormalApproximation:
    """The posterior is roughly `centre + factor @ u`, with u standard normal."""

    centre: Floats
    factor: Floats

    @classmethod
    def from_draws(cls, draws: Floats) -> Self:
        """Match the mean and covariance of draws, with shape (draw, element)."""
        covariance = np.atleast_2d(np.cov(draws.T))
        return cls._from(draws.mean(axis=0), *np.linalg.eigh(covariance))

    @classmethod
    def at_mode(cls, density: LogDensity, mode: Floats) -> Self:
        """Match the curvature at a mode. No direction is taken as much wider than a standard normal."""
        steps = 1e-4 * np.eye(len(mode))
        hessian = np.array([density(mode - step)[1] - density(mode + step)[1] for step in steps]) / 2e-4
        curvatures, axes = np.linalg.eigh(hessian + hessian.T)
        return cls._from(mode, 1 / np.maximum(curvatures / 2, LEAST_CURVATURE), axes)

    @classmethod
    def _from(cls, centre: Floats, variances: Floats, axes: Floats) -> Self:
        return cls(centre, axes * np.sqrt(variances.clip(1e-12)))

    def spread_of(self, gradient: Floats) -> float:
        """Return the standard deviation, over the posterior, of a linear function with this gradient.

        Adding that function to the log density moves the mode by as many of the posterior's deviations.
        """
        return float(np.linalg.norm(gradient @ self.factor))

    def whitened(self, point: Floats) -> Floats:
        """Return u for a point."""
        return np.linalg.solve(self.factor, point - self.centre).astype(float)


@dataclass(frozen=True)
class SamplingProblem:
    """What a sampler is given: the density, its normal approximation, and the modes that the chains start from."""

    density: Density
    approximation: NormalApproximation
    posterior_modes: list[Floats]

    def start(self, rng: np.random.Generator) -> Floats:
        """Return a random first point for a chain."""
        mode = self.posterior_modes[int(rng.integers(len(self.posterior_modes)))]
        return mode + self.approximation.factor @ rng.standard_normal(len(mode))


@dataclass(frozen=True)
class Attempt:
    """How one attempt is run."""

    draws: int
    """How many for each chain, at the first attempt."""
    seed: int
    progress_bar: bool
    retry_level: int = 0
    target_accept: float = TARGET_ACCEPT
    """Of NUTS. A higher one gives smaller steps."""
    tolerance_scale: float = 1.0
    """A factor on the error that the integral over the scatter may have."""


def search_starts(parameters: int, size: int, searches: int) -> Floats:
    """Return 0, and so many further `searches` from all over the prior in the free vector's first `parameters`."""
    starts = np.zeros((1 + searches, size))
    starts[1:, :parameters] = stratified_z_scores(searches, parameters)
    return starts


def find_posterior_modes(density: LogDensity, starts: Floats) -> list[Floats]:
    """Return the distinct modes that may hold real probability, the heaviest first, by a search from each start."""

    def negative_log_density(point: Floats) -> tuple[float, Floats]:
        value, gradient = density(point)
        finite = np.isfinite(value) and np.isfinite(gradient).all()
        return (-value, -gradient) if finite else (1e300, np.zeros(len(point)))

    with np.errstate(all="ignore"):
        ends = [optimize.minimize(negative_log_density, start, jac=True, method="BFGS") for start in starts]
    ends.sort(key=lambda end: end.fun)
    posterior_modes: list[Floats] = []
    for end in ends:
        credible = end.fun < min(ends[0].fun + CREDIBLE_DROP, 1e299)
        if credible and all(np.abs(end.x - mode).max() > 0.3 for mode in posterior_modes):
            posterior_modes.append(end.x)
    if len(posterior_modes) < 2:
        return posterior_modes
    # A high mode may be too narrow to hold much.
    masses = [
        density(mode)[0] + np.linalg.slogdet(NormalApproximation.at_mode(density, mode).factor)[1]
        for mode in posterior_modes
    ]
    return [posterior_modes[index] for index in np.argsort(masses)[::-1] if masses[index] > max(masses) - CREDIBLE_DROP]
