"""The options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bayespipe.errors import InputError
from bayespipe.records.options import ReadOptions

BAD_INPUT, NOT_CONVERGED = 2, 3
_SOURCES = ("pipes", "breaks", "lifetimes", "inspections", "measurements", "yearly")
_RECORDS, _READING = "Records", "Reading (inferred unless given)"


def option(help: str, panel: str, metavar: str) -> typer.models.OptionInfo:
    return typer.Option(help=help, rich_help_panel=panel, metavar=metavar, show_default=False)


Pipes = Annotated[Path | None, option("The pipe inventory.", _RECORDS, "FILE")]
Breaks = Annotated[Path | None, option("The break log.", _RECORDS, "FILE")]
Lifetimes = Annotated[Path | None, option("A lifetime table, in place of both.", _RECORDS, "FILE")]
Inspections = Annotated[Path | None, option("Measured pit depths, or losses of cover.", _RECORDS, "FILE")]
Measurements = Annotated[Path | None, option("Measured strengths, pressures or the like.", _RECORDS, "FILE")]
Yearly = Annotated[Path | None, option("Covariates by calendar year, such as a freezing index.", _RECORDS, "FILE")]
Only = Annotated[list[str] | None, option("Keep only these pipes, such as ZONE=North.", _RECORDS, "COLUMN=VALUE")]
Material = Annotated[str | None, option("The material to use, such as CI.", _RECORDS, "NAME")]
Since = Annotated[str | None, option("The first day of the window, or a year.", _READING, "DATE")]
Until = Annotated[str | None, option("The first day after the window, or a year.", _READING, "DATE")]
Column = Annotated[list[str] | None, option("A role's column, such as installed=YR.", _READING, "ROLE=NAME")]
Unit = Annotated[list[str] | None, option("A column's unit, such as length=ft.", _READING, "ROLE=UNIT")]
DateOrder = Annotated[str | None, option("How to read 03/04/2019.", _READING, "dmy|mdy|ymd")]
Decimal = Annotated[str | None, option("The decimal mark in 1,250.", _READING, "point|comma")]
Encoding = Annotated[str | None, option("The code page of a file that is not Unicode.", _READING, "NAME")]
Quiet = Annotated[bool, typer.Option("--quiet", help="Show no progress.")]
Seed = Annotated[int, typer.Option(metavar="N", help="The same seed gives the same result.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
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
        "--physics-only", help="Leave out the free level, diameter, year laid and drift.", rich_help_panel=_MODEL
    ),
]
Draws = Annotated[int | None, option("Draws in each of the four chains.", _MODEL, "N")]
By = Annotated[str | None, option("Fit this column's values as cohorts, pooled.", _MODEL, "COLUMN")]
Likelihood = Annotated[str | None, option("survival, or the papers' limit-state-residual.", _MODEL, "NAME")]
Sampler = Annotated[
    str, option("nuts (the default), metropolis, gibbs, demetropolisz, cascaded or laplace.", _MODEL, "NAME")
]
Compare = Annotated[list[str] | None, option("Also fit and score this law, limit state or study.", _MODEL, "NAME")]

_BATCH = "Many fits"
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


def conclude(*, converged: bool) -> None:
    if not converged:
        raise typer.Exit(NOT_CONVERGED)


def picked(context: typer.Context, names: str) -> dict[str, Any]:
    """These of the command's values, for a function whose arguments have the same names."""
    return {name: context.params[name] for name in names.split()}


def free_terms(context: typer.Context) -> dict[str, Any]:
    """The arguments `drift` and `physics_only`."""
    drift, no_drift = context.params["drift"], context.params["no_drift"]
    if drift and no_drift:
        raise InputError("Give --drift or --no-drift, not both.")
    return {"drift": drift if drift or no_drift else None, "physics_only": context.params["physics_only"]}


def records(context: typer.Context) -> dict[str, Any]:
    """Whichever files the command takes, and the `options` to read them with."""
    return {name: context.params[name] for name in _SOURCES if name in context.params} | {
        "options": _read_options(context)
    }


def _read_options(context: typer.Context) -> ReadOptions:
    """From whichever of the reading options the command has."""
    given = context.params
    names = ("material", "since", "until", "date_order", "decimal", "encoding")
    plain: dict[str, Any] = {name: given.get(name) for name in names}
    return ReadOptions(
        columns=_columns(given["column"] or []),
        units=dict(_pair("--unit", text) for text in given["unit"] or []),
        only=dict(_pair("--only", text) for text in given.get("only") or []),
        **plain,
    )


def _columns(texts: list[str]) -> dict[str, str]:
    pairs = [_pair("--column", text) for text in texts]
    keys = [name for role, name in pairs if role == "pipe_id"]
    columns = dict(pairs)
    if len(keys) > 1:  # the inventory's, then the log's
        del columns["pipe_id"]
        columns |= {"pipes.pipe_id": keys[0], "breaks.pipe_id": keys[1]}
    return columns


def _pair(flag: str, text: str) -> tuple[str, str]:
    role, _, value = text.partition("=")
    if not role.strip() or not value.strip():
        form = "COLUMN" if flag == "--only" else "ROLE"
        example = {"--unit": "length=ft", "--only": "ZONE=North"}.get(flag, "length=LEN")
        raise InputError(f'{flag}: "{text}" should have the form {form}=VALUE, such as {example}.')
    return role.strip(), value.strip()
