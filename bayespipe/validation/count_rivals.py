"""Forecasts of a network's count of breaks that need no model of its pipes, and a score for any such forecast."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import stats

from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.lifetime.forecast import Count
from bayespipe.support.arrays import Floats
from bayespipe.support.outcome import QUANTILES

RECENT_YEARS = 10


@dataclass(frozen=True)
class PastRate:
    """Breaks for a metre and a year, as they were."""

    rate: float
    dispersion: float = 0.0
    """A year that expects m breaks has the variance m + dispersion m^2."""
    rate_variance: float = 0.0
    """Relative to the square of the rate."""

    @classmethod
    def constant(cls, exposures: Sequence[Exposure]) -> Self:
        """Over the whole record, taken as exact, with Poisson counts."""
        seen, watched = _by_year(exposures)
        return cls(seen.sum() / watched.sum())

    @classmethod
    def recent(cls, exposures: Sequence[Exposure]) -> Self:
        """Over the last ten years of records, with their own scatter between years, by the method of moments."""
        seen, watched = _by_year(exposures)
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


def _by_year(exposures: Sequence[Exposure]) -> Floats:
    """Return two rows: the breaks, and the metres and years watched."""
    totals = np.zeros((2, len(exposures[0].years)))
    for exposure in exposures:
        own = np.ones(len(exposure.breaks)) if exposure.lending is None else 1.0 - exposure.lending
        metres = own * exposure.unit_lengths * exposure.cohort.study.unit_length_m
        totals += [own @ exposure.breaks, metres @ exposure.watched]
    return totals
