"""A factor for each calendar year: its own weather, and any yearly covariates. The years to come are simulated."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import pytensor.tensor as pt

from bayespipe.calibration.terms.random_walk import along_axes, from_axes
from bayespipe.calibration.terms.term import Effect, Term, Values
from bayespipe.calibration.terms.yearly_covariates import YearlyCovariates
from bayespipe.physics.tensor import Tensor
from bayespipe.study.parameters import Parameter
from bayespipe.study.quantities import WEATHER
from bayespipe.support.arrays import Floats, Indices

REPLICATES = 8  # of the weather and the counts, for each posterior draw


@dataclass(frozen=True)
class YearMultipliers:
    """Factors on the break rate of some years to come."""

    expected: Floats
    """Their means, with shape (draw, year)."""
    drawn: Floats
    """Simulated ones, with shape (replicate, draw, year)."""
    underlying: Floats
    """Simulated ones in average weather, with shape (draw, year)."""


@dataclass(frozen=True, eq=False)
class Years(Term):
    """Every dated log has this term, which is the same for all pipes. Its drift is 0, unless it is a `Drift`."""

    name = "years"
    variables: ClassVar[tuple[str, ...]] = (WEATHER,)
    by_year = True

    calendar: Indices
    """The years of the records."""
    covariates: YearlyCovariates
    is_fitted: bool
    """False where the likelihood has no hazard. Only the spread of the weather is then known, from its prior."""
    weights: Floats
    """Each year's weight in the average that a drift is measured from."""

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.covariates.parameters

    @cached_property
    def effect(self) -> Effect | None:
        return _YearEffect("year", self.calendar, self.variables, self) if self.is_fitted else None

    @property
    def prior_axes(self) -> tuple[Floats, Floats]:
        """As `Effect.prior_axes`."""
        return np.ones((1, len(self.calendar))), np.eye(len(self.calendar))

    def log_factor(self, values: Values, years: Indices) -> Tensor:
        """Only for the years of the records. Those to come are from `coming`."""
        return values["year_effect"][None]

    def explained(self, values: Values, codes: Floats | None = None) -> Tensor:
        """Return the covariates' log factor against the average year, for each row of `codes` or each fitted year."""
        past = np.nan_to_num(self.covariates.at(self.calendar))
        slopes = np.log(values.vector([parameter.name for parameter in self.parameters]))[..., None, :]
        average = np.exp((slopes * past).sum(axis=-1)).sum(axis=-1, keepdims=True) / len(past)
        return (slopes * (past if codes is None else codes)).sum(axis=-1) - np.log(average)

    def drift(self, values: Values, rng: np.random.Generator) -> Floats:
        """Draw the drift's part of each fitted year's log factor, with shape (draw, year)."""
        return np.zeros((len(values.padded_theta), len(self.calendar)))

    def drift_ahead(self, values: Values, calendar: Indices, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Return its mean in the `calendar` years, as (draw, year), and departures from it, as (replicate, draw, year).

        As factors the departures average 1, so the drift's spread does not raise a forecast's mean.
        """
        departures = np.zeros((REPLICATES, len(values.padded_theta), len(calendar)))
        return departures[0], departures

    def coming(
        self, values: Values, calendar: Indices, rng: np.random.Generator, shared: int | None
    ) -> YearMultipliers:
        """Simulate these `calendar` years. A covariate that is not given for one is drawn from the years fitted.

        Fits with as many draws that are given one `shared` seed meet the same winters and steps of the drift, each in
        proportion to its own.
        """
        size = (REPLICATES, len(values.padded_theta), len(calendar))
        rng = rng if shared is None else np.random.default_rng(shared)
        weather, (level, walk) = self._weather(values, size, rng), self.drift_ahead(values, calendar, rng)
        expected, drawn, past = np.ones(size[1:]), weather + walk, np.nan_to_num(self.covariates.at(self.calendar))
        for year, given in enumerate(self.covariates.at(calendar) if self.parameters else ()):
            options = self.explained(values, np.where(np.isnan(given), past, given))
            expected[:, year] = np.exp(options).mean(axis=1)
            drawn[..., year] += options[np.arange(size[1]), rng.integers(len(past), size=size[:2])]
        return YearMultipliers(expected * np.exp(level), np.exp(drawn + level), expected * np.exp(level + walk[0]))

    def replayed(self, values: Values, rng: np.random.Generator) -> Floats:
        """Return the fitted years' factors with their weather drawn afresh, with shape (draw, year)."""
        weather = self._weather(values, (len(values.padded_theta), len(self.calendar)), rng)
        return np.exp(weather + self.explained(values) + self.drift(values, rng))

    def _weather(self, values: Values, size: tuple[int, ...], rng: np.random.Generator) -> Floats:
        return mean_one(values[WEATHER][:, None], rng.standard_normal(size))


@dataclass(frozen=True, eq=False)
class _YearEffect(Effect):
    """Each fitted year's whole log factor."""

    years: Years

    @property
    def prior_axes(self) -> tuple[Floats, Floats]:
        return self.years.prior_axes

    def scaled(self, values: Values, z_scores: Tensor) -> Tensor:
        shares, axes = self.prior_axes
        spread = pt.sqrt((values.vector(self.deviations)[:, None] ** 2 * shares).sum(axis=0) + 1e-300)
        return from_axes(axes, spread * along_axes(axes, z_scores))

    def from_normal(self, values: Values, normal: Tensor) -> Tensor:
        return normal + (self.years.explained(values) if self.years.parameters else 0) + mean_one(values[WEATHER], 0)


def mean_one(sd: Tensor, z_scores: Tensor) -> Tensor:
    """Return normal log multipliers whose mean multiplier is 1, so that the hazard is that of an average year."""
    return sd * z_scores - sd**2 / 2
