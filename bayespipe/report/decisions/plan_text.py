"""A renewal plan in plain words."""

from collections.abc import Sequence
from functools import partial

import pandas as pd

from bayespipe.records.kinds.criticality import SPAN
from bayespipe.records.values.dates import today
from bayespipe.renewal.benefits import BOARD_YEARS
from bayespipe.renewal.scheduling import NEVER
from bayespipe.report.decisions.plan_reasons import DOING, Explanation, Reason
from bayespipe.report.decisions.plan_terms import describe_action, describe_scope
from bayespipe.report.fit.care import reasons_for_care
from bayespipe.report.numbers import amount, breaks, day, money, percent, rate, span
from bayespipe.results.exports import NOT_CONVERGED
from bayespipe.results.fit import Fit
from bayespipe.results.plan import Plan, PlanSummary
from bayespipe.support.failure_modes import PLURALS
from bayespipe.support.lengths import Lengths
from bayespipe.support.terminal import bullet, columns, counted, printable

SHORT_M = 10
STALE_DAYS = 550
NOTABLE_GAP = 0.01


def plan_findings(summary: PlanSummary, why: Explanation) -> list[str]:
    """Return what the plan does, what it gains, and what it leaves."""
    (plan, oldest, _), terms = summary.policies, summary.terms
    lengths, priced = Lengths(summary.length_unit), partial(money, currency=terms.currency)
    said = [
        f"At these costs no renewal that fits the budget is worth making in the next {counted(terms.years, 'year')}."
    ]
    if plan.pipes:
        done = [
            f"{one.action if len(terms.actions) > 1 else 'renew'} {counted(one.pipes, 'pipe')} "
            f"({lengths.distance(one.length_km)})"
            for one in summary.work
            if one.pipes
        ]
        work = " and ".join(filter(None, [", ".join(done[:-1]), done[-1]]))
        in_jobs = f", as {counted(sum(one.jobs for one in summary.work), 'job')}," if terms.has_jobs else ""
        said = [
            f"{work[0].upper()}{work[1:]}{in_jobs} in {counted(terms.years, 'year')}, for {priced(plan.spent)} of the "
            f"{priced(terms.yearly_budgets.sum())} available.",
            f"Over {terms.appraisal_years} years that avoids {breaks(plan.breaks_avoided.value)} breaks (90% interval "
            f"{span(plan.breaks_avoided, '{:,.0f}'.format)}), for a net benefit of {priced(plan.net_benefit.value)} "
            f"({span(plan.net_benefit, priced)}) at today's value.",
        ]
    if scope := describe_scope(terms):
        said.append(f"All these figures are for the {counted(len(why.pipes), 'pipe')} whose {scope}.")
    if (is_committed := why.pipes["committed"] != NEVER).any():
        cost = why.works.cost[is_committed].sum()
        said.append(
            f"The spending includes {priced(cost)} for {counted(int(is_committed.sum()), 'pipe')} already committed."
        )
    said.append(
        f"Oldest first would spend {priced(oldest.spent)} and avoid {breaks(oldest.breaks_avoided.value)} breaks, for "
        f"a net benefit of {priced(oldest.net_benefit.value)} ({span(oldest.net_benefit, priced)})."
    )
    if len(waiting := why.waiting):
        large = int((why.reasons == Reason.TOO_LARGE).sum())
        said.append(
            f"The budget leaves {counted(len(waiting), 'pipe')} ({lengths.distance(waiting['length_m'].sum() / 1000)}) "
            "waiting, whose work would pay now."
            + (f" Of those, {large:,} are in jobs that would each take over a year's budget." if large else "")
        )
    said += why.on_money_left()
    if worst := summary.worst_pipes:
        said.append(
            f"Of the report's {len(worst)} worst pipes, {sum(bool(one.year) for one in worst)} are in the plan."
        )
    said += on_budgets(summary)
    if what_if := summary.lower_pressure:
        share = what_if.share_avoided
        said.append(
            f"With no renewals, {what_if.share:.0%} less pressure would avoid {what_if.breaks_avoided.value:,.1f} "
            f"breaks in {counted(terms.years, 'year')}, or {share.value:.1%} of them ({span(share, '{:.1%}'.format)})."
            + (f" Only {' and '.join(PLURALS[mode] for mode in what_if.modes)} depend on it." if what_if.modes else "")
            + (f" Only {' and '.join(what_if.materials)} is modelled with a pressure." if what_if.materials else "")
            + ("" if what_if.determined else " That is an assumption, not a finding.")
        )
    return said if summary.converged else [NOT_CONVERGED, *said]


def on_budgets(summary: PlanSummary) -> list[str]:
    """Return the findings on the break rate under each budget."""
    if summary.budgets is None:
        return []
    lengths, (none, this, double, *_) = Lengths(summary.length_unit), summary.budgets.paths
    now, *ends = (
        rate(lengths.rate(value))
        for value in (none.rates.mean[0], *(path.rates.mean[-1] for path in (none, this, double)))
    )
    said = [
        f"The break rate starts at {now} a year per 100 {lengths.long}. In {BOARD_YEARS} years it would be {ends[0]} "
        f"with no renewal, {ends[1]} if this budget went on replacing every year, and {ends[2]} on double."
    ]
    holding, chance = summary.budgets.holding_budget, summary.budgets.chance_of_holding
    if holding is None or chance is None:
        return [
            *said,
            "No budget holds today's rate, as new pipe would break too often, or too much of it cannot be renewed.",
        ]
    least = (
        f"The least budget that holds today's rate is {money(holding, summary.terms.currency)} a year."
        if holding
        else "On average, today's rate holds with no renewal."
    )
    return [*said, f"{least} The chance is then {percent(chance)} that the rate is no higher in {BOARD_YEARS} years."]


