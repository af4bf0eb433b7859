"""Choose the renewals, and set them against renewing the oldest first and against doing nothing."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from bayespipe.errors import InputError
from bayespipe.lifetime.pipes_in_service import side_by_side
from bayespipe.lifetime.pressure_change import INFORMED, PressureChange, has_pressure
from bayespipe.renewal.benefits import CostedPipes, PlanTerms, job_values
from bayespipe.renewal.budgets import BOARD_YEARS, compare_budgets
from bayespipe.renewal.jobs import NO_JOB, for_each_pipe, form_jobs, summed_by_job
from bayespipe.renewal.policies import NOTHING, OLDEST, PLAN, PolicyOutcomes
from bayespipe.renewal.scheduling import NEVER, best_schedule, in_order
from bayespipe.report.decisions.plan_text import plan_cautions, plan_findings
from bayespipe.results.fit import Fit
from bayespipe.results.plan import LowerPressure, Plan, PlanSummary
from bayespipe.results.stored_components import stored_draws
from bayespipe.support.arrays import Indices
from bayespipe.support.dates import iso, nearest_year
from bayespipe.support.outcome import Expected
from bayespipe.support.spreadsheet import COVARIATE
from bayespipe.workflows.plan.pipes import PlanFiles, costed_pipes, neighbours

DETERMINED = 0.5  # the contraction of pressure over strength
FARTHEST_ENDS = 183  # days


def choose_renewals(
    fits: Sequence[Fit], terms: PlanTerms, files: PlanFiles, lower_pressure: float | None, seed: int, notes: list[str]
) -> Plan:
    """Return the plan. Pipes are renewed by jobs, and without a least job length each pipe is one."""
    start = _shared_start(fits, needs_pressure=lower_pressure is not None)
    rng, years = np.random.default_rng([seed, 1]), nearest_year(start) + np.arange(terms.appraisal_years)
    with threadpool_limits(1):
        draws = [stored_draws(fit, max(terms.appraisal_years, BOARD_YEARS + 1)) for fit in fits]
        pipes = costed_pipes(fits, draws, terms, files, notes)
        # One seed gives the fits the same hard and mild years.
        parts = [
            CostedPipes(
                own, own.draws.coming_years(years, np.random.default_rng(seed)), terms, pipes[pipes["part"] == at]
            )
            for at, own in enumerate(side_by_side([part for of_fit in draws for part in of_fit]))
        ]
        job = _jobs(parts, pipes, terms)
        pipes = pipes.assign(renewal_cost=pipes["renewal_cost"] + _shared_job_costs(pipes, job))
        parts = [replace(part, pipes=pipes[pipes["part"] == at]) for at, part in enumerate(parts)]
        values, economic = job_values(parts, job)
        price, lengths, ages = (
            summed_by_job(job, column.to_numpy())
            for column in (pipes["renewal_cost"], pipes["length_m"], pipes["length_m"] * pipes["age"])
        )
        worth = summed_by_job(job, values)
        # A job that is worth more if it is done after the plan is left for a later one.
        schedule = best_schedule(worth * ((economic != NEVER) & (economic < terms.years))[:, None], price, terms.budget)
        oldest = in_order(np.argsort(-(ages / lengths).round(9), kind="stable"), price, terms.budget, terms.years)
        year, oldest, economic = (for_each_pipe(job, by_job, NEVER) for by_job in (schedule.year, oldest, economic))
        ledger = PolicyOutcomes.from_schedules(parts, {PLAN: year, OLDEST: oldest}, years, rng)
        what_if = None if lower_pressure is None else _lower_pressure(fits, parts, lower_pressure, seed)
        budgets = compare_budgets(parts, job, int(years[0]), seed)

    chosen, ever = year != NEVER, economic != NEVER
    table = pipes.assign(
        job=job,
        renewal_year=np.where(chosen, years[year], np.nan),
        breaks_avoided=ledger.pipe_breaks,
        net_benefit=np.where(chosen, values[np.arange(len(pipes)), year], np.nan),
        chance_of_gain=ledger.pays,
        economic_year=np.where(ever, years[economic], np.nan),
        economic_age=np.where(ever, pipes["age"] + economic, np.nan).round(),
        age=pipes["age"].round(1),
        worst_last=for_each_pipe(job, -worth.max(axis=1, initial=-np.inf) / price, np.inf),
    ).sort_values(["renewal_year", "worst_last", "job"], kind="stable", ignore_index=True)
    gain = ledger.benefit(PLAN) - ledger.benefit(OLDEST)
    policies = [ledger.policy(name) for name in (PLAN, OLDEST, NOTHING)]
    summary = PlanSummary(
        converged=all(fit.converged for fit in fits),
        findings=[],
        start=iso(start),
        policies=policies,
        gain_over_oldest=Expected.from_draws(policies[0].net_benefit.value - policies[1].net_benefit.value, gain),
        chance_of_beating_oldest=(gain > 0).mean(),
        optimality_gap=schedule.bound / schedule.value - 1 if schedule.value else 0.0,
        lower_pressure=what_if,
        budgets=budgets,
        cautions=[],
        terms=terms,
        length_unit=fits[0].records.account.length_unit,
        seed=seed,
    )
    table = _listed(table, terms, several_fits=len(fits) > 1)
    said = {"findings": plan_findings(summary, table), "cautions": [*plan_cautions(summary, table, fits), *notes]}
    return Plan(summary.model_copy(update=said), table)


def _jobs(parts: Sequence[CostedPipes], pipes: pd.DataFrame, terms: PlanTerms) -> Indices:
    alone = np.arange(len(pipes))
    if terms.min_job_length is None:
        return alone
    values = job_values(parts, alone)[0].max(axis=1)
    lengths = pipes["length_m"].to_numpy()
    costs = pipes["renewal_cost"].to_numpy() + pipes["job_cost"].to_numpy() * (lengths / terms.min_job_length).clip(
        max=1
    )
    job = form_jobs(neighbours(pipes, terms.street, values / costs), lengths, values, costs, terms.min_job_length)
    if (job == NO_JOB).all():
        raise InputError(f"--min-job-length: no pipes join up to {terms.min_job_length:g} m. It is in metres.")
    return job


def _shared_job_costs(pipes: pd.DataFrame, job: Indices) -> pd.Series:
    """A job has one fixed cost, the greatest of its pipes', which they share by length."""
    by_job = pipes.groupby(np.where(job == NO_JOB, -1 - np.arange(len(job)), job))
    return by_job["job_cost"].transform("max") * (pipes["length_m"] / by_job["length_m"].transform("sum"))


