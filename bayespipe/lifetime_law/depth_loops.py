"""The Numba loops around a model's formulas. `kernels` supplies the formulas and caches the result.

Corrosion only deepens a pit, so a length has failed once its pit passes a critical depth c* that does not
depend on age. Given the other variables, P(failed by t) = Phi(score), where for a lognormal pit the score is
(ln depth(t) - ln c*) / pit_scatter. F(t) is the mean of that over their scatter.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit
from scipy import stats

Array = Any
DEEPEST_SHARE = 1 - 1e-7
ROOT_TOLERANCE = 1e-8
# Floors under the logarithms. A length that fails when new has c* = 0, which lies below any pit.
NO_PIT = 1e-20
NO_CRITICAL_DEPTH = 1e-40
# Where no wall ends the search for c*, it runs between these depths, in mm.
SHALLOWEST, DEEPEST, GROWTH = 0.05, 1e4, 1.3
SCAN_STEPS = 16

_TABLE_EDGE, _TABLE_STEPS = 9.0, 64
_TABLE_SCORES = np.arange(_TABLE_EDGE * _TABLE_STEPS + 1) / _TABLE_STEPS - _TABLE_EDGE
_BELOW, _DENSITY = stats.norm.cdf(_TABLE_SCORES), stats.norm.pdf(_TABLE_SCORES)

inner = njit(
    error_model="numpy",
    no_cpython_wrapper=True,
    no_cfunc_wrapper=True,
    forceinline=True,
    fastmath={"contract", "arcp"},
)


@inner
def lognormal_score(log_depth: float, log_critical: float, spread: float) -> tuple[float, float, float, float]:
    """The argument of Phi, and its derivatives in the logarithms of the three."""
    score = (log_depth - log_critical) / spread
    return score, 1 / spread, -1 / spread, -score


def around(
    depth: Callable[..., float],
    depth_gradient: Callable[..., float],
    structural: Callable[..., float],
    structural_gradient: Callable[..., float],
    link: Callable[..., tuple[float, float, float, float]],
    scatter_at: int,
    capped: bool,
    monotone: bool,
) -> tuple[Callable[..., Any], ...]:
    """A length's values are the corrosion variables, the pit scatter at `scatter_at`, the wall, the rest.

    c* is `capped` at the wall, or else there may be no wall. Unless the margin is `monotone`, its first root is sought.
    """
    wall_at = scatter_at + 1

    @inner
    def critical_depth(values: Array) -> float:
        """By fitting (a + b c) / (1 + d c) to the last three points, which suits a margin with a pole."""
        end = values[wall_at] if capped else DEEPEST
        low, at_third = 0.0, structural(0.0, values)
        if not at_third > 0:
            return NO_CRITICAL_DEPTH
        high = SHALLOWEST if not capped else end * DEEPEST_SHARE / (1 if monotone else SCAN_STEPS)
        at_second = structural(high, values)
        while at_second > 0:
            if high >= end * DEEPEST_SHARE:
                return end
            low, at_third = high, at_second
            high = min(high + end / SCAN_STEPS if capped else high * GROWTH, end * DEEPEST_SHARE)
            at_second = structural(high, values)
        third, second, first, tolerance = low, high, 0.1 * low + 0.9 * high, ROOT_TOLERANCE * high
        for step in range(100):
            at_first = structural(first, values)
            low, high = (first, high) if at_first > 0 else (low, first)
            ratio = at_first * (at_third - at_second) * (third - first)
            ratio /= at_second * (at_third - at_first) * (third - second)
            trial = (first - ratio * second) / (1 - ratio)
            if not low <= trial <= high or (step > 8 and step % 2 == 1):
                trial = (low + high) / 2
            if abs(trial - first) < tolerance:
                break
            first, second, third, at_second, at_third = trial, first, second, at_first, at_second
        return max(trial, NO_CRITICAL_DEPTH)

    @inner
    def scores(values: Array, ages: Array) -> Array:
        """The argument of Phi, by length and age."""
        found, log_depth = np.empty((len(values), len(ages))), np.empty(len(ages))
        for length in range(len(values)):
            own = values[length]
            if length == 0 or _differ(own, values[length - 1], scatter_at):
                for age in range(len(ages)):
                    log_depth[age] = math.log(max(depth(ages[age], own), NO_PIT))
            log_critical = math.log(critical_depth(own))
            for age in range(len(ages)):
                found[length, age] = link(log_depth[age], log_critical, own[scatter_at])[0]
        return found

    @inner
    def class_failure(
        means: Array,
        units: Array,
        weights: Array,
        leans: Array,
        ages: Array,
        chances: Array,
        slopes: Array,
        in_tilt: Array,
    ) -> None:
        """Add up the `chances` of `failure`, their derivatives in the tilt, and those of F in the log means.

        c* is differentiated implicitly.
        """
        count, width = len(ages), len(means)
        own, gradient = np.empty(width), np.empty(width)
        log_depth, elasticity = np.empty(count), np.empty((width, count))
        by_depth, by_critical = np.empty(count), np.empty(count)
        mean_lean = 0.0
        for length in range(len(units)):
            mean_lean += weights[length] * leans[length]
        for length in range(len(units)):
            for index in range(width):
                own[index] = units[length, index] * means[index]
            if length == 0 or _differ(units[length], units[length - 1], scatter_at):
                for age in range(count):
                    pit = max(depth_gradient(ages[age], own, gradient), NO_PIT)
                    log_depth[age] = math.log(pit)
                    for index in range(scatter_at):
                        elasticity[index, age] = gradient[index] * own[index] / pit
            critical, weight = critical_depth(own), weights[length]
            log_critical, spread = math.log(critical), own[scatter_at]
            below, above = 0.0, 1.0
            for age in range(count):
                score, in_depth, in_critical, in_spread = link(log_depth[age], log_critical, spread)
                before = below, above
                below, above, height = normal(score)
                if age % 2:
                    between, lean = rise(before, below, above), leans[length] - mean_lean
                    chances[age - 1] += weight * between
                    chances[age] += weight * above
                    in_tilt[age - 1] += weight * between * lean
                    in_tilt[age] += weight * above * lean
                slopes[scatter_at, age] += weight * height * in_spread
                by_depth[age], by_critical[age] = weight * height * in_depth, weight * height * in_critical
            if critical in (NO_CRITICAL_DEPTH, DEEPEST):
                continue
            perforates = capped and critical == own[wall_at]
            slope = 1.0 if perforates else structural_gradient(critical, own, gradient)
            for index in range(scatter_at):
                for age in range(count):
                    slopes[index, age] += by_depth[age] * elasticity[index, age]
            for index in range(wall_at * (capped and monotone), width):
                # -d ln c* / d ln x, where dc*/dx = -(dg/dx) / (dg/dc)
                fall = -1.0 * (index == wall_at) if perforates else gradient[index] * own[index] / (slope * critical)
                for age in range(count):
                    slopes[index, age] -= by_critical[age] * fall

    @inner
    def failure(
        means: Array, ages: Array, tilts: Array, starts: Array, units: Array, weights: Array, leans: Array
    ) -> tuple[Array, Array]:
        """For each class and pair of `ages`: the chance of failing between them, then that of outliving the second.

        Their derivatives in the logarithms of `means` follow, by class, variable and age. The first chance is summed
        length by length, since a difference of two sums would lose a tiny one beside the lengths that fail when new.
        """
        count, width = ages.shape[1], means.shape[1]
        chances, in_tilt = np.zeros(ages.shape), np.zeros(ages.shape)
        slopes = np.zeros((len(means), width, count))
        for row in range(len(means)):
            first, last = starts[row], starts[row + 1]
            moved, shares = tilted(means[row], tilts[row], leans[first:last])
            total = 0.0
            for length in range(last - first):
                shares[length] *= weights[first + length]
                total += shares[length]
            for length in range(last - first):
                shares[length] /= total
            class_failure(
                moved,
                units[first:last],
                shares,
                leans[first:last],
                ages[row],
                chances[row],
                slopes[row],
                in_tilt[row],
            )
            as_chances(slopes[row])
            for age in range(count):
                along = in_tilt[row, age]
                for index in range(width):
                    along -= slopes[row, index, age] * tilts[row, 2, index]
                for index in range(width):
                    slopes[row, index, age] += along * tilts[row, 1, index]
        return chances, slopes

    return scores, failure


@njit(cache=True, error_model="numpy")
def tilted(means: Array, tilt: Array, leans: Array) -> tuple[Array, Array]:
    """Means moved back along the axis by d normal scores, and the weights exp(d lean) that make up for it."""
    distance, largest = 0.0, -np.inf
    for index in range(len(means)):
        if tilt[1, index] != 0:
            distance += tilt[1, index] * (math.log(means[index]) - tilt[0, index])
    moved, factors = np.empty(len(means)), np.empty(len(leans))
    for index in range(len(means)):
        moved[index] = means[index] * math.exp(-distance * tilt[2, index])
    for lean in leans:
        largest = max(largest, distance * lean)
    for length in range(len(leans)):
        factors[length] = math.exp(distance * leans[length] - largest)
    return moved, factors


@inner
def rise(before: tuple[float, float], below: float, above: float) -> float:
    """Of Phi, from the tail that is smaller. `before` is the earlier Phi and 1 - Phi."""
    return below - before[0] if below < 0.5 else before[1] - above


@inner
def as_chances(slopes: Array) -> None:
    """Turn the derivatives of F, by variable and age, into those of the two chances of each pair of ages."""
    for index in range(slopes.shape[0]):
        for age in range(1, slopes.shape[1], 2):
            slopes[index, age - 1] = slopes[index, age] - slopes[index, age - 1]
            slopes[index, age] = -slopes[index, age]


@inner
def _differ(one: Array, other: Array, count: int) -> bool:
    found = False
    for index in range(count):
        found |= one[index] != other[index]
    return found


@inner
def normal(score: float) -> tuple[float, float, float]:
    """Phi, 1 - Phi and the density, by Taylor series from a table: several times faster, and good to 1e-6 of each."""
    lower = -abs(score)
    if lower > -_TABLE_EDGE:
        index = int((lower + _TABLE_EDGE) * _TABLE_STEPS + 0.5)
        near = index / _TABLE_STEPS - _TABLE_EDGE
        gap = lower - near
        # The derivatives of the density are Hermite polynomials times the density.
        one, two, three = -near, (near * near - 1) / 2, near * (3 - near * near) / 6
        tail = _BELOW[index] + _DENSITY[index] * gap * (1 + gap * (one / 2 + gap * (two / 3 + gap * three / 4)))
        height = _DENSITY[index] * (1 + gap * (one + gap * (two + gap * three)))
    else:
        tail, height = math.erfc(-lower * math.sqrt(0.5)) / 2, math.exp(-lower * lower / 2) / math.sqrt(2 * math.pi)
    return (1 - tail, tail, height) if score > 0 else (tail, 1 - tail, height)
