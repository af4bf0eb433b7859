"""Results as tables for other programs: CSV, a workbook, and GeoJSON where the pipes have shapes."""

from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

from bayespipe.lifetime.forecast import Forecast
from bayespipe.lifetime.outlook import Outlook
from bayespipe.records.clean import Records
from bayespipe.records.kinds.geometry import shapes_of
from bayespipe.results import breakdown
from bayespipe.results.attention import worth_attention
from bayespipe.results.backtest import Backtest
from bayespipe.results.fit import Fit
from bayespipe.results.plan import Plan, PlanSummary
from bayespipe.results.summary import Summary
from bayespipe.support.outcome import Outcome
from bayespipe.support.spreadsheet import read_csv, write_csv, write_workbook

DIGITS = 7
CHUNK = 50_000
NETWORK = "All"
BACKTEST, PLAN = "backtest.json", "plan.json"
FIT_FILES = ("forecast.csv", "rates.csv", "attention.csv", "results.xlsx", "pipes.geojson")
BACKTEST_FILES = (
    *(f"backtest_{name}.csv" for name in ("years", "models", "deciles", "capture", "ahead")),
    "backtest.xlsx",
    BACKTEST,
)
_PLAN_TABLES = {"pipes": "plan.csv", **{name: f"plan_{name}.csv" for name in ("policies", "years", "budgets", "jobs")}}
_PLAN_CHOICES = "plan_choices.csv"
PLAN_FILES = (*_PLAN_TABLES.values(), _PLAN_CHOICES, "plan.xlsx", "plan.geojson", PLAN)
NOT_CONVERGED = "The fit did not converge. Do not use these numbers."
INTERVALS = "Columns that end in low and high are the ends of a 90% interval."


def forecast_table(summary: Summary) -> pd.DataFrame:
    """A row for each year ahead, for the network and for each cohort or material."""
    forecasts = [(NETWORK, summary.forecast), *((cohort.cohort, cohort.forecast) for cohort in summary.cohorts)]
    forecasts += [(one.material, one.forecast) for one in summary.materials]
    rows = [
        {
            "cohort": name,
            "years_ahead": ahead + 1,
            "start": forecast.start and str((pd.Timestamp(forecast.start) + pd.DateOffset(years=ahead)).date()),
            **dict(count),
        }
        for name, forecast in forecasts
        if isinstance(forecast, Forecast)
        for ahead, count in enumerate(forecast.by_year)
    ]
    return pd.DataFrame(rows, columns=["cohort", "years_ahead", "start", "breaks", "low", "high"])


def rates_table(outlook: Outlook) -> pd.DataFrame:
    """A row for each year ahead, for the network, each of several materials, and each leading group of pipe."""
    curves = {NETWORK: outlook.rates} | outlook.by_material
    for group in outlook.groups:
        smallest, largest = group.diameter_mm
        curves[f"{group.material}, {smallest:g} to {largest:g} mm, laid in the {group.decade}s"] = group.rates
    return pd.concat({name: rates.table() for name, rates in curves.items()}, names=["group"]).reset_index(level=0)


def geometry_of(records: Records) -> pd.Series | None:
    """Well-known text by pipe id. None without shapes, or without the extra that reads them."""
    if "geometry" not in records.pipes or not find_spec("shapely"):
        return None
    return records.pipes.set_index("pipe_id")["geometry"]


def export_fit(fit: Fit, directory: Path) -> None:
    summary, forecast = fit.summary, forecast_table(fit.summary)
    notes = ["These records are simulated."] if summary.simulated else []
    notes += [] if fit.converged else [NOT_CONVERGED]
    notes += [*summary.cautions, *summary.records["warnings"], INTERVALS]
    sheets = {"forecast": forecast, "pipes": fit.pipes, "parameters": _parameters(fit), "curves": fit.curves}
    if summary.outlook:
        sheets |= {"rates": rates_table(summary.outlook), "attention": worth_attention(fit)}
    for name in sheets.keys() & {"forecast", "rates", "attention"}:
        write_csv(sheets[name], directory / f"{name}.csv", DIGITS)
    write_workbook(sheets, notes, directory / "results.xlsx")
    _write_geojson(fit.pipes, geometry_of(fit.records), directory / "pipes.geojson")


