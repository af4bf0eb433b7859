"""Variables whose mean and deviation change with age. A length keeps its quantile as they do."""

from collections.abc import Mapping
from dataclasses import dataclass

from bayespipe.physics.expression import AGE, Expression
from bayespipe.physics.tensor import Tensor
from bayespipe.support.lazy import pt

MEAN, COV = ".mean", ".cov"
LEAST_MULTIPLE = 1e-9


@dataclass(frozen=True)
class Trend:
    """Factors on the variable's mean and deviation. With none on the deviation, its cov is held."""

    name: str
    mean: Expression
    sd: Expression | None
    lognormal: bool
    """Any other variable with a factor on its deviation is only shifted and stretched."""

    @property
    def moments(self) -> tuple[str, ...]:
        """The further inputs that it needs: the variable's own before any factor."""
        if self.sd is None:
            return ()
        return (self.name + MEAN, self.name + COV) if self.lognormal else (self.name + MEAN,)

    def at(self, age: Tensor, values: Mapping[str, Tensor], *, positive: bool) -> Tensor:
        value, growth = values[self.name], self.mean.margin({AGE: age})
        if positive or self.lognormal:
            growth = pt.maximum(growth, LEAST_MULTIPLE)
        if self.sd is None:
            return growth * value
        mean, widening = values[self.name + MEAN], pt.maximum(self.sd.margin({AGE: age}), LEAST_MULTIPLE)
        if not self.lognormal:
            moved = growth * mean + widening * (value - mean)
            return pt.maximum(moved, LEAST_MULTIPLE * mean) if positive else moved
        cov = values[self.name + COV]
        before, now = pt.log1p(cov**2), pt.log1p((cov * widening / growth) ** 2)
        return growth * mean * pt.exp(pt.sqrt(now / before) * (pt.log(value / mean) + before / 2) - now / 2)
