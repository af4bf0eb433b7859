"""The Weibull process as the physics' statistical rival, fitted quickly."""

from dataclasses import dataclass, replace

import numpy as np

from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.calibration.sampling.convergence import MOST_PARETO_K
from bayespipe.calibration.sampling.laplace import resampled
from bayespipe.calibration.sampling.posterior_modes import NormalApproximation
from bayespipe.lifetime.curves import WEIBULL_AGE, HazardCurves
from bayespipe.lifetime.draws import Draws
from bayespipe.lifetime.weibull_model import WeibullModel
from bayespipe.study.quantities import LEVEL
from bayespipe.support.outcome import Estimate

PROPOSALS, KEPT = 4000, 1000


@dataclass(frozen=True)
class WeibullProcess:
    """The fitted rival, with its shape and its scale in years."""

    draws: Draws
    parameters: dict[str, Estimate]
    converged: bool


def fit_weibull_process(exposure: Exposure, rng: np.random.Generator, horizon: int = 0) -> WeibullProcess:
    """Fit it by importance resampling, as its posterior is nearly normal in the model's coordinates."""
    exposure = replace(exposure, types=None)  # it has one hazard for all the failure modes
    model, cohort = WeibullModel.from_exposure(exposure), exposure.cohort
    with np.errstate(all="ignore"):
        approximation = NormalApproximation.at_mode(model.density, model.mode())
        fitted = resampled(model.density.at, approximation, PROPOSALS, KEPT, rng)
        points = fitted.points.clip(-model.limits, model.limits)
        values, (shape, hazard) = model.density.values(points), model.shape_and_hazard(points)
    curves = HazardCurves.weibull(cohort, shape, hazard, int(exposure.age.max()) + 1 + horizon)
    parameters = {"shape": Estimate.from_draws(shape)}
    if exposure.shows_rate:
        hazard = hazard * (cohort.draws_of(LEVEL, values.thetas) if LEVEL in exposure.free.powers else 1)
        log_scale = -np.log(hazard * WEIBULL_AGE / shape) / shape
        parameters["scale"] = Estimate.from_draws(WEIBULL_AGE * np.exp(log_scale.clip(max=200)))
    years = exposure.year_multipliers(values.year_effect)
    draws = Draws(exposure, np.arange(KEPT), values.thetas, years, curves, values.laid_effect)
    return WeibullProcess(draws, parameters, fitted.pareto_k <= MOST_PARETO_K)