def _parameters(fit: Fit) -> pd.DataFrame:
    """A whole network has those of each of its fits, with the materials that it is for."""
    fitted: dict[str, Mapping[str, Outcome]] = {name: own.summary.parameters for name, own in fit.materials.items()}
    fitted |= {", ".join(process.materials): process.parameters for process in fit.summary.statistical_fits}
    shown = {"label", "unit", "median", "low", "high", "contraction"}
    rows = [
        {"parameter": name, **result.model_dump(include=shown), **({"material": material} if material else {})}
        for material, parameters in (fitted or {"": fit.summary.parameters}).items()
        for name, result in parameters.items()
    ]
    return pd.DataFrame(rows)


def export_backtest(backtest: Backtest, directory: Path) -> None:
    tables = backtest.tables()
    for name, table in tables.items():
        write_csv(table, directory / f"backtest_{name}.csv", DIGITS)
    write_workbook(tables, [*backtest.findings, *backtest.cautions, INTERVALS], directory / "backtest.xlsx")
    (directory / BACKTEST).write_text(backtest.model_dump_json(indent=1) + "\n", encoding="utf-8")


def export_plan(plan: Plan, geometry: pd.Series | None, directory: Path) -> None:
    tables, summary = plan.tables(), plan.summary
    for name in tables.keys() & _PLAN_TABLES:
        write_csv(tables[name], directory / _PLAN_TABLES[name], 10)
    if plan.choices is not None:
        write_csv(plan.choices, directory / _PLAN_CHOICES, 10)
    left_out = [f"Pipe {one.pipe_id} is left out. {one.reason}" for one in summary.worst_pipes if one.reason]
    write_workbook(tables, [*summary.findings, *left_out, *summary.cautions, INTERVALS], directory / "plan.xlsx")
    _write_geojson(plan.renewals, geometry, directory / "plan.geojson")
    (directory / PLAN).write_text(summary.model_dump_json(indent=1) + "\n", encoding="utf-8")


def export_breakdown(found: breakdown.Breakdown, directory: Path) -> None:
    """Write the forecast by columns."""
    write_csv(found.table(), directory / breakdown.TABLE, DIGITS)
    (directory / breakdown.RESULT).write_text(found.model_dump_json(indent=1) + "\n", encoding="utf-8")


def read_breakdown(directory: Path) -> breakdown.Breakdown | None:
    """Read what `export_breakdown` wrote, if it did."""
    return (
        breakdown.Breakdown.model_validate_json((directory / breakdown.RESULT).read_bytes())
        if directory.exists()
        else None
    )


def read_backtest(directory: Path) -> Backtest | None:
    return Backtest.model_validate_json((directory / BACKTEST).read_bytes()) if directory.exists() else None


def read_plan(directory: Path, folder: Path) -> Plan | None:
    if not directory.exists():
        return None
    summary, choices = PlanSummary.model_validate_json((directory / PLAN).read_bytes()), directory / _PLAN_CHOICES
    return Plan(summary, read_csv(directory / "plan.csv"), folder, read_csv(choices) if choices.exists() else None)


def _write_geojson(pipes: pd.DataFrame, geometry: pd.Series | None, path: Path) -> None:
    if geometry is None:
        return
    import shapely

    with path.open("w", encoding="utf-8") as stream:
        stream.write('{"type": "FeatureCollection", "features": [\n')
        for start in range(0, len(pipes), CHUNK):
            rows = pipes.iloc[start : start + CHUNK]
            shapes = shapely.to_geojson(shapes_of(geometry.reindex(rows["pipe_id"])))
            properties = rows.to_json(orient="records", lines=True).splitlines()
            features = (
                f'{{"type": "Feature", "geometry": {shape}, "properties": {row}}}'
                for shape, row in zip(np.where(pd.isna(shapes), "null", shapes), properties, strict=True)
            )
            stream.write((",\n" if start else "") + ",\n".join(features))
        stream.write("\n]}\n")
