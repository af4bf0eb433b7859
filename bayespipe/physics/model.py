"""A corrosion law and the failure modes, joined into one model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from bayespipe.physics.concentration import CONCENTRATIONS
from bayespipe.physics.corrosion import MEASURED, corrosion_law, measured_depth
from bayespipe.physics.expression import AGE, Expression
from bayespipe.physics.formula import Formula, Range, arguments_for, defaults_of, variables_of
from bayespipe.physics.intensity import INTENSITIES
from bayespipe.physics.limit_states import limit_state, perforation_margin
from bayespipe.physics.stress import STRESSES
from bayespipe.physics.systems import System, fold
from bayespipe.physics.tensor import Tensor
from bayespipe.physics.trends import Trend
from bayespipe.support.lazy import pt

PIT_DEPTH, PIT_SCORE = "pit_depth", "pit_score"
# An expression sees this in place of age 0, where t**n has no derivative in n and t*log(t) no value.
YOUNGEST_AGE = 1e-100
# For each kind of component: its registry, and how many arguments a limit state supplies to one.
COMPONENTS = {"stress": (STRESSES, 3), "concentration": (CONCENTRATIONS, 2), "intensity": (INTENSITIES, 4)}
Values = Mapping[str, Tensor]


@dataclass(frozen=True)
class PipeModel:
    """The formulas that a study names. It holds none of its numbers, so equal models share compiled code."""

    law: str
    modes: tuple[tuple[str, str | Expression], ...]
    """Each mode's name, and its built-in limit state or its expression."""
    system: System
    stress: str
    concentration: str
    intensity: str
    perforation: bool
    """Whether a pit through the wall is a failure, whatever the modes say."""
    process: str = "lognormal"
    """How a pit scatters about the law: by one lognormal factor, or as a gamma process whose mean is the law."""
    trends: tuple[Trend, ...] = ()
    coefficients: tuple[float, ...] = ()
    """A study's own, for the concentration. They are part of its formula."""
    own_functions: tuple[Callable[..., Tensor] | None, ...] = ()
    """Those that its references stand for just now, so that one that is defined again is compiled again."""

    @property
    def spread(self) -> str:
        """The variable that sets that scatter."""
        return "pit_jump" if self.process == "gamma" else "pit_scatter"

    @property
    def _law(self) -> Callable[..., Tensor]:
        return measured_depth if self.law == MEASURED else corrosion_law(self.law)

    @cached_property
    def _expression_names(self) -> tuple[str, ...]:
        return tuple(name for _, mode in self.modes if isinstance(mode, Expression) for name in mode.names)

    @cached_property
    def formulas(self) -> dict[str, tuple[Formula, int]]:
        """The built-in limit states and their components, each with the number of arguments that are not variables."""
        found = {}
        for mode in (mode for _, mode in self.modes if isinstance(mode, str)):
            found[f"{mode} limit state"] = (limit_state(mode), 1)
            for kind in limit_state(mode).components:
                registry, supplied = COMPONENTS[kind]
                found[f"{getattr(self, kind)} {kind}"] = (registry[getattr(self, kind)], supplied)
        return found

    @property
    def corrodes(self) -> bool:
        return bool(self.formulas) or PIT_DEPTH in self._expression_names

    @property
    def built_in(self) -> bool:
        """Whether every mode is, so that each margin has the form 1 - S/R."""
        return not self._expression_names

    @property
    def uses_age(self) -> bool:
        """Other than through the pit."""
        return AGE in self._expression_names or bool(self.trends)

    @property
    def monotone(self) -> bool:
        """Whether no margin can rise with age. That is never taken for granted of an expression or a trend."""
        return self.built_in and not self.trends and all(formula.monotone for formula, _ in self.formulas.values())

    @property
    def corrosion_variables(self) -> tuple[str, ...]:
        return variables_of(self._law) if self.corrodes else ()

    @cached_property
    def built_in_variables(self) -> tuple[str, ...]:
        """Those of the built-in formulas, none of which can be negative."""
        named = [name for formula, skip in self.formulas.values() for name in variables_of(formula.function, skip)]
        wall = ["wall_thickness"] if self.perforation or named else []
        of_pit = [*self.corrosion_variables, self.spread] if self.corrodes else []
        return tuple(dict.fromkeys([*of_pit, *wall, *named]))

    @cached_property
    def variables(self) -> tuple[str, ...]:
        """The corrosion variables, the spread and the wall, in that order, and then the rest."""
        in_expressions = [name for name in self._expression_names if name not in (AGE, PIT_DEPTH)]
        return tuple(dict.fromkeys([*self.built_in_variables, *in_expressions]))

    @property
    def defaults(self) -> dict[str, float]:
        """The neutral values of the variables that a study may leave out."""
        found = {"pit_scatter": 0.0, **defaults_of(self._law)} if self.corrodes else {}
        for formula, _ in self.formulas.values():
            found |= defaults_of(formula.function)
        return found

    def faults(self, means: Mapping[str, float]) -> list[str]:
        """What makes a pipe with these means impossible."""
        checks = [formula.faults for formula, _ in self.formulas.values()]
        return list(dict.fromkeys(fault for check in checks for fault in check(**arguments_for(check, means, skip=0))))

    def at_age(self, age: Tensor, values: Values) -> Values:
        """With the trends applied. `values` also holds the moments that they need."""
        older, built_in = _older(age), self.built_in_variables
        return {
            **values,
            **{trend.name: trend.at(older, values, positive=trend.name in built_in) for trend in self.trends},
        }

    def median_depth(self, age: Tensor, values: Values) -> Tensor:
        return self._law(age, *(values[name] for name in self.corrosion_variables))

    def pit_depth(self, age: Tensor, pit_score: Tensor, values: Values) -> Tensor:
        """Of a pit that is `pit_score` log-deviations above the median. Of a gamma process, the mean."""
        depth = self.median_depth(age, values)
        return depth if self.process == "gamma" else depth * pt.exp(values["pit_scatter"] * pit_score)

    def mode_margins(self, pit_depth: Tensor, values: Values, age: Tensor | None = None) -> dict[str, Tensor]:
        """The named modes, without the perforation that is added to them."""
        margins, older = {}, None if age is None else _older(age)
        for name, mode in self.modes:
            if isinstance(mode, Expression):
                margins[name] = mode.margin({**values, AGE: older, PIT_DEPTH: pit_depth})
                continue
            formula = limit_state(mode)
            components = {kind: self._component(kind, values) for kind in formula.components}
            margins[name] = formula.function(pit_depth, **arguments_for(formula.function, values), **components)
        return margins

    def structural_margin(self, pit_depth: Tensor, values: Values, age: Tensor | None = None) -> Tensor:
        return fold(self.system, self.mode_margins(pit_depth, values, age).__getitem__, pt.minimum, pt.maximum)

    def margin_at(self, pit_depth: Tensor, values: Values, age: Tensor | None = None) -> Tensor:
        """With perforation, where that counts."""
        margin = self.structural_margin(pit_depth, values, age)
        return (
            pt.minimum(margin, perforation_margin(pit_depth, values["wall_thickness"])) if self.perforation else margin
        )

    def margin(self, age: Tensor, pit_score: Tensor, values: Values) -> Tensor:
        depth = self.pit_depth(age, pit_score, values) if self.corrodes else None
        return self.margin_at(depth, self.at_age(age, values), age)

    def ranges(self, pit_depth: Tensor, values: Values) -> list[tuple[str, Range]]:
        """Each formula's name, with each range that it holds in."""
        known = {**values, PIT_DEPTH: pit_depth}
        return [
            (name, found)
            for name, (formula, _) in self.formulas.items()
            for found in formula.ranges(**arguments_for(formula.ranges, known, skip=0))
        ]

    def _component(self, kind: str, values: Values) -> Callable[..., Tensor]:
        registry, supplied = COMPONENTS[kind]
        function = registry[getattr(self, kind)].function
        chosen = {"coefficients": self.coefficients} if kind == "concentration" and self.coefficients else {}
        return partial(function, **arguments_for(function, values, supplied), **chosen)


def _older(age: Tensor) -> Tensor:
    return pt.maximum(age, np.float64(YOUNGEST_AGE))
