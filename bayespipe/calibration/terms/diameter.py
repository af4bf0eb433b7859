"""A power of the diameter in the break rate, beyond what the baseline gives."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from bayespipe.calibration.terms.term import Term, Values, YearFactor, times
from bayespipe.physics.tensor import Tensor
from bayespipe.study.quantities import DIAMETER_FACTOR
from bayespipe.support.arrays import Indices
from bayespipe.support.outcome import Estimate


class Diameter(Term):
    """A factor for each doubling of the diameter. The term averages 0 over the exposure."""

    name, variables = "diameter", (DIAMETER_FACTOR,)

    @classmethod
    def keys_of(cls, pipes: pd.DataFrame) -> np.ndarray:
        return np.log2(pipes["diameter_mm"].to_numpy(float))

    def log_factor(self, values: Values, years: Indices) -> Tensor:
        doublings = self.keys - np.average(self.keys, weights=self.exposure.sum(axis=1))
        return pt.log(values[DIAMETER_FACTOR]) * doublings

    @classmethod
    def finding(cls, parameters: Mapping[str, Estimate], factors: Sequence[YearFactor], physical: bool) -> str | None:
        if DIAMETER_FACTOR not in parameters:
            return None
        apart = "Beyond the physics" if physical else "At a given age"
        return f"{apart}, twice the diameter means {times(parameters[DIAMETER_FACTOR])} the breaks."
