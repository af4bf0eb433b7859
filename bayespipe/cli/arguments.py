"""The options that several commands share."""

import sys
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer
import typer.core

from bayespipe.errors import InputError
from bayespipe.records.options import ReadOptions, Sources, overlaid
from bayespipe.support.terminal import printable

FAULT, BAD_INPUT, NOT_CONVERGED = 1, 2, 3
_FORMS = {
    "--column": "ROLE=VALUE, such as length=LEN",
    "--unit": "ROLE=VALUE, such as length=ft",
    "--value": "ROLE:TEXT=MEANING, such as material:PDI=DI",
    "--only": "COLUMN=VALUE, such as ZONE=North",
    "--where": "COLUMN=VALUE, such as ZONE=North",
    "--exclude": "COLUMN=VALUE, such as CAUSE=Contractor",
}
OUTPUT = "Output"
_RECORDS, _READING = "Records", "Reading (inferred unless given)"


def _without_types(switches: Iterable[Any]) -> None:
    for switch in switches:
        if getattr(switch, "is_flag", False):
            switch.metavar = ""


class Commands(typer.core.TyperGroup):
    """Its help shows no type for a switch."""

    def get_params(self, ctx: Any) -> Any:
        _without_types(found := super().get_params(ctx))
        return found


class Command(typer.core.TyperCommand):
    """Refuses an option that takes one value and was given twice. The parser would keep the last in silence."""

    def get_params(self, ctx: Any) -> Any:
        _without_types(found := super().get_params(ctx))
        return found

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        for given, times in Counter(self.make_parser(ctx).parse_args(args=list(args))[2]).items():
            if times > 1 and not given.multiple and not getattr(given, "is_flag", False):
                raise InputError(f"{given.opts[0]} was given {times} times, and takes one value. Give it once.")
        return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except EOFError as error:  # Typer would take it for the user's, and say only "Aborted."
            raise RuntimeError(f"EOFError: {error}") from error


def option(help: str, panel: str, metavar: str) -> typer.models.OptionInfo:
    return typer.Option(help=help, rich_help_panel=panel, metavar=metavar, show_default=False)


Pipes = Annotated[list[Path] | None, option("The pipe inventory.", _RECORDS, "FILE")]
Breaks = Annotated[
    list[Path] | None, option("The break log. Repeat any of these for a table in several files.", _RECORDS, "FILE")
]
Lifetimes = Annotated[list[Path] | None, option("A lifetime table, in place of both.", _RECORDS, "FILE")]
Inspections = Annotated[list[Path] | None, option("Measured pit depths, or losses of cover.", _RECORDS, "FILE")]
Measurements = Annotated[list[Path] | None, option("Measured strengths, pressures or the like.", _RECORDS, "FILE")]
Yearly = Annotated[
    list[Path] | None, option("Covariates by calendar year, such as a freezing index.", _RECORDS, "FILE")
]
Hydraulics = Annotated[Path | None, option("An EPANET model, for each pipe's pressure.", _RECORDS, "MODEL.inp")]
Only = Annotated[list[str] | None, option("Keep only these rows, such as ZONE=North.", _RECORDS, "COLUMN=VALUE")]
Exclude = Annotated[list[str] | None, option("Leave these out, such as breaks.CAUSE=Dig-in.", _RECORDS, "COLUMN=VALUE")]
Material = Annotated[
    list[str] | None, option("Such as CI, or its spellings, or all for the whole network.", _RECORDS, "NAME")
]
Since = Annotated[str | None, option("The first day of the window, or a year.", _READING, "DATE")]
Until = Annotated[str | None, option("The first day after the window, or a year.", _READING, "DATE")]
Unrecorded = Annotated[
    list[str] | None,
    option("Time that the log does not cover, such as 2021-04..2024-03, or none.", _READING, "FROM..TO"),
]
RelinedAfter = Annotated[int | None, option("A date laid after this year is that of a lining.", _READING, "YEAR")]
Column = Annotated[list[str] | None, option("A role's column, such as installed=YR.", _READING, "ROLE=NAME")]
Unit = Annotated[list[str] | None, option("A column's unit, such as length=ft.", _READING, "ROLE=UNIT")]
DateOrder = Annotated[str | None, option("How to read 03/04/2019.", _READING, "dmy|mdy|ymd")]
Decimal = Annotated[str | None, option("The decimal mark in 1,250.", _READING, "point|comma")]
Encoding = Annotated[str | None, option("The code page of a file that is not Unicode.", _READING, "NAME")]
Value = Annotated[
    list[str] | None, option("What a cell means, such as material:PDI=DI.", _READING, "ROLE:TEXT=MEANING")
]
FollowUpDays = Annotated[int | None, option("An order this soon after another is the same break.", _READING, "DAYS")]
Snap = Annotated[
    float | None, option("How far a break's coordinates may be from its pipe. Default: 15.", _READING, "METRES")
]
Crs = Annotated[str | None, option("The coordinate system of a file that gives none.", _READING, "EPSG:CODE")]
Reading = Annotated[
    Path | None, option("Choices that check --save or --ask wrote. Other options override them.", _READING, "FILE")
]
Quiet = Annotated[bool, typer.Option("--quiet", help="Show no progress.", rich_help_panel=OUTPUT)]
Seed = Annotated[int, typer.Option(metavar="N", help="The same seed gives the same result.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.", rich_help_panel=OUTPUT)]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A folder that fit wrote.", show_default=False)]

