"""What every term of the model has: its grouping, prior, log factor, forecast and summary.

    log rate(pipe, year) = baseline(pipe, age) + sum of terms(pipe, year) + log length + log frailty

The fit, the forecast, the back-test and the plan all take a term's factor from `Term.log_factor`.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from bayespipe.lifetime_law.cohort import Cohort
from bayespipe.physics.tensor import Tensor
from bayespipe.records.clean import Kind
from bayespipe.study.parameters import Parameter
from bayespipe.support.arrays import Floats, Indices
from bayespipe.support.outcome import Estimate

LEAST_EXPOSURE = 1e-12  # so that an average over pipes that were never watched still exists


@dataclass(frozen=True)
class Values:
    """The model's quantities by name: as tensors in its graph, or as NumPy arrays with the draws first."""

    cohort: Cohort
    padded_theta: Tensor
    """The cohort's parameters followed by 1, which fixed values point to."""
    effects: Mapping[str, Tensor] = field(default_factory=dict)
    """By `Effect.stored_name`."""

    @classmethod
    def from_draws(cls, cohort: Cohort, thetas: Floats, effects: Mapping[str, Floats] | None = None) -> Self:
        """The last axis of `thetas` runs over the parameters."""
        return cls(cohort, np.concatenate([thetas, np.ones_like(thetas[..., :1])], axis=-1), effects or {})

    def __getitem__(self, name: str) -> Tensor:
        """Return an effect, a parameter, or a variable of the records whether it is fitted or fixed."""
        if name in self.effects:
            return self.effects[name]
        constant, index = self._constant_and_index(name)
        return constant * self.padded_theta[..., index]

    def vector(self, names: Sequence[str]) -> Tensor:
        """Return several parameters or variables, along the last axis."""
        constants, indices = np.array([self._constant_and_index(name) for name in names]).reshape(-1, 2).T
        return self.padded_theta[..., indices.astype(np.intp)] * constants

    def _constant_and_index(self, name: str) -> tuple[float, int]:
        names = [parameter.name for parameter in self.cohort.parameters]
        return (1.0, names.index(name)) if name in names else self.cohort.constant_and_index(name)


@dataclass(frozen=True, eq=False)
class Effect:
    """A vector of log factors with a normal prior, whose size is fitted. By default they are independent."""

    name: str
    labels: np.ndarray
    deviations: tuple[str, ...]
    """The variables or parameters that are the standard deviations of its prior."""

    @property
    def stored_name(self) -> str:
        """Its name among the draws."""
        return f"{self.name}_effect"

    @property
    def coords(self) -> dict[str, np.ndarray]:
        """The labels of its stored draws, by dim."""
        return {self.name: self.labels}

    @property
    def prior_axes(self) -> tuple[Floats, Floats]:
        """The variances that deviations of 1 give, with shape (deviation, axis), and those axes as columns."""
        return np.ones((1, len(self.labels))), np.eye(len(self.labels))

    def scaled(self, values: Values, z_scores: Tensor) -> Tensor:
        """Return the normal vector that has this prior, from standard normal `z_scores`."""
        return values[self.deviations[0]] * z_scores

    def from_normal(self, values: Values, normal: Tensor) -> Tensor:
        """Return the log factors from that vector. They must be linear in it."""
        return normal


class YearFactor(Estimate):
    """A factor on the break rate, against the average of the pipes and years fitted."""

    year: int


@dataclass(frozen=True, eq=False)
class Term(ABC):
    """One term of the log rate. Pipes with the same key have the same factor, so they can be counted together."""

    name: ClassVar[str]
    columns: ClassVar[tuple[str, ...]] = ()
    """The further columns of the inventory that it reads."""
    variables: ClassVar[tuple[str, ...]] = ()
    """Those of the study that it uses. Their default priors are in models/presets/records.toml."""
    by_year: ClassVar[bool] = False
    """Whether its factor changes with the calendar year."""

    keys: np.ndarray
    """The distinct keys of the pipes, in order."""
    key_of_group: Indices
    """Each group's position among those."""
    exposure: Floats
    """The unit lengths and years watched, with shape (key, period)."""

    @classmethod
    def keys_of(cls, pipes: pd.DataFrame) -> np.ndarray:
        """Return each pipe's key. `pipes` has installed, diameter_mm, length_m and the term's `columns`."""
        return np.zeros(len(pipes))

    @classmethod
    def is_carried_by(cls, kind: Kind, pipes: pd.DataFrame) -> bool:
        """Whether records of this `kind` can show the term. By default, an inventory whose pipes differ in it."""
        return kind == "inventory" and len(np.unique(cls.keys_of(pipes))) > 1

    @classmethod
    def variables_for(cls, pipes: pd.DataFrame) -> Sequence[str]:
        """Return those of its `variables` that these pipes call for. By default, all."""
        return cls.variables

    @classmethod
    def from_groups(cls, keys: np.ndarray | pd.Series, exposure: Floats, **fields: Any) -> Self:
        """From each group's key, and its `exposure` by period."""
        distinct, key_of_group = np.unique(keys, return_inverse=True)
        return cls(distinct, key_of_group, _summed(key_of_group, exposure) + LEAST_EXPOSURE, **fields)

    def summed_by_key(self, table: Floats) -> Floats:
        """Return a table that has a row for each group with one for each key."""
        return _summed(self.key_of_group, table)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """Those that it brings itself, with their priors. Each is positive."""
        return ()

    @property
    def parameter_names(self) -> list[str]:
        """The names of its `variables` and its `parameters`."""
        return [*self.variables, *(parameter.name for parameter in self.parameters)]

    @property
    def effect(self) -> Effect | None:
        """Any vector that is fitted with it."""
        return None

    @abstractmethod
    def log_factor(self, values: Values, years: Indices) -> Tensor:
        """Return the term for each of `keys`, in PyTensor. If it is `by_year`, with shape (key, calendar year).

        The forecast calls it with the years to come.
        """

    def factors(self, values: Values, rng: np.random.Generator) -> list[YearFactor]:
        """Return any factors by year that the summary lists, from the draws in `values`."""
        return []

    @classmethod
    def finding(cls, parameters: Mapping[str, Estimate], factors: Sequence[YearFactor], physical: bool) -> str | None:
        """Return a sentence for the report on what was fitted, if any. `physical` is whether the baseline is."""
        return None


def _summed(key_of_group: Indices, table: Floats) -> Floats:
    return np.column_stack([np.bincount(key_of_group, column) for column in table.T])


def year_factors(years: Indices, log_factors: Floats) -> list[YearFactor]:
    """Summarise draws of log factors, whose shape is (draw, year)."""
    by_year = zip(years.tolist(), np.exp(log_factors).T, strict=True)
    return [YearFactor(**dict(Estimate.from_draws(draws)), year=year) for year, draws in by_year]


def times(factor: Estimate) -> str:
    """Return a factor in words, as "1.25 times (1.10 to 1.42)"."""
    return f"{factor.median:.2f} times ({factor.low:.2f} to {factor.high:.2f})"
