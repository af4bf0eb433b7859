"""Single pipes whose condition is wanted: what the inventory and their own samples say of each."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from bayespipe.calibration.reduction.grouping import pressures_of
from bayespipe.calibration.reduction.samples import WALL
from bayespipe.records.clean import Records
from bayespipe.study.schema import Study
from bayespipe.support.dates import decimal_years
from bayespipe.support.spreadsheet import COVARIATE

SAME_PIPE_YEARS = 2.0
"""A sample is of an earlier pipe with the same id if that was laid more than this before the listed one."""
UNNAMED = "unnamed"
_DESCRIBING = ["installed", "diameter_mm", "wall_mm", "pressure_mpa", "length_m"]


@dataclass(frozen=True)
class Subjects:
    """Pipes of one material, in the inventory or not."""

    pipes: pd.DataFrame
    """By pipe_id: `age` in years, year_laid, and diameter_mm, wall_mm, pressure_mpa and length_m or NaN.

    `listed` is whether the inventory has it, and `dated` whether its year laid is known.
    Their covariates are those that their own samples give, and otherwise the inventory's.
    """
    as_listed: pd.DataFrame
    """The same rows as a forecast would take them with no samples."""
    inspections: pd.DataFrame
    measurements: pd.DataFrame
    """pipe_id, variable and value. A wall that was measured at a dig is among them."""
    year: float
    """The year laid of those that give none."""

    @cached_property
    def reading_counts(self) -> dict[str, int]:
        """How many inspections each pipe has, if any."""
        return self.inspections["pipe_id"].value_counts().to_dict()

    @classmethod
    def sampled(cls, study: Study, records: Records, year: float) -> Self | None:
        """Return the listed pipes that have samples, when the records end. With samples alone, those inspected."""
        if records.kind == "samples":
            ids = named(records.inspections)["pipe_id"].unique() if len(records.inspections) else []
            return cls.from_records(study, records, ids, None, year) if len(ids) else None
        ids = [one for table in (records.inspections, records.measurements) for one in table.get("pipe_id", [])]
        if records.kind != "inventory" or records.window is None or not ids:
            return None
        pipes, end = records.pipes, records.window.end
        listed = pipes.loc[pipes["pipe_id"].isin(ids) & ~(pipes["retired"] <= end), "pipe_id"]
        return cls.from_records(study, records, listed.tolist(), end, year) if len(listed) else None

    @classmethod
    def from_records(
        cls,
        study: Study,
        records: Records,
        ids: Sequence[str],
        day: pd.Timestamp | None,
        year: float,
        sites: pd.DataFrame | None = None,
    ) -> Self:
        """Describe these pipes on a `day`. With no year laid or no `day`, a pipe is as old as at its last row."""
        index = pd.Index(ids, name="pipe_id", dtype="str")
        listed = pd.DataFrame(index=index)
        if records.kind == "inventory":
            listed = records.pipes.assign(pressure_mpa=pressures_of(study, records.pipes)).set_index("pipe_id")
            listed = listed.reindex(index)
        laid = _years_laid(listed)
        inspections, measurements, described = (
            _own_rows(table, laid) for table in (named(records.inspections), records.measurements, sites)
        )
        rows = pd.concat([table for table in (inspections, described) if len(table)] or [inspections])
        rows = rows.reindex(columns=rows.columns.union(["age"])).sort_values("age", kind="stable")
        covariates = sorted({name for name in (*rows, *listed) if name.startswith(COVARIATE)})
        own = (
            rows.mask(rows.isin([""]))
            .groupby("pipe_id")
            .last()
            .reindex(index, columns=[*_DESCRIBING, *covariates, "age"])
        )
        as_listed = listed.reindex(columns=[*_DESCRIBING[1:], *covariates])
        pipes = as_listed.astype(object).combine_first(own[as_listed.columns].astype(object))
        pipes[covariates] = own[covariates].astype(object).combine_first(as_listed[covariates].astype(object))
        pipes = pipes.astype(dict.fromkeys(_DESCRIBING[1:], float)).reindex(index)
        measurements = _with_dug_walls(measurements, inspections)
        is_pressure = measurements["variable"] == "pressure"
        logged = measurements[is_pressure].groupby("pipe_id")["value"].max().reindex(index)
        started = laid.fillna(_years_laid(own))
        age = np.fmax(own["age"].astype(float), np.nan if day is None else decimal_years([day])[0] - started)
        common = {"age": age.clip(lower=0.5), "year_laid": (started // 1).fillna(year), "listed": laid.notna()}
        pipes = pipes.assign(**common, pressure_mpa=logged.fillna(pipes["pressure_mpa"]), dated=started.notna())
        return cls(pipes, as_listed.assign(**common), inspections, measurements[~is_pressure], year)


def named(inspections: pd.DataFrame) -> pd.DataFrame:
    """Return the inspections with an id for each row that has none."""
    if inspections.empty:
        return inspections
    blank = inspections["pipe_id"] == ""
    number = blank.cumsum() + inspections["pipe_id"].str.fullmatch(rf"{UNNAMED} \d+").sum()
    return inspections.assign(pipe_id=inspections["pipe_id"].mask(blank, f"{UNNAMED} " + number.astype("str")))


def _years_laid(rows: pd.DataFrame) -> pd.Series:
    return pd.Series(decimal_years(rows["installed"]) if "installed" in rows else np.nan, rows.index)


def _own_rows(table: pd.DataFrame | None, laid: pd.Series) -> pd.DataFrame:
    if table is None or "pipe_id" not in table:
        return pd.DataFrame({"pipe_id": pd.Series(dtype="str")})
    of_earlier_pipe = _years_laid(table) < table["pipe_id"].map(laid) - SAME_PIPE_YEARS
    return table[table["pipe_id"].isin(laid.index) & ~of_earlier_pipe].reset_index(drop=True)


def _with_dug_walls(measurements: pd.DataFrame, inspections: pd.DataFrame) -> pd.DataFrame:
    dug = inspections.reindex(columns=["pipe_id", "measured_wall_mm"]).dropna().set_axis(["pipe_id", "value"], axis=1)
    tables = [measurements.reindex(columns=["pipe_id", "variable", "value"]), dug.assign(variable=WALL)]
    return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)
