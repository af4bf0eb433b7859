"""Direct measurements, set out for their likelihood."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayespipe.errors import InputError, choices
from bayespipe.lifetime_law.cohort import Cohort
from bayespipe.study.marginals import Family
from bayespipe.support.arrays import Floats, Indices
from bayespipe.support.caution import Caution, plain_kind
from bayespipe.support.terminal import counted

MEASURABLE = ("normal", "lognormal", "gumbel", "gamma", "weibull", "exponential")
FARTHEST_RATIO = 20.0
IDLE_MEASUREMENT = plain_kind("idle-measurement")
WALL = "wall_thickness"


def classified_samples(cohort: Cohort, rows: pd.DataFrame, year: float) -> tuple[Cohort, Indices]:
    """Only era and covariates matter here. A row with no year laid, or of an era that is not fitted, gets `year`."""
    study = cohort.study
    laid = rows["installed"].dt.year.fillna(year) if "installed" in rows else pd.Series(year, rows.index)
    if study.eras:
        fitted = [index for index, era in enumerate(study.eras) if era.name in set(cohort.classes["era"])]
        laid = laid.where(np.isin(study.era_index(laid), fitted), year)
    return cohort.classified(rows.assign(year_laid=laid, diameter_mm=study.typical_pipe.diameter_mm))


@dataclass(frozen=True)
class Measured:
    """Values of one variable, each from another length of pipe."""

    name: str
    """The variable's name in the study."""
    family: Family
    cohort: Cohort
    row_class: Indices
    values: Floats

    @property
    def column(self) -> int:
        """The variable's position among the law's inputs."""
        return [self.cohort.study.name_of(name) for name in self.cohort.law.inputs].index(self.name)

    @property
    def nominal(self) -> Floats:
        """For each value, what the input's mean is divided by to give the study's variable: the nominal wall, or 1."""
        walls = self.cohort.classes["wall_mm"].to_numpy()[self.row_class]
        return walls if self.name == "wall_factor" and self.cohort.study.eras else np.ones(len(self.values))

    @property
    def covs(self) -> tuple[Floats, Indices]:
        """Each value's cov, as in `Cohort.constant_and_index`."""
        constant, theta_index = zip(
            *(self.cohort.constant_and_index(self.name, era, "cov") for era in self.cohort.classes["era"]), strict=True
        )
        return np.array(constant)[self.row_class], np.array(theta_index)[self.row_class]


def measured_variables(
    cohort: Cohort, rows: pd.DataFrame, year: float, note: Callable[[Caution], None]
) -> list[Measured]:
    """Return the measurements by variable. `note` is told of any that cannot count."""
    study, variables = cohort.study, []
    known = [name for name in study.physical_variables if name in study.variables]
    spelled = {name.lower(): name for name in known}
    for given, of_variable in rows.groupby("variable"):
        if (name := spelled.get(str(given).lower())) is None:
            if given != WALL or "pipe_id" not in rows:  # a wall informs its own pipe
                detail = f'The measurements of "{given}" are not used: there is no such variable.'
                note(plain_kind("unknown-measurement").caution(f"{detail} {choices(str(given), known)}"))
            continue
        variable, values = study.variables[name], of_variable["value"].to_numpy()
        if variable.distribution not in MEASURABLE or min(variable.means) <= 0:
            raise InputError(
                f"variables.{name}: to be measured, it needs a mean above 0 and scatter of one of these "
                f"distributions: {', '.join(MEASURABLE)}."
            )
        if not variable.prior and not variable.scatter_prior:
            measurements = counted(len(values), "measurement")
            detail = f"The {measurements} of {name} change nothing, since the study fixes its mean."
            note(IDLE_MEASUREMENT.caution(detail))
        if variable.distribution not in ("normal", "gumbel") and (values <= 0).any():
            raise InputError(
                f"A measured {name} is {values.min():g}, and a {variable.distribution} variable is above 0."
            )
        if not 1 / FARTHEST_RATIO < np.median(values) / np.median(variable.means) < FARTHEST_RATIO:
            raise InputError(
                f"The measurements of {name} are about {np.median(values):.3g}, and the study's mean is "
                f"{np.median(variable.means):.3g}. Give both in the same unit."
            )
        variables.append(Measured(name, variable.distribution, *classified_samples(cohort, of_variable, year), values))
    if not variables and "material" not in rows and not ("pipe_id" in rows and (rows["variable"] == WALL).any()):
        raise InputError(f"No measurement is of a variable of the model. Name the columns from: {', '.join(known)}.")
    return variables
