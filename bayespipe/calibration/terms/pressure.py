"""A power of each pipe's own pressure in the break rate, beyond what the baseline gives."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from bayespipe.calibration.terms.term import Term, Values, YearFactor, times
from bayespipe.physics.tensor import Tensor
from bayespipe.records.clean import Kind
from bayespipe.study.quantities import PRESSURE_FACTOR
from bayespipe.support.arrays import Floats, Indices
from bayespipe.support.outcome import Estimate

LEAST_PRESSURE_MPA = 0.05  # a pipe beside a reservoir still breaks, and must not set the slope for all the rest
UNKNOWN = np.inf


def doublings(pressure_mpa: Floats) -> Floats:
    """Return the logarithm to base 2 that the term is linear in."""
    return np.log2(np.maximum(pressure_mpa, LEAST_PRESSURE_MPA))


class Pressure(Term):
    """A factor for each doubling of the pressure. It averages 0 over the exposure, and is 0 for an unknown pressure."""

    name, variables = "pressure", (PRESSURE_FACTOR,)

    @classmethod
    def keys_of(cls, pipes: pd.DataFrame) -> np.ndarray:
        return np.nan_to_num(doublings(pipes["pressure_mpa"].to_numpy(float)), nan=UNKNOWN)

    @classmethod
    def is_carried_by(cls, kind: Kind, pipes: pd.DataFrame) -> bool:
        return kind == "inventory" and len(np.setdiff1d(cls.keys_of(pipes), UNKNOWN)) > 1

    def log_factor(self, values: Values, years: Indices) -> Tensor:
        known = self.keys != UNKNOWN
        mean = np.average(self.keys[known], weights=self.exposure.sum(axis=1)[known])
        return pt.log(values[PRESSURE_FACTOR]) * np.where(known, self.keys - mean, 0)

    @classmethod
    def finding(cls, parameters: Mapping[str, Estimate], factors: Sequence[YearFactor], physical: bool) -> str | None:
        if PRESSURE_FACTOR not in parameters:
            return None
        apart = "Beyond the physics" if physical else "At a given age and size"
        return f"{apart}, twice the pressure means {times(parameters[PRESSURE_FACTOR])} the breaks."
