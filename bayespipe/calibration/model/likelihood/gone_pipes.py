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
from bayespipe.calibration.reduction.removals import NTH_BREAKS
from bayespipe.kernels.tape_operation import on_the_tape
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
        return super().total(at) + _of_removal(self.exposure.pipes, self._staying(at))

    def by_record(self, at: Quantities, rows: Indices) -> Tensor:
        """Each survivor's breaks, given that it stayed."""
        staying, pipes = self._staying(at), _with_counts(self.exposure.pipes.iloc[rows]).assign(pipes=1)
        stayed = staying.removals.stayed[staying.removals.stayed["pipe"].isin(rows)]
        logp = super().by_record(at, rows) + _given_staying(pipes, staying)
        kept = staying.log_keep[stayed["nth"].to_numpy(), stayed["period"].to_numpy()]
        return logp[np.searchsorted(rows, stayed["pipe"])].inc(kept)

    def observe(self, at: Quantities, name_for: NameFor) -> None:
        """The observed variables are those of pipes that are never removed, and a potential adds the rest."""
        super().observe(at, name_for)
        exposure, size = self.exposure, sum(Staying.vector_sizes(self.exposure))

        def of_removal(point: Tensor) -> Tensor:
            return _of_removal(exposure.pipes, Staying.from_vector(exposure, point))

        pm.Potential(name_for("gone_pipes"), on_the_tape(of_removal, self._staying(at).vector, size))

    def _staying(self, at: Quantities) -> Staying:
        removals, log_rate = self.exposure.removals, self.log_rate(at)
        assert removals is not None
        (rates, first, history), bins = log_rate.by_history, removals.bins
        weights = np.bincount(history, bins.expected_by_group) / (rates.sum(axis=1) + 1e-300)
        by_cohort = pt.zeros(bins.recent.shape)[bins.cohort_of_group[first]].inc(rates * weights[:, None])
        return Staying(removals, at.values, log_rate.expected, by_cohort)


def _of_removal(pipes: pd.DataFrame, staying: Staying) -> Tensor:
    """All that removal adds to the log likelihood of an inventory with these `pipes`."""
    removals, merged = staying.removals, merge_lengths(_with_counts(pipes), _BY_COUNT)
    breaks = np.zeros((len(NTH_BREAKS), len(removals.timeline.years)))
    np.add.at(breaks, (removals.stayed["nth"], removals.stayed["period"]), 1)
    logp = (staying.log_keep * breaks).sum() + _given_staying(merged, staying).sum()
    if (histories := removals.histories) is None:
        errors = pt.log(staying.gone_breaks + 0.5) - np.log(removals.gone_breaks + 0.5)
        return logp - (errors**2 / count_variance(removals.gone_breaks)).sum() / 2
    gone = (staying.log_histories(histories) * removals.weights).sum() - staying.gone_pipes
    return logp + removals.trust * (gone + staying.log_kept_until_last(histories, removals.weights))


def _with_counts(pipes: pd.DataFrame) -> pd.DataFrame:
    """Add the weights that give each pipe's own value from the rows of `Staying.given_staying`."""
    breaks, beyond = pipes["breaks"], (pipes["breaks"] - 2).clip(lower=0)
    return pipes.assign(none=breaks == 0, one=breaks == 1, two=(breaks > 1) - beyond, three=beyond)


def _given_staying(rows: pd.DataFrame, staying: Staying) -> Tensor:
    """`Staying.given_staying` for rows of like pipes, each at its own size.

    No average over other pipes may stand for that size. The likelihood would then have no bound: a few pipes with
    extreme rates could move the average, and all the rest would seem to have stayed against long odds.
    """
    removals, group, variance = staying.removals, rows["group"].to_numpy(), frailty_variance(staying.values)
    # Over the log chance of no break, it changes slowly with the size.
    at_knots = staying.given_staying(KNOTS) / pt.log1p(variance * KNOTS)[:, None]
    coefficients = (_TO_POWERS[:, None, :, None] * at_knots).sum(axis=2)
    if removals.bins.cohort.any():
        coefficients = coefficients[..., removals.bins.cohort_of_group[group]]
    sizes = pt.minimum(staying.expected[group] * rows["unit_lengths"].to_numpy(), KNOTS.max())
    position, ratio = (sizes - MIDDLE_SIZE) / (sizes + MIDDLE_SIZE), coefficients[0]
    for power in range(1, len(KNOTS)):
        ratio = ratio * position + coefficients[power]
    weights = rows[list(_BY_COUNT) if removals.timeline.runs_on else ["pipes"]].to_numpy(float).T
    return (ratio * weights).sum(axis=0) * pt.log1p(variance * sizes)
