"""The Numba loops of a lifetime law with a pivot: P(failed by t) = Phi(-z), with z the pivot's critical z-score."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bayespipe.kernels.compiling import inlined
from bayespipe.kernels.lanes import lane_of, spread
from bayespipe.lifetime_law.depth_loops import chances_between
from bayespipe.support.arrays import Array

FARTHEST_Z = 8.25
TOLERANCE = 1e-9


def make_kernels(margin: Callable[..., float], margin_gradient: Callable[..., float]) -> tuple[Callable[..., Any], ...]:
    """Return the kernels `probits` and `failure`, as `depth_loops` describes them."""

    @inlined
    def critical_z(age: float, values: Array) -> tuple[float, float]:
        """Return (z, side): the root of the margin, and 1 if failure lies above it or -1 if below.

        The root is found by regula falsi with bisection. Where there is none, side is 0 and z is the probit itself.
        """
        low, high = -FARTHEST_Z, FARTHEST_Z
        at_low, at_high = margin(age, low, values), margin(age, high, values)
        if (at_low > 0) == (at_high > 0):
            return -40.0 if at_low > 0 else 40.0, 0.0
        side, trial, stuck = 1.0 if at_low > 0 else -1.0, 0.0, 0
        for step in range(200):
            before, trial = trial, (low * at_high - high * at_low) / (at_high - at_low)
            if step < 3 or abs(stuck) > 2 or not low < trial < high:
                trial, stuck = (low + high) / 2, 0
            at_trial = margin(age, trial, values)
            if (at_trial > 0) == (at_low > 0):
                at_high *= 0.5 if stuck > 0 else 1.0
                low, at_low, stuck = trial, at_trial, max(stuck, 0) + 1
            else:
                at_low *= 0.5 if stuck < 0 else 1.0
                high, at_high, stuck = trial, at_trial, min(stuck, 0) - 1
            if at_trial == 0 or high - low < TOLERANCE or (step > 3 and abs(trial - before) < TOLERANCE / 100):
                break
        return trial, side

    @inlined
    def probits(values: Array, ages: Array) -> Array:
        table = np.empty((len(values), len(ages)))
        for length in range(len(values)):
            for age in range(len(ages)):
                table[length, age] = _probit(critical_z(ages[age], values[length]))
        return table

    @inlined
    def failure(means: Array, ages: Array, starts: Array, multiples: Array, weights: Array) -> tuple[Array, Array]:
        count, width = ages.shape[1], means.shape[1]
        chances, slopes = np.zeros(ages.shape), np.zeros((len(means), width, count))
        length_values, gradient = np.empty(width), np.empty(width)
        for row in range(len(means)):
            for length in range(starts[row], starts[row + 1]):
                for index in range(width):
                    length_values[index] = multiples[length, index] * means[row, index]
                for first in range(0, count, 2):
                    roots = critical_z(ages[row, first], length_values), critical_z(ages[row, first + 1], length_values)
                    fails, lasts, early, late = chances_between(spread(_probit(roots[0])), spread(_probit(roots[1])))
                    chances[row, first] += weights[length] * lane_of(fails, 0)
                    chances[row, first + 1] += weights[length] * lane_of(lasts, 0)
                    for end in range(2):
                        (root, side), height = roots[end], lane_of(late if end else early, 0)
                        if side:
                            slope = margin_gradient(ages[row, first + end], root, length_values, gradient)
                            rate = side * weights[length] * height / slope
                            for index in range(width * (abs(rate) < 1e300)):
                                slopes[row, index, first + end] += rate * gradient[index] * length_values[index]
            _as_chances(slopes[row])
        return chances, slopes

    return probits, failure


@inlined
def _probit(critical: tuple[float, float]) -> float:
    root, side = critical
    return -side * root if side else root


@inlined
def _as_chances(slopes: Array) -> None:
    """Turn the derivatives of F, with shape (input, age), into those of the two chances of each pair of ages."""
    for index in range(slopes.shape[0]):
        for age in range(1, slopes.shape[1], 2):
            slopes[index, age - 1] = slopes[index, age] - slopes[index, age - 1]
            slopes[index, age] = -slopes[index, age]
