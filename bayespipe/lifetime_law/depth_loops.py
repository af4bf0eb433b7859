"""The Numba loops of a lifetime law that has a pit. `compiled` supplies the formulas and caches the result.

Corrosion only deepens a pit, so a length has failed once its pit passes a critical depth c* that does not depend on
age. Given the other variables, P(failed by t) = Phi(probit). For a lognormal pit the probit is (ln depth(t) - ln c*) /
pit_scatter. F(t) is the mean of that probability over the scatter of the other variables.

The critical depths are found with a length in each lane (see `kernels.lanes`), and the chances with a year in each.

A law's kernel `failure` returns the chances of failing, with shape (class, age), and their derivatives in the log
means, with shape (class, input, age). Its `ages` come in pairs. The first chance of a pair is that of failing between
its ages, and the second is that of outliving both. The first is summed length by length: a difference of two sums
would lose a tiny chance beside the lengths that fail when new. Its other arguments come from `quadrature.packed`.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from bayespipe.kernels.compiling import cached, called, inlined
from bayespipe.kernels.lane_math import log, maximum, normal
from bayespipe.kernels.lanes import LANES, Lanes, lane_of, put, row, spread, where, with_lane
from bayespipe.lifetime_law.root_loops import DEEPEST, NO_CRITICAL_DEPTH, make_search
from bayespipe.support.arrays import Array

NO_PIT = 1e-20  # a floor under the logarithm


@inlined
def lognormal_probit(log_depth: Lanes, log_critical: float, scatter: float) -> tuple[Lanes, float, float, Lanes]:
    """Return the probit of having failed, and its derivatives in ln depth, ln c* and ln `scatter`."""
    probit = (log_depth - log_critical) * (1 / scatter)
    return probit, 1 / scatter, -1 / scatter, -probit


def make_kernels(
    depth_gradient: Callable[..., Lanes],
    structural: Callable[..., Lanes],
    structural_gradient: Callable[..., Lanes],
    link: Callable[..., tuple[Lanes, ...]],
    *,
    scatter_at: int,
    capped: bool,
    monotone: bool,
) -> tuple[Callable[..., Any], Callable[..., Any]]:
    """Return the kernels `probits` and `weighted_failure` for these formulas, on lanes.

    The depth is a function of the age, and the structural margin of the depth.
    A length's values are the corrosion variables, then the pit scatter at `scatter_at`, the wall, and the rest.
    `link` gives the probit, as `lognormal_probit` does.
    """
    wall_at = scatter_at + 1
    critical_depth = make_search(structural, wall_at, capped, monotone)
    first_structural = wall_at * (capped and monotone)

    @called
    def log_depth(values: Array, elasticity: Array, ages: Array, first: int, step: int) -> Lanes:
        """Return ln depth at every `step`th age from the `first`, and fill in its derivatives in the log `values`."""
        given = spread(0.0)
        for lane in range(min(LANES, (len(ages) - first + step - 1) // step)):
            given = with_lane(given, ages[first + lane * step], lane)
        pit = maximum(depth_gradient(given, values, elasticity), spread(NO_PIT))
        for index in range(scatter_at):
            put(elasticity, index, row(elasticity, index) * row(values, index) / pit)
        return log(pit)

    @inlined
    def probits(values: Array, ages: Array) -> Array:
        """Return the probit of having failed, with shape (length, age)."""
        width, blocks, log_critical = values.shape[1], -(-len(ages) // LANES), spread(0.0)
        table, depths = np.empty((len(values), blocks * LANES)), np.empty((blocks, LANES))
        lengths, one, unused = np.empty((width, LANES)), np.ones((width, LANES)), np.empty((width, LANES))
        for length in range(len(values)):
            if length % LANES == 0:
                fill_lanes(lengths, values, length)
                log_critical = log(critical_depth(lengths))
            if _load_corrosion_inputs(one, values, length, 0, scatter_at):
                for block in range(blocks):
                    put(depths, block, log_depth(one, unused, ages, block * LANES, np.intp(1)))
            critical, scatter = lane_of(log_critical, length % LANES), values[length, scatter_at]
            for block in range(blocks):
                put(table, length * blocks + block, link(row(depths, block), critical, scatter)[0])
        return table[:, : len(ages)]

    @called
    def critical_depths(values: Array) -> Array:
        """Return ln c*, and then its derivative in each log value, with shape (block of lengths, 1 + input, lane)."""
        width = values.shape[1]
        results = np.zeros((-(-len(values) // LANES), 1 + width, LANES))
        lengths, gradient = np.empty((width, LANES)), np.empty((width, LANES))
        for block in range(len(results)):
            fill_lanes(lengths, values, block * LANES)
            critical, first = critical_depth(lengths), block * (1 + width)
            perforates = (critical == row(lengths, wall_at)) & capped
            fixed = perforates | (critical == NO_CRITICAL_DEPTH) | (critical == DEEPEST)
            scale = -1 / (structural_gradient(critical, lengths, gradient) * critical)  # dc*/dx = -(dg/dx) / (dg/dc)
            put(results, first, log(critical))
            for index in range(first_structural, width):
                slope = scale * row(gradient, index) * row(lengths, index)
                put(results, first + 1 + index, where(fixed, perforates & (index == wall_at), slope))
        return results

    @inlined
    def weighted_failure(values: Array, ages: Array, starts: Array, weights: Array, leaning: Array) -> Array:
        """Return sums over each class's lengths, with shape (class, 1 + input + leaning, age).

        They are the chances of the kernel `failure`, their derivatives in the log values at fixed weights, and those in
        each thing that the weights depend on. `leaning` has the log weights' derivatives in those, by length. The
        `weights` need not add up to 1.
        """
        width, leanings = values.shape[1], leaning.shape[1]
        sum_count = 1 + width + leanings
        critical, results = critical_depths(values), np.empty((len(ages), sum_count, ages.shape[1]))
        one, before, after = np.ones((width, LANES)), np.empty((width, LANES)), np.empty((width, LANES))
        failing, lasting, mean_leaning = np.empty((sum_count, LANES)), np.empty((sum_count, LANES)), np.empty(leanings)
        depth_before = depth_after = spread(0.0)
        for pipe_class in range(len(ages)):
            total = _weighted_mean(leaning, weights, starts[pipe_class], starts[pipe_class + 1], mean_leaning)
            class_ages = ages[pipe_class]
            for first in range(0, len(class_ages), 2 * LANES):
                for index in range(sum_count):
                    put(failing, index, 0.0)
                    put(lasting, index, 0.0)
                for length in range(starts[pipe_class], starts[pipe_class + 1]):
                    if _load_corrosion_inputs(one, values, length, starts[pipe_class], scatter_at):
                        depth_before = log_depth(one, before, class_ages, first, np.intp(2))
                        depth_after = log_depth(one, after, class_ages, first + 1, np.intp(2))
                    (block, lane), weight = divmod(length, LANES), weights[length] / total
                    start = link(depth_before, critical[block, 0, lane], values[length, scatter_at])
                    end = link(depth_after, critical[block, 0, lane], values[length, scatter_at])
                    fails, lasts, early, late = chances_between(start[0], end[0])
                    _add(failing, lasting, 0, weight * fails, weight * lasts)
                    # Each value moves the two probits through the depth, the scatter or the critical depth.
                    early, late = weight * early, weight * late
                    for index in range(scatter_at):
                        at_end = late * end[1] * row(after, index)
                        _add(failing, lasting, 1 + index, at_end - early * start[1] * row(before, index), -at_end)
                    _add(failing, lasting, 1 + scatter_at, late * end[3] - early * start[3], -late * end[3])
                    more_fail, more_last = late * end[2] - early * start[2], -late * end[2]
                    for index in range(1 + first_structural, 1 + width):
                        slope = critical[block, index, lane]
                        _add(failing, lasting, index, slope * more_fail, slope * more_last)
                    for index in range(leanings):
                        lean = weight * (leaning[length, index] - mean_leaning[index])
                        _add(failing, lasting, 1 + width + index, lean * fails, lean * lasts)
                for index in range(sum_count):
                    for year in range(min(LANES, (len(class_ages) - first) // 2)):
                        results[pipe_class, index, first + 2 * year] = failing[index, year]
                        results[pipe_class, index, first + 2 * year + 1] = lasting[index, year]
        return results

    return probits, weighted_failure


@cached
def tilted_lengths(
    means: Array, tilts: Array, starts: Array, multiples: Array, weights: Array, load_axis_zs: Array
) -> tuple[Array, Array]:
    """Return the values and weights of all the classes' lengths, once they are `tilted`."""
    values, shares = np.empty(multiples.shape), np.empty(len(weights))
    for pipe_class in range(len(means)):
        first, last = starts[pipe_class], starts[pipe_class + 1]
        moved, factors = tilted(means[pipe_class], tilts[pipe_class], load_axis_zs[first:last])
        for length in range(first, last):
            shares[length] = weights[length] * factors[length - first]
            for index in range(len(moved)):
                values[length, index] = multiples[length, index] * moved[index]
    return values, shares


