"""What the likelihood of every kind of record gives, and what it is given."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from bayespipe.calibration.model.likelihood.log_rate import LogRate
from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.calibration.terms.term import Values
from bayespipe.physics.tensor import Tensor
from bayespipe.support.arrays import Indices

NameFor = Callable[[str], str]


@dataclass(frozen=True)
class Quantities:
    """What the records depend on, as graphs. The last two are None where no likelihood needs a hazard."""

    values: Values
    log_rate: LogRate | None = None
    by_mode: Tensor | None = None
    """The baseline's log hazard, with shape (mode, class, age)."""


class Likelihood(ABC):
    """That of one kind of record. `total` and the observed variables differ only by a constant."""

    @abstractmethod
    def total(self, at: Quantities) -> Tensor:
        """Return the log likelihood of them all, from reduced counts. This is what `fit` samples."""

    @abstractmethod
    def observe(self, at: Quantities, name_for: NameFor) -> None:
        """Add the records to the current PyMC model as observed variables, which can also be drawn."""


class ScoredLikelihood(Likelihood):
    """One whose records can be left out in turn."""

    @property
    @abstractmethod
    def labels(self) -> list[str]:
        """The name of each record."""

    @property
    def scored(self) -> Indices:
        """The positions of the records that bear on the fit."""
        return np.arange(len(self.labels))

    @abstractmethod
    def by_record(self, at: Quantities, rows: Indices) -> Tensor:
        """Return the log density of the observed variables of each of these records, whose positions must rise."""

    def total(self, at: Quantities) -> Tensor:
        return self.by_record(at, self.scored).sum()


@dataclass(frozen=True)
class FailureLikelihood(ScoredLikelihood):
    """That of the failure records under the hazard."""

    exposure: Exposure

    @cached_property
    def labels(self) -> list[str]:
        return distinct_labels(self.exposure.pipes["pipe_id"].astype(str).tolist())

    @staticmethod
    def log_rate(at: Quantities) -> LogRate:
        """Return the log rate, which every model with such records has."""
        assert at.log_rate is not None
        return at.log_rate


def distinct_labels(labels: list[str]) -> list[str]:
    """ArviZ needs that of coordinates. If any label repeats, each gets its position."""
    return labels if pd.Index(labels).is_unique else [f"{index + 1}: {label}" for index, label in enumerate(labels)]


def log_chance_of_failure(cumulative_hazard: Tensor) -> Tensor:
    """Return ln(1 - exp(-H))."""
    return pt.log(-pt.expm1(-cumulative_hazard))
