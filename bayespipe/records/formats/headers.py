"""Find a table's header among its first rows, and join one that runs over two."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from bayespipe.records.vocabulary import words
from bayespipe.records.vocabulary.roles import best_score

Row = Sequence[str]
_UNIT = re.compile(
    r"(in |lin |linear )?(mm|cm|m|km|in|inch(es)?|ft|feet|yds?|yards|mi|miles|(milli|kilo)?met(re|er)s|"
    r"mpa|kpa|bar|psig?|years?|yrs?|months?|days?"
    r"|(dd|mm|yy|yyyy| )+)"
)
_TYPE = re.compile("text|code|id|date|number|string|integer")  # what a row of units says of the other columns


def find_header(rows: Sequence[Row], named: Collection[str]) -> tuple[int, int]:
    """The position of the row that reads most like a header, and how many names in it are known."""
    given = {words(name) for name in named}

    def known(row: Row) -> int:
        return len({cell for cell in row if best_score(cell) or (given and words(cell) in given)})

    widths = [sum(bool(cell.strip()) for cell in row) for row in rows]
    # A title is narrower than the table, or else it is one cell repeated across it.
    usual = float(np.median([width for width in widths if width] or [0]))
    scores = [
        (known(row) if len(set(row) - {""}) >= min(2, usual) else -1, width >= usual > 0)
        for row, width in zip(rows, widths, strict=True)
    ]
    best = scores.index(max(scores))
    return best, scores[best][0]


def read_header(rows: Sequence[Row], named: Collection[str]) -> tuple[int, list[str]]:
    """Return the position of the header's last row, and the columns' titles.

    A header may have a row of group names above it, and a row of further names or of units below it.
    """
    position = find_header(rows, named)[0]
    titles = [cell.strip() for cell in rows[position]]
    if position and _is_upper(rows[position - 1], titles):
        titles = _joined(rows[position - 1], titles)
    while position + 2 < len(rows) and _is_lower(titles, rows[position + 1], rows[position + 2 :]):
        position, titles = position + 1, _joined(titles, rows[position + 1])
    return position, titles


def _is_unit(cell: str) -> bool:
    return _UNIT.fullmatch(words(cell)) is not None or cell.strip("()[] ") in ('"', "'", "%", "$", "£", "€")


def _has_digits(row: Row) -> bool:
    return any(char.isdigit() for cell in row for char in cell)


def _is_upper(row: Row, titles: Row) -> bool:
    """Under a row of group names, the titles have gaps, repeat each other, or repeat a cell that spans both rows."""
    names = [cell.strip() for cell in row]
    fills_gap = any(name and not title for name, title in zip(names, titles, strict=False))
    spans = len(set(titles)) < len(titles) or any(
        name and name == title for name, title in zip(names, titles, strict=False)
    )
    return len(set(names) - {""}) >= 2 and not _has_digits(names) and (fills_gap or spans)


def _is_lower(titles: Row, row: Row, below: Sequence[Row]) -> bool:
    cells = [cell.strip() for cell, title in zip(row, titles, strict=False) if cell.strip() not in ("", title)]
    if not cells or _has_digits(cells) or not any(map(_has_digits, below)):
        return False
    cells = [cell for cell in cells if not _TYPE.fullmatch(words(cell))] or cells
    units, gaps = sum(map(_is_unit, cells)), len(set(titles) - {""}) < len(titles)
    return units > len(cells) / 2 or (
        gaps and any(best_score(cell) for cell in _joined(titles, row) if cell not in titles)
    )


def _joined(upper: Row, lower: Row) -> list[str]:
    """Each column takes whichever of its two names, or both together, suits a role best."""
    titles, group = [], ""
    for position in range(max(len(upper), len(lower))):
        top, bottom = (row[position].strip() if position < len(row) else "" for row in (upper, lower))
        group = top or group  # a merged cell that was saved as CSV names only its first column
        if not bottom or bottom == top:
            titles.append(top)
        elif _is_unit(bottom) and top:
            titles.append(f"{top} {bottom}")
        else:
            titles.append(max((bottom, f"{group} {bottom}".strip()), key=best_score))
    return titles
