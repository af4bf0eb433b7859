"""Clean measured pit depths or losses of cover, one to a row. Rows with one pipe id are readings of the same place."""

import pandas as pd

from bayespipe.records.columns.lookalikes import lookalikes
from bayespipe.records.columns.pipe_ids import among, spelled_as, tidy_ids
from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.kinds import attributes
from bayespipe.records.kinds.covariates import OTHER_COHORT
from bayespipe.records.kinds.lifetimes import OLDEST_AGE
from bayespipe.records.kinds.pit_depths import find_depth, read_depths
from bayespipe.support.dates import decimal_years
from bayespipe.support.spreadsheet import COVARIATE
from bayespipe.support.terminal import counted

NEEDS = ("age", "depth")


def clean_inspections(sheet: Sheet, pipes: pd.DataFrame, unused: pd.DataFrame) -> None:
    """Leave `sheet.rows` with pipe_id, age and depth_mm, and what the file or the inventory says of each pipe."""
    depth, age = find_depth(sheet), sheet.find("age")
    attributes.describe_sample(sheet)
    ids = sheet.find("pipe_id")
    sheet.rows["pipe_id"] = tidy_ids(sheet.cells(ids)) if ids else ""
    walls = _take_from_inventory(sheet, pipes, unused) if ids and len(pipes) else None
    if age:
        sheet.rows["age"] = sheet.measure("age", age)
    elif "installed" in sheet.rows and (date := sheet.find("date")):
        sheet.rows["age"] = (
            decimal_years(sheet.dates("date", date)["day"]) - decimal_years(sheet.rows["installed"])
        ).round(3)
    elif "installed" in sheet.rows and not sheet.named("age") and lookalikes(sheet, "date"):
        sheet.need("date")
    else:
        sheet.need("age")
    sheet.rows["depth_mm"] = read_depths(sheet, *depth, walls)
    sheet.leave_out(
        ~((sheet.rows["age"] > 0) & (sheet.rows["age"] <= OLDEST_AGE)), f"no age from 0 to {OLDEST_AGE} years"
    )
    sheet.leave_out(sheet.rows["depth_mm"].isna(), "no usable depth")
    _keep_deepest(sheet)
    if not (sheet.rows["depth_mm"] > 0).any():
        raise sheet.error(f"it has no usable depth above 0.{sheet.account.reasons(sheet.file)}")
    if zeros := int((sheet.rows["depth_mm"] == 0).sum()):
        sheet.account.assumed.append(f"A depth of 0 ({counted(zeros, 'row')}) is one too shallow to measure.")
    sheet.account.assumed.append(
        "Each measured depth is the deepest in one unit length, on a pipe not chosen for its condition."
    )


def _take_from_inventory(sheet: Sheet, pipes: pd.DataFrame, unused: pd.DataFrame) -> pd.Series | None:
    """Add each pipe's year laid and covariates to the rows. Return its wall, if the inventory has walls."""
    for reason, said in (("other material", "on a pipe of other material"), (OTHER_COHORT, OTHER_COHORT)):
        if len(other := unused.loc[unused["reason"] == reason, "listed_id"]):
            foreign = spelled_as(other, sheet.rows["pipe_id"]).notna()
            sheet.leave_out(foreign & ~among(sheet.rows["pipe_id"], pipes["listed_id"]), said)
    latest = pipes.sort_values("installed").drop_duplicates("listed_id", keep="last").set_index("listed_id")
    found = latest.reindex(spelled_as(latest.index.to_series(), sheet.rows["pipe_id"])).set_axis(sheet.rows.index)
    for column in (column for column in found if column == "installed" or column.startswith(COVARIATE)):
        sheet.rows[column] = found[column].fillna(sheet.rows[column]) if column in sheet.rows else found[column]
    return found.get("wall_mm")


def _keep_deepest(sheet: Sheet) -> None:
    """Several readings on one pipe at one age are different pits, and the model describes the deepest."""
    rows = sheet.rows.sort_values("depth_mm", ascending=False, kind="stable")
    lesser = (rows.duplicated(["pipe_id", "age"]) & (rows["pipe_id"] != "")).reindex(sheet.rows.index)
    sheet.leave_out(lesser, "not the deepest reading of its pipe at that age")
