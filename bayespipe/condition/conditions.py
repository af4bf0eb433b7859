"""The inspected and the other lengths of each pipe, given its own readings and breaks."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import special

from bayespipe.calibration.reduction.pit_readings import Depths
from bayespipe.calibration.reduction.subjects import Subjects
from bayespipe.condition.cohort_draws import CohortDraws, log_depths
from bayespipe.condition.lengths import Failures, Length
from bayespipe.condition.pits import Pits
from bayespipe.condition.strength import Critical, Strengths
from bayespipe.lifetime_law.cohort import Cohort
from bayespipe.study.quantities import VARIANCE_RATIO
from bayespipe.support.arrays import Floats, Indices

AHEAD = np.array([0, 1, 2, 3, 4, 5, 7, 10, 13, 16, 20, 25, 30, 40, 50, 65, 80, 100.0])
"""The years from now at which curves are computed."""
EFFORTS = ((40, 512, 32), (5000, 128, 8), (np.inf, 64, 4))
"""Up to so many lengths in all, the draws and the samples of each."""
MOST_EXPLAINED = 0.75
"""Assumed: the most of the frailty's log variance that a pipe's own corrosion may explain."""
LEAST_SPREAD, SLOPE_YEARS = 0.02, np.array([0.0, 10.0])
THROUGH = 0.999  # of the wall
_SCORES, _SCORE_WEIGHTS = special.roots_hermitenorm(21)


@dataclass(frozen=True)
class Change:
    """Something that might be otherwise. Each number is a factor."""

    depth: float = 1.0
    growth: float = 1.0
    """On the further growth of the pit."""
    always: Mapping[str, float] = field(default_factory=dict)
    """These two are by the name of the law's input."""
    from_now: Mapping[str, float] = field(default_factory=dict)


class Weakness(NamedTuple):
    """How much nearer to failure a pipe's uninspected lengths are than a forecast would otherwise take them to be.

    The unit is the standard deviation of a pipe's part of the log depth.
    """

    mean: float
    variance: float
    slope: float
    """Of the physical log hazard, for each such unit."""


def frailty_slope(slope: Floats | float, frailty_variance: Floats | float) -> Floats:
    """Return a `Weakness.slope`, cut to what the break records allow: pipes differ by no more than their frailty."""
    return np.minimum(slope, np.sqrt(MOST_EXPLAINED * np.log1p(frailty_variance)))


