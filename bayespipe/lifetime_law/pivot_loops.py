"""The Numba loops of a lifetime law with a pivot: P(failed by t) = Phi(-z), where z is the pivot's critical score."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bayespipe.lifetime_law.depth_loops import Array, as_chances, inner, normal, rise

FARTHEST_SCORE = 8.25
TOLERANCE = 1e-9


def around(margin: Callable[..., float], margin_gradient: Callable[..., float]) -> tuple[Callable[..., Any], ...]:
    """The same two kernels as `loops.around` gives."""

    @inner
    def critical_score(age: float, values: Array) -> tuple[float, float]:
        """The root, by regula falsi with bisection, and 1 if failure lies above it, -1 if below, or 0 if there is none.

        With no root, the first number is the argument of Phi itself.
        """
        low, high = -FARTHEST_SCORE, FARTHEST_SCORE
        at_low, at_high = margin(age, low, values), margin(age, high, values)
        if (at_low > 0) == (at_high > 0):
            return -40.0 if at_low > 0 else 40.0, 0.0
        side, trial, stuck = 1.0 if at_low > 0 else -1.0, 0.0, 0
        for step in range(200):
            before, trial = trial, (low * at_high - high * at_low) / (at_high - at_low)
            if step < 3 or abs(stuck) > 2 or not low < trial < high:
                trial, stuck = (low + high) / 2, 0
            found = margin(age, trial, values)
            if (found > 0) == (at_low > 0):
                at_high *= 0.5 if stuck > 0 else 1.0
                low, at_low, stuck = trial, found, max(stuck, 0) + 1
            else:
                at_low *= 0.5 if stuck < 0 else 1.0
                high, at_high, stuck = trial, found, min(stuck, 0) - 1
            if found == 0 or high - low < TOLERANCE or (step > 3 and abs(trial - before) < TOLERANCE / 100):
                break
        return trial, side

    @inner
    def scores(values: Array, ages: Array) -> Array:
        found = np.empty((len(values), len(ages)))
        for length in range(len(values)):
            for age in range(len(ages)):
                root, side = critical_score(ages[age], values[length])
                found[length, age] = -side * root if side else root
        return found

    @inner
    def failure(
        means: Array, ages: Array, tilts: Array, starts: Array, units: Array, weights: Array, leans: Array
    ) -> tuple[Array, Array]:
        count, width = ages.shape[1], means.shape[1]
        chances, slopes = np.zeros(ages.shape), np.zeros((len(means), width, count))
        own, gradient = np.empty(width), np.empty(width)
        for row in range(len(means)):
            for length in range(starts[row], starts[row + 1]):
                for index in range(width):
                    own[index] = units[length, index] * means[row, index]
                below, above = 0.0, 1.0
                for age in range(count):
                    (root, side), before = critical_score(ages[row, age], own), (below, above)
                    below, above, height = normal(-side * root if side else root)
                    if age % 2:
                        chances[row, age - 1] += weights[length] * rise(before, below, above)
                        chances[row, age] += weights[length] * above
                    if side:
                        rate = side * weights[length] * height / margin_gradient(ages[row, age], root, own, gradient)
                        for index in range(width * (abs(rate) < 1e300)):
                            slopes[row, index, age] += rate * gradient[index] * own[index]
            as_chances(slopes[row])
        return chances, slopes

    return scores, failure
