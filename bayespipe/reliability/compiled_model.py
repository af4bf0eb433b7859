"""A model's limit state as PyTensor graphs, each compiled when it is first needed."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Literal

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Constant
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors

from bayespipe.kernels.scalar_source import operation_of
from bayespipe.physics.formula import Range
from bayespipe.physics.limit_states import perforation_margin
from bayespipe.physics.model import PIT_SCORE, PipeModel, Values
from bayespipe.physics.systems import Gate, System, cut_set_count, cut_sets, expanded, fold
from bayespipe.physics.tensor import Tensor
from bayespipe.reliability.evaluator import Evaluator
from bayespipe.study.limit_state import PERFORATION

MOST_CUT_SETS = 64
_GATES: dict[str, Literal["series", "parallel"]] = {"Minimum": "series", "Maximum": "parallel"}


@dataclass(frozen=True, eq=False)
class Limit:
    """Failure is a margin of 0 or less. Its inputs are the model's variables, the pit's score if it corrodes, and the
    moments that its trends need.
    """

    model: PipeModel
    age: Tensor
    inputs: dict[str, Tensor]
    depth: Tensor | None
    modes: dict[str, Tensor]
    system: System

    @cached_property
    def names(self) -> list[str]:
        return list(self.inputs)

    @cached_property
    def g(self) -> Tensor:
        return fold(self.system, self.modes.__getitem__, pt.minimum, pt.maximum)

    @cached_property
    def _uses(self) -> set[Tensor]:
        return set(ancestors([self.g]))

    @property
    def timed(self) -> bool:
        return self.age in self._uses

    def _compiled(self, outputs: list[Tensor]) -> Evaluator:
        return Evaluator(outputs, self.age, list(self.inputs.values()))

    def _with_gradient(self, output: Tensor) -> Evaluator:
        return Evaluator.with_gradient(output, self.age, list(self.inputs.values()))

    @cached_property
    def margins(self) -> Evaluator:
        """One output for each mode."""
        return self._compiled(list(self.modes.values()))

    def joined(self, by_mode: np.ndarray) -> np.ndarray:
        """The system's margin from those of its modes, or its failure age from theirs."""
        return fold(self.system, dict(zip(self.modes, by_mode, strict=True)).__getitem__, np.minimum, np.maximum)

    @cached_property
    def alone(self) -> "dict[str, Limit]":
        """Each mode as a limit state of its own."""
        return {
            name: Limit(self.model, self.age, self.inputs, self.depth, {name: g}, name)
            for name, g in self.modes.items()
        }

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

        system = expanded(self.system, lambda name: split(name, self.modes[name]))
        return (branches, system) if cut_set_count(system) <= MOST_CUT_SETS else ({"g": self.g}, "g")

    @cached_property
    def branches(self) -> dict[str, Evaluator]:
        """Each smooth part of the limit state, with its gradient."""
        return {name: self._with_gradient(margin) for name, margin in self._split[0].items()}

    @cached_property
    def cut_sets(self) -> list[tuple[str, ...]]:
        """Of branches."""
        return cut_sets(self._split[1])

    @cached_property
    def sides(self) -> Evaluator:
        """Each mode's resistance, then its load effect. A margin that is no difference has a load effect of 0."""
        return self._compiled([side for margin in self.modes.values() for side in _sides(margin)])

    @cached_property
    def ranges(self) -> list[tuple[str, Range]]:
        return [] if self.depth is None else self.model.ranges(self.depth, self.model.at_age(self.age, self.inputs))

    @cached_property
    def range_values(self) -> Evaluator:
        return self._compiled([found.value for _, found in self.ranges])

    @cached_property
    def damage_is_depth(self) -> bool:
        """Whether age acts through the pit alone. Otherwise the damage is the margin lost since age 0."""
        return self.model.corrodes and not self.model.uses_age

    @cached_property
    def damage(self) -> Evaluator:
        """With its gradient."""
        if self.damage_is_depth:
            return self._with_gradient(self.depth)
        return self._with_gradient(graph_replace(self.g, {self.age: pt.constant(np.float64(0))}) - self.g)

    @cached_property
    def by_depth(self) -> "Limit":
        """The same modes, with the pit depth in the place of age."""
        margins, _ = _modes(self.model, self.age, self.age, self.inputs)
        modes = {name: margins[name] for name in self.modes}
        return Limit(self.model, self.age, self.inputs, self.age, modes, self.system)


@cache
def limit_of(model: PipeModel) -> Limit:
    age = pt.dscalar()
    moments = [name for trend in model.trends for name in trend.moments]
    inputs = {name: pt.dscalar() for name in [*model.variables, *[PIT_SCORE] * model.corrodes, *moments]}
    depth = model.pit_depth(age, inputs[PIT_SCORE], inputs) if model.corrodes else None
    return Limit(model, age, inputs, depth, *_modes(model, age, depth, model.at_age(age, inputs)))


def _modes(model: PipeModel, age: Tensor, depth: Tensor | None, inputs: Values) -> tuple[dict[str, Tensor], System]:
    modes = model.mode_margins(depth, inputs, age)
    if not model.perforation or model.system == PERFORATION:
        return modes, model.system
    through = perforation_margin(depth, inputs["wall_thickness"])
    return modes | {PERFORATION: through}, Gate("series", (model.system, PERFORATION))


def _sides(margin: Tensor) -> tuple[Tensor, Tensor]:
    """R and S, from R - S or 1 - S / R."""
    if operation_of(margin) != "Sub":
        return margin, pt.constant(np.float64(0))
    first, second = margin.owner.inputs
    if isinstance(first, Constant) and first.data == 1 and operation_of(second) == "TrueDiv":
        second, first = second.owner.inputs
    return first, second
