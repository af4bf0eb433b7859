"""A Weibull hazard in the fit's likelihood, with the same frailty, years and free terms as the physics has."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from scipy import optimize

from bayespipe.calibration.model.coordinates.free_variables import Coordinates, padded_theta_at
from bayespipe.calibration.model.coordinates.smoothed_rates import SmoothedRates
from bayespipe.calibration.model.density import Density, density_of
from bayespipe.calibration.model.effects import effects_at
from bayespipe.calibration.model.likelihood import with_shared_rows
from bayespipe.calibration.model.priors import prior_data
from bayespipe.calibration.model.reduced_model import failure_data, failures_logp, reported
from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.lifetime.curves import WEIBULL_AGE
from bayespipe.lifetime.weibull import LOG_SHAPE_PRIOR
from bayespipe.physics.tensor import Tensor
from bayespipe.study.quantities import BREAK_VARIABLES, FREE_TERMS
from bayespipe.support.arrays import Floats

LOG_RATE_SD = 3.0
STEEPEST, FARTHEST = 3.5, 8.0  # the largest z-scores of the shape and of the rate
UNKNOWN_RATE = 0.005  # a year, where the records show no rate


@dataclass(frozen=True)
class _Weibull:
    """H(t) = level (t / `typical_age`)^shape. At z-scores of 0, its hazard at that age is `rate`."""

    typical_age: float
    rate: float

    def shape_and_level(self, z_scores: Tensor) -> tuple[Tensor, Tensor]:
        """Return them from the first two `z_scores`."""
        shape = np.exp(LOG_SHAPE_PRIOR[0] + LOG_SHAPE_PRIOR[1] * z_scores[..., 0])
        return shape, self.rate * self.typical_age / shape * np.exp(LOG_RATE_SD * z_scores[..., 1])

    def log_hazard(self, z_scores: Tensor, ages: Floats) -> Tensor:
        """Over the year that follows each age."""
        (shape, level), share = self.shape_and_level(z_scores), np.maximum(ages / (ages + 1), 1e-300)
        return pt.log(level) + shape * np.log((ages + 1) / self.typical_age) + pt.log1p(-pt.exp(shape * np.log(share)))


@dataclass(frozen=True)
class WeibullModel:
    """The model of some records. The first two elements of its free vector are the Weibull's z-scores."""

    density: Density
    weibull: _Weibull
    breaks: float

    @classmethod
    def from_exposure(cls, exposure: Exposure) -> Self:
        """All that acts on the hazard is fitted, and any physics is left at the centre of its priors."""
        total, watched = exposure.breaks.sum(), exposure.watched.sum(axis=1) @ exposure.unit_lengths + 1e-9
        typical_age = (exposure.breaks * (exposure.age + 0.5)).sum() / total
        weibull = _Weibull(typical_age, total / watched if exposure.shows_rate else UNKNOWN_RATE)
        return cls(_density(exposure, weibull), weibull, total)

    @property
    def limits(self) -> Floats:
        """The largest size of each free element at which the hazard can be computed."""
        return np.array([STEEPEST, FARTHEST, *[np.inf] * (self.density.size - 2)])

    def mode(self) -> Floats:
        """Return the free vector at the posterior's mode."""

        def negative_log_density(point: Floats) -> tuple[float, Floats]:
            logp, gradient = self.density(point)
            finite = np.isfinite(logp + gradient.sum())
            return (-logp / self.breaks, -gradient / self.breaks) if finite else (1e300, 0 * point)

        with np.errstate(all="ignore"):
            found = optimize.minimize(
                negative_log_density,
                np.zeros(self.density.size),
                jac=True,
                method="L-BFGS-B",
                bounds=optimize.Bounds(-self.limits, self.limits),
                options={"ftol": 1e-12, "gtol": 1e-3 / self.breaks},
            )
        return np.asarray(found.x)

    def shape_and_hazard(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the shape, and the hazard of a unit length at `WEIBULL_AGE` in breaks a year, at these points."""
        shape, level = self.weibull.shape_and_level(points)
        return shape, level * shape / WEIBULL_AGE * (WEIBULL_AGE / self.weibull.typical_age) ** shape


def _density(exposure: Exposure, weibull: _Weibull) -> Density:
    cohort, ages = exposure.cohort, np.arange(exposure.age.max() + 1.0)
    fitted = {parameter for term in cohort.hazard_terms for parameter in term.parameters} | {
        *exposure.yearly.parameters
    }
    fitted |= {
        parameter for parameter in cohort.parameters if parameter.variable in (*BREAK_VARIABLES, *FREE_TERMS.values())
    }
    physical = [index for index, parameter in enumerate(cohort.parameters) if parameter not in fitted]
    coordinates = Coordinates.from_exposure(exposure, held=physical)
    arrays = failure_data(exposure, exposure.age, len(ages)) | prior_data(cohort.parameters)
    arrays = arrays if exposure.kind == "lifetimes" else with_shared_rows(arrays)
    arrays |= coordinates.data(SmoothedRates.from_records(exposure), None)
    with pm.Model(coords={"weibull": ["shape", "rate"]}, check_bounds=False) as model:
        data = {name: pytensor.shared(np.array(values), name=name) for name, values in arrays.items()}
        hazard = weibull.log_hazard(pm.Normal("weibull_score", shape=2, dims="weibull"), ages)
        z_scores = coordinates.add_to_model(data, lambda _: hazard[None])
        padded_theta = padded_theta_at(z_scores.parameters, data)
        effects = effects_at(padded_theta, z_scores, data)
        pm.Potential("records", failures_logp(exposure, hazard, effects, padded_theta, data))
    return density_of(model, reported(padded_theta, z_scores, effects))(arrays)