def plan_cautions(summary: PlanSummary, pipes: pd.DataFrame, fits: Sequence[Fit]) -> list[str]:
    """Return what the plan rests on. `pipes` is its table."""
    terms, chosen, said = summary.terms, pipes[pipes["renewal_year"].notna()], list[str]()
    if any(fit.summary.simulated for fit in fits):
        said.append("These records are simulated.")
    if summary.lower_pressure:
        said.append(
            "The effect of pressure is for pipes that had always run at the lower one. `whatif` shows what it rests on."
            if summary.lower_pressure.determined
            else "The records did not determine the effect of pressure. That what-if follows from the study's priors "
            "and limit state. Do not spend money on it. A trial in one zone would measure it."
        )
    if doubts := sum(len(reasons_for_care(fit.summary)) for fit in fits):
        said.append(f"The plan is no better than its fit, whose report gives {counted(doubts, 'reason')} for care.")
    said.append(
        f"Benefits are counted for {terms.appraisal_years} years, on the fitted ageing of the pipes, which no record "
        "can yet confirm." + ("" if terms.new_break_rate else " A renewed pipe is taken never to break.")
    )
    if terms.new_material:
        lengths = Lengths(summary.length_unit)
        said.append(
            f"A renewed pipe is taken to break as the network's newest {terms.new_material} does, at "
            f"{rate(lengths.rate(100 * terms.new_break_rate))} a year per 100 {lengths.long}, and not to age "
            "(--new-break-rate)."
        )
    for action in (action for action in terms.actions if action.assumed):
        unknown = [name for name in action.assumed if name != "effect" or not action.fitted]
        spent = sum(one.spent for one in summary.work if one.action == action.name)
        if unknown:
            outcome = f"{money(spent, terms.currency)} goes on" if spent else "Nothing goes on"
            said.append(
                f"{outcome} {DOING[action.name]}. That rests on these assumed figures of it: {', '.join(unknown)}. "
                "Give your own in a table, with --actions."
            )
        if spent and action.fitted and "effect" in action.assumed:
            said.append(f"The fitted effect of {DOING[action.name]} is that of your past method, so price that method.")
    if summary.criticality:
        said.append(
            f'A higher "{terms.criticality}" is taken as more critical, and the '
            "highest "
            f"as {SPAN:g} times the lowest. That is assumed. The average break keeps its failure cost. A class that "
            "has a --class-cost takes that."
        )
    if not terms.costs_file and len(terms.actions[0].prices) == 1 and pipes["diameter_mm"].nunique() > 1:
        said.append("All diameters have the same costs. A table in --costs can tell them apart.")
    if terms.job_cost is None and "job" not in pipes and (short := (chosen["length_m"] < SHORT_M).mean()) > 0.1:
        said.append(
            f"{percent(short)} of the pipes to renew are under {SHORT_M} m. Join them into jobs with "
            "--min-job-length, or if a job has a fixed cost, give --job-cost."
        )
    if (today() - pd.Timestamp(end := summary.records_end or summary.start)).days > STALE_DAYS:
        said.append(
            f"The records end on {day(end, before=True)}, so no later break or work is counted. Update the fit."
            if terms.start_year
            else f"The plan starts where the records end, on {day(end)}. Update the fit with the breaks since. "
            "Give its first year with --start."
        )
    if summary.optimality_gap > NOTABLE_GAP:
        said.append(f"Another schedule might be worth up to {percent(summary.optimality_gap)} more.")
    return said


def gap(share: float) -> str:
    """Return a gap to the solver's bound."""
    return percent(max(share, 1e-4))


def describe_plan(plan: Plan) -> str:
    """For a terminal."""
    summary, terms, lengths = plan.summary, plan.summary.terms, Lengths(plan.summary.length_unit)
    years, nothing = summary.policies[0].by_year, summary.policies[-1].by_year
    table = {
        "Year": [str(year.year) for year in years],
        "Pipes": [f"{year.pipes:,}" for year in years],
        lengths.long: [f"{lengths.of_km(year.length_km):,.2f}" for year in years],
        "Spent": [amount(year.spent, terms.currency) for year in years],
        "Breaks (90% interval)": [
            f"{breaks(year.breaks.value)} ({span(year.breaks, '{:,.0f}'.format)})" for year in years
        ],
        "With no renewals": [breaks(year.breaks.value) for year in nothing],
    }
    lines = ["", *map(bullet, summary.findings), "", columns(table)]
    if summary.criticality:
        classes = {
            str(terms.criticality)[:30]: [one.name[:30] for one in summary.criticality],
            "Pipes": [f"{one.pipes:,}" for one in summary.criticality],
            "Failure cost": [money(one.failure_cost, terms.currency) for one in summary.criticality],
            "With its repair": [money(one.break_cost, terms.currency) for one in summary.criticality],
        }
        lines += ["", "The cost of a break:", printable(columns(classes, names=True))]
    actions = [f"{one.name.capitalize()}: {'; '.join(describe_action(one, terms).values())}." for one in terms.actions]
    for title, said in (
        ("What may be done", actions if len(actions) > 1 else []),
        (
            "The worst pipes that are left out",
            [f"{one.pipe_id}: {one.reason}" for one in summary.worst_pipes if one.reason],
        ),
        ("Take care", summary.cautions),
    ):
        lines += ["", f"{title}:", *map(bullet, said)] if said else []
    lines += ["", f"No schedule of these jobs is worth over {gap(summary.optimality_gap)} more."]
    return "\n".join(lines + (["", printable(f"The list is in {plan.folder / 'plan.xlsx'}")] if plan.folder else []))
