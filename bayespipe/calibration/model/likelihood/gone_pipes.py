"""The likelihood of an inventory that has lost pipes: each survivor given that it stayed, and the gone pipes' breaks.

The survivors imply a network of 1 / P(stays) pipes for each of them. The gone pipes are a Poisson sample from that.
"""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from bayespipe.calibration.model.likelihood.dated_breaks import Inventory
from bayespipe.calibration.model.likelihood.likelihood import NameFor, Quantities
from bayespipe.calibration.model.likelihood.staying import Staying
from bayespipe.calibration.reduction.removals import NTH_BREAKS, Removals
from bayespipe.physics.tensor import Tensor
from bayespipe.support.arrays import Floats, Indices

# Assumed, for a count of gone breaks: its variance over its mean, as a pipe's breaks come together, and a relative
# error for their materials and for the slips among them.
CLUSTERING, COUNT_ERROR = 3.0, 0.1


def count_variance(breaks: Floats) -> Floats:
    """Return the variance of the logarithm of a count of gone breaks."""
    return CLUSTERING / (breaks + 1) + COUNT_ERROR**2


class Survivors(Inventory):
    """An `Inventory` whose exposure has `removals`."""

    def total(self, at: Quantities) -> Tensor:
        return super().total(at) + self._of_removal(at)

    def by_record(self, at: Quantities, rows: Indices) -> Tensor:
        """Each survivor's breaks, given that it stayed."""
        staying, bins, stayed = self._staying(at), self._removals.bins, self._removals.stayed
        stayed = stayed[stayed["pipe"].isin(rows)]
        count = np.searchsorted(bins.counts, self.exposure.pipes["breaks"].to_numpy()[rows])
        logp = super().by_record(at, rows) + staying.log_stays_on_by_bin[count, bins.of_pipe[rows]]
        logp -= self._log_stays(at, staying, self.exposure.pipes.assign(bin=bins.of_pipe, ratio=1.0).iloc[rows])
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

    def _of_removal(self, at: Quantities) -> Tensor:
        removals, staying = self._removals, self._staying(at)
        breaks = np.zeros((len(NTH_BREAKS), len(removals.timeline.years)))
        np.add.at(breaks, (removals.stayed["nth"], removals.stayed["period"]), 1)
        logp = (staying.log_keep * breaks).sum() + (staying.log_stays_on_by_bin * removals.bins.pipes).sum()
        logp -= (self._log_stays(at, staying, removals.bins.members) * removals.bins.members["pipes"].to_numpy()).sum()
        if (histories := removals.histories) is None:
            errors = pt.log(staying.gone_breaks + 0.5) - np.log(removals.gone_breaks + 0.5)
            return logp - (errors**2 / count_variance(removals.gone_breaks)).sum() / 2
        gone = (staying.log_histories(histories) * removals.weights).sum() - staying.gone_pipes
        return logp + removals.trust * (gone + staying.log_kept_until_last(histories, removals.weights))

    def _log_stays(self, at: Quantities, staying: Staying, rows: pd.DataFrame) -> Tensor:
        """For rows as in `Bins.members`."""
        in_bin, group, lengths, ratios = (rows[name].to_numpy() for name in ("bin", "group", "unit_lengths", "ratio"))
        return staying.log_stays_of(in_bin, self._expected(self.log_rate(at))[group] * lengths, ratios)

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
