"""The commands that turn a fit into decisions."""

from pathlib import Path
from typing import Annotated

import typer

import bayespipe
from bayespipe.cli import arguments as given
from bayespipe.cli import money
from bayespipe.errors import InputError

_COSTS, _TERMS, _JOBS = "Costs, in any one currency", "Terms", "Jobs"
_DECIDED, _PLAN = "What is already decided", "The plan to improve"
_CHANGE, _PIPES = "The change", "Which pipes"
_TABLE = "Reading the tables (inferred unless given)"
Elsewhere = Annotated[Path | None, given.option("Write to this folder, not into the fit's.", given.OUTPUT, "DIR")]


def backtest(
    context: typer.Context,
    cut: Annotated[list[str], typer.Option(metavar="DATE", help="Fit before this day or year. It may be repeated.")],
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="A fit folder, in place of records.")] = None,
    every: Annotated[int | None, typer.Option(metavar="YEARS", help="Roll the cut on by this much.")] = None,
    pipes: given.Pipes = None,
    breaks: given.Breaks = None,
    inspections: given.Inspections = None,
    yearly: given.Yearly = None,
    hydraulics: given.Hydraulics = None,
    material: given.Material = None,
    only: given.Only = None,
    exclude: given.Exclude = None,
    study: given.Study = None,
    by: given.By = None,
    soil: given.Soil = False,
    covariate: given.Covariates = None,
    drift: given.Drift = False,
    no_drift: given.NoDrift = False,
    physics_only: given.PhysicsOnly = False,
    survivors_only: given.SurvivorsOnly = False,
    modes: given.Modes = False,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Default: the folder's, or 0.")] = None,
    draws: given.Draws = None,
    scheduler: given.Scheduler = None,
    workers: given.Workers = None,
    out: Elsewhere = None,
    since: given.Since = None,
    until: given.Until = None,
    unrecorded: given.Unrecorded = None,
    relined_after: given.RelinedAfter = None,
    column: given.Column = None,
    unit: given.Unit = None,
    date_order: given.DateOrder = None,
    decimal: given.Decimal = None,
    encoding: given.Encoding = None,
    value: given.Value = None,
    follow_up_days: given.FollowUpDays = None,
    snap: given.Snap = None,
    crs: given.Crs = None,
    reading: given.Reading = None,
    as_json: given.AsJson = False,
    quiet: given.Quiet = False,
) -> None:
    """Fit before a date, and score the forecast and the ranks against what followed."""
    from bayespipe.report.decisions.backtest_text import describe_backtest

    passed = given.picked(context, "every study by modes seed draws scheduler workers out") | given.free_terms(context)
    result = bayespipe.backtest(folder, cut=cut, **given.records(context), **passed, progress=not quiet)
    print(result.model_dump_json(indent=1) if as_json else describe_backtest(result))
    if (out or folder) and not as_json:
        print(f"\nThe tables and the report are in {out or folder}.")
    given.conclude(converged=result.converged, reports_in=[out or folder])