@dataclass(frozen=True)
class Conditions:
    """Pipes are named by their position in `subjects.pipes`."""

    draws: CohortDraws
    subjects: Subjects
    strengths: Strengths
    pits: Pits | None
    histories: pd.DataFrame | None = None
    """By pipe_id: the breaks `seen`, those `expected` with a frailty of 1, and the `frailty_variance`."""

    @classmethod
    def from_draws(cls, draws: CohortDraws, subjects: Subjects, rng: np.random.Generator) -> Self:
        """With many pipes, each gets fewer samples."""
        rows = subjects.inspections
        depths = Depths.from_inspections(draws.cohort, rows, subjects.year) if len(rows) else None
        size = max(len(subjects.pipes), len(depths.ages) if depths else 0)
        count, samples = next(effort[1:] for effort in EFFORTS if size <= effort[0])
        draws = draws.thinned(count)
        strengths = Strengths.from_draws(draws.cohort, draws.thetas, samples, rng)
        return cls(draws, subjects, strengths, Pits.from_draws(depths, draws.thetas, samples) if depths else None)

    @cached_property
    def own(self) -> tuple[Cohort, Indices]:
        """The pipes' classes, with what their own samples say."""
        return self._classified(self.subjects.pipes)

    @cached_property
    def _as_listed(self) -> tuple[Cohort, Indices]:
        return self._classified(self.subjects.as_listed)

    def _classified(self, pipes: pd.DataFrame) -> tuple[Cohort, Indices]:
        cohort = self.draws.cohort
        return cohort.classified(pipes.fillna({"diameter_mm": cohort.study.typical_pipe.diameter_mm}))

    @cached_property
    def _ages(self) -> Floats:
        return self.subjects.pipes["age"].to_numpy(float)

    @cached_property
    def _pits_of(self) -> list[Indices]:
        first = self.pits.depths.table.drop_duplicates("pit") if self.pits else pd.DataFrame({"pipe_id": []})
        found = first.groupby("pipe_id").indices
        return [found.get(name, np.zeros(0, np.intp)) for name in self.subjects.pipes.index]

    @cached_property
    def _walls(self) -> tuple[Floats, np.ndarray]:
        """For each pit, any wall that was measured beside it, and whether a dig found it to be through the wall."""
        assert self.pits is not None
        table = self.pits.depths.table
        table = table.reindex(columns=["pit", "depth_mm", "run_number", "measured_wall_mm", "wall_mm"])
        is_through = table["depth_mm"] >= THROUGH * table["measured_wall_mm"].fillna(table["wall_mm"])
        by_pit = table.assign(through=is_through & (table["run_number"] == 0)).groupby("pit")
        return by_pit["measured_wall_mm"].median().to_numpy(float), by_pit["through"].any().to_numpy()

    @cached_property
    def _measured(self) -> dict[str, dict[str, tuple[float, ...]]]:
        law, found = self.draws.cohort.law, dict[str, dict[str, tuple[float, ...]]]()
        usable = {name.lower(): name for name in law.inputs[law.spread_at + 1 :]}
        for (pipe, name), values in self.subjects.measurements.groupby(["pipe_id", "variable"])["value"]:
            if str(name).lower() in usable:
                found.setdefault(str(pipe), {})[usable[str(name).lower()]] = tuple(values)
        return found

    def measured(self, pipe: int) -> dict[str, tuple[float, ...]]:
        """Return its own values of those inputs of the law that were measured."""
        return self._measured.get(self.subjects.pipes.index[pipe], {})

    def inspected_lengths(self, pipe: int) -> float:
        """Return how many unit lengths of it were inspected."""
        return float(self.pits.depths.lengths[self._pits_of[pipe]].sum()) if self.pits else 0.0

    def is_through(self, pipe: int) -> bool:
        """Whether a dig found a pit as deep as the wall."""
        return bool(self.pits and self._walls[1][self._pits_of[pipe]].any())

    def critical(self, pipe: int, wall: float = np.nan, factors: Mapping[str, float] | None = None) -> Critical:
        """Return the critical depths of one of its lengths, as `Strengths.critical` does."""
        return self.strengths.critical(self.own[0], self.own[1][pipe], self.measured(pipe), wall, factors)

    def assessed(self, pipe: int, ahead: Floats, change: Change | None = None) -> list[Length]:
        """Return its inspected lengths, or one unit length if it has no reading. `ahead` starts at 0."""
        ages, thetas, pits, change = self._ages[pipe] + ahead, self.draws.thetas, self.pits, change or Change()
        parts = [(*self._uninspected(pipe, ages, *self._score(pipe)), np.nan)] if not len(self._pits_of[pipe]) else []
        for pit in self._pits_of[pipe]:
            assert pits is not None
            parts.append((pits.log_depth(thetas, pit, ages), pits.deviation[..., pit], self._walls[0][pit]))
        lengths = []
        for logs, deviation, wall in parts:
            if change.growth != 1:
                logs = logs[..., :1] + np.log1p(change.growth * np.expm1(logs - logs[..., :1]))
            so_far, coming = ({**change.always, **more} for more in ({}, change.from_now))
            critical = (self.critical(pipe, wall, factors) for factors in (so_far, coming))
            lengths.append(Length(logs + np.log(change.depth), deviation, *critical))
        return lengths

    def failures(self, pipe: int, lengths: list[Length]) -> Failures:
        """Return those of its `assessed` lengths. A pit that is through the wall leaks at once."""
        found = Failures.of(lengths, self.draws.weights)
        if not self.is_through(pipe):
            return found
        later = (np.arange(len(found.probability)) > 0).astype(float)
        return Failures(later, later, np.maximum(found.expected, later), 0.0)

    def without_readings(self, pipe: int, ahead: Floats) -> Length:
        """Return a unit length of a pipe like it, of which nothing more is known."""
        cohort, classes = self._as_listed
        inputs = self.strengths.corrosion_inputs(cohort, classes[pipe])
        critical = self.strengths.critical(cohort, classes[pipe], {})
        spread = inputs[:, :1, cohort.law.spread_at].clip(LEAST_SPREAD)
        return Length(log_depths(cohort.law, inputs, self._ages[pipe] + ahead), spread, critical, critical)

    def fails_elsewhere(self, pipe: int, years: float, unit_lengths: float) -> float:
        """Return the chance, by the physics, that any of so many uninspected lengths fails within some years."""
        (mean, variance), critical, sound = self._score(pipe), self.critical(pipe), 0.0
        for score, weight in zip(_SCORES, _SCORE_WEIGHTS / _SCORE_WEIGHTS.sum(), strict=True):
            at = mean + np.sqrt(variance) * score
            length = Length(
                *self._uninspected(pipe, self._ages[pipe] + np.array([0, years]), at, 0.0), critical, critical
            )
            chance = length.failing()[..., 1].mean(axis=1) / length.held.mean(axis=1).clip(1e-300)
            sound += weight * self.draws.weights @ (1 - chance.clip(max=1)) ** unit_lengths
        return float(1 - sound)

    def weakness(self, pipe: int) -> Weakness:
        """Return what its pits, soil, walls and coupons say. Its breaks are not in this."""
        weights, like, (mean, variance) = (
            self.draws.weights,
            self.without_readings(pipe, SLOPE_YEARS),
            self._by_pits(pipe),
        )
        loading = like.deviation * np.sqrt(self._share)
        apart = like.deviation * np.sqrt(1 - self._share)
        worse, better = (
            Failures.of([replace(like, log_depth=like.log_depth + step * loading[..., None], deviation=apart)], weights)
            for step in (1, -1)
        )
        slope = np.log((worse.probability[1] + 1e-12) / (better.probability[1] + 1e-12)) / 2
        by_soil = self._uninspected(pipe, self._ages[[pipe]], 0.0, 0.0)[0][..., 0] - like.log_depth[..., 0]
        by_strength = np.median(like.critical.log_depth - self.critical(pipe).log_depth)
        scores = (mean + (by_soil.mean(axis=1, keepdims=True) + by_strength) / loading)[:, 0]
        centre = float(weights @ scores)
        whole = float(weights @ ((scores - centre) ** 2 + variance[:, 0]))
        # A length so far gone, or so sound, that its chance hardly moves is no sign that corrosion does not matter.
        return Weakness(float(np.clip(centre, -3, 3)), min(whole, 1.0), float(slope if slope > 0 else np.inf))

    @cached_property
    def _share(self) -> Floats:
        """Of the variance of log depth, that between pipes, with shape (draw, 1)."""
        ratio = self.draws.values[VARIANCE_RATIO][:, None]
        return ratio / (1 + ratio)

    def _by_pits(self, pipe: int) -> tuple[Floats, Floats]:
        """The mean and variance of the z-score of its part, with shape (draw, 1)."""
        if self.pits is None or not len(self._pits_of[pipe]):
            return 0 * self._share, 1 + 0 * self._share
        column = self.pits.depths.pipe[self._pits_of[pipe][:1]]
        return self.pits.pipe_mean[:, column], self.pits.pipe_variance[:, column]

    def _score(self, pipe: int) -> tuple[Floats, Floats]:
        """As `_by_pits`, given also its breaks, which its part raises as it does the frailty."""
        (mean, variance), name = self._by_pits(pipe), self.subjects.pipes.index[pipe]
        if self.histories is None or name not in self.histories.index:
            return mean, variance
        seen, expected, frailty = self.histories.loc[name, ["seen", "expected", "frailty_variance"]]
        slope = frailty_slope(self.weakness(pipe).slope, frailty)
        shape, scores = 1 / ((1 + frailty) * np.exp(-(slope**2)) - 1 + 1e-9), mean + np.sqrt(variance) * _SCORES
        logs = seen * slope * scores - (seen + shape) * np.log1p(
            expected * np.exp(slope * scores - slope**2 / 2) / shape
        )
        weights = special.softmax(logs + np.log(_SCORE_WEIGHTS), axis=1)
        mean = (weights * scores).sum(axis=1, keepdims=True)
        return mean, (weights * (scores - mean) ** 2).sum(axis=1, keepdims=True)

    def _uninspected(
        self, pipe: int, ages: Floats, mean: Floats | float, variance: Floats | float
    ) -> tuple[Floats, Floats]:
        """A `Length`'s log depth and deviation, given the mean and variance of its pipe's z-score."""
        cohort, classes = self.own
        inputs = self.strengths.corrosion_inputs(cohort, classes[pipe])
        spread = inputs[:, :1, cohort.law.spread_at].clip(LEAST_SPREAD)
        logs = log_depths(cohort.law, inputs, ages) + (spread * np.sqrt(self._share) * mean)[..., None]
        return logs, spread * np.sqrt(1 - self._share * (1 - variance))
