"""The account of a reading: what was used, what was left out and why, and what was assumed."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from bayespipe.records.cautions import UNSETTLED_READING
from bayespipe.support.caution import Caution, CautionKind

LEFT_OUT_COLUMNS = ["file", "row", "reason"]
# The reasons for leaving a row out that a later stage asks about.
NOT_IN_INVENTORY = "pipe not in the inventory"
PREDATES, OUTLIVES = "before its pipe was laid", "after its pipe was retired"
OUT_OF_SERVICE, NEVER_IN_SERVICE = "out of service, with no retirement date", "retired before it was laid"


@dataclass
class Account:
    """Files go by their roles: pipes, breaks or lifetimes."""

    files: dict[str, str] = field(default_factory=dict)
    rows_read: dict[str, int] = field(default_factory=dict)
    columns: dict[str, dict[str, str]] = field(default_factory=dict)
    assumed: list[str] = field(default_factory=list)
    cautions: list[Caution] = field(default_factory=list)
    date_orders: dict[str, str] = field(default_factory=dict)
    """By file, where day and month had to be told apart."""
    left_out: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=LEFT_OUT_COLUMNS))
    unread: list[dict[str, Any]] = field(default_factory=list)
    """The `file`, `column`, `values` and `warning` of all that looked as if it mattered and was not understood."""
    selections: dict[str, str] = field(default_factory=dict)
    """The file that each column of `only` and `exclude` was found in."""
    snapping: dict[str, Any] = field(default_factory=dict)
    """How breaks with only coordinates were tied to pipes: counts, and distances in m."""
    hydraulics: dict[str, Any] = field(default_factory=dict)
    """How the pipes were tied to the links of a hydraulic model, if they were."""
    crs: str | None = None
    """The coordinate system that the inventory's file names."""
    absent: dict[str, str] = field(default_factory=dict)
    """For each covariate that a table lacks, the error to give if no other has it."""
    unread_modes: dict[str, int] = field(default_factory=dict)
    """The commonest cells of the mode column that were not understood, each with its count among the breaks used."""
    length_unit: str = "m"
    """That of the inventory's lengths, as it was read."""
    left_out_km: float | None = None
    """The mains in service that the inventory lists and the records do not keep, such as those of other materials."""
    modes_sought: bool = True
    """False for records that were stored by a release that did not read failure modes."""
    settled: dict[str, Any] = field(default_factory=dict)
    """The options that would make this reading again, for a reading file."""
    doubtful: dict[str, Any] = field(default_factory=dict)
    """Those that were only guessed, or are still open."""
    materials: list[str] = field(default_factory=list)
    """Those of the main table, the commonest first."""
    values_used: set[str] = field(default_factory=set)
    """The keys of `ReadOptions.values` that some cell had."""
    origins: dict[str, pd.DataFrame] = field(default_factory=dict)
    """For a table that was stacked or reshaped: the `source` and `row` of each of its rows."""

    sampled_ids: list[str] = field(default_factory=list)
    """The pipe of each inspection and measurement that was just read. They are not stored."""

    @property
    def warnings(self) -> Sequence[str]:
        """The text of each caution. To add one, call `warn`."""
        return [caution.detail for caution in self.cautions]

    @property
    def is_update(self) -> bool:
        """Whether the files are laid over an earlier fit's records, whose material and selection then stand."""
        return any(file.startswith("earlier ") for file in self.files)

    def warn(self, kind: CautionKind, detail: str, *values: str) -> None:
        """Add a caution. The `values` fill the braces in the line of its `kind`."""
        self.cautions.append(kind.caution(detail, *values))

    def doubt(self, file: str, column: str, values: Iterable[str], warning: str) -> None:
        """Warn of something that was not understood. The `warning` quotes it, and names the option that settles it."""
        if warning not in self.warnings:
            self.warn(UNSETTLED_READING, warning)
            self.unread.append({"file": file, "column": column, "values": list(values), "warning": warning})

    def choose(self, option: str, value: Any, *, sure: bool = True) -> None:
        """Note a choice for the reading file. A mapping adds to those before."""
        chosen = self.settled if sure else self.doubtful
        chosen[option] = {**value, **chosen.get(option, {})} if isinstance(value, Mapping) else value

    def leave_out(self, file: str, rows: pd.DataFrame, faulty: Any, reason: str) -> pd.DataFrame:
        """Note the `faulty` ones among `rows`, whose index is the row number, and return the rest."""
        if not faulty.any():
            return rows
        noted = pd.DataFrame({"file": file, "row": rows.index[faulty], "reason": reason})
        self.left_out = pd.concat([self.left_out, noted], ignore_index=True) if len(self.left_out) else noted
        return rows[~faulty]

    def in_row_order(self) -> pd.DataFrame:
        """Return the rows left out, numbered as in their files. If a table had several, `source` names the file."""
        rows = self.left_out.copy()
        for file, origin in self.origins.items():
            moved = (rows["file"] == file) & rows["row"].isin(origin.index)
            places = origin.loc[rows.loc[moved, "row"]]
            rows.loc[moved, "row"] = places["row"].to_numpy()
            if origin["source"].nunique() > 1:
                rows["source"] = rows.get("source", "")
                rows.loc[moved, "source"] = places["source"].to_numpy()
        return rows.sort_values([name for name in ("file", "source", "row") if name in rows], ignore_index=True)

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
