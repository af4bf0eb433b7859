"""A Weibull hazard in the fit's likelihood, with its frailty, years and free terms: what the physics has to beat."""

from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from scipy import optimize

from bayespipe.calibration.model.coordinates.free_variables import Coordinates, slots_at
from bayespipe.calibration.model.coordinates.smoothed_rates import Reference
from bayespipe.calibration.model.density import Density, density_of
from bayespipe.calibration.model.priors import prior_data
from bayespipe.calibration.model.reduced_model import effects_at, failure_data, failures_logp, reported
from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.calibration.sampling.convergence import MOST_PARETO_K
from bayespipe.calibration.sampling.laplace import resampled
from bayespipe.calibration.sampling.posterior_modes import Shape
from bayespipe.lifetime.curves import LifetimeLaws
from bayespipe.lifetime.draws import Draws
from bayespipe.lifetime.weibull import LOG_SHAPE_PRIOR
from bayespipe.lifetime_law.cohort import Floats
from bayespipe.physics.tensor import Tensor
from bayespipe.study.quantities import BREAK_VARIABLES, FREE_TERMS, LEVEL
from bayespipe.support.outcome import Estimate

PROPOSALS, KEPT = 4000, 1000
LOG_RATE_SD = 3.0
STEEPEST, FARTHEST = 3.5, 8.0  # in scores: of the shape, and of the rate
UNKNOWN_RATE = 0.005  # a year, where the records show no rate


@dataclass(frozen=True)
class Baseline:
    draws: Draws
    parameters: dict[str, Estimate]
    converged: bool


@dataclass(frozen=True)
class _Weibull:
    """H(t) = level (t / `typical_age`)^shape. At scores of 0, its hazard at that age is `rate`."""

    typical_age: float
    rate: float

    def shape_and_level(self, scores: Tensor) -> tuple[Tensor, Tensor]:
        shape = np.exp(LOG_SHAPE_PRIOR[0] + LOG_SHAPE_PRIOR[1] * scores[..., 0])
        return shape, self.rate * self.typical_age / shape * np.exp(LOG_RATE_SD * scores[..., 1])

    def log_hazard(self, scores: Tensor, ages: Floats) -> Tensor:
        """Over the year that follows each age."""
        (shape, level), share = self.shape_and_level(scores), np.maximum(ages / (ages + 1), 1e-300)
        return pt.log(level) + shape * np.log((ages + 1) / self.typical_age) + pt.log1p(-pt.exp(shape * np.log(share)))


def weibull_baseline(exposure: Exposure, rng: np.random.Generator, horizon: int = 0) -> Baseline:
    """It is nearly normal in the model's coordinates, so it is fitted by importance resampling."""
    cohort, ages, total = exposure.cohort, np.arange(exposure.age.max() + 3.0 + horizon), exposure.breaks.sum()
    rate = total / (exposure.watched.sum(axis=1) @ exposure.units + 1e-9) if exposure.shows_rate else UNKNOWN_RATE
    weibull = _Weibull((exposure.breaks * (exposure.age + 0.5)).sum() / total, rate)
    density = _density(exposure, weibull, ages)

    def downhill(at: Floats) -> tuple[float, Floats]:
        found, gradient = density(at)
        return (-found / total, -gradient / total) if np.isfinite(found + gradient.sum()) else (1e300, 0 * at)

    limits = np.array([STEEPEST, FARTHEST, *[np.inf] * (density.size - 2)])
    with np.errstate(all="ignore"):
        peak = optimize.minimize(
            downhill,
            np.zeros(density.size),
            jac=True,
            method="L-BFGS-B",
            bounds=optimize.Bounds(-limits, limits),
            options={"ftol": 1e-12, "gtol": 1e-3 / total},
        ).x
        found = resampled(lambda at: density(at)[0], Shape.at_peak(density, peak), PROPOSALS, KEPT, rng)
        points = found.points.clip(-limits, limits)
        values, (shape, level) = density.values(points), weibull.shape_and_level(points)
    cumulative = (level[:, None] * (ages / weibull.typical_age) ** shape[:, None])[:, None]
    laws = LifetimeLaws(
        cohort, ages, len(ages) - 1, np.broadcast_to(cumulative, (KEPT, len(cohort.classes), len(ages)))
    )
    years = np.exp(values.year_effect) if exposure.fitted_years else np.ones((KEPT, exposure.age.shape[1]))
    parameters = {"shape": Estimate.of(shape)}
    if exposure.shows_rate:
        level = level * (cohort.draws_of(LEVEL, values.thetas) if LEVEL in exposure.free.powers else 1)
        parameters["scale"] = Estimate.of(weibull.typical_age * np.exp((-np.log(level) / shape).clip(max=200)))
    draws = Draws(exposure, np.arange(KEPT), values.thetas, years, laws, values.laid_effect)
    return Baseline(draws, parameters, found.pareto_k <= MOST_PARETO_K)


def _density(exposure: Exposure, weibull: _Weibull, ages: Floats) -> Density:
    """The Weibull's two scores come first. All that acts on the hazard is fitted again, and the physics is left out."""
    cohort = exposure.cohort
    fitted = {own for term in cohort.hazard_terms for own in term.parameters} | {*exposure.yearly.parameters}
    fitted |= {own for own in cohort.parameters if own.variable in (*BREAK_VARIABLES, *FREE_TERMS.values())}
    physical = [at for at, own in enumerate(cohort.parameters) if own not in fitted]
    coordinates = Coordinates.from_exposure(exposure, held=physical)
    arrays = failure_data(exposure, exposure.age, len(ages)) | prior_data(cohort.parameters)
    arrays |= coordinates.data(Reference.from_records(exposure), exposure.age, np.eye(len(ages))[None])
    with pm.Model(coords={"weibull": ["shape", "rate"]}, check_bounds=False) as model:
        data = {name: pytensor.shared(np.array(values), name=name) for name, values in arrays.items()}
        hazard = weibull.log_hazard(pm.Normal("weibull_score", shape=2, dims="weibull"), ages)
        scores = coordinates.add_to_model(data, lambda _: hazard)
        slots = slots_at(scores.parameters, data)
        effects = effects_at(slots, scores, data)
        pm.Potential("records", failures_logp(exposure, hazard, effects, slots, data))
    return density_of(model, reported(slots, scores, effects))(arrays)
