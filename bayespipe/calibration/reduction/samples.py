"""Measured pit depths and direct measurements, set out for their likelihoods."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy import special, stats

from bayespipe.errors import InputError, choices
from bayespipe.lifetime_law.cohort import Cohort
from bayespipe.study.marginals import Family
from bayespipe.support.arrays import Floats, Indices
from bayespipe.support.caution import Caution, plain_kind
from bayespipe.support.terminal import counted

DEPTH_NODES = 128
MOST_READINGS = 50
MEASURABLE = ("normal", "lognormal", "gumbel", "gamma", "weibull", "exponential")
FARTHEST_RATIO = 20.0


def _classified(cohort: Cohort, rows: pd.DataFrame, year: float) -> tuple[Cohort, Indices]:
    """Only era and covariates matter here. A row with no year laid, or of an era that is not fitted, gets `year`."""
    study = cohort.study
    laid = rows["installed"].dt.year.fillna(year) if "installed" in rows else pd.Series(year, rows.index)
    if study.eras:
        fitted = [index for index, era in enumerate(study.eras) if era.name in set(cohort.classes["era"])]
        laid = laid.where(np.isin(study.era_index(laid), fitted), year)
    return cohort.classified(rows.assign(year_laid=laid, diameter_mm=study.typical_pipe.diameter_mm))


@dataclass(frozen=True)
class Depths:
    """Measured pits. The arrays have shape (pit, reading), oldest first, in years and mm.

    A pit with fewer readings repeats its last, with `read` 0.
    """

    cohort: Cohort
    pit_class: Indices
    ages: Floats
    depths: Floats
    read: Floats
    multiples: Floats
    """Quadrature nodes for the scatter of corrosion, as multiples of the means, with shape (class, node, input)."""
    limit: float
    """The detection limit in mm. A reading of 0 stands for a depth under this."""

    @classmethod
    def from_inspections(cls, cohort: Cohort, rows: pd.DataFrame, year: float) -> Self:
        """Gather the readings of each pit. `year` is the year laid of those that give none."""
        model = cohort.law.model
        if not model.corrodes:
            raise InputError("Measured pit depths need a corrosion law, and this limit state has no pit_depth.")
        pit_cohort, row_class = _classified(cohort, rows, year)
        # A lognormal pit has no path through 0, so such a reading stands alone.
        alone = (rows["pipe_id"] == "") | ((rows["depth_mm"] == 0) & (model.process != "gamma"))
        pit = rows.groupby([rows["pipe_id"], np.where(alone, np.arange(len(rows)), -1)]).ngroup()
        table = rows.assign(pit=pit, row_class=row_class).sort_values(["pit", "age"])
        table["reading"] = table.groupby("pit").cumcount()
        if table["reading"].max() >= MOST_READINGS:
            raise InputError(f"One pipe has over {MOST_READINGS} inspections. Is its id column the right one?")
        ages, depths = (table.pivot(index="pit", columns="reading", values=name) for name in ("age", "depth_mm"))
        count = DEPTH_NODES if set(pit_cohort.scattered) & set(model.corrosion_variables) else 1
        z_scores = np.zeros((1, len(pit_cohort.scattered)))
        if count > 1:
            z_scores = special.ndtri(stats.qmc.Sobol(len(pit_cohort.scattered), rng=0).random(count))
        multiples = [pit_cohort.scatter(np.full(count, index), z_scores) for index in range(len(pit_cohort.classes))]
        return cls(
            pit_cohort,
            table.groupby("pit")["row_class"].first().to_numpy(),
            ages.ffill(axis=1).to_numpy(),
            depths.ffill(axis=1).to_numpy(),
            ages.notna().to_numpy(dtype=float),
            np.array(multiples),
            float(rows.loc[rows["depth_mm"] > 0, "depth_mm"].min()),
        )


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
            note(plain_kind("idle-measurement").caution(detail))
        if variable.distribution not in ("normal", "gumbel") and (values <= 0).any():
            raise InputError(
                f"A measured {name} is {values.min():g}, and a {variable.distribution} variable is above 0."
            )
        if not 1 / FARTHEST_RATIO < np.median(values) / np.median(variable.means) < FARTHEST_RATIO:
            raise InputError(
                f"The measurements of {name} are about {np.median(values):.3g}, and the study's mean is "
                f"{np.median(variable.means):.3g}. Give both in the same unit."
            )
        variables.append(Measured(name, variable.distribution, *_classified(cohort, of_variable, year), values))
    if not variables:
        raise InputError(f"No measurement is of a variable of the model. Name the columns from: {', '.join(known)}.")
    return variables
