"""Rice's formula, for a margin taken as beta(t) - Z(t), with Z a standard normal process.

Crossings into failure come at the rate phi(beta) E[(Z' - beta')+], given Z = beta.
"""

from typing import NamedTuple

import numpy as np
import scipy
from scipy import special

from bayespipe.reliability.curve import Curve, Effort
from bayespipe.reliability.problem import Problem
from bayespipe.support.arrays import Floats

# A larger turn of Z in one step is a change of design point, not a motion of the limit state.
LARGEST_TURN = 0.5
SMALLEST_GAP = 1e-3  # of a step


def crossing_grid(problem: Problem, ages: Floats, effort: Effort) -> Floats:
    """From 0, through each of the ages."""
    even = np.linspace(0, max(ages[-1], 1e-6), problem.steps * (1 if effort.rough else 2) + 1)
    apart = np.abs(even[:, None] - ages).min(axis=1) > SMALLEST_GAP * even[1]
    return np.union1d(np.append(0, even[apart]), ages)


class Motion(NamedTuple):
    curve: Curve
    """Of being failed at each age of a grid."""
    drift: Floats
    speed: Floats
    """The mean and the deviation of Z' - beta', in each step."""

    @classmethod
    def from_curve(cls, curve: Curve, turns: Floats, wander: Floats) -> "Motion":
        """`turns` is the deviation of each step's change in Z with the variables held, and `wander` the variance that
        their own motion gives Z' at each age.
        """
        steps = np.diff(curve.ages)
        variance = (np.where(turns < LARGEST_TURN, turns, 0) / steps) ** 2 + (wander[1:] + wander[:-1]) / 2
        return cls(curve, -np.diff(curve.beta(curve.probability)) / steps, np.sqrt(variance))

    def details(self) -> dict[str, Floats]:
        grid, beta = self.curve.ages, self.curve.beta(self.curve.probability)
        # Within a step beta is a straight line, along which the density integrates exactly.
        instantaneous, rises, midpoints = special.ndtr(-beta), np.diff(beta), (grid[1:] + grid[:-1]) / 2
        density = np.where(np.abs(rises) > 1e-6, -np.diff(instantaneous) / rises, scipy.stats.norm.pdf(beta[1:]))
        crossings = np.append(0, np.cumsum(density * _positive_part(self.drift, self.speed) * np.diff(grid)))
        at_ages = (np.interp(grid, midpoints, values) for values in (self.drift, self.speed))
        so_far = np.maximum.accumulate(instantaneous)
        return {
            "outcrossing_rate": scipy.stats.norm.pdf(beta) * _positive_part(*at_ages),
            "expected_crossings": crossings,
            "upper_bound": np.minimum(np.maximum(instantaneous[0] + crossings, so_far), 1),
            "instantaneous_probability": instantaneous,
        }

    def result(self, ages: Floats, probability: Floats, warnings: list[str], error: Floats | None = None) -> Curve:
        """`probability` and its `error` run along the grid."""
        curve, rows = self.curve, np.searchsorted(self.curve.ages, ages)
        return Curve(
            ages,
            np.where(np.logical_and.accumulate(curve.is_bound), 0, probability)[rows],
            max(np.max(curve.resolution), 1e-300),
            None if error is None else error[rows],
            details={name: values[rows] for name, values in self.details().items()},
            problems=curve.problems,
            warnings=warnings,
        )


def _positive_part(mean: Floats, deviation: Floats) -> Floats:
    """E[max(X, 0)] of a normal X."""
    ratio = mean / np.maximum(deviation, 1e-150)
    return (deviation * scipy.stats.norm.pdf(ratio.clip(-40, 40)) + mean * special.ndtr(ratio)).clip(0)
