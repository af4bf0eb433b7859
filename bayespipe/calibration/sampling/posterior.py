"""Sample the posterior, check the draws, and run again if they fall short."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr

from bayespipe.calibration.model.coordinates.free_variables import Coordinates
from bayespipe.calibration.model.density import Density, PointValues, density_of
from bayespipe.calibration.model.effects import EFFECT_DIMS
from bayespipe.calibration.model.hazard import HazardGrid, grid_around, reference_grid
from bayespipe.calibration.model.inputs import Arrays
from bayespipe.calibration.model.priors import stratified_z_scores
from bayespipe.calibration.model.reduced_model import build_model, model_data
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

    exposure: Exposure
    with_data: Callable[[Arrays], Density]
    prior_grid: HazardGrid | None
    """A coarse grid that is roughly right over the whole prior."""
    density: Density
    """The density on that grid."""
    posterior_modes: list[Floats]
    approximation: NormalApproximation

    @classmethod
    def from_exposure(cls, exposure: Exposure) -> Self:
        """Build the model and find its modes. Raise `InputError` if the study cannot explain the records."""
        check_study(exposure.cohort)
        count = len(exposure.cohort.parameters)
        grid = (
            grid_around(exposure, stratified_z_scores(16, count), tolerance_scale=4.0) if exposure.uses_hazard else None
        )
        data = model_data(exposure, grid)
        with_data = density_of(*build_model(exposure, data))
        in_blocks = sum(len(block.labels) for block in Coordinates.from_exposure(exposure).blocks)
        density = with_data(data)
        posterior_modes = find_posterior_modes(density, max(density.size - in_blocks, 1), density.size)
        check_best_fit(
            exposure, grid, list(density.values(np.array(posterior_modes)).z_scores) if posterior_modes else []
        )
        return cls(
            exposure,
            with_data,
            grid,
            density,
            posterior_modes,
            NormalApproximation.at_mode(density, posterior_modes[0]),
        )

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
    """The draws of one fit, with the exposure and grid that they came from."""

    exposure: Exposure
    points: Floats
    """The model's free vector, with shape (chain, draw, element)."""
    values: PointValues
    """What follows from each of those."""
    statistics: xr.Dataset
    diagnostics: Diagnostics
    grid: HazardGrid | None
    """The grid that was sampled on."""
    prior_grid: HazardGrid | None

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
    say: Callable[[str], None],
    progress_bar: bool,
    sampler: str = "nuts",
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


def diagnose(draws: xr.Dataset, statistics: xr.Dataset, sampler: str, attempt: Attempt) -> Diagnostics:
    """Return the tests that need only the draws and the sampler's `statistics`. The others are left at 0."""
    (rhat, bulk, tail), independent = mixing(draws), statistics.attrs.get("effective_draws", np.inf)
    return Diagnostics(
        max_rhat=rhat,
        min_ess_bulk=min(bulk, independent),
        min_ess_tail=min(tail, independent),
        divergences=int(statistics["diverging"].sum()),
        quadrature_error=0.0,
        missed_peaks=0,
        chains=CHAINS,
        draws=draws.sizes["draw"],
        target_accept=statistics.attrs.get("target_accept"),
        runs=attempt.retry_level + 1,
        sampler=sampler,
        pareto_k=statistics.attrs.get("pareto_k"),
    )


def _run(
    start: Initialisation, sampler: str, attempt: Attempt, tuning_z_scores: Floats, approximation: NormalApproximation
) -> Posterior:
    """Make one attempt, on a grid that is tuned at `tuning_z_scores`."""
    exposure = start.exposure
    grid = grid_around(exposure, tuning_z_scores, attempt.tolerance_scale) if exposure.uses_hazard else None
    density = start.with_data(model_data(exposure, grid))
    points, statistics = SAMPLERS[sampler].run(SamplingProblem(density, approximation, start.posterior_modes), attempt)
    values = density.values(points)
    seen = NormalApproximation.from_draws(np.concatenate(values.z_scores))
    finer = start.with_data(model_data(exposure, reference_grid(exposure, grid))) if grid else density
    posterior_modes = start.density.values(np.array(start.posterior_modes)).z_scores
    further = {
        "quadrature_error": _spread_between(density, finer, _thinned(points)),
        "missed_peaks": int(sum(np.abs(seen.whitened(mode)).max() > FARTHEST_MODE for mode in posterior_modes)),
    }
    diagnostics = diagnose(with_effects(exposure, values), statistics, sampler, attempt).model_copy(update=further)
    return Posterior(exposure, points, values, statistics.drop_attrs(), diagnostics, grid, start.prior_grid)


def as_dataset(exposure: Exposure, thetas: Floats) -> xr.Dataset:
    """Return draws under their parameters' names."""
    named = {parameter.name: (_DIMS, thetas[..., index]) for index, parameter in enumerate(exposure.cohort.parameters)}
    return xr.Dataset(named, coords={dim: np.arange(size) for dim, size in zip(_DIMS, thetas.shape, strict=False)})


def with_effects(exposure: Exposure, values: PointValues) -> xr.Dataset:
    """Return `as_dataset`, with each effect that the model has."""
    dataset, effects = as_dataset(exposure, values.thetas), (values.year_effect, values.laid_effect, values.mode_effect)
    for (key, dims), effect in zip(EFFECT_DIMS.items(), effects, strict=True):
        if effect.any():
            coords = {dim: exposure.labels[dim] for dim in dims}
            dataset[f"{key}_effect"] = xr.DataArray(effect, dims=(*_DIMS, *dims), coords=coords)
    return dataset


def _thinned(draws: Floats) -> Floats:
    """A few rows, spread evenly over the chains."""
    flat = np.concatenate(draws)
    return flat[np.linspace(0, len(flat) - 1, CHECKED_DRAWS).astype(int)]


def _spread_between(density: Density, finer: Density, points: Floats) -> float:
    differences = density.at(points) - np.array(in_threads(finer.at, points))
    return float(differences.std()) if np.isfinite(differences).all() else 99.0
