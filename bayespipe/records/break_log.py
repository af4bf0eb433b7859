"""Clean the break log, and tie each break to its pipe."""

import numpy as np
import pandas as pd

from bayespipe.records import attributes
from bayespipe.records.clean import counted, iso
from bayespipe.records.columns import Sheet
from bayespipe.records.dates import today

GONE = "pipe not in the inventory"
PREDATES = "before its pipe was laid"
BULK_ROWS = 10
_CANCELLED = r"(cancel\w*|void\w*|deleted|rejected|duplicate|invalid|false alarm|no (leak|break)|not a (leak|break))( .*)?"


def clean_breaks(sheet: Sheet, column: str) -> None:
    """Leave `sheet.rows` with the dated breaks of mains, of any material."""
    attributes.keep_mains(sheet)
    sheet.leave_out(attributes.rows_marked(sheet, "status", _CANCELLED), "cancelled")
    dates = sheet.dates(column)
    sheet.rows["date"] = dates["day"]
    sheet.leave_out(sheet.rows["date"].isna(), "no date")
    # A day of slack, for an export from a later time zone.
    sheet.leave_out(sheet.rows["date"] > today() + pd.Timedelta(days=1), "date in the future")
    _leave_out_bulk_stamps(sheet, dates["minute"][sheet.rows.index])
    attributes.warn_of_losses(sheet, ("no date", "date in", "more cells", "date of a bulk"))


def dated_by(dates: pd.Series) -> str:
    """How finely most breaks are dated: by "year", "month" or "day"."""
    if (dates.dt.dayofyear == 1).mean() > 0.9:
        return "year"
    return "month" if (dates.dt.day == 1).mean() > 0.9 else "day"


def _leave_out_bulk_stamps(sheet: Sheet, minute: pd.Series) -> None:
    """A database edit stamps many rows with one moment. A hard frost does not stamp them to the minute."""
    day = sheet.rows["date"]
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
    sheet.leave_out(stamped, "date of a bulk edit")


def leave_out_repeats(sheet: Sheet, same_pipe: list[str]) -> None:
    """Two rows for one pipe on one day are one break. With coarser dates they may well be two."""
    if (precision := dated_by(sheet.rows["date"])) == "day":
        sheet.leave_out(sheet.rows.duplicated([*same_pipe, "date"]), "same pipe and day as another row")
    else:
        sheet.account.assumed.append(f"Breaks are dated by {precision} only, so none is taken for a duplicate.")


def tie_to_pipes(sheet: Sheet, pipes: pd.DataFrame, listed: pd.DataFrame) -> None:
    """Give each break its `pipe_id`.

    `sheet.rows` has `listed_id`. `listed` has that, `laid` and `reason` for the inventory's unused rows.
    """
    sheet.leave_out(sheet.rows["listed_id"].isna(), GONE)
    logged = len(sheet.rows) + sheet.account.dropped[sheet.file].get(GONE, 0)
    owners = pipes.loc[pipes["listed_id"].isin(sheet.rows["listed_id"].unique())].sort_values("installed")
    first_laid = pd.concat([owners.set_index("listed_id")["installed"], listed.set_index("listed_id")["laid"]])
    laid = sheet.rows["listed_id"].map(first_laid.groupby(level=0).min())
    slack = dated_by(sheet.rows["date"]) != "day"
    sheet.leave_out(sheet.rows["date"].dt.year < laid.dt.year if slack else sheet.rows["date"] < laid, PREDATES)
    reasons = sheet.rows["listed_id"].map(listed.drop_duplicates("listed_id").set_index("listed_id")["reason"])
    unused = ~sheet.rows["listed_id"].isin(owners["listed_id"])
    sheet.leave_out(unused & (reasons == "other material"), "on a pipe of other material")
    sheet.leave_out(unused[sheet.rows.index], "on a pipe that was left out")

    dated = sheet.rows[["listed_id", "date"]].rename_axis("row").reset_index().sort_values("date")
    owners = owners.assign(since=owners["installed"])
    if slack:
        owners["since"] = owners["installed"].dt.to_period("Y").dt.start_time.astype("datetime64[s]")
    tied = pd.merge_asof(dated, owners, left_on="date", right_on="since", by="listed_id").set_index("row")
    tied = tied.loc[sheet.rows.index]
    sheet.rows["pipe_id"] = tied["pipe_id"]
    sheet.leave_out(tied["pipe_id"].isna(), PREDATES)
    # The break that ends a pipe's life is often dated to the day, and its retirement only to the year.
    retired = tied["retired"][sheet.rows.index]
    last_day = retired.mask(retired.dt.dayofyear == 1, retired + pd.DateOffset(years=1, days=-1))
    sheet.leave_out(sheet.rows["date"] > last_day, "after its pipe was retired")
    leave_out_repeats(sheet, ["pipe_id"])
    _warn_of_survivor_bias(sheet, logged)


def _warn_of_survivor_bias(sheet: Sheet, logged: int) -> None:
    dropped = sheet.account.dropped[sheet.file]
    vanished, used = dropped.get(GONE, 0) + dropped.get(PREDATES, 0), len(sheet.rows)
    if used == 0 or vanished < 0.05 * logged:
        return
    even, worst = vanished / (logged - vanished), vanished / used
    size = f"{even:.0%} more breaks than were used"
    if not np.isclose(even, worst, atol=0.005):
        size += f" if they were spread like the rest, and {worst:.0%} more if all were of this material"
    sheet.account.warnings.append(
        f"Survivor bias: {vanished:,} of {logged:,} main breaks ({vanished / logged:.0%}) were on pipes that have "
        f"since been removed or replaced. With them the window would hold {size}. The fit describes the pipes "
        "that remain: it is too hopeful about the life of a new pipe, and may overstate how fast breaks are rising."
    )
