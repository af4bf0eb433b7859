"""A Weibull hazard: the baseline of materials that have no physics, and the rival of those that have."""

from dataclasses import replace
from typing import Any

import numpy as np
import pytensor.tensor as pt
import xarray as xr

from bayespipe.calibration.model.baselines.baseline import Baseline
from bayespipe.calibration.model.hazard_grid import HazardGrid
from bayespipe.calibration.model.inputs import Data
from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.calibration.terms.covariate import HazardCovariate
from bayespipe.calibration.terms.term import Values
from bayespipe.lifetime_law.curves import HazardCurves
from bayespipe.physics.tensor import Tensor
from bayespipe.study.parameters import Parameter, prior_with_log_sd
from bayespipe.study.quantities import FRAILTY
from bayespipe.study.statistical import StatisticalStudy
from bayespipe.support.arrays import Floats

SHAPE, RATE, HAZARD = "weibull_shape", "weibull_rate", "weibull_hazard"
LOG_SHAPE_PRIOR = (0.7, 1.0)  # mean and deviation: shapes of 0.4 to 10
LOG_RATE_SD = 3.0
UNKNOWN_RATE = 0.005  # a year, where the records show no rate
STORED_AGE = 50.0


class Weibull(Baseline):
    """H(t) = rate x T / shape x (t / T)^shape for all classes, so that `rate` is the hazard at the age T.

    T is the mean age at a break, where the records fix the hazard best. A fit stores the hazard at `STORED_AGE`.
    """

    further_searches = 0

    @property
    def typical_age(self) -> float:
        """T, in years."""
        return float(np.average(self.exposure.age + 0.5, weights=self.exposure.breaks))

    def grid(self, z_scores: Floats, tolerance_scale: float) -> HazardGrid:
        ages = np.arange(self.exposure.age.max() + 1.0)
        return HazardGrid(self.exposure.cohort, [], np.zeros(1, np.intp), ages[None], np.eye(len(ages))[None])

    def at_knots(self, padded_theta: Tensor, data: Data) -> Tensor:
        values, ages = Values(self.exposure.cohort, padded_theta), np.arange(self.exposure.age.max() + 1.0)
        shape, log_share = values[SHAPE], np.log(np.maximum(ages / (ages + 1), 1e-300))
        return (self._log_cumulative(shape, values[RATE], ages + 1) + pt.log1p(-pt.exp(shape * log_share)))[None, None]

    def curves(self, thetas: Floats, oldest: int) -> HazardCurves:
        cohort, ages = self.exposure.cohort, np.arange(oldest + 2.0)
        shape, rate = (Values.from_draws(cohort, thetas)[name][:, None, None] for name in (SHAPE, RATE))
        cumulative = np.exp(self._log_cumulative(shape, rate, ages.clip(1e-300)).clip(max=500)) * (ages > 0)
        by_class = np.broadcast_to(cumulative, (len(thetas), len(cohort.classes), len(ages)))
        return HazardCurves(cohort, ages, oldest + 1, by_class)

    def stored(self, draws: xr.Dataset) -> xr.Dataset:
        return draws.drop_vars(RATE).assign({HAZARD: draws[RATE] * self._to_stored_age(draws[SHAPE])})

    def restored(self, stored: xr.Dataset) -> xr.Dataset:
        return stored.assign({RATE: stored[HAZARD] / self._to_stored_age(stored[SHAPE])})

    def _to_stored_age(self, shape: xr.DataArray) -> xr.DataArray:
        return (STORED_AGE / self.typical_age) ** (shape - 1)

    def _log_cumulative(self, shape: Tensor, rate: Tensor, ages: Floats) -> Tensor:
        return np.log(rate * self.typical_age / shape) + shape * np.log(ages / self.typical_age)


def under_weibull(exposure: Exposure) -> Exposure:
    """Return the same failure records, frailty and terms, with the Weibull's parameters in place of any physics.

    A shared covariate that acted on the physics then acts on the hazard.
    """
    cohort, watched = exposure.cohort, exposure.watched.sum(axis=1) @ exposure.unit_lengths + 1e-9
    rate = exposure.breaks.sum() / watched if exposure.shows_rate else UNKNOWN_RATE
    own = (
        Parameter(SHAPE, "Weibull shape", np.exp(LOG_SHAPE_PRIOR[0]), prior_with_log_sd(LOG_SHAPE_PRIOR[1])),
        Parameter(RATE, "Hazard at the mean age at a break", rate, prior_with_log_sd(LOG_RATE_SD)),
    )
    moved = [coding for coding in cohort.physical_codings if coding.covariate.shared]
    codings = [replace(coding, covariate=coding.covariate.on_the_hazard) for coding in moved]
    codes = exposure.by_profile.classes.iloc[exposure.group_profile]
    sizes = exposure.watched * exposure.unit_lengths[:, None]
    terms = (*exposure.terms, *(HazardCovariate.from_groups(codes[one.key], sizes, coding=one) for one in codings))
    kept = {FRAILTY, *(name for term in terms for name in term.parameter_names)}
    kept |= {parameter.name for parameter in exposure.removals.parameters} if exposure.removals else set()
    settings = {key: getattr(cohort.study, key) for key in ("unit_length_m", "free_terms", "variables")}
    cohort = replace(
        cohort,
        study=StatisticalStudy.of(**settings),
        physics=None,
        parameters=own + tuple(parameter for parameter in cohort.parameters if parameter.name in kept),
        codings=(*cohort.hazard_codings, *codings),
    )
    no_physics: dict[str, Any] = {"types": None, "depths": None, "measured": (), "profiles": None}
    return replace(exposure, cohort=cohort, terms=terms, group_profile=exposure.group_class, **no_physics)
