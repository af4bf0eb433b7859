"""Clean records, in mm, m and MPa."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayespipe.records.account import Account

Kind = Literal["inventory", "break-log", "lifetimes"]


@dataclass(frozen=True)
class Window:
    """When breaks were being recorded: from `start`, up to but not including `end`."""

    start: pd.Timestamp
    end: pd.Timestamp
    unrecorded_years: tuple[int, ...] = ()


@dataclass(frozen=True)
class Records:
    """Records that are ready to fit, with the account of how they were read.

    An inventory has `pipes` and `breaks`, a break log alone has `breaks`, and a lifetime table has
    `lifetimes`. The others are empty.
    """

    kind: Kind
    material: str
    account: Account
    window: Window | None = None
    pipes: pd.DataFrame = field(default_factory=pd.DataFrame)
    breaks: pd.DataFrame = field(default_factory=pd.DataFrame)
    lifetimes: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def summary(self) -> dict[str, Any]:
        """What `bayespipe check --json` prints."""
        failures = int(self.lifetimes["failed"].sum()) if self.kind == "lifetimes" else len(self.breaks)
        return {
            "kind": self.kind,
            "material": self.material,
            "pipes_used": len(self.pipes) + len(self.lifetimes),
            "breaks_used": failures,
            "length_km": round(float(self.pipes["length_m"].sum()) / 1000, 6) if len(self.pipes) else None,
            "record_start": iso(self.window.start) if self.window else None,
            "record_end": iso(self.window.end) if self.window else None,
            "unrecorded_years": list(self.window.unrecorded_years) if self.window else [],
            "files": self.account.files,
            "rows_read": self.account.rows_read,
            "columns": self.account.columns,
            "dropped": self.account.dropped,
            "assumed": self.account.assumed,
            "warnings": self.account.warnings,
        }


def iso(day: pd.Timestamp) -> str:
    return str(day.date())


def decimal_years(dates: Any) -> NDArray[np.float64]:
    """2 July 2023 is about 2023.5. A missing date gives NaN."""
    days = pd.DatetimeIndex(dates)
    return np.asarray(days.year + (days.dayofyear - 1) / (365 + days.is_leap_year), dtype=float)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
