"""A pipe model as the lifetime law sees it: its formulas, and the one source of scatter that is integrated exactly.

Usually that is the pit: a length fails when its pit passes a critical depth, and the chance of that has a closed form.
A model with no such pit has a *pivot* instead: the variable whose critical value is found at each age.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import pytensor.tensor as pt

from bayespipe.physics.beam import RING_BREAK
from bayespipe.physics.model import PIT_SCORE, PipeModel
from bayespipe.physics.quantiles import QUANTILES
from bayespipe.physics.tensor import Tensor
from bayespipe.physics.trends import COV, LEAST_MULTIPLE, MEAN
from bayespipe.study.schema import Study

SCORE, SPAN = ".score", "unsupported_span"
EquivalentLoads = tuple[tuple[str, float], ...]


@dataclass(frozen=True)
class LifetimeLaw:
    """The formulas of F(t), with none of a study's numbers, so that equal laws share compiled code."""

    model: PipeModel
    variables_with_cov_input: tuple[tuple[str, str], ...] = ()
    """The name and family of the pivot, and of each variable whose cov is fitted or changes with age.

    Each of these enters the kernels as three inputs, its mean, cov and z-score, and not as one value.
    """
    pivot: str | None = None
    nodes_by_depth: bool = False
    """Whether its nodes give a critical depth in place of a span: see `ring_loops`."""
    equivalent_loads: EquivalentLoads = field(default=(), compare=False)
    """The name of each variable that varies in time, with the `draws` that `equivalent_z_scores` takes."""
    mode_laws: tuple["LifetimeLaw", ...] = field(default=(), compare=False)
    """The law of each of `Study.mode_studies`. Where there are any, the hazard comes from them."""

    @classmethod
    def from_study(cls, study: Study, pivot: str | None = None, equivalent_loads: EquivalentLoads = ()) -> Self:
        """Return the law with this pivot and these loads. `choice.law_for` chooses them."""
        model = study.model
        variables = {name: study.variables.get(study.name_of(name)) for name in model.variables}
        by_depth = pivot is None and _has_plain_span(study)
        needed = [pivot, SPAN if by_depth else None, *(trend.name for trend in model.trends if trend.moments)]
        variables_with_cov_input = [
            (name, variable.distribution)
            for name, variable in variables.items()
            if variable and (variable.scatter_prior or name in needed)
        ]
        return cls(model, tuple(variables_with_cov_input), pivot, by_depth, equivalent_loads)

    def _inputs_of(self, names: tuple[str, ...]) -> list[str]:
        extras = {name: (COV, SCORE)[: 1 + (name != self.pivot)] for name, _ in self.variables_with_cov_input}
        return [name + end for name in names for end in ("", *extras.get(name, ()))]

    @cached_property
    def inputs(self) -> tuple[str, ...]:
        """The names of the kernels' inputs: those of corrosion, then the pit's scatter, the wall, and the rest."""
        return tuple(self._inputs_of(self.model.variables))

    @property
    def spread_at(self) -> int:
        """The position of the pit's scatter among the `inputs`."""
        return len(self._inputs_of(self.model.corrosion_variables))

    def values(self, inputs: Mapping[str, Tensor], pivot_score: Tensor = 0.0) -> dict[str, Tensor]:
        """Return the model's variables, from whichever of the `inputs` are given."""
        values = dict(inputs)
        for name, family in (entry for entry in self.variables_with_cov_input if entry[0] in inputs):
            multiple = QUANTILES[family](
                pivot_score if name == self.pivot else inputs[name + SCORE], inputs[name + COV]
            )
            values[name + MEAN] = inputs[name]
            positive = name in self.model.built_in_variables
            values[name] = inputs[name] * (pt.maximum(multiple, LEAST_MULTIPLE) if positive else multiple)
        return values

    def margin(self, age: Tensor, z_score: Tensor, inputs: Mapping[str, Tensor]) -> Tensor:
        """Return the margin g. `z_score` is that of the pivot, or of the pit where there is no pivot."""
        of_pit = self.pivot in (None, PIT_SCORE)
        return self.model.margin(age, z_score if of_pit else 0.0, self.values(inputs, z_score))


def _has_plain_span(study: Study) -> bool:
    """Whether the study is of ring breaks alone, with lognormal pits and a lognormal span that is tied to nothing."""
    model, span = study.model, study.variables.get(SPAN)
    if span is None or model.modes != ((RING_BREAK, RING_BREAK),) or model.process != "lognormal" or model.uses_age:
        return False
    tied = span.correlation_length or any(SPAN in pair for pair in study.correlation_pairs)
    return span.distribution == "lognormal" and span.bounds == (0, math.inf) and not tied
