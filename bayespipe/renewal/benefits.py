"""The breaks that work on each pipe would avoid, and what follows from a schedule of such work.

Work is done at the start of a year, and breaks are paid for in the middle of theirs.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from bayespipe.calibration.terms.years import YearMultipliers
from bayespipe.lifetime.pipes_in_service import PipeBatch, PipesInService, over_pipes, over_years
from bayespipe.renewal.scheduling import NEVER
from bayespipe.renewal.terms import PlanTerms
from bayespipe.support.arrays import Floats, Indices

BOARD_YEARS = 25
"""How far ahead budgets are compared."""
# The old pipes' breaks fall into those that neither of two schedules prevents, the first alone, the second alone, and
# both. The last two entries are the breaks that each adds, at a draw in which its work does harm.
OF_OLD_PIPES = np.array([1, 1, 1, 1, 0, 0])
BY_FIRST = np.array([0, 1, 0, 1, -1, 0])
BY_SECOND = np.array([0, 0, 1, 1, 0, -1])


class Works(NamedTuple):
    """What is done to each pipe."""

    year: Indices
    """From 0, or NEVER."""
    action: Indices
    """Its position in `PlanTerms.actions`."""
    cost: Floats

    def of(self, rows: slice) -> "Works":
        """Return those of some of the pipes."""
        return Works(self.year[rows], self.action[rows], self.cost[rows])


@dataclass(frozen=True)
class PreventedBreaks:
    """The breaks that the old pipes would have, and their cost, split as `OF_OLD_PIPES` is along the first axis."""

    breaks: Floats
    """Expected breaks, with shape (prevented_by, replicate, draw, year). `money` is their cost."""
    money: Floats
    mean_breaks: Floats
    """Their means, with shape (prevented_by, year). `mean_money` is their cost."""
    mean_money: Floats
    pipe_breaks: Floats
    """For each pipe, the breaks that the first schedule prevents."""
    pays: Floats
    """For each pipe, the chance that its rate is high enough for its work to pay."""


def years_needed(terms: PlanTerms) -> int:
    """Return for how many years from its start a plan needs a forecast."""
    return max(terms.appraisal_years, BOARD_YEARS + 1)


@dataclass(frozen=True)
class Prospects:
    """The coming breaks of the pipes of one fit, from the start of a plan."""

    in_service: PipesInService
    wait: int
    """The years from the end of the records to that start."""
    multipliers: YearMultipliers
    means: np.ndarray
    """The breaks to expect with no work, with shape (pipe, year)."""

    @classmethod
    def from_pipes(cls, in_service: PipesInService, wait: int, years: int, seed: int) -> Self:
        """One `seed` gives several fits the same hard and mild years."""
        draws, means = in_service.draws, np.zeros((len(in_service.pipes), years), np.float32)
        coming = draws.coming_years(draws.first_year + np.arange(wait + years), np.random.default_rng(seed))
        multipliers = YearMultipliers(coming.expected[:, wait:], coming.drawn[..., wait:], coming.underlying[:, wait:])
        found = cls(in_service, wait, multipliers, means)
        for batch in in_service.batches():
            means[batch.rows] = batch.mean(found.hazard(batch, years) * multipliers.expected)
        return found

    def hazard(self, batch: PipeBatch, years: int) -> Floats:
        """Return a batch's hazard in the first so many years of the plan."""
        return batch.hazard(self.wait + np.arange(years))


