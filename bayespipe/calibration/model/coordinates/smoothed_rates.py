"""A normal approximation to the failure records' likelihood, from which the sampler's coordinates are scaled.

It needs no physics. Nothing in it can change the posterior: where it is wrong, sampling is only slower.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage

from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.calibration.terms.term import Values
from bayespipe.study.quantities import FRAILTY
from bayespipe.support.arrays import Floats

SMOOTHING_YEARS = 3.0
PRIOR_BREAKS = 3.0  # they shrink the rate of a class, year or year laid with few breaks towards the rest
SWEEPS = 3


@dataclass(frozen=True)
class SmoothedRates:
    """Smoothed break rates, with shape (group, period), and how tightly the records hold the log hazard to them."""

    log_rate: Floats
    expected: Floats
    breaks: Floats
    absorbed: Floats
    """For each group, the share of a change in its whole rate that frailty could explain. 1 if its size is unknown."""

    @classmethod
    def from_records(cls, exposure: Exposure) -> Self:
        """The rate is a smooth curve in age, times a factor for each class, element of an effect and period."""
        breaks, age, size = exposure.breaks, exposure.age, exposure.watched * exposure.unit_lengths[:, None]
        if not exposure.shows_rate:
            size = size * (breaks.sum(axis=1) / size.sum(axis=1).clip(1e-9))[:, None]

        def smooth_by_age(table: Floats) -> Floats:
            return ndimage.gaussian_filter1d(np.bincount(age.ravel(), table.ravel()), SMOOTHING_YEARS)[age]

        terms = exposure.pipe_terms
        margins = [exposure.group_class[:, None]]
        margins += [term.key_of_group[:, None] for term in terms if term.effect] or [np.zeros((1, 1), np.intp)]
        margins += [np.arange(len(exposure.years))] if exposure.year_term else []
        if exposure.lending is not None:  # materials differ by far more than anything else
            margins += [term.key_of_group[:, None] for term in terms if term not in exposure.free_terms][:1]
        rate = np.ones(age.shape)
        for _ in range(SWEEPS):
            for margin in (np.broadcast_to(labels, age.shape) for labels in margins):
                rate = rate * (smooth_by_age(breaks) + 1e-9) / (smooth_by_age(rate * size) + 1e-9)
                seen, expected = (np.bincount(margin.ravel(), table.ravel()) for table in (breaks, rate * size))
                rate = rate * ((seen + PRIOR_BREAKS) / (expected + PRIOR_BREAKS))[margin]
        rate = rate.clip(1e-12)
        return cls(np.log(rate), rate * size, breaks, _absorbed(exposure, (rate * exposure.watched).sum(axis=1)))

    def weighted(self, change: Floats) -> Floats:
        """Return the likelihood's precision times a `change` in the log hazard. Both have shape (group, period)."""
        change = self.expected * change
        return change - self._hidden(change)

    @property
    def gradient(self) -> Floats:
        """The gradient of the log likelihood in the log hazard, at `log_rate`."""
        surprise = self.breaks - self.expected
        return surprise - self._hidden(surprise)

    def _hidden(self, table: Floats) -> Floats:
        return self.expected * (self.absorbed * table.sum(axis=1) / self.expected.sum(axis=1).clip(1e-300))[:, None]


def _absorbed(exposure: Exposure, per_unit: Floats) -> Floats:
    if exposure.kind != "inventory":
        return np.full(len(per_unit), float(not exposure.shows_rate))
    group, cohort = exposure.pipes["group"].to_numpy(), exposure.cohort
    expected = per_unit[group] * exposure.pipes["unit_lengths"].to_numpy()
    odds = Values.from_draws(cohort, cohort.centre)[FRAILTY] ** 2 * expected
    return np.bincount(group, expected * odds / (1 + odds)) / np.bincount(group, expected).clip(1e-300)
