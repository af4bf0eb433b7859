"""A corrosion law and a limit state joined into one model of a pipe."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from inspect import signature

import pytensor.tensor as pt

from bayespipe.physics.concentration import CONCENTRATIONS
from bayespipe.physics.corrosion import CORROSION_LAWS
from bayespipe.physics.limit_states import LIMIT_STATES, perforation_margin
from bayespipe.physics.tensor import Tensor


def variables_of(formula: Callable[..., Tensor]) -> tuple[str, ...]:
    """A formula's variables are its positional arguments after the first (the age or the pit depth)."""
    arguments = list(signature(formula).parameters.values())[1:]
    return tuple(argument.name for argument in arguments if argument.kind is not argument.KEYWORD_ONLY)


@dataclass(frozen=True)
class PipeModel:
    """The formulas that a study names. It holds no numbers, so equal models share compiled code."""

    law: str
    limit_state: str
    concentration: str

    @property
    def corrosion_variables(self) -> tuple[str, ...]:
        return variables_of(CORROSION_LAWS[self.law])

    @property
    def structural_variables(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(("wall_thickness", *variables_of(LIMIT_STATES[self.limit_state]))))

    @property
    def variables(self) -> tuple[str, ...]:
        return (*self.corrosion_variables, "pit_scatter", *self.structural_variables)

    def median_depth(self, age: Tensor, values: Mapping[str, Tensor]) -> Tensor:
        return CORROSION_LAWS[self.law](age, *(values[name] for name in self.corrosion_variables))

    def structural_margin(self, pit_depth: Tensor, values: Mapping[str, Tensor]) -> Tensor:
        """The named limit state alone."""
        formula = LIMIT_STATES[self.limit_state]
        arguments = {name: values[name] for name in variables_of(formula)}
        if "concentration" in signature(formula).parameters:
            arguments["concentration"] = CONCENTRATIONS[self.concentration]
        return formula(pit_depth, **arguments)

    def margin(self, age: Tensor, pit_score: Tensor, values: Mapping[str, Tensor]) -> Tensor:
        """g of a length whose deepest pit is `pit_score` log-deviations above the median.

        A perforated wall has failed, whatever the limit state.
        """
        pit_depth = self.median_depth(age, values) * pt.exp(values["pit_scatter"] * pit_score)
        perforation = perforation_margin(pit_depth, values["wall_thickness"])
        return pt.minimum(self.structural_margin(pit_depth, values), perforation)
