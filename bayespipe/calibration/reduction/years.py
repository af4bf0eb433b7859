"""The log multiplier of each calendar year: its own weather, any yearly covariates, and a slow drift."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from bayespipe.calibration.model.inputs import Data
from bayespipe.calibration.reduction.free_terms import walk_axes
from bayespipe.errors import InputError
from bayespipe.lifetime_law.cohort import Cohort, Floats, Indices
from bayespipe.physics.tensor import Tensor
from bayespipe.records.roles import words
from bayespipe.study.parameters import Parameter
from bayespipe.study.quantities import DRIFT
from bayespipe.study.variables import Prior

COVARIATE_PRIOR = Prior(cov=0.3)
FEWEST_YEARS = 5


@dataclass(frozen=True)
class YearlyCovariates:
    parameters: tuple[Parameter, ...] = ()
    codes: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Calendar year by covariate, in deviations from the fitted years' mean. NaN where the file has none."""

    @classmethod
    def of(cls, rows: pd.DataFrame, years: Indices, taken: set[str], note: Callable[[str], None]) -> Self:
        if rows.empty:
            return cls()
        table, parameters = rows.pivot(index="year", columns="variable", values="value"), []
        fitted = table.reindex(years)
        for column, values in fitted.items():
            if values.count() < max(FEWEST_YEARS, len(years) / 2) or values.nunique() < 2:
                raise InputError(
                    f'--yearly: "{column}" has {values.nunique()} different values in {values.count()} of the '
                    f"{len(years)} years fitted ({years[0]} to {years[-1]}). It must vary, and cover half of them "
                    f"and at least {FEWEST_YEARS}."
                )
            if missing := [str(year) for year in years[1:-1] if np.isnan(values[year])]:
                note(f'"{column}" is not given for {", ".join(missing)}, and is taken as average there.')
            name = f"yearly_{re.sub('[^a-z0-9]+', '_', words(column))[:30]}"
            while name in taken:
                name += "_"
            taken = taken | {name}
            label = f"Factor on a year's breaks, for {values.std():.3g} more {column}"
            parameters.append(Parameter(name, label, 1.0, COVARIATE_PRIOR, "effect"))
        return cls(tuple(parameters), (table - fitted.mean()) / fitted.std())


@dataclass(frozen=True)
class Years:
    """With a drift, a year is its own weather plus a random walk that averages 0 over the years fitted.

    The walk is not sampled apart. The two together are normal, and independent along the axes of the walk.
    """

    cohort: Cohort
    calendar: Indices
    weights: Floats
    """By year, for that average."""
    covariates: YearlyCovariates
    drifts: bool

    @property
    def deviations(self) -> list[str]:
        """The variables that set the years' variance."""
        return ["year_effect_sd", *[DRIFT] * self.drifts]

    @cached_property
    def walk(self) -> tuple[Floats, Floats]:
        """The variances and axes of a walk with steps of 1."""
        return walk_axes(self.calendar, self.weights)

    @property
    def prior_axes(self) -> tuple[Floats, Floats]:
        """The variance along each axis for a unit of each of the `deviations`, and the axes."""
        count = len(self.calendar)
        if not self.drifts:
            return np.ones((1, count)), np.eye(count)
        return np.stack([np.ones(count), self.walk[0]]), self.walk[1]

    @property
    def covariate_at(self) -> Indices:
        return np.array([self.cohort.parameters.index(own) for own in self.covariates.parameters], dtype=np.intp)

    def codes(self, years: Indices) -> Floats:
        """Year by covariate."""
        return self.covariates.codes.reindex(years).to_numpy(dtype=float)

    def data(self) -> dict[str, np.ndarray]:
        """The inputs of `year_effects`."""
        shares, axes = self.prior_axes
        data = self.cohort.levels("year", *self.deviations) | {"year_shares": shares, "year_axes": axes}
        if self.covariates.parameters:
            data |= {"year_codes": np.nan_to_num(self.codes(self.calendar)), "year_covariate_at": self.covariate_at}
        return data


def year_effects(slots: Tensor, scores: Tensor, data: Data) -> Tensor:
    """The years' log multipliers, from standard normal `scores`. `slots` is the parameters, then 1."""
    deviations, axes = data["year_base"] * slots[data["year_slot"]], data["year_axes"]
    spread = pt.sqrt((deviations[:, None] ** 2 * data["year_shares"]).sum(axis=0) + 1e-300)
    effect = (axes * (spread * (axes * scores[:, None]).sum(axis=0))).sum(axis=1)
    if "year_codes" in data:
        explained = (data["year_codes"] * pt.log(slots[data["year_covariate_at"]])).sum(axis=1)
        effect = effect + explained - pt.log(pt.exp(explained).mean())
    return effect + mean_one(deviations[0], 0)


def mean_one(sd: Tensor, scores: Tensor) -> Tensor:
    """Log multipliers whose mean multiplier is 1, so that the hazard is that of an average year."""
    return sd * scores - sd**2 / 2
