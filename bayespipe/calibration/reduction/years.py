"""The design of the effect of each calendar year: its own weather, any yearly covariates, and a slow drift."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from bayespipe.calibration.reduction.free_terms import walk_axes
from bayespipe.errors import InputError
from bayespipe.lifetime_law.cohort import Cohort
from bayespipe.records.vocabulary import words
from bayespipe.study.parameters import Parameter
from bayespipe.study.quantities import DRIFT
from bayespipe.study.variables import Prior
from bayespipe.support.arrays import Floats, Indices

COVARIATE_PRIOR = Prior(cov=0.3)
FEWEST_YEARS = 5


@dataclass(frozen=True)
class YearlyCovariates:
    """Covariates of the calendar years, such as a freezing index, each with a factor on the hazard."""

    parameters: tuple[Parameter, ...] = ()
    codes: pd.DataFrame = field(default_factory=pd.DataFrame)
    """A row for each year and a column for each covariate, standardised on the fitted years. NaN where not given."""

    @classmethod
    def from_table(cls, rows: pd.DataFrame, years: Indices, taken: set[str], note: Callable[[str], None]) -> Self:
        """Standardise `Records.yearly`. `taken` holds the parameter names in use, and `note` is told of gaps."""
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
    """Each year's weight in that average."""
    covariates: YearlyCovariates
    drifts: bool

    @property
    def deviations(self) -> list[str]:
        """The variables that set the years' variance."""
        return ["year_effect_sd", *[DRIFT] * self.drifts]

    @cached_property
    def walk(self) -> tuple[Floats, Floats]:
        """The eigenvalues and eigenvectors of the covariance of a walk with steps of sd 1."""
        return walk_axes(self.calendar, self.weights)

    @property
    def prior_axes(self) -> tuple[Floats, Floats]:
        """The variances that deviations of 1 give, with shape (deviation, eigenvector), and the eigenvectors."""
        count = len(self.calendar)
        if not self.drifts:
            return np.ones((1, count)), np.eye(count)
        return np.stack([np.ones(count), self.walk[0]]), self.walk[1]

    @property
    def covariate_at(self) -> Indices:
        """The positions in theta of the covariates' factors."""
        return np.array(
            [self.cohort.parameters.index(parameter) for parameter in self.covariates.parameters], dtype=np.intp
        )

    def codes(self, years: Indices) -> Floats:
        """Return the standardised covariates, with shape (year, covariate)."""
        return self.covariates.codes.reindex(years).to_numpy(dtype=float)

    def data(self) -> dict[str, np.ndarray]:
        """Return the inputs of `model.effects.year_effects`."""
        shares, axes = self.prior_axes
        data = self.cohort.variable_inputs("year", *self.deviations) | {"year_shares": shares, "year_axes": axes}
        if self.covariates.parameters:
            data |= {"year_codes": np.nan_to_num(self.codes(self.calendar)), "year_covariate_at": self.covariate_at}
        return data
