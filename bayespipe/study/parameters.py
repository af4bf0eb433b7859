"""The cohort parameters that a fit learns: one for each prior, and for each era where means differ."""

from collections.abc import Sequence
from dataclasses import dataclass

from bayespipe.study.quantities import era_label, quantity
from bayespipe.study.schema import Study
from bayespipe.study.variables import Prior


@dataclass(frozen=True)
class Parameter:
    variable: str
    era: str | None
    centre: float
    prior: Prior

    @property
    def name(self) -> str:
        return f"{self.variable}_{self.era}" if self.era else self.variable

    @property
    def label(self) -> str:
        label = quantity(self.variable).label
        return f"{label}, {era_label(self.era)}" if self.era else label


def parameters_of(study: Study, variables: Sequence[str], eras: Sequence[str]) -> tuple[Parameter, ...]:
    found = []
    for name in variables:
        variable = study.variables[name]
        if variable.prior is None:
            continue
        if isinstance(variable.mean, dict):
            found += [Parameter(name, era, variable.mean[era], variable.prior) for era in eras]
        else:
            found.append(Parameter(name, None, variable.mean, variable.prior))
    return tuple(found)
