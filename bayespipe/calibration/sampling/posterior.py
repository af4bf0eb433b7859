"""Sample the posterior, check the draws, and run again if they fall short."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr

from bayespipe.calibration.model.baselines.choice import baseline_of
from bayespipe.calibration.model.builder import Model
from bayespipe.calibration.model.density import Density, PointValues
from bayespipe.calibration.model.hazard_grid import HazardGrid
from bayespipe.calibration.model.priors import stratified_z_scores
from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.calibration.sampling.convergence import MOST_QUADRATURE_ERROR, Diagnostics, mixing
from bayespipe.calibration.sampling.plausibility import check_best_fit, check_study
from bayespipe.calibration.sampling.posterior_modes import (
    CHAINS,
    Attempt,
    NormalApproximation,
    SamplingProblem,
    find_posterior_modes,
)
from bayespipe.calibration.sampling.samplers import SAMPLERS
from bayespipe.support.arrays import Floats
from bayespipe.support.faults import in_one_line
from bayespipe.support.threads import in_threads

DEFAULT_DRAWS = 800
CHECKED_DRAWS = 32
WIDENING = 1.5  # the posterior's tails reach further than the curvature at its mode shows
FARTHEST_MODE = 6.0  # posterior standard deviations
_DIMS = ("chain", "draw")


@dataclass(frozen=True)
class Initialisation:
    """What is known before sampling. A point is the model's free variables, joined into one vector."""

    model: Model
    """Its first grid is coarse, and roughly right over the whole prior."""
    density: Density
    """The density on that grid."""
    posterior_modes: list[Floats]
    approximation: NormalApproximation

    @classmethod
    def from_exposure(cls, exposure: Exposure) -> Self:
        """Build the model and find its modes. Raise `InputError` if the study cannot explain the records."""
        check_study(exposure)
        baseline = baseline_of(exposure)
        grid = baseline.grid(stratified_z_scores(16, len(exposure.cohort.parameters)), tolerance_scale=4.0)
        model = Model(baseline, grid)
        density, in_blocks = model.density(grid), sum(len(block.labels) for block in model.coordinates.blocks)
        modes = find_posterior_modes(density, max(density.size - in_blocks, 1), density.size, baseline.further_searches)
        check_best_fit(exposure, grid, list(density.values(np.array(modes)).z_scores) if modes else [])
        return cls(model, density, modes, NormalApproximation.at_mode(density, modes[0]))

    def tuning_z_scores(self, widening: float = WIDENING) -> Floats:
        """Return z-scores of the parameters, spread around the modes, at which to tune a finer grid."""
        size = len(self.approximation.centre)
        points = (
            np.resize(self.posterior_modes, (16, size))
            + widening * stratified_z_scores(16, size) @ self.approximation.factor.T
        )
        return self.density.values(points).z_scores


@dataclass(frozen=True)
class Posterior:
    """The draws of one fit, with the model and grid that they came from."""

    model: Model
    points: Floats
    """The model's free vector, with shape (chain, draw, element)."""
    values: PointValues
    """What follows from each of those."""
    draws: xr.Dataset
    """The parameters and the effects, under the names that they are stored by."""
    statistics: xr.Dataset
    diagnostics: Diagnostics
    grid: HazardGrid | None
    """The grid that was sampled on."""

    @property
    def exposure(self) -> Exposure:
        """The reduced records."""
        return self.model.exposure

    @property
    def thetas(self) -> Floats:
        """The parameters, with shape (chain, draw, parameter)."""
        return self.values.thetas

    @property
    def z_scores(self) -> Floats:
        """The same, as z-scores in their priors."""
        return self.values.z_scores


