"""Reduce the breaks of the gone pipes, and the survivors, to what the model of removal needs.

A pipe's first, second, or third and later break has it removed at once with some chance. Otherwise the break adds to
its yearly hazard of removal. Both follow the utility's pace of renewal, which is a random walk in steps of five years.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayespipe.calibration.reduction.size_bins import LONGEST_HISTORY, Bins
from bayespipe.calibration.terms.random_walk import STEP_YEARS, RandomWalk, walk_root
from bayespipe.calibration.terms.term import Values
from bayespipe.physics.tensor import Tensor
from bayespipe.study.parameters import Parameter, prior_with_log_sd
from bayespipe.support.arrays import Floats, Indices
from bayespipe.support.dates import decimal_years

NTH_BREAKS = ("first", "second", "later")
# Assumed, and so wide as to run from hardly any removal to removal for certain. The records fix each break's whole
# hazard far better than its two parts, so that is what is sampled.
WHOLE, ODDS = (
    tuple(
        Parameter(f"removal_{key}_{nth}", label.format(nth), median, prior_with_log_sd(1.5), "effect")
        for nth in NTH_BREAKS
    )
    for key, label, median in (
        ("hazard", "Hazard of removal from a {} break", 0.2),
        ("odds", "Its part at a {} break over its part afterwards", 0.5),
    )
)
MOST_DELAYED = 8.0  # a greater hazard could not be told from one at once
PACE_SD = 0.15  # assumed, of the log pace from one year to the next
FEWEST_BREAKS, LEAST_SHARE = 10, 0.01
SPANS = 6
# Assumed: the relative error with which any such model describes the gone pipes, and a further one where their
# material is wholly a guess. However many there are, they say no more than a sample with that error.
LEAST_ERROR, ERROR_OF_GUESSES = 0.03, 0.1


class _Pace(RandomWalk):
    def scaled(self, values: Values, z_scores: Tensor) -> Tensor:
        return PACE_SD * z_scores


@dataclass(frozen=True)
class Timeline:
    """The periods of the records, and then any years from their end until the inventory was drawn up."""

    past: int
    """How many periods the records have."""
    years: Indices
    """The calendar year of each period."""
    lengths: Floats
    """In years."""
    pace: RandomWalk
    in_step: Floats
    """The share of each period that lies in each step of the `pace`, before the inventory's date."""
    elapsed: Floats
    """The years of each step up to the middle of each period, the end of the records, and the inventory's date."""

    @classmethod
    def from_dates(cls, years: Indices, start: float, end: float, gone_by: float) -> Self:
        """`years` are those of the records. The dates are in decimal years."""
        later = np.arange(int(end), int(np.ceil(gone_by)) if gone_by > end else int(end))
        opens = np.append(np.maximum(years, start), np.maximum(later, end))
        closes = np.append(np.minimum(years + 1, end), np.minimum(later + 1, gone_by))
        steps = np.arange(int(start) // STEP_YEARS * STEP_YEARS, max(gone_by, start + 1), STEP_YEARS).astype(np.intp)

        def elapsed(times: Floats) -> Floats:
            return (np.minimum(times, gone_by)[:, None] - steps).clip(0, STEP_YEARS)

        in_step = (elapsed(closes) - elapsed(opens)) / (closes - opens)[:, None]
        pace = _Pace("removal_pace", steps, (), walk_root(steps, np.ones(len(steps))))
        times = np.append((opens + closes) / 2, [end, gone_by])
        return cls(len(years), np.append(years, later), closes - opens, pace, in_step, elapsed(times))

    @property
    def runs_on(self) -> bool:
        """Whether there are periods after those of the records."""
        return len(self.years) > self.past


@dataclass(frozen=True)
class Removals:
    """What the records show of how pipes left the inventory."""

    timeline: Timeline
    bins: Bins
    stayed: pd.DataFrame
    """A row for each break of a survivor: its `pipe`, its `period`, and which of `NTH_BREAKS` it was, as `nth`."""
    histories: Indices | None
    """The distinct series of the periods of a gone pipe's breaks, filled out with -1. None if they have no ids."""
    weights: Floats
    """How many gone pipes had each of those."""
    trust: float
    """The weight of their log likelihood, from 0 to 1."""
    span: Indices
    """Which of a few spans of years each period of the records is in."""
    span_middle: Indices
    """The middle period of each."""
    gone_breaks: Floats
    """In each span."""

    parameters = (*WHOLE, *ODDS)

    def hazards(self, values: Values) -> tuple[Tensor, Tensor]:
        """Return the hazard of removal at each of `NTH_BREAKS`, and what each adds for every later year.

        Both are at the average pace. The `WHOLE` is that of a break half-way to the inventory's date.
        """
        whole, odds = (values.vector([own.name for own in part]) for part in (WHOLE, ODDS))
        delayed, wait = whole / (1 + odds), (self.timeline.elapsed[-1] - self.timeline.elapsed[0]).sum() / 2
        return whole - delayed, delayed / (1 + delayed / MOST_DELAYED) / max(wait, 1.0)

    @classmethod
    def from_breaks(
        cls, gone: pd.DataFrame, timeline: Timeline, bins: Bins, events: pd.DataFrame, exposure: Floats
    ) -> Self:
        """`gone` is as in `Records`, `events` as in `Exposure`, and `exposure` is that of each period."""
        periods = timeline.past
        gone = gone.assign(period=np.searchsorted(timeline.years[:periods], gone["date"].dt.year)).sort_values("date")
        events = events.sort_values("period", kind="stable")
        stayed = events.assign(nth=events.groupby("pipe").cumcount().clip(upper=len(NTH_BREAKS) - 1))
        histories, weights = None, np.zeros(0)
        if (gone["pipe_id"] != "").all():
            by_pipe = gone.groupby(["pipe_id", "material"])
            table, nth = np.full((by_pipe.ngroups, LONGEST_HISTORY), -1), by_pipe.cumcount().to_numpy()
            kept = nth < LONGEST_HISTORY
            table[by_pipe.ngroup()[kept], nth[kept]] = gone["period"][kept]
            histories, row = np.unique(table, axis=0, return_inverse=True)
            weights = np.bincount(row, by_pipe["share"].first()).astype(float)
        time = timeline.lengths[:periods] * timeline.in_step[:periods].sum(axis=1) * (exposure > 0)
        position = ((time.cumsum() - time / 2) / time.sum()).clip(0, 1 - 1e-9)
        span = np.unique((SPANS * position).astype(np.intp), return_inverse=True)[1]
        middles = np.bincount(span, time * np.arange(periods)) / np.bincount(span, time).clip(1e-9)
        breaks = np.bincount(span[gone["period"]], gone["share"], len(middles)).astype(float)
        guessed = 1 - np.average(gone["share"], weights=gone["share"]) if gone["material"].nunique() == 1 else 0.0
        trust = 1 / (1 + weights.sum() * (LEAST_ERROR**2 + (ERROR_OF_GUESSES * guessed) ** 2))
        return cls(timeline, bins, stayed, histories, weights, trust, span, middles.round().astype(np.intp), breaks)


def are_enough(gone: pd.DataFrame, breaks: int) -> bool:
    """Whether the `gone` table of some records has enough to model, beside the survivors' `breaks`."""
    return bool(len(gone) and breaks and gone["share"].sum() >= max(FEWEST_BREAKS, LEAST_SHARE * breaks))


def gone_by(gone: pd.DataFrame) -> float:
    """Return the day by which those pipes had gone, in decimal years."""
    return float(decimal_years(gone["gone_by"].iloc[:1])[0])
