"""The network's break rate over 25 years under several budgets, and the least budget that holds today's.

Each year's money goes to replacing the jobs that avoid the most breaks for their cost, whether or not they pay for
themselves. The order is fixed by what is known today. A utility that ranks its pipes again each year would do somewhat
better.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from bayespipe.lifetime.outlook import Rates
from bayespipe.lifetime.pipes_in_service import over_pipes
from bayespipe.renewal.benefits import BOARD_YEARS, CostedPipes
from bayespipe.renewal.jobs import for_each_pipe, summed_by_job
from bayespipe.renewal.scheduling import NEVER, in_order
from bayespipe.support.arrays import Floats, Indices
from bayespipe.support.outcome import Outcome

NONE, TODAYS, DOUBLE, HOLDING = "No renewal", "This budget", "Double it", "Enough to hold the rate"
BISECTIONS, SHORTLIST = 14, 3.0
_AHEAD = np.arange(BOARD_YEARS + 1)


class BudgetPath(Outcome):
    """What follows from spending one budget every year."""

    name: str
    budget: float
    length_km: float
    """Renewed in all."""
    rates: Rates


class Budgets(Outcome):
    """The break rate under no renewal, the plan's budget, double it, and any `holding_budget` above 0."""

    paths: list[BudgetPath]
    holding_budget: float | None
    """The least, to two figures, under which today's rate holds, on average and at the end.

    None if no budget is enough.
    """
    chance_of_holding: float | None
    """That the last year's rate is then no higher than today's."""


@dataclass(frozen=True)
class _Jobs:
    """The jobs that avoid any breaks, the best first. `avoided` has shape (job, year)."""

    order: Indices
    avoided: Floats
    costs: Floats
    unrenewed: Floats
    """Each year's expected breaks with no renewal."""

    @classmethod
    def from_pipes(cls, means: Floats, new_rates: Floats, costs: Floats, job: Indices) -> Self:
        """`means` is each pipe's expected breaks, with shape (pipe, year)."""
        avoided, costs = summed_by_job(job, means - new_rates[:, None].astype(means.dtype)), summed_by_job(job, costs)
        merit = avoided.mean(axis=1) / costs
        order = np.argsort(-merit, kind="stable")
        return cls(order[merit[order] > 0], avoided, costs, means.sum(axis=0, dtype=float))

    def schedule(self, budget: float) -> Indices:
        """Return each job's year, or NEVER."""
        affordable = self.order[self.costs[self.order] <= budget]
        reach = np.searchsorted(self.costs[affordable].cumsum(), SHORTLIST * budget * len(_AHEAD)) + 1
        costs = np.broadcast_to(self.costs[:, None], (len(self.costs), len(_AHEAD)))
        return in_order(affordable[:reach], costs, np.full(len(_AHEAD), budget))

    def breaks(self, year: Indices) -> Floats:
        """Return each year's expected breaks under a schedule."""
        done = np.flatnonzero(year != NEVER)
        return self.unrenewed - (self.avoided[done] * (year[done, None] <= _AHEAD)).sum(axis=0, dtype=float)

    def holds(self, budget: float) -> bool:
        """Whether the mean year and the last expect no more breaks than the first does with no renewal.

        To ask it of every year would let one early rise, which passes by itself, set the budget for them all.
        """
        breaks = self.breaks(self.schedule(budget))
        return bool(max(breaks.mean(), breaks[-1]) <= self.unrenewed[0] * (1 + 1e-6))

    def holding_budget(self) -> float | None:
        """Return the least budget that `holds`, rounded up to two figures."""
        if self.holds(0.0):
            return 0.0
        if not self.holds(high := float(self.costs[self.order].sum())):
            return None
        low = float(self.costs[self.order].min()) / 2
        for _ in range(BISECTIONS):
            middle = math.sqrt(low * high)
            low, high = (low, middle) if self.holds(middle) else (middle, high)
        step = 10 ** (math.floor(math.log10(high)) - 1)
        # Jobs are lumps, so a little more money does not always do better.
        return next(step * steps for steps in range(math.ceil(high / step), 10**9) if self.holds(step * steps))


def compare_budgets(parts: Sequence[CostedPipes], job: Indices, costs: Floats, first_year: int, seed: int) -> Budgets:
    """`job` and `costs` give the job of each pipe of all the `parts`, in order, and the cost of replacing it."""
    rng, budget = np.random.default_rng([seed, 2]), parts[0].terms.budget
    means = np.concatenate([part.prospects.means[:, : len(_AHEAD)] for part in parts])
    new_rates = np.concatenate([part.new_rates for part in parts])
    metres = np.concatenate([part.pipes["length_m"] for part in parts])
    jobs = _Jobs.from_pipes(means, new_rates, costs, job)
    holding = jobs.holding_budget()
    budgets = {NONE: 0.0, TODAYS: budget, DOUBLE: 2 * budget} | ({HOLDING: holding} if holding else {})
    schedules = [jobs.schedule(amount) for amount in budgets.values()]
    years = np.array([for_each_pipe(job, schedule, NEVER) for schedule in schedules])
    years, edges = np.where(years == NEVER, len(_AHEAD), years), np.cumsum([len(part.pipes) for part in parts])[:-1]
    drawn = sum(_drawn_breaks(*each, rng) for each in zip(parts, np.split(years, edges, axis=1), strict=True))
    drawn = drawn + np.array([np.bincount(row, new_rates, len(_AHEAD) + 1)[:-1].cumsum() for row in years])[:, None]
    paths = [
        BudgetPath(
            name=name,
            budget=amount,
            length_km=metres[years[at] < len(_AHEAD)].sum() / 1000,
            rates=Rates.from_breaks(jobs.breaks(schedules[at]), drawn[at], metres.sum(), first_year),
        )
        for at, (name, amount) in enumerate(budgets.items())
    ]
    chance = None if holding is None else (drawn[-1 if holding else 0, :, -1] <= drawn[0, :, 0]).mean()
    return Budgets(paths=paths, holding_budget=holding, chance_of_holding=chance)


def _drawn_breaks(part: CostedPipes, years: Indices, rng: np.random.Generator) -> Floats:
    """Return the old pipes' breaks with shape (budget, draw, year), from the `years` of their renewal under each."""
    multipliers = part.prospects.multipliers.underlying[:, : len(_AHEAD)]
    drawn = np.zeros((len(years), *multipliers.shape))
    for batch in part.prospects.in_service.batches():
        hazard = part.prospects.hazard(batch, len(_AHEAD)) * multipliers
        drawn += over_pipes(hazard, batch.sizes(rng), years[:, batch.rows, None] > _AHEAD)
    return drawn