_MODEL = "Model"
Study = Annotated[Path | None, option("A study file or a template's name. Default: the material's.", _MODEL, "FILE")]
Drift = Annotated[
    bool, typer.Option("--drift", help="Let the break rate wander over the years: the default.", rich_help_panel=_MODEL)
]
NoDrift = Annotated[bool, typer.Option("--no-drift", help="Leave that drift out.", rich_help_panel=_MODEL)]
PhysicsOnly = Annotated[
    bool,
    typer.Option(
        "--physics-only", help="Leave out every free term, such as year laid and drift.", rich_help_panel=_MODEL
    ),
]
SurvivorsOnly = Annotated[
    bool, typer.Option("--survivors-only", help="Leave out the pipes that have gone.", rich_help_panel=_MODEL)
]
LatestModel = Annotated[
    bool,
    typer.Option(
        "--latest-model",
        help="Add the gone pipes, the drift's trend, past works and the slope on pressure.",
        rich_help_panel=_MODEL,
    ),
]
Modes = Annotated[
    bool, typer.Option("--modes", help="Fit ring breaks, holes, splits and joints apart.", rich_help_panel=_MODEL)
]
Draws = Annotated[int | None, option("Draws in each of the four chains.", _MODEL, "N")]
By = Annotated[str | None, option("Fit this column's values as cohorts, pooled.", _MODEL, "COLUMN")]
Soil = Annotated[bool, typer.Option("--soil", help="Let the soil's columns act on corrosion.", rich_help_panel=_MODEL)]
Covariates = Annotated[list[str] | None, option("Let this column act on it too. It may be repeated.", _MODEL, "COLUMN")]
Likelihood = Annotated[str | None, option("survival, or the papers' limit-state-residual.", _MODEL, "NAME")]
Sampler = Annotated[
    str, option("nuts (the default), metropolis, gibbs, demetropolisz, cascaded or laplace.", _MODEL, "NAME")
]
Compare = Annotated[list[str] | None, option("Also fit and score this law, limit state or study.", _MODEL, "NAME")]

_BATCH = "Many fits"
RateLimit = Annotated[
    float | None,
    option("The breaks a year that end a life, per 100 km (100 miles for records in feet).", OUTPUT, "RATE"),
]
Each = Annotated[str | None, option("Fit each material, or each value of a column, on its own.", _BATCH, "COLUMN")]
Scheduler = Annotated[str | None, option("Run the fits on this Dask cluster.", _BATCH, "ADDRESS")]
Workers = Annotated[int | None, option("Or in so many local processes. Default: one a core.", _BATCH, "N")]

_ANALYSIS, _PIPE, _EFFORT = "Analysis", "The pipe, from a cohort (default: the largest class)", "Effort"
_METHODS = (
    "monte-carlo (the default), lhs, optimised-lhs, sobol, mean-deviation, mean-deviation-lognormal, form, sorm, "
    "importance, subset, first-passage, phi2, phi2++, gamma or yearly."
)
Method = Annotated[str | None, option(_METHODS, _ANALYSIS, "NAME")]
Ages = Annotated[str | None, option("The ages to report, such as 25,50,100.", _ANALYSIS, "YEARS,...")]
LastAge = Annotated[int | None, option("Or every year up to this age.", _ANALYSIS, "YEARS")]
Acceptable = Annotated[float | None, option("The failure probability that ends service life.", _ANALYSIS, "P")]
Sweep = Annotated[list[str] | None, option("Such as pressure.cov=0.1,0.2, or a .mean.", _ANALYSIS, "NAME.KEY=...")]
Diameter = Annotated[float | None, option("Its diameter.", _PIPE, "MM")]
Wall = Annotated[float | None, option("Its nominal wall.", _PIPE, "MM")]
Installed = Annotated[int | None, option("The year it was laid.", _PIPE, "YEAR")]
Cohort = Annotated[str | None, option("Its cohort, in a pooled fit.", _PIPE, "NAME")]
Samples = Annotated[int | None, option("How many samples. Default: enough for --cov.", _EFFORT, "N")]
Cov = Annotated[float, option("The sampling error allowed, relative. Default: 0.03.", _EFFORT, "SHARE")]
BandDraws = Annotated[int | None, option("How many draws make a band. Default: 200 or 400.", _EFFORT, "N")]


