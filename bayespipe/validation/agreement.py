"""Whether one of our figures agrees with the published one."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from bayespipe.study.cases import Published

TOLERANCE = 0.1  # relative, for every figure that is published as a number


class Agreement(NamedTuple):
    """The verdict, which is None where there is nothing to test, and the test in words."""

    agrees: bool | None
    criterion: str


def agreement(figure: Published, ours: Mapping[str, float | str | None]) -> Agreement:
    """Judge one figure. `ours` holds all of our figures of its case, by label."""
    published, value = figure.published, ours[figure.label]
    if published is None or figure.fitted:
        return Agreement(None, "fitted" if figure.fitted else "not published")
    if figure.largest:
        names = str(published).split(", ")
        return Agreement(set(str(value).split(", ")[: len(names)]) == set(names), "the same leaders")
    if not isinstance(published, str):
        return Agreement(abs(_number(value) / published - 1) <= TOLERANCE, f"within {TOLERANCE:.0%}")
    agrees, tests = _within(_number(value), figure.above, figure.below), [_bounds(figure.above, figure.below)]
    for label in figure.ratio_to:
        other = _number(ours[label])
        agrees &= other != 0 and _within(_number(value) / other, figure.ratio_above, figure.ratio_below)
        tests.append(f"{_bounds(figure.ratio_above, figure.ratio_below)} times row {list(ours).index(label) + 1}")
    return Agreement(agrees, ", and ".join(filter(None, tests)))


def _number(value: float | str | None) -> float:
    """A figure that could not be computed is NaN, which agrees with nothing."""
    return value if isinstance(value, float | int) else math.nan


def _within(value: float, above: float | None, below: float | None) -> bool:
    return (-math.inf if above is None else above) < value < (math.inf if below is None else below)


def _bounds(above: float | None, below: float | None) -> str:
    if above is not None and below is not None:
        return f"{above:g} to {below:g}"
    return f"over {above:g}" if above is not None else f"under {below:g}" if below is not None else ""
