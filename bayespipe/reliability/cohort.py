"""Pipes sorted into classes that share a lifetime law, and the values that variables take in each."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayespipe.study.parameters import Parameter, parameters_of
from bayespipe.study.quantities import BREAK_VARIABLES
from bayespipe.study.schema import Study, study_name

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

# Measured values with more levels than this are rounded, in steps of these relative sizes.
MOST_LEVELS = 24
ROUNDING = {"diameter_mm": 0.05, "wall_mm": 0.02, "pressure_mpa": 0.1}


@dataclass(frozen=True)
class Lengths:
    """Unit lengths of pipe. Each variable's value is `base` times the parameter that `slot` points at."""

    owner: Indices
    """The class of each length."""
    base: Floats
    """Variable by length."""
    slot: Indices
    """Variable by length. The slot after the last parameter holds 1."""

    def values(self, theta: Floats) -> Floats:
        return self.base * np.append(theta, 1.0)[self.slot]


@dataclass(frozen=True)
class Cohort:
    study: Study
    classes: pd.DataFrame
    """era, diameter_mm, wall_mm, and pressure_mpa where the records give one."""
    parameters: tuple[Parameter, ...]

    @classmethod
    def of(cls, study: Study, pipes: pd.DataFrame, *, repeat_breaks: bool) -> tuple[Self, Indices]:
        """The cohort, and each pipe's class. `pipes` has year_laid and diameter_mm, and may have more."""
        table = pipes.reindex(columns=list(ROUNDING)).astype(float)
        for column, step in ROUNDING.items():
            if table[column].nunique() > MOST_LEVELS:
                steps = (np.log(table[column]) / step).round()
                table[column] = table[column].groupby(steps).transform("median")
        if "pressure" not in study.physical_variables:
            table["pressure_mpa"] = np.nan
        table.insert(0, "era", study.era_index(pipes["year_laid"]))
        for index, era in enumerate(study.eras):
            unknown = (table["era"] == index) & table["wall_mm"].isna()
            table.loc[unknown, "wall_mm"] = era.wall_at(table.loc[unknown, "diameter_mm"]).round(2)
        grouped = table.groupby(list(table.columns), dropna=False)
        classes = grouped.size().index.to_frame(index=False)
        classes["era"] = [study.eras[index].name for index in classes["era"]]
        variables = [*study.physical_variables, *(BREAK_VARIABLES if repeat_breaks else ())]
        parameters = parameters_of(study, variables, list(classes["era"].unique()))
        return cls(study, classes, parameters), grouped.ngroup().to_numpy()

    @property
    def centre(self) -> Floats:
        """The parameters at the centre of their priors."""
        return np.array([parameter.centre for parameter in self.parameters], dtype=float)

    @property
    def scattered(self) -> list[str]:
        return [name for name in self.study.physical_variables if self.study.variables[name].scatters]

    @property
    def corrosion_scatters(self) -> bool:
        return any(name in self.scattered for name in self.study.model.corrosion_variables)

    def level(self, name: str, era: str | None = None) -> tuple[float, int]:
        """A variable's cohort mean, as a base and a slot."""
        for slot, parameter in enumerate(self.parameters):
            if parameter.variable == name and parameter.era in (None, era):
                return 1.0, slot
        return self.study.variables[name].mean_in(era or ""), len(self.parameters)

    def draws_of(self, name: str, thetas: Floats) -> Floats:
        """A cohort-wide variable in each row of `thetas`, whether it was fitted or fixed."""
        base, slot = self.level(name)
        return base * np.column_stack([thetas, np.ones(len(thetas))])[:, slot]

    def lengths(self, owner: Indices, scores: Floats) -> Lengths:
        """Lengths of the classes `owner`, at standard normal `scores` (length by scattered variable)."""
        names = self.study.model.variables
        base = np.ones((len(names), len(owner)))
        slot = np.full(base.shape, len(self.parameters))
        columns = {column: self.classes[column].to_numpy()[owner] for column in ROUNDING}
        for era in self.classes["era"].unique():
            here = (self.classes["era"] == era).to_numpy()[owner]
            for row, name in enumerate(map(study_name, names)):
                if name == "diameter":
                    base[row, here] = columns["diameter_mm"][here]
                    continue
                variable = self.study.variables[name]
                base[row, here], slot[row, here] = self.level(name, era)
                if variable.scatters:
                    base[row, here] *= variable.scatter(era, scores[here, self.scattered.index(name)])
                if name == "wall_factor":
                    base[row, here] *= columns["wall_mm"][here]
                elif name == "pressure":
                    base[row, here] *= np.nan_to_num(columns["pressure_mpa"][here] / variable.mean_in(era), nan=1)
        return Lengths(owner, base, slot)
