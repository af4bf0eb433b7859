"""Pipes that each have their own wall, pressure or soil, and the few classes that they are reported in."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from bayespipe.lifetime_law.cohort import SIZES, Cohort
from bayespipe.support.arrays import Floats, Indices

MOST_CLASSES = 48
"""With so few kinds of pipe, computing each costs no more than interpolating."""


@dataclass(frozen=True)
class Profiles:
    """A profile is an era, diameter, wall, pressure and set of covariates. A build is the first four of those."""

    cohort: Cohort
    """Its `classes` are the profiles. The first are the typical pipes of the classes that are reported."""
    pipe_class: Indices
    """The reported class of each."""

    @classmethod
    def from_cohort(cls, exact: Cohort, sizes: Floats) -> Self | None:
        """From a cohort with a class for each profile, and the pipe that each has. None if those are few enough.

        A class is an era and a diameter, and a cohort if the study has `by`. Its typical pipe has its median numbers
        and its commonest categories.
        """
        table, study = exact.classes, exact.study
        by = [exact.codings[0].key] if study.by else []
        eras = table["era"].map({era.name: at for at, era in enumerate(study.eras)}).fillna(0)
        pipe_class = table.assign(era=eras).groupby(["era", "diameter_mm", *by], dropna=False).ngroup().to_numpy()
        if exact.physics is None or len(table) <= MOST_CLASSES or (len(table) == pipe_class.max() + 1 and not by):
            return None
        categories = [coding.key for coding in exact.physical_codings if coding.levels]
        typical = [
            {name: _typical(column, sizes[rows.index], name in ("era", *categories)) for name, column in rows.items()}
            for _, rows in table.groupby(pipe_class)
        ]
        both = pd.concat([pd.DataFrame(typical), table], ignore_index=True)
        return cls(replace(exact, classes=both), np.append(np.arange(len(typical)), pipe_class))

    @property
    def class_count(self) -> int:
        """How many classes are reported."""
        return int(self.pipe_class.max()) + 1

    @cached_property
    def reported(self) -> Cohort:
        """The cohort of those classes."""
        return replace(self.cohort, classes=self.cohort.classes.iloc[: self.class_count])

    @cached_property
    def build(self) -> Indices:
        """Each profile's row of `builds`."""
        return self.cohort.classes.groupby(["era", *SIZES], dropna=False).ngroup().to_numpy()

    @cached_property
    def builds(self) -> pd.DataFrame:
        """A row for each, with its era, `SIZES` and a `class` that has it. A pressure not known is the study's."""
        first, study = np.unique(self.build, return_index=True)[1], self.cohort.study
        table = self.cohort.classes.loc[first, ["era", *SIZES]].assign(**{"class": self.pipe_class[first]})
        if table["pressure_mpa"].notna().any():
            table = table.fillna({"pressure_mpa": table["era"].map(study.variables["pressure"].mean_in)})
        return table.reset_index(drop=True)

    @cached_property
    def era(self) -> Indices:
        """Each profile's era, as a position among those that there are."""
        return pd.factorize(self.cohort.classes["era"])[0]

    @property
    def departures(self) -> list[Floats]:
        """How far each profile lies from its class's typical pipe: in the wall, the pressure and each covariate."""
        table = self.cohort.classes.drop(columns=["era", "diameter_mm"]).to_numpy(float)
        return list(np.nan_to_num(table - table[self.pipe_class]).T)

    @cached_property
    def powers(self) -> dict[str, Floats]:
        """As `Cohort.powers`, where any pipe has such a factor."""
        return {target: powers for target, powers in self.cohort.powers.items() if powers.any()}


def _typical(values: pd.Series, sizes: Floats, is_category: bool) -> object:
    if is_category:
        return pd.Series(sizes).groupby(values.to_numpy()).sum().idxmax()
    if not (known := values.notna().to_numpy()).any():
        return np.nan
    return float(np.quantile(values.to_numpy()[known], 0.5, weights=sizes[known] + 1e-12, method="inverted_cdf"))
