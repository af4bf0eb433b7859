"""Write one fit's files into a directory, and read them back."""

import json
from dataclasses import replace
from pathlib import Path

import xarray as xr

from bayespipe.errors import InputError
from bayespipe.records.clean import SAMPLES, Records, of_material
from bayespipe.records.values.materials import material_of
from bayespipe.results.exports import (
    DIGITS,
    FIT_FILES,
    export_breakdown,
    export_fit,
    read_backtest,
    read_breakdown,
    read_plan,
)
from bayespipe.results.fit import Fit, with_cautions
from bayespipe.results.summary import FORMAT_VERSION, NETWORK_FORMAT_VERSION, Summary
from bayespipe.study.files import load_study, study_text
from bayespipe.study.schema import Study
from bayespipe.support.faults import left_out
from bayespipe.support.spreadsheet import read_csv, write_csv
from bayespipe.support.writing import folder_name

SUMMARY, REPORT, DRAWS, RECORDS, MATERIALS = "summary.json", "report.html", "posterior.nc", "records", "materials"
REPLACED, BREAKDOWN = ".replaced", "breakdown"
# The summary is last, so that whoever sees a new one finds the rest new too.
OUTPUTS = ("curves.csv", "pipes.csv", "left_out.csv", DRAWS, "study.toml", REPORT, SUMMARY)
_TABLES: tuple[str, ...] = (
    "pipes",
    "breaks",
    "lifetimes",
    "inspections",
    "measurements",
    "yearly",
    "log",
    "unused",
    "waiting",
)
_TABLES += ("gone", "details")


def write_contents(fit: Fit, report: str, directory: Path) -> Fit:
    """Return the fit, with a caution if its exports could not be made."""
    (directory / RECORDS).mkdir(parents=True)
    _write_results(fit, directory)
    for material, own in fit.materials.items():
        write_material(own, directory / MATERIALS / folder_name(material))
    for name in _TABLES:
        if len((table := getattr(fit.records, name)).columns):
            write_csv(table, directory / RECORDS / f"{name}.csv")
    write_csv(fit.records.account.in_row_order(), directory / "left_out.csv")
    if fit.breakdown:
        (directory / BREAKDOWN).mkdir()
        export_breakdown(fit.breakdown, directory / BREAKDOWN)
    try:
        export_fit(fit, directory)
    except OSError:
        raise
    except Exception as error:
        for name in FIT_FILES:
            (directory / name).unlink(missing_ok=True)
        fit = with_cautions(fit, [left_out(", ".join(FIT_FILES), error)])
    (directory / REPORT).write_text(report, encoding="utf-8")
    _write_summary(fit, directory)
    return fit


def write_material(fit: Fit, directory: Path) -> None:
    """Write the fit of one material of a network. Its records are among the network's."""
    directory.mkdir(parents=True, exist_ok=True)
    _write_results(fit, directory)
    _write_summary(fit, directory)


def _write_results(fit: Fit, directory: Path) -> None:
    write_draws(fit.posterior, fit.study, directory)
    write_csv(fit.curves, directory / "curves.csv", DIGITS)
    write_csv(fit.pipes, directory / "pipes.csv", DIGITS)


def _write_summary(fit: Fit, directory: Path) -> None:
    (directory / SUMMARY).write_text(fit.summary.model_dump_json(indent=1) + "\n", encoding="utf-8")


def write_tree(draws: xr.DataTree, directory: Path) -> None:
    """Write posterior.nc. It is made in memory, because HDF5 does not survive a full disk."""
    (directory / DRAWS).write_bytes(bytes(draws.to_netcdf(engine="h5netcdf")))


def read_draws(path: Path) -> xr.DataTree:
    """Read a posterior.nc whole."""
    with xr.open_datatree(path, engine="h5netcdf") as stored:
        return stored.load()


def read_material(directory: Path, records: Records) -> Fit:
    """Read what `write_material` wrote. `records` are that material's own, or a whole network's."""
    summary = Summary.model_validate_json((directory / SUMMARY).read_bytes())
    return _with_results(summary, of_material(records, summary.records["material"]), directory)


def _with_results(summary: Summary, records: Records, directory: Path) -> Fit:
    curves, pipes = (read_csv(directory / f"{name}.csv") for name in ("curves", "pipes"))
    return Fit(summary, load_study(directory / "study.toml"), records, read_draws(directory / DRAWS), curves, pipes)


def write_draws(draws: xr.DataTree, study: Study, directory: Path) -> None:
    """Write posterior.nc, and the study that it came from."""
    write_tree(draws, directory)
    (directory / "study.toml").write_text(study_text(study), encoding="utf-8")


def _in_place(directory: Path) -> Path:
    """The plan or back-test that was stepping aside, if its successor never arrived."""
    return directory if directory.exists() else directory.with_suffix(REPLACED)


def read_contents(directory: Path, folder: Path) -> Fit:
    try:
        check_version(directory / SUMMARY)
        summary = Summary.model_validate_json((directory / SUMMARY).read_bytes())
        needed = {
            "inventory": ("pipes", "breaks", "log", "unused", "waiting"),
            "break-log": ("breaks", "log"),
            "lifetimes": ("lifetimes",),
            "samples": (),
        }
        names = [*needed[summary.records["kind"]]]
        names += [name for name in ("inspections", "measurements", "yearly") if summary.records.get(f"{name}_used")]
        names += ["gone"] if summary.records.get("gone_breaks") else []
        names += ["details"] if summary.records.get("kept_columns") else []
        tables = {name: read_csv(directory / RECORDS / f"{name}.csv") for name in names}
        for name in (name for name in SAMPLES if summary.materials and name in tables):
            if "material" not in tables[name]:  # in earlier releases, a network's samples were all of its study's
                tables[name]["material"] = material_of(load_study(directory / "study.toml").material)
        records = Records.restored(
            summary.records, read_csv(directory / "left_out.csv"), summary.coded_warnings, **tables
        )
        physical = [one.material for one in summary.materials if one.model == "physics"]
        return replace(
            _with_results(summary, records, directory),
            folder=folder,
            backtest=read_backtest(_in_place(directory / "backtest")),
            breakdown=read_breakdown(_in_place(directory / BREAKDOWN)),
            plan=read_plan(_in_place(directory / "plan"), folder),
            materials={name: read_material(directory / MATERIALS / folder_name(name), records) for name in physical},
        )
    except InputError:
        raise
    except (OSError, ValueError, KeyError) as error:
        cause = " ".join(str(error).split())[:200]
        raise InputError(f"{directory}: this fit is damaged ({cause}). Restore it from a copy, or fit again.") from None


def check_version(summary: Path) -> None:
    """Refuse a newer format. A summary that cannot be read at all is left to the reader to report."""
    try:
        version = json.loads(summary.read_bytes())["format_version"]
    except (OSError, ValueError, KeyError, TypeError):
        return
    if version not in (FORMAT_VERSION, NETWORK_FORMAT_VERSION):
        raise InputError(
            f"{summary.parent} has format version {version}, and this bayespipe reads up to version "
            f"{NETWORK_FORMAT_VERSION}. Upgrade to a newer bayespipe to open it."
        )
