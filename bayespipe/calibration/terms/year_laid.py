"""A random walk over the year laid, for how well pipes were made and laid."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from bayespipe.calibration.terms.random_walk import STEP_YEARS, RandomWalk, walk_root, walk_step
from bayespipe.calibration.terms.term import Term, Values, YearFactor, times, year_factors
from bayespipe.physics.tensor import Tensor
from bayespipe.study.quantities import YEAR_LAID_SD
from bayespipe.support.arrays import Indices
from bayespipe.support.dates import decimal_years
from bayespipe.support.outcome import Estimate


class YearLaid(Term):
    """A log factor for each step of five years. The walk averages 0 over the exposure."""

    name, variables = "year_laid", (YEAR_LAID_SD,)

    @classmethod
    def keys_of(cls, pipes: pd.DataFrame) -> np.ndarray:
        return walk_step(decimal_years(pipes["installed"]))

    @cached_property
    def effect(self) -> RandomWalk:
        return RandomWalk(self.name, self.keys, self.variables, walk_root(self.keys, self.exposure.sum(axis=1)))

    def log_factor(self, values: Values, years: Indices) -> Tensor:
        return values[self.effect.stored_name]

    def factors(self, values: Values, rng: np.random.Generator) -> list[YearFactor]:
        return year_factors(self.keys, values[self.effect.stored_name])

    @classmethod
    def finding(cls, parameters: Mapping[str, Estimate], factors: Sequence[YearFactor], physical: bool) -> str | None:
        worst = max(factors, key=lambda factor: factor.low)
        if worst.low <= 1:
            return "At a given age and size, no year laid is clearly worse than the average."
        return (
            f"At a given age and size, pipes laid from {worst.year} to {worst.year + STEP_YEARS - 1} most clearly "
            f"break more than the rest: {times(worst)} the average."
        )
