"""Find the stretch of months in which a rate falls sharply below that on either side."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from bayespipe.support.arrays import Floats, Indices

COMPARED_MONTHS = 60
EDGE_MONTHS = 24


class Falls(NamedTuple):
    """Stretches of months, from `first` up to but not including `stop`. Each field has one entry for each."""

    first: Indices
    stop: Indices
    seen: Floats
    size: Floats
    usual_seen: Floats
    """With `usual_size`, the sums over the five years before or after, whichever have the lower rate."""
    usual_size: Floats

    @property
    def expected(self) -> Floats:
        """The count at the usual rate."""
        return self.size * self.usual_seen / self.usual_size

    def where(self, chosen: np.ndarray) -> "Falls":
        """Return those that a mask chooses."""
        return Falls(*(field[chosen] for field in self))


def find_falls(
    counts: Floats, sizes: Floats, share: float, is_real: Callable[[Falls], np.ndarray]
) -> Iterator[tuple[int, int]]:
    """Yield the first month and the stop of each fall in `counts` over `sizes`, the deepest first.

    Parameters
    ----------
    counts, sizes
        For each month.
    share
        The rate within a fall is under this share of the usual one. So is the rate just inside each of its edges,
        against that just outside, which a slow decline is not.
    is_real
        Says which of the falls are beyond chance.
    """
    counts, sizes = counts.astype(float), sizes.astype(float)
    while len((falls := _sharp_falls(counts, sizes, share)).first):
        if not len((real := falls.where(is_real(falls))).first):
            return
        best = np.argmax(special.kl_div(real.seen, real.expected))
        first, stop = int(real.first[best]), int(real.stop[best])
        # Each of its rivals has another usual rate, so its edges are settled against one rate for them all.
        beside = np.r_[max(first - COMPARED_MONTHS, 0) : first, stop : min(stop + COMPARED_MONTHS, len(counts))]
        within = falls.where((falls.first >= first) & (falls.stop <= stop))
        best = np.argmax(special.kl_div(within.seen, within.size * counts[beside].sum() / sizes[beside].sum()))
        first, stop = int(within.first[best]), int(within.stop[best])
        counts[first:stop] = sizes[first:stop] = 0  # a fall is no part of the usual rate beside the next
        yield first, stop


def _sharp_falls(counts: Floats, sizes: Floats, share: float) -> Falls:
    months = len(counts)
    totals = np.pad(np.cumsum([counts, sizes], axis=1), ((0, 0), (1, 0)))

    def sums(first: Indices, stop: Indices) -> Floats:
        return totals[:, stop.clip(0, months)] - totals[:, first.clip(0, months)]

    def rate(count_and_size: Floats) -> Floats:
        count, size = count_and_size
        return np.divide(count, size, out=np.full(len(count), np.inf), where=size > 1e-9)

    edges = np.arange(months + 1)
    before, after = sums(edges - COMPARED_MONTHS, edges), sums(edges, edges + COMPARED_MONTHS)
    # With nothing after it, only the last two years tell a fall from the tail of a decline.
    lately = sums(edges - EDGE_MONTHS, edges)
    before_end = np.where(rate(lately) < rate(before), lately, before)
    first, stop = np.triu_indices(months + 1, 1)
    rates = np.where(stop == months, rate(before_end)[first], rate(before)[first]), rate(after)[stop]
    usual_rate = np.minimum(*rates)
    low = np.isfinite(usual_rate) & (rate(sums(first, stop)) < share * usual_rate)
    first, stop, earlier_is_lower = first[low], stop[low], (rates[0] <= rates[1])[low]
    earlier = np.where(stop == months, before_end[:, first], before[:, first])
    falls = Falls(first, stop, *sums(first, stop), *np.where(earlier_is_lower, earlier, after[:, stop]))
    starts = rate(sums(first, np.minimum(first + EDGE_MONTHS, stop))), rate(sums(first - EDGE_MONTHS, first))
    ends = rate(sums(np.maximum(stop - EDGE_MONTHS, first), stop)), rate(sums(stop, stop + EDGE_MONTHS))
    return falls.where((starts[0] < share * starts[1]) & (ends[0] < share * ends[1]))