def _listed(table: pd.DataFrame, terms: PlanTerms, *, several_fits: bool) -> pd.DataFrame:
    """Return the columns of plan.csv. Jobs are numbered from 1 in the order of the table."""
    columns = [
        "pipe_id",
        *(["fit"] if several_fits else []),
        "cohort",
        "renewal_year",
        "length_m",
        "diameter_mm",
        "age",
    ]
    columns += ["breaks_seen", "renewal_cost", "breaks_avoided", "net_benefit", "chance_of_gain"]
    listed = table[[*columns, "economic_year", "economic_age"]]
    if terms.min_job_length is not None:
        numbers = pd.Series(pd.factorize(table["job"].mask(table["job"] == NO_JOB))[0] + 1)
        listed = listed.assign(job=numbers.mask(numbers == 0))
    return listed.assign(street=table[COVARIATE + terms.street]) if terms.street else listed


def _pressed(fit: Fit) -> list[Fit]:
    """The fit, or those of its materials, whose physics has a pressure."""
    return [own for own in (fit.materials.values() if fit.summary.materials else [fit]) if has_pressure(own.study)]


def _shared_start(fits: Sequence[Fit], *, needs_pressure: bool) -> pd.Timestamp:
    ends = []
    for fit in fits:
        name = fit.folder or "This fit"
        if fit.records.kind != "inventory" or fit.records.window is None or fit.pipes.empty:
            raise InputError(f"{name}: a plan needs a fit to a break log and an inventory, with pipes in service.")
        if fit.study.likelihood != "survival":
            raise InputError(f"{name}: the papers' likelihood is biased, so no plan is made from it.")
        if needs_pressure and not _pressed(fit):
            raise InputError(f"--lower-pressure: the study of {name} has no eras, or no pressure.")
        ends.append(fit.records.window.end)
    if (max(ends) - min(ends)).days > FARTHEST_ENDS:
        raise InputError(
            f"These fits' records end on {iso(min(ends))} and {iso(max(ends))}. Update the older one first."
        )
    return max(ends)


def _lower_pressure(fits: Sequence[Fit], parts: Sequence[CostedPipes], share: float, seed: int) -> LowerPressure:
    """As `whatif` has it, for all the pipes."""
    in_service, pressed = [part.in_service for part in parts], [own for fit in fits for own in _pressed(fit)]
    ratios = [np.full(len(own.pipes), 1 - share) for own in in_service]
    change = PressureChange.from_fits(in_service, ratios, parts[0].terms.years, seed)
    (before, after, _), (drawn, drawn_after, _) = change.means.sum(axis=-1), change.drawn.sum(axis=-1)
    exposures = [own.draws.exposure for own in in_service]
    has_slope = ["pressure" in exposure.free_term_names for exposure in exposures]
    is_whole = any(has_slope) or all(has_pressure(exposure.cohort.study) for exposure in exposures)

    def narrowed(fit: Fit) -> float:
        ratios = [ridge.ratio_contraction for ridge in fit.summary.ridges if ridge.ratio_contraction is not None]
        alone = [result.contraction for result in fit.summary.parameters.values() if result.variable == "pressure"]
        return max(ratios or alone, default=0.0)

    modes = {mode.name for fit in pressed for mode in fit.summary.modes if mode.depends_on_pressure}
    return LowerPressure(
        share=share,
        breaks_avoided=Expected.from_draws(before - after, drawn - drawn_after),
        share_avoided=Expected.from_draws(1 - after / before, 1 - drawn_after / drawn),
        determined=change.from_records >= INFORMED or min(map(narrowed, pressed)) >= DETERMINED,
        modes=sorted(modes) if all(fit.summary.modes for fit in pressed) and not any(has_slope) else [],
        materials=[] if is_whole else sorted({fit.records.material for fit in pressed}),
    )
