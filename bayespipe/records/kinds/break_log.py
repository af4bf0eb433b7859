"""Clean the break log."""

from collections.abc import Sequence

import pandas as pd

from bayespipe.records import cautions
from bayespipe.records.account import PREDATES, FileRows
from bayespipe.records.columns.pipe_ids import loose_ids
from bayespipe.records.columns.selection import select_breaks
from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.kinds import attributes, codes
from bayespipe.records.kinds.break_modes import read_modes
from bayespipe.records.kinds.covariates import read_covariates
from bayespipe.records.kinds.material_rows import select_material
from bayespipe.records.values.dates import parse_bound, today
from bayespipe.records.values.mode_column import MODE, pooled
from bayespipe.records.values.precision import precision_of
from bayespipe.records.vocabulary import words
from bayespipe.support.dates import iso
from bayespipe.support.terminal import counted

BULK_ROWS = 10
# A pipe may well break again soon after its repair. More than these shares within so many days are second orders.
FOLLOW_UPS = {1: 0.08, 3: 0.1, 7: 0.15, 14: 0.25}


def clean_breaks(sheet: Sheet, column: str, *, first: bool = True) -> None:
    """Leave `sheet.rows` with the dated breaks of mains, of any material. A `first` export is not an update's."""
    select_breaks(sheet, insist=first)
    codes.keep_mains(sheet)
    sheet.leave_out(codes.rows_marked(sheet, "status", "cancelled"), "cancelled")
    sheet.leave_out(codes.rows_marked(sheet, "cause", "third-party"), "caused by a third party")
    dates = sheet.dates("date", column)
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
    read_modes(sheet)


def _leave_out_bulk_stamps(sheet: Sheet, dates: pd.DataFrame) -> None:
    """A database edit stamps many rows with one moment. A hard frost does not stamp them to the minute."""
    dates = dates[precision_of(dates["day"]) == "day"]
    day, minute = dates["day"], dates["minute"]
    if day.empty:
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
        sheet.account.warn(
            cautions.SHARED_DATE,
            f"Unusually many breaks share a date: {listed}. They are kept.",
        )
    sheet.leave_out(stamped.reindex(sheet.rows.index, fill_value=False), "date of a bulk edit")


def leave_out_repeats(log: FileRows, precision: pd.Series) -> None:
    """Two rows for one pipe on one day are one break. With coarser dates they may well be two."""
    precision = precision[log.rows.index]
    exact = precision == "day"
    if not exact.all() and log.file == "breaks":
        which = "Breaks are" if not exact.any() else f"{counted(int((~exact).sum()), 'break')} seem to be"
        coarse = " or ".join(sorted(precision[~exact].unique()))
        log.account.assumed.append(f"{which} dated by {coarse} only, so none of them is taken for a duplicate.")
    repeated = log.rows.duplicated(["pipe_id", "date"]) & (log.rows["pipe_id"] != "")
    log.rows = pooled(log.rows, ["pipe_id", "date"], exact & (log.rows["pipe_id"] != ""))
    log.leave_out(repeated & exact, "same pipe and day as another row")


def leave_out_follow_ups(logs: Sequence[FileRows], days: int | None) -> None:
    """Leave out each order that follows another on its pipe within `days`. With no `days`, warn if there are many."""
    if any("pipe_id" not in log.rows for log in logs):
        return
    breaks = pd.concat({at: log.rows[["pipe_id", "date"]] for at, log in enumerate(logs)}).sort_values("date")
    breaks = breaks[(precision_of(breaks["date"]) == "day") & (breaks["pipe_id"] != "")]
    gaps = breaks.groupby("pipe_id", sort=False)["date"].diff().dt.days
    if days is not None:
        follows = gaps.index[gaps <= days] if days else gaps.index[:0]
        if len(follows):
            _pool_follow_ups(logs, breaks["pipe_id"], follows)
        for at, log in enumerate(logs):
            rows = follows.get_level_values(1)[follows.get_level_values(0) == at]
            log.leave_out(log.rows.index.isin(rows), "follows another order on its pipe")
        return
    # Where pipes break very often, some follow closely by chance. As many would then follow in the next stretch.
    counts = {
        within: (int((gaps <= within).sum()), int(gaps.between(within + 1, 2 * within).sum())) for within in FOLLOW_UPS
    }
    many = [n for n, (soon, next_) in counts.items() if soon >= max(4, FOLLOW_UPS[n] * len(gaps), 3 * next_)]
    if many:
        within, account = max(many, key=lambda n: (counts[n][0], -n)), logs[0].account
        account.doubt(
            logs[0].file,
            account.columns.get("breaks", {}).get("date", "date"),
            [],
            f"{counts[within][0]:,} of {len(gaps):,} breaks follow another on the same pipe within "
            f"{counted(within, 'day')}. They may be follow-up orders, and are counted as breaks. --follow-up-days "
            f"{within} leaves them out, and --follow-up-days 0 confirms them.",
        )
        account.choose("follow_up_days", within, sure=False)


def _pool_follow_ups(logs: Sequence[FileRows], pipes: pd.Series, follows: pd.Index) -> None:
    """Give each break the modes of the orders that follow it. `pipes` is in order of date, by log and row."""
    if not any(MODE in log.rows for log in logs):
        return
    orders = pd.concat({at: log.rows for at, log in enumerate(logs)}).loc[pipes.index]
    nth_break = pd.Series(~pipes.index.isin(follows), pipes.index).groupby(pipes).cumsum()
    modes = pooled(orders, [pipes, nth_break])[MODE]
    for at, log in enumerate(logs):
        own = modes[modes.index.get_level_values(0) == at].droplevel(0)
        log.rows[MODE] = own.reindex(log.rows.index).fillna(log.rows.get(MODE, ""))


def describe_pipes(sheet: Sheet, installed: str, *, may_be_absent: bool = False) -> str:
    """With no inventory, read each break's pipe from its own row. Returns the material."""
    precision = precision_of(sheet.rows["date"])
    material = select_material(sheet, may_be_absent=may_be_absent)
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
        leave_out_repeats(sheet, precision)
    attributes.warn_of_losses(sheet, ("no installation", "installation"))
    return material
