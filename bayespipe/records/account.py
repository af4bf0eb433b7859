"""The account of a reading: what was used, what was left out and why, and what was assumed."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

LEFT_OUT_COLUMNS = ["file", "row", "reason"]


@dataclass
class Account:
    """Files go by their roles: pipes, breaks or lifetimes."""

    files: dict[str, str] = field(default_factory=dict)
    rows_read: dict[str, int] = field(default_factory=dict)
    columns: dict[str, dict[str, str]] = field(default_factory=dict)
    assumed: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    date_orders: dict[str, str] = field(default_factory=dict)
    """By file, where day and month had to be told apart."""
    left_out: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=LEFT_OUT_COLUMNS))

    def leave_out(self, file: str, rows: pd.DataFrame, faulty: Any, reason: str) -> pd.DataFrame:
        """Note the `faulty` ones among `rows`, whose index is the row number, and return the rest."""
        if not faulty.any():
            return rows
        noted = pd.DataFrame({"file": file, "row": rows.index[faulty], "reason": reason})
        self.left_out = pd.concat([self.left_out, noted], ignore_index=True) if len(self.left_out) else noted
        return rows[~faulty]

    def in_row_order(self) -> pd.DataFrame:
        return self.left_out.sort_values(["file", "row"], ignore_index=True)

    @property
    def dropped(self) -> dict[str, dict[str, int]]:
        counts: dict[str, dict[str, int]] = {file: {} for file in self.rows_read}
        for (file, reason), count in (
            self.left_out.groupby(["file", "reason"]).size().sort_values(ascending=False, kind="stable").items()
        ):
            counts[file][reason] = int(count)
        return counts

    def reasons(self, file: str) -> str:
        """For an error message: where the rows of a file went."""
        counts = ", ".join(f"{count:,} {reason}" for reason, count in self.dropped[file].items())
        return f" Rows left out: {counts}." if counts else ""


@dataclass
class FileRows:
    """The rows of one file that are still in use, with the values read so far. The index is the row number."""

    file: str
    account: Account
    rows: pd.DataFrame

    def leave_out(self, faulty: Any, reason: str) -> None:
        self.rows = self.account.leave_out(self.file, self.rows, faulty, reason)
