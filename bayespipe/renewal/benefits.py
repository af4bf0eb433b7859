"""What renewing each pipe is worth, and what follows from a schedule of renewals.

A pipe is renewed at the start of a year, and breaks are paid for in the middle of theirs.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from bayespipe.lifetime.curves import LifetimeLaws
from bayespipe.lifetime.draws import Draws
from bayespipe.lifetime.pipes_in_service import Outlook, calendar_years
from bayespipe.lifetime.year_multipliers import Weather
from bayespipe.lifetime_law.cohort import Floats, Indices
from bayespipe.renewal.scheduling import NEVER
from bayespipe.support.outcome import Outcome


class Terms(Outcome):
    """Money is in any one currency, at today's prices."""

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

    @property
    def discount(self) -> Floats:
        """At the start of each year."""
        return (1 + self.discount_rate) ** -np.arange(float(self.appraisal_years))

    @property
    def break_discount(self) -> Floats:
        return self.discount * (1 + self.discount_rate) ** -0.5


@dataclass(frozen=True)
class Consequences:
    """The breaks that the old pipes would have, and their cost, apart by which of two schedules prevents them.

    The first axis is: neither, the first alone, the second alone, both.
    """

    breaks: Floats
    """Then replicate by draw by year."""
    money: Floats
    mean_breaks: Floats
    """Then by year."""
    mean_money: Floats
    pipe_breaks: Floats
    """By pipe: those that the first schedule prevents."""
    pays: Floats
    """By pipe: the chance that its rate is high enough for its renewal to pay."""


@dataclass(frozen=True)
class Prospects:
    """The pipes of one fit, with their costs."""

    outlook: Outlook
    weather: Weather
    terms: Terms
    pipes: pd.DataFrame
    """Those of the outlook, with length_m, `break_cost`, and the whole `renewal_cost`."""

    @classmethod
    def of(cls, draws: Draws, start: float, terms: Terms, pipes: pd.DataFrame, rng: np.random.Generator) -> Self:
        outlook = Outlook.of(draws)
        weather = Weather.coming(outlook.draws, calendar_years(start, terms.appraisal_years), rng)
        return cls(outlook, weather, terms, pipes)

    @property
    def new_rates(self) -> Floats:
        return self.terms.new_break_rate * self.pipes["length_m"].to_numpy() / 1000

    def values(self) -> tuple[Floats, Indices]:
        """The expected present value of renewing each pipe in each year of the plan, against never renewing it.

        Then the year of the whole appraisal in which that is greatest, or NEVER where it is never above 0.
        """
        terms, ahead, new = self.terms, np.arange(self.terms.appraisal_years), self.new_rates[:, None]
        break_cost, renewal_cost = (self.pipes[[name]].to_numpy() for name in ("break_cost", "renewal_cost"))
        values, best = np.zeros((len(self.pipes), terms.years)), np.zeros(len(self.pipes), np.intp)
        for block in self.outlook.blocks():
            rows, mean = block.rows, block.mean(block.hazard(self.outlook.draws.laws, ahead) * self.weather.expected)
            saved = (mean - new[rows]) * break_cost[rows] * terms.break_discount
            worth = saved[:, ::-1].cumsum(axis=1)[:, ::-1] - renewal_cost[rows] * terms.discount
            values[rows], best[rows] = (
                worth[:, : terms.years],
                np.where(worth.max(axis=1) > 0, worth.argmax(axis=1), NEVER),
            )
        return values, best

    def consequences(self, first: Indices, second: Indices, rng: np.random.Generator) -> Consequences:
        """Of two schedules, each with a year or NEVER for every pipe."""
        terms, ahead, new = self.terms, np.arange(self.terms.appraisal_years), self.new_rates
        cost, renewal_cost = (self.pipes[name].to_numpy() for name in ("break_cost", "renewal_cost"))
        starts = np.where(np.stack([first, second]) == NEVER, len(ahead), np.stack([first, second]))
        drawn, means = np.zeros((2, 4, *self.weather.expected.shape)), np.zeros((2, 4, len(ahead)))
        prevented, pays = np.full((2, len(self.pipes)), np.nan)
        for block in self.outlook.blocks():
            hazard, sizes = block.hazard(self.outlook.draws.laws, ahead), block.sizes(rng)
            expected = hazard * self.weather.expected
            mean, (pairs, pair_of) = block.mean(expected), np.unique(starts[:, block.rows], axis=1, return_inverse=True)
            for at, (one, other) in enumerate(pairs.T):
                mine, part = pair_of.ravel() == at, (ahead >= one) + 2 * (ahead >= other)
                rows = block.rows[mine]
                for kind, weights in enumerate((np.ones(len(rows)), cost[rows])):
                    drawn[kind, part, :, ahead] += (sizes[:, mine] @ weights) * hazard.T
                    means[kind, part, ahead] += weights @ mean[mine]
                if one < len(ahead):
                    prevented[rows] = mean[mine, one:].sum(axis=1) - new[rows] * (len(ahead) - one)
                    saved = sizes[:, mine] * (expected[:, one:] @ terms.break_discount[one:])[:, None]
                    saved -= new[rows] * terms.break_discount[one:].sum()
                    pays[rows] = (saved * cost[rows] > renewal_cost[rows] * terms.discount[one]).mean(axis=0)
        breaks, money = drawn[:, :, None] * self.weather.drawn
        return Consequences(breaks, money, means[0], means[1], prevented, pays)

    def at_lower_pressure(self, share: float) -> tuple[Floats, Floats]:
        """By draw: the breaks to expect over the years of the plan, and then those with `share` less pressure."""
        draws, ahead = self.outlook.draws, np.arange(self.terms.years)
        cohort = draws.exposure.cohort
        usual = cohort.classes["era"].map(cohort.study.variables["pressure"].mean_in)
        lowered = cohort.classes.assign(pressure_mpa=cohort.classes["pressure_mpa"].fillna(usual) * (1 - share))
        laws = LifetimeLaws.of(replace(cohort, classes=lowered), draws.thetas, draws.laws.last_year)
        found = np.zeros((2, len(draws.thetas)))
        for block in self.outlook.blocks():
            for at, own in enumerate((draws.laws, laws)):
                hazard = block.hazard(own, ahead) * self.weather.expected[:, ahead]
                found[at] += (block.shape * block.scale).sum(axis=1) * hazard.sum(axis=1)
        return found[0], found[1]
