"""The likelihood of a lifetime table: left-truncated and right-censored, with a constant hazard in each year of age."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayespipe.calibration.model.likelihood.likelihood import (
    FailureLikelihood,
    NameFor,
    Quantities,
    log_chance_of_failure,
)
from bayespipe.physics.tensor import Tensor
from bayespipe.support.arrays import Floats, Indices


class _Rows(NamedTuple):
    """Each row's group, and the ages at which it came under watch, would have been censored, and left."""

    group: Indices
    entry: Floats
    limit: Floats
    exit: Floats

    def spent(self, hazard: Tensor, age: Tensor) -> Tensor:
        """Return each row's cumulative hazard at its `age`. `hazard` is by group and year of age."""
        whole = pt.floor(age).astype("int64")
        return (hazard.cumsum(axis=1) - hazard)[self.group, whole] + (age - whole) * hazard[self.group, whole]


class Lifetimes(FailureLikelihood):
    """The age at which each row failed or was last seen sound. Failure ages alone are given their recording window."""

    @property
    def scored(self) -> Indices:
        pipes = self.exposure.pipes
        return np.flatnonzero((pipes["until"] > pipes["entry"]) | (pipes["breaks"] > 0))

    def total(self, at: Quantities) -> Tensor:
        exposure = self.exposure
        return self._of_counts(at, np.arange(len(exposure.watched)), exposure.watched, exposure.breaks).sum()

    def by_record(self, at: Quantities, rows: Indices) -> Tensor:
        exposure, ages = self.exposure, np.arange(self.exposure.age.shape[1])
        pipes, events = exposure.pipes.iloc[rows], exposure.events[exposure.events["pipe"].isin(rows)]
        entry, until = self._rows.entry[rows, None], pipes[["until"]].to_numpy()
        watched, failures = (until - ages).clip(0, 1) - (entry - ages).clip(0, 1), np.zeros((len(rows), len(ages)))
        failures[np.searchsorted(rows, events["pipe"]), events["period"]] = 1
        return self._of_counts(at, pipes["group"].to_numpy(), watched, failures)

    def _of_counts(self, at: Quantities, groups: Indices, watched: Floats, failures: Floats) -> Tensor:
        """For rows of these `groups`, from their years at risk and their failures by year of age."""
        log_rate, (row, age) = self.log_rate(at), np.nonzero(failures)
        at_failure = self._log_density(pt.exp(log_rate.at(groups[row], age))) * failures[row, age]
        logp = (-log_rate.summed(groups, watched))[row].inc(at_failure)
        if (window := self.exposure.recording_window) is None:
            return logp
        return logp - log_chance_of_failure(log_rate.summed(groups, window[groups])) * failures.sum(axis=1)

    def observe(self, at: Quantities, name_for: NameFor) -> None:
        exposure, rows = self.exposure, self._rows

        def draw(hazard: Tensor, size: Tensor) -> Tensor:
            start, end = rows.spent(hazard, rows.entry), rows.spent(hazard, rows.limit)
            reach = 1.0 if exposure.recording_window is None else -pt.expm1(start - end)
            target = start - pt.log1p(-reach * pm.Uniform.dist(size=len(rows.group)))
            passed = (hazard.cumsum(axis=1)[rows.group] <= target[:, None]).sum(axis=1)
            whole = pt.minimum(passed, exposure.age.shape[1] - 1)
            within = (target - rows.spent(hazard, whole)) / hazard[rows.group, whole]
            return pt.where(target < end, whole + (0.5 if exposure.failures_by_year else within), rows.limit)

        pm.modelcontext(None).add_coord("pipe", self.labels)
        pm.CustomDist(
            name_for("exit_age"),
            pt.exp(self.log_rate(at).table(np.arange(len(exposure.watched)))),
            dist=draw,
            logp=lambda age, hazard: self._logp(rows, age, hazard),
            signature="(g,a)->()",
            observed=rows.exit,
            dims="pipe",
        )

    @cached_property
    def _rows(self) -> _Rows:
        """A survivor is censored at its own last age, and a failure known only to its year is in the middle of it.

        The records do not say how long a row that failed would have been watched, so it is censored at the oldest age
        of its class.
        """
        exposure, pipes, window = self.exposure, self.exposure.pipes, self.exposure.recording_window
        group, entry, until = (pipes[name].to_numpy() for name in ("group", "entry", "until"))
        failed, ends = pipes["breaks"].to_numpy() > 0, exposure.age_range[1][exposure.group_class] + 1.0
        if window is not None:
            opens = window.argmax(axis=1)
            entry, ends = opens[group] * 1.0, opens + window.sum(axis=1)
        ages, period = until.copy(), exposure.events["period"].to_numpy()
        ages[failed] = period + 0.5 if exposure.failures_by_year else np.minimum(until[failed], period + 1 - 1e-9)
        return _Rows(group, entry, np.where(failed, ends[group], until), ages)

    def _log_density(self, hazard: Tensor) -> Tensor:
        """Of a failure in a year with this hazard, given survival to its age, or to the year if that is all it has."""
        return log_chance_of_failure(hazard) if self.exposure.failures_by_year else pt.log(hazard)

    def _logp(self, rows: _Rows, age: Tensor, hazard: Tensor) -> Tensor:
        failed, start = age < rows.limit, rows.spent(hazard, rows.entry)
        reached = pt.where(failed, pt.floor(age), age) if self.exposure.failures_by_year else age
        at_failure = self._log_density(hazard[rows.group, pt.floor(age).astype("int64")])
        logp = pt.where(failed, at_failure, 0) - rows.spent(hazard, reached) + start
        if self.exposure.recording_window is None:
            return logp
        return logp - log_chance_of_failure(rows.spent(hazard, rows.limit) - start)
