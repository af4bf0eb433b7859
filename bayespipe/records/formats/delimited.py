"""CSV, TSV and their relatives."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import islice
from pathlib import Path

from bayespipe.errors import InputError
from bayespipe.records.formats.headers import find_header
from bayespipe.records.formats.table import HEADER_ROWS, Table, from_rows
from bayespipe.support.text import read_text

DELIMITERS = ",;\t|"
LONGEST_CELL = 50_000_000  # a geometry as text can be long


def read_delimited(path: Path, named: Collection[str], encoding: str | None) -> Table:
    text, guessed = read_text(path, encoding)
    csv.field_size_limit(max(csv.field_size_limit(), LONGEST_CELL))
    if declared := re.match(r'"?sep=(.)"?\n', text):
        delimiter, text = declared[1], text[declared.end() - 1 :]
    else:
        delimiter = max(DELIMITERS, key=lambda candidate: _delimiter_score(text[:1_000_000], candidate, named))
    rows = _checked_rows(path.name, text, delimiter) if '"' in text else _rows(text, delimiter)
    try:
        table = from_rows(path.name, rows, named, delimiter)
    except csv.Error as error:
        raise InputError(f"{path.name}: cannot be read as CSV: {error}.") from None
    if guessed:
        table.notes.append(f"{path.name} is not Unicode, and was read as cp1252 (--encoding changes that).")
    return table


def _rows(text: str, delimiter: str) -> Iterator[list[str]]:
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8")  # StringIO takes four bytes a letter
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _delimiter_score(text: str, delimiter: str, named: Collection[str]) -> tuple[bool, int, int]:
    """The right delimiter splits the header into known names, and most rows into as many cells."""
    rows = list(islice(_rows(text, delimiter), HEADER_ROWS)) or [[]]
    position, known = find_header(rows, named)
    width = len(rows[position])
    return width > 1, known, Counter(map(len, rows))[width]


def _checked_rows(name: str, text: str, delimiter: str) -> Iterator[list[str]]:
    """A quotation mark that is never closed swallows the rows after it, so it is an error."""
    reader, lines_read, width = _rows(text, delimiter), 0, 1
    for number, row in enumerate(reader, start=1):
        lines = reader.line_num  # type: ignore[attr-defined]
        if lines == lines_read + 1:
            width = max(width, len(row) - 1) if number <= HEADER_ROWS else width
        elif any(_holds_rows(cell, delimiter, width) for cell in row):
            raise InputError(
                f"{name}: a quotation mark in row {number} is not closed, so the rows after it read as one cell. "
                "Close or remove it."
            )
        lines_read = lines
        yield row


def _holds_rows(cell: str, delimiter: str, delimiters_in_row: int) -> bool:
    later = [line for line in cell.split("\n")[1:] if line]
    full = sum(line.count(delimiter) >= delimiters_in_row and f"{delimiter} " not in line for line in later)
    return full > 0 and (full > len(later) / 2 or full > 2)
