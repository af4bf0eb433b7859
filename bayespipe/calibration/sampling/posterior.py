"""Sample the posterior, check the draws, and run again if they fall short."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr

from bayespipe.calibration.model.coordinates.free_variables import Coordinates
from bayespipe.calibration.model.density import Density, Values, density_of
from bayespipe.calibration.model.hazard import HazardGrid, grid_around, reference_grid
from bayespipe.calibration.model.inputs import Arrays
from bayespipe.calibration.model.priors import spread_scores
from bayespipe.calibration.model.reduced_model import build_model, model_data
from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.calibration.sampling.convergence import MOST_QUADRATURE_ERROR, Diagnostics, mixing
from bayespipe.calibration.sampling.plausibility import check_peak, check_study
from bayespipe.calibration.sampling.posterior_modes import CHAINS, Effort, Shape, Target, find_peaks
from bayespipe.calibration.sampling.samplers import SAMPLERS
from bayespipe.lifetime_law.cohort import Floats
from bayespipe.support.threads import in_threads

DEFAULT_DRAWS = 800
CHECKED_DRAWS = 32
WIDENING = 1.5  # the posterior's tails reach further than the curvature at its peak shows
FARTHEST_PEAK = 6.0  # posterior standard deviations


@dataclass(frozen=True)
class Start:
    """What is known before sampling. Points are the model's free variables, joined into one vector."""

    exposure: Exposure
    with_data: Callable[[Arrays], Density]
    prior_grid: HazardGrid | None
    """Rough, but fair over the whole prior."""
    density: Density
    """On that grid."""
    peaks: list[Floats]
    shape: Shape

    @classmethod
    def of(cls, exposure: Exposure) -> Self:
        check_study(exposure.cohort)
        count = len(exposure.cohort.parameters)
        grid = grid_around(exposure, spread_scores(16, count), slack=4.0) if exposure.uses_hazard else None
        data = model_data(exposure, grid)
        with_data = density_of(*build_model(exposure, data))
        in_blocks = sum(len(block.labels) for block in Coordinates.from_exposure(exposure).blocks)
        density = with_data(data)
        peaks = find_peaks(density, max(density.size - in_blocks, 1), density.size)
        check_peak(exposure, grid, list(density.values(np.array(peaks)).scores) if peaks else [])
        return cls(exposure, with_data, grid, density, peaks, Shape.at_peak(density, peaks[0]))

    def near(self, widening: float = WIDENING) -> Floats:
        """Prior scores of the parameters, spread over the peaks."""
        size = len(self.shape.centre)
        points = np.resize(self.peaks, (16, size)) + widening * spread_scores(16, size) @ self.shape.factor.T
        return self.density.values(points).scores


@dataclass(frozen=True)
class Posterior:
    exposure: Exposure
    points: Floats
    """Chain by draw by the model's free vector."""
    values: Values
    """By chain and draw."""
    statistics: xr.Dataset
    diagnostics: Diagnostics
    grid: HazardGrid | None
    """The one that was sampled on."""
    prior_grid: HazardGrid | None

    @property
    def thetas(self) -> Floats:
        """Chain by draw by parameter."""
        return self.values.thetas

    @property
    def scores(self) -> Floats:
        """Chain by draw by parameter, in standard normal scores of the priors."""
        return self.values.scores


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
    start = Start.of(exposure)
    effort = Effort(draws or DEFAULT_DRAWS, seed, progress_bar)
    say("Sampling")
    posterior = _run(start, sampler, effort, start.near(), start.shape)
    while (found := posterior.diagnostics).problems and not draws and found.runs < SAMPLERS[sampler].attempts:
        say(f"Trying again, because {found.problems[0]}")
        effort = replace(
            effort,
            attempt=found.runs,
            seed=seed + found.runs,
            small_steps=effort.small_steps or found.divergences > 0,
            tolerance_scale=effort.tolerance_scale / (4 if found.quadrature_error > MOST_QUADRATURE_ERROR else 1),
        )
        try:
            shape = Shape.of_draws(np.concatenate(posterior.points))
            posterior = _run(start, sampler, effort, _some(posterior.scores), shape)
        except Exception as error:  # whatever went wrong, the draws in hand are worth more than a traceback
            failure = " ".join(f"{type(error).__name__}: {error}".split())[:200]
            return replace(posterior, diagnostics=found.model_copy(update={"retry_failure": failure}))
    return posterior


def _run(start: Start, sampler: str, effort: Effort, near: Floats, shape: Shape) -> Posterior:
    """One attempt, with the integral tuned at the prior scores `near`."""
    exposure = start.exposure
    grid = grid_around(exposure, near, effort.tolerance_scale) if exposure.uses_hazard else None
    density = start.with_data(model_data(exposure, grid))
    points, statistics = SAMPLERS[sampler].run(Target(density, shape, start.peaks), effort)
    values = density.values(points)
    rhat, bulk, tail = mixing(as_dataset(exposure, values.thetas, values.year_effect, values.laid_effect))
    seen, independent = Shape.of_draws(np.concatenate(values.scores)), statistics.attrs.get("effective_draws", np.inf)
    finer = start.with_data(model_data(exposure, reference_grid(exposure, grid))) if grid else density
    peaks = start.density.values(np.array(start.peaks)).scores
    diagnostics = Diagnostics(
        max_rhat=rhat,
        min_ess_bulk=min(bulk, independent),
        min_ess_tail=min(tail, independent),
        divergences=int(statistics["diverging"].sum()),
        quadrature_error=_spread_between(density, finer, _some(points)),
        missed_peaks=sum(np.abs(seen.whitened(peak)).max() > FARTHEST_PEAK for peak in peaks),
        chains=CHAINS,
        draws=points.shape[1],
        target_accept=statistics.attrs.get("target_accept"),
        runs=effort.attempt + 1,
        sampler=sampler,
        pareto_k=statistics.attrs.get("pareto_k"),
    )
    return Posterior(exposure, points, values, statistics.drop_attrs(), diagnostics, grid, start.prior_grid)


def as_dataset(
    exposure: Exposure, thetas: Floats, year_effect: Floats | None = None, laid_effect: Floats | None = None
) -> xr.Dataset:
    """Draws under their parameters' names."""
    dims = ("chain", "draw")
    named = {parameter.name: (dims, thetas[..., at]) for at, parameter in enumerate(exposure.cohort.parameters)}
    dataset = xr.Dataset(named, coords={dim: np.arange(size) for dim, size in zip(dims, thetas.shape, strict=False)})
    for dim, labels, effect in (("year", exposure.years, year_effect), ("year_laid", exposure.free.steps, laid_effect)):
        if effect is not None and effect.any():
            dataset[f"{dim}_effect"] = xr.DataArray(effect, dims=(*dims, dim), coords={dim: labels})
    return dataset


def _some(draws: Floats) -> Floats:
    """A few rows, spread evenly over the chains."""
    flat = np.concatenate(draws)
    return flat[np.linspace(0, len(flat) - 1, CHECKED_DRAWS).astype(int)]


def _spread_between(density: Density, finer: Density, points: Floats) -> float:
    differences = np.array(in_threads(lambda point: density(point)[0] - finer(point)[0], points))
    return float(differences.std()) if np.isfinite(differences).all() else 99.0
