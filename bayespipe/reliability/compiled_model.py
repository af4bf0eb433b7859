"""A model's limit state as kernels, each compiled when it is first needed.

What `limit_graphs` works out is kept beside the kernels, so that a later run need not import PyTensor.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bayespipe.kernels.module_cache import remembered
from bayespipe.physics.model import PIT_SCORE, PipeModel
from bayespipe.physics.systems import Gate, System, fold
from bayespipe.reliability.evaluator import Evaluator
from bayespipe.study.limit_state import PERFORATION

if TYPE_CHECKING:
    from bayespipe.reliability.limit_graphs import LimitGraphs

_SOURCES = ("physics/*.py", "kernels/scalar_source.py", "reliability/limit_graphs.py", "reliability/compiled_model.py")


class ValidRange(NamedTuple):
    """The values of one quantity that a formula was made for."""

    formula: str
    label: str
    low: float
    high: float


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
        return list(dict.fromkeys([*self.model.variables, *[PIT_SCORE] * self.model.corrodes, *moments]))

    @cached_property
    def _graphs(self) -> "LimitGraphs":
        from bayespipe.reliability.limit_graphs import LimitGraphs

        return LimitGraphs(self.model, self.names, self.modes, self.system, self.in_depth)

    def _from_graphs(self, name: str, work: Callable[["LimitGraphs"], Any]) -> Any:
        if not self.remembers:
            return work(self._graphs)
        return remembered(f"{name} of {self!r}", _SOURCES, lambda: work(self._graphs))

    def _compiled(self, name: str) -> Evaluator:
        formulas, outputs = self._from_graphs(name, lambda graphs: getattr(graphs, name)())
        return Evaluator(formulas, outputs, len(self.names))

    @cached_property
    def timed(self) -> bool:
        """Whether the margin depends on age."""
        return bool(self._from_graphs("timed", lambda graphs: graphs.timed()))

    @cached_property
    def margins(self) -> Evaluator:
        """One output for each mode."""
        return self._compiled("margins")

    def joined(self, by_mode: np.ndarray) -> np.ndarray:
        """The system's margin from those of its modes, or its failure age from theirs."""
        return fold(self.system, dict(zip(self.modes, by_mode, strict=True)).__getitem__, np.minimum, np.maximum)

    @cached_property
    def alone(self) -> "dict[str, Limit]":
        """Each mode as a limit state of its own."""
        return {name: replace(self, modes=(name,), system=name) for name in self.modes}

    @cached_property
    def branches(self) -> dict[str, Evaluator]:
        """Each smooth part of the limit state: its value, and then its exact derivative in each input."""
        sources = self._from_graphs("branches", lambda graphs: graphs.branches())
        return {name: Evaluator(formulas, outputs, len(self.names)) for name, (formulas, outputs) in sources.items()}

    @cached_property
    def cut_sets(self) -> list[tuple[str, ...]]:
        """Of branches."""
        return [tuple(cut) for cut in self._from_graphs("cut sets", lambda graphs: graphs.cut_sets())]

    @cached_property
    def sides(self) -> Evaluator:
        """Each mode's resistance, then its load effect. A margin that is no difference has a load effect of 0."""
        return self._compiled("sides")

    @cached_property
    def ranges(self) -> list[ValidRange]:
        """Those of its formulas."""
        return [ValidRange(*found) for found in self._from_graphs("ranges", lambda graphs: graphs.ranges())]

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
        return self._compiled("depth" if self.damage_is_depth else "margin_lost")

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
