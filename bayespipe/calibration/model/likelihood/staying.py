"""The chance that a pipe stays in the inventory, and the chance of each way in which it may go.

Each break leaves a pipe in place until the inventory's date with some chance q, which depends on its date and on
whether it is the first, the second or a later one. So the chance of staying, given the breaks, is the product of their
q. Its mean over Poisson breaks and a gamma frailty is a sum over the period of the second break.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pytensor.tensor as pt

from bayespipe.calibration.model.likelihood.dated_breaks import frailty_variance
from bayespipe.calibration.reduction.removals import LONGEST_HISTORY, NTH_BREAKS, Removals
from bayespipe.calibration.terms.term import Values
from bayespipe.physics.tensor import Tensor
from bayespipe.support.arrays import Floats

LEAST_CHANCE = 1e-200
MOST_HAZARD = 300.0


def log_staying(rates: Tensor, keep: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    """Return the log chance of staying, for each row of `rates`, which are the breaks expected in each period.

    `keep` holds q for the next break, the one after and all the rest, each by period. The frailty has a gamma
    distribution with this `shape` and `scale`. Taking each break at the middle of its period makes a small error, which
    is cancelled by that of the same sum with no removal.
    """
    total = rates.sum(axis=-1, keepdims=True)

    def moment(order: int, exposure: Tensor) -> Tensor:
        """The mean of frailty^order exp(-frailty exposure), less the factors that the exposure is not in."""
        return pt.exp(-(shape + order) * pt.log1p(scale * exposure))

    def chance(first: Tensor, second: Tensor, later: Tensor) -> Tensor:
        ahead = later.sum(axis=-1, keepdims=True) - until_middle(later)
        twice = (until_middle(first) * second * moment(2, total - ahead)).sum(axis=-1, keepdims=True)
        once = first.sum(axis=-1, keepdims=True) * moment(1, total)
        return (moment(0, total) + shape * scale * (once + (shape + 1) * scale * twice))[..., 0] + LEAST_CHANCE

    return pt.log(chance(*(rates * keep[nth] for nth in range(len(NTH_BREAKS)))) / chance(rates, rates, rates))


def until_middle(by_period: Tensor) -> Tensor:
    """Return the sum up to the middle of each period, along the last axis."""
    return by_period.cumsum(axis=-1) - by_period / 2


@dataclass(frozen=True)
class Staying:
    """The graphs of removal. Each bin's pipes are stood for by its two nodes."""

    removals: Removals
    values: Values
    log_expected: Tensor
    """For each bin, the mean by `Bins.members` of the log of the breaks that a unit length expects over the records."""
    by_cohort: Tensor
    """Numbers in proportion to each cohort's expected breaks, with shape (cohort, period of the records)."""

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
        if not timeline.runs_on:
            return past
        latest = (past * self.removals.bins.recent).sum(axis=1, keepdims=True)
        return pt.concatenate([past, latest * timeline.lengths[timeline.past :]], axis=1)

    @cached_property
    def sizes(self) -> Tensor:
        """The breaks that each node expects over the records, with shape (2, bin, 1)."""
        bins = self.removals.bins
        return (pt.exp(self.log_expected + bins.offsets) * np.stack([bins.ratios, 1 / bins.ratios]))[..., None]

    @cached_property
    def rates(self) -> Tensor:
        """The breaks that each node expects in each period."""
        return self.sizes * self.shares[self.removals.bins.cohort]

    @cached_property
    def log_stays(self) -> Tensor:
        """Each node's log chance of staying."""
        return self._log_stays(1.0)

    @cached_property
    def pipes(self) -> Tensor:
        """The pipes that there were at each node, for so many to have stayed."""
        return self.removals.bins.pipes.sum(axis=0) * self.removals.bins.weights * pt.exp(-self.log_stays)

    @cached_property
    def log_stays_on(self) -> Tensor:
        """The log chance that no break after the records has a pipe removed, with shape (count so far, 2, bin)."""
        return self.log_stays_after(self.removals.bins.counts, pt.exp(self.log_keep[:, self._past :])[None])

    @cached_property
    def given_count(self) -> Tensor:
        """Each node's share of its bin's pipes that have had each count of breaks."""
        counts, variance = self.removals.bins.counts[:, None, None], self._variance
        logs = counts * pt.log(self.sizes[..., 0]) - (1 / variance + counts) * pt.log1p(variance * self.sizes[..., 0])
        larger = pt.sigmoid(logs[:, 0] - logs[:, 1] - np.log(self.removals.bins.ratios))
        return pt.stack([larger, 1 - larger], axis=1)

    def log_stays_after(self, counts: np.ndarray, keep: Tensor, rates: Tensor | None = None) -> Tensor:
        """As `log_stays_on`, for `counts` that begin with 0 and 1, and any other `rates` after the records.

        `keep` is q with shape (1 or count up to 2, nth break, period).
        """
        if not self.removals.timeline.runs_on:
            return pt.zeros((len(counts), 2, len(self.removals.bins.cohort)))
        rates, shape = self.rates[..., self._past :] if rates is None else rates, 1 / self._variance
        scale, keep = 1 / (shape + self.sizes), keep * np.ones((3, 1, 1))
        few = [log_staying(rates, keep[k][np.minimum(k + np.arange(3), 2)], shape + k, scale) for k in (0, 1)]
        lost = pt.log1p(scale[..., 0] * (rates * (1 - keep[2, 2])).sum(axis=-1))
        return pt.concatenate([pt.stack(few), -(shape + counts[2:, None, None]) * lost])

    @cached_property
    def survivors_breaks(self) -> Tensor:
        """The breaks that a survivor of each bin expects in each period, given that it stayed."""
        tilt = pt.zeros((len(self.removals.bins.cohort), len(self.removals.timeline.years))) * self._variance
        return pt.grad((self.removals.bins.weights * self._log_stays(pt.exp(tilt))).sum(), tilt)

    @cached_property
    def gone_breaks(self) -> Tensor:
        """The breaks that the gone pipes expect in each span. Their share of all breaks is taken at its middle."""
        removals, past, middles = self.removals, self._past, self.removals.span_middle
        before = (0.5 + middles[:, None] - np.arange(past)).clip(0, 1)
        waited = (self.clock[middles][:, None] - self.clock[:past]) * (before > 0)
        keep = pt.exp(-self.at_once[:, None, :past] - self.yearly[:, None, None] * waited)[:, :, None, None]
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
        sound = pt.exp(-pt.log1p(self._variance * self.sizes[..., 0]) / self._variance)
        return (self.pipes * (-pt.expm1(self.log_stays) + sound * pt.expm1(self.log_stays_on[0]))).sum()

    def log_histories(self, histories: np.ndarray) -> Tensor:
        """Return the log of the number of gone pipes expected with each of these series of breaks, less a constant."""
        counts, past = (histories >= 0).sum(axis=1), self._past
        last = histories[np.arange(len(counts)), counts - 1]
        logs = pt.log(self.shares[:, :past] + 1e-30)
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
        past, variance, counts = self._past, self._variance, np.arange(1, LONGEST_HISTORY + 1)
        order, rates, clock = counts[:, None, None, None], self.rates, self.clock

        def moment(exposure: Tensor, rows: slice) -> Tensor:
            return pt.exp(-(1 / variance + order[rows]) * pt.log1p(variance * exposure))

        at_break = moment(until_middle(rates[..., :past]), slice(None))
        at_end = moment(rates[..., :past].cumsum(axis=-1), slice(-1))
        nth = np.minimum(counts - 1, 2)
        kept, hazard = pt.exp(-self.at_once[nth, :past]), self.yearly[nth].cumsum()[:, None]
        times = np.append(np.arange(past), [len(self.removals.timeline.years) + at for at in (0, 1)])
        remains = pt.exp(-pt.minimum(hazard * clock[times], MOST_HAZARD))[:, None, None]
        later = self.log_stays_after(np.arange(LONGEST_HISTORY), pt.exp(self.log_keep[:, past:])[None])[1:, ..., None]
        after = at_end[..., -1:] * (remains[:-1, ..., -2:-1] - remains[:-1, ..., -1:] * pt.exp(later))
        leaving = at_end * (remains[:-1, ..., :past] - remains[:-1, ..., 1 : past + 1])
        delayed = (leaving[..., ::-1].cumsum(axis=-1)[..., ::-1] + after) / remains[:-1, ..., :past]
        whole = at_break[:-1] * (1 - kept[:-1, None, None]) + kept[:-1, None, None] * delayed

        fatal = rates * -pt.expm1(self.log_keep[2])
        ahead = (fatal.sum(axis=-1, keepdims=True) + until_middle(rates - fatal))[..., :past]
        stays = kept[-1] * pt.exp(-hazard[-1] * (clock[-1] - clock[:past])) * moment(ahead, slice(-1, None))
        endings = pt.concatenate([whole, at_break[-1:] - stays])
        factors = pt.exp(pt.log1p(variance * (counts - 1)).cumsum()[:, None, None, None] + order * pt.log(self.sizes))
        by_bin = (endings * factors * self.pipes[..., None]).sum(axis=1).transpose(1, 0, 2)
        bins = self.removals.bins
        return pt.zeros((len(bins.recent), LONGEST_HISTORY, past))[bins.cohort].inc(by_bin)

    def _log_stays(self, tilt: Tensor) -> Tensor:
        keep = [pt.exp(self.log_keep[nth]) * tilt for nth in range(len(NTH_BREAKS))]
        return log_staying(self.rates, keep, 1 / self._variance, self._variance)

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