@cached
def with_tilt(sums: Array, tilts: Array) -> tuple[Array, Array]:
    """Return the results of `failure`, from those of `weighted_failure` with the load axis as the one leaning."""
    classes, width, ages = len(sums), tilts.shape[2], sums.shape[2]
    chances, slopes = np.empty((classes, ages)), np.empty((classes, width, ages))
    for pipe_class in range(classes):
        for age in range(ages):
            chances[pipe_class, age], along = sums[pipe_class, 0, age], sums[pipe_class, 1 + width, age]
            for index in range(width):
                along -= sums[pipe_class, 1 + index, age] * tilts[pipe_class, 2, index]
            for index in range(width):
                slopes[pipe_class, index, age] = sums[pipe_class, 1 + index, age] + along * tilts[pipe_class, 1, index]
    return chances, slopes


@inlined
def tilted(means: Array, tilt: Array, load_axis_zs: Array) -> tuple[Array, Array]:
    """Return the means with their load moved back to the rule's own, and the factor on each weight that undoes that.

    If the load lies d standard deviations from the rule's, a length's factor is exp(d z), with z along the load axis.
    """
    distance, largest = 0.0, -np.inf
    for index in range(len(means)):
        if tilt[1, index] != 0:
            distance += tilt[1, index] * (math.log(means[index]) - tilt[0, index])
    moved, factors = np.empty(len(means)), np.empty(len(load_axis_zs))
    for index in range(len(means)):
        moved[index] = means[index] * math.exp(-distance * tilt[2, index])
    for load_axis_z in load_axis_zs:
        largest = max(largest, distance * load_axis_z)
    for length in range(len(load_axis_zs)):
        factors[length] = math.exp(distance * load_axis_zs[length] - largest)
    return moved, factors


