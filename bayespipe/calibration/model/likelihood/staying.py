"""The chance that a pipe stays in the inventory, and the chance of each way in which it may go.

Each break leaves a pipe in place until the inventory's date with some chance q, which depends on its date and on
whether it is the first, the second or a later one. So the chance of staying, given the breaks, is the product of their
q. Its mean over Poisson breaks and a gamma frailty is a sum over the period of the second break.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pytensor.tensor as pt

from bayespipe.calibration.model.likelihood.dated_breaks import frailty_variance
from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.calibration.reduction.removals import NTH_BREAKS, Removals
from bayespipe.calibration.reduction.size_bins import LONGEST_HISTORY
from bayespipe.calibration.terms.term import Values
from bayespipe.physics.tensor import Tensor
from bayespipe.support.arrays import Floats

LEAST_CHANCE = 1e-200
MOST_HAZARD = 300.0
STRAY_SHARE = 0.01  # of the breaks, which may be at any time, as when a gone pipe's material was guessed wrong


def log_staying(rates: Tensor, log_keep: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    """Return the log chance of staying, for each row of `rates`, which are the breaks expected in each period.

    `log_keep` holds ln q for the next break, the one after and all the rest, and has one axis more than `rates`. The
    frailty has a gamma distribution with this `shape` and `scale`. Taking each break at the middle of its period makes
    a small error, which is cancelled by that of the same sum with no removal.
    """
    with_and_without = np.reshape([1.0, 0.0], (2, *[1] * rates.ndim))
    kept = rates * pt.exp(log_keep[:, None] * with_and_without)
    totals, so_far, exposure = kept.sum(axis=-1, keepdims=True), until_middle(kept), rates.sum(axis=-1, keepdims=True)
    # The mean of frailty^k exp(-frailty x) is (shape)_k scale^k (1 + scale x)^-(shape + k).
    base = 1 + scale * exposure
    after_second = pt.exp(-(shape + 2) * pt.log(base - scale * (totals[2] - so_far[2])))
    twice = (shape + 1) * scale * (so_far[0] * kept[1] * after_second).sum(axis=-1, keepdims=True)
    chances = pt.log(base**-shape * (1 + shape * scale * totals[0] / base) + shape * scale * twice + LEAST_CHANCE)
    return chances[0, ..., 0] - chances[1, ..., 0]


def until_middle(by_period: Tensor) -> Tensor:
    """Return the sum up to the middle of each period, along the last axis."""
    return by_period.cumsum(axis=-1) - by_period / 2


@dataclass(frozen=True)
class Staying:
    """The graphs of removal. Each bin's pipes are stood for by its two nodes."""

    removals: Removals
    values: Values
    expected: Tensor
    """The breaks that a unit length of each group expects over the records."""
    by_cohort: Tensor
    """Each period's share of a group's expected breaks, summed by `Bins.expected_by_group`, with
    shape (cohort, period of the records)."""

    @classmethod
    def from_vector(cls, exposure: Exposure, point: Tensor) -> Self:
        """The `point` holds the padded parameters, the log pace, `expected` and `by_cohort`, end to end."""
        removals, edges = exposure.removals, np.cumsum([0, *cls.vector_sizes(exposure)]).tolist()
        assert removals is not None
        theta, pace, expected, by_cohort = (point[part] for part in map(slice, edges, edges[1:]))
        values = Values(exposure.cohort, theta, {removals.timeline.pace.stored_name: pace})
        return cls(removals, values, expected, by_cohort.reshape(removals.bins.recent.shape))

    @staticmethod
    def vector_sizes(exposure: Exposure) -> list[int]:
        """Return the sizes of those four parts."""
        assert exposure.removals is not None
        pace, bins = exposure.removals.timeline.pace, exposure.removals.bins
        return [len(exposure.cohort.parameters) + 1, len(pace.labels), len(bins.cohort_of_group), bins.recent.size]

    @property
    def vector(self) -> Tensor:
        """The point that `from_vector` takes."""
        pace = self.values[self.removals.timeline.pace.stored_name]
        return pt.concatenate([self.values.padded_theta, pace, self.expected, self.by_cohort.ravel()])

    @cached_property
    def at_once(self) -> Tensor:
        """The hazard of removal at each of `NTH_BREAKS`, by period."""
        by_period = (self.removals.timeline.in_step * self._pace).sum(axis=1)
        return self._hazards[0][:, None] * by_period

    @cached_property
    def yearly(self) -> Tensor:
        """What each of those adds to the hazard of removal, in a year at the average pace."""
        return self._hazards[1]

    @cached_property
    def clock(self) -> Tensor:
        """The years at the average pace up to each time of `Timeline.elapsed`."""
        return (self.removals.timeline.elapsed * self._pace).sum(axis=1)

    @cached_property
    def log_keep(self) -> Tensor:
        """ln q, with shape (nth break, period)."""
        return -self.at_once - self.yearly[:, None] * (self.clock[-1] - self.clock[:-2])

    @cached_property
    def shares(self) -> Tensor:
        """Each cohort's expected breaks in each period, over those of the records. After them, the rate holds."""
        timeline, past = self.removals.timeline, self.by_cohort / self.by_cohort.sum(axis=1, keepdims=True)
        past = (1 - STRAY_SHARE) * past + STRAY_SHARE / timeline.past
        if not timeline.runs_on:
            return past
        latest = (past * self.removals.bins.recent).sum(axis=1, keepdims=True)
        return pt.concatenate([past, latest * timeline.lengths[timeline.past :]], axis=1)

    @cached_property
    def sizes(self) -> Tensor:
        """The breaks that each node expects over the records, with shape (2, bin, 1).

        They follow a mean of logarithms, so that a few pipes with extreme rates cannot stand for all the gone ones.
        """
        bins = self.removals.bins
        in_bin, group, share = (bins.members[name].to_numpy() for name in ("bin", "group", "share"))
        logs = pt.zeros(len(bins.cohort))[in_bin].inc(pt.log(self.expected + LEAST_CHANCE)[group] * share)
        return (pt.exp(logs + bins.offsets) * bins.relative_sizes)[..., None]

    @cached_property
    def rates(self) -> Tensor:
        """The breaks that each node expects in each period."""
        return self.sizes * self.shares[self.removals.bins.cohort]

    @cached_property
    def log_stays(self) -> Tensor:
        """Each node's log chance of staying."""
        return log_staying(self.rates, self.log_keep[:, None, None], 1 / self._variance, self._variance)

    @cached_property
    def pipes(self) -> Tensor:
        """The pipes that there were at each node, for so many to have stayed."""
        return self.removals.bins.pipes.sum(axis=0) * self.removals.bins.weights * pt.exp(-self.log_stays)

    @cached_property
    def log_stays_on(self) -> Tensor:
        """The log chance that no break after the records has a pipe removed, with shape (count so far, 2, bin)."""
        return self.log_stays_after(self.log_keep[None, :, self._past :], self.rates[..., self._past :], self.sizes)

    def given_staying(self, sizes: Floats) -> Tensor:
        """Return what it adds to a pipe's log likelihood that it stayed, apart from the q of its recorded breaks.

        The shape is (count so far, size, cohort). The counts run from 0 to 3, and each further break adds as much as
        the third. Where the timeline ends with the records the count does not matter, and there is one row.
        """
        rates, past, variance = sizes[:, None, None] * self.shares, self._past, self._variance
        logs = -log_staying(rates, self.log_keep[:, None, None], 1 / variance, variance)[None]
        if not self.removals.timeline.runs_on:
            return logs
        return logs + self.log_stays_after(self.log_keep[None, :, past:], rates[..., past:], sizes[:, None, None])[:4]

    @cached_property
    def given_count(self) -> Tensor:
        """Each node's share of its bin's pipes that have had each count of breaks."""
        counts, variance = self.removals.bins.counts[:, None, None], self._variance
        logs = counts * pt.log(self.sizes[..., 0]) - (1 / variance + counts) * pt.log1p(variance * self.sizes[..., 0])
        larger = pt.sigmoid(logs[:, 0] - logs[:, 1] - np.log(self.removals.bins.ratios))
        return pt.stack([larger, 1 - larger], axis=1)

    def log_stays_after(self, log_keep: Tensor, rates: Tensor, sizes: Tensor) -> Tensor:
        """As `log_stays_on`, for any nodes. `log_keep` has shape (1 or count so far up to 2, nth break, period)."""
        shape, few = 1 / self._variance, np.arange(2)
        scale, log_keep = 1 / (shape + sizes), log_keep * np.ones((3, 1, 1))
        coming = log_keep[few, np.minimum(few + np.arange(3)[:, None], 2)][:, :, None, None]
        first = log_staying(rates[None], coming, shape + few[:, None, None, None], scale)
        lost = pt.log1p(scale[..., 0] * (rates * -pt.expm1(log_keep[2, 2])).sum(axis=-1))
        return pt.concatenate([first, -(shape + self.removals.bins.counts[2:, None, None]) * lost])

    @cached_property
    def survivors_breaks(self) -> Tensor:
        """The breaks that a survivor of each bin expects in each period, given that it stayed."""
        tilt = pt.zeros((len(self.removals.bins.cohort), len(self.removals.timeline.years))) * self._variance
        logs = log_staying(self.rates, self.log_keep[:, None, None] + tilt, 1 / self._variance, self._variance)
        return pt.grad((self.removals.bins.weights * logs).sum(), tilt)

    @cached_property
    def gone_breaks(self) -> Tensor:
        """The breaks that the gone pipes expect in each span. Their share of all breaks is taken at its middle."""
        removals, past, middles = self.removals, self._past, self.removals.span_middle
        before = (0.5 + middles[:, None] - np.arange(past)).clip(0, 1)
        waited = (self.clock[middles][:, None] - self.clock[:past]) * (before > 0)
        keep = -(self.at_once[:, None, :past] + self.yearly[:, None, None] * waited)[:, :, None, None]
        rates, variance = self.rates[..., :past], self._variance
        # A pipe that breaks is a draw from the frailty's distribution weighted by the frailty.
        in_service = pt.exp(log_staying(rates * before[:, None, None], keep, 1 / variance + 1, variance))
        unremoved = rates * self.pipes[..., None]
        happened = (unremoved[..., middles].transpose(2, 0, 1) * in_service).sum(axis=(1, 2))
        stayed = (self.survivors_breaks * removals.bins.pipes.sum(axis=0)[:, None]).sum(axis=0)[middles]
        in_span = np.equal.outer(np.arange(len(middles)), removals.span) * removals.timeline.in_step[:past].sum(axis=1)
        by_period = unremoved.sum(axis=(0, 1))
        return pt.maximum(happened - stayed, 0) * (in_span * by_period).sum(axis=1) / by_period[middles]

    @cached_property
    def gone_pipes(self) -> Tensor:
        """How many pipes are expected to have broken within the records, and gone."""
        went = -pt.expm1(self.log_stays)
        if self.removals.timeline.runs_on:
            went += (1 + self._variance * self.sizes[..., 0]) ** (-1 / self._variance) * pt.expm1(self.log_stays_on[0])
        return (self.pipes * went).sum()

    def log_histories(self, histories: np.ndarray) -> Tensor:
        """Return the log of the number of gone pipes expected with each of these series of breaks, less a constant."""
        counts, past = (histories >= 0).sum(axis=1), self._past
        last = histories[np.arange(len(counts)), counts - 1]
        logs = pt.log(self.shares[:, :past])
        timing = pt.concatenate([logs, 0 * logs[:, :1]], axis=1)[:, np.where(histories < 0, past, histories)]
        return pt.log((pt.exp(timing.sum(axis=-1)) * self._endings[:, counts - 1, last]).sum(axis=0) + LEAST_CHANCE)

    def log_kept_until_last(self, histories: np.ndarray, weights: Floats) -> Tensor:
        """Return the log chance that no earlier break had these pipes removed before their last, summed over them."""
        pipe, nth = np.nonzero(histories[:, 1:] >= 0)
        last = histories[np.arange(len(histories)), (histories >= 0).sum(axis=1) - 1]
        since, until = np.zeros((2, len(NTH_BREAKS), self._past))
        np.add.at(since, (nth.clip(max=2), histories[pipe, nth]), weights[pipe])
        np.add.at(until, (nth.clip(max=2), last[pipe]), weights[pipe])
        waited = self.yearly[:, None] * (until - since) * self.clock[: self._past]
        return -(self.at_once[:, : self._past] * since + waited).sum()

    @cached_property
    def _endings(self) -> Tensor:
        """By cohort, count of breaks and period of the last: the pipes that then go before they break again.

        Those with the `LONGEST_HISTORY` may break again first.
        """
        past, variance, clock, bins = self._past, self._variance, self.clock, self.removals.bins
        counts, shares = np.arange(1, LONGEST_HISTORY + 1), self.shares[:, : self._past]
        order, nth = counts[:, None, None, None], np.minimum(counts - 1, 2)
        rising = pt.log1p(variance * (counts - 1)).cumsum()[:, None, None, None]
        log_pipes = pt.log(self.pipes)[..., None] + rising + order * pt.log(self.sizes)

        def so_many(share: Tensor, rows: slice, factor: Tensor = None) -> Tensor:
            """The pipes with these counts of breaks in that `share` of their exposure, as (cohort, count, time)."""
            logs = pt.log(1 + variance * self.sizes * share[bins.cohort])
            nodes = pt.exp(log_pipes[rows] - (1 / variance + order[rows]) * logs)
            by_bin = (nodes if factor is None else nodes * factor).sum(axis=1).transpose(1, 0, 2)
            return pt.zeros_like(by_bin[np.zeros(len(bins.recent), int)])[bins.cohort].inc(by_bin)

        kept, hazard = pt.exp(-self.at_once[nth, :past]), self.yearly[nth].cumsum()[:, None]
        times, whole = np.append(np.arange(past), len(self.removals.timeline.years)), slice(-1)
        remains = pt.exp(-pt.minimum(hazard[whole] * clock[times], MOST_HAZARD))
        leaving = so_many(shares.cumsum(axis=1), whole) * (remains[:, :-1] - remains[:, 1:])
        delayed = leaving[..., ::-1].cumsum(axis=-1)[..., ::-1]
        if self.removals.timeline.runs_on:
            stays = self.log_stays_on[1:LONGEST_HISTORY, ..., None] - hazard[whole, None, None] * (
                clock[-1] - clock[-2]
            )
            delayed += so_many(pt.ones((len(bins.recent), 1)), whole, -pt.expm1(stays)) * remains[:, -1:]

        fatal = self.shares * -pt.expm1(self.log_keep[2])
        ahead = (fatal.sum(axis=1, keepdims=True) + until_middle(self.shares - fatal))[:, :past]
        staying = pt.exp(-hazard[-1] * (clock[-1] - clock[:past])) * so_many(ahead, slice(-1, None))
        at_break = so_many(until_middle(shares), slice(None))
        later = pt.concatenate([delayed / remains[:, :-1], at_break[:, -1:] - staying], axis=1)
        return at_break * (1 - kept) + later * kept

    @property
    def _past(self) -> int:
        return self.removals.timeline.past

    @cached_property
    def _hazards(self) -> tuple[Tensor, Tensor]:
        return self.removals.hazards(self.values)

    @cached_property
    def _variance(self) -> Tensor:
        return frailty_variance(self.values)

    @cached_property
    def _pace(self) -> Tensor:
        return pt.exp(self.values[self.removals.timeline.pace.stored_name])
