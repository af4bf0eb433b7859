"""Covariates as factors: each is a product of powers of some of the parameters."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayespipe.errors import InputError
from bayespipe.records.columns.meanings import BLANK
from bayespipe.records.kinds.covariates import covariate_values
from bayespipe.records.vocabulary import words
from bayespipe.study.covariates import HAZARD, SOIL, Covariate
from bayespipe.study.marginals import log_sd
from bayespipe.study.parameters import Parameter, prior_with_log_sd
from bayespipe.study.variables import Prior

MOST_CATEGORIES = 60
FREE_EFFECTS = 2  # more shared covariates than this share the variance of so many
WIDEST_LOG_SD = log_sd(20.0)
SPREAD_PRIOR = Prior(cov=0.7)


@dataclass(frozen=True)
class CovariateCoding:
    """How one covariate is coded, with the parameters of its effect.

    A category has a factor for each level, drawn about 1 with a fitted spread. A number has one factor, for each
    standard deviation above its mean.
    """

    covariate: Covariate
    parameters: tuple[Parameter, ...]
    """For a category, its spread and then its levels."""
    levels: tuple[str, ...] = ()
    centre: float = 0.0
    deviation: float = 1.0

    @property
    def key(self) -> str:
        """The name of its column in `Cohort.classes`."""
        return f"covariate:{self.parameters[0].name}"

    @classmethod
    def from_values(cls, covariate: Covariate, values: pd.Series, weights: np.ndarray, taken: set[str]) -> Self:
        """`weights` and `taken` are as in `coded`."""
        column = covariate.column

        def name(*parts: str) -> str:
            plain = "_".join(filter(None, (re.sub("[^a-z0-9]+", "_", words(part)).strip("_")[:30] for part in parts)))
            plain = plain if plain[:1].isalpha() else f"x_{plain}"
            free = next(
                candidate for candidate in (plain, *(f"{plain}_{n}" for n in range(2, 999))) if candidate not in taken
            )
            taken.add(free)
            return free

        numeric, on = pd.api.types.is_numeric_dtype(values), covariate.acts_on.replace("_", " ")
        if covariate.kind == "category" or (covariate.kind is None and not numeric):
            sizes = pd.Series(weights).groupby(_labels(values).to_numpy()).sum()
            levels = sorted(sizes.index, key=lambda level: (len(level) * numeric, level))
            if not 2 <= len(levels) <= MOST_CATEGORIES:
                raise InputError(
                    f'"{column}" has {len(levels):,} different values in the records used, and categories need 2 to '
                    f"{MOST_CATEGORIES}. Choose another column, or group its values."
                )
            spread = Parameter(
                name(column, "spread"), f"Spread of {on}, by {column}", covariate.sd, SPREAD_PRIOR, "spread"
            )
            effects = [
                Parameter(
                    name(column, level),
                    f"Factor on {on}, {column} {level}",
                    1.0,
                    prior_with_log_sd(1),
                    "effect",
                    pool=spread.name,
                    breaks=float(sizes[level]),
                )
                for level in levels
            ]
            return cls(covariate, (spread, *effects), tuple(levels))
        if not numeric or (covariate.kind == "log" and (values <= 0).any()):
            raise InputError(
                f'covariates: "{column}" must hold {"positive " * numeric}numbers for kind = "{covariate.kind}".'
            )
        known = (np.log(values) if covariate.kind == "log" else values).dropna()
        if known.nunique() < 2:
            raise InputError(f'covariates: "{column}" is the same in all the records used, so it can explain nothing.')
        each = f"{math.exp(known.std()):.3g} times" if covariate.kind == "log" else f"{known.std():.3g} more"
        slope = Parameter(
            name(column, "effect"),
            f"Factor on {on}, for {each} {column}",
            1.0,
            prior_with_log_sd(min(covariate.sd, WIDEST_LOG_SD)),
            "effect",
        )
        return cls(covariate, (slope,), (), float(known.mean()), float(known.std()))

    def codes(self, rows: pd.DataFrame) -> np.ndarray:
        """Return each row's level as an index, or its number in standard deviations. A blank counts as average."""
        values = covariate_values(rows, self.covariate.column)
        if values is None:
            return np.full(len(rows), -1.0 if self.levels else 0.0)
        if self.levels:
            return pd.Index(self.levels).get_indexer(_labels(values)).astype(float)
        numbers = pd.to_numeric(values, errors="coerce").to_numpy(dtype=float)
        numbers = np.log(np.where(numbers > 0, numbers, np.nan)) if self.covariate.kind == "log" else numbers
        return np.where(np.isnan(numbers), 0.0, (numbers - self.centre) / self.deviation)

    def exponents(self, codes: Sequence[float] | np.ndarray, parameters: Sequence[Parameter]) -> np.ndarray:
        """Return the power of each parameter in each row's factor, with shape (row, parameter)."""
        first, powers = list(parameters).index(self.parameters[0]), np.zeros((len(codes), len(parameters)))
        if self.levels:
            powers[:, first + 1 : first + 1 + len(self.levels)] = np.equal.outer(
                np.asarray(codes), range(len(self.levels))
            )
        else:
            powers[:, first] = codes
        return powers

    def describe(self, code: float) -> str:
        """Return the level or number that a code stands for, as text."""
        if self.levels:
            return self.levels[int(code)] if code >= 0 else BLANK
        value = self.centre + code * self.deviation
        return f"{math.exp(value) if self.covariate.kind == 'log' else value:.3g}"


def coded(
    covariates: Sequence[Covariate],
    rows: pd.DataFrame,
    weights: np.ndarray,
    samples: pd.DataFrame | None,
    taken: set[str],
) -> tuple[CovariateCoding, ...]:
    """`weights` is each row's share of the evidence. `taken` has the parameter names in use, and gains the new ones.

    A `shared` covariate is left out where it does not vary. If it varies only among the `samples`, they code it. The
    more of those there are, the narrower is each one's prior, so that many weak effects cannot add up to a strong one.
    """
    found = []
    for covariate in covariates:
        if not covariate.shared:
            found.append((covariate, required_values(rows, covariate.column), weights))
            continue
        has_samples = samples is not None and covariate.acts_on != HAZARD
        for table in (rows, samples) if has_samples else (rows,):
            values = covariate_values(table, covariate.column)
            if values is not None and values[values != ""].nunique() > 1:
                is_text = covariate.column in SOIL and not pd.api.types.is_numeric_dtype(values)
                own = covariate.model_copy(update={"kind": "category"}) if is_text else covariate
                found.append((own, values, weights if table is rows else np.ones(len(values))))
                break
    narrowing = math.sqrt(FREE_EFFECTS / max(sum(bool(one.shared) for one, *_ in found), FREE_EFFECTS))
    narrowed = [one.model_copy(update={"sd": one.sd * narrowing}) if one.shared else one for one, *_ in found]
    return tuple(
        CovariateCoding.from_values(one, values, sizes, taken)
        for one, (_, values, sizes) in zip(narrowed, found, strict=True)
    )


def required_values(rows: pd.DataFrame, column: str) -> pd.Series:
    """Return a column that the study names, or refuse records that were read without it."""
    if (values := covariate_values(rows, column)) is None:
        raise InputError(f'The records have no column "{column}". Read them again with the study that names it.')
    return values


def _labels(values: pd.Series) -> pd.Series:
    if pd.api.types.is_numeric_dtype(values):
        values = values.map({value: f"{value:.10g}" for value in values.dropna().unique()})
    return values.fillna(BLANK).replace("", BLANK)
