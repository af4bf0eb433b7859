"""What readings say of each lognormal pit and of its pipe. The fit and the assessment of single pipes both use this.

    ln reading = ln law(age) + ln bias of the run + the pipe's part + the length's part + error

The two parts are normal, and their variances add up to the square of `pit_scatter`. Their sum is a pit's *excess*. With
only measured depths all that follows is exact. A depth under a detection limit, and the deepest pit of several lengths,
are each replaced by the normal law that has the same mean and variance.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from bayespipe.calibration.reduction.pit_readings import Depths
from bayespipe.physics.tensor import Tensor

FARTHEST_SCORE = 35.0
LEAST_VARIANCE = 1e-12


class Normal(NamedTuple):
    """A posterior, with the log of the factor by which its readings multiply the likelihood."""

    mean: Tensor
    variance: Tensor
    log_evidence: Tensor


def over_nodes(logs: Tensor) -> tuple[Tensor, Tensor]:
    """From log likelihoods with shape (..., node, pit), return the log of their mean, and each node's share of it."""
    top = disconnected_grad(logs.max(axis=-2, keepdims=True))
    weights = pt.exp(logs - top)
    return top[..., 0, :] + pt.log(weights.mean(axis=-2)), weights / weights.sum(axis=-2, keepdims=True)


@dataclass(frozen=True)
class PitModel:
    """The readings at given parameters. Every tensor may have further axes in front, such as one for the draws."""

    depths: Depths
    expected: Tensor
    """The log of the law's depth times the run's bias, with shape (node, pit, reading)."""
    spread: Tensor
    """Each pit's `pit_scatter`."""
    errors: Tensor
    """The relative error of a dig's depth, and of a run's."""
    ratio: Tensor
    """The variance of the pipe's part over that of the length's."""
    log_depths: Tensor | None = None
    """By default, those of `depths`."""

    @cached_property
    def prior(self) -> tuple[Tensor, Tensor, Tensor]:
        """The mean and variance of each pit's excess, and the standard deviation of its pipe's part."""
        (mean, variance), share = self.depths.deepest, (self.ratio / (1 + self.ratio))[..., None]
        whole = self.spread**2 * (share + (1 - share) * variance) + LEAST_VARIANCE
        return self.spread * pt.sqrt(1 - share) * mean, whole, self.spread * pt.sqrt(share)

    @cached_property
    def alone(self) -> Normal:
        """Each pit's excess given its own readings, with shape (node, pit)."""
        return self._updated(*self.prior[:2])

    @cached_property
    def _of_pipe_by_pit(self) -> tuple[Tensor, Tensor]:
        """The mean and variance of the pipe's z-score, given the readings of each pit alone."""
        centre, variance, loading = (one[..., None, :] for one in self.prior)
        slope, weights = loading / variance, over_nodes(self.alone.log_evidence)[1]
        means, left = slope * (self.alone.mean - centre), 1 - slope**2 * (variance - self.alone.variance)
        if self.depths.multiples.shape[1] == 1:
            return means[..., 0, :], left[..., 0, :]
        mean = (weights * means).sum(axis=-2)
        return mean, pt.minimum((weights * (left + means**2)).sum(axis=-2) - mean**2, 1.0)

    @cached_property
    def pipes(self) -> Normal:
        """The z-score of each pipe's part. Its evidence is what the pits add to their own in `alone`."""
        (mean, variance), pipe = self._of_pipe_by_pit, self.depths.pipe

        def summed(values: Tensor) -> Tensor:
            return pt.zeros_like(values[..., : pipe.max() + 1])[..., pipe].inc(values)

        pulls = mean / variance
        precision, pull = 1 + summed(1 / variance - 1), summed(pulls)
        evidence = pull**2 / precision - pt.log(precision) - summed(pt.log(variance) + mean * pulls)
        return Normal(pull / precision, 1 / precision, evidence / 2)

    @cached_property
    def pits(self) -> Normal:
        """As `alone`, given also the readings of the pipe's other pits."""
        if np.bincount(self.depths.pipe).max() == 1:
            return self.alone
        (centre, variance, loading), (own_mean, own_variance) = self.prior, self._of_pipe_by_pit
        mean, left = (one[..., self.depths.pipe] for one in self.pipes[:2])
        by_others = 1 / (1 / left - 1 / own_variance + 1)
        shift = by_others * (mean / left - own_mean / own_variance)
        return self._updated(centre + loading * shift, variance - loading**2 * (1 - by_others))

    def _updated(self, centre: Tensor, variance: Tensor) -> Normal:
        depths, centre, variance = self.depths, centre[..., None, :], variance[..., None, :]
        residuals = (depths.log_depths if self.log_depths is None else self.log_depths) - self.expected
        noise = self.errors[..., None, :] ** 2
        precision = total = squares = logs = 0.0
        for tool in np.unique(depths.by_tool):
            seen, own = depths.seen * (depths.by_tool == tool), noise[..., tool, None]
            measured, count = residuals * seen, seen.sum(axis=-1)
            precision, logs = precision + count / own, logs + count * pt.log(own)
            total, squares = total + measured.sum(axis=-1) / own, squares + (measured**2).sum(axis=-1) / own
        widening, pull = 1 + precision * variance, total - precision * centre
        shift = variance * pull / widening
        evidence = -(squares - centre * (total + pull) - shift * pull + pt.log(widening) + logs) / 2
        mean, variance = centre + shift, variance / widening + pt.zeros_like(shift)
        for reading, unseen in enumerate((depths.read - depths.seen).T):
            if len(pits := np.flatnonzero(unseen)):
                own = variance[..., pits]
                deviation = pt.sqrt(own + noise[..., depths.by_tool[pits, reading]])
                score = (residuals[..., reading][..., pits] - mean[..., pits]) / deviation
                score = pt.maximum(score, -FARTHEST_SCORE)
                log_chance = pt.log(pt.erfc(-score / math.sqrt(2)) / 2)
                step = own / deviation * pt.exp(-(score**2 + math.log(2 * math.pi)) / 2 - log_chance)
                mean, evidence = mean[..., pits].inc(-step), evidence[..., pits].inc(log_chance)
                variance = variance[..., pits].inc(-step * (step + own / deviation * score))
        return Normal(mean, variance, evidence)