def plan(
    context: typer.Context,
    folders: Annotated[list[Path], typer.Argument(metavar="DIR", help="A fit folder, or several on one budget.")],
    budget: Annotated[str, given.option("For each year, or a list such as 4M,4M,5M.", _COSTS, "AMOUNT")],
    repair_cost: Annotated[str | None, given.option("Of mending one break.", _COSTS, "AMOUNT")] = None,
    failure_cost: Annotated[str | None, given.option("Of one break's damage and disruption.", _COSTS, "AMOUNT")] = None,
    renewal_cost: Annotated[str | None, given.option("Of renewing one metre.", _COSTS, "AMOUNT")] = None,
    job_cost: Annotated[str | None, given.option("Of each job or pipe, whatever its length.", _COSTS, "AMOUNT")] = None,
    costs: Annotated[Path | None, given.option("Any of those four, by diameter or by pipe.", _COSTS, "FILE")] = None,
    criticality: Annotated[str | None, given.option("Its classes scale the failure cost.", _COSTS, "COLUMN")] = None,
    class_cost: Annotated[list[str] | None, given.option("One class's failure cost.", _COSTS, "CLASS=AMOUNT")] = None,
    weight: Annotated[str | None, given.option("Or its numbers multiply that cost.", _COSTS, "COLUMN")] = None,
    currency: Annotated[str | None, given.option("Default: any that the amounts show.", _COSTS, "SIGN")] = None,
    actions: Annotated[str | None, given.option("A table of them, or line, protect or all.", _TERMS, "FILE")] = None,
    start: Annotated[int | None, given.option("Default: when the records end.", _TERMS, "YEAR")] = None,
    discount_rate: Annotated[str, given.option("Net of inflation. Default: 4%.", _TERMS, "SHARE")] = "4%",
    years: Annotated[int | None, given.option("How many years to plan. Default: 5.", _TERMS, "N")] = None,
    appraisal_years: Annotated[int, given.option("How long to count benefits. Default: 50.", _TERMS, "N")] = 50,
    new_break_rate: Annotated[
        float | None,
        given.option("Of new pipe, per km and year. Default: the newest material's, or 0.", _TERMS, "RATE"),
    ] = None,
    min_job_length: Annotated[
        float | None, given.option("Join neighbours into jobs this long.", _JOBS, "METRES")
    ] = None,
    street: Annotated[str | None, given.option("A job stays within one of its values.", _JOBS, "COLUMN")] = None,
    whole_streets: Annotated[
        bool, typer.Option("--whole-streets", help="All the old pipe of a street is one job.", rich_help_panel=_JOBS)
    ] = False,
    commit: Annotated[
        list[Path] | None, given.option("Pipes or streets, each with its year.", _DECIDED, "FILE")
    ] = None,
    hold: Annotated[list[Path] | None, given.option("Those that are barred, and until when.", _DECIDED, "FILE")] = None,
    paving: Annotated[list[Path] | None, given.option("Those to be repaved, and when.", _DECIDED, "FILE")] = None,
    paving_saving: Annotated[str | None, given.option("What work saves then. Default: 20%.", _DECIDED, "SHARE")] = None,
    where: Annotated[list[str] | None, given.option("Only these, such as OWNER=City.", _PIPES, "COLUMN=VALUE")] = None,
    exclude: Annotated[
        list[str] | None, given.option("Not these. If --costs has the column, its rows.", _PIPES, "COLUMN=VALUE")
    ] = None,
    pipes: Annotated[list[Path] | None, given.option("Take their columns from this inventory.", _PIPES, "FILE")] = None,
    lower_pressure: Annotated[str | None, given.option("What if it were this much less?", _TERMS, "SHARE")] = None,
    only: Annotated[list[str] | None, given.option("Keep only these rows of --costs.", _TABLE, "COLUMN=VALUE")] = None,
    column: Annotated[list[str] | None, given.option("Such as renewal_cost=RATE.", _TABLE, "ROLE=NAME")] = None,
    unit: Annotated[list[str] | None, given.option("Such as renewal_cost=ft.", _TABLE, "ROLE=UNIT")] = None,
    value: Annotated[list[str] | None, given.option("Such as unit:LNFT=ft.", _TABLE, "ROLE:TEXT=MEANING")] = None,
    decimal: Annotated[str | None, given.option("The decimal mark in 1,250.", _TABLE, "point|comma")] = None,
    encoding: Annotated[str | None, given.option("Its code page, if it is not Unicode.", _TABLE, "NAME")] = None,
    seed: given.Seed = 0,
    out: Elsewhere = None,
    as_json: given.AsJson = False,
    quiet: given.Quiet = False,
) -> None:
    """Choose the pipes to replace, line or protect in each year, within a budget."""
    from bayespipe.report.decisions.plan_text import describe_plan

    if len(folders) > 1 and out is None:
        raise InputError("A plan for several fits belongs to none of them, so give --out.")
    result = bayespipe.plan(
        folders,
        budget=money.budgets(budget, decimal),
        **money.amounts(context, "repair_cost failure_cost renewal_cost job_cost"),
        class_costs=money.by_class(class_cost, decimal),
        currency=currency or money.currency([budget, repair_cost, failure_cost, renewal_cost, job_cost]),
        **given.picked(context, "actions start whole_streets criticality"),
        commit=commit or None,
        hold=hold or None,
        paving=paving or None,
        paving_saving=None if paving_saving is None else given.share("--paving-saving", paving_saving),
        where=given.where(where),
        costs=costs,
        options=given.read_options(context),
        **given.picked(context, "years appraisal_years new_break_rate min_job_length street weight seed out"),
        pipes=pipes or None,
        discount_rate=given.share("--discount-rate", discount_rate),
        lower_pressure=None if lower_pressure is None else given.share("--lower-pressure", lower_pressure),
        progress=not quiet,
    )
    print(result.summary.model_dump_json(indent=1) if as_json else describe_plan(result))
    given.conclude(converged=result.converged, reports_in=[result.folder])


