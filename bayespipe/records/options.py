"""What a user can say about their records."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "str | PathLike[str] | pd.DataFrame"
Date: TypeAlias = str | int | date


class Sources(NamedTuple):
    """The tables that a command was given. See `bayespipe.check`."""

    pipes: "Source | None" = None
    breaks: "Source | None" = None
    lifetimes: "Source | None" = None
    inspections: "Source | None" = None
    measurements: "Source | None" = None
    yearly: "Source | None" = None


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Settles what the files leave open. Everything is inferred unless it is given here.

    Parameters
    ----------
    material
        Selects rows, or names the material of a file that has no such column.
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
        Keeps the pipes with this value in that column, such as ``{"ZONE": "North"}``. "unknown" stands for a blank.
    covariates
        Further columns to keep. A fit adds those that its study names.
    """

    material: str | None = None
    since: Date | None = None
    until: Date | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    only: Mapping[str, str] = field(default_factory=dict)
    covariates: tuple[str, ...] = ()

    def given(self) -> dict[str, Any]:
        """The options that were set, as JSON values."""
        values = {name: value for name, value in vars(self).items() if value and name != "covariates"}
        return {name: dict(value) if isinstance(value, Mapping) else str(value) for name, value in values.items()}
