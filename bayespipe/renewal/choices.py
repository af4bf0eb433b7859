"""What each action would cost and save on each job, in each year of a plan."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from bayespipe.renewal.benefits import CostedPipes, Works
from bayespipe.renewal.jobs import NO_JOB, for_each_pipe, summed_by_job
from bayespipe.renewal.scheduling import NEVER
from bayespipe.renewal.terms import PlanTerms
from bayespipe.support.arrays import Floats, Indices

PIPES_AT_A_TIME = 20_000


@dataclass(frozen=True)
class Offers:
    """The terms on which each pipe may be worked on. Years count from the start of the plan."""

    prices: Floats
    """Its part of its job's cost. This and the next have shape (pipe, action)."""
    suits: np.ndarray
    free_from: Indices
    """The first year in which no hold bars it."""
    paved: Indices
    """The year in which its street is repaved, or NEVER."""


@dataclass(frozen=True)
class Choices:
    """A job takes one action in one year, for all its pipes. Most arrays have shape (job, action, year of the plan)."""

    terms: PlanTerms
    job: Indices
    """By pipe, as the next two are along their first axis."""
    pipe_benefits: Floats
    """The present cost of the breaks avoided."""
    pipe_costs: Floats
    suits: np.ndarray
    """With shape (job, action), as `best_years` has."""
    best_years: Indices
    """The free year of the appraisal in which it gains most, or NEVER if it never gains."""
    free_from: Indices
    """By job."""

    @classmethod
    def from_offers(cls, parts: Sequence[CostedPipes], job: Indices, offers: Offers) -> Self:
        """`job` and the `offers` are for the pipes of all the `parts`, in order."""
        terms, sizes = parts[0].terms, np.bincount(job[job != NO_JOB])
        shape, ahead = (*offers.prices.shape, terms.years), np.arange(terms.appraisal_years)
        benefits, costs, best = np.zeros(shape), np.zeros(shape), np.zeros((len(sizes), shape[1]), np.intp)
        joined = np.flatnonzero(sizes > 1)  # a job of one pipe needs no row of totals, which spares memory
        for action in range(shape[1]):
            totals, first = np.zeros((len(joined), len(ahead))), 0
            for part in parts:
                for start in range(0, len(part.pipes), PIPES_AT_A_TIME):
                    saved = part.benefits(slice(start, start + PIPES_AT_A_TIME), action)
                    rows = first + start + np.arange(len(saved))
                    is_paved, jobs = offers.paved[rows, None] == ahead, job[rows]
                    spent = offers.prices[rows, action, None] * (1 - terms.paving_saving * is_paved)
                    benefits[rows, action], costs[rows, action] = saved[:, : terms.years], spent[:, : terms.years]
                    worth = np.where(ahead >= offers.free_from[rows, None], saved - spent * terms.discount, -np.inf)
                    best[jobs[jobs != NO_JOB], action] = _best_years(worth[jobs != NO_JOB])
                    shared = (jobs != NO_JOB) & (sizes[jobs] > 1)
                    np.add.at(totals, np.searchsorted(joined, jobs[shared]), worth[shared])
                first += len(part.pipes)
            best[joined, action] = _best_years(totals)
        suits, free_from = summed_by_job(job, (~offers.suits).astype(float)) == 0, np.zeros(len(sizes) + 1, np.intp)
        np.maximum.at(free_from, job, offers.free_from)
        return cls(terms, job, benefits, costs, suits, np.where(suits, best, NEVER), free_from[:-1])

    @cached_property
    def benefits(self) -> Floats:
        """The present cost of the breaks avoided."""
        return summed_by_job(self.job, self.pipe_benefits)

    @cached_property
    def costs(self) -> Floats:
        """Against the budget of the year."""
        return summed_by_job(self.job, self.pipe_costs)

    @property
    def values(self) -> Floats:
        """The net present value, against never doing anything."""
        return self.benefits - self.costs * self.terms.discount[: self.terms.years]

    @property
    def returns(self) -> Floats:
        """The benefit over the present cost, or 0 where the action does not suit."""
        return self.benefits / (self.costs * self.terms.discount[: self.terms.years]) * self.suits[..., None]

    @property
    def is_open(self) -> np.ndarray:
        """Whether the action suits, and no hold bars it."""
        return self.suits[..., None] & (np.arange(self.terms.years) >= self.free_from[:, None, None])

    @property
    def is_due(self) -> np.ndarray:
        """Whether it is open, pays, and would not be worth more after the plan. That is left for a later one."""
        return self.is_open & ((self.best_years != NEVER) & (self.best_years < self.terms.years))[..., None]

    def works(self, year: Indices, action: Indices) -> Works:
        """Return what each pipe gets, from the `year` and `action` of each job."""
        year, action = for_each_pipe(self.job, year, NEVER), for_each_pipe(self.job, action * (year != NEVER), 0)
        return Works(year, action, self.pipe_costs[np.arange(len(year)), action, year] * (year != NEVER))


def _best_years(worth: Floats) -> Indices:
    return np.where(worth.max(axis=1) > 0, worth.argmax(axis=1), NEVER)
