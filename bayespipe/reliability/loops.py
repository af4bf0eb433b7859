"""The Numba loops around `formulas(age, values)`, which `evaluator` writes out from a PyTensor graph."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bayespipe.kernels.compiling import inlined
from bayespipe.support.arrays import Array

SMALLEST_SHARE = 1e-12


def make_kernels(
    formulas: Callable[..., Any], gather: Callable[..., Any], outputs: int
) -> tuple[Callable[..., Any], ...]:
    """`values` is always input by sample, and results are output by sample.

    `gather` and `formulas` return tuples. With no array in the way, the compiler lifts whatever does not depend on age
    out of the loops over it.
    """

    @inlined
    def evaluate(ages: Array, values: Array) -> Array:
        results = np.empty((outputs, len(ages)))
        for sample in range(len(ages)):
            found = formulas(ages[sample], gather(values, sample))
            for output in range(outputs):
                results[output, sample] = found[output]
        return results

    @inlined
    def bisect(grid: Array, values: Array, halvings: int) -> tuple[Array, Array]:
        """Failure ages where no output can rise with age. See `Evaluator.bisect`."""
        count, last = values.shape[1], len(grid) - 1
        ages, undefined = np.empty((outputs, count)), np.zeros(count, dtype=np.bool_)
        for sample in range(count):
            sample_values = gather(values, sample)
            at_end = formulas(grid[last], sample_values)
            for output in range(outputs):
                after = at_end[output]
                undefined[sample] |= after != after
                if after > 0:
                    ages[output, sample] = _beyond(grid[last], after)
                    continue
                low, high, before = -1, last, 1.0
                while high - low > 1:
                    middle = (low + high) // 2
                    found = formulas(grid[middle], sample_values)
                    if found[output] > 0:
                        low, before = middle, found[output]
                    else:
                        high, after = middle, found[output]
                if high == 0:
                    ages[output, sample] = _before(grid[0], after)
                    continue
                early, late = grid[low], grid[high]
                for _ in range(halvings):
                    age = (early + late) / 2
                    found = formulas(age, sample_values)
                    if found[output] > 0:
                        early, before = age, found[output]
                    else:
                        late, after = age, found[output]
                ages[output, sample] = _between(early, late, before, after)
        return ages, undefined

    def scanner(varies: bool) -> Callable[..., Any]:
        @inlined
        def scan(grid: Array, values: Array, rows: Array, paths: Array) -> tuple[Array, Array]:
            """Failure ages by walking the grid. `paths`, by row, sample and age, replaces those `rows`."""
            count = values.shape[1]
            ages, undefined = np.empty((outputs, count)), np.zeros(count, dtype=np.bool_)
            moving = np.empty((len(values), 1))
            before, least = np.empty(outputs), np.empty(outputs)
            for sample in range(count):
                sample_values = gather(values, sample)
                for index in range(len(values) * varies):
                    moving[index, 0] = values[index, sample]
                for output in range(outputs):
                    least[output] = 1e300
                sound = outputs
                for step in range(len(grid)):
                    if varies:
                        for row in range(len(rows)):
                            moving[rows[row], 0] = paths[row, sample, step]
                        sample_values = gather(moving, 0)
                    found = formulas(grid[step], sample_values)
                    for output in range(outputs):
                        margin = found[output]
                        if least[output] <= 0:
                            continue
                        if margin > 0:
                            before[output], least[output] = margin, min(least[output], margin)
                            continue
                        undefined[sample] |= margin != margin
                        least[output], sound = 0.0, sound - 1
                        if step == 0:
                            ages[output, sample] = _before(grid[0], margin)
                        else:
                            ages[output, sample] = _between(grid[step - 1], grid[step], before[output], margin)
                    if sound == 0:
                        break
                for output in range(outputs):
                    if least[output] > 0:
                        ages[output, sample] = _beyond(grid[-1], least[output])
            return ages, undefined

        return scan

    return evaluate, bisect, scanner(False), scanner(True)


@inlined
def _before(first: float, margin: float) -> float:
    return first + margin if margin <= 0 else first


@inlined
def _beyond(last: float, margin: float) -> float:
    return max(last + margin, last * (1 + 1e-15))


@inlined
def _between(early: float, late: float, before: float, after: float) -> float:
    share = before / (before - after)
    share = share if SMALLEST_SHARE < share <= 1 else SMALLEST_SHARE
    return max(late - (1 - share) * (late - early), early * (1 + 1e-15))
