"""Bands of diameter in a table of costs, such as "101-150", "up to 100" and "over 12 in"."""

import re

import numpy as np
import pandas as pd

from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.values.measures import unit_named
from bayespipe.records.values.numbers import read_numbers, split_numbers
from bayespipe.records.vocabulary import mentions, words
from bayespipe.records.vocabulary.roles import name_score

NOMINAL = 1.02
"""Sizes this close are one nominal size, as 150 mm and 6 inches are."""
_SIZE = re.compile(r"(\d+(?:[.,]\d+)*) ?(mm|cm|in(?:ch(?:es)?)?\b|\"|\u201d)?", re.IGNORECASE)


def read_bands(sheet: Sheet) -> pd.Series | None:
    """Return the largest diameter in mm that each row covers, or None if the table gives single diameters."""
    titles = [title for title in sheet.table.cells if name_score(_without_limit(title), "diameter")]
    titles = [given] if (given := sheet.named("diameter")) in sheet.table.cells else titles
    upper = [title for title in sheet.table.cells if mentions(words(title), "bands", "upper")]
    upper = [title for title in upper if title in titles or not _without_limit(title).strip("mn i")]
    column = next(iter(upper or titles), None)
    if column is None:
        return None
    cells = sheet.cells(column)
    ends = pd.DataFrame(
        [_upper_end(cell) for cell in cells], cells.index, ["size", "is_band", "is_open", "is_excluded"]
    )
    parts = split_numbers(cells)  # such as 1 1/2" and 1 200, which hold two numbers
    is_single = (parts["digits"] != "") & parts["unit"].map(lambda unit: not unit or bool(unit_named("diameter", unit)))
    ends["size"] = ends["size"].mask(is_single, cells)
    if not upper and not (ends["is_band"] & ~is_single).any():
        return None
    sheet.account.columns[sheet.file]["diameter"] = column
    table = sheet.table.with_cells(column, ends["size"].astype("str"))
    sizes = sheet.converted("diameter", column, read_numbers(table, column, cells.index, sheet.options.decimal))
    is_open = ends["is_open"] | (bool(upper) & (sizes.isna() | (sizes >= 5000)))
    return (sizes * np.where(ends["is_excluded"], 1 / NOMINAL, NOMINAL)).mask(is_open, np.inf)


def _without_limit(title: str) -> str:
    limits = ("upper", "lower", "band")
    return " ".join(word for word in words(title).split() if not any(mentions(word, "bands", key) for key in limits))


def _upper_end(cell: str) -> tuple[str, bool, bool, bool]:
    """Return a cell's last size and unit, and whether the cell is a band, has no upper end, or stops short of it."""
    sizes, text = _SIZE.findall(cell), words(cell)
    if not sizes:
        return "", False, False, False
    size = sizes[-1][0] + " " * bool(unit := sizes[-1][1] or sizes[0][1]) + unit
    is_open = len(sizes) == 1 and (bool(re.search(r"[>\u2265+]", cell)) or mentions(text, "bands", "above"))
    is_excluded = bool(re.search(r"<(?!=)[^<\d]*[\d.,]+\D*$", cell)) or (
        mentions(text, "bands", "below") and len(sizes) == 1
    )
    is_excluded &= not re.search(r"\b(and|or|et|und|y)\b", text)
    is_closed = bool(re.search(r"[<\u2264]", cell)) or any(mentions(text, "bands", key) for key in ("upper", "below"))
    return size, len(sizes) > 1 or is_open or is_closed, is_open, is_excluded
