"""Word what a review found: the column that was taken, any that would make more sense, and the option for it."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from bayespipe.errors import InputError
from bayespipe.records.account import Account
from bayespipe.records.columns.lookalikes import lookalikes, sample_values
from bayespipe.records.columns.sheet import Sheet
from bayespipe.support.caution import CautionKind


@dataclass(frozen=True)
class Findings:
    """Where a review of the table in the role `file` puts what it finds. `sheet` is that table, if it is at hand."""

    account: Account
    sheet: Sheet | None
    file: str

    def column(self, role: str) -> str:
        """Return the title of the column that was taken for a role, in quotation marks."""
        return f'"{self.account.columns.get(self.file, {}).get(role, role)}"'

    def option(self, role: str, column: str) -> str:
        """Return the option that gives a role's column."""
        return self.sheet.column_flag(role, column) if self.sheet else f"--column {role}={column}"

    def rival(self, role: str, makes_sense: Callable[[pd.Series], bool]) -> str:
        """Return a sentence that names an unused column whose values pass a test, or "" if there is none.

        The test is given some of the column's days or numbers, by row of the file.
        """
        if self.sheet is None:
            return ""
        fitting = (name for name in lookalikes(self.sheet, role) if makes_sense(sample_values(self.sheet, role, name)))
        name = next(fitting, None)
        return "" if name is None else f'"{name}" would make sense: choose it with {self.option(role, name)}.'

    def unlikely(self, kind: CautionKind, text: str) -> None:
        """Warn. The first sentence of the `text` is the line of the report's first page."""
        self.account.warn(kind, text.strip())

    def impossible(self, text: str) -> InputError:
        """Return the error that refuses the table."""
        return self.sheet.error(text.strip()) if self.sheet else InputError(text.strip())
