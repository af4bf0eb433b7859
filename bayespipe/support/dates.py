"""Dates as text and as decimal years."""

from typing import Any

import numpy as np
import pandas as pd

from bayespipe.support.arrays import Floats


def iso(day: pd.Timestamp) -> str:
    """Return the day as 2023-07-02."""
    return str(day.date())


def whole_years(start: float, end: float) -> Floats:
    """The calendar years that lie between two decimal years, but for a fortnight at either end."""
    slack = 0.04
    return np.arange(np.ceil(start - slack), np.floor(end + slack), dtype=float)


def decimal_years(dates: Any) -> Floats:
    """2 July 2023 is about 2023.5. A missing date gives NaN."""
    days = pd.DatetimeIndex(dates)
    return np.asarray(days.year + (days.day_of_year - 1) / (365 + days.is_leap_year), dtype=float)


def nearest_year(day: pd.Timestamp) -> int:
    """Return the calendar year that holds most of the twelve months from `day`."""
    return int(decimal_years([day])[0] + 0.5)
