"""A renewal plan: the object that `plan --json` prints, and its table of pipes."""

from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
from pydantic import Field

from bayespipe.renewal.budgets import Budgets
from bayespipe.renewal.policies import Policy
from bayespipe.renewal.terms import PlanTerms
from bayespipe.support.notebook import card
from bayespipe.support.outcome import INTERVAL, Expected, Outcome


class LowerPressure(Outcome):
    """Over the years of the plan, with no renewals."""

    share: float
    breaks_avoided: Expected
    share_avoided: Expected
    determined: bool
    """Whether the records narrowed the ratio of pressure to strength. If not, the figures follow from the priors."""
    modes: list[str] = Field(default_factory=list)
    """The failure modes that it changes, if every fit has modes."""
    materials: list[str] = Field(default_factory=list)
    """The materials that it changes, if a network has others, whose models have no pressure."""


class ActionTotal(Outcome):
    """What a plan does by one action, over all its years."""

    action: str
    pipes: int
    jobs: int
    length_km: float
    spent: float
    breaks_avoided: float
    net_benefit: float


class WorstPipe(Outcome):
    """One of the pipes most worth attention: its work, or the `reason` that it has none."""

    pipe_id: str
    rank: int
    year: int | None
    action: str | None
    reason: str


class CriticalityClass(Outcome):
    """The mean cost of a break on the pipes of one class: beyond its repair, and with it."""

    name: str
    pipes: int
    failure_cost: float
    break_cost: float


class PlanSummary(Outcome):
    """What plan.json holds."""

    converged: bool
    """That of the fits."""
    interval: float = INTERVAL
    findings: list[str]
    start: str
    records_end: str | None = None
    policies: list[Policy]
    """The plan, oldest first on the same budget, and doing nothing."""
    gain_over_oldest: Expected
    chance_of_beating_oldest: float
    optimality_gap: float
    """No schedule's expected net benefit exceeds the plan's by more than this share."""
    money_prices: list[float] = Field(default_factory=list)
    """By year, the net benefit that one more unit of its budget would bring."""
    work: list[ActionTotal] = Field(default_factory=list)
    worst_pipes: list[WorstPipe] = Field(default_factory=list)
    criticality: list[CriticalityClass] = Field(default_factory=list)
    lower_pressure: LowerPressure | None
    budgets: Budgets | None = None
    cautions: list[str]
    terms: PlanTerms
    length_unit: str = "m"
    """That of the inventory, for the report. Every figure here is in km and m all the same."""
    seed: int


@dataclass(frozen=True, eq=False)
class Plan:
    """A renewal plan.

    Attributes
    ----------
    summary
        What plan.json holds: the terms, the findings, and the breaks and money of each policy.
    pipes
        Every pipe in service. Those to work on come first, with their `action` and its `renewal_year`.
    folder
        Where it is stored, if it is.
    choices
        For the pipes that are near to being in or out, each action in its best year. A `bundle` is a job. Its work is
        chosen where its `benefit` is over its `hurdle`, which is its present cost and what that money would gain
        elsewhere.
    """

    summary: PlanSummary = field(repr=False)
    pipes: pd.DataFrame = field(repr=False)
    folder: Path | None = None
    choices: pd.DataFrame | None = field(default=None, repr=False)

    @property
    def converged(self) -> bool:
        """Whether the fits that it was made from did."""
        return self.summary.converged

    @property
    def renewals(self) -> pd.DataFrame:
        """The rows of `pipes` that are to be replaced, lined or protected."""
        return self.pipes[self.pipes["renewal_year"].notna()].astype({"renewal_year": int})

    def tables(self) -> dict[str, pd.DataFrame]:
        """`renewals`, `policies`, `years` and `pipes`, with `budgets` and `jobs` where the plan has them."""
        policies = self.summary.policies
        years = [{"policy": policy.name, **year.model_dump()} for policy in policies for year in policy.by_year]
        paths = self.summary.budgets.paths if self.summary.budgets else []
        rates = [path.rates.table().assign(path=path.name, budget=path.budget) for path in paths]
        return {
            "renewals": self.renewals,
            **({"jobs": self._jobs()} if "job" in self.pipes else {}),
            "policies": pd.json_normalize([policy.model_dump(exclude={"by_year"}) for policy in policies], sep="_"),
            "years": pd.json_normalize(years, sep="_"),
            **({"budgets": pd.concat(rates, ignore_index=True)} if rates else {}),
            "pipes": self.pipes,
        }

    def _jobs(self) -> pd.DataFrame:
        """A row for each job to do. `pipe_id` is its longest pipe."""
        by_job = self.renewals.astype({"job": int}).sort_values("length_m", ascending=False).groupby("job")
        firsts = [name for name in ("renewal_year", "street", "pipe_id") if name in self.pipes]
        sums = by_job[["length_m", "breaks_seen", "renewal_cost", "breaks_avoided", "net_benefit"]].sum()
        lasts = by_job[list(self.pipes.columns.intersection(["action", "reason"]))].first()
        return by_job[firsts].first().assign(pipes=by_job.size()).join([sums, lasts]).reset_index()

    def _repr_html_(self) -> str:
        lines = [*self.summary.findings, *self.summary.cautions]
        return card("Renewal plan", lines, self.renewals, converged=self.converged)
