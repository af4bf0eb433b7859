"""What a pipe's own pits, soil, walls and coupons do to its forecast.

Its corrosion is a part of its frailty. So the readings change the frailty's prior, which its breaks update once.
Each inspected length also adds its own chance of failing.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.condition.cohort_draws import CohortDraws
from bayespipe.condition.conditions import AHEAD, Conditions, frailty_slope
from bayespipe.support.arrays import Floats, Indices


def frailty_prior(mean: Floats, left: Floats, slope: Floats, variance: Floats | float) -> tuple[Floats, Floats, Floats]:
    """From a `Weakness` and the cohort's frailty `variance`, return the shape and rate of a pipe's own frailty.

    Also return the share of that log variance which corrosion explains.
    """
    slope = frailty_slope(slope, variance)
    resolved = slope**2 * (1 - left)
    shape = 1 / np.maximum((1 + variance) * np.exp(-resolved) - 1, 1e-12)
    return shape, shape / np.exp(slope * mean - resolved / 2), slope**2 / np.maximum(np.log1p(variance), 1e-300)


@dataclass(frozen=True)
class OwnReadings:
    """The arrays have a row for each listed pipe that has any."""

    ids: pd.Index
    weakness: Floats
    """The three numbers of a `Weakness`."""
    inspected: Floats
    """The share of its length."""
    start: Floats
    """The years from the end of the records until which its inspected lengths are known to have held."""
    failures: Floats
    """How many of those are expected to fail within each of `AHEAD` years from then."""
    probability: Floats
    """That any does."""

    @classmethod
    def from_draws(cls, exposure: Exposure, thetas: Floats) -> Self | None:
        """None if no pipe in service has a sample."""
        if (subjects := exposure.sampled) is None or exposure.kind != "inventory":
            return None
        rng = np.random.default_rng(0)
        draws = CohortDraws.from_fit(exposure.cohort, thetas, subjects, rng)
        return cls.from_conditions(Conditions.from_draws(draws, subjects, rng), exposure)

    @classmethod
    def from_conditions(cls, conditions: Conditions, exposure: Exposure) -> Self | None:
        """Of those of the pipes that the exposure has in service. None if none of those has a sample."""
        subjects, listed = conditions.subjects, exposure.pipes.dropna(subset="age_now").set_index("pipe_id")
        ids, has_own = subjects.pipes.index, [*subjects.inspections["pipe_id"], *subjects.measurements["pipe_id"]]
        differs = (
            subjects.pipes[subjects.as_listed.columns].astype("str").fillna("")
            != subjects.as_listed.astype("str").fillna("")
        ).any(axis=1)
        if not len(rows := np.flatnonzero(ids.isin(listed.index) & (ids.isin(has_own) | differs)).tolist()):
            return None
        inspected, curves = (
            np.array([conditions.inspected_lengths(row) for row in rows]),
            np.zeros((2, len(rows), len(AHEAD))),
        )
        for at in np.flatnonzero(inspected):
            failures = conditions.failures(rows[at], conditions.assessed(rows[at], AHEAD))
            curves[:, at] = failures.expected, failures.probability
        listed = listed.loc[ids[rows]]
        return cls(
            ids[rows],
            np.array([conditions.weakness(row) for row in rows]),
            np.minimum(inspected / listed["unit_lengths"].to_numpy(), 1),
            subjects.pipes["age"].to_numpy()[rows] - listed["age_now"].to_numpy(),
            *curves,
        )

    def of(self, rows: Indices) -> Self:
        """Return those of some of the pipes."""
        arrays = (self.weakness, self.inspected, self.start, self.failures, self.probability)
        return type(self)(self.ids[rows], *(array[rows] for array in arrays))

    def frailty(self, variance: Floats) -> tuple[Floats, Floats, Floats]:
        """From the cohort's frailty `variance`, with shape (draw, 1), return three arrays with shape (draw, pipe).

        They are the shape and rate of each pipe's gamma prior, and the share of its breaks that its inspected lengths
        do not account for.
        """
        shape, rate, explained = frailty_prior(self.weakness[:, 0], self.weakness[:, 1], self.weakness[:, 2], variance)
        return shape, rate, 1 - self.inspected * explained

    def yearly_failures(self, ahead: Floats | Indices) -> Floats:
        """Return the inspected lengths' failures in the years that start so long after the records, as (pipe, year)."""
        return self._within(self.failures, ahead.astype(float) + 1) - self._within(self.failures, ahead)

    def chance_by(self, years: float) -> Floats:
        """Return the chance that one of each pipe's inspected lengths has failed, so long after the records."""
        return self._within(self.probability, np.array([years]))[:, 0]

    def _within(self, curves: Floats, years: Floats | Indices) -> Floats:
        return np.array(
            [np.interp(years - start, AHEAD, curve) for start, curve in zip(self.start, curves, strict=True)]
        )
