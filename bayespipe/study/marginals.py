"""A distribution as a map from standard normal scores, accurate far into both tails."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import scipy
from scipy import special

from bayespipe.support.arrays import Floats

Family = Literal[
    "constant", "normal", "lognormal", "gumbel", "weibull", "gamma", "exponential", "uniform", "triangular"
]
POSITIVE_FAMILIES = ("lognormal", "weibull", "gamma", "exponential")
# A bound that moves a tail probability by less than this share is ignored there.
NEGLIGIBLE = 1e-9
TABLE_EDGE, TABLE_STEPS = 12, 256  # in scores, and to a score


@dataclass(frozen=True)
class Marginal:
    """`mean` and `sd` are those before truncation at `low` and `high`."""

    family: Family
    mean: float
    sd: float = 0.0
    low: float = -math.inf
    high: float = math.inf

    def at(self, z_scores: Floats) -> Floats:
        """The values at the same quantiles as the `z_scores`."""
        if self.family == "constant":
            return np.full_like(z_scores, self.mean)
        inner = self._truncated(z_scores)
        if self.line:
            values = self.line[0] + self.line[1] * inner
            values = np.exp(values) if self.family == "lognormal" else values
        elif self.family == "gumbel":
            values = self.mean - self._gumbel_scale * (np.log(-special.log_ndtr(inner.clip(max=37))) + np.euler_gamma)
        else:
            values, tail, lower = np.empty_like(z_scores), special.ndtr(-np.abs(inner)).clip(1e-300), inner < 0
            values[lower], values[~lower] = self.law.ppf(tail[lower]), self.law.isf(tail[~lower])
        return values.clip(self.low, self.high) if any(self.cut_off) else values

    @cached_property
    def line(self) -> tuple[float, float] | None:
        """The location and scale of a normal variable, or of a lognormal one's logarithm. Else None."""
        if self.family == "lognormal":
            width = log_sd(self.sd / self.mean)
            return math.log(self.mean) - width**2 / 2, width
        return (self.mean, self.sd) if self.family == "normal" else None

    @cached_property
    def plain_within(self) -> float:
        """The size of score under which its bounds change nothing."""
        return -float(special.ndtri(min(max(self.cut_off) / NEGLIGIBLE, 0.5)))

    def roughly_at(self, z_scores: Floats) -> Floats:
        """As `at`, by straight lines through a table: several times faster, and good to about 1e-5 of a deviation."""
        values, rises = self._table
        place = (z_scores.clip(-TABLE_EDGE, TABLE_EDGE) + TABLE_EDGE) * TABLE_STEPS
        row = place.astype(np.intp)
        return values.take(row) + (place - row) * rises.take(row)

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        values = self.at(np.arange(2 * TABLE_EDGE * TABLE_STEPS + 2) / TABLE_STEPS - TABLE_EDGE)
        return values, np.diff(values)

    def slope(self, z_scores: Floats, values: Floats) -> Floats:
        """The derivative of `at`, given what it returned."""
        kept = 1 - sum(self.cut_off)
        if self.line:
            slope = np.full_like(values, self.sd) if self.family == "normal" else self.line[1] * values
            return slope if kept == 1 else slope * kept * np.exp((self._truncated(z_scores) ** 2 - z_scores**2) / 2)
        ratio = kept / math.sqrt(2 * math.pi) * np.exp(-(z_scores**2) / 2 - self.law.logpdf(values))
        return np.where(np.isfinite(ratio), ratio, 0.0)

    @property
    def nominal_moments(self) -> tuple[float, float]:
        """The mean and standard deviation before truncation."""
        return self.mean, self.sd or (0.0 if self.family == "constant" else float(self.law.std()))

    @cached_property
    def moments(self) -> tuple[float, float]:
        """The mean and standard deviation after truncation."""
        if sum(self.cut_off) < NEGLIGIBLE:
            return self.nominal_moments
        z_scores = np.linspace(-8, 8, 1601)
        values, weights = self.at(z_scores), np.exp(-(z_scores**2) / 2)
        mean = np.average(values, weights=weights)
        return float(mean), math.sqrt(np.average((values - mean) ** 2, weights=weights))

    @cached_property
    def cut_off(self) -> tuple[float, float]:
        """The shares that truncation removes, below and above."""
        if self.family == "normal":  # the usual case, which need not wait for SciPy's distributions to be imported
            below, above = special.ndtr(np.array([self.low - self.mean, self.mean - self.high]) / self.sd)
            return below, above
        whole = self.high == math.inf and self.low <= (0 if self.family in POSITIVE_FAMILIES else -math.inf)
        if whole or self.family in ("constant", "uniform", "triangular"):
            return 0.0, 0.0
        with np.errstate(over="ignore"):
            return float(self.law.cdf(self.low)), float(self.law.sf(self.high))

    def _truncated(self, z_scores: Floats) -> Floats:
        """The scores of the same values in the whole distribution."""
        below, above = self.cut_off
        if not below and not above:
            return z_scores
        moved = np.abs(z_scores) >= self.plain_within
        given, inner = z_scores[moved], z_scores.copy()
        tail = np.where(given < 0, below, above) + special.ndtr(-np.abs(given)) * (1 - below - above)
        inner[moved] = np.where(given < 0, 1, -1) * special.ndtri(tail.clip(1e-300))
        return inner

    @property
    def _gumbel_scale(self) -> float:
        return self.sd * math.sqrt(6) / math.pi

    @cached_property
    def law(self) -> Any:
        """The SciPy distribution before truncation."""
        mean, sd, low, high = self.mean, self.sd, self.low, self.high
        match self.family:
            case "normal":
                return scipy.stats.norm(mean, sd)
            case "lognormal":
                return scipy.stats.lognorm(log_sd(sd / mean), scale=mean / math.hypot(1, sd / mean))
            case "gumbel":
                return scipy.stats.gumbel_r(mean - np.euler_gamma * self._gumbel_scale, self._gumbel_scale)
            case "weibull":
                shape = _weibull_shape(sd / mean)
                return scipy.stats.weibull_min(shape, scale=mean / math.gamma(1 + 1 / shape))
            case "gamma":
                return scipy.stats.gamma((mean / sd) ** 2, scale=sd**2 / mean)
            case "exponential":
                return scipy.stats.expon(scale=mean)
            case "uniform":
                return scipy.stats.uniform(low, high - low)
            case _:
                return scipy.stats.triang(np.clip((3 * mean - 2 * low - high) / (high - low), 0, 1), low, high - low)


def log_sd(cov: float) -> float:
    """The standard deviation of the logarithm of a lognormal variable."""
    return math.sqrt(math.log1p(cov**2))


def _weibull_shape(cov: float) -> float:
    def excess(shape: float) -> float:
        return math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape) - math.log1p(cov**2)

    return scipy.optimize.brentq(excess, 0.05, 10 + 2 / cov)
