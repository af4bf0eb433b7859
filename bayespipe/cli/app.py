"""The `bayespipe` command. Heavy modules load inside the commands, so that --help is quick."""

import gc
import json
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import bayespipe
from bayespipe.cli import arguments as given
from bayespipe.cli import decisions
from bayespipe.cli.examples import HELP
from bayespipe.errors import InputError
from bayespipe.support.terminal import printable

if TYPE_CHECKING:
    from bayespipe.results.fit import Fit

app = typer.Typer(
    cls=given.Commands,
    help="Calibrate the physics of corroding pipes on a utility's break records, and forecast from it.",
    epilog="Exit status: 0 done, 1 a fault of ours, 2 bad input, 3 written but not converged.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.", rich_help_panel=given.OUTPUT)]


def command(function: Callable[..., None]) -> None:
    """Add a command, in its group and with its example."""
    group, example = HELP[function.__name__]
    app.command(cls=given.Command, rich_help_panel=group, epilog=f"Example:\n\nbayespipe {example}")(function)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"bayespipe {bayespipe.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


@command
def demo(out: Out = Path("reports/demo"), quiet: given.Quiet = False) -> None:
    """Fit the bundled simulated records, and show the true values beside the recovered ones."""
    _conclude(bayespipe.demo(out, progress=not quiet))


for decision in (decisions.plan, decisions.survey, decisions.assess, decisions.whatif):
    command(decision)


@command
def init(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="The TOML file to write.")],
    template: Annotated[str, typer.Option(metavar="NAME", help="A material, or a published case.")] = "cast-iron",
) -> None:
    """Write a study file to edit."""
    print(
        f"Wrote {bayespipe.init_study(study, template)}. Edit it, then pass it to reliability, or to fit with --study."
    )


@command
def check(
    context: typer.Context,
    pipes: given.Pipes = None,
    breaks: given.Breaks = None,
    lifetimes: given.Lifetimes = None,
    inspections: given.Inspections = None,
    measurements: given.Measurements = None,
    yearly: given.Yearly = None,
    hydraulics: given.Hydraulics = None,
    material: given.Material = None,
    only: given.Only = None,
    exclude: given.Exclude = None,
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
    left_out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write each row left out, with its reason, to a new CSV file."),
    ] = None,
    save: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write every choice to a new TOML file, for --reading. With --ask, study.toml."
        ),
    ] = None,
    ask: Annotated[
        bool, typer.Option("--ask", help="Put the open questions in turn, and save the answers in a study file.")
    ] = False,
    as_json: given.AsJson = False,
) -> None:
    """Show how the records read, without fitting them."""
    from bayespipe.records.describe import describe_records

    if ask and as_json:
        raise InputError("--ask is a dialogue, so it cannot print --json. Run check again with the file that it saves.")
    if ask:
        from bayespipe.cli.ask import ask_and_save

        records = ask_and_save(given.records(context), save or Path("study.toml"))
    else:
        records = bayespipe.check(**given.records(context))
    if left_out:
        records.write_left_out(left_out)
    if save and not ask:
        records.write_reading(save)
    print(json.dumps(records.summary, indent=1) if as_json else describe_records(records))
    if ask:
        print(
            f"\nThe answers are in {save or 'study.toml'}. Give it to fit as --study, or to any command as --reading."
        )


@command
def fit(
    context: typer.Context,
    out: Out,
    pipes: given.Pipes = None,
    breaks: given.Breaks = None,
    lifetimes: given.Lifetimes = None,
    inspections: given.Inspections = None,
    measurements: given.Measurements = None,
    yearly: given.Yearly = None,
    hydraulics: given.Hydraulics = None,
    material: given.Material = None,
    only: given.Only = None,
    exclude: given.Exclude = None,
    study: given.Study = None,
    by: given.By = None,
    soil: given.Soil = False,
    covariate: given.Covariates = None,
    likelihood: given.Likelihood = None,
    drift: given.Drift = False,
    no_drift: given.NoDrift = False,
    physics_only: given.PhysicsOnly = False,
    survivors_only: given.SurvivorsOnly = False,
    modes: given.Modes = False,
    sampler: given.Sampler = "nuts",
    compare: given.Compare = None,
    horizon: Annotated[int, typer.Option(metavar="YEARS", help="How far to forecast.")] = 5,
    rate_limit: given.RateLimit = None,
    seed: given.Seed = 0,
    draws: given.Draws = None,
    each: given.Each = None,
    scheduler: given.Scheduler = None,
    workers: given.Workers = None,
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
    quiet: given.Quiet = False,
) -> None:
    """Calibrate on the records, forecast, and write the report."""
    passed = given.records(context) | given.picked(context, "study by likelihood modes sampler horizon seed draws")
    passed |= given.picked(context, "rate_limit scheduler workers")
    passed |= given.free_terms(context) | {"compare": compare or (), "out": out, "progress": not quiet}
    if each is None:
        return _conclude(bayespipe.fit(**passed))
    from bayespipe.report.fit.text import describe_each

    table = bayespipe.fit_each(each, **passed)
    print(describe_each(table, out))
    given.conclude(converged=bool(table["converged"].dropna().all()), reports_in=sorted(out.iterdir()))


