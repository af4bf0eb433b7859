"""The breaks and money that follow from each policy of renewal, on the same draws of the future."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayespipe.lifetime.pipes_in_service import poisson
from bayespipe.renewal.benefits import BY_FIRST, BY_SECOND, OF_OLD_PIPES, CostedPipes, Works
from bayespipe.renewal.scheduling import NEVER
from bayespipe.renewal.terms import PlanTerms
from bayespipe.support.arrays import Floats, Indices
from bayespipe.support.outcome import Expected, Outcome

PLAN, OLDEST, NOTHING = "This plan", "Oldest first", "Do nothing"
_PREVENTS = {PLAN: BY_FIRST, OLDEST: BY_SECOND, NOTHING: 0 * BY_FIRST}


class PolicyYear(Outcome):
    """What one year of a policy renews and spends, and the breaks that remain."""

    year: int
    pipes: int
    length_km: float
    spent: float
    breaks: Expected
    """On the whole network, after that year's renewals."""


class Policy(Outcome):
    """One way to spend the budget, and what follows from it."""

    name: str
    pipes: int
    length_km: float
    spent: float
    breaks: Expected
    """On the whole network, over the years of the plan."""
    breaks_avoided: Expected
    """Over the whole appraisal, against doing nothing. So is the net benefit, which is a present value."""
    net_benefit: Expected
    chance_of_gain: float
    by_year: list[PolicyYear]


@dataclass(frozen=True)
class PolicyOutcomes:
    """Every policy's breaks and costs, on the same simulated future.

    `breaks` and `money` have shape (prevented_by, 1 + simulation, year): the mean comes first. See `PreventedBreaks`.
    """

    terms: PlanTerms
    years: Indices
    pipes: pd.DataFrame
    schedules: Mapping[str, Works]
    breaks: Floats
    money: Floats
    pipe_breaks: Floats
    pays: Floats

    @classmethod
    def from_schedules(
        cls, parts: Sequence[CostedPipes], schedules: Mapping[str, Works], years: Indices, rng: np.random.Generator
    ) -> Self:
        """`parts` holds the pipes of each fit, and each schedule is for all of them, in order."""
        edges = np.cumsum([0, *(len(part.pipes) for part in parts)])
        outcomes = [
            part.consequences(schedules[PLAN].of(rows), schedules[OLDEST].of(rows), rng)
            for part, rows in zip(parts, map(slice, edges, edges[1:]), strict=True)
        ]
        rates, cost, mean_breaks, mean_money = (
            np.sum([getattr(outcome, name) for outcome in outcomes], axis=0).reshape(len(OF_OLD_PIPES), -1, len(years))
            for name in ("breaks", "money", "mean_breaks", "mean_money")
        )
        counts, pipes = poisson(rates, rng), pd.concat([part.pipes for part in parts])
        return cls(
            parts[0].terms,
            years,
            pipes,
            {
                **schedules,
                NOTHING: Works(np.full(len(pipes), NEVER), np.zeros(len(pipes), np.intp), np.zeros(len(pipes))),
            },
            np.concatenate([mean_breaks, counts], axis=1),
            np.concatenate([mean_money, counts * cost / rates.clip(1e-300)], axis=1),
            np.concatenate([outcome.pipe_breaks for outcome in outcomes]),
            np.concatenate([outcome.pays for outcome in outcomes]),
        )

    def _by_year(self, name: str, values: pd.Series | Floats | float) -> Floats:
        """The sum over the pipes that are worked on in each year."""
        year = self.schedules[name].year
        renewed = year != NEVER
        return np.bincount(year[renewed], np.broadcast_to(values, year.shape)[renewed], len(self.years)).astype(float)

    def _net(self, name: str, of_old: Floats, each: pd.Series | float) -> Floats:
        """Return, for each year, what the policy prevents less what the new pipes bring."""
        metres, life = self.pipes["length_m"] * (self.schedules[name].action == 0), self.terms.actions[0].life
        laid = self._by_year(name, each * metres * self.terms.new_break_rate / 1000)
        of_new = np.convolve(laid, np.ones(life or len(laid)))[: len(laid)]
        return np.tensordot(_PREVENTS[name], of_old, 1) - of_new

    def _benefits(self, name: str) -> Floats:
        saved = self._net(name, self.money, self.pipes["break_cost"]) @ self.terms.break_discount
        return saved - self._by_year(name, self.schedules[name].cost) @ self.terms.discount

    def benefit(self, name: str) -> Floats:
        """Return the policy's net present value in each simulation."""
        return self._benefits(name)[1:]

    def policy(self, name: str) -> Policy:
        """Return the summary of the policy with this name."""

        def expected(values: Floats) -> Expected:
            return Expected.from_draws(values[0], values[1:])

        avoided, span = self._net(name, self.breaks, 1.0), self.terms.years
        left = (np.tensordot(OF_OLD_PIPES, self.breaks, 1) - avoided)[:, :span]
        pipes, metres, spent = (
            self._by_year(name, values) for values in (1, self.pipes["length_m"], self.schedules[name].cost)
        )
        return Policy(
            name=name,
            pipes=pipes.sum(),
            length_km=metres.sum() / 1000,
            spent=spent.sum(),
            breaks=expected(left.sum(axis=1)),
            breaks_avoided=expected(avoided.sum(axis=1)),
            net_benefit=expected(self._benefits(name)),
            chance_of_gain=(self.benefit(name) > 0).mean(),
            by_year=[
                PolicyYear(
                    year=year,
                    pipes=pipes[index],
                    length_km=metres[index] / 1000,
                    spent=spent[index],
                    breaks=expected(left[:, index]),
                )
                for index, year in enumerate(self.years[:span])
            ],
        )
