"""What it says of a pipe's breaks that it is still in the inventory, and what was learnt of removal."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pytensor
import pytensor.tensor as pt

from bayespipe.calibration.model.likelihood.gone_pipes import count_variance
from bayespipe.calibration.model.likelihood.staying import Staying
from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.calibration.reduction.removals import NTH_BREAKS, Removals
from bayespipe.calibration.terms.term import Values
from bayespipe.kernels.graph_function import graph_function
from bayespipe.physics.tensor import Tensor
from bayespipe.support.arrays import Floats, Indices
from bayespipe.support.caution import Caution, CautionKind
from bayespipe.support.outcome import Estimate, Outcome
from bayespipe.support.terminal import counted

WITHIN_YEARS = 10
MISSED_ERRORS = 4.0
REMOVAL_MISFIT = CautionKind(
    "removal-misfit", 205, "The model misses the breaks of the gone pipes.", "Compare a fit with --survivors-only."
)


class GonePipes(Outcome):
    """The pipes that left the inventory after a break, and how the fit takes them to have been removed."""

    breaks: float
    """Those whose material is not known count by the chance that it is this one."""
    pipes: float | None
    """None where they have no ids."""
    removed: list[Estimate]
    """The chance of removal within ten years, at the average pace, after a first, a second and a third break."""
    finding: str


@dataclass(frozen=True)
class Survival:
    """Factors on the survivors' expected breaks, given that they stayed. The first axis of each runs over the draws."""

    removals: Removals
    past: Floats
    """By bin and period of the records."""
    later: Floats
    """By a pipe's breaks so far (0, 1, or more) and period after the records. The last is for all the years beyond."""
    gone_breaks: Floats
    """Those expected in each span."""

    @classmethod
    def from_draws(cls, exposure: Exposure, values: Values, expected: Floats, by_cohort: Floats) -> Self:
        """`expected` is by group, for a unit length over the records. `by_cohort` is as in `Staying`."""
        removals = exposure.removals
        assert removals is not None
        pace, point = values[removals.timeline.pace.stored_name], pt.dvector("point")
        points = np.hstack([values.padded_theta, pace, expected, by_cohort.reshape(len(pace), -1)])
        with pytensor.config.change_flags(traceback__limit=0):
            staying = Staying.from_vector(exposure, point)
            unremoved = (staying.rates * removals.bins.weights[..., None]).sum(axis=0)
            past = (staying.survivors_breaks / (unremoved + 1e-300))[:, : removals.timeline.past]
            outputs = [past, _later(staying), staying.gone_breaks]
        return cls(removals, *map(np.array, graph_function(point, points.shape[1], outputs, {})(points)))

    def of_groups(self, period: int) -> Floats:
        """Return the factor on each group's breaks in a period of the records, with shape (draw, group)."""
        bins, members = self.removals.bins, self.removals.bins.members
        weights = np.zeros((len(bins.cohort), len(bins.cohort_of_group)))
        weights[members["bin"], members["group"]] = members["expects"]
        return self.past[..., period] @ (weights / weights.sum(axis=0).clip(1e-300))

    def ahead(self, breaks: int, years: Indices) -> Floats:
        """Return the factor in these calendar `years` for a pipe that has had so many `breaks`, as (draw, year)."""
        timeline, factors = self.removals.timeline, self.later[:, min(breaks, 2)]
        return factors[:, np.searchsorted(timeline.years[timeline.past :], years)]

    @property
    def cautions(self) -> list[Caution]:
        """One, if the gone pipes' breaks in the latest span lie far from those expected."""
        seen, expected = self.removals.gone_breaks[-1], self.gone_breaks[:, -1]
        errors = np.log(seen + 0.5) - np.log(expected + 0.5)
        if abs(errors.mean()) <= MISSED_ERRORS * np.sqrt(errors.var() + count_variance(seen)):
            return []
        since = self.removals.timeline.years[np.argmax(self.removals.span == self.removals.span[-1])]
        return [
            REMOVAL_MISFIT.caution(
                f"Since {since} there were {seen:,.0f} breaks on gone pipes, where the fit expects "
                f"{expected.mean():,.0f}. Their ids may stand for several pipes, or for pipes that are in service but "
                "not in the inventory."
            )
        ]


def _later(staying: Staying) -> Tensor:
    """The expected breaks after the records given that the pipe stays, over those with no such condition."""
    timeline, bins = staying.removals.timeline, staying.removals.bins
    periods = len(timeline.years) - timeline.past
    if not periods:
        return pt.ones((3, 1)) + 0 * staying.yearly[0]
    rates = staying.rates[..., timeline.past :]
    rates = pt.concatenate([rates, 1e-6 * staying.sizes], axis=-1)
    log_keep = pt.concatenate([staying.log_keep[:, timeline.past :], pt.zeros((len(NTH_BREAKS), 1))], axis=1)
    pipes = staying.given_count * (bins.pipes + 1e-6)[:, None]

    def breaks(log_keep: Tensor) -> Tensor:
        tilt = pt.zeros((3, 1, periods + 1)) * staying.yearly[0]
        logs = (pipes * staying.log_stays_after(log_keep + tilt, rates, staying.sizes)).sum()
        return pt.grad(logs, tilt)[:, 0]

    return breaks(log_keep) / breaks(0 * log_keep)


def gone_pipes(removals: Removals | None, values: Values) -> GonePipes | None:
    """Summarise the draws in `values`."""
    if removals is None:
        return None
    at_once, yearly = removals.hazards(values)
    removed = [Estimate.from_draws(own) for own in -np.expm1(-at_once - WITHIN_YEARS * yearly.cumsum(axis=1)).T]
    breaks, pipes = removals.gone_breaks.sum(), None if removals.histories is None else removals.weights.sum()
    source = "gone pipes with no ids" if pipes is None else f"about {counted(round(pipes), 'gone pipe')}"
    first, third = (f"{one.median:.0%} ({one.low:.0%} to {one.high:.0%})" for one in (removed[0], removed[-1]))
    finding = (
        f"By {counted(round(breaks), 'break')} on {source}, a pipe is removed within ten years of its first break "
        f"with a chance of {first}, and of its third with {third}, at the average pace of renewal. Each listed pipe is "
        "fitted given that it stayed."
    )
    if removals.timeline.runs_on:
        finding += (
            f" The inventory dates from about {removals.timeline.years[-1]}, so the forecast is also given that: a "
            "pipe that went on to break often is less likely to be in it."
        )
    return GonePipes(breaks=breaks, pipes=pipes, removed=removed, finding=finding)
