"""Sample the posterior, check the draws, and run again if they fall short."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr

from bayespipe.calibration.model.additions import Extension
from bayespipe.calibration.model.baselines.choice import baseline_of
from bayespipe.calibration.model.builder import Model
from bayespipe.calibration.model.density import Density, PointValues
from bayespipe.calibration.model.hazard_grid import HazardGrid
from bayespipe.calibration.model.priors import stratified_z_scores
from bayespipe.calibration.reduction.exposure import DOUBLING_BREAKS, Exposure
from bayespipe.calibration.sampling.convergence import MOST_QUADRATURE_ERROR, Diagnostics, mixing
from bayespipe.calibration.sampling.nuts import run_nuts
from bayespipe.calibration.sampling.plausibility import check_best_fit, check_study
from bayespipe.calibration.sampling.posterior_modes import (
    CHAINS,
    TARGET_ACCEPT,
    Attempt,
    NormalApproximation,
    SamplingProblem,
    find_posterior_modes,
    search_starts,
)
from bayespipe.calibration.sampling.samplers import SAMPLERS
from bayespipe.support.arrays import Floats
from bayespipe.support.faults import in_one_line
from bayespipe.support.threads import in_threads

DEFAULT_DRAWS = 800
ACCEPT_WITH_NO_RATE, ACCEPT_AFTER_DIVERGING = 0.98, 0.99
CHECKED_DRAWS = 32
PILOT_DRAWS = 32  # for each chain
WIDENING = 1.5  # the posterior's tails reach further than the curvature at its mode shows
FARTHEST_MODE = 6.0  # posterior standard deviations
FARTHEST_MOVE = 2.0  # likewise: of the mode, from the grid that it was found on to the one that is tuned around it
MOST_MOVES, MOST_REFINEMENTS = 3, 2
REFINEMENT = 4.0  # the fall in the tolerance, for a grid that was too coarse
PLANNED_QUADRATURE_ERROR = 0.7 * MOST_QUADRATURE_ERROR  # it leaves room for the chance in the check on the draws
_DIMS = ("chain", "draw")


@dataclass(frozen=True)
class Integral:
    """The density on a grid that is accurate around the posterior, and the means to check that."""

    grid: HazardGrid | None
    tolerance_scale: float
    """A factor on the error that the grid was allowed."""
    density: Density
    reference: Density | None
    """The density on a far finer grid. None where this one is exact."""

    def error(self, points: Floats) -> float:
        """Return the standard deviation, over `points`, of the log density less the reference's."""
        if self.reference is None:
            return 0.0
        differences = self.density.at(points) - np.array(in_threads(self.reference.at, points))
        return float(differences.std()) if np.isfinite(differences).all() else 99.0

    def expected_error(self, approximation: NormalApproximation) -> float:
        """Return the linear part of `error` over the posterior, which takes one point and no draws."""
        if self.reference is None:
            return 0.0
        return approximation.spread_of(self.density(approximation.centre)[1] - self.reference(approximation.centre)[1])


