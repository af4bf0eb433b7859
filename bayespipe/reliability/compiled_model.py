"""A model's limit state as kernels, each compiled when it is first needed.

What `limit_graphs` works out is kept beside the kernels, so that a later run need not import PyTensor.
"""

import sys
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from bayespipe.kernels.module_cache import remembered
from bayespipe.physics.model import PIT_SCORE, PipeModel
from bayespipe.physics.systems import Gate, System, fold
from bayespipe.reliability.evaluator import Evaluator
from bayespipe.study.limit_state import PERFORATION
from bayespipe.support.arrays import Floats

if TYPE_CHECKING:
    from bayespipe.reliability.limit_graphs import LimitGraphs

_SOURCES = ("physics/*.py", "kernels/scalar_source.py", "reliability/limit_graphs.py", "reliability/compiled_model.py")


@dataclass(frozen=True, eq=False)
class Limit:
    """Failure is a margin of 0 or less. Its inputs are the model's variables, the pit's score if it corrodes, and the
    moments that its trends need.
    """

    model: PipeModel
    modes: tuple[str, ...]
    system: System
    in_depth: bool = False
    """Whether the pit depth stands in the place of age."""
    remembers: bool = False
    """Whether what follows from the graphs is kept on disk."""

    @cached_property
    def names(self) -> list[str]:
        """Of the inputs."""
        moments = [name for trend in self.model.trends for name in trend.moments]
        pit_score = [PIT_SCORE] if self.model.corrodes else []
        return list(dict.fromkeys([*self.model.variables, *pit_score, *moments]))

    @cached_property
    def _graphs(self) -> "LimitGraphs":
        from bayespipe.reliability.limit_graphs import LimitGraphs

        return LimitGraphs(self)

    def _from_graphs(self, method: str) -> Any:
        """What that method of `LimitGraphs` gives."""
        if not self.remembers:
            return getattr(self._graphs, method)()
        return remembered(f"{method} of {self!r}", _SOURCES, lambda: getattr(self._graphs, method)())

    def _compiled(self, method: str) -> Evaluator:
        formulas, outputs = self._from_graphs(method)
        return Evaluator(formulas, outputs, len(self.names))

    @cached_property
    def timed(self) -> bool:
        """Whether the margin depends on age."""
        return bool(self._from_graphs("timed"))

    @cached_property
    def margins(self) -> Evaluator:
        """One output for each mode."""
        return self._compiled("margins")

    def joined(self, by_mode: np.ndarray) -> np.ndarray:
        """The system's margin from those of its modes, or its failure age from theirs."""
        return fold(self.system, dict(zip(self.modes, by_mode, strict=True)).__getitem__, np.minimum, np.maximum)

    def margin(self, ages: ArrayLike, values: Floats) -> Floats:
        """The system's, by sample."""
        return self.joined(self.margins(ages, values))

    def margin_by_age(self, ages: Floats, values: Floats) -> Floats:
        """The system's, with every sample at each of the ages: age by sample."""
        return np.array([self.margin(age, values) for age in ages])

    @cached_property
    def alone(self) -> "dict[str, Limit]":
        """Each mode as a limit state of its own."""
        return {name: replace(self, modes=(name,), system=name) for name in self.modes}

    @cached_property
    def branches(self) -> dict[str, Evaluator]:
        """Each smooth part of the limit state: its value, and then its exact derivative in each input."""
        sources = self._from_graphs("branches")
        return {name: Evaluator(formulas, outputs, len(self.names)) for name, (formulas, outputs) in sources.items()}

    @cached_property
    def cut_sets(self) -> list[tuple[str, ...]]:
        """Of branches."""
        return [tuple(cut) for cut in self._from_graphs("cut_sets")]

    @cached_property
    def sides(self) -> Evaluator:
        """Each mode's resistance, then its load effect. A margin that is no difference has a load effect of 0."""
        return self._compiled("sides")

    @cached_property
    def ranges(self) -> list[tuple[str, str, float, float]]:
        """Each `Range` of its formulas: the formula's name, the quantity's label, and its low and high ends."""
        return [tuple(found) for found in self._from_graphs("ranges")]

    @cached_property
    def range_values(self) -> Evaluator:
        """The quantity of each of the `ranges`."""
        return self._compiled("range_values")

    @property
    def damage_is_depth(self) -> bool:
        """Whether age acts through the pit alone. Otherwise the damage is the margin lost since age 0."""
        return self.model.corrodes and not self.model.uses_age

    @cached_property
    def damage(self) -> Evaluator:
        """With its gradient."""
        return self._compiled("damage")

    @cached_property
    def by_depth(self) -> "Limit":
        """The same modes, with the pit depth in the place of age."""
        return replace(self, in_depth=True)


@cache
def limit_of(model: PipeModel) -> Limit:
    """Return the model's limit state. Once PyTensor is imported, formulas may be anyone's, and are quick to follow."""
    modes, system = tuple(name for name, _ in model.modes), model.system
    if model.perforation and system != PERFORATION:
        modes, system = tuple(dict.fromkeys([*modes, PERFORATION])), Gate("series", (system, PERFORATION))
    return Limit(model, modes, system, remembers="pytensor" not in sys.modules)
