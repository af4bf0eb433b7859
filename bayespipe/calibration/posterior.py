"""Sample the posterior, check the draws, and try once more with smaller steps if they fall short."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from bayespipe.calibration.density import Density, compile_density
from bayespipe.calibration.diagnostics import MOST_QUADRATURE_ERROR, Diagnostics, mixing
from bayespipe.calibration.exposure import Exposure
from bayespipe.calibration.hazard import grid_around, reference_grid
from bayespipe.calibration.model import build_model, model_data, year_effects, year_shrinkage
from bayespipe.calibration.modes import Shape, find_peaks
from bayespipe.calibration.nuts import CHAINS, run_nuts
from bayespipe.calibration.plausibility import check_peak, check_study
from bayespipe.calibration.priors import prior_table, spread_scores, values_at
from bayespipe.calibration.warp import Warp
from bayespipe.reliability.cohort import Floats
from bayespipe.threads import in_threads

DEFAULT_DRAWS = 800
TARGET_ACCEPT = (0.985, 0.998)
CHECKED_DRAWS = 32
FARTHEST_PEAK = 6.0  # posterior standard deviations


@dataclass(frozen=True)
class Posterior:
    exposure: Exposure
    scores: Floats
    """Chain by draw by parameter, in standard normal scores of the priors."""
    thetas: Floats
    """Chain by draw by parameter."""
    year_effect: Floats
    """Chain by draw by year."""
    statistics: xr.Dataset
    diagnostics: Diagnostics


def sample_posterior(
    exposure: Exposure, *, seed: int, draws: int | None, say: Callable[[str], None], progress_bar: bool
) -> Posterior:
    """With `draws` given, the sampler runs once, as asked."""
    cohort = exposure.cohort
    count = len(cohort.parameters)
    say("Preparing the model (it is compiled on the first run, and then kept)")
    check_study(cohort)
    grid = grid_around(exposure, spread_scores(16, count), slack=4.0)
    data = model_data(exposure, grid)
    with_data = compile_density(build_model(exposure, data))
    peaks = find_peaks(with_data(data), count, count + len(exposure.years))
    check_peak(exposure, grid, peaks)
    shape = Shape.at_peak(with_data(data), peaks[0])
    warp = Warp.of(shape, prior_table(cohort.parameters))
    near = (np.resize(peaks, (16, len(shape.centre))) + spread_scores(16, len(shape.centre)) @ shape.factor.T)[
        :, :count
    ]

    kept, slack = draws or DEFAULT_DRAWS, 1.0
    for run, target_accept in enumerate(TARGET_ACCEPT, start=1):
        grid = grid_around(exposure, near, slack)
        density = with_data(model_data(exposure, grid))
        say("Sampling")
        warped, statistics = run_nuts(
            warp.density(density),
            shape,
            [warp.inverse(peak) for peak in peaks],
            draws=kept,
            target_accept=target_accept,
            seed=seed + run - 1,
            progress_bar=progress_bar,
        )
        raw = warp.scores(warped)
        flat = raw.reshape(-1, raw.shape[-1])
        some = flat[np.linspace(0, len(flat) - 1, CHECKED_DRAWS).astype(int)]
        thetas = values_at(cohort.parameters, raw[..., :count])
        effect = _year_effect(exposure, thetas, raw[..., count:])
        rhat, bulk, tail = mixing(as_dataset(exposure, thetas, effect))
        seen = Shape.of_draws(flat[:, :count])
        diagnostics = Diagnostics(
            max_rhat=rhat,
            min_ess_bulk=bulk,
            min_ess_tail=tail,
            divergences=int(statistics["diverging"].sum()),
            quadrature_error=_spread_between(
                density, with_data(model_data(exposure, reference_grid(exposure, grid))), some
            ),
            missed_peaks=sum(np.abs(seen.whitened(peak[:count])).max() > FARTHEST_PEAK for peak in peaks),
            chains=CHAINS,
            draws=kept,
            target_accept=target_accept,
            runs=run,
        )
        if not diagnostics.problems or draws or run == len(TARGET_ACCEPT):
            break
        say(f"Trying again with smaller steps, because {diagnostics.problems[0]}")
        shape, near = Shape.of_draws(warped.reshape(flat.shape)), some[:, :count]
        kept *= 1 if diagnostics.mixed else 2
        slack /= 4 if diagnostics.quadrature_error > MOST_QUADRATURE_ERROR else 1
    return Posterior(exposure, raw[..., :count], thetas, effect, statistics, diagnostics)


def as_dataset(exposure: Exposure, thetas: Floats, year_effect: Floats | None = None) -> xr.Dataset:
    """Draws under their parameters' names."""
    dims = ("chain", "draw")
    named = {parameter.name: (dims, thetas[..., at]) for at, parameter in enumerate(exposure.cohort.parameters)}
    dataset = xr.Dataset(named, coords={dim: np.arange(size) for dim, size in zip(dims, thetas.shape, strict=False)})
    if year_effect is not None and year_effect.any():
        dataset["year_effect"] = xr.DataArray(year_effect, dims=(*dims, "year"), coords={"year": exposure.years})
    return dataset


def _year_effect(exposure: Exposure, thetas: Floats, raw: Floats) -> Floats:
    if not len(exposure.years):
        return raw
    sd = exposure.cohort.draws_of("year_effect_sd", thetas)[..., None]
    return year_effects(sd, raw * year_shrinkage(sd, exposure.breaks.sum(axis=0)))


def _spread_between(density: Density, reference: Density, points: Floats) -> float:
    differences = np.array(in_threads(lambda point: density(point)[0] - reference(point)[0], points))
    return float(differences.std()) if np.isfinite(differences).all() else 99.0
