"""A renewal plan in plain words."""

from collections.abc import Sequence

import pandas as pd

from bayespipe.records.values.dates import today
from bayespipe.renewal.budgets import BOARD_YEARS
from bayespipe.report.fit.care import reasons_for_care
from bayespipe.report.numbers import breaks, day, money, percent, rate, span
from bayespipe.results.exports import NOT_CONVERGED
from bayespipe.results.fit import Fit
from bayespipe.results.plan import Plan, PlanSummary
from bayespipe.support.failure_modes import PLURALS
from bayespipe.support.lengths import Lengths
from bayespipe.support.terminal import bullet, columns, counted, printable

SHORT_M = 10
STALE_DAYS = 550
NOTABLE_GAP = 0.01


def plan_findings(summary: PlanSummary, pipes: pd.DataFrame) -> list[str]:
    (plan, oldest, _), terms = summary.policies, summary.terms
    lengths, chosen = Lengths(summary.length_unit), pipes[pipes["renewal_year"].notna()]
    in_jobs = f", as {counted(chosen['job'].nunique(), 'job')}," if "job" in pipes else ""
    said = [
        f"At these costs no renewal that fits the budget is worth making in the next {counted(terms.years, 'year')}."
    ]
    if plan.pipes:
        said = [
            f"Renew {counted(plan.pipes, 'pipe')} ({lengths.distance(plan.length_km)}){in_jobs} in "
            f"{counted(terms.years, 'year')}, for "
            f"{money(plan.spent)} of the {money(terms.budget * terms.years)} available.",
            f"Over {terms.appraisal_years} years that avoids {breaks(plan.breaks_avoided.value)} breaks (90% interval "
            f"{span(plan.breaks_avoided, '{:,.0f}'.format)}), for a net benefit of {money(plan.net_benefit.value)} "
            f"({span(plan.net_benefit, money)}) at today's value.",
        ]
    said.append(
        f"Oldest first would spend {money(oldest.spent)} and avoid {breaks(oldest.breaks_avoided.value)} breaks, for a "
        f"net benefit of {money(oldest.net_benefit.value)} ({span(oldest.net_benefit, money)})."
    )
    waiting = pipes[(pipes["economic_year"] <= plan.by_year[-1].year) & pipes["renewal_year"].isna()]
    if len(waiting):
        large = int((waiting["renewal_cost"] > terms.budget).sum())
        said.append(
            f"The budget leaves {counted(len(waiting), 'pipe')} ({lengths.distance(waiting['length_m'].sum() / 1000)}) "
            "waiting past the economic age."
            + (f" Of those, {large:,} would each take over a year's budget." if large else "")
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
        f"The break rate is {now} a year per 100 {lengths.long}. In {BOARD_YEARS} years it would be {ends[0]} with no "
        f"renewal, {ends[1]} if this budget were spent every year, and {ends[2]} on double."
    ]
    holding, chance = summary.budgets.holding_budget, summary.budgets.chance_of_holding
    if holding is None or chance is None:
        return [
            *said,
            "No budget holds today's rate, as new pipe would break too often, or too much of it cannot be renewed.",
        ]
    least = (
        f"The least budget that holds today's rate is {money(holding)} a year."
        if holding
        else "On average, today's rate holds with no renewal."
    )
    return [*said, f"{least} The chance is then {percent(chance)} that the rate is no higher in {BOARD_YEARS} years."]


def plan_cautions(summary: PlanSummary, pipes: pd.DataFrame, fits: Sequence[Fit]) -> list[str]:
    terms, chosen, said = summary.terms, pipes[pipes["renewal_year"].notna()], list[str]()
    if any(fit.summary.simulated for fit in fits):
        said.append("These records are simulated.")
    if summary.lower_pressure:
        said.append(
            "The effect of pressure is for pipes that had always run at the lower one. `whatif` shows what it rests on."
            if summary.lower_pressure.determined
            else "The records did not determine the effect of pressure. That what-if follows from the study's priors "
            "and limit state, so do not spend money on it. A trial in one zone would measure it."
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
    if "job" in pipes and (stranded := pipes["job"].isna()).any():
        said.append(
            f"{percent(pipes['length_m'][stranded].sum() / pipes['length_m'].sum())} of the length "
            f"({counted(int(stranded.sum()), 'pipe')}) is in no job of {terms.min_job_length:g} m, so is not renewed."
        )
    if not terms.costs_file and pipes["diameter_mm"].nunique() > 1:
        said.append("All diameters have the same costs. A table in --costs can tell them apart.")
    if terms.job_cost is None and "job" not in pipes and (short := (chosen["length_m"] < SHORT_M).mean()) > 0.1:
        said.append(
            f"{percent(short)} of the pipes to renew are under {SHORT_M} m. Join them into jobs with "
            "--min-job-length, or if a job has a fixed cost, give --job-cost."
        )
    if (today() - pd.Timestamp(summary.start)).days > STALE_DAYS:
        said.append(
            f"The plan starts where the records end, on {day(summary.start)}. Update the fit with the breaks since."
        )
    if summary.optimality_gap > NOTABLE_GAP:
        said.append(f"Another schedule might be worth up to {percent(summary.optimality_gap)} more.")
    return said


def describe_plan(plan: Plan) -> str:
    summary, lengths = plan.summary, Lengths(plan.summary.length_unit)
    years, nothing = summary.policies[0].by_year, summary.policies[-1].by_year
    table = {
        "Year": [str(year.year) for year in years],
        "Pipes": [f"{year.pipes:,}" for year in years],
        lengths.long: [f"{lengths.of_km(year.length_km):,.2f}" for year in years],
        "Spent": [f"{year.spent:,.0f}" for year in years],
        "Breaks (90% interval)": [
            f"{breaks(year.breaks.value)} ({span(year.breaks, '{:,.0f}'.format)})" for year in years
        ],
        "With no renewals": [breaks(year.breaks.value) for year in nothing],
    }
    lines = ["", *map(bullet, summary.findings), "", columns(table), "", "Take care:", *map(bullet, summary.cautions)]
    return "\n".join(lines + (["", printable(f"The list is in {plan.folder / 'plan.xlsx'}")] if plan.folder else []))
