"""How finely dates were recorded. That often changes along a log, and a coarse date is written as a first day."""

import numpy as np
import pandas as pd

COMPARED_DATES = 11


def dated_by(dates: pd.Series) -> str:
    """How finely most breaks are dated: by "year", "month" or "day"."""
    if (dates.dt.day_of_year == 1).mean() > 0.9:
        return "year"
    return "month" if (dates.dt.day == 1).mean() > 0.9 else "day"


def precision_of(dates: pd.Series) -> pd.Series:
    """Return "year", "month" or "day" for each date.

    The first of a month is taken for the whole month where most of the dates around it are firsts too, or where a
    quarter of its year's are, in several months. Likewise for 1 January and its year.
    """
    if dates.empty:
        return pd.Series("day", dates.index)
    distinct, position, counts = np.unique(dates.to_numpy(), return_inverse=True, return_counts=True)
    days, whole, found = pd.DatetimeIndex(distinct), dated_by(dates), np.full(len(distinct), "day", object)
    year = np.unique(days.year, return_inverse=True)[1]
    for name, first in (("month", days.day == 1), ("year", days.day_of_year == 1)):
        # Looking both ways in turn finds the dates at either end of a coarse stretch.
        around = _mostly_so_far(first) | _mostly_so_far(first[::-1])[::-1]
        common = (np.bincount(year, counts * first) > 0.25 * np.bincount(year, counts)) & (
            np.bincount(year, first) >= 4
        )
        found[first & (around | common[year] | (whole in (name, "year")))] = name
    return pd.Series(found[position], dates.index, str)


def _mostly_so_far(first: np.ndarray) -> np.ndarray:
    """Whether most of each date and the few before it are firsts."""
    return pd.Series(first).rolling(COMPARED_DATES // 2 + 1, min_periods=3).mean().to_numpy() > 0.6


def latest_day(dates: pd.Series, precision: pd.Series) -> pd.Series:
    """Return the day by which a pipe must be laid to have had each break. A coarse date allows its whole year."""
    return dates.mask(precision != "day", dates + pd.offsets.YearEnd(0)).astype("datetime64[s]")


def last_day_in_service(retired: pd.Series) -> pd.Series:
    """Return the last day on which each pipe may have broken.

    The break that ends a pipe's life is often dated to the day, and its retirement only to the year.
    """
    return retired.mask(retired.dt.day_of_year == 1, retired + pd.offsets.YearEnd(0))
