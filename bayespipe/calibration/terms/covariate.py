"""A column of the records that multiplies the break rate."""

from dataclasses import dataclass

import pytensor.tensor as pt

from bayespipe.calibration.terms.term import Term, Values
from bayespipe.lifetime_law.covariate_coding import CovariateCoding
from bayespipe.physics.tensor import Tensor
from bayespipe.study.parameters import Parameter
from bayespipe.support.arrays import Indices


@dataclass(frozen=True, eq=False)
class HazardCovariate(Term):
    """A factor for each category, or for each standard deviation of a number. Its keys are the `coding`'s codes."""

    name = "covariate"

    coding: CovariateCoding

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.coding.parameters

    def log_factor(self, values: Values, years: Indices) -> Tensor:
        logs = pt.log(values.vector([parameter.name for parameter in self.parameters]))
        return (logs * self.coding.exponents(self.keys, self.parameters)).sum(axis=1)
