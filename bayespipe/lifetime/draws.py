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
from bayespipe.lifetime.own_readings import OwnReadings
from bayespipe.lifetime.survivors import Survival
from bayespipe.lifetime_law.curves import HazardCurves
from bayespipe.lifetime_law.profile_curves import ProfileCurves
from bayespipe.support.arrays import Floats, Indices, distinct_rows
from bayespipe.support.dates import nearest_year

DRAWS_A_CHAIN = 250


def kept_draws(exposure: Exposure, stored: xr.Dataset) -> tuple[Indices, Floats, xr.Dataset]:
    """Thin the stored draws. Return which of each chain are kept, their thetas, and all their variables."""
    kept = np.arange(0, stored.sizes["draw"], max(1, stored.sizes["draw"] // DRAWS_A_CHAIN))
    named = baseline_of(exposure).restored(stored).isel(draw=kept)
    return kept, np.stack([named[own.name].to_numpy().ravel() for own in exposure.cohort.parameters], axis=-1), named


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
    """Those of the baseline alone, for each class."""
    profile_curves: ProfileCurves | None = None
    """There where the exposure has `profiles`."""
    own: OwnReadings | None = None
    """There where a listed pipe has samples of its own."""

    @classmethod
    def from_posterior(cls, posterior: Posterior, horizon: int) -> Self:
        """Thin a posterior, and compute its curves far enough for a forecast of `horizon` years."""
        return cls.from_dataset(posterior.exposure, posterior.draws, horizon)

    @classmethod
    def from_dataset(cls, exposure: Exposure, stored: xr.Dataset, horizon: int) -> Self:
        """From draws under their names, as in posterior.nc. An effect that is not among them is 0."""
        baseline, (kept, thetas, named) = baseline_of(exposure), kept_draws(exposure, stored)
        effects = {
            effect.stored_name: np.concatenate(named[effect.stored_name].to_numpy())
            if effect.stored_name in named
            else np.zeros((len(thetas), *map(len, effect.coords.values())))
            for effect in exposure.effects
        }
        curves, own = baseline.curves(thetas, int(exposure.age.max()) + 2 + horizon), None
        if exposure.profiles and exposure.seen.any():
            first, last = exposure.ages_by(np.arange(exposure.profiles.class_count))
            own = ProfileCurves.from_draws(exposure.profiles, exposure.quadrature, thetas, (first, last + 2 + horizon))
        return cls(exposure, kept, thetas, effects, curves, own, OwnReadings.from_draws(exposure, thetas))

    def thinned(self, most: int) -> "Draws":
        """Return at most `most` draws, taking the same positions from each chain."""
        if len(self.thetas) <= most:
            return self
        by_chain = np.arange(len(self.thetas)).reshape(-1, len(self.kept))
        positions = np.linspace(0, len(self.kept) - 1, most // len(by_chain)).astype(np.intp)
        rows = by_chain[:, positions].ravel()
        effects = {name: drawn[rows] for name, drawn in self.effects.items()}
        curves = self.curves.of_draws(rows), self.profile_curves and self.profile_curves.of_draws(rows)
        return Draws(self.exposure, self.kept[positions], self.thetas[rows], effects, *curves, self.own)

    @property
    def pipe_curves(self) -> HazardCurves | ProfileCurves:
        """The baseline of each of `group_rows`."""
        return self.profile_curves or self.curves

    @property
    def group_rows(self) -> Indices:
        """Each group's profile. With no time watched there is nothing to forecast, and its class stands for it."""
        return self.exposure.group_profile if self.profile_curves else self.exposure.group_class

    def baseline(self, period: int) -> Floats:
        """Return the baseline's hazard in one period, with shape (draw, group)."""
        return self.pipe_curves.paired(self.group_rows, self.exposure.age[:, period])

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
        hazard, exposure = self.baseline(period) * self.factors.in_year(self.exposure.years, period), self.exposure
        if exposure.recording_window is not None:  # the group's failures, shared out over its window
            sound = np.exp(-self._spent_in_window[period])
            share = sound * -np.expm1(-hazard) * exposure.recording_window[:, period] / self.chance_in_window
            return exposure.breaks.sum(axis=1) * share
        if exposure.failures_by_year:
            return -np.expm1(-hazard) * (exposure.watched + exposure.breaks)[:, period]
        return hazard * exposure.watched[:, period]

    @cached_property
    def _spent_in_window(self) -> np.ndarray:
        """The cumulative hazard within each group's window, before each period and at the end, by draw and group."""
        window = self.exposure.recording_window
        assert window is not None
        spent = np.zeros((window.shape[1] + 1, *self.factors.steady.shape))
        for period, is_open in enumerate(window.T):
            spent[period + 1] = spent[period] + self.baseline(period) * self.factors.steady * is_open
        return spent

    @cached_property
    def chance_in_window(self) -> Floats:
        """For failure ages alone, the chance that a length fails within its window, with shape (draw, group)."""
        return -np.expm1(-self._spent_in_window[-1].clip(1e-300))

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
        # As in the likelihood, each group's breaks are spread over the years as its class's are.
        exposure, bins = self.exposure, removals.bins
        keys = [term.key_of_group for term in exposure.pipe_terms if term.by_year]
        first, history = distinct_rows(np.column_stack([exposure.group_class, exposure.age, exposure.watched, *keys]))
        weights = np.eye(len(bins.recent))[bins.cohort_of_group[first]].T * np.bincount(history, bins.expected_by_group)
        by_cohort = np.zeros((len(self.thetas), *bins.recent.shape))
        for group, in_cohort in zip(first, weights.T, strict=True):
            rates = self.curves.paired(exposure.group_class[group], exposure.age[group]) * exposure.watched[group]
            rates *= self.factors.changing(exposure.years, group) * self.year_multiplier
            by_cohort += in_cohort[:, None] * (rates / (rates.sum(axis=1, keepdims=True) + 1e-300))[:, None]
        return Survival.from_draws(exposure, self.values, self.expected_so_far, by_cohort)

    @cached_property
    def frailty_variance(self) -> Floats:
        """The variance of the frailty, whose mean is 1, with shape (draw, 1)."""
        return frailty_variance(self.values)[:, None]
