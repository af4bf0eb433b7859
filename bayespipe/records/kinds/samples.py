"""Add inspections, direct measurements and yearly covariates to records, beside any that an earlier fit had."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayespipe.errors import InputError
from bayespipe.records.account import Account
from bayespipe.records.clean import Records, in_order
from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.kinds import inspections, measurements, yearly
from bayespipe.records.kinds.material_rows import DEFAULT_MATERIAL
from bayespipe.records.kinds.places import with_places
from bayespipe.records.options import ReadOptions, Source
from bayespipe.support.terminal import counted

_OF_INSPECTIONS = ("age", "depth", "remaining", "run", "position", "inspected")
_OWN_ROLES = (*_OF_INSPECTIONS, "variable", "value", "unit", "strength", "toughness")


def with_samples(
    records: Records,
    options: ReadOptions,
    inspected: "Source | None",
    measured: "Source | None",
    earlier: Records | None = None,
    *,
    sampled: str = DEFAULT_MATERIAL,
) -> Records:
    """In a whole network each sample is of its pipe's material, or else of `sampled`."""
    depths, values = (getattr(earlier, file, pd.DataFrame()) for file in ("inspections", "measurements"))
    for file, source, table in (("inspections", inspected, depths), ("measurements", measured, values)):
        if source is None and len(table):
            records.account.assumed.append(f"The earlier {file} ({counted(len(table), 'row')}) still count.")
    if inspected is not None:
        sheet = open_samples(records, options, inspected, "inspections", inspections.NEEDS)
        inspections.clean_inspections(sheet, records, sampled)
        depths = add_readings(depths, sheet.rows, records.account)
    if measured is not None:
        sheet = open_samples(records, options, measured, "measurements", measurements.NEEDS)
        new = measurements.clean_measurements(sheet, records, sampled)
        records.account.sampled_ids.extend(new.get("pipe_id", []))
        values = _add_measurements(values, new)
    records.account.assumed = list(dict.fromkeys(records.account.assumed))
    return replace(records, inspections=depths, measurements=values)


def open_samples(records: Records, options: ReadOptions, source: Source, file: str, needs: Sequence[str]) -> Sheet:
    """A role with no file named is meant for the main records, unless only the samples have it."""
    columns = {
        key: name
        for key, name in options.columns.items()
        if key in _OWN_ROLES or key.startswith(f"{file}.") or (file == "sites" and "." not in key)
    }
    return Sheet.open(
        source, file, needs, replace(options, columns=columns, material=records.material), records.account
    )


def with_yearly(
    records: Records, options: ReadOptions, source: "Source | None", earlier: Records | None = None
) -> Records:
    """A year's new value replaces its old one."""
    table = getattr(earlier, "yearly", pd.DataFrame())
    if source is None:
        return replace(records, yearly=table)
    if records.window is None:
        raise InputError("--yearly needs a break log with dates.")
    new = yearly.clean_yearly(Sheet.open(source, "yearly", yearly.NEEDS, replace(options, columns={}), records.account))
    both = pd.concat([table, new]) if len(table) else new
    return replace(records, yearly=in_order(both.drop_duplicates(["year", "variable"], keep="last")))


def add_readings(old: pd.DataFrame, new: pd.DataFrame, account: Account) -> pd.DataFrame:
    """Return both as `Records.inspections`. A new reading replaces one of the same place, age and run."""
    if new.empty:
        return old
    account.sampled_ids += new["pipe_id"].tolist()

    def keys(rows: pd.DataFrame) -> pd.DataFrame:
        where = rows.reindex(columns=["position_m", "run"]).astype({"run": "str"}).fillna({"position_m": -1, "run": ""})
        return where.assign(pipe=rows["pipe_id"], age=rows["age"], depth=rows["depth_mm"] * (rows["pipe_id"] == ""))

    both = pd.concat([old[~_given_again(keys(old), keys(new))], new]) if len(old) else new
    both = both.fillna({"run": ""})
    return with_places(in_order(both, list(both.filter(["pipe_id", "age", "depth_mm", "position_m", "run"]))), account)


def _add_measurements(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """A value that is given again counts once."""
    keys = ["variable", "value"]
    both = pd.concat([old[~_given_again(old[keys], new[keys])], new]) if len(old) else new
    return in_order(both.fillna({"pipe_id": ""}), list(both.filter([*keys, "pipe_id"])))


def _given_again(old: pd.DataFrame, new: pd.DataFrame) -> np.ndarray:
    """Whether each old row is among the new ones. Equal rows are matched one to one."""
    earlier, later = (
        pd.MultiIndex.from_frame(rows.assign(repeat=rows.groupby(list(rows)).cumcount()))
        for rows in (old.round(6), new.round(6))
    )
    return earlier.isin(later)
