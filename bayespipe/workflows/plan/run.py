"""From fits and costs to a renewal plan, and its files."""

import math
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from bayespipe.errors import InputError, checked_seed, within
from bayespipe.records.options import ReadOptions, Source
from bayespipe.records.read import checked_options
from bayespipe.renewal.benefits import PlanTerms
from bayespipe.report.decisions.files import check_out, write_plan
from bayespipe.report.page import with_report
from bayespipe.results.exports import PLAN_FILES, export_plan, geometry_of
from bayespipe.results.fit import Fit
from bayespipe.results.folder import attach, existing_fits, load_fit, locked
from bayespipe.results.plan import Plan
from bayespipe.support.spreadsheet import read_csv
from bayespipe.support.terminal import progress_printer
from bayespipe.workflows.fit.each import INDEX
from bayespipe.workflows.plan.choice import choose_renewals
from bayespipe.workflows.plan.pipes import PlanFiles, newest_material
from bayespipe.workflows.whatif import checked_cut

FitSource = str | PathLike[str] | Fit


def plan(
    source: FitSource | Sequence[FitSource],
    *,
    budget: float,
    repair_cost: float | None = None,
    failure_cost: float | None = None,
    renewal_cost: float | None = None,
    job_cost: float | None = None,
    costs: "Source | None" = None,
    options: ReadOptions | None = None,
    discount_rate: float = 0.04,
    years: int = 5,
    appraisal_years: int = 50,
    new_break_rate: float | None = None,
    min_job_length: float | None = None,
    street: str | None = None,
    weight: str | None = None,
    pipes: "Source | None" = None,
    lower_pressure: float | None = None,
    seed: int = 0,
    out: str | PathLike[str] | None = None,
    progress: bool = False,
) -> Plan:
    """Choose the pipes to renew in each year, for the greatest expected net benefit within a budget.

    Money is in any one currency, at today's prices.

    Parameters
    ----------
    source
        A fit or a fit folder, or several that share the budget. One folder keeps its plan, and its report gains it.
    budget
        For each year. What a year leaves unspent is lost.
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
        How many years to plan.
    appraisal_years
        Over how many years breaks are counted.
    new_break_rate
        Of renewed pipe, in breaks per km and year. By default, that of a whole network's newest material, or else 0.
    min_job_length
        Join neighbouring pipes into jobs at least so long, in m. Neighbours are pipes whose shapes meet.
    street
        A column of the inventory. A job then stays within one of its values, and needs no shapes.
    weight
        A column of numbers in the inventory, which multiply each pipe's `failure_cost`.
    pipes
        An inventory to take those two columns from, in place of the fit's: a path or a DataFrame.
    lower_pressure
        A share to take off the pressure, as a what-if.
    seed
        The same seed gives the same result.
    out
        A folder to write to, in place of the fit's.
    progress
        Say on standard error what is going on.

    Returns
    -------
    Plan
        The renewals, set against renewing the oldest first and against doing nothing.

    Raises
    ------
    InputError
        If a file, the study or an argument cannot be used. The message names the cause and the way out.

    Notes
    -----
    The net benefit of a renewal is the present cost of the breaks that it avoids, less its own present cost.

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
    for name, amount in (amounts | {"budget": budget, "new_break_rate": new_break_rate}).items():
        if amount is not None and not (0 <= amount < math.inf and (amount or name != "budget")):
            least = "above 0" if name == "budget" else "of 0 or more"
            raise InputError(f"--{name.replace('_', '-')} must be a number {least}, not {amount:g}.")
    if not 0 <= discount_rate <= 0.3:
        raise InputError(f"--discount-rate is a share from 0 to 0.3, such as 0.04 for 4%, not {discount_rate:g}.")
    checked_cut(lower_pressure)
    if min_job_length is not None and not 0 < min_job_length < math.inf:
        raise InputError(f"--min-job-length must be a length in m above 0, not {min_job_length:g}.")
    if street and min_job_length is None:
        raise InputError("--street joins pipes into jobs, so give their least length with --min-job-length.")
    if pipes is not None and not (street or weight):
        raise InputError(
            "--pipes is read only for the columns of --street and --weight. A new inventory goes to update."
        )
    files = PlanFiles(costs, pipes, checked_options(options or ReadOptions()))
    allowed = {"decimal", "encoding", *(() if costs is None else ("columns", "units", "values", "only", "exclude"))}
    if idle := files.options.given().keys() - allowed:
        name = {"columns": "column", "units": "unit", "values": "value"}.get(min(idle), min(idle)).replace("_", "-")
        raise InputError(f"--{name} has no use in this plan. Its reading options are for the table in --costs.")
    terms = PlanTerms(
        budget=budget,
        years=within("--years", years, 1, 30),
        appraisal_years=within("--appraisal-years", appraisal_years, years, 100),
        discount_rate=discount_rate,
        costs_file=None if costs is None else Path(costs).name if isinstance(costs, str | PathLike) else "a table",
        new_break_rate=new_break_rate or 0.0,
        min_job_length=min_job_length,
        street=street,
        weight=weight,
        **amounts,
    )
    sources = [source] if isinstance(source, str | PathLike | Fit) else list(source)
    notes, say = list[str](), progress_printer(progress)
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
        result = choose_renewals(fits, terms, files, lower_pressure, checked_seed(seed), notes)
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
