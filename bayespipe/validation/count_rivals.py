"""Forecasts of a network's count of breaks that need no model of its pipes, and a score for any such forecast."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import stats

from bayespipe.lifetime.forecast import Count
from bayespipe.support.arrays import Floats, Indices
from bayespipe.support.outcome import QUANTILES
from bayespipe.validation.local_level import LocalLevel

RECENT_YEARS = 10
RIVAL_NAMES = {"local_level": "a local level of the yearly counts", "recent_mean": "the mean of the last ten years"}
"""Those that a fit should beat, by their fields in a back-test."""


@dataclass(frozen=True)
class PastRate:
    """Breaks for a metre and a year, as they were."""

    rate: float
    dispersion: float = 0.0
    """A year that expects m breaks has the variance m + dispersion m^2."""
    rate_variance: float = 0.0
    """Relative to the square of the rate."""

    @classmethod
    def constant(cls, seen: Floats, watched: Floats) -> Self:
        """Over the whole record, taken as exact, with Poisson counts."""
        return cls(seen.sum() / watched.sum())

    @classmethod
    def recent(cls, seen: Floats, watched: Floats) -> Self:
        """Over the last ten years of records, with their own scatter between years, by the method of moments."""
        last = np.flatnonzero(watched)[-RECENT_YEARS:]
        seen, watched = seen[last], watched[last]
        total = max(seen.sum(), 0.5)  # ten years with no break do not rule one out
        expected = total * watched / watched.sum()
        squares = ((seen - expected) ** 2).sum() * len(last) / max(len(last) - 1, 1)
        dispersion = max(squares - total, 0) / (expected**2).sum()
        return cls(total / watched.sum(), dispersion, 1 / total + dispersion * (expected**2).sum() / total**2)

    def law(self, metre_years: Floats) -> Any:
        """The SciPy distribution of the count over some years, given the exposure in each."""
        means = self.rate * metre_years + 1e-300
        excess = self.dispersion * (means**2).sum() + self.rate_variance * means.sum() ** 2
        if excess < 1e-9 * means.sum():
            return stats.poisson(means.sum())
        return stats.nbinom(means.sum() ** 2 / excess, means.sum() / (means.sum() + excess))


class RivalForecast(NamedTuple):
    """A forecast of one count, and its CRPS in breaks as a function of the count that was seen."""

    expected: Count
    crps: Callable[[int], float]


@dataclass(frozen=True)
class CountRivals:
    """Every rival, fitted to the yearly counts of an inventory's records."""

    constant: PastRate
    recent: PastRate
    level: LocalLevel

    @classmethod
    def from_counts(cls, years: Indices, seen: Floats, watched: Floats) -> Self:
        """From the recorded `years`, the breaks `seen` in each, and the metres and years `watched`."""
        level = LocalLevel.from_counts(years, seen, watched)
        return cls(PastRate.constant(seen, watched), PastRate.recent(seen, watched), level)

    def forecasts(self, years: Indices, metre_years: Floats) -> dict[str, RivalForecast]:
        """Return each one's total over some calendar `years` with this exposure, by its field in a back-test."""
        laws = {"poisson": self.constant.law(metre_years), "recent_mean": self.recent.law(metre_years)}
        totals = self.level.totals(years, metre_years)
        level = Count.from_draws(self.level.rate * metre_years.sum(), totals)
        return {
            **{name: RivalForecast(count_of(law), partial(crps_of_law, law)) for name, law in laws.items()},
            "local_level": RivalForecast(level, partial(crps_of_draws, totals)),
        }


def count_of(law: Any) -> Count:
    """Return the mean and 90% interval of a SciPy distribution of counts."""
    low, _, high = law.ppf(QUANTILES)
    return Count(breaks=law.mean(), low=int(low), high=int(high))


def crps_of_draws(counts: np.ndarray, observed: int) -> float:
    """The continuous ranked probability score, E|X - observed| - E|X - X'| / 2, in breaks. Lower is better."""
    ordered, size = np.sort(counts, axis=None).astype(float), counts.size
    return float(np.abs(ordered - observed).mean() - ordered @ (2 * np.arange(size) + 1 - size) / size**2)


def crps_of_law(law: Any, observed: int) -> float:
    """The same score: the sum over counts of (F - [count >= observed])^2."""
    counts = np.arange(max(observed, law.ppf(1 - 1e-6)) + 1)
    return float(((law.cdf(counts) - (counts >= observed)) ** 2).sum())
