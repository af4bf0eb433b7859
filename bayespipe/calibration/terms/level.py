"""A factor on every pipe's break rate, so that corrosion need not explain how often pipes break."""

from collections.abc import Mapping, Sequence

import pandas as pd
import pytensor.tensor as pt

from bayespipe.calibration.terms.term import Term, Values, YearFactor, times
from bayespipe.physics.tensor import Tensor
from bayespipe.records.clean import Kind
from bayespipe.study.quantities import LEVEL
from bayespipe.support.arrays import Indices
from bayespipe.support.outcome import Estimate


class Level(Term):
    """The break rate over that of the baseline."""

    name, variables = "level", (LEVEL,)

    @classmethod
    def is_carried_by(cls, kind: Kind, pipes: pd.DataFrame) -> bool:
        return kind == "inventory"

    def log_factor(self, values: Values, years: Indices) -> Tensor:
        return pt.log(values.vector(self.variables))

    @classmethod
    def finding(cls, parameters: Mapping[str, Estimate], factors: Sequence[YearFactor], physical: bool) -> str | None:
        if LEVEL not in parameters or not physical:
            return None
        return f"On average, pipes break {times(parameters[LEVEL])} as often as the physics alone would have it."
