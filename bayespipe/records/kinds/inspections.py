"""Clean measured pit depths or losses of cover, from digs and from in-line runs."""

from contextlib import suppress

import numpy as np
import pandas as pd

from bayespipe.errors import InputError
from bayespipe.records.clean import Records
from bayespipe.records.columns.lookalikes import lookalikes
from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.kinds import places
from bayespipe.records.kinds.lifetimes import OLDEST_AGE
from bayespipe.records.kinds.pit_depths import find_depth, mark_unseen, read_depths
from bayespipe.records.kinds.sampled_pipes import describe_sampled
from bayespipe.records.kinds.soil import soil_title
from bayespipe.records.values.dates import today
from bayespipe.records.vocabulary import mentions, words
from bayespipe.study.covariates import SOIL
from bayespipe.support.dates import decimal_years
from bayespipe.support.terminal import counted, quoted

NEEDS = ("age", "depth")
MOST_ROWS = 100_000
AT_A_BREAK = "dug at a break, so no fair sample"
DAYS_AFTER_A_BREAK = 14


def clean_inspections(sheet: Sheet, records: Records, sampled: str) -> None:
    """Leave `sheet.rows` as `Records.inspections`. `sampled` is the material of a row that nothing gives one."""
    refuse_too_many(sheet)
    unseen = mark_unseen(sheet)
    depth, age = find_depth(sheet), sheet.find("age")
    places.read_extent(sheet)
    listed = describe_sampled(sheet, records, sampled)
    read_ages(sheet, age)
    read_depths(sheet, *depth, unseen, listed.get("wall_mm"))
    sheet.leave_out(sheet.rows["depth_mm"].isna(), "no usable depth")
    leave_out_ageless(sheet)
    settle_readings(sheet, records, listed)
    if sheet.rows.empty and (records.kind == "samples" or AT_A_BREAK not in sheet.account.dropped[sheet.file]):
        raise sheet.error(f"it has no usable depth.{sheet.account.reasons(sheet.file)}")


def refuse_too_many(sheet: Sheet) -> None:
    """Refuse a file of over `MOST_ROWS`, before anything is read from it."""
    if len(sheet.rows) > MOST_ROWS:
        raise sheet.error(
            f"it has {len(sheet.rows):,} rows, and at most {MOST_ROWS:,} can be read. Give only the deepest reading of "
            "each joint in each run, or split the line and fit each part."
        )


def read_ages(sheet: Sheet, age: str | None, *, undated_is_today: bool = False) -> None:
    """Give each row the pipe's age in years, from that column or from its dates."""
    rows = sheet.rows
    if age:
        rows["age"] = sheet.measure("age", age)
        with suppress(InputError):  # with the age given, a date only tells when the pipe was laid
            if date := sheet.find("date"):
                laid = sheet.dates("date", date)["day"] - pd.to_timedelta(365.25 * rows["age"].clip(0, OLDEST_AGE), "D")
                laid = laid.dt.round("D").astype("datetime64[s]")
                rows["installed"] = rows["installed"].fillna(laid) if "installed" in rows else laid
    elif "installed" in rows and ((date := sheet.find("date")) or undated_is_today):
        days = sheet.dates("date", date)["day"] if date else pd.Series(today(), rows.index)
        days = days.fillna(today()) if undated_is_today else days
        rows["age"] = (decimal_years(days) - decimal_years(rows["installed"])).round(3)
    elif "installed" in rows and not sheet.named("age") and lookalikes(sheet, "date"):
        sheet.need("date")
    else:
        sheet.need("age")


def leave_out_ageless(sheet: Sheet) -> None:
    """Leave out the rows with no age that a pipe could have."""
    ages = sheet.rows["age"]
    sheet.leave_out(~((ages > 0) & (ages <= OLDEST_AGE)), f"no age from 0 to {OLDEST_AGE} years")


def settle_readings(sheet: Sheet, records: Records, listed: pd.DataFrame) -> None:
    """Keep the fair readings, one for each place and visit, and say how they are taken.

    `listed` has the inventory's row for each.
    """
    sheet.leave_out(_at_breaks(sheet, records), AT_A_BREAK)
    if AT_A_BREAK in sheet.account.dropped[sheet.file]:
        sheet.account.assumed.append(
            "A dig at a break finds a pipe's worst spot, which is then repaired. The break counts, and not the depth."
        )
    places.keep_deepest(sheet, listed.get("length_m"))
    if zeros := int(
        ((sheet.rows["depth_mm"] == 0) & sheet.rows.reindex(columns=["limit_mm"])["limit_mm"].isna()).sum()
    ):
        sheet.account.assumed.append(f"A depth of 0 ({counted(zeros, 'row')}) is one too shallow to measure.")
    extent = "its inspected length" if "inspected_m" in sheet.rows else "one unit length"
    if sheet.rows["depth_mm"].notna().any():
        sheet.account.assumed.append(
            f"Each measured depth is the deepest in {extent}, on a pipe not chosen for its condition."
        )
    if soil := [title for name in SOIL if name not in sheet.options.covariates and (title := soil_title(sheet, name))]:
        sheet.account.assumed.append(
            f"The soil in {quoted(soil)} is not used. With --soil, fit and update let it act on corrosion."
        )


def _at_breaks(sheet: Sheet, records: Records) -> pd.Series:
    """A dig says so in its reason, or follows a recorded break of its pipe."""
    rows = sheet.rows
    found = pd.Series(False, rows.index)
    if column := sheet.find("cause"):
        cells = sheet.cells(column)
        said = [text for text in cells.unique() if mentions(words(text), "digs", "at_break")]
        found = cells.isin([text for text in said if not mentions(words(text), "digs", "otherwise")])
    if records.kind == "inventory" and "installed" in rows and len(records.breaks):
        digs = rows[rows.get("run", pd.Series("", rows.index)) == ""]
        dug = digs[["pipe_id"]].assign(when=decimal_years(digs["installed"]) + digs["age"], row=digs.index)
        pairs = dug.merge(records.breaks[["pipe_id", "date"]], on="pipe_id")
        days = np.round(365.25 * (pairs["when"] - decimal_years(pairs["date"])))
        found |= rows.index.isin(pairs.loc[days.between(-1, DAYS_AFTER_A_BREAK), "row"])
    return found & rows["depth_mm"].notna()
