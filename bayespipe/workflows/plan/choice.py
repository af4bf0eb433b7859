"""Choose the work, and set it against replacing the oldest first and against doing nothing."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayespipe.renewal.budgets import compare_budgets
from bayespipe.renewal.choices import Choices
from bayespipe.renewal.jobs import NO_JOB, summed_by_job
from bayespipe.renewal.policies import NOTHING, OLDEST, PLAN, PolicyOutcomes
from bayespipe.renewal.scheduling import NEVER, best_schedule, in_order
from bayespipe.report.decisions.plan_reasons import Explanation
from bayespipe.report.decisions.plan_text import plan_cautions, plan_findings
from bayespipe.results.attention import worst_pipes
from bayespipe.results.fit import Fit
from bayespipe.results.plan import Plan, PlanSummary
from bayespipe.support.dates import iso
from bayespipe.support.outcome import Expected
from bayespipe.workflows.plan.agreement import as_in_the_forecast
from bayespipe.workflows.plan.constraints import budgets_left
from bayespipe.workflows.plan.jobs import offers
from bayespipe.workflows.plan.network import PlannedNetwork
from bayespipe.workflows.plan.pressure import lower_pressure
from bayespipe.workflows.plan.tables import action_totals, criticality_classes, near_choices, pipe_table

WORST_PIPES = 20


def choose_work(fits: Sequence[Fit], network: PlannedNetwork, cut: float | None, seed: int, notes: list[str]) -> Plan:
    """Return the plan. `cut` is any share to take off the pressure, as a what-if."""
    terms, pipes, parts, job = network.terms, network.pipes, network.parts, network.pipes["job"].to_numpy()
    priced = offers(pipes, job, terms)
    choices = Choices.from_offers(parts, job, priced)
    year, action = pipes[job != NO_JOB].groupby("job")[["committed", "committed_action"]].first().to_numpy().T
    budgets, is_free = budgets_left(pipes, choices.works(year, action).cost, network.start, terms), year == NEVER

    schedule = best_schedule(choices.values * choices.is_due * is_free[:, None, None], choices.costs, budgets)
    works = choices.works(np.where(is_free, schedule.year, year), np.where(is_free, schedule.action, action))
    lengths, ages = (
        summed_by_job(job, own.to_numpy()) for own in (pipes["length_m"], pipes["length_m"] * pipes["age"])
    )
    costs = np.where(choices.is_open[:, 0] & is_free[:, None], choices.costs[:, 0], np.inf)
    oldest = in_order(np.argsort(-(ages / lengths).round(9), kind="stable"), costs, budgets)
    schedules = {PLAN: works, OLDEST: choices.works(np.where(is_free, oldest, year), action)}
    years = network.start + np.arange(terms.appraisal_years)
    ledger = PolicyOutcomes.from_schedules(parts, schedules, years, np.random.default_rng([seed, 1]))

    why = Explanation(choices, works, pipes.assign(breaks_avoided=ledger.pipe_breaks), budgets, network.start)
    table = pipe_table(network, why, priced.prices[:, 0], ledger.pays, several_fits=len(fits) > 1)
    gain, policies = ledger.benefit(PLAN) - ledger.benefit(OLDEST), list(map(ledger.policy, (PLAN, OLDEST, NOTHING)))
    paths = compare_budgets(parts, job, priced.prices[:, 0], network.start, seed)
    if len(fits) == 1 and network.others.empty:
        policies, paths = as_in_the_forecast(policies, paths, fits[0].summary, parts[0].prospects.wait)
    summary = PlanSummary(
        converged=all(fit.converged for fit in fits),
        findings=[],
        start=iso(network.records_end if terms.start_year is None else pd.Timestamp(network.start, 1, 1)),
        records_end=iso(network.records_end),
        policies=policies,
        gain_over_oldest=Expected.from_draws(policies[0].net_benefit.value - policies[1].net_benefit.value, gain),
        chance_of_beating_oldest=(gain > 0).mean(),
        optimality_gap=schedule.bound / schedule.value - 1 if schedule.value else 0.0,
        money_prices=schedule.prices.round(6).tolist(),
        work=action_totals(table, terms),
        worst_pipes=why.of_worst(worst_pipes(fits, WORST_PIPES)),
        criticality=criticality_classes(pipes),
        lower_pressure=None if cut is None else lower_pressure(fits, parts, cut, seed),
        budgets=paths,
        cautions=[],
        terms=terms,
        length_unit=fits[0].records.account.length_unit,
        seed=seed,
    )
    said = {"findings": plan_findings(summary, why), "cautions": [*notes, *plan_cautions(summary, table, fits)]}
    return Plan(summary.model_copy(update=said), table, choices=near_choices(network, choices, schedule.prices))
