"""What renewing each pipe is worth, and what follows from a schedule of renewals.

A pipe is renewed at the start of a year, and breaks are paid for in the middle of theirs.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayespipe.calibration.terms.years import YearMultipliers
from bayespipe.lifetime.pipes_in_service import PipesInService, over_pipes, over_years
from bayespipe.renewal.jobs import NO_JOB
from bayespipe.renewal.scheduling import NEVER
from bayespipe.support.arrays import Floats, Indices
from bayespipe.support.outcome import Outcome


class PlanTerms(Outcome):
    """The terms of a plan. Money is in any one currency, at today's prices."""

    budget: float
    """For each year. What a year leaves unspent is lost."""
    years: int
    appraisal_years: int
    """How long breaks are counted for."""
    discount_rate: float
    repair_cost: float | None
    failure_cost: float | None
    """Of a break, beyond its repair: lost water, damage and disruption."""
    renewal_cost: float | None
    """For a metre."""
    job_cost: float | None
    """For each pipe renewed, whatever its length."""
    costs_file: str | None
    """Whose costs took the place of those four."""
    new_break_rate: float
    """Of renewed pipe, per km and year."""
    new_material: str | None = None
    """The network's newest material, if that rate is its."""
    min_job_length: float | None = None
    """In m. Neighbouring pipes are then joined into jobs, and `job_cost` is for each job."""
    street: str | None = None
    """These two name columns of the inventory."""
    weight: str | None = None

    @property
    def discount(self) -> Floats:
        """The discount factor at the start of each year."""
        return (1 + self.discount_rate) ** -np.arange(float(self.appraisal_years))

    @property
    def break_discount(self) -> Floats:
        """The discount factor in the middle of each year."""
        return self.discount * (1 + self.discount_rate) ** -0.5


@dataclass(frozen=True)
class PreventedBreaks:
    """The breaks that the old pipes would have, and their cost, split by which of two schedules prevents them.

    The axis `prevented_by` has four entries: neither, the first alone, the second alone, and both.
    """

    breaks: Floats
    """Expected breaks, with shape (prevented_by, replicate, draw, year). `money` is their cost."""
    money: Floats
    mean_breaks: Floats
    """Their means, with shape (prevented_by, year). `mean_money` is their cost."""
    mean_money: Floats
    pipe_breaks: Floats
    """For each pipe, the breaks that the first schedule prevents."""
    pays: Floats
    """For each pipe, the chance that its rate is high enough for its renewal to pay."""


@dataclass(frozen=True)
class CostedPipes:
    """The pipes of one fit, with their costs."""

    in_service: PipesInService
    multipliers: YearMultipliers
    terms: PlanTerms
    pipes: pd.DataFrame
    """Those of `in_service`, with length_m, `break_cost`, and the whole `renewal_cost`."""

    @property
    def new_rates(self) -> Floats:
        """Each pipe's breaks a year once it is renewed."""
        return self.terms.new_break_rate * self.pipes["length_m"].to_numpy() / 1000

    def worths(self) -> Iterator[tuple[Indices, Floats]]:
        """Yield some pipes' positions, and the expected present value of renewing each in each year of the appraisal.

        The value is against never renewing.
        """
        terms, ahead, new = self.terms, np.arange(self.terms.appraisal_years), self.new_rates[:, None]
        break_cost, renewal_cost = (self.pipes[[name]].to_numpy() for name in ("break_cost", "renewal_cost"))
        for batch in self.in_service.batches():
            mean = batch.mean(batch.hazard(ahead) * self.multipliers.expected)
            saved = (mean - new[batch.rows]) * break_cost[batch.rows] * terms.break_discount
            yield batch.rows, saved[:, ::-1].cumsum(axis=1)[:, ::-1] - renewal_cost[batch.rows] * terms.discount

    def consequences(self, first: Indices, second: Indices, rng: np.random.Generator) -> PreventedBreaks:
        """Return what two schedules prevent. Each gives a year, or NEVER, for every pipe."""
        terms, ahead, new = self.terms, np.arange(self.terms.appraisal_years), self.new_rates
        cost, renewal_cost = (self.pipes[name].to_numpy() for name in ("break_cost", "renewal_cost"))
        starts = np.where(np.stack([first, second]) == NEVER, len(ahead), np.stack([first, second]))
        drawn, means = np.zeros((2, 4, *self.multipliers.expected.shape)), np.zeros((2, 4, len(ahead)))
        prevented, pays = np.full((2, len(self.pipes)), np.nan)
        for batch in self.in_service.batches():
            hazard, sizes = batch.hazard(ahead), batch.sizes(rng)
            expected = hazard * self.multipliers.expected
            mean, (pairs, pair_of) = batch.mean(expected), np.unique(starts[:, batch.rows], axis=1, return_inverse=True)
            for pair, (start, other) in enumerate(pairs.T):
                in_pair, part = pair_of.ravel() == pair, (ahead >= start) + 2 * (ahead >= other)
                rows, own = batch.rows[in_pair], in_pair if len(hazard) > 1 else slice(None)
                for kind, weights in enumerate((np.ones(len(rows)), cost[rows])):
                    drawn[kind, part, :, ahead] += over_pipes(hazard[own], sizes[:, in_pair], weights[:, None]).T
                    means[kind, part, ahead] += weights @ mean[in_pair]
                if start < len(ahead):
                    prevented[rows] = mean[in_pair, start:].sum(axis=1) - new[rows] * (len(ahead) - start)
                    saved = sizes[:, in_pair] * over_years(expected[own, :, start:], terms.break_discount[None, start:])
                    saved -= new[rows] * terms.break_discount[start:].sum()
                    pays[rows] = (saved * cost[rows] > renewal_cost[rows] * terms.discount[start]).mean(axis=0)
        breaks, money = drawn[:, :, None] * self.multipliers.drawn
        return PreventedBreaks(breaks, money, means[0], means[1], prevented, pays)


def job_values(parts: Sequence[CostedPipes], job: Indices) -> tuple[Floats, Indices]:
    """Return the value of renewing each pipe, with shape (pipe, year of the plan), and each job's best year.

    `job` gives the job of each pipe of all the `parts`, in order. The best year is sought over the whole appraisal, and
    is NEVER where the job's value is never above 0.
    """
    terms, first, sizes = parts[0].terms, 0, np.bincount(job[job != NO_JOB])
    values, best, joined = np.zeros((len(job), terms.years)), np.zeros(len(sizes), np.intp), np.flatnonzero(sizes > 1)
    totals = np.zeros((len(joined), terms.appraisal_years))  # a job of one pipe needs no row, which spares memory
    for part in parts:
        for rows, worth in part.worths():
            values[first + rows], jobs = worth[:, : terms.years], job[first + rows]
            best[jobs[jobs != NO_JOB]] = _best_years(worth[jobs != NO_JOB])
            shared = (jobs != NO_JOB) & (sizes[jobs] > 1)
            np.add.at(totals, np.searchsorted(joined, jobs[shared]), worth[shared])
        first += len(part.pipes)
    best[joined] = _best_years(totals)
    return values, best


def _best_years(worth: Floats) -> Indices:
    return np.where(worth.max(axis=1) > 0, worth.argmax(axis=1), NEVER)
