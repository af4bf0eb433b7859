"""Find the break log's column of failure modes, and read it.

Most fits do not use the modes, so nothing here warns, refuses a file or leaves a row out.
"""

import re

import pandas as pd

from bayespipe.records.columns.meanings import BLANK
from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.columns.table_rows import SAMPLE_ROWS, translated
from bayespipe.records.values.failure_modes import ModeReader, mode_text, names_a_shape, plain
from bayespipe.records.values.mode_column import MODE, UNREAD_CELL
from bayespipe.records.vocabulary import matches, mentions, words
from bayespipe.records.vocabulary.roles import SCANNED, name_score
from bayespipe.support.failure_modes import MODES, SEPARATOR
from bayespipe.support.terminal import counted, quoted

SURE_TITLE, LIKELY_TITLE = 10, 9
"""The scores of titles such as "Failure mode" and "Break type". One such as "Type" has less."""
MOST_NUMBER_CODES = 40
MOST_SPELLINGS = 10_000
"""Free text may differ in every row. Beyond so many different cells, the rarest count as not understood."""
_CODES = re.compile(r"(?:[A-Z\d]{1,5}|[a-z\d]{1,3})(?:[ ,;/+&|-]+[A-Za-z\d]{1,3})*")
_OTHER_SUBJECTS = (("type", "main"), ("type", "asset"), ("type", "job"), ("cause", "third_party"), ("cause", "natural"))


def read_modes(sheet: Sheet) -> None:
    """Give the rows a `MODE` and an `UNREAD_CELL`, if the log has a column for them."""
    if not (columns := _mode_columns(sheet)):
        return
    sheet.account.columns[sheet.file][MODE] = columns[0]
    cells, reader = _cells(sheet, columns), _reader(sheet)
    sheet.mode_cells = cells
    found = {cell: reader.read(cell or BLANK) for cell in _commonest_cells(cells, MOST_SPELLINGS).index}
    sheet.account.values_used.update(key for key, text in _given(sheet).items() if text in reader.used)
    told, cells = cells.notna(), cells.fillna("")
    sheet.rows[UNREAD_CELL] = translated(cells, lambda cell: cell if found.get(cell) is None else "").where(told)
    sheet.rows[MODE] = translated(cells, lambda cell: mode_text(found.get(cell) or ())).where(told)
    if sheet.lists_dates and (shared := sheet.table.origins.duplicated(keep=False)[sheet.rows.index]).any():
        sheet.rows.loc[shared, [UNREAD_CELL, MODE]] = ""
        sheet.account.assumed.append(
            f'"{columns[0]}" cannot say how each break of a row with several dates failed. That leaves '
            f"{counted(int(shared.sum()), 'break')} of unknown type."
        )


def _commonest_cells(cells: pd.Series, most: int) -> pd.Series:
    """Their counts, whatever the order of the rows."""
    return cells.value_counts().sort_index().sort_values(ascending=False, kind="stable").head(most)


def _given(sheet: Sheet) -> dict[str, str]:
    """The text of each key of `--value` that is for a mode."""
    return {key: plain(key.partition(":")[2]) for key in sheet.options.values if key.startswith(f"{MODE}:")}


def _reader(sheet: Sheet) -> ModeReader:
    meanings = sheet.options.values
    return ModeReader(
        {text: frozenset(meanings[key].split(SEPARATOR)) & set(MODES) for key, text in _given(sheet).items()}
    )


def _mode_columns(sheet: Sheet) -> list[str]:
    """The column that was named, or else all that suit, the best first. One that is understood comes before codes."""
    named = sheet.named(MODE)
    if named == "none":
        return []
    if named and sheet.table.origin is None:
        return [named]
    taken = [name for role, name in sheet.account.columns[sheet.file].items() if role not in SCANNED]
    ranks = {}
    for title in sheet.table.cells:
        score = name_score(title, MODE)
        if score and title not in (*taken, named) and (typed := _typed_rows(sheet, title, score)) is not None:
            ranks[title] = (typed > 0, score, typed)
    ranked = sorted(ranks, key=ranks.__getitem__, reverse=True)
    return [named, *ranked] if named else ranked


def _typed_rows(sheet: Sheet, title: str, score: int) -> int | None:
    """How many rows a column gives a mode, or None if it holds something else. A vaguer title needs clearer cells."""
    counts, reader = _commonest_cells(sheet.table.cells[title].replace("", None), SAMPLE_ROWS), _reader(sheet)
    if counts.empty:
        return None
    found = {cell: reader.read(cell) for cell in counts.index}
    typed = [cell for cell, modes in found.items() if modes]
    unread = [cell for cell, modes in found.items() if modes is None]

    def share(cells: list[str]) -> float:
        return float(counts[cells].sum() / counts[typed + unread].sum()) if cells else 0.0

    shapes = share([cell for cell in typed if names_a_shape(cell) or not ModeReader().read(cell)])
    others = [cell for cell in unread if _is_of_another_subject(sheet, cell)]
    codes = [cell for cell in set(unread) - set(others) if _CODES.fullmatch(cell.removesuffix(".0"))]
    if score == SURE_TITLE:
        suits = shapes > 0 or share(others) < 0.1
    elif score == LIKELY_TITLE:
        serial = sum(plain(cell).isdigit() for cell in codes) > MOST_NUMBER_CODES
        suits = shapes >= 0.1 or (share(typed + codes) >= 0.8 and share(others) < 0.1 and not serial)
    else:
        suits = shapes >= 0.3 and share(typed) >= 0.6 and len({found[cell] for cell in typed}) > 1
    return int(counts[typed].sum()) if suits else None


def _is_of_another_subject(sheet: Sheet, cell: str) -> bool:
    """Whether a cell names an asset, a job or a cause. Two letters may be codes, whatever they spell."""
    if any(plain(key) in (f"type:{plain(cell)}", f"cause:{plain(cell)}") for key in sheet.options.values):
        return True
    text = words(cell)
    is_flag = matches(text, "flags", "yes") or matches(text, "flags", "no")
    return len(text) > 2 and (is_flag or any(mentions(text, *entry) for entry in _OTHER_SUBJECTS))


def _cells(sheet: Sheet, columns: list[str]) -> pd.Series:
    """Each stacked file takes the first of the `columns` that it fills. The rows of one that fills none are NaN."""
    table = sheet.table
    cells, used = pd.Series(index=table.cells.index, dtype="str"), []
    for column in columns:
        filled = (table.cells[column] != "").groupby(table.origins["source"]).transform("any") & cells.isna()
        cells = cells.mask(filled, table.cells[column])
        used += [column] if filled.any() else []
    if others := [column for column in used if column != columns[0]]:
        sheet.account.assumed.append(f'Where a file has no "{columns[0]}", {quoted(others)} gives the type of break.')
    return cells