def survey(
    context: typer.Context,
    folder: given.Folder,
    digs: Annotated[int, typer.Option(metavar="N", help="How many digs to choose.")] = 10,
    coupons: Annotated[int, typer.Option(metavar="N", help="How many coupons to test for strength.")] = 0,
    plan: Annotated[Path | None, given.option("One that plan --out wrote. Default: the fit's.", _PLAN, "DIR")] = None,
    budget: Annotated[str | None, given.option("Or a plain one, on this budget a year.", _PLAN, "AMOUNT")] = None,
    repair_cost: Annotated[str | None, given.option("Of mending one break.", _PLAN, "AMOUNT")] = None,
    failure_cost: Annotated[str | None, given.option("Of one break's damage and disruption.", _PLAN, "AMOUNT")] = None,
    renewal_cost: Annotated[str | None, given.option("Of renewing one metre.", _PLAN, "AMOUNT")] = None,
    seed: given.Seed = 0,
    out: Annotated[Path | None, given.option("Default: survey, in the fit's folder.", given.OUTPUT, "DIR")] = None,
    as_json: given.AsJson = False,
    quiet: given.Quiet = False,
) -> None:
    """Choose the digs and coupons that would improve the plan most."""
    from bayespipe.report.decisions.survey_text import describe_survey

    amounts = money.amounts(context, "budget repair_cost failure_cost renewal_cost")
    if given_costs := any(amount is not None for amount in amounts.values()):
        if plan or None in (amounts["budget"], amounts["repair_cost"], amounts["renewal_cost"]):
            raise InputError("Give --plan, or else all of --budget, --repair-cost and --renewal-cost.")
        amounts["currency"] = money.currency([budget, repair_cost, failure_cost, renewal_cost])
    fit = bayespipe.load_fit(folder) if given_costs else None
    result = bayespipe.survey(
        folder,
        plan=bayespipe.plan(fit, **amounts, seed=seed, progress=not quiet) if fit else plan,
        **given.picked(context, "digs coupons seed out"),
        progress=not quiet,
    )
    print(result.summary.model_dump_json(indent=1) if as_json else describe_survey(result))
    given.conclude(converged=result.converged)


def whatif(
    folder: given.Folder,
    lower_pressure: Annotated[str | None, given.option("Take this much off, such as 20%.", _CHANGE, "SHARE")] = None,
    hydraulics: Annotated[
        Path | None, given.option("Or a changed copy of the fit's model.", _CHANGE, "MODEL.inp")
    ] = None,
    where: Annotated[list[str] | None, given.option("Only here, such as ZONE=North.", _CHANGE, "COLUMN=VALUE")] = None,
    pipes: Annotated[list[Path] | None, given.option("Only the pipes whose ids it lists.", _CHANGE, "FILE")] = None,
    years: Annotated[
        int | None, typer.Option(metavar="N", help="How long to count. Default: the fit's horizon.")
    ] = None,
    seed: given.Seed = 0,
    out: Annotated[Path | None, given.option("Default: whatif, in the fit's folder.", given.OUTPUT, "DIR")] = None,
    as_json: given.AsJson = False,
    quiet: given.Quiet = False,
) -> None:
    """Find the breaks that a lower pressure would avoid."""
    from bayespipe.report.decisions.whatif_text import describe_whatif

    result = bayespipe.whatif(
        folder,
        lower_pressure=None if lower_pressure is None else given.share("--lower-pressure", lower_pressure),
        hydraulics=hydraulics,
        where=given.where(where),
        pipes=pipes or None,
        years=years,
        seed=seed,
        out=out,
        progress=not quiet,
    )
    print(result.summary.model_dump_json(indent=1) if as_json else describe_whatif(result))
    given.conclude(converged=result.converged)


def assess(
    context: typer.Context,
    source: Annotated[
        Path, typer.Argument(metavar="DIR|STUDY", help="A folder that fit wrote, or a study for its priors.")
    ],
    pipe: Annotated[list[str] | None, given.option("A pipe to assess. Default: those inspected.", _PIPES, "ID")] = None,
    sites: Annotated[list[Path] | None, given.option("Pipes that need be in no inventory.", _PIPES, "FILE")] = None,
    inspections: given.Inspections = None,
    measurements: given.Measurements = None,
    horizon: Annotated[int | None, given.option("The years ahead. Default: the fit's.", _TERMS, "N")] = None,
    risk: Annotated[str | None, given.option("The chance that ends a life. Default: 10%.", _TERMS, "SHARE")] = None,
    as_of: Annotated[str | None, given.option("They have held until then. Default: today.", _TERMS, "DATE")] = None,
    column: given.Column = None,
    unit: given.Unit = None,
    date_order: given.DateOrder = None,
    decimal: given.Decimal = None,
    encoding: given.Encoding = None,
    value: given.Value = None,
    seed: given.Seed = 0,
    out: Annotated[Path | None, given.option("Default: assessment, in the fit's folder.", given.OUTPUT, "DIR")] = None,
    as_json: given.AsJson = False,
    quiet: given.Quiet = False,
) -> None:
    """Find the deepest pit of single pipes, their risk, and when to inspect them again."""
    from bayespipe.report.condition.text import describe_conditions

    result = bayespipe.assess(
        source,
        pipe=pipe or (),
        sites=sites or None,
        **given.records(context),
        **given.picked(context, "horizon as_of seed out"),
        risk=None if risk is None else given.share("--risk", risk),
        progress=not quiet,
    )
    print(result.summary.model_dump_json(indent=1) if as_json else describe_conditions(result))
    given.conclude(converged=result.converged)