@command
def update(
    context: typer.Context,
    folder: given.Folder,
    breaks: given.Breaks = None,
    pipes: given.Pipes = None,
    inspections: given.Inspections = None,
    measurements: given.Measurements = None,
    yearly: given.Yearly = None,
    hydraulics: given.Hydraulics = None,
    soil: given.Soil = False,
    latest_model: given.LatestModel = False,
    survivors_only: given.SurvivorsOnly = False,
    exclude: given.Exclude = None,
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
    scheduler: given.Scheduler = None,
    workers: given.Workers = None,
    quiet: given.Quiet = False,
) -> None:
    """Refit with new breaks (a full export, or only the new rows), a changed inventory, or new tests."""
    passed = given.records(context) | given.picked(context, "soil latest_model survivors_only scheduler workers")
    _conclude(bayespipe.update(folder, **passed, progress=not quiet))


command(decisions.backtest)


@command
def report(
    folder: given.Folder,
    by: Annotated[
        list[str] | None, given.option("Give the results by this column. It may be repeated.", "By zone", "COLUMN")
    ] = None,
    pipes: Annotated[list[Path] | None, given.option("Take it from this inventory.", "By zone", "FILE")] = None,
    rate_limit: given.RateLimit = None,
    quiet: given.Quiet = False,
) -> None:
    """Write a fit's report again, with no refit, and by zone or any other column."""
    _conclude(
        bayespipe.write_report(folder, by=by or (), pipes=pipes or None, rate_limit=rate_limit, progress=not quiet)
    )


@command
def simulate(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="A study file or a template's name.")],
    out: Out,
    seed: given.Seed = 0,
) -> None:
    """Make up an inventory and a break log, taking the study's means as true."""
    made = bayespipe.simulate(study, out, seed=seed)
    print(f"Wrote {len(made.pipes):,} simulated pipes and {len(made.breaks):,} simulated breaks to {out}.")


@command
def reliability(
    context: typer.Context,
    source: Annotated[
        Path, typer.Argument(metavar="STUDY|DIR", help="A study file, a template's name, or a folder that fit wrote.")
    ],
    method: given.Method = None,
    ages: given.Ages = None,
    until: given.LastAge = None,
    acceptable: given.Acceptable = None,
    sensitivity: Annotated[bool, typer.Option("--sensitivity", help="Show which variables matter.")] = False,
    sweep: given.Sweep = None,
    diameter: given.Diameter = None,
    wall: given.Wall = None,
    installed: given.Installed = None,
    cohort: given.Cohort = None,
    samples: given.Samples = None,
    cov: given.Cov = 0.03,
    draws: given.BandDraws = None,
    seed: given.Seed = 0,
    out: Annotated[Path | None, given.option("Write tables and plots to this folder.", given.OUTPUT, "DIR")] = None,
    as_json: given.AsJson = False,
    quiet: given.Quiet = False,
) -> None:
    """Failure probability and reliability index over time, and the service life."""
    from bayespipe.report.reliability.text import describe_assessment

    result = bayespipe.assess_reliability(
        source,
        **given.picked(context, "method until samples cov seed draws installed cohort sensitivity"),
        ages=None if ages is None else given.numbers("--ages", ages),
        acceptable_probability=acceptable,
        diameter_mm=diameter,
        wall_mm=wall,
        sweeps=given.sweeps(sweep or []),
        out=out,
        progress=not quiet,
    )
    print(json.dumps(result.model_dump(mode="json"), indent=1) if as_json else describe_assessment(result))
    if as_json:
        for note in [*result.problems, *result.warnings]:
            print(printable(note), file=sys.stderr)
    elif out:
        print(f"\nTables and plots are in {out}.")
    given.conclude(converged=result.converged)


@command
def reproduce(
    case: Annotated[str | None, typer.Argument(metavar="[CASE]", help="Such as ji-2023. Default: all of them.")] = None,
    out: Out = Path("reports/reproduce"),
    seed: given.Seed = 0,
    as_json: given.AsJson = False,
    quiet: given.Quiet = False,
) -> None:
    """Run the published cases, and show each published figure beside ours."""
    from bayespipe.report.reliability.reproduction import describe_reproduction

    result = bayespipe.reproduce(case, seed=seed, out=out, progress=not quiet)
    if as_json:
        print(json.dumps(result.model_dump(mode="json"), indent=1))
    else:
        print(f"{describe_reproduction(result)}\n\nTables and plots are in {out}.")
    given.conclude(converged=result.converged)


def _conclude(result: "Fit") -> None:
    from bayespipe.report.fit.text import describe_fit

    print(describe_fit(result))
    given.conclude(converged=result.converged, reports_in=[result.folder])


def main() -> None:
    gc.set_threshold(100_000, 50, 100)  # importing and compiling make millions of objects, and few of them are garbage
    os.environ["MPLBACKEND"] = "Agg"
    os.environ["PYTENSOR_FLAGS"] = f"cxx=,{os.environ.get('PYTENSOR_FLAGS', '')}".rstrip(",")  # no compiler is used
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        app(prog_name="bayespipe")
    except Exception as error:
        said, status = (str(error), given.BAD_INPUT) if isinstance(error, InputError) else (_fault(error), given.FAULT)
        print(printable("\n".join([f"Error: {said}", *getattr(error, "__notes__", [])])), file=sys.stderr)
        sys.exit(status)
    finally:
        gc.freeze()  # or Python would search them all again as it ends, which takes a second


def _fault(error: Exception) -> str:
    from bayespipe.support.faults import describe_fault

    if isinstance(error, MemoryError):
        return "The machine ran out of memory. Close other programs, or fit fewer pipes at once with --each or --only."
    return describe_fault(error)
