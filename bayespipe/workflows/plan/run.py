"""From fits and costs to a renewal plan, and its files."""

import math
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from bayespipe.errors import InputError, checked_seed, within
from bayespipe.records.options import ReadOptions, Source, listed
from bayespipe.records.read import checked_options
from bayespipe.renewal.terms import PlanTerms
from bayespipe.report.decisions.files import check_out, write_plan
from bayespipe.report.page import with_report
from bayespipe.results.exports import PLAN_FILES, export_plan, geometry_of
from bayespipe.results.fit import Fit
from bayespipe.results.folder import attach, existing_fits, load_fit, locked
from bayespipe.results.plan import Plan
from bayespipe.support.spreadsheet import read_csv
from bayespipe.support.terminal import progress_printer
from bayespipe.workflows.fit.each import INDEX
from bayespipe.workflows.plan.choice import choose_work
from bayespipe.workflows.plan.network import PlannedNetwork
from bayespipe.workflows.plan.pipes import newest_material
from bayespipe.workflows.plan.request import (
    PAVING_SAVING,
    PlanFiles,
    checked_amounts,
    chosen_actions,
    currency_of,
    divided_exclusions,
    yearly_budgets,
)
from bayespipe.workflows.whatif import checked_cut

FitSource = str | PathLike[str] | Fit


