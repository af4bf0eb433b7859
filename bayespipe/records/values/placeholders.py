"""Dates that stand for "unknown"."""

import numpy as np
import pandas as pd

_NEVER_REAL = pd.to_datetime(["1899-12-29", "1899-12-30", "1899-12-31"])
_CENTURY, UNIX_ZERO = pd.Timestamp("1900-01-01"), pd.Timestamp("1970-01-01")
LEAST_DEFAULT_SHARE, FEWEST_DEFAULTS = 0.05, 5


def placeholder_days(days: pd.Series, bare_year: np.ndarray) -> pd.Series:
    """Whether each day is a placeholder. The first days of 1900 and 1970 are real where they do not stand out."""
    counts, unknown = days.value_counts(), days.isin(_NEVER_REAL)
    others = counts.drop([_CENTURY, *_NEVER_REAL], errors="ignore")
    if _CENTURY in counts and not _century_is_real(others, counts[_CENTURY]):
        unknown |= days == _CENTURY
    epoch = (days == UNIX_ZERO) & ~bare_year
    if epoch.any() and _epoch_stands_out(others.drop(UNIX_ZERO), int(epoch.sum())):
        unknown |= epoch
    return unknown


def _century_is_real(others: pd.Series, count: int) -> bool:
    by_year = others.groupby(others.index.year).sum()
    before, after = (by_year.reindex(range(first, first + 10), fill_value=0).max() for first in (1890, 1901))
    return bool(before and after and count <= 3 * max(before, after))


def _epoch_stands_out(others: pd.Series, count: int) -> bool:
    """Records may be dated to the year or to the month, so it is set against days like it."""
    apart, new_years = np.abs((others.index - UNIX_ZERO).days), others[others.index.day_of_year == 1]
    near = others[apart <= 3 * 365]
    if near[(near.index.day == 1) & (near.index.month > 1)].sum() > 0.4 * near.sum():
        return bool(count > 3 * near.max())
    if new_years.sum() < 0.2 * others.sum():
        return bool(count > 3 * others[apart <= 30].sum() / 60)
    return count > 5 * max(1, int(new_years.max() if len(new_years) else count))


def default_day(days: pd.Series) -> pd.Timestamp | None:
    """Return a day that so many rows share that it looks like a form's default: far more than share any other, or many
    and ten years from all the rest.
    """
    counts = days.value_counts()
    for day, count in counts.head(3).items():
        others = counts.drop(day)
        if len(others) < 5 or count < max(FEWEST_DEFAULTS, LEAST_DEFAULT_SHARE * counts.sum()):
            break
        near = others[np.abs(others.index.year - day.year) < 10].sum()
        if count > 5 * others.groupby(others.index.year).sum().max() or near < 0.05 * count:
            return day
    return None