def numbers(flag: str, text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f'{flag}: "{text}" should be numbers with commas between them, such as 0.5,1,2.') from None


def sweeps(texts: list[str]) -> dict[str, list[float]]:
    found: dict[str, list[float]] = {}
    for target, _, values in (text.partition("=") for text in texts):
        found.setdefault(target.strip(), []).extend(numbers(f"--sweep {target}", values))
    return found


def share(flag: str, text: str) -> float:
    try:
        return float(text.strip().removesuffix("%")) / (100 if "%" in text else 1)
    except ValueError:
        raise InputError(f'{flag}: "{text}" should be a share such as 0.04, or 4%.') from None


def conclude(*, converged: bool, reports_in: Iterable[Path | None] = ()) -> None:
    """End with the status that the result calls for. `reports_in` are the fit folders that the command wrote to."""
    if folders := [folder for folder in reports_in if folder]:
        from bayespipe.report.missing import missing_reports

        if messages := missing_reports(folders):
            print(printable("\n".join(f"Error: {message}" for message in messages)), file=sys.stderr)
            raise typer.Exit(FAULT)
    if not converged:
        raise typer.Exit(NOT_CONVERGED)


def picked(context: typer.Context, names: str) -> dict[str, Any]:
    """These of the command's values, for a function whose arguments have the same names."""
    return {name: context.params[name] for name in names.split()}


def free_terms(context: typer.Context) -> dict[str, Any]:
    """The arguments that choose the terms: `drift`, `physics_only`, `survivors_only`, `soil` and `covariates`."""
    drift, no_drift = context.params["drift"], context.params["no_drift"]
    if drift and no_drift:
        raise InputError("Give --drift or --no-drift, not both.")
    chosen = {"drift": drift if drift or no_drift else None, "covariates": context.params["covariate"] or ()}
    return chosen | picked(context, "physics_only survivors_only soil")


def records(context: typer.Context) -> dict[str, Any]:
    """Whichever files the command takes, and the `options` to read them with."""
    given = {name: context.params[name] for name in Sources._fields if name in context.params}
    files = {name: paths if name == "hydraulics" else list(paths or []) or None for name, paths in given.items()}
    return files | {"options": read_options(context)}


def read_options(context: typer.Context) -> ReadOptions:
    """From whichever of the reading options the command has, over those of any reading file."""
    given = context.params
    names = ("since", "until", "date_order", "decimal", "encoding", "follow_up_days", "snap", "crs", "relined_after")
    plain: dict[str, Any] = {name: given.get(name) for name in names}
    options = ReadOptions(
        material=",".join(given.get("material") or []) or None,
        unrecorded=",".join(given.get("unrecorded") or []) or None,
        columns=_columns(given["column"] or []),
        units=_once("--unit", _pairs("--unit", given["unit"])),
        values=_once("--value", _pairs("--value", given["value"])),
        only=_pairs("--only", given.get("only")),
        exclude=_pairs("--exclude", given.get("exclude")),
        **plain,
    )
    return overlaid(ReadOptions.from_file(given["reading"]), options) if given.get("reading") else options


def where(texts: list[str] | None) -> dict[str, list[str]]:
    """The values of --where, by column."""
    return _pairs("--where", texts)


def _columns(texts: list[str]) -> dict[str, str]:
    pairs = _pairs("--column", texts)
    if len(pairs.get("pipe_id", [])) == 2:  # the inventory's, then the log's
        pairs |= {
            f"{file}.pipe_id": [name] for file, name in zip(("pipes", "breaks"), pairs.pop("pipe_id"), strict=True)
        }
    return _once("--column", pairs)


def _once(flag: str, pairs: dict[str, list[str]]) -> dict[str, str]:
    for key, values in pairs.items():
        if len(values) > 1:
            raise InputError(f'{flag}: {key} was given as both "{values[0]}" and "{values[1]}". Give it once.')
    return {key: values[0] for key, values in pairs.items()}


def _pairs(flag: str, texts: list[str] | None) -> dict[str, list[str]]:
    """The different values that were given for each key."""
    found: dict[str, list[str]] = {}
    for text in texts or []:
        key, _, value = (part.strip() for part in (text.rpartition if flag == "--value" else text.partition)("="))
        if not key or not value:
            raise InputError(f'{flag}: "{text}" should have the form {_FORMS[flag]}.')
        found[key] = list(dict.fromkeys([*found.get(key, []), value]))
    return found
