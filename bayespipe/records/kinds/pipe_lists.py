"""A list of pipes by their ids: a bare column, or any table that has one."""

import pandas as pd

from bayespipe.records.account import Account
from bayespipe.records.clean import Records
from bayespipe.records.columns.pipe_ids import may_be_a_key, spelled_as, tidy_ids
from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.options import ReadOptions, Source
from bayespipe.support.terminal import counted, quoted

FILE = "list"


def listed_pipes(records: Records, in_service: pd.Series, source: Source, notes: list[str]) -> pd.Series:
    """Whether the list has each of the ids `in_service`. `notes` gains the ids in it that are not among them."""
    sheet = Sheet.open(source, FILE, ("pipe_id",), ReadOptions(), Account())
    known = pd.concat([table["listed_id"] for table in (records.pipes, records.waiting, records.unused) if len(table)])
    own = sheet.title(records.account.columns["pipes"].get("pipe_id", "pipe_id"))
    named = [own] if own else sheet.candidates("pipe_id")
    lists = [_ids_in(sheet, title, known) for title in named or filter(may_be_a_key, sheet.table.cells)]
    ids = max(lists, key=lambda own: spelled_as(known, own).nunique(), default=pd.Series(dtype="str")).drop_duplicates()
    found, is_known = spelled_as(in_service, ids), spelled_as(known, ids).notna()
    if found.isna().all():
        raise sheet.error(
            f"it lists no pipe of this fit that is in service. Their ids are like {quoted(in_service, 3)}."
        )
    notes += sheet.table.warnings
    for rows, why in (
        (~is_known, "not in the inventory"),
        (is_known & found.isna(), "out of service, or not in this fit"),
    ):
        if rows.any():
            notes.append(
                f"Left out of {sheet.table.name}, as {why}: {counted(int(rows.sum()), 'id')}, {quoted(ids[rows], 10)}."
            )
    return in_service.isin(found)


def _ids_in(sheet: Sheet, title: str, known: pd.Series) -> pd.Series:
    """A bare list has no header, so its first id was taken for one."""
    first = tidy_ids(pd.Series([title], dtype="str"))
    ids = pd.concat([first[spelled_as(known, first).notna()], tidy_ids(sheet.cells(title))], ignore_index=True)
    return ids[ids != ""]