def sample_posterior(
    exposure: Exposure,
    *,
    seed: int,
    draws: int | None,
    sampler: str = "nuts",
    say: Callable[[str], None] = lambda _: None,
    progress_bar: bool = False,
) -> Posterior:
    """Run the sampler until it converges or its attempts are spent. With `draws` given, it runs once.

    A further attempt is longer and starts from the last one's draws. It has a finer integral if that was too coarse,
    and smaller steps if any draw diverged. If it fails outright, the draws before it stand, as not converged.
    """
    say("Preparing the model (it is compiled on the first run, and then kept)")
    start = Initialisation.from_exposure(exposure)
    attempt = Attempt(draws or DEFAULT_DRAWS, seed, progress_bar)
    say("Sampling")
    posterior = _run(start, sampler, attempt, start.tuning_z_scores(), start.approximation)
    while (
        (diagnostics := posterior.diagnostics).problems and not draws and diagnostics.runs < SAMPLERS[sampler].attempts
    ):
        say(f"Trying again, because {diagnostics.problems[0]}")
        attempt = further_attempt(attempt, diagnostics, seed)
        try:
            approximation = NormalApproximation.from_draws(np.concatenate(posterior.points))
            posterior = _run(start, sampler, attempt, _thinned(posterior.z_scores), approximation)
        except Exception as error:  # whatever went wrong, the draws in hand are worth more than a traceback
            return replace(posterior, diagnostics=diagnostics.model_copy(update={"retry_failure": in_one_line(error)}))
    return posterior


def further_attempt(attempt: Attempt, diagnostics: Diagnostics, seed: int) -> Attempt:
    """Return how to run again, after an `attempt` that ended with these `diagnostics`."""
    return replace(
        attempt,
        retry_level=diagnostics.runs,
        seed=seed + diagnostics.runs,
        small_steps=attempt.small_steps or diagnostics.divergences > 0,
        tolerance_scale=attempt.tolerance_scale / (4 if diagnostics.quadrature_error > MOST_QUADRATURE_ERROR else 1),
    )


def _run(
    start: Initialisation, sampler: str, attempt: Attempt, tuning_z_scores: Floats, approximation: NormalApproximation
) -> Posterior:
    """Make one attempt, on a grid that is tuned at `tuning_z_scores`."""
    model, baseline = start.model, start.model.baseline
    grid = baseline.grid(tuning_z_scores, attempt.tolerance_scale)
    reference = baseline.reference_grid(grid) if grid else None
    density = model.density(grid) if reference else start.density
    points, statistics = SAMPLERS[sampler].run(SamplingProblem(density, approximation, start.posterior_modes), attempt)
    values = density.values(points)
    seen = NormalApproximation.from_draws(np.concatenate(values.z_scores))
    posterior_modes = start.density.values(np.array(start.posterior_modes)).z_scores
    draws = as_dataset(model.exposure, values.thetas)
    for effect in model.exposure.effects:
        if (drawn := values.effects[effect.stored_name]).any():  # it is 0 where the study fixes its deviation at 0
            draws[effect.stored_name] = xr.DataArray(drawn, dims=(*_DIMS, *effect.coords), coords=effect.coords)
    draws = baseline.stored(draws)
    (rhat, bulk, tail), independent = mixing(draws), statistics.attrs.get("effective_draws", np.inf)
    diagnostics = Diagnostics(
        max_rhat=rhat,
        min_ess_bulk=min(bulk, independent),
        min_ess_tail=min(tail, independent),
        divergences=int(statistics["diverging"].sum()),
        quadrature_error=_spread_between(density, model.density(reference), _thinned(points)) if reference else 0.0,
        missed_peaks=int(sum(np.abs(seen.whitened(mode)).max() > FARTHEST_MODE for mode in posterior_modes)),
        chains=CHAINS,
        draws=draws.sizes["draw"],
        target_accept=statistics.attrs.get("target_accept"),
        runs=attempt.retry_level + 1,
        sampler=sampler,
        pareto_k=statistics.attrs.get("pareto_k"),
    )
    return Posterior(model, points, values, draws, statistics.drop_attrs(), diagnostics, grid)


def as_dataset(exposure: Exposure, thetas: Floats) -> xr.Dataset:
    """Return draws under their parameters' names."""
    named = {parameter.name: (_DIMS, thetas[..., index]) for index, parameter in enumerate(exposure.cohort.parameters)}
    return xr.Dataset(named, coords={dim: np.arange(size) for dim, size in zip(_DIMS, thetas.shape, strict=False)})


def _thinned(draws: Floats) -> Floats:
    """A few rows, spread evenly over the chains."""
    flat = np.concatenate(draws)
    return flat[np.linspace(0, len(flat) - 1, CHECKED_DRAWS).astype(int)]


def _spread_between(density: Density, finer: Density, points: Floats) -> float:
    differences = density.at(points) - np.array(in_threads(finer.at, points))
    return float(differences.std()) if np.isfinite(differences).all() else 99.0
