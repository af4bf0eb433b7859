"""The base of the results that are stored in summary.json."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, ConfigDict

INTERVAL = 0.9
QUANTILES = ((1 - INTERVAL) / 2, 0.5, (1 + INTERVAL) / 2)


class Outcome(BaseModel):
    model_config = ConfigDict(frozen=True)


class Estimate(Outcome):
    """A median with its 90% equal-tailed interval."""

    median: float
    low: float
    high: float

    @classmethod
    def from_draws(cls, draws: ArrayLike) -> Self:
        low, median, high = np.quantile(np.asarray(draws, dtype=float), QUANTILES)
        return cls(median=median, low=low, high=high)


class Expected(Outcome):
    """A mean, or a score as it was found, with a 90% equal-tailed interval."""

    value: float
    low: float
    high: float

    @classmethod
    def from_draws(cls, value: float, draws: ArrayLike) -> Self:
        low, _, high = np.quantile(np.asarray(draws, dtype=float), QUANTILES)
        return cls(value=value, low=low, high=high)
