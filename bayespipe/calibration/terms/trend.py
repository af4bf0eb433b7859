"""The drift, with a slope that wanders and fades.

Records fix only the sum of ageing and drift. A forecast that carried the ageing on and stopped the drift would depend
on how the priors split them.
"""

from collections.abc import Sequence

import numpy as np

from bayespipe.calibration.terms.drift import Drift
from bayespipe.calibration.terms.term import YearFactor
from bayespipe.study.quantities import TREND
from bayespipe.support.arrays import Floats, Indices

FADING_YEARS = 15.0  # assumed: about as long as a programme of works, or a way of running the network, lasts
USUAL_SLOPE_OVER_STEP = 0.015 / 0.04  # as the default priors have it
RECENT_YEARS = 5


class Trend(Drift):
    """The slope is an Ornstein-Uhlenbeck process, whose standard deviation is fitted. Its integral adds to the walk."""

    name = "trend"
    variables = (*Drift.variables, TREND)

    @classmethod
    def covariances(cls, years: Indices) -> Floats:
        since = (years - years.min()) / FADING_YEARS
        one, other = since[:, None], since[None]
        fading = np.expm1(-one) + np.expm1(-other) - np.expm1(-np.abs(one - other))
        return np.stack([*super().covariances(years), FADING_YEARS**2 * (2 * np.minimum(one, other) + fading)])

    def _axes_of(self, parts: Floats) -> Floats:
        """The two parts have nearly the same axes. The prior leaves out what little each has across those of both."""
        return np.linalg.eigh(parts[0] + USUAL_SLOPE_OVER_STEP**2 * parts[1])[1]

    @classmethod
    def _outlook(cls, factors: Sequence[YearFactor]) -> str:
        first, last = factors[-RECENT_YEARS - 1 :][0], factors[-1]
        slope = (last.median / first.median) ** (1 / max(last.year - first.year, 1)) - 1
        return f"lets its trend fade over about {FADING_YEARS:.0f} years. Of late that was {slope:+.1%} a year"
