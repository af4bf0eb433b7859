"""The cohort parameters that a fit learns: one for each prior, and for each era where means differ."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from bayespipe.study.quantities import DIAMETER_FACTOR, FREE_TERMS, LEVEL, PRESSURE_FACTOR, era_label, quantity
from bayespipe.study.schema import Study
from bayespipe.study.variables import Prior


@dataclass(frozen=True)
class Parameter:
    name: str
    label: str
    centre: float
    prior: Prior
    role: Literal["mean", "cov", "effect", "spread"] = "mean"
    """An effect is a factor that a covariate brings, and a spread is the log-deviation between a column's effects."""
    variable: str = ""
    era: str | None = None
    pool: str | None = None
    """For a category's effect: the name of the spread that it is drawn with."""
    breaks: float = 0.0
    """Of that category, with a share of the exposure. Effects average to 1 in these proportions."""

    @property
    def unit(self) -> str:
        return quantity(self.variable).unit if self.role == "mean" else ""

    def true_in(self, study: Study) -> float:
        """Where `study` simulated the records."""
        if self.role not in ("mean", "cov"):
            return 1.0 if self.role == "effect" else 0.0
        if self.variable in FREE_TERMS.values() and self.variable not in map(FREE_TERMS.get, study.free_terms):
            return float(self.variable in (LEVEL, DIAMETER_FACTOR, PRESSURE_FACTOR))
        variable = study.variables[self.variable]
        mean = variable.mean_in(self.era or "")
        return mean if self.role == "mean" else variable.cov_at(mean)


def prior_with_log_sd(width: float) -> Prior:
    """Return the lognormal prior whose logarithm has this standard deviation, however wide that is."""
    return Prior.model_construct(cov=math.sqrt(math.expm1(width**2)))


def parameters_of(study: Study, variables: Sequence[str], eras: Sequence[str]) -> tuple[Parameter, ...]:
    found = []
    for name in (name for name in variables if name in study.variables):
        variable, label = study.variables[name], quantity(name).label
        if variable.prior and isinstance(variable.mean, dict):
            for era in eras:
                mean, of_era = variable.mean[era], f"{label}, {era_label(era)}"
                found.append(Parameter(f"{name}_{era}", of_era, mean, variable.prior, "mean", name, era))
        elif variable.prior:
            found.append(Parameter(name, label, variable.means[0], variable.prior, "mean", name))
        if variable.scatter_prior:
            cov = variable.cov_at(variable.means[0])
            found.append(Parameter(f"{name}_cov", f"{label}, cov", cov, variable.scatter_prior, "cov", name))
    return tuple(found)
