"""Clean records, in mm, m and MPa."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from hashlib import sha256
from os import PathLike
from pathlib import Path
from typing import Any, Literal, NamedTuple

import pandas as pd

from bayespipe.errors import InputError
from bayespipe.records.account import Account
from bayespipe.records.reading_file import reading_text
from bayespipe.records.values.mode_column import mode_counts, with_modes_last
from bayespipe.support.caution import OTHER, Caution
from bayespipe.support.dates import iso
from bayespipe.support.notebook import card
from bayespipe.support.spreadsheet import COVARIATE, write_csv
from bayespipe.support.terminal import counted
from bayespipe.support.writing import write_errors

Kind = Literal["inventory", "break-log", "lifetimes", "samples"]
SAMPLES = ("inspections", "measurements")


class Stretch(NamedTuple):
    """The days from `start`, up to but not including `end`."""

    start: pd.Timestamp
    end: pd.Timestamp

    def holds(self, dates: pd.Series) -> pd.Series:
        """Whether each date is within it."""
        return dates.between(self.start, self.end, inclusive="left")


@dataclass(frozen=True)
class Window:
    """When breaks were being recorded: from `start`, up to but not including `end`, less the `unrecorded` stretches."""

    start: pd.Timestamp
    end: pd.Timestamp
    unrecorded: tuple[Stretch, ...] = ()
    """In order, within the window, and apart from each other."""

    def without(self, stretches: Iterable[tuple[pd.Timestamp, pd.Timestamp]]) -> "Window":
        """Return the window with these stretches unrecorded too."""
        joined: list[Stretch] = []
        for start, end in sorted((max(a, self.start), min(b, self.end)) for a, b in (*self.unrecorded, *stretches)):
            if start < end and joined and start <= joined[-1].end:
                joined[-1] = Stretch(joined[-1].start, max(end, joined[-1].end))
            elif start < end:
                joined.append(Stretch(start, end))
        return Window(self.start, self.end, tuple(joined))

    def is_recorded(self, dates: pd.Series) -> pd.Series:
        """Whether each date is within the window, and in no unrecorded stretch."""
        recorded = Stretch(self.start, self.end).holds(dates)
        for stretch in self.unrecorded:
            recorded &= ~stretch.holds(dates)
        return recorded

    @property
    def recorded_years(self) -> float:
        """The length of the time that was recorded."""
        return ((self.end - self.start).days - sum((end - start).days for start, end in self.unrecorded)) / 365.25

    @property
    def broken_years(self) -> tuple[int, ...]:
        """The calendar years of which some or all is unrecorded."""
        spans = (range(start.year, (end - pd.Timedelta(days=1)).year + 1) for start, end in self.unrecorded)
        return tuple(sorted({year for span in spans for year in span}))

    @property
    def unrecorded_years(self) -> tuple[int, ...]:
        """The calendar years of which nothing is recorded."""
        return tuple(
            year
            for year in self.broken_years
            for start, end in self.unrecorded
            if start <= max(pd.Timestamp(year, 1, 1), self.start) and end >= min(pd.Timestamp(year + 1, 1, 1), self.end)
        )


@dataclass(frozen=True)
class Records:
    """Records that are ready to fit, with the account of how they were read. `check` makes them.

    A table that the `kind` does not have is empty.

    Attributes
    ----------
    kind
        "inventory" has `pipes` and `breaks`, "break-log" has `breaks`, and "lifetimes" has `lifetimes`. Any of them may
        have `inspections` and `measurements` too, and "samples" has nothing else.
    material
        The material that was selected, or "ALL" for a whole network.
    account
        The columns used, the rows left out, and what was assumed. `summary` gives it as plain values.
    window
        When breaks were being recorded.
    pipes
        pipe_id, material, installed, retired, diameter_mm, length_m, wall_mm and pressure_mpa. In a whole network,
        `assumed` lists what each pipe's row did not give. The dates `lined` and `protected` are there if any
        pipe has one. A hydraulic model adds each pipe's `link` in it, and pressure_range_mpa.
    breaks
        pipe_id and date. If the log says how each break failed, the last column is mode: "ring", "hole", "split" or
        "joint", several of them as in "ring+hole", or "" if it is unknown.
    lifetimes
        entry_age and exit_age in years, and failed.
    inspections
        pipe_id, age in years, and depth_mm, which is 0 for a depth under its limit_mm. Where they are known, also the
        in-line `run`, position_m, inspected_m, the `place` on a pipe that has several, wall_mm and measured_wall_mm.
    measurements
        variable and value, in the study's units, and any pipe_id. In a whole network, both have a material.
    yearly
        year, variable and value of any covariates of the calendar years.
    log
        Every dated main break, used or not, for a refit to tie to a new inventory or window.
    unused
        listed_id, laid and reason of the inventory's other rows, so that new breaks on them are known.
    waiting
        Pipes that were not in service during the window, which another may take in.
    gone
        The breaks of pipes that have left the inventory: date, pipe_id (blank if they have none), and the day that they
        had `gone_by`. Each has a row for every material that it may be of, with that chance as its share.
    details
        listed_id, and as text each column of the inventory that has no role, with "covariate:" before its name.
    """

    kind: Kind
    material: str
    account: Account
    window: Window | None = None
    pipes: pd.DataFrame = field(default_factory=pd.DataFrame)
    breaks: pd.DataFrame = field(default_factory=pd.DataFrame)
    lifetimes: pd.DataFrame = field(default_factory=pd.DataFrame)
    inspections: pd.DataFrame = field(default_factory=pd.DataFrame)
    measurements: pd.DataFrame = field(default_factory=pd.DataFrame)
    yearly: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    log: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    unused: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    waiting: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    gone: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    details: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)

    @property
    def ages_alone(self) -> bool:
        """Whether the lifetimes are failures only, each truncated to a window of ages."""
        return "last_age" in self.lifetimes

    @property
    def rows(self) -> pd.DataFrame:
        """The table that describes the pipes."""
        return {"inventory": self.pipes, "break-log": self.breaks}.get(self.kind, self.lifetimes)

    @property
    def summary(self) -> dict[str, Any]:
        """What `bayespipe check --json` prints."""
        failures = int(self.lifetimes["failed"].sum()) if self.kind == "lifetimes" else len(self.breaks)
        return {
            "kind": self.kind,
            "material": self.material,
            "pipes_used": len(self.pipes) + len(self.lifetimes),
            "breaks_used": failures,
            "inspections_used": len(self.inspections),
            "measurements_used": len(self.measurements),
            "yearly_used": len(self.yearly),
            "gone_breaks": round(float(self.gone["share"].sum()), 1) if len(self.gone) else 0.0,
            "length_km": round(float(self.pipes["length_m"].sum()) / 1000, 6) if len(self.pipes) else None,
            "left_out_km": self.account.left_out_km,
            "length_unit": self.account.length_unit,
            "record_start": iso(self.window.start) if self.window else None,
            "record_end": iso(self.window.end) if self.window else None,
            "unrecorded_years": list(self.window.unrecorded_years) if self.window else [],
            "unrecorded": [list(map(iso, stretch)) for stretch in self.window.unrecorded] if self.window else [],
            "files": self.account.files,
            "rows_read": self.account.rows_read,
            "columns": self.account.columns,
            "date_orders": self.account.date_orders,
            "dropped": self.account.dropped,
            "assumed": self.account.assumed,
            "warnings": self.account.warnings,
            "unread": self.account.unread,
            "selections": self.account.selections,
            "snapping": self.account.snapping,
            "hydraulics": self.account.hydraulics,
            "kept_columns": [name.removeprefix(COVARIATE) for name in self.details.columns[1:]],
            "modes": mode_counts(self.breaks),
            "unread_modes": self.account.unread_modes,
        }

    @property
    def fingerprint(self) -> str:
        """The same for records that give the same fit."""
        digest = sha256(f"{self.kind} {self.material} {self.window}".encode())
        tables = (self.pipes, self.breaks, self.lifetimes, self.inspections, self.measurements, self.yearly, self.gone)
        for table in tables:
            digest.update(str(list(table)).encode())
            digest.update(pd.util.hash_pandas_object(table, index=False).to_numpy().tobytes() if len(table) else b"")
        return digest.hexdigest()

    def _repr_html_(self) -> str:
        used, account = self.summary, self.account
        rows = [(account.files[file], *entry) for file, dropped in account.dropped.items() for entry in dropped.items()]
        title = f"{self.material}: {counted(used['pipes_used'], 'pipe')} and {counted(used['breaks_used'], 'break')}"
        return card(
            title, [*account.warnings, *account.assumed], pd.DataFrame(rows, columns=["File", "Left out", "Rows"])
        )

    def write_left_out(self, path: str | PathLike[str]) -> None:
        """Write the file, row number and reason of each row left out, as CSV.

        Parameters
        ----------
        path
            The file to write. An existing file is never replaced.
        """
        _write_new(Path(path), lambda target: write_csv(self.account.in_row_order(), target))

    def write_reading(self, path: str | PathLike[str]) -> None:
        """Write every choice that was made in reading these records, as TOML for `ReadOptions.from_file`.

        Parameters
        ----------
        path
            The file to write. An existing file is never replaced.
        """
        if not self.account.settled:
            raise InputError("Stored records do not keep their reading. Run check on the files, with --save.")
        text = reading_text(self.account.settled, self.account.doubtful)
        _write_new(Path(path), lambda target: target.write_text(text, encoding="utf-8"))

    @classmethod
    def restored(
        cls,
        summary: Mapping[str, Any],
        left_out: pd.DataFrame,
        cautions: Iterable[Caution] = (),
        **tables: pd.DataFrame,
    ) -> "Records":
        """The records whose `summary` this was. Unless their `cautions` are given, each has the code `other`."""
        kept = {part.name: summary[part.name] for part in fields(Account) if part.name in summary}
        start, end = summary["record_start"], summary["record_end"]
        # Earlier releases left out only whole years.
        gaps = summary.get("unrecorded", [(f"{year}", f"{year + 1}") for year in summary["unrecorded_years"]])
        window = start and Window(pd.Timestamp(start), pd.Timestamp(end)).without(
            (pd.Timestamp(first), pd.Timestamp(stop)) for first, stop in gaps
        )
        kept["cautions"] = list(cautions) or [OTHER.caution(text) for text in summary["warnings"]]
        account = Account(**kept, left_out=left_out, modes_sought="modes" in summary)
        tables |= {name: with_modes_last(tables[name]) for name in ("breaks", "log") if name in tables}
        return cls(summary["kind"], summary["material"], account, window, **tables)


def _write_new(target: Path, write: Callable[[Path], object]) -> None:
    if target.exists():
        raise InputError(f"{target} already exists. Give another name.")
    with write_errors(target):
        write(target)


def of_material(records: Records, material: str) -> Records:
    """Return the pipes, breaks and samples of one material of a whole network, with an empty account."""
    pipes = records.pipes[records.pipes["material"] == material].reset_index(drop=True)
    breaks = records.breaks[records.breaks["pipe_id"].isin(pipes["pipe_id"])].reset_index(drop=True)
    account = Account(length_unit=records.account.length_unit)
    gone = records.gone[records.gone["material"] == material] if len(records.gone) else records.gone
    samples = {
        name: table[table["material"] == material].reset_index(drop=True)
        for name in SAMPLES
        if len(table := getattr(records, name))
    }
    kept = {"yearly": records.yearly, "gone": gone} | {name: table for name, table in samples.items() if len(table)}
    return Records(records.kind, material, account, records.window, pipes, breaks, **kept)


def sampled_materials(records: Records) -> set[str]:
    """Return the materials of a whole network that have inspections or measurements."""
    return {material for name in SAMPLES for material in getattr(records, name).get("material", [])}


def with_pipes(records: Records, pipes: pd.DataFrame) -> Records:
    """Return only what a fit of the failures needs, with these `pipes` and a copy of the account."""
    kept = {"breaks": records.breaks, "yearly": records.yearly, "gone": records.gone}
    return Records(records.kind, records.material, replace(records.account), records.window, pipes, **kept)


def in_order(rows: pd.DataFrame, keys: list[str] | None = None) -> pd.DataFrame:
    """Sorted, so that a seed gives one result whatever the order of the file."""
    return rows.sort_values(keys or list(rows.columns), ignore_index=True)
