"""A plan's tables: every pipe, the totals of each action, the cost of a break by class, and the near choices."""

import numpy as np
import pandas as pd

from bayespipe.renewal.choices import Choices
from bayespipe.renewal.jobs import NO_JOB, for_each_pipe
from bayespipe.renewal.scheduling import NEVER
from bayespipe.renewal.terms import PlanTerms
from bayespipe.report.decisions.plan_reasons import SHORT_REASONS, Explanation, Reason
from bayespipe.results.plan import ActionTotal, CriticalityClass
from bayespipe.support.arrays import Floats
from bayespipe.support.spreadsheet import COVARIATE
from bayespipe.workflows.plan.network import PlannedNetwork

MOST_NEAR_PIPES, FARTHEST_RATIO = 20_000, 10.0


def pipe_table(
    network: PlannedNetwork, why: Explanation, prices: Floats, pays: Floats, *, several_fits: bool
) -> pd.DataFrame:
    """Return plan.csv.

    `prices` are those of replacing each pipe. Jobs are numbered from 1 in the order of the table.
    """
    terms, choices, (year, action, cost), pipes = network.terms, why.choices, why.works, why.pipes
    chosen, economic = year != NEVER, for_each_pipe(choices.job, choices.best_years[:, 0], NEVER)
    benefit = choices.pipe_benefits[np.arange(len(pipes)), action, year]
    table = pipes.assign(
        renewal_year=np.where(chosen, network.start + year, np.nan),
        renewal_cost=np.where(chosen, cost, prices),
        net_benefit=np.where(chosen, benefit - cost * terms.discount[year], np.nan),
        chance_of_gain=pays,
        economic_year=np.where(economic != NEVER, network.start + economic, np.nan),
        economic_age=np.where(economic != NEVER, pipes["age"] + economic, np.nan).round(),
        action=np.where(chosen, np.array([one.name for one in terms.actions])[action], ""),
        reason=why.by_pipe(),
        worst_last=for_each_pipe(choices.job, -choices.returns.max(axis=(1, 2)), np.inf),
    ).sort_values(["renewal_year", "worst_last", "job"], kind="stable")
    if len(network.others):
        table = pd.concat(
            [table, network.others.assign(job=NO_JOB, action="", reason=SHORT_REASONS[Reason.NOT_CHOSEN])]
        )
    numbers = pd.Series(pd.factorize(table["job"].mask(table["job"] == NO_JOB))[0] + 1)
    table = table.reset_index(drop=True).assign(job=numbers.mask(numbers == 0)).round({"age": 1})
    if terms.street:
        table["street"] = table[COVARIATE + terms.street]
    if terms.criticality:
        table["criticality"] = table["criticality"].astype("str").where(table["criticality"].notna(), "")
    columns = ["pipe_id", *["fit"] * several_fits, "cohort", "renewal_year", "length_m", "diameter_mm", "age"]
    columns += ["breaks_seen", "renewal_cost", "breaks_avoided", "net_benefit", "chance_of_gain", "economic_year"]
    columns += ["economic_age", *["job"] * terms.has_jobs, *["street"] * bool(terms.street), "action"]
    return table[[*columns, *["criticality"] * bool(terms.criticality), "break_cost", "reason"]]


def action_totals(table: pd.DataFrame, terms: PlanTerms) -> list[ActionTotal]:
    """Return what the plan in this `pipe_table` does by each action."""
    return [
        ActionTotal(
            action=action.name,
            pipes=len(rows := table[table["action"] == action.name]),
            jobs=rows["job"].nunique() if terms.has_jobs else len(rows),
            length_km=rows["length_m"].sum() / 1000,
            spent=rows["renewal_cost"].sum(),
            breaks_avoided=rows["breaks_avoided"].sum(),
            net_benefit=rows["net_benefit"].sum(),
        )
        for action in terms.actions
    ]


def criticality_classes(pipes: pd.DataFrame) -> list[CriticalityClass]:
    """Return the cost of a break in each, from the least critical."""
    by_class = pipes.groupby("criticality", observed=True) if "criticality" in pipes else []
    return [
        CriticalityClass(
            name=name, pipes=len(rows), failure_cost=rows["failure_cost"].mean(), break_cost=rows["break_cost"].mean()
        )
        for name, rows in by_class
    ]


def near_choices(network: PlannedNetwork, choices: Choices, money_prices: Floats) -> pd.DataFrame:
    """Return `Plan.choices`. `money_prices` are the gains that a unit of each year's budget makes elsewhere."""
    terms, pipes, job = network.terms, network.pipes, choices.job
    charge = terms.discount[: terms.years] + money_prices
    is_open = choices.is_open & (choices.costs <= terms.yearly_budgets)
    ratios = np.where(is_open, choices.benefits / (choices.costs * charge), 0)
    distance = for_each_pipe(job, np.abs(np.log(ratios.max(axis=(1, 2)).clip(1e-300))), np.inf)
    distance[pipes["committed"] != NEVER] = np.inf
    rows = np.flatnonzero(distance < np.sort(np.append(distance, np.log(FARTHEST_RATIO)))[:MOST_NEAR_PIPES].max())
    rows = rows[distance[rows] < np.log(FARTHEST_RATIO)]
    at, action = np.nonzero(ratios[job[rows]].max(axis=2) > 0)
    rows, year = rows[at], ratios[job[rows[at]], action].argmax(axis=1)
    return pd.DataFrame(
        {
            "pipe_id": pipes["pipe_id"].iloc[rows].array,
            "bundle": pd.factorize(job[rows])[0] + 1,
            "action": np.array([one.name for one in terms.actions])[action],
            "year": network.start + year,
            "free_from": network.start + choices.free_from[job[rows]],
            "cost": choices.pipe_costs[rows, action, year],
            "benefit": choices.pipe_benefits[rows, action, year],
            "hurdle": choices.pipe_costs[rows, action, year] * charge[year],
        }
    )
