"""Excel and OpenDocument workbooks."""

import re
import struct
import zipfile
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from python_calamine import CalamineError, CalamineWorkbook

from bayespipe.errors import InputError
from bayespipe.records.formats import limits
from bayespipe.records.formats.table import NoRowsError, Table, from_rows

_DATEMODE, _END_OF_RECORDS = 0x22, 0x0A


def read_workbook(path: Path, named: Collection[str]) -> dict[str, Table]:
    """Each sheet that has rows, by name."""
    tables = {}
    try:
        from_1904 = _check_archive(path) if zipfile.is_zipfile(path) else _old_workbook_from_1904(path)
        # Opened as a stream, so that the content decides the format and not the file's name.
        with path.open("rb") as stream:
            workbook = CalamineWorkbook.from_filelike(stream)
        for title in workbook.sheet_names:
            sheet = workbook.get_sheet_by_name(title)
            rows = sheet.to_python(skip_empty_area=False)
            _fill_merged(rows, sheet.merged_cell_ranges or [])
            if sum(any(cell != "" for cell in row) for row in rows[:1000]) > 1:
                with suppress(NoRowsError):  # a sheet of notes
                    tables[title] = replace(_as_table(path.name, rows, named), counts_from_1904=from_1904)
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(f"{path.name}: this workbook cannot be read: {error}. Save it again, or as CSV.") from None
    except BaseException as error:  # the reader's Rust code panics with an exception that cannot be imported
        if type(error).__name__ != "PanicException" and not isinstance(error, OverflowError):
            raise
        raise InputError(
            f"{path.name}: a cell that is formatted as a date or a time holds a number far out of range. Clear it, or "
            "save the sheet as CSV."
        ) from None
    if not tables:
        raise InputError(f"{path.name}: there is nothing in it.")
    return tables


def _fill_merged(rows: list[list[Any]], merged: Sequence[tuple[tuple[int, int], tuple[int, int]]]) -> None:
    """Only the first cell of a merged range holds its value, which stands for all the rows of the range."""
    for (top, left), (bottom, _) in merged:
        if top < len(rows) and left < len(rows[top]):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]


def _as_table(name: str, rows: list[list[Any]], named: Collection[str]) -> Table:
    """The point of a number cell is a decimal one. Beside text such as "1,250", a further 0 shows that."""
    worded = {
        at
        for row in rows
        for at, cell in enumerate(row)
        if isinstance(cell, str) and cell[-4:-3] in (".", ",") and cell[-3:].isdigit()
    }
    table = from_rows(name, ([_text(cell, at in worded) for at, cell in enumerate(row)] for row in rows), named)
    return replace(table, typed={title for at, title in enumerate(table.cells) if at not in worded})


def _text(cell: Any, padded: bool) -> str:
    if not isinstance(cell, float):
        return str(cell)
    text = str(int(cell) if cell.is_integer() else cell)
    return f"{text}0" if padded and text[-4:-3] == "." else text


def _old_workbook_from_1904(path: Path) -> bool:
    """Whether an xls file's DATEMODE record, among those that open its workbook, is set."""
    content = path.read_bytes()
    opening = re.search(rb"\x09\x08[\x08\x10]\x00\x00[\x05\x06]\x05\x00", content)
    at = opening.start() if opening else len(content)
    while at + 6 <= len(content):
        kind, size, value = struct.unpack_from("<HHH", content, at)
        if kind in (_DATEMODE, _END_OF_RECORDS):
            return bool(kind == _DATEMODE and value == 1)
        at += 4 + size
    return False


def _check_archive(path: Path) -> bool:
    """Refuse a workbook that is too large. Return whether it counts its days from 1904."""
    with zipfile.ZipFile(path) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        limits.refuse_over(path.name, unpacked, limits.MOST_UNPACKED_BYTES, "bytes when unpacked")
        for member in archive.namelist():
            if member.startswith("xl/worksheets/") and member.endswith(".xml"):
                with archive.open(member) as sheet:
                    limits.check_shape(path.name, *_extent(sheet))
        settings = b"".join(
            archive.read(name) for name in ("xl/workbook.xml", "content.xml") if name in archive.namelist()
        )
    return re.search(rb'date1904="(1|true)"|null-date [^>]*date-value="1904', settings) is not None


def _extent(sheet: IO[bytes]) -> tuple[int, int]:
    """The last row and column with a value. The reader lays out the whole rectangle, however empty."""
    rows = columns = 0
    for block in _blocks(sheet):
        cells = re.findall(rb'<c [^>]*?r="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>', block)
        for letters in {letters for letters, _ in cells}:
            columns = max(columns, sum((code - 64) * 26**place for place, code in enumerate(letters[::-1])))
        rows = max(rows, int(cells[-1][1])) if cells else rows
    return rows, columns


def _blocks(stream: IO[bytes]) -> Iterator[bytes]:
    overlap = b""
    while block := stream.read(1 << 22):
        yield overlap + block
        overlap = block[-256:]
