"""When each pipe was lined, or given cathodic protection. Such a pipe keeps its age and its breaks."""

from dataclasses import replace

import pandas as pd

from bayespipe.errors import InputError
from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.kinds import codes
from bayespipe.records.values.dates import today
from bayespipe.records.values.placeholders import default_day
from bayespipe.records.values.precision import precision_of
from bayespipe.support.dates import iso
from bayespipe.support.terminal import counted, flag, quoted
from bayespipe.support.works import LINED, WORKS


def find_works(sheet: Sheet, *, named: bool) -> None:
    """Note in the account the columns of dates that the user `named`, or else those that their titles suggest."""
    for role in (role for role in WORKS if bool(sheet.named(role)) == named):
        try:
            sheet.find(role)
        except InputError:  # several disagree, and the file can be read without any
            rivals = sheet.candidates(role)
            ways = " or ".join(sheet.column_flag(role, name) for name in rivals[:3])
            sheet.doubt(
                rivals[0], [], f"{quoted(rivals)} may date the {WORKS[role]}, and none is used. Choose with {ways}."
            )


def read_work_dates(sheet: Sheet) -> None:
    """Give the rows a column of dates for each kind of work that the file has a column for."""
    for role in WORKS:
        if (column := sheet.account.columns[sheet.file].get(role)) and (days := _days(sheet, role, column)) is not None:
            sheet.rows[role] = days


def settle_works(sheet: Sheet) -> None:
    """Keep the dates that can be those of work on the pipe, and only the columns that have any."""
    rows = sheet.rows
    for role in (role for role in WORKS if role in rows):
        column, days = sheet.account.columns[sheet.file][role], rows[role]
        if role == LINED:  # such a liner ends the record
            days = days.mask(codes.rows_marked(sheet, "lining", "structural"))
        faults = {
            "before the pipe was laid, and so a placeholder or of an earlier pipe": days.dt.year
            < rows["installed"].dt.year,
            "in the future, and so a plan or a placeholder": days > today(),
        }
        for why, faulty in faults.items():
            if faulty.any():
                sheet.account.assumed.append(
                    f'"{column}" is {why}, for {counted(int(faulty.sum()), "pipe")}. They count as not {role}.'
                )
            days = days.mask(faulty)
        _note_shared_day(sheet, role, column, days)
        rows[role] = _of_whole_pipes(sheet, column, _at_latest(sheet, role, days))
        if rows[role].isna().all():
            del rows[role]


def add_linings(sheet: Sheet, days: pd.Series) -> None:
    """Take these days for those of a lining, where a pipe has no other and linings are not turned off."""
    if days.notna().any() and sheet.named(LINED) != "none":
        days = _at_latest(sheet, LINED, days)
        sheet.rows[LINED] = sheet.rows[LINED].fillna(days) if LINED in sheet.rows else days


def _at_latest(sheet: Sheet, role: str, days: pd.Series) -> pd.Series:
    """Return the last day of each bare year or month, since a break in it may be what prompted the work."""
    precision = precision_of(days.dropna()).reindex(days.index)
    if (bare := precision == "year").any():
        sheet.account.assumed.append(
            f"The {WORKS[role]} of {counted(int(bare.sum()), 'pipe')} is dated only by its year. It counts from the "
            "end of that year."
        )
    days = days.mask(bare, days + pd.offsets.YearEnd(0))
    return days.mask(precision == "month", days + pd.offsets.MonthEnd(0)).astype("datetime64[s]")


def _days(sheet: Sheet, role: str, column: str) -> pd.Series | None:
    """A few dates may not show the order of day and month, so that of the file's other dates holds."""
    options, orders = sheet.options, sheet.account.date_orders
    known = orders.get(sheet.file)
    sheet.options = replace(options, date_order=options.date_order or known)
    try:
        days = sheet.dates(role, column)["day"]
    except InputError as error:
        if sheet.named(role):
            raise
        del sheet.account.columns[sheet.file][role]
        sheet.account.doubt(sheet.file, column, [], f"{error} Until then, no pipe counts as {role}.")
        return None
    finally:
        sheet.options = options
        orders.update({sheet.file: known} if known else {})
    cells = sheet.cells(column)
    unread = cells[days.isna() & (cells != "") & sheet.given_meanings(role, cells).isna()]
    if days.isna().all() and len(unread) and not unread.str.contains(r"\d").any() and sheet.named(role):
        said = f'"{column}" holds {quoted(unread.unique(), 3)} and no date, so no pipe counts as {role}.'
        sheet.doubt(
            column, unread.unique()[:20], f"{said} Name a column of dates, or give {sheet.column_flag(role, 'none')}."
        )
    elif len(unread):
        sheet.account.assumed.append(
            f'"{column}" gives no date in {counted(len(unread), "row")}, with '
            f"{quoted(unread.value_counts().index, 3)}. They count as not {role}."
        )
    return days


def _note_shared_day(sheet: Sheet, role: str, column: str, days: pd.Series) -> None:
    if (day := default_day(days.dropna())) is None:
        return
    cells = sheet.cells(column)[days == day]
    if sheet.given_meanings(role, cells).isna().any():
        said = f"{role}:{cells.mode()[0]}"
        sheet.account.assumed.append(
            f'"{column}" gives {iso(day)} for {len(cells):,} of its {counted(int(days.count()), "date")}. That is '
            f"taken for one contract. If it is a default, {flag('value', f'{said}=unknown')} counts them as "
            f"not {role}."
        )


def _of_whole_pipes(sheet: Sheet, column: str, days: pd.Series) -> pd.Series:
    """Rows that are parts of one pipe take the date of the longest."""
    parts = sheet.rows.assign(day=days)[sheet.rows["listed_id"].duplicated(keep=False)]
    if parts.empty:
        return days
    parts = parts.sort_values(["length_m", "day"], ascending=False)
    whole = parts.groupby(["listed_id", "installed"], dropna=False)["day"].transform("first", skipna=False)
    if changed := int((whole.ne(parts["day"]) & (whole.notna() | parts["day"].notna())).sum()):
        sheet.account.assumed.append(
            f'In {counted(changed, "row")}, "{column}" differs between parts of one pipe. The longest part decides.'
        )
    return pd.concat([days.drop(parts.index), whole]).reindex(days.index)