@dataclass(frozen=True)
class Initialisation:
    """What is known before sampling. A point is the model's free variables, joined into one vector."""

    model: Model
    """Its first grid is coarse, and roughly right over the whole prior."""
    density: Density
    """The density on the grid that the modes were found on."""
    posterior_modes: list[Floats]
    approximation: NormalApproximation

    @classmethod
    def from_exposure(cls, exposure: Exposure, extension: Extension | None = None) -> Self:
        """Build the model and find its modes. Raise `InputError` if the study cannot explain the records."""
        check_study(exposure)
        baseline = baseline_of(exposure)
        grid = baseline.grid(stratified_z_scores(16, len(exposure.cohort.parameters)), tolerance_scale=4.0)
        model = Model(baseline, grid, extension)
        density, in_blocks = model.density(grid), sum(len(block.labels) for block in model.coordinates.blocks)
        plain = density.size - in_blocks - (extension.size if extension else 0)
        starts = search_starts(max(plain, 1), density.size, baseline.further_searches)
        modes = find_posterior_modes(density, starts)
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

    def integral(self, z_scores: Floats, tolerance_scale: float) -> Integral:
        """Return that on a grid which is tuned at these `z_scores`, with shape (point, parameter)."""
        model = self.model
        grid = model.baseline.grid(z_scores, tolerance_scale)
        if grid and (finer := model.baseline.reference_grid(grid, z_scores, tolerance_scale)):
            return Integral(grid, tolerance_scale, model.density(grid), model.density(finer))
        return Integral(grid, tolerance_scale, self.density, None)

    def settled(self) -> tuple[Self, Integral]:
        """Return this with its modes where an accurate grid has them, and the integral on that grid.

        Many breaks can draw the posterior far out of the prior, where the first grid is wrong and so are its modes.
        They can also call for a finer integral than their number suggests. The gradient at the mode shows both.
        """
        start, integral = self, self.integral(self.tuning_z_scores(), 1.0)
        if integral.reference is None:
            return start, integral
        for _ in range(MOST_MOVES):
            density, approximation = integral.density, start.approximation
            if approximation.spread_of(density(approximation.centre)[1]) <= FARTHEST_MOVE:
                break
            if not (modes := find_posterior_modes(density, np.array(start.posterior_modes))):
                break
            start = type(self)(self.model, density, modes, NormalApproximation.at_mode(density, modes[0]))
            integral = start.integral(start.tuning_z_scores(), 1.0)
        for _ in range(MOST_REFINEMENTS):
            if integral.expected_error(start.approximation) <= PLANNED_QUADRATURE_ERROR:
                break
            integral = start.integral(start.tuning_z_scores(), integral.tolerance_scale / REFINEMENT)
        return start, integral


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
    extension: Extension | None = None,
) -> Posterior:
    """Run the sampler until it converges or its attempts are spent. With `draws` given, it runs once.

    A further attempt is longer and starts from the last one's draws. It has a finer integral if that was too coarse,
    and smaller steps if any draw diverged. If it fails outright, the draws before it stand, as not converged.
    """
    say("Preparing the model (it is compiled on the first run, and then kept)")
    start, integral = Initialisation.from_exposure(exposure, extension).settled()
    attempt = Attempt(draws or DEFAULT_DRAWS, seed, progress_bar, 0, _target_accept(exposure), integral.tolerance_scale)
    if not draws and integral.reference and exposure.breaks.sum() > DOUBLING_BREAKS[0]:
        integral = _piloted(start, integral, attempt)
        attempt = replace(attempt, tolerance_scale=integral.tolerance_scale)
    say("Sampling")
    posterior = _run(start, sampler, attempt, integral, start.approximation)
    while (
        (diagnostics := posterior.diagnostics).problems and not draws and diagnostics.runs < SAMPLERS[sampler].attempts
    ):
        say(f"Trying again, because {diagnostics.problems[0]}")
        attempt = further_attempt(attempt, diagnostics, seed)
        try:
            approximation = NormalApproximation.from_draws(np.concatenate(posterior.points))
            integral = start.integral(_thinned(posterior.z_scores), attempt.tolerance_scale)
            posterior = _run(start, sampler, attempt, integral, approximation)
        except Exception as error:  # whatever went wrong, the draws in hand are worth more than a traceback
            return replace(posterior, diagnostics=diagnostics.model_copy(update={"retry_failure": in_one_line(error)}))
    return posterior


def _piloted(start: Initialisation, integral: Integral, attempt: Attempt) -> Integral:
    """Return an integral that holds at a few pilot draws. With many breaks, those can lie well away from the mode."""
    pilot = replace(attempt, draws=PILOT_DRAWS, progress_bar=False)
    points = run_nuts(SamplingProblem(integral.density, start.approximation, start.posterior_modes), pilot)[0]
    tuned_at, checked_at = _thinned(integral.density.values(points[:, ::2]).z_scores), _thinned(points[:, 1::2])
    for refinement in range(MOST_REFINEMENTS + 1):
        if integral.error(checked_at) <= PLANNED_QUADRATURE_ERROR:
            break
        integral = start.integral(tuned_at, integral.tolerance_scale / (REFINEMENT if refinement else 1))
    return integral


