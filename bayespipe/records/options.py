"""What a user can say about their records."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from bayespipe.records.reading_file import read_reading

if TYPE_CHECKING:
    import pandas as pd

OneSource: TypeAlias = "str | PathLike[str] | pd.DataFrame"
Source: TypeAlias = "OneSource | Sequence[OneSource]"
"""A table, or several that are parts of one."""
Date: TypeAlias = str | int | date


class Sources(NamedTuple):
    """The files that a command was given. See `bayespipe.check`."""

    pipes: "Source | None" = None
    breaks: "Source | None" = None
    lifetimes: "Source | None" = None
    inspections: "Source | None" = None
    measurements: "Source | None" = None
    yearly: "Source | None" = None
    hydraulics: "str | PathLike[str] | None" = None


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Settles what the files leave open. Everything is inferred unless it is given here.

    Parameters
    ----------
    material
        Selects rows, or names the material of a file that has no such column. Several spellings of one material may be
        given, as a list or with commas between them. "all" takes the whole network.
    since
        The first day of the window: an ISO date, or a year for its 1 January.
    until
        The first day after the window.
    columns
        Column names by role, such as ``{"installed": "YR", "breaks.pipe_id": "ASSET"}``. "none" turns a role off.
    units
        Units by quantity, such as ``{"length": "ft"}``.
    date_order
        "dmy", "mdy" or "ymd".
    decimal
        "point" or "comma".
    encoding
        For text files that are not Unicode. Without it they are read as cp1252.
    only
        Keeps the rows with this value, or one of these, in that column, such as ``{"ZONE": "North"}``. "pipes." or
        "breaks." before the column names its file. "unknown" stands for a blank, and * for any text.
    exclude
        Leaves out such rows.
    values
        What a cell means, such as ``{"material:PDI": "DI", "status:OOS": "retired"}``.
    follow_up_days
        An order that follows another on the same pipe within so many days is the same break. By default 0.
    snap
        The farthest that a break with only coordinates may be from its pipe, in m. By default 15.
    crs
        The coordinate system of any file that does not give its own, such as "EPSG:26917".
    unrecorded
        The years or months that the log does not cover, such as ``["2019", "2021-04..2024-03"]``, with both ends
        included. They add to those that are found from the log. "none" says that those found are wrong.
    relined_after
        A year. Where a pipe's date laid is later, it is that of a lining, and the pipe's earlier breaks are its own.
    covariates
        Further columns to keep. A fit adds those that its study names.
    """

    material: str | Sequence[str] | None = None
    since: Date | None = None
    until: Date | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    only: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    exclude: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    values: Mapping[str, str] = field(default_factory=dict)
    follow_up_days: int | None = None
    snap: float | None = None
    crs: str | None = None
    unrecorded: str | Sequence[str] | None = None
    relined_after: int | None = None
    covariates: tuple[str, ...] = ()

    def given(self) -> dict[str, Any]:
        """The options that were set, as JSON values."""
        found: dict[str, Any] = {}
        for name, value in vars(self).items():
            if name in ("follow_up_days", "snap", "relined_after"):
                found |= {} if value is None else {name: value}
            elif isinstance(value, Mapping) and value:
                found[name] = {
                    key: listed(entry) if len(listed(entry)) != 1 else listed(entry)[0] for key, entry in value.items()
                }
            elif value and name != "covariates":
                found[name] = ",".join(listed(value))
        return found

    @classmethod
    def from_file(cls, path: str | PathLike[str]) -> "ReadOptions":
        """Read the options from a TOML file, such as one that `Records.write_reading` wrote, or a study's `reading`.

        Parameters
        ----------
        path
            The file. Its keys are the names of these options.

        Returns
        -------
        ReadOptions
            Those that it sets.
        """
        return cls(**read_reading(Path(path)))


def listed(values: Any) -> list[str]:
    """Return one value, or several, as a list of text."""
    return [str(value) for value in (values if isinstance(values, list | tuple | set) else [values])]


def overlaid(earlier: ReadOptions, later: ReadOptions) -> ReadOptions:
    """Return the `earlier` options with the `later` laid over them. Selections of rows add up."""
    merged = earlier.given()
    for name, value in later.given().items():
        if name in ("only", "exclude"):
            before = merged.get(name, {})
            both = {key: list(dict.fromkeys(listed(before.get(key, [])) + listed(value[key]))) for key in value}
            value = {key: values[0] if len(values) == 1 else values for key, values in both.items()}
        if name == "columns":  # a role that is given for both files replaces what was said for either
            merged[name] = {
                key: column for key, column in merged.get(name, {}).items() if key.partition(".")[2] not in value
            }
        merged[name] = merged.get(name, {}) | value if isinstance(value, dict) else value
    return ReadOptions(**merged, covariates=later.covariates or earlier.covariates)
