"""A local-level model of a network's yearly counts: a rival that follows the recent break rate, and knows no ageing.

    count(year) ~ Poisson(metres and years watched x level(year) x noise(year))

The level is a random walk in its logarithm, and the noise is lognormal. A step and a year's noise both have a mean of
1, so their spread widens a forecast and does not raise it.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from bayespipe.support.arrays import Floats, Indices

# The priors of the two log-deviations are lognormal: with 90%, steps of 1.3% to 19% a year and noise of 4% to 56%.
MEDIAN_STEP, MEDIAN_NOISE, PRIOR_WIDTH = 0.05, 0.15, 0.8
FIRST_LEVEL_SD = 1.5  # of the first year's log level, about the mean rate of the whole record
SIMULATIONS = 40_000
_Z_SCORES = np.linspace(-3, 3, 13)
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(32)


@dataclass(frozen=True)
class LocalLevel:
    """The log level in the last `year` of the records, per metre and year, for each pair of sizes on a grid."""

    year: int
    step: Floats
    """The log-deviation of a year's step."""
    noise: Floats
    """That of a year's own noise."""
    mean: Floats
    variance: Floats
    weights: Floats
    """The posterior probability of each pair."""

    @classmethod
    def from_counts(
        cls, years: Indices, breaks: Floats, metre_years: Floats, sizes: tuple[float, float] | None = None
    ) -> Self:
        """Run a Kalman filter over the recorded `years`. `sizes` fixes the step and the noise, in place of the grid."""
        z_step, z_noise = (z.ravel() for z in np.meshgrid(_Z_SCORES, _Z_SCORES))
        step, noise = MEDIAN_STEP * np.exp(PRIOR_WIDTH * z_step), MEDIAN_NOISE * np.exp(PRIOR_WIDTH * z_noise)
        log_weights = -(z_step**2 + z_noise**2) / 2
        if sizes:
            step, noise, log_weights = np.array(sizes[:1]), np.array(sizes[1:]), np.zeros(1)
        mean = np.full(len(step), np.log(max(breaks.sum(), 0.5) / metre_years.sum()))
        variance = np.full(len(step), FIRST_LEVEL_SD**2)
        for gap, seen, watched in zip(np.diff(years, prepend=years[0]), breaks, metre_years, strict=True):
            mean, variance = mean - gap * step**2 / 2, variance + gap * step**2
            expected, spread = mean + np.log(watched) - noise**2 / 2, variance + noise**2
            log_chance, found, left = _given_count(expected, spread, seen)
            gain = variance / spread
            mean, variance = mean + gain * (found - expected), variance - gain**2 * (spread - left)
            log_weights = log_weights + log_chance
        return cls(int(years[-1]), step, noise, mean, variance, special.softmax(log_weights))

    @property
    def rate(self) -> float:
        """The breaks to expect for a metre, in any year to come."""
        return float(self.weights @ np.exp(self.mean + self.variance / 2))

    def totals(self, years: Indices, metre_years: Floats) -> Indices:
        """Simulate the count over some coming calendar `years`, given the exposure in each, from a fixed seed."""
        rng = np.random.default_rng(0)
        pair = rng.choice(len(self.weights), SIMULATIONS, p=self.weights)
        level = rng.normal(self.mean[pair], np.sqrt(self.variance[pair]))
        step, noise, expected = self.step[pair], self.noise[pair], np.zeros(SIMULATIONS)
        for gap, watched in zip(np.diff(years, prepend=self.year).clip(0), metre_years, strict=True):
            level += rng.normal(-gap * step**2 / 2, np.sqrt(gap) * step)
            expected += watched * np.exp(level + rng.normal(-(noise**2) / 2, noise))
        return rng.poisson(expected.clip(0, 1e15))


def _given_count(mean: Floats, variance: Floats, seen: float) -> tuple[Floats, Floats, Floats]:
    """Update a normal log of the expected count by a Poisson count, which may be 0, with quadrature about the mode.

    Return the log chance of the count, but for a constant, and the new mean and variance.
    """
    at_mode = special.wrightomega(mean + variance * seen + np.log(variance)) / variance
    width = (at_mode + 1 / variance) ** -0.5
    logs = np.log(at_mode) + width * _NODES[:, None]
    density = seen * logs - np.exp(logs) - (logs - mean) ** 2 / (2 * variance) + np.log(width / np.sqrt(variance))
    terms = density + (np.log(_NODE_WEIGHTS) + _NODES**2 / 2)[:, None]
    shares = special.softmax(terms, axis=0)
    found = (shares * logs).sum(axis=0)
    return special.logsumexp(terms, axis=0), found, (shares * (logs - found) ** 2).sum(axis=0)