def _target_accept(exposure: Exposure) -> float:
    """Records with no break rate do not rule out shallow, even pits, under which only the few weakest lengths fail.

    The slope of the hazard changes quickly with the depth there, so the steps must be smaller than the rest calls for.
    """
    has_no_rate = exposure.cohort.physics is not None and exposure.uses_hazard and not exposure.shows_rate
    return ACCEPT_WITH_NO_RATE if has_no_rate else TARGET_ACCEPT


def further_attempt(attempt: Attempt, diagnostics: Diagnostics, seed: int) -> Attempt:
    """Return how to run again, after an `attempt` that ended with these `diagnostics`."""
    too_coarse = diagnostics.quadrature_error > MOST_QUADRATURE_ERROR
    return replace(
        attempt,
        retry_level=diagnostics.runs,
        seed=seed + diagnostics.runs,
        target_accept=ACCEPT_AFTER_DIVERGING if diagnostics.divergences else attempt.target_accept,
        tolerance_scale=attempt.tolerance_scale / (REFINEMENT if too_coarse else 1),
    )


def _run(
    start: Initialisation, sampler: str, attempt: Attempt, integral: Integral, approximation: NormalApproximation
) -> Posterior:
    """Make one attempt."""
    model, baseline, density = start.model, start.model.baseline, integral.density
    points, statistics = SAMPLERS[sampler].run(SamplingProblem(density, approximation, start.posterior_modes), attempt)
    values = density.values(points)
    seen = NormalApproximation.from_draws(np.concatenate(values.z_scores))
    posterior_modes = start.density.values(np.array(start.posterior_modes)).z_scores
    draws = as_dataset(model.exposure, values.thetas)
    for effect in model.exposure.effects:
        if (drawn := values.effects[effect.stored_name]).any():  # it is 0 where the study fixes its deviation at 0
            draws[effect.stored_name] = xr.DataArray(drawn, dims=(*_DIMS, *effect.coords), coords=effect.coords)
    draws = baseline.stored(draws)
    computed = []  # these may be constant, and so are left out of the tests of mixing
    if extension := model.extension:
        draws, computed = _with_added(draws, extension, values), extension.reported[len(extension.free) :]
    (rhat, bulk, tail), independent = mixing(draws.drop_vars(computed)), statistics.attrs.get("effective_draws", np.inf)
    diagnostics = Diagnostics(
        max_rhat=rhat,
        min_ess_bulk=min(bulk, independent),
        min_ess_tail=min(tail, independent),
        divergences=int(statistics["diverging"].sum()),
        quadrature_error=integral.error(_thinned(points)),
        missed_peaks=int(sum(np.abs(seen.whitened(mode)).max() > FARTHEST_MODE for mode in posterior_modes)),
        chains=CHAINS,
        draws=draws.sizes["draw"],
        target_accept=statistics.attrs.get("target_accept"),
        runs=attempt.retry_level + 1,
        sampler=sampler,
        pareto_k=statistics.attrs.get("pareto_k"),
    )
    return Posterior(model, points, values, draws, statistics.drop_attrs(), diagnostics, integral.grid)


def _with_added(draws: xr.Dataset, extension: Extension, values: PointValues) -> xr.Dataset:
    for name in extension.reported:
        coords = extension.coords_of(name, values.effects[name].shape[2:])
        draws = draws.assign({name: xr.DataArray(values.effects[name], dims=(*_DIMS, *coords), coords=coords)})
    return draws


def as_dataset(exposure: Exposure, thetas: Floats) -> xr.Dataset:
    """Return draws under their parameters' names."""
    named = {parameter.name: (_DIMS, thetas[..., index]) for index, parameter in enumerate(exposure.cohort.parameters)}
    return xr.Dataset(named, coords={dim: np.arange(size) for dim, size in zip(_DIMS, thetas.shape, strict=False)})


def _thinned(draws: Floats) -> Floats:
    """A few rows, spread evenly over the chains."""
    flat = np.concatenate(draws)
    return flat[np.linspace(0, len(flat) - 1, CHECKED_DRAWS).astype(int)]
