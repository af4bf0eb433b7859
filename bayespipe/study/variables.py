"""One variable of a study: its scatter between lengths of pipe, and the prior on its cohort mean."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Discriminator, Field, Tag, model_validator
from scipy import optimize, special, stats

Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
# Tags in angle brackets are left out of the key that an error message names.
MeanByEra = Annotated[
    Annotated[NotNegative, Tag("<number>")] | Annotated[dict[str, Positive], Tag("<table>")],
    Discriminator(lambda given: "<table>" if isinstance(given, dict) else "<number>"),
]
Family = Literal[
    "constant", "normal", "lognormal", "gumbel", "weibull", "gamma", "exponential", "uniform", "triangular"
]
WIDEST_COV = 20.0
LARGEST_NEGATIVE_SHARE = 0.02


class Section(BaseModel):
    """A table of the study file. Unknown keys, and text in place of numbers, are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Grounded(Section):
    """Numbers that say where they come from."""

    source: str | None = None
    assumption: str | None = None


class Spread(Section):
    """The width and bounds of a distribution."""

    sd: Positive | None = None
    cov: Annotated[float, Field(gt=0, le=WIDEST_COV)] | None = None
    min: NotNegative | None = None
    max: Positive | None = None

    @property
    def bounds(self) -> tuple[float, float]:
        """Every quantity in a study is positive, so zero is a bound even when none is given."""
        return self.min or 0.0, self.max or math.inf

    def cov_at(self, mean: float) -> float:
        return self.cov if self.cov is not None else (self.sd or 0.0) / mean

    def check_spread(self, family: str) -> None:
        low, high = self.bounds
        if low >= high:
            raise ValueError(f"min ({low:g}) must be below max ({high:g})")
        widths = [key for key in ("sd", "cov") if getattr(self, key) is not None]
        if family in ("constant", "uniform", "triangular", "exponential"):
            if widths:
                raise ValueError(f'distribution "{family}" takes no {widths[0]}')
        elif len(widths) != 1:
            raise ValueError(f'distribution "{family}" needs either sd or cov, and not both')
        if family in ("uniform", "triangular") and (self.min is None or self.max is None):
            raise ValueError(f'distribution "{family}" needs min and max')


class Prior(Spread):
    """What is believed about a cohort mean before the records. Its centre is the variable's `mean`."""

    distribution: Literal["lognormal", "normal", "uniform"] = "lognormal"

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check_spread(self.distribution)
        return self


class Variable(Spread, Grounded):
    distribution: Family = "constant"
    mean: MeanByEra
    prior: Prior | None = None

    @model_validator(mode="before")
    @classmethod
    def _fill_in(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        filled = {key: value for key, value in given.items() if not (key == "prior" and value is False)}
        if "sd" in filled or "cov" in filled:
            filled.setdefault("distribution", "lognormal")
        ends = [filled.get("min"), filled.get("max")]
        if filled.get("distribution") == "uniform" and all(isinstance(end, int | float) for end in ends):
            filled.setdefault("mean", (filled["min"] + filled["max"]) / 2)
        return filled

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check_spread(self.distribution)
        for mean in self.means:
            for owner, spread in (("", self), ("the prior's ", self.prior)):
                if spread and not spread.bounds[0] <= mean <= spread.bounds[1]:
                    raise ValueError(f"the mean, {mean:g}, is outside {owner}min and max")
                if spread and mean > 0 and spread.cov_at(mean) > WIDEST_COV:
                    raise ValueError(f"{owner}sd is over {WIDEST_COV:g} times the mean. Check its unit")
            if mean == 0 and (self.prior or self.scatters):
                raise ValueError("a mean of 0 can have neither scatter nor a prior. Set prior = false")
            if self.scatters and self._law(mean).cdf(0) > LARGEST_NEGATIVE_SHARE and self.min is None:
                raise ValueError(
                    f"{self._law(mean).cdf(0):.0%} of this distribution is negative. "
                    'Use "lognormal", or set min to truncate it'
                )
        return self

    @property
    def scatters(self) -> bool:
        return self.distribution != "constant"

    @property
    def means(self) -> list[float]:
        return list(self.mean.values()) if isinstance(self.mean, dict) else [self.mean]

    def mean_in(self, era: str) -> float:
        return self.mean[era] if isinstance(self.mean, dict) else self.mean

    def scatter(self, era: str, scores: NDArray[np.float64]) -> NDArray[np.float64]:
        """The values at the same quantiles as the standard normal `scores`, as multiples of the mean."""
        if not self.scatters:
            return np.ones_like(scores)
        mean = self.mean_in(era)
        law = self._law(mean)
        low, high = law.cdf(self.bounds)
        share = np.clip(special.ndtr(scores), 1e-14, 1 - 1e-14)
        return law.ppf(low + share * (high - low)) / mean

    def _law(self, mean: float) -> Any:
        """The SciPy distribution before truncation."""
        cov = self.cov_at(mean)
        low, high = self.bounds
        match self.distribution:
            case "normal":
                return stats.norm(mean, cov * mean)
            case "lognormal":
                return stats.lognorm(log_sd(cov), scale=mean / math.hypot(1, cov))
            case "gumbel":
                scale = cov * mean * math.sqrt(6) / math.pi
                return stats.gumbel_r(mean - np.euler_gamma * scale, scale)
            case "weibull":
                shape = _weibull_shape(cov)
                return stats.weibull_min(shape, scale=mean / math.gamma(1 + 1 / shape))
            case "gamma":
                return stats.gamma(cov**-2, scale=mean * cov**2)
            case "exponential":
                return stats.expon(scale=mean)
            case "uniform":
                if not math.isclose(mean, (low + high) / 2):
                    raise ValueError("the mean of a uniform distribution is midway between min and max")
                return stats.uniform(low, high - low)
            case _:
                mode = 3 * mean - low - high
                if not low <= mode <= high:
                    raise ValueError("a triangular distribution's mean is in the middle third of its range")
                return stats.triang((mode - low) / (high - low), low, high - low)


def log_sd(cov: float) -> float:
    """The standard deviation of the logarithm of a lognormal variable."""
    return math.sqrt(math.log1p(cov**2))


def _weibull_shape(cov: float) -> float:
    def excess(shape: float) -> float:
        return math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape) - math.log1p(cov**2)

    return optimize.brentq(excess, 0.05, 10 + 2 / cov)
