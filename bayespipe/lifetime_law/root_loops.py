"""Find the critical depth c* of a length in each lane: the least pit depth at which its margin is 0."""

from collections.abc import Callable

from bayespipe.kernels.compiling import called
from bayespipe.kernels.lane_math import maximum, minimum
from bayespipe.kernels.lanes import Lanes, absolute, any_of, row, spread, where
from bayespipe.support.arrays import Array

DEEPEST_SHARE = 1 - 1e-7
ROOT_TOLERANCE = 1e-8
NO_CRITICAL_DEPTH = 1e-40  # of a length that fails when new. It lies below any pit, and has a logarithm
# Where no wall ends the search for c*, it runs between these depths, in mm.
SHALLOWEST, DEEPEST, GROWTH = 0.05, 1e4, 1.3
SCAN_STEPS, MOST_STEPS = 16, 100
UNKNOWN = -1.0


def make_search(margin: Callable[..., Lanes], wall_at: int, capped: bool, monotone: bool) -> Callable[[Array], Lanes]:
    """Return a kernel from a table of the lengths' values to c* in mm.

    If `capped`, c* is at most the wall. Unless the `margin` is `monotone` in depth, it is scanned for its first root.
    """

    @called
    def critical_depth(values: Array) -> Lanes:
        """Each step fits (a + b c) / (1 + d c) to the last three points, as the margin has a pole."""
        end = row(values, wall_at) if capped else spread(DEEPEST)
        low, last = spread(0.0), end * DEEPEST_SHARE
        high = last / (1 if monotone else SCAN_STEPS) if capped else spread(SHALLOWEST)
        at_third = margin(low, values)
        root = where(at_third > 0, UNKNOWN, NO_CRITICAL_DEPTH)
        while True:
            at_second = margin(high, values)
            sound = (root == UNKNOWN) & (at_second > 0)
            deeper = sound & (high < last)
            root = where(sound - deeper, end, root)
            if not any_of(deeper):
                break
            low, at_third = where(deeper, high, low), where(deeper, at_second, at_third)
            high = where(deeper, minimum(high + end / SCAN_STEPS if capped else high * GROWTH, last), high)
        third, second, first, tolerance = low, high, 0.1 * low + 0.9 * high, ROOT_TOLERANCE * high
        for step in range(MOST_STEPS):
            if not any_of(root == UNKNOWN):
                break
            at_first = margin(first, values)
            low, high = where(at_first > 0, first, low), where(at_first > 0, high, first)
            ratio = at_first * (at_third - at_second) * (third - first)
            ratio /= at_second * (at_third - at_first) * (third - second)
            trial = (first - ratio * second) / (1 - ratio)
            trial = where((low <= trial) & (trial <= high) & (step <= 8 or step % 2 == 0), trial, (low + high) / 2)
            settled = (root == UNKNOWN) & ((absolute(trial - first) < tolerance) | (step == MOST_STEPS - 1))
            root = where(settled, maximum(trial, spread(NO_CRITICAL_DEPTH)), root)
            first, second, third, at_second, at_third = trial, first, second, at_first, at_second
        return root

    return critical_depth