@inlined
def chances_between(start: Lanes, end: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """From two probits, return the chances of failing between them and of outliving both, and the density at each."""
    (below, above, early), (later_below, later_above, late) = normal(start), normal(end)
    # The difference is taken in whichever tail keeps its precision.
    return where(later_below < 0.5, later_below - below, above - later_above), later_above, early, late


@inlined
def fill_lanes(table: Array, values: Array, first: int) -> None:
    """Put a row of `values` in each lane of a table, from the `first` on. Spare lanes repeat the last row."""
    for lane in range(LANES):
        for index in range(values.shape[1]):
            table[index, lane] = values[min(first + lane, len(values) - 1), index]


@inlined
def _add(failing: Array, lasting: Array, index: int, fails: Lanes, lasts: Lanes) -> None:
    put(failing, index, row(failing, index) + fails)
    put(lasting, index, row(lasting, index) + lasts)


@inlined
def _weighted_mean(values: Array, weights: Array, first: int, last: int, mean: Array) -> float:
    """Fill in the `mean` of some rows of `values`, and return their total weight."""
    total = 0.0
    for length in range(first, last):
        total += weights[length]
    for index in range(len(mean)):
        summed = 0.0
        for length in range(first, last):
            summed += weights[length] * values[length, index]
        mean[index] = summed / total
    return total


@inlined
def _load_corrosion_inputs(table: Array, values: Array, length: int, first: int, count: int) -> bool:
    """Put a length's `count` corrosion variables in the `table`. Return whether they differ from the last length's."""
    differs = length == first
    for index in range(count):
        differs |= values[length, index] != table[index, 0]
        put(table, index, values[length, index])
    return differs
