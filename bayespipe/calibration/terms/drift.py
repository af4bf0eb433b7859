"""The years, with a drift under their weather: the change in the break rate that ageing does not explain."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd

from bayespipe.calibration.terms.random_walk import centred, walk_covariance
from bayespipe.calibration.terms.term import Values, YearFactor, times, year_factors
from bayespipe.calibration.terms.years import REPLICATES, Years, mean_one
from bayespipe.records.clean import Kind
from bayespipe.study.quantities import DRIFT, WEATHER
from bayespipe.support.arrays import Floats, Indices
from bayespipe.support.outcome import Estimate

LEAST_VARIANCE = 1e-10


class Drift(Years):
    """A random walk that averages 0 over the years fitted. A forecast goes on from its latest level.

    It is not sampled apart. With the weather it is normal, and independent along the `prior_axes`.
    """

    name = "drift"
    variables: ClassVar[tuple[str, ...]] = (WEATHER, DRIFT)

    @classmethod
    def is_carried_by(cls, kind: Kind, pipes: pd.DataFrame) -> bool:
        return kind in ("inventory", "break-log")

    @classmethod
    def covariances(cls, years: Indices) -> Floats:
        """Return that of each part of the drift at these `years`, where its deviation among the `variables` is 1."""
        return walk_covariance(years)[None]

    @cached_property
    def prior_axes(self) -> tuple[Floats, Floats]:
        parts = centred(self.covariances(self.calendar), self.weights)
        axes = self._axes_of(parts)
        return np.vstack([np.ones(len(axes)), np.einsum("ya,pyz,za->pa", axes, parts, axes).clip(0)]), axes

    def _axes_of(self, parts: Floats) -> Floats:
        return np.linalg.eigh(parts[0])[1]

    def drift(self, values: Values, rng: np.random.Generator) -> Floats:
        (shares, axes), sd = self.prior_axes, values[WEATHER][:, None]
        left, drifted = self._unexplained(values) @ axes, values.vector(self.variables[1:]) ** 2 @ shares[1:]
        share = drifted / np.maximum(drifted + sd**2, 1e-300)
        return (share * left + sd * np.sqrt(share) * rng.standard_normal(left.shape)) @ axes.T

    def drift_ahead(self, values: Values, calendar: Indices, rng: np.random.Generator) -> tuple[Floats, Floats]:
        fitted, weights = len(self.calendar), np.append(self.weights, np.zeros(len(calendar)))
        parts = centred(self.covariances(np.append(self.calendar, calendar)), weights)
        joint = np.tensordot(values.vector(self.variables[1:]) ** 2, parts, 1)
        weather = (values[WEATHER] ** 2 + LEAST_VARIANCE)[:, None, None] * np.eye(fitted)
        gains = np.linalg.solve(joint[:, :fitted, :fitted] + weather, joint[:, :fitted, fitted:])
        left = joint[:, fitted:, fitted:] - joint[:, fitted:, :fitted] @ gains
        root = np.linalg.cholesky(left + LEAST_VARIANCE * np.eye(len(calendar)))
        # The years come first, so that a longer forecast begins as a shorter one does.
        z_scores = rng.standard_normal((len(calendar), len(root), REPLICATES)).transpose(1, 0, 2)
        departures = (root @ z_scores).transpose(2, 0, 1) - (root**2).sum(axis=-1) / 2
        return (self._unexplained(values)[:, None] @ gains)[:, 0], departures

    def _unexplained(self, values: Values) -> Floats:
        """The fitted years' drift plus their weather, whose mean is 0, with shape (draw, year)."""
        return values["year_effect"] - self.explained(values) - mean_one(values[WEATHER][:, None], 0)

    def factors(self, values: Values, rng: np.random.Generator) -> list[YearFactor]:
        return year_factors(self.calendar, self.drift(values, rng))

    @classmethod
    def finding(cls, parameters: Mapping[str, Estimate], factors: Sequence[YearFactor], physical: bool) -> str | None:
        return (
            f"By {factors[-1].year} the break rate had drifted to {times(factors[-1])} its average, apart from ageing "
            f"and the weather. The forecast starts from there, and {cls._outlook(factors)}."
        )

    @classmethod
    def _outlook(cls, factors: Sequence[YearFactor]) -> str:
        return "carries no trend in the drift on"
