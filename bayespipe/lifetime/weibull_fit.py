"""Sample the Weibull process, for the materials that have no physics."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.calibration.sampling.convergence import Diagnostics
from bayespipe.calibration.sampling.posterior import DEFAULT_DRAWS, diagnose, further_attempt, with_effects
from bayespipe.calibration.sampling.posterior_modes import Attempt, NormalApproximation, SamplingProblem
from bayespipe.calibration.sampling.samplers import SAMPLERS
from bayespipe.lifetime.draws import HAZARD, SHAPE
from bayespipe.lifetime.weibull_model import WeibullModel


class WeibullPosterior(NamedTuple):
    """The draws under their names, as `Draws.from_dataset` takes them, and their tests."""

    draws: xr.Dataset
    diagnostics: Diagnostics


def sample_weibull(exposure: Exposure, *, seed: int, draws: int | None, sampler: str) -> WeibullPosterior:
    """Run the sampler until it converges or its attempts are spent, as `sample_posterior` does for the physics."""
    model, attempt = WeibullModel.from_exposure(exposure), Attempt(draws or DEFAULT_DRAWS, seed, progress_bar=False)
    mode = model.mode()
    approximation = NormalApproximation.at_mode(model.density, mode)
    while True:
        points, statistics = SAMPLERS[sampler].run(SamplingProblem(model.density, approximation, [mode]), attempt)
        shape, hazard = ((("chain", "draw"), values) for values in model.shape_and_hazard(points))
        named = with_effects(exposure, model.density.values(points)).assign({SHAPE: shape, HAZARD: hazard})
        diagnostics = diagnose(named, statistics, sampler, attempt)
        if not diagnostics.problems or draws or diagnostics.runs == SAMPLERS[sampler].attempts:
            return WeibullPosterior(named, diagnostics)
        attempt = further_attempt(attempt, diagnostics, seed)
        approximation = NormalApproximation.from_draws(np.concatenate(points))
