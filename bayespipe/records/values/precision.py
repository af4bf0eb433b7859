"""How finely dates were recorded. That often changes along a log, and a coarse date is written as a first day."""

import pandas as pd

NEIGHBOURS = 11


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
    found, whole = pd.Series("day", dates.index), dated_by(dates)
    distinct, years = dates.drop_duplicates().sort_values(), dates.dt.year
    for name, number in (("month", "day"), ("year", "day_of_year")):
        first = getattr(dates.dt, number) == 1
        firsts = pd.Series((getattr(distinct.dt, number) == 1).to_numpy(), distinct.to_numpy())
        # Looking both ways in turn finds the dates at either end of a coarse stretch.
        before, after = (way.rolling(NEIGHBOURS // 2 + 1, min_periods=3).mean() for way in (firsts, firsts[::-1]))
        around = pd.concat([before, after], axis=1).max(axis=1).reindex(dates).to_numpy() > 0.6
        common = (first.groupby(years).transform("mean") > 0.25) & (
            dates.where(first).groupby(years).transform("nunique") >= 4
        )
        found = found.mask(first & (around | common | (whole in (name, "year"))), name)
    return found


def latest_day(dates: pd.Series, precision: pd.Series) -> pd.Series:
    """Return the day by which a pipe must be laid to have had each break. A coarse date allows its whole year."""
    return dates.mask(precision != "day", dates + pd.offsets.YearEnd(0)).astype("datetime64[s]")


def last_day_in_service(retired: pd.Series) -> pd.Series:
    """Return the last day on which each pipe may have broken.

    The break that ends a pipe's life is often dated to the day, and its retirement only to the year.
    """
    return retired.mask(retired.dt.day_of_year == 1, retired + pd.offsets.YearEnd(0))
