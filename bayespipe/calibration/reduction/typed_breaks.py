"""The breaks whose failure mode is on record, counted by what bears on it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from bayespipe.calibration.terms.random_walk import RandomWalk, walk_root, walk_step
from bayespipe.calibration.terms.term import Values
from bayespipe.physics.tensor import Tensor
from bayespipe.records.values.precision import precision_of
from bayespipe.study.quantities import MODE_DRIFT
from bayespipe.support.arrays import Floats, Indices
from bayespipe.support.failure_modes import HOLE, MODES, RING, SEPARATOR, SPLIT


def named_modes(breaks: pd.DataFrame) -> Floats:
    """Return 1 for each mode that a break's type names, with shape (break, mode). One of unknown type names none.

    A hole beside a ring break or a split is the pit that it cracked through, and no mode of its own.
    """
    codes, types = pd.factorize(breaks["mode"] if "mode" in breaks else pd.Series("", breaks.index))
    listed = [set(text.split(SEPARATOR)) for text in types]
    named = [[mode in (names - {HOLE} if names & {RING, SPLIT} else names) for mode in MODES] for names in listed]
    return np.array(named, dtype=float).reshape(-1, len(MODES))[codes]


def allotted(named: Floats, shares: Floats | float) -> Floats:
    """Share each typed break out among the modes that it names, in proportion to their `shares`."""
    weights = named * shares
    return weights / weights.sum(axis=-1, keepdims=True)


@dataclass(frozen=True, eq=False)
class ModeDrift(RandomWalk):
    """A walk for each mode's log share, over `steps` of the calendar. It does not move the whole hazard."""

    steps: Indices

    @property
    def stored_name(self) -> str:
        return "mode_effect"

    @property
    def coords(self) -> dict[str, np.ndarray]:
        return {"mode": np.array(MODES), "mode_step": self.steps}

    def from_normal(self, values: Values, normal: Tensor) -> Tensor:
        return super().from_normal(values, normal.reshape((len(MODES), -1)))


@dataclass(frozen=True)
class TypedBreaks:
    """A row is the breaks of one profile, age, step of the calendar and type."""

    pipe_class: Indices
    profile: Indices
    age: Indices
    step: Indices
    """Each row's position among `steps`, or 0 where there are none."""
    named: Floats
    """1 for each mode that the row's type names, with shape (row, mode)."""
    counts: Floats
    steps: Indices
    """The first year of each step over which the modes' shares drift. Empty without such a drift."""
    breaks: pd.DataFrame
    """For each typed break, by its position in the records: its `row`, and its `month`, which is 0 if unknown."""

    @classmethod
    def from_breaks(
        cls, breaks: pd.DataFrame, pipe_class: Indices, profile: Indices, age: Indices, *, drifts: bool
    ) -> Self | None:
        """`pipe_class`, `profile` and `age` are those of each of the `breaks`. Return None if none has a type."""
        named, dates = named_modes(breaks), breaks["date"]
        if not len(typed := np.flatnonzero(named.any(axis=1))):
            return None
        steps, step = np.unique(walk_step(dates.dt.year.to_numpy()[typed]) * drifts, return_inverse=True)
        keys = np.column_stack([pipe_class[typed], profile[typed], age[typed], step, named[typed]]).astype(np.intp)
        rows, row, counts = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
        months = (dates.dt.month * (precision_of(dates) != "year")).to_numpy()[typed]
        each = pd.DataFrame({"row": row.ravel(), "month": months}, typed)
        return cls(
            rows[:, 0],
            rows[:, 1],
            rows[:, 2],
            rows[:, 3],
            rows[:, 4:].astype(float),
            counts.astype(float),
            steps if drifts else steps[:0],
            each,
        )

    @property
    def by_mode(self) -> Floats:
        """The counts, with shape (row, mode). A break of several modes is split evenly between them."""
        return self.counts[:, None] * allotted(self.named, 1.0)

    @property
    def shares(self) -> Floats:
        """Each mode's rough share of them all, which is never 0."""
        return (self.by_mode.sum(axis=0) + 1) / (self.counts.sum() + len(MODES))

    @cached_property
    def drift(self) -> ModeDrift | None:
        """The drift of the modes' shares, if there is one. Each mode's averages 0 over the typed breaks."""
        if not len(self.steps):
            return None
        root = walk_root(self.steps, np.bincount(self.step, self.counts).astype(float))
        labels = np.array([f"{mode} {year}" for mode in MODES for year in self.steps])
        return ModeDrift("mode_drift", labels, (MODE_DRIFT,), root, self.steps)
