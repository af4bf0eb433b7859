"""Covariates of the calendar years, standardised for the term of the years."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd

from bayespipe.errors import InputError
from bayespipe.records.vocabulary import words
from bayespipe.study.parameters import Parameter
from bayespipe.study.variables import Prior
from bayespipe.support.arrays import Floats, Indices
from bayespipe.support.caution import Caution, plain_kind

COVARIATE_PRIOR = Prior(cov=0.3)
FEWEST_YEARS = 5


@dataclass(frozen=True)
class YearlyCovariates:
    """Covariates of the calendar years, such as a freezing index, each with a factor on the hazard."""

    parameters: tuple[Parameter, ...] = ()
    codes: pd.DataFrame = field(default_factory=pd.DataFrame)
    """A row for each year and a column for each covariate, standardised on the fitted years. NaN where not given."""

    @classmethod
    def from_table(cls, rows: pd.DataFrame, years: Indices, taken: set[str], note: Callable[[Caution], None]) -> Self:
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
                detail = f'"{column}" is not given for {", ".join(missing)}, and is taken as average there.'
                note(plain_kind("yearly-gaps").caution(detail))
            name = f"yearly_{re.sub('[^a-z0-9]+', '_', words(column))[:30]}"
            while name in taken:
                name += "_"
            taken = taken | {name}
            label = f"Factor on a year's breaks, for {values.std():.3g} more {column}"
            parameters.append(Parameter(name, label, 1.0, COVARIATE_PRIOR, "effect"))
        return cls(tuple(parameters), (table - fitted.mean()) / fitted.std())

    def at(self, years: Indices) -> Floats:
        """Return the `codes` of these years, with shape (year, covariate)."""
        return self.codes.reindex(years).to_numpy(dtype=float)