@dataclass(frozen=True)
class CostedPipes:
    """The pipes of one fit, with the cost of their breaks."""

    prospects: Prospects
    terms: PlanTerms
    pipes: pd.DataFrame
    """Those of the `prospects`, with length_m and `break_cost`."""
    factors: Floats
    """The share of the breaks that each action leaves, with shape (action, draw)."""

    @classmethod
    def from_prospects(cls, prospects: Prospects, terms: PlanTerms, pipes: pd.DataFrame) -> Self:
        """Take the effect of each action from the terms, or from this fit."""
        factors = np.array([action.factors(prospects.in_service.draws) for action in terms.actions])
        return cls(prospects, terms, pipes, factors)

    @property
    def new_rates(self) -> Floats:
        """Each pipe's breaks a year once it is replaced."""
        return self.terms.new_break_rate * self.pipes["length_m"].to_numpy() / 1000

    def benefits(self, rows: slice, action: int) -> Floats:
        """Return the present cost of the breaks that an action avoids, with shape (pipe, year in which it is done)."""
        terms, life = self.terms, self.terms.actions[action].life
        means = self.prospects.means[rows, : terms.appraisal_years].astype(float)
        avoided = means * (1 - self.factors[action].mean()) - (action == 0) * self.new_rates[rows, None]
        saved = avoided * self.pipes[["break_cost"]].to_numpy()[rows] * terms.break_discount
        from_then = saved[:, ::-1].cumsum(axis=1)[:, ::-1]
        return from_then if life is None else from_then - np.pad(from_then, ((0, 0), (0, life)))[:, life:]

    def consequences(self, first: Works, second: Works, rng: np.random.Generator) -> PreventedBreaks:
        """Return what two schedules prevent."""
        terms, prospects, years, new = self.terms, self.prospects, self.terms.appraisal_years, self.new_rates
        cost, expected = self.pipes["break_cost"].to_numpy(), prospects.multipliers.expected[:, :years]
        choices = np.array([array for works in (first, second) for array in (works.year, works.action)])
        drawn, means = np.zeros((2, len(OF_OLD_PIPES), *expected.shape)), np.zeros((2, len(OF_OLD_PIPES), years))
        prevented, pays = np.full((2, len(self.pipes)), np.nan)
        for batch in prospects.in_service.batches():
            hazard, sizes = prospects.hazard(batch, years), batch.sizes(rng)
            kinds, kind_of = np.unique(choices[:, batch.rows], axis=1, return_inverse=True)
            for kind, (year, action, *other) in enumerate(kinds.T):
                alike = kind_of.ravel() == kind
                rows, own = batch.rows[alike], hazard[alike] if len(hazard) > 1 else hazard
                mean, stopped = prospects.means[rows, :years].astype(float), self._stopped(year, action)
                shares = _split(stopped, self._stopped(*other))
                for which, weights in enumerate((np.ones(len(rows)), cost[rows])):
                    total = over_pipes(own, sizes[:, alike], weights[:, None])
                    for part, share in shares.items():
                        drawn[which, part] += share * total
                        means[which, part] += share.mean(axis=0) * (weights @ mean)
                if year != NEVER:
                    of_new = (action == 0) * in_effect(terms, year, action)
                    prevented[rows] = mean @ stopped.mean(axis=0) - new[rows] * of_new.sum()
                    saved = sizes[:, alike] * over_years(own * expected * stopped, terms.break_discount[None])
                    saved -= new[rows] * (of_new @ terms.break_discount)
                    pays[rows] = (saved * cost[rows] > first.cost[rows] * terms.discount[year]).mean(axis=0)
        breaks, money = drawn[:, :, None] * prospects.multipliers.drawn[..., :years]
        return PreventedBreaks(breaks, money, means[0], means[1], prevented, pays)

    def _stopped(self, year: int, action: int) -> Floats:
        """The share of the old pipe's breaks that some work prevents, with shape (draw or 1, year)."""
        factors = self.factors[action] if year != NEVER and self.factors[action].any() else np.zeros(1)
        return (1 - factors[:, None]) * in_effect(self.terms, year, action)


def in_effect(terms: PlanTerms, year: int, action: int) -> np.ndarray:
    """Return whether work that is done in a `year` acts in each year of the appraisal."""
    since = np.arange(terms.appraisal_years) - year
    return (year != NEVER) & (since >= 0) & (since < (terms.actions[action].life or np.inf))


def _split(first: Floats, second: Floats) -> dict[int, Floats]:
    """From the shares that two schedules prevent, return those entries of `OF_OLD_PIPES` that have any."""
    one, other = first.clip(0), second.clip(0)
    both = np.minimum(one, other)
    shares = (1 - np.maximum(one, other), one - both, other - both, both, one - first, other - second)
    return {part: share for part, share in enumerate(shares) if share.any()}
