"""The years, with a random walk under their weather: the change in the break rate that ageing does not explain."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from bayespipe.calibration.terms.random_walk import walk_axes
from bayespipe.calibration.terms.term import Values, YearFactor, times, year_factors
from bayespipe.calibration.terms.years import REPLICATES, Years, mean_one
from bayespipe.records.clean import Kind
from bayespipe.study.quantities import DRIFT, WEATHER
from bayespipe.support.arrays import Floats, Indices
from bayespipe.support.outcome import Estimate


class Drift(Years):
    """The walk averages 0 over the years fitted, and a forecast goes on from its latest level.

    It is not sampled apart. With the weather it is normal, and independent along the axes of the walk.
    """

    name = "drift"
    variables = (WEATHER, DRIFT)

    @classmethod
    def is_carried_by(cls, kind: Kind, pipes: pd.DataFrame) -> bool:
        return kind in ("inventory", "break-log")

    @cached_property
    def prior_axes(self) -> tuple[Floats, Floats]:
        variances, axes = walk_axes(self.calendar, self.weights)
        return np.stack([np.ones(len(variances)), variances]), axes

    def drift(self, values: Values, rng: np.random.Generator) -> Floats:
        ((_, variances), axes), sd = self.prior_axes, values[WEATHER][:, None]
        left = (values["year_effect"] - self.explained(values) - mean_one(sd, 0)) @ axes
        walked = values[DRIFT][:, None] ** 2 * variances
        share = walked / np.maximum(walked + sd**2, 1e-300)
        return (share * left + sd * np.sqrt(share) * rng.standard_normal(left.shape)) @ axes.T

    def drift_ahead(self, values: Values, calendar: Indices, rng: np.random.Generator) -> Floats:
        sd = values[DRIFT][:, None] * np.sqrt(np.diff(calendar, prepend=self.calendar[-1]).clip(0))
        return mean_one(sd, rng.standard_normal((REPLICATES, *sd.shape))).cumsum(axis=-1)

    def factors(self, values: Values, rng: np.random.Generator) -> list[YearFactor]:
        return year_factors(self.calendar, self.drift(values, rng))

    @classmethod
    def finding(cls, parameters: Mapping[str, Estimate], factors: Sequence[YearFactor], physical: bool) -> str | None:
        return (
            f"By {factors[-1].year} the break rate had drifted to {times(factors[-1])} its average, apart from ageing "
            "and the weather. The forecast starts from there, and carries no trend in the drift on."
        )
