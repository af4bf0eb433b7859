"""A model as the lifetime law sees it: its formulas, and which one source of scatter is integrated exactly.

Usually that is the pit. A length fails when its pit passes a critical depth, whose chance has a closed form. Where
there is no such pit, it is the `pivot`: the variable whose critical value is found at each age.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import pytensor.tensor as pt

from bayespipe.physics.model import PIT_SCORE, PipeModel
from bayespipe.physics.quantiles import QUANTILES
from bayespipe.physics.tensor import Tensor
from bayespipe.physics.trends import COV, LEAST_MULTIPLE, MEAN
from bayespipe.study.schema import Study

SCORE = ".score"
Peaks = tuple[tuple[str, float], ...]


@dataclass(frozen=True)
class Law:
    model: PipeModel
    opened: tuple[tuple[str, str], ...] = ()
    """The pivot, and any variable whose cov is fitted or changes, with its family. Each is a mean, cov and score."""
    pivot: str | None = None
    peaks: Peaks = field(default=(), compare=False)
    """Each variable that varies in time, with the draws that `peak_scores` takes. No compiled code depends on them."""

    @classmethod
    def of(cls, study: Study, pivot: str | None = None, peaks: Peaks = ()) -> Self:
        model = study.model
        variables = {name: study.variables.get(study.name_of(name)) for name in model.variables}
        needed = [pivot, *(trend.name for trend in model.trends if trend.moments)]
        opened = [
            (name, own.distribution) for name, own in variables.items() if own and (own.scatter_prior or name in needed)
        ]
        return cls(model, tuple(opened), pivot, peaks)

    def _inputs_of(self, names: tuple[str, ...]) -> list[str]:
        extras = {name: (COV, SCORE)[: 1 + (name != self.pivot)] for name, _ in self.opened}
        return [name + end for name in names for end in ("", *extras.get(name, ()))]

    @cached_property
    def inputs(self) -> tuple[str, ...]:
        """Those of corrosion, the pit's spread and the wall, in that order, and then the rest."""
        return tuple(self._inputs_of(self.model.variables))

    @property
    def spread_at(self) -> int:
        return len(self._inputs_of(self.model.corrosion_variables))

    def values(self, inputs: Mapping[str, Tensor], pivot_score: Tensor = 0.0) -> dict[str, Tensor]:
        """The model's variables. Only those whose inputs are given."""
        values = dict(inputs)
        for name, family in (own for own in self.opened if own[0] in inputs):
            multiple = QUANTILES[family](
                pivot_score if name == self.pivot else inputs[name + SCORE], inputs[name + COV]
            )
            values[name + MEAN] = inputs[name]
            positive = name in self.model.built_in_variables
            values[name] = inputs[name] * (pt.maximum(multiple, LEAST_MULTIPLE) if positive else multiple)
        return values

    def margin(self, age: Tensor, score: Tensor, inputs: Mapping[str, Tensor]) -> Tensor:
        """g, where `score` is that of the pivot, or else of the pit."""
        of_pit = self.pivot in (None, PIT_SCORE)
        return self.model.margin(age, score if of_pit else 0.0, self.values(inputs, score))
