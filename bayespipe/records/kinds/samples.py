"""Add inspections, direct measurements and yearly covariates to records, beside any that an earlier fit had."""

from dataclasses import replace

import pandas as pd

from bayespipe.errors import InputError
from bayespipe.records.clean import Records, in_order
from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.kinds import inspections, measurements, yearly
from bayespipe.records.kinds.material_rows import DEFAULT_MATERIAL
from bayespipe.records.options import ReadOptions, Source
from bayespipe.records.values.materials import ALL
from bayespipe.support.terminal import counted

_OWN_ROLES = ("age", "depth", "remaining", "variable", "value", "unit", "strength", "toughness")


def with_samples(
    records: Records,
    options: ReadOptions,
    inspected: "Source | None",
    measured: "Source | None",
    earlier: Records | None = None,
    *,
    sampled: str = DEFAULT_MATERIAL,
) -> Records:
    """In a whole network, the samples are of the one material `sampled`."""
    tables, material, pipes, unused = {}, records.material, records.pipes, records.unused
    if material == ALL:
        others = pipes.loc[pipes["material"] != sampled, ["listed_id"]].assign(reason="other material")
        material, pipes, unused = sampled, pipes[pipes["material"] == sampled], pd.concat([unused, others])
    for file, source, needs in (
        ("inspections", inspected, inspections.NEEDS),
        ("measurements", measured, measurements.NEEDS),
    ):
        table = getattr(earlier, file, pd.DataFrame())
        if source is not None:
            # A role with no file named is meant for the main records, unless only these files have it.
            columns = {
                key: name for key, name in options.columns.items() if key in _OWN_ROLES or key.startswith(f"{file}.")
            }
            sheet = Sheet.open(
                source, file, needs, replace(options, columns=columns, material=material), records.account
            )
            if records.material == ALL:
                records.account.assumed.append(f"The {file} inform the fit of {material} alone.")
            if file == "inspections":
                inspections.clean_inspections(sheet, pipes, unused)
                table = _add_to_earlier(table, sheet.rows, ["pipe_id", "age"], "depth_mm")
            else:
                table = _add_to_earlier(table, measurements.clean_measurements(sheet), ["variable"], "value")
        elif len(table):
            records.account.assumed.append(f"The earlier {file} ({counted(len(table), 'row')}) still count.")
        tables[file] = table
    records.account.assumed = list(dict.fromkeys(records.account.assumed))
    return replace(records, inspections=tables["inspections"], measurements=tables["measurements"])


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


def _add_to_earlier(old: pd.DataFrame, new: pd.DataFrame, keys: list[str], value: str) -> pd.DataFrame:
    """A row that is given again counts once, and a pipe's new reading at an age replaces its old one."""

    def numbered(rows: pd.DataFrame) -> pd.MultiIndex:
        same = rows[keys].assign(value=rows[value].round(6))
        if "pipe_id" in keys:
            same["value"] = same["value"].where(rows["pipe_id"] == "", 0)
        return pd.MultiIndex.from_frame(same.assign(repeat=same.groupby(list(same)).cumcount()))

    both = pd.concat([old[~numbered(old).isin(numbered(new))], new]) if len(old) else new
    return in_order(both, [*keys, value])
