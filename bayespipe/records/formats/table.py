"""A table of text cells under its header, whatever file it came from."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice

import pandas as pd
import pyarrow as pa

from bayespipe.errors import InputError
from bayespipe.records.formats.headers import read_header
from bayespipe.records.formats.limits import check_shape

HEADER_ROWS = 60
CHUNK_ROWS = 5000
_SPACE = " \t\n\r\u00a0\u202f\u200b\ufeff"
_MISSING = [
    "",
    "na",
    "n/a",
    "#n/a",
    "nan",
    "nat",
    "<na>",
    "null",
    "<null>",
    "(null)",
    "none",
    "blank",
    "(blank)",
    "<blank>",
    "\\n",
    "-",
    "--",
    "?",
]


class NoRowsError(InputError):
    """A file or a sheet holds no table."""


@dataclass(frozen=True)
class Table:
    name: str
    cells: pd.DataFrame
    """Trimmed text, with "" for a missing value. The index is the row number as a spreadsheet shows it."""
    overlong: Sequence[int] = ()
    """Rows with more cells than the header, whose values may be in the wrong columns."""
    delimiter: str | None = None
    typed: Collection[str] = ()
    """Columns that held numbers, not text, so that a point in them is a decimal point."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    counts_from_1904: bool = False
    """Whether its day numbers count from 1904, as some workbooks' do."""
    shapes: pd.Series | None = None
    """The geometry of a GIS file's rows, in longitude and latitude."""
    crs: str | None = None
    """The coordinate system that the file had."""
    origin: pd.DataFrame | None = None
    """If it was stacked or reshaped: the `source` and `row` of each row, whose index is then only a label."""

    def place(self, row: int) -> str:
        """Return where a row is, for a message."""
        source, number = self.origins.loc[row]
        return f"row {number}" if source == self.name else f"row {number} of {source}"

    def with_cells(self, column: str, text: pd.Series) -> "Table":
        """Return the table with other text in a column. Rows that the `text` lacks are blank."""
        cells = self.cells.assign(**{column: text.reindex(self.cells.index, fill_value="").astype("str")})
        return replace(self, cells=cells)

    @property
    def origins(self) -> pd.DataFrame:
        """`origin`, for any table."""
        index = self.cells.index
        return pd.DataFrame({"source": self.name, "row": index}, index) if self.origin is None else self.origin


def from_rows(name: str, rows: Iterable[Sequence[str]], named: Collection[str], delimiter: str | None = None) -> Table:
    remaining = iter(rows)
    top = list(islice(remaining, HEADER_ROWS))
    if not any(cell.strip() for row in top for cell in row):
        raise NoRowsError(f"{name}: there is nothing in it.")
    position, header = read_header(top, named)
    if delimiter:
        while not header[-1].strip():
            header.pop()
    width, first_row, count = len(header), position + 2, 0
    check_shape(name, 0, width)
    remaining = chain(top[position + 1 :], remaining)
    chunks, overlong = [], []
    while True:
        # One flat list of cells: a list of rows would keep the garbage collector busy.
        cells: list[str] = []
        for row in islice(remaining, CHUNK_ROWS):
            if len(row) != width:
                if any(cell.strip() for cell in row[width:]):
                    overlong.append(first_row + count + len(cells) // width)
                row = [*row[:width], *[""] * (width - len(row))]
            cells += row
        if not cells:
            break
        count += len(cells) // width
        check_shape(name, count, width)
        chunks.append(pa.table({str(at): pa.array(cells[at::width], pa.large_string()) for at in range(width)}))
    if not chunks:
        raise NoRowsError(f"{name}: there are no rows under its header.")
    text = pa.concat_tables(chunks).combine_chunks().to_pandas().set_axis(range(width), axis=1)
    return Table(name, _tidy(text, header, first_row), overlong, delimiter)


def from_frame(name: str, frame: pd.DataFrame) -> Table:
    """Rows are numbered from 2, as they would be under a header in a spreadsheet."""
    check_shape(name, *frame.shape)
    if frame.empty:
        raise InputError(f"{name}: there are no rows in it.")
    if any(level is not None and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index()
    columns = [frame.iloc[:, position] for position in range(frame.shape[1])]
    text = pd.DataFrame({position: _as_text(column).array for position, column in enumerate(columns)})
    cells = _tidy(text, [str(title) for title in frame.columns], 2)
    numeric = [pd.api.types.is_numeric_dtype(column) for column in columns]
    return Table(name, cells, typed=set(cells.columns[numeric]))


def _as_text(column: pd.Series) -> pd.Series:
    try:
        return column.astype("str").fillna("")
    except (UnicodeDecodeError, TypeError, ValueError):  # binary or nested values, such as geometry
        return pd.Series("", index=column.index, dtype="str")


def _tidy(cells: pd.DataFrame, header: Sequence[str], first_row: int) -> pd.DataFrame:
    seen: Counter[str] = Counter()
    tidied = {}
    for position, raw_title in enumerate(header):
        title = " ".join(raw_title.strip(_SPACE).split()) or f"column {position + 1}"
        seen[title] += 1
        column = cells[position].str.strip(_SPACE)
        column = column.mask(column.str.lower().isin(_MISSING), "")
        # The suffix is one that no role pattern sees, so that columns of one title suit a role equally.
        tidied[title + "'" * (seen[title] - 1)] = column.array
    return pd.DataFrame(tidied, index=pd.RangeIndex(first_row, first_row + len(cells)))