def plan(
    source: FitSource | Sequence[FitSource],
    *,
    budget: float | Sequence[float] | Mapping[int, float],
    repair_cost: float | None = None,
    failure_cost: float | None = None,
    renewal_cost: float | None = None,
    job_cost: float | None = None,
    costs: "Source | None" = None,
    options: ReadOptions | None = None,
    discount_rate: float = 0.04,
    years: int | None = None,
    appraisal_years: int = 50,
    new_break_rate: float | None = None,
    min_job_length: float | None = None,
    street: str | None = None,
    weight: str | None = None,
    pipes: "Source | None" = None,
    lower_pressure: float | None = None,
    actions: "Source | None" = None,
    commit: "Source | None" = None,
    hold: "Source | None" = None,
    paving: "Source | None" = None,
    paving_saving: float | None = None,
    where: Mapping[str, str | Sequence[str]] | None = None,
    exclude: Mapping[str, str | Sequence[str]] | None = None,
    start: int | None = None,
    whole_streets: bool = False,
    criticality: str | None = None,
    class_costs: Mapping[str, float] | None = None,
    currency: str | None = None,
    seed: int = 0,
    out: str | PathLike[str] | None = None,
    progress: bool = False,
) -> Plan:
    """Choose the pipes to replace, line or protect each year, for the greatest expected net benefit in a budget.

    Money is in any one currency, at today's prices.

    Parameters
    ----------
    source
        A fit or a fit folder, or several that share the budget. One folder keeps its plan, and its report gains it.
    budget
        For each year: one amount, a list, or a mapping from the year. What a year leaves unspent is lost.
    repair_cost
        Of mending one break.
    failure_cost
        Of one break's damage and disruption.
    renewal_cost
        Of renewing one metre.
    job_cost
        Of each job, whatever its length. Without `min_job_length`, each pipe is a job.
    costs
        A path or a DataFrame that gives any of those four by diameter or by pipe.
    options
        How to read that table: its `columns`, `units`, `values`, `only`, `exclude`, `decimal` and `encoding`.
    discount_rate
        A share for each year, net of inflation.
    years
        How many years to plan. By default, as many as there are budgets, or 5.
    appraisal_years
        Over how many years breaks are counted.
    new_break_rate
        Of renewed pipe, in breaks per km and year. By default, that of a whole network's newest material, or else 0.
    min_job_length
        Join neighbouring pipes into jobs so long, in m. A shorter job is priced as if it were.
    street
        A column of the inventory. A job then stays within one of its values, and needs no shapes.
    weight
        A column of numbers in the inventory, which multiply each pipe's `failure_cost`.
    pipes
        An inventory to take its columns from, in place of the fit's: a path or a DataFrame.
    lower_pressure
        A share to take off the pressure, as a what-if.
    actions
        A table of what may be done beside replacing, with each action's cost, effect, life and pipes. Or "line",
        "protect" or "all", for assumed figures.
    commit
        A table of work that is already decided: a pipe id or a street, a year, and perhaps an action.
    hold
        A table of pipes or streets on which work is barred, with `until`, the first year that is free.
    paving
        A table of the years in which streets, or those of some pipes, are repaved.
    paving_saving
        The share of its cost that work saves in that year. By default 0.2, which is assumed.
    where
        Plan only for the pipes with this value, or one of these, in that column: ``{"OWNER": "City"}``.
    exclude
        Likewise, the pipes not to plan for.
    start
        The first year. By default, the one after the records.
    whole_streets
        Make all the old pipe of each `street` one job.
    criticality
        A column of classes or scores, by which the `failure_cost` is scaled. It is then that of the average break.
    class_costs
        The failure cost of a break in some of those classes, in place of the scaled one.
    currency
        A sign or a code to show with money. By default, any that the tables of costs show.
    seed
        The same seed gives the same result.
    out
        A folder to write to, in place of the fit's.
    progress
        Say on standard error what is going on.

    Returns
    -------
    Plan
        The work and its reasons, set against renewing the oldest first and against doing nothing.

    Raises
    ------
    InputError
        If a file, the study or an argument cannot be used. The message names the cause and the way out.

    Notes
    -----
    The net benefit of a job is the present cost of the breaks that it avoids, less its own present cost.

    Examples
    --------
    >>> import bayespipe
    >>> town = bayespipe.simulate("cast-iron")
    >>> fitted = bayespipe.fit(pipes=town.pipes, breaks=town.breaks, draws=50)  # leave draws out for real use
    >>> chosen = bayespipe.plan(fitted, budget=500_000, repair_cost=50_000, renewal_cost=300)
    >>> bool(chosen.renewals.groupby("renewal_year")["renewal_cost"].sum().max() <= 500_000)
    True
    """
    amounts: dict[str, Any] = {
        "repair_cost": repair_cost,
        "failure_cost": failure_cost,
        "renewal_cost": renewal_cost,
        "job_cost": job_cost,
    }
    checked_amounts(amounts | {"new_break_rate": new_break_rate, "class_cost": min((class_costs or {"": 0}).values())})
    budgets, start = yearly_budgets(budget, years, start)
    if not 0 <= discount_rate <= 0.3:
        raise InputError(f"--discount-rate is a share from 0 to 0.3, such as 0.04 for 4%, not {discount_rate:g}.")
    checked_cut(lower_pressure)
    if min_job_length is not None and not 0 < min_job_length < math.inf:
        raise InputError(f"--min-job-length must be a length in m above 0, not {min_job_length:g}.")
    if paving_saving is not None and (paving is None or not 0 <= paving_saving <= 0.9):
        raise InputError("--paving-saving is a share from 0 to 0.9, for the years and streets that --paving lists.")
    if street and not (min_job_length or whole_streets or any(own is not None for own in (commit, hold, paving))):
        raise InputError("--street joins pipes into jobs, so give --whole-streets or --min-job-length.")
    if (weight and criticality) or (class_costs and not criticality):
        raise InputError("Give either --weight or --criticality. --class-cost goes with the second.")
    reading, notes, say = checked_options(options or ReadOptions()), list[str](), progress_printer(progress)
    files = PlanFiles(
        costs, pipes, commit, hold, paving, reading, {str(key): own for key, own in (class_costs or {}).items()}
    )
    files, excluded = divided_exclusions(files)
    if pipes is not None and not (street or weight or criticality or where or exclude or excluded):
        raise InputError("--pipes is read only for columns such as those of --street. A new inventory goes to update.")
    if paving is not None and paving_saving is None:
        notes.append(
            f"Work in the year of its street's paving is assumed to cost {PAVING_SAVING:.0%} less (--paving-saving)."
        )
    terms = PlanTerms(
        budget=sum(budgets) / len(budgets) if len(set(budgets)) > 1 else budgets[0],
        budgets=budgets if len(set(budgets)) > 1 else [],
        years=len(budgets),
        appraisal_years=within("--appraisal-years", appraisal_years, len(budgets), 100),
        discount_rate=discount_rate,
        costs_file=None if costs is None else Path(costs).name if isinstance(costs, str | PathLike) else "a table",
        new_break_rate=new_break_rate or 0.0,
        min_job_length=min_job_length,
        street=street,
        weight=weight,
        criticality=criticality,
        whole_streets=whole_streets,
        start_year=start,
        actions=chosen_actions(actions, files.options_for("actions"), notes),
        currency=currency_of(currency, files, actions),
        paving_saving=0 if paving is None else PAVING_SAVING if paving_saving is None else paving_saving,
        where={name: listed(values) for name, values in (where or {}).items()},
        exclude=excluded | {name: listed(values) for name, values in (exclude or {}).items()},
        **amounts,
    )
    sources = [source] if isinstance(source, str | PathLike | Fit) else list(source)
    home = Path(sources[0]) if len(sources) == 1 and not isinstance(sources[0], Fit) else None
    if home and (home / INDEX).is_file():
        sources, home, out = _cohort_folders(home, notes), None, out or home
    if not sources:
        raise InputError("Give a folder that fit wrote.")
    target = check_out(out, home, PLAN_FILES)
    with ExitStack() as stack:
        if home and existing_fits(home) and not target:
            stack.enter_context(locked(home, say))
        fits = [given if isinstance(given, Fit) else load_fit(given) for given in sources]
        say("Planning")
        if new_break_rate is None and (newest := newest_material(fits)):
            terms = terms.model_copy(update={"new_material": newest[0], "new_break_rate": newest[1]})
        with threadpool_limits(1):
            network = PlannedNetwork.from_fits(
                fits, terms, files, checked_seed(seed), notes, needs_pressure=lower_pressure is not None
            )
            result = choose_work(fits, network, lower_pressure, seed, notes)
        shapes = [shape for fit in fits if (shape := geometry_of(fit.records)) is not None]
        geometry = pd.concat(shapes).groupby(level=0).last() if len(shapes) > 1 else next(iter(shapes), None)
        if target:
            write_plan(result, geometry, target)
        elif home:
            say("Writing the report")
            report = with_report(replace(fits[0], plan=result))[1]
            attach(home, "plan", lambda directory: export_plan(result, geometry, directory), report)
    return replace(result, folder=target or home)


def _cohort_folders(folder: Path, notes: list[str]) -> list[FitSource]:
    try:
        index = read_csv(folder / INDEX)
        fitted, cohorts = index["fit"] != "", index["cohort"]
    except (OSError, ValueError, KeyError):
        raise InputError(f"{folder / INDEX} is not as fit --each wrote it. Name each fit folder instead.") from None
    if not fitted.all():
        notes.append(f"These cohorts have no fit, and are not planned for: {', '.join(cohorts[~fitted])}.")
    return [folder / Path(name).name for name in index.loc[fitted, "fit"]]
