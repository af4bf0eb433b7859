"""Which pipes are in service, and until when the others were."""

import pandas as pd

from bayespipe.records.account import NEVER_IN_SERVICE, OUT_OF_SERVICE
from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.kinds import codes
from bayespipe.records.sense.ages import refuse_retired_before_laid
from bayespipe.records.values.dates import looks_like_dates, today
from bayespipe.records.vocabulary.roles import is_planned_retirement
from bayespipe.support.terminal import counted
from bayespipe.support.works import LINED

PLANNED_SHARE = 0.1


def find_retired(sheet: Sheet) -> str | None:
    """Return the column of retirement dates. One that is titled as a plan, or runs into the future, is none."""
    column = sheet.find("retired")
    if sheet.named("retired"):
        return column
    for title in filter(is_planned_retirement, sheet.table.cells):
        sheet.account.assumed.append(f'"{title}" is a plan, so no pipe is taken as retired by it.')
    if column is None:
        return None
    days = sheet.dates_of("retired", column)["day"].dropna()
    if (days > today() + pd.DateOffset(years=1)).mean() > PLANNED_SHARE:
        del sheet.account.columns[sheet.file]["retired"]
        sheet.doubt(
            column,
            [str(days.max().year)],
            f'"{column}" runs to {days.max().year}, so it is taken for a plan, and no pipe as retired by it. If its '
            f"past dates are real, give {sheet.column_flag('retired', column)}. {sheet.column_flag('retired', 'none')} "
            "confirms it.",
        )
        return None
    return column


def read_retired(sheet: Sheet, column: str | None) -> None:
    """Give each row the day when it was `retired`, and leave out those that are out of service since an unknown day."""
    sheet.rows["retired"] = sheet.dates("retired", column)["day"] if column else pd.Series(dtype="datetime64[s]")
    retired = sheet.rows["retired"] <= today()
    out_of_service = codes.rows_marked(sheet, "status", "retired", "cancelled")
    if column and retired.any() and not sheet.named("retired"):
        _doubt_active(sheet, column, retired & ~out_of_service)
    sheet.leave_out(out_of_service & ~retired, OUT_OF_SERVICE)
    relined = codes.rows_marked(sheet, "lining", "structural")
    if relined.any():
        dated = [name for name in sheet.suited("lining") if looks_like_dates(sheet.sample(name))]
        dated = [sheet.account.columns[sheet.file][LINED]] if LINED in sheet.rows else dated
        if dated:
            lined = sheet.dates("retired", dated[0])["day"].where(relined)
            sheet.rows["retired"] = (
                pd.concat([sheet.rows["retired"], lined], axis=1).min(axis=1).astype("datetime64[s]")
            )
            sheet.account.assumed.append(f'A pipe with a structural liner counts until "{dated[0]}".')
        sheet.leave_out(relined & sheet.rows["retired"].isna(), "out of service as it was relined, with no date")
    refuse_retired_before_laid(sheet)
    sheet.leave_out(sheet.rows["retired"] <= sheet.rows["installed"], NEVER_IN_SERVICE)


def _doubt_active(sheet: Sheet, column: str, retired: pd.Series) -> None:
    statuses = [codes.read_codes(sheet, "status", title) == "active" for title in codes.coded_columns(sheet, "status")]
    active = retired & pd.concat(statuses, axis=1).all(axis=1) if statuses else retired & False
    if active.sum() > max(0.5 * retired.sum(), 0.02 * len(retired)):
        sheet.doubt(
            column,
            sheet.cells(column)[active].unique()[:5],
            f'{counted(int(active.sum()), "pipe")} are retired by "{column}", though their status is active. If that '
            f"is only a plan, give {sheet.column_flag('retired', 'none')}. {sheet.column_flag('retired', column)} "
            "confirms it.",
        )
