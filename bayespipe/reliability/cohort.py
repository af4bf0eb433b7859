"""Pipes sorted into classes that share a lifetime law, and the values that variables take in each."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayespipe.study.parameters import Parameter, parameters_of
from bayespipe.study.schema import Study, study_name

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

# Measured values with more levels than this are rounded, in steps of these relative sizes.
MOST_LEVELS = 24
ROUNDING = {"diameter_mm": 0.05, "wall_mm": 0.02, "pressure_mpa": 0.1}


@dataclass(frozen=True)
class Cohort:
    study: Study
    classes: pd.DataFrame
    """era, diameter_mm, wall_mm, and pressure_mpa where the records give one."""
    parameters: tuple[Parameter, ...]

    @classmethod
    def of(cls, study: Study, pipes: pd.DataFrame, extra: Sequence[str] = ()) -> tuple[Self, Indices]:
        """The cohort, and each pipe's class.

        `pipes` has year_laid and diameter_mm, and may have wall_mm and pressure_mpa. `extra` names the
        variables that the records call for beyond the physical ones.
        """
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
        parameters = parameters_of(study, [*study.physical_variables, *extra], list(classes["era"].unique()))
        return cls(study, classes, parameters), grouped.ngroup().to_numpy()

    def only(self, index: int) -> "Cohort":
        return Cohort(self.study, self.classes.iloc[[index]].reset_index(drop=True), self.parameters)

    @property
    def centre(self) -> Floats:
        """The parameters at the centre of their priors."""
        return np.array([parameter.centre for parameter in self.parameters], dtype=float)

    @property
    def scattered(self) -> list[str]:
        return [name for name in self.study.physical_variables if self.study.variables[name].scatters]

    def level(self, name: str, era: str | None = None) -> tuple[float, int]:
        """A variable's cohort mean, as a base and a slot."""
        for slot, parameter in enumerate(self.parameters):
            if parameter.variable == name and parameter.era in (None, era):
                return 1.0, slot
        return self.study.variables[name].mean_in(era or ""), len(self.parameters)

    def draws_of(self, name: str, thetas: Floats) -> Floats:
        """A cohort-wide variable in each draw of `thetas`, whether it was fitted or fixed."""
        base, slot = self.level(name)
        return thetas[..., slot] if slot < len(self.parameters) else np.full(thetas.shape[:-1], base)

    @cached_property
    def slots(self) -> tuple[Floats, Indices]:
        """Class by variable: each mean is a base times a parameter. The slot after the last one holds 1."""
        names = [study_name(name) for name in self.study.model.variables]
        base = np.ones((len(self.classes), len(names)))
        slot = np.full(base.shape, len(self.parameters))
        for row, pipe in enumerate(self.classes.itertuples()):
            for column, name in enumerate(names):
                if name == "diameter":
                    base[row, column] = pipe.diameter_mm
                    continue
                base[row, column], slot[row, column] = self.level(name, pipe.era)
                if name == "wall_factor":
                    base[row, column] *= pipe.wall_mm
                elif name == "pressure" and pipe.pressure_mpa > 0:
                    # A recorded pressure takes the study's place, and stays as uncertain in proportion.
                    base[row, column] *= pipe.pressure_mpa / self.study.variables[name].mean_in(pipe.era)
        return base, slot

    def means(self, theta: Floats) -> Floats:
        """Class by variable."""
        base, slot = self.slots
        return base * np.append(theta, 1.0)[slot]

    def scatter(self, owner: Indices, scores: Floats) -> Floats:
        """Length by variable, as multiples of the means. `scores` is length by scattered variable."""
        names = [study_name(name) for name in self.study.model.variables]
        multiples = np.ones((len(owner), len(names)))
        for era in self.classes["era"].unique():
            here = (self.classes["era"] == era).to_numpy()[owner]
            for column, name in enumerate(self.scattered if here.any() else []):
                multiples[here, names.index(name)] = self.study.variables[name].scatter(era, scores[here, column])
        return multiples
