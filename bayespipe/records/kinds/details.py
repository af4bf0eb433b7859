"""The inventory's columns that have no role, such as a zone or an owner. A fit keeps them for later commands."""

from collections.abc import Mapping, Sequence

import pandas as pd

from bayespipe.errors import InputError, choices
from bayespipe.records.account import Account
from bayespipe.records.clean import Records
from bayespipe.records.columns.meanings import BLANK
from bayespipe.records.columns.selection import Selection
from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.formats.table import from_frame
from bayespipe.records.kinds.covariates import column_text
from bayespipe.records.kinds.geometry import text_column
from bayespipe.records.options import ReadOptions, listed
from bayespipe.records.values.materials import material_of
from bayespipe.records.vocabulary import words
from bayespipe.support.spreadsheet import COVARIATE
from bayespipe.support.terminal import quoted

_CLEANED = ("pipe_id", "material", "installed", "retired", "diameter", "length", "wall", "pressure", "geometry")


def details_of(sheet: Sheet) -> pd.DataFrame:
    """Return `Records.details`, for an inventory that has just been cleaned. An id has its newest pipe's cells."""
    roles = sheet.account.columns[sheet.file]
    taken = {text_column(sheet), *(roles.get(role) for role in _CLEANED)}
    if not (titles := [title for title in sheet.table.cells if title not in taken]):
        return pd.DataFrame()
    ids = sheet.rows.sort_values("installed", kind="stable")["listed_id"].drop_duplicates(keep="last").sort_values()
    cells = sheet.table.cells.loc[ids.index, titles].add_prefix(COVARIATE)
    return pd.concat([ids, cells], axis=1).reset_index(drop=True)


def with_earlier_details(new: pd.DataFrame, earlier: pd.DataFrame) -> pd.DataFrame:
    """Return the details of a new inventory, with any columns that only the `earlier` had."""
    if new.empty or earlier.empty:
        return earlier if new.empty else new
    titles = set(map(words, new.columns))
    only_earlier = earlier.set_index("listed_id").loc[:, lambda table: [words(name) not in titles for name in table]]
    return new.join(only_earlier, "listed_id").fillna("")


def kept_column(records: Records, pipes: pd.DataFrame, name: str, saved: ReadOptions) -> pd.Series | None:
    """Return a column as `column_text` does, for some rows of `records.pipes`. None if the fit did not keep it."""
    kept = pipes.filter(like=COVARIATE).rename(columns=lambda title: title.removeprefix(COVARIATE))
    if len(records.details):
        details = records.details.set_index("listed_id").reindex(pipes["listed_id"]).set_axis(pipes.index)
        kept = kept.combine_first(details.rename(columns=lambda title: title.removeprefix(COVARIATE)))
    roles = records.account.columns.get("pipes", {})
    for role, cleaned in (("pipe_id", "listed_id"), ("material", "material")):
        if words(name) in (words(role), words(roles.get(role, role))):
            return pipes[cleaned]
    titles = [title for title in kept if words(title) == words(name)]
    table = from_frame("the inventory", pd.DataFrame({"id": pipes["listed_id"], **kept[titles].fillna("")}))
    account = Account(columns={"pipes": roles})
    sheet = Sheet("pipes", account, pipes.set_axis(table.cells.index), table, ReadOptions(decimal=saved.decimal))
    text = column_text(sheet, name)
    return None if text is None else text.set_axis(pipes.index)


def chosen_by(
    records: Records, pipes: pd.DataFrame, where: Mapping[str, str | Sequence[str]], saved: ReadOptions
) -> pd.Series:
    """Whether each of some rows of `records.pipes` has, in every column of `where`, one of its values."""
    chosen = pd.Series(True, pipes.index)
    for name, wanted in where.items():
        if (text := kept_column(records, pipes, name, saved)) is None:
            raise InputError(f"--where: {no_such_column(records, name)}")
        chosen &= has_values(text, name, wanted, "where")
    return chosen


def has_values(text: pd.Series, name: str, wanted: str | Sequence[str], option: str) -> pd.Series:
    """Whether each cell of a `kept_column` is one of the values of an `option`. One that no cell has is refused."""
    values = listed(wanted)
    if text.name == "material":
        values = [value if "*" in value else material_of(value) for value in values]
    if absent := [value for value in values if not Selection("only", name, [value]).matches(text).any()]:
        known = [cell or BLANK for cell in text.value_counts().index[:30]]
        raise InputError(
            f'--{option}: no pipe in service has {quoted(absent)} in "{name}". {choices(absent[0], known)}'
        )
    return Selection("only", name, values).matches(text)


def no_such_column(records: Records, name: str) -> str:
    """Return what to say of a column that `kept_column` does not have."""
    known = [title.removeprefix(COVARIATE) for title in records.details.columns[1:]]
    if not known:
        return (
            f'the fit did not keep a column "{name}". Give the inventory to update, with --pipes, to keep its columns.'
        )
    return f'the inventory has no column "{name}". {choices(name, ["material", "diameter", "decade", *known])}'
