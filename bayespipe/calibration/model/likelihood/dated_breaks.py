"""The likelihood of a dated break log, with or without its inventory: a Poisson process on each pipe."""

from functools import cached_property

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import special

from bayespipe.calibration.model.likelihood.likelihood import FailureLikelihood, NameFor, Quantities
from bayespipe.calibration.model.likelihood.log_rate import LogRate
from bayespipe.calibration.terms.term import Values
from bayespipe.physics.tensor import Tensor
from bayespipe.study.quantities import FRAILTY
from bayespipe.support.arrays import Floats, Indices

LEAST_FRAILTY_VARIANCE = 1e-10
LEAST_EXPECTED = 1e-10  # a pipe that was never watched still needs a mean above 0


def frailty_variance(values: Values) -> Tensor:
    """Return the variance of the frailty, whose mean is 1."""
    return values[FRAILTY] ** 2 + LEAST_FRAILTY_VARIANCE


class BreakLog(FailureLikelihood):
    """The year of each break, given only that it fell within the window: h(t) / (H(end) - H(start))."""

    @cached_property
    def labels(self) -> list[str]:
        return [f"break {index + 1}" for index in range(len(self.exposure.events))]

    def total(self, at: Quantities) -> Tensor:
        log_rate, breaks = self.log_rate(at), self.exposure.breaks
        return log_rate.weighted_sum(breaks) - (pt.log(log_rate.expected) * breaks.sum(axis=1)).sum()

    def by_record(self, at: Quantities, rows: Indices) -> Tensor:
        log_rate = self.log_rate(at)
        return self._log_expected_at(log_rate, rows) - pt.log(log_rate.expected)[self._groups_broken[rows]]

    def observe(self, at: Quantities, name_for: NameFor) -> None:
        exposure, log_rate, broken = self.exposure, self.log_rate(at), self._groups_broken
        groups, place = np.unique(broken, return_inverse=True)
        rates = pt.exp(log_rate.table(groups)) * exposure.watched[groups]
        shares = rates / rates.sum(axis=1, keepdims=True).clip(1e-300, np.inf)
        pm.modelcontext(None).add_coord("break", np.arange(len(broken)))
        years = exposure.events["period"].to_numpy()
        pm.Categorical(name_for("break_year"), shares[place], observed=years, dims="break")

    @property
    def _groups_broken(self) -> Indices:
        return self.exposure.pipes["group"].to_numpy()[self.exposure.events["pipe"]]

    def _log_expected_at(self, log_rate: LogRate, events: Indices) -> Tensor:
        """The log of the breaks that a unit length expects in the group and period of each of these breaks."""
        groups, periods = self._groups_broken[events], self.exposure.events["period"].to_numpy()[events]
        return log_rate.at(groups, periods) + np.log(self.exposure.watched[groups, periods].clip(1e-300))


class Inventory(BreakLog):
    """Each pipe's count of breaks as well, with its gamma frailty integrated out.

    With v the frailty's variance, a pipe that expects m breaks and had n adds to the log rates of its breaks
    sum(ln(1 + k v) for k < n) - (1/v + n) ln(1 + v m).
    """

    labels = FailureLikelihood.labels

    @property
    def scored(self) -> Indices:
        return np.flatnonzero(self.exposure.watched.sum(axis=1)[self.exposure.pipes["group"]] > 0)

    def total(self, at: Quantities) -> Tensor:
        merged, exactly = self.exposure.merged_lengths, np.bincount(self.exposure.pipes["breaks"])
        repeats = self._repeats(at, np.arange(len(exactly))) * exactly
        marginal = self._marginal(
            at, *(merged[name].to_numpy() for name in ("group", "unit_lengths", "pipes", "breaks"))
        )
        return self.log_rate(at).weighted_sum(self.exposure.breaks) + repeats.sum() - marginal.sum()

    def by_record(self, at: Quantities, rows: Indices) -> Tensor:
        pipes, broken = self.exposure.pipes.iloc[rows], self.exposure.events["pipe"].to_numpy()
        group, unit_lengths, seen = (pipes[name].to_numpy() for name in ("group", "unit_lengths", "breaks"))
        events, (counts, count_of) = np.flatnonzero(np.isin(broken, rows)), np.unique(seen, return_inverse=True)
        logp = self._repeats(at, counts)[count_of] - self._marginal(at, group, unit_lengths, np.ones(len(rows)), seen)
        logp = logp[np.searchsorted(rows, broken[events])].inc(self._log_expected_at(self.log_rate(at), events))
        return logp + (seen * np.log(unit_lengths) - special.gammaln(seen + 1))

    def observe(self, at: Quantities, name_for: NameFor) -> None:
        pipes = self.exposure.pipes
        pm.modelcontext(None).add_coord("pipe", self.labels)
        per_unit = self.log_rate(at).expected[pipes["group"].to_numpy()]
        expected = per_unit * pipes["unit_lengths"].to_numpy() + LEAST_EXPECTED
        seen = {"observed": pipes["breaks"].to_numpy(), "dims": "pipe"}
        if self.exposure.cohort.constant_and_index(FRAILTY)[0]:
            pm.NegativeBinomial(name_for("breaks"), mu=expected, alpha=at.values[FRAILTY] ** -2, **seen)
        else:
            pm.Poisson(name_for("breaks"), expected, **seen)
        super().observe(at, name_for)

    @staticmethod
    def _repeats(at: Quantities, counts: Indices) -> Tensor:
        """The sum over k, for a pipe with each of these `counts` of breaks."""
        earlier = np.arange(float(counts.max() + 1))
        return (pt.log1p(frailty_variance(at.values) * earlier) * (earlier < counts[:, None]).astype(float)).sum(axis=1)

    def _marginal(self, at: Quantities, group: Indices, unit_lengths: Floats, pipes: Floats, breaks: Floats) -> Tensor:
        """The last part, for rows of so many like `pipes` that had so many `breaks` in all."""
        variance, expected = frailty_variance(at.values), self.log_rate(at).expected[group] * unit_lengths
        return (pipes / variance + breaks) * pt.log1p(variance * expected)
