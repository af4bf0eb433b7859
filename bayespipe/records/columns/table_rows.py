"""The text of a table that is being read, before any column has a role."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import pandas as pd
import pyarrow as pa

from bayespipe.errors import InputError
from bayespipe.records.account import FileRows
from bayespipe.records.columns.meanings import BLANK
from bayespipe.records.formats.table import Table
from bayespipe.records.options import ReadOptions
from bayespipe.support.terminal import flag

SAMPLE_ROWS = 2000


@dataclass
class TableRows(FileRows):
    """A table, the rows of it that are still in use, and the options to read it with."""

    table: Table
    options: ReadOptions

    def cells(self, column: str) -> pd.Series:
        """Return a column's text in the rows still in use."""
        return self.table.cells.loc[self.rows.index, column]

    @property
    def some_rows(self) -> pd.Index:
        """Rows from all through the table."""
        return self.rows.index[:: len(self.rows) // SAMPLE_ROWS + 1]

    def sample(self, column: str) -> pd.Series:
        """Return filled cells from all through the column."""
        filled = self.cells(column).loc[lambda cells: cells != ""]
        return filled.iloc[:: len(filled) // SAMPLE_ROWS + 1]

    def doubt(self, column: str, values: Iterable[str], warning: str) -> None:
        """Warn of something in a column that was not understood."""
        self.account.doubt(self.file, column, values, f"{self.table.name}: {warning}")

    def error(self, message: str) -> InputError:
        """Return the error that refuses this table, with its name before the `message`."""
        return InputError(f"{self.table.name}: {message}")

    def column_flag(self, role: str, name: str) -> str:
        """Return the option that gives a role's column in this file."""
        shared = (
            self.file in ("inspections", "measurements", "sites") or {"pipes", "breaks"} <= self.account.files.keys()
        )
        own = role in {"breaks": ("date",), "pipes": ("installed", "length", "diameter")}.get(self.file, ())
        return flag("column", f"{self.file}.{role}={name}" if shared and not own else f"{role}={name}")

    def given_meanings(self, role: str, cells: pd.Series) -> pd.Series:
        """Return what the user said that each cell means, or NaN."""
        said = {key.partition(":")[2].casefold(): key for key in self.options.values if key.startswith(f"{role}:")}
        if not said:
            return pd.Series(pa.nulls(len(cells), pa.large_string()), cells.index, dtype="str")
        keys = {cell: said.get(cell.casefold() or BLANK) for cell in cells.unique()}
        self.account.values_used.update(filter(None, keys.values()))
        return translated(cells, lambda cell: self.options.values.get(keys[cell] or ""))


def translated(cells: pd.Series, meaning: Callable[[str], str | None]) -> pd.Series:
    """Return `Series.map` of text, at the cost of only its different cells."""
    codes, distinct = pd.factorize(cells)
    return pd.Series(pd.array([meaning(cell) for cell in distinct], dtype="str").take(codes), cells.index)
