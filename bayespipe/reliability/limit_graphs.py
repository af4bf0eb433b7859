"""A model's limit state as PyTensor graphs, and the source of the kernels that `compiled_model` makes from them."""

from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Constant
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors

from bayespipe.kernels.scalar_source import operation_of, tuple_source
from bayespipe.physics.formula import Range
from bayespipe.physics.limit_states import perforation_margin
from bayespipe.physics.model import PIT_SCORE
from bayespipe.physics.systems import Gate, System, cut_set_count, cut_sets, expanded, fold
from bayespipe.physics.tensor import Tensor
from bayespipe.reliability.compiled_model import Limit
from bayespipe.study.limit_state import PERFORATION

MOST_CUT_SETS = 64
_GATES: dict[str, Literal["series", "parallel"]] = {"Minimum": "series", "Maximum": "parallel"}
Source = tuple[str, int]
"""The text of a function `formulas`, and the number of its outputs."""


class LimitGraphs:
    """Each method works out the property of `Limit` that has its name, and is described there."""

    def __init__(self, limit: Limit) -> None:
        self._limit, self._age, model = limit, pt.dscalar(), limit.model
        self._inputs = inputs = {name: pt.dscalar() for name in limit.names}
        if limit.in_depth:
            self._depth, values = self._age, inputs
        else:
            self._depth = model.pit_depth(self._age, inputs[PIT_SCORE], inputs) if model.corrodes else None
            values = dict(model.at_age(self._age, inputs))
        margins = model.mode_margins(self._depth, values, self._age)
        if model.perforation and model.system != PERFORATION:
            margins[PERFORATION] = perforation_margin(self._depth, values["wall_thickness"])
        self._modes = {name: margins[name] for name in limit.modes}
        self._g = fold(limit.system, self._modes.__getitem__, pt.minimum, pt.maximum)

    def _source(self, outputs: Sequence[Tensor]) -> Source:
        return tuple_source("formulas", outputs, self._age, list(self._inputs.values())), len(outputs)

    def _with_gradient(self, output: Tensor) -> Source:
        return self._source([output, *pt.grad(output, list(self._inputs.values()), disconnected_inputs="ignore")])

    def timed(self) -> bool:
        return self._age in set(ancestors([self._g]))

    def margins(self) -> Source:
        return self._source(list(self._modes.values()))

    @cached_property
    def _split(self) -> tuple[dict[str, Tensor], System]:
        """An outermost min() is a series of smooth branches, and an outermost max() a parallel set."""
        branches: dict[str, Tensor] = {}

        def split(name: str, margin: Tensor) -> System:
            if operation_of(margin) not in _GATES:
                branches[name] = margin
                return name
            parts = (split(f"{name}/{index}", part) for index, part in enumerate(margin.owner.inputs))
            return Gate(_GATES[operation_of(margin)], tuple(parts))

        system = expanded(self._limit.system, lambda name: split(name, self._modes[name]))
        return (branches, system) if cut_set_count(system) <= MOST_CUT_SETS else ({"g": self._g}, "g")

    def branches(self) -> dict[str, Source]:
        return {name: self._with_gradient(margin) for name, margin in self._split[0].items()}

    def cut_sets(self) -> list[tuple[str, ...]]:
        return cut_sets(self._split[1])

    def sides(self) -> Source:
        return self._source([side for margin in self._modes.values() for side in _sides(margin)])

    @cached_property
    def _ranges(self) -> list[tuple[str, Range]]:
        if self._depth is None:
            return []
        return self._limit.model.ranges(self._depth, self._limit.model.at_age(self._age, self._inputs))

    def ranges(self) -> list[tuple[str, str, float, float]]:
        return [(formula, found.label, float(found.low), float(found.high)) for formula, found in self._ranges]

    def range_values(self) -> Source:
        return self._source([found.value for _, found in self._ranges])

    def damage(self) -> Source:
        if self._limit.damage_is_depth:
            return self._with_gradient(self._depth)
        return self._with_gradient(graph_replace(self._g, {self._age: pt.constant(np.float64(0))}) - self._g)


def _sides(margin: Tensor) -> tuple[Tensor, Tensor]:
    """R and S, from R - S or 1 - S / R."""
    if operation_of(margin) != "Sub":
        return margin, pt.constant(np.float64(0))
    first, second = margin.owner.inputs
    if isinstance(first, Constant) and first.data == 1 and operation_of(second) == "TrueDiv":
        second, first = second.owner.inputs
    return first, second
