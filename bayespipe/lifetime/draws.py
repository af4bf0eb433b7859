"""The posterior draws that predictions are made from."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr

from bayespipe.calibration.model.baselines.choice import baseline_of
from bayespipe.calibration.model.likelihood.dated_breaks import frailty_variance
from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.calibration.sampling.posterior import Posterior
from bayespipe.calibration.terms.factors import Factors
from bayespipe.calibration.terms.term import Values
from bayespipe.calibration.terms.years import YearMultipliers
from bayespipe.lifetime.survivors import Survival
from bayespipe.lifetime_law.curves import HazardCurves
from bayespipe.support.arrays import Floats, Indices
from bayespipe.support.dates import nearest_year

DRAWS_A_CHAIN = 250


@dataclass(frozen=True)
class Draws:
    """About a thousand posterior draws, with the chains joined end to end, and their hazard curves."""

    exposure: Exposure
    kept: Indices
    """Which draws of each chain these are."""
    thetas: Floats
    effects: Mapping[str, Floats]
    """By `Effect.stored_name`, with the draws first."""
    curves: HazardCurves
    """Those of the baseline alone."""

    @classmethod
    def from_posterior(cls, posterior: Posterior, horizon: int) -> Self:
        """Thin a posterior, and compute its curves far enough for a forecast of `horizon` years."""
        return cls.from_dataset(posterior.exposure, posterior.draws, horizon)

    @classmethod
    def from_dataset(cls, exposure: Exposure, stored: xr.Dataset, horizon: int) -> Self:
        """From draws under their names, as in posterior.nc. An effect that is not among them is 0."""
        baseline = baseline_of(exposure)
        kept = np.arange(0, stored.sizes["draw"], max(1, stored.sizes["draw"] // DRAWS_A_CHAIN))
        named = baseline.restored(stored).isel(draw=kept)
        thetas = np.stack([named[own.name].to_numpy().ravel() for own in exposure.cohort.parameters], axis=-1)
        effects = {
            effect.stored_name: np.concatenate(named[effect.stored_name].to_numpy())
            if effect.stored_name in named
            else np.zeros((len(thetas), *map(len, effect.coords.values())))
            for effect in exposure.effects
        }
        return cls(exposure, kept, thetas, effects, baseline.curves(thetas, int(exposure.age.max()) + 2 + horizon))

    def thinned(self, most: int) -> "Draws":
        """Return at most `most` draws, taking the same positions from each chain."""
        if len(self.thetas) <= most:
            return self
        by_chain = np.arange(len(self.thetas)).reshape(-1, len(self.kept))
        positions = np.linspace(0, len(self.kept) - 1, most // len(by_chain)).astype(np.intp)
        rows = by_chain[:, positions].ravel()
        effects = {name: drawn[rows] for name, drawn in self.effects.items()}
        return Draws(self.exposure, self.kept[positions], self.thetas[rows], effects, self.curves.of_draws(rows))

    @cached_property
    def values(self) -> Values:
        """The parameters and effects by name."""
        return Values.from_draws(self.exposure.cohort, self.thetas, self.effects)

    @cached_property
    def factors(self) -> Factors:
        """The factors on the baseline from all the terms but that of the years."""
        return self.exposure.factors(self.thetas, self.effects)

    @cached_property
    def year_multiplier(self) -> Floats:
        """The fitted factor on each period's hazard, with shape (draw, period)."""
        return np.exp(self.effects.get("year_effect", np.zeros((len(self.thetas), self.exposure.age.shape[1]))))

    @cached_property
    def first_year(self) -> int:
        """The calendar year that holds most of the year after the records. 0 for a lifetime table."""
        return 0 if self.exposure.end is None else nearest_year(self.exposure.end)

    def coming_years(self, calendar: Indices, rng: np.random.Generator, shared: int | None = None) -> YearMultipliers:
        """Simulate the factors of these `calendar` years, as `Years.coming` does. The records must have dates."""
        assert self.exposure.year_term is not None
        return self.exposure.year_term.coming(self.values, calendar, rng, shared)

    def rate(self, period: int) -> Floats:
        """Return the breaks that a unit length expects in one period, in average weather, as (draw, group)."""
        classes, age = self.exposure.group_class, self.exposure.age[:, period]
        hazard = self.curves.cumulative_hazard[:, classes, age + 1] - self.curves.cumulative_hazard[:, classes, age]
        hazard, exposure = hazard * self.factors.in_year(self.exposure.years, period), self.exposure
        if exposure.recording_window is not None:  # the group's failures, shared out over its window
            sound = np.exp(-self._spent(np.minimum(period, exposure.recording_window.argmax(axis=1)), age))
            share = sound * -np.expm1(-hazard) * exposure.recording_window[:, period] / self.chance_in_window
            return exposure.breaks.sum(axis=1) * share
        if exposure.failures_by_year:
            return -np.expm1(-hazard) * (exposure.watched + exposure.breaks)[:, period]
        return hazard * exposure.watched[:, period]

    def _spent(self, first: Indices, last: Indices) -> Floats:
        """Return the cumulative hazard between each group's two ages, with shape (draw, group)."""
        hazard, classes = self.curves.cumulative_hazard, self.exposure.group_class
        return self.factors.steady * (hazard[:, classes, last] - hazard[:, classes, first])

    @cached_property
    def chance_in_window(self) -> Floats:
        """For failure ages alone, the chance that a length fails within its window, with shape (draw, group)."""
        window = self.exposure.recording_window
        assert window is not None
        first = window.argmax(axis=1)
        return -np.expm1(-self._spent(first, first + window.sum(axis=1).astype(np.intp)).clip(1e-300))

    @cached_property
    def expected_so_far(self) -> Floats:
        """The breaks that a unit length expected over the whole record, with shape (draw, group)."""
        periods = range(self.exposure.age.shape[1])
        return np.maximum(sum(self.rate(period) * self.year_multiplier[:, [period]] for period in periods), 1e-300)

    @cached_property
    def survival(self) -> Survival | None:
        """What follows from the pipes' having stayed in the inventory. None unless their removal is modelled."""
        if (removals := self.exposure.removals) is None:
            return None
        bins, periods = removals.bins, range(removals.timeline.past)
        in_cohort = np.eye(len(bins.recent))[bins.cohort_of_group] * bins.expected_by_group[:, None]
        by_cohort = np.stack([self.rate(period) / self.expected_so_far @ in_cohort for period in periods], axis=-1)
        by_cohort = by_cohort * self.year_multiplier[:, None]
        return Survival.from_draws(self.exposure, self.values, self.expected_so_far, by_cohort)

    @cached_property
    def frailty_variance(self) -> Floats:
        """The variance of the frailty, whose mean is 1, with shape (draw, 1)."""
        return frailty_variance(self.values)[:, None]
