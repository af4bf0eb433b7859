"""The likelihood of an inventory that has lost pipes: each survivor given that it stayed, and the gone pipes' breaks.

The survivors imply a network of 1 / P(stays) pipes for each of them. The gone pipes are a Poisson sample from that.
"""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from bayespipe.calibration.model.likelihood.dated_breaks import Inventory, frailty_variance
from bayespipe.calibration.model.likelihood.likelihood import NameFor, Quantities
from bayespipe.calibration.model.likelihood.staying import Staying
from bayespipe.calibration.reduction.lengths import merge_lengths
from bayespipe.calibration.reduction.removals import NTH_BREAKS, Removals
from bayespipe.physics.tensor import Tensor
from bayespipe.support.arrays import Floats, Indices

# Assumed, for a count of gone breaks: its variance over its mean, as a pipe's breaks come together, and a relative
# error for their materials and for the slips among them.
CLUSTERING, COUNT_ERROR = 3.0, 0.1
# The chance of staying is computed at these sizes, from 0.01 to 155 expected breaks. They are Chebyshev points of
# (size - middle) / (size + middle), and a polynomial in that runs through them.
MIDDLE_SIZE, _POINTS = 1.5, np.polynomial.chebyshev.chebpts1(8)
KNOTS, _TO_POWERS = MIDDLE_SIZE * (1 + _POINTS) / (1 - _POINTS), np.linalg.inv(np.vander(_POINTS))
_BY_COUNT = ("none", "one", "two", "three")


def count_variance(breaks: Floats) -> Floats:
    """Return the variance of the logarithm of a count of gone breaks."""
    return CLUSTERING / (breaks + 1) + COUNT_ERROR**2


class Survivors(Inventory):
    """An `Inventory` whose exposure has `removals`."""

    def total(self, at: Quantities) -> Tensor:
        return super().total(at) + self._of_removal(at)

    def by_record(self, at: Quantities, rows: Indices) -> Tensor:
        """Each survivor's breaks, given that it stayed."""
        staying, stayed = self._staying(at), self._removals.stayed
        stayed = stayed[stayed["pipe"].isin(rows)]
        logp = super().by_record(at, rows) + self._given_staying(at, staying, self._pipes.iloc[rows].assign(pipes=1))
        kept = staying.log_keep[stayed["nth"].to_numpy(), stayed["period"].to_numpy()]
        return logp[np.searchsorted(rows, stayed["pipe"])].inc(kept)

    def observe(self, at: Quantities, name_for: NameFor) -> None:
        """The observed variables are those of pipes that are never removed, and a potential adds the rest."""
        super().observe(at, name_for)
        pm.Potential(name_for("gone_pipes"), self._of_removal(at))

    @property
    def _removals(self) -> Removals:
        assert self.exposure.removals is not None
        return self.exposure.removals

    @property
    def _pipes(self) -> pd.DataFrame:
        """With the weights that give each pipe's own value from the rows of `Staying.given_staying`."""
        pipes = self.exposure.pipes
        breaks, beyond = pipes["breaks"], (pipes["breaks"] - 2).clip(lower=0)
        return pipes.assign(none=breaks == 0, one=breaks == 1, two=(breaks > 1) - beyond, three=beyond)

    def _of_removal(self, at: Quantities) -> Tensor:
        removals, staying = self._removals, self._staying(at)
        breaks = np.zeros((len(NTH_BREAKS), len(removals.timeline.years)))
        np.add.at(breaks, (removals.stayed["nth"], removals.stayed["period"]), 1)
        merged = merge_lengths(self._pipes, _BY_COUNT)
        logp = (staying.log_keep * breaks).sum() + self._given_staying(at, staying, merged).sum()
        if (histories := removals.histories) is None:
            errors = pt.log(staying.gone_breaks + 0.5) - np.log(removals.gone_breaks + 0.5)
            return logp - (errors**2 / count_variance(removals.gone_breaks)).sum() / 2
        gone = (staying.log_histories(histories) * removals.weights).sum() - staying.gone_pipes
        return logp + removals.trust * (gone + staying.log_kept_until_last(histories, removals.weights))

    def _given_staying(self, at: Quantities, staying: Staying, rows: pd.DataFrame) -> Tensor:
        """`Staying.given_staying` for rows of like pipes, each at its own size.

        No average over other pipes may stand for that size. The likelihood would then have no bound: a few pipes with
        extreme rates could move the average, and all the rest would seem to have stayed against long odds.
        """
        group, variance = rows["group"].to_numpy(), frailty_variance(at.values)
        # Over the log chance of no break, it changes slowly with the size.
        at_knots = staying.given_staying(KNOTS) / pt.log1p(variance * KNOTS)[:, None]
        coefficients = (_TO_POWERS[:, None, :, None] * at_knots).sum(axis=2)
        if len(self._removals.bins.recent) > 1:
            coefficients = coefficients[..., self._removals.bins.cohort_of_group[group]]
        sizes = pt.minimum(self._expected(self.log_rate(at))[group] * rows["unit_lengths"].to_numpy(), KNOTS.max())
        position, ratio = (sizes - MIDDLE_SIZE) / (sizes + MIDDLE_SIZE), coefficients[0]
        for power in range(1, len(KNOTS)):
            ratio = ratio * position + coefficients[power]
        weights = rows[list(_BY_COUNT) if self._removals.timeline.runs_on else ["pipes"]].to_numpy(float).T
        return (ratio * weights).sum(axis=0) * pt.log1p(variance * sizes)

    def _staying(self, at: Quantities) -> Staying:
        log_rate, bins = self.log_rate(at), self._removals.bins
        rates, first, history = self._by_history(log_rate)
        in_bin, group, share = (bins.members[name].to_numpy() for name in ("bin", "group", "share"))
        totals = rates.sum(axis=1) + 1e-300
        logs, weights = pt.log(totals)[history] + log_rate.steady, np.bincount(history, bins.expected_by_group) / totals
        by_cohort = pt.zeros(bins.recent.shape)[bins.cohort_of_group[first]].inc(rates * weights[:, None])
        return Staying(
            self._removals, at.values, pt.zeros(len(bins.cohort))[in_bin].inc(logs[group] * share), by_cohort
        )
