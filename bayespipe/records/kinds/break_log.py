"""Clean the break log."""

import pandas as pd

from bayespipe.records.account import FileRows
from bayespipe.records.columns import Sheet
from bayespipe.records.join import loose_ids
from bayespipe.records.kinds import attributes
from bayespipe.records.kinds.covariates import read_covariates
from bayespipe.records.roles import words
from bayespipe.records.values.dates import parse_bound, today
from bayespipe.support.dates import iso
from bayespipe.support.terminal import counted

PREDATES = "before its pipe was laid"
BULK_ROWS = 10
_CANCELLED = (
    r"(cancel\w*|void\w*|deleted|rejected|duplicate|invalid|false alarm|no (leak|break)|not a (leak|break))( .*)?"
)


def clean_breaks(sheet: Sheet, column: str) -> None:
    """Leave `sheet.rows` with the dated breaks of mains, of any material."""
    attributes.keep_mains(sheet)
    sheet.leave_out(attributes.rows_marked(sheet, "status", _CANCELLED), "cancelled")
    dates = sheet.dates(column)
    sheet.rows["date"] = dates["day"]
    sheet.leave_out(sheet.rows["date"].isna(), "no date")
    # A day of slack, for an export from a later time zone.
    sheet.leave_out(sheet.rows["date"] > today() + pd.Timedelta(days=1), "date in the future")
    # Breaks after the window have no say in how those within it are read, or a back-test would see its future.
    until = sheet.options.until
    later = sheet.rows["date"] >= (pd.Timestamp.max if until is None else parse_bound(until, "--until"))
    for part in (~later, later):
        _leave_out_bulk_stamps(sheet, dates.loc[part.index[part]])
    attributes.warn_of_losses(sheet, ("no date", "date in", "more cells", "date of a bulk"))


def dated_by(dates: pd.Series) -> str:
    """How finely most breaks are dated: by "year", "month" or "day"."""
    if (dates.dt.day_of_year == 1).mean() > 0.9:
        return "year"
    return "month" if (dates.dt.day == 1).mean() > 0.9 else "day"


def _leave_out_bulk_stamps(sheet: Sheet, dates: pd.DataFrame) -> None:
    """A database edit stamps many rows with one moment. A hard frost does not stamp them to the minute."""
    day, minute = dates["day"], dates["minute"]
    if day.empty or dated_by(day) != "day":
        return
    at_once = day.groupby([day, minute]).transform("size")
    at_that_time = minute.groupby(minute).transform("size")
    stamped = (minute != 0) & (at_once >= BULK_ROWS) & (at_once > 0.5 * at_that_time) & (at_once < len(day))
    # Without a clock time, only a day far beyond any other is taken for an edit.
    per_day = day[~stamped].value_counts()
    usual = float(per_day.quantile(0.95))
    busy = per_day[(per_day >= 1.5 * BULK_ROWS) & (per_day > 4 * usual) & (len(per_day) > 50)]
    if len(busy) and busy.iloc[0] >= 3 * BULK_ROWS and busy.iloc[0] > 10 * usual:
        extreme = busy.index[(busy > 10 * usual) & (busy >= 3 * BULK_ROWS)]
        stamped, busy = stamped | day.isin(extreme), busy.drop(extreme)
    for date, count in sorted(day[stamped].value_counts().items()):
        sheet.account.assumed.append(
            f"{counted(count, 'break')} stamped {iso(date)} are taken for a bulk edit. Their true dates are unknown."
        )
    if len(busy):
        listed = ", ".join(f"{iso(date)} ({count})" for date, count in sorted(busy.head(5).items()))
        sheet.account.warnings.append(
            f"Unusually many breaks share a date: {listed}. They are kept. Check that it is not a date of data entry."
        )
    sheet.leave_out(stamped.reindex(sheet.rows.index, fill_value=False), "date of a bulk edit")


def leave_out_repeats(sheet: FileRows) -> None:
    """Two rows for one pipe on one day are one break. With coarser dates they may well be two."""
    if (precision := dated_by(sheet.rows["date"])) == "day":
        sheet.leave_out(
            sheet.rows.duplicated(["pipe_id", "date"]) & (sheet.rows["pipe_id"] != ""),
            "same pipe and day as another row",
        )
    elif sheet.file == "breaks":
        sheet.account.assumed.append(f"Breaks are dated by {precision} only, so none is taken for a duplicate.")


def describe_pipes(sheet: Sheet, installed: str, *, may_be_absent: bool = False) -> str:
    """With no inventory, read each break's pipe from its own row. Returns the material."""
    material = attributes.select_material(sheet, may_be_absent=may_be_absent)
    attributes.read_installed(sheet, installed, material)
    sheet.leave_out(sheet.rows["date"].dt.year < sheet.rows["installed"].dt.year, PREDATES)
    for role in ("diameter", "wall", "pressure"):
        attributes.read_measure(sheet, role, sheet.find(role), needed=False)
    read_covariates(sheet)
    # A bare "id" is as likely to number the breaks.
    named = [name for name in sheet.candidates("pipe_id") if sheet.named("pipe_id") or words(name) != "id"]
    if named:
        sheet.account.columns[sheet.file]["pipe_id"] = named[0]
        sheet.rows["pipe_id"] = loose_ids(sheet.cells(named[0]))
        leave_out_repeats(sheet)
    attributes.warn_of_losses(sheet, ("no installation", "installation", "material unknown"))
    return material
