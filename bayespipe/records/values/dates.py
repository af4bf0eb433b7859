"""Read a column of dates. Whatever is ambiguous in one cell is decided for the whole column."""

import re
from datetime import date

import numpy as np
import pandas as pd

from bayespipe.errors import InputError
from bayespipe.records.options import Date
from bayespipe.records.values.date_forms import Form, date_form

# The positions of year, month and day.
ORDERS = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}
_ORDER_WORDS = {"dmy": "day/month/year", "mdy": "month/day/year", "ymd": "year/month/day"}
FIRST_YEAR, LAST_YEAR = 1801, 2098
_PLACEHOLDERS = pd.to_datetime(["1899-12-29", "1899-12-30", "1899-12-31", "1900-01-01"])
_EXCEL_ZERO, _UNIX_ZERO = pd.Timestamp("1899-12-30"), pd.Timestamp("1970-01-01")


def today() -> pd.Timestamp:
    return pd.Timestamp(date.today())


def parse_bound(given: Date, flag: str) -> pd.Timestamp:
    text = str(given).strip()
    try:
        day = date(int(text), 1, 1) if re.fullmatch(r"\d{4}", text) else date.fromisoformat(text[:10])
    except ValueError:
        day = date.min
    if not 1700 <= day.year <= 2200:
        raise InputError(f'{flag}: "{given}" is not a year or an ISO date such as 2017-01-31.')
    return pd.Timestamp(day)


def looks_like_dates(sample: pd.Series) -> bool:
    forms = [date_form(cell) for cell in sample.unique()]
    dated = [form.kind != "none" and (form.kind != "number" or abs(form.first) >= FIRST_YEAR) for form in forms]
    return sum(dated) >= max(1, len(forms) / 3)


def read_dates(cells: pd.Series, file: str, order: str | None, assumed: list[str]) -> tuple[pd.DataFrame, str | None]:
    """`day` (NaT for a blank, a placeholder or nonsense), `minute` and `short_year`, with any order chosen."""
    codes, distinct = pd.factorize(cells)
    forms = pd.DataFrame([date_form(cell) for cell in distinct], columns=Form._fields)
    forms["example"] = distinct
    forms["row"] = cells.index[np.unique(codes, return_index=True)[1]]
    column = f'"{cells.name}"'
    parts = forms[["first", "second", "third"]].to_numpy(dtype=float, copy=True)
    open_order = (forms["kind"] == "three").to_numpy()
    chosen = None
    if open_order.any():
        chosen = _order(forms[open_order], parts[open_order], f"{file}: in {column}", order)
        parts[open_order] = parts[open_order][:, ORDERS[chosen]]
        assumed.append(f"Dates in {column} are {_ORDER_WORDS[chosen]}.")
    written = forms["kind"].isin(["ymd", "three", "month"]).to_numpy()
    short = written & (parts[:, 0] < 100)
    parts[short, 0] += 2000
    days = _calendar(parts).where(written)
    days = days.mask(short & (days > today()), days - pd.DateOffset(years=100))
    if short.any():
        assumed.append(f"Two-digit years in {column} are the latest that are not in the future.")
    numeric = forms["kind"] == "number"
    counted_days, bare_year = _from_numbers(forms["first"].where(numeric), column, assumed)
    days = days.mask(numeric, counted_days)
    days = days.where(days.dt.year.between(FIRST_YEAR, LAST_YEAR) & ~days.isin(_PLACEHOLDERS))
    result = pd.DataFrame({"day": days.astype("datetime64[s]"), "minute": forms["minute"], "short_year": short})
    result = result.iloc[codes].set_axis(cells.index)
    epoch = (result["day"] == _UNIX_ZERO) & ~bare_year.to_numpy()[codes]
    if _epoch_is_placeholder(result["day"], int(epoch.sum())):
        assumed.append(f"1970-01-01 in {column} stands for an unknown date.")
        result["day"] = result["day"].mask(epoch)
    return result, chosen


def _calendar(parts: np.ndarray) -> pd.Series:
    safe = np.where(
        (parts[:, :1] >= 1700) & (parts[:, :1] <= 2200) & (parts[:, 1:].max(1, keepdims=True) < 32), parts, 0
    )
    return pd.to_datetime(pd.DataFrame(safe.astype(int), columns=["year", "month", "day"]), errors="coerce")


def _order(forms: pd.DataFrame, parts: np.ndarray, where: str, given: str | None) -> str:
    """The one order that fits. A given order decides only where several do, since two files may differ."""
    readings = {}
    for order, positions in ORDERS.items():
        ordered = parts[:, positions]
        ordered[ordered[:, 0] < 100, 0] += 2000
        readings[order] = _calendar(ordered)
    unread = pd.DataFrame(readings).isna()
    unread = unread[~unread.all(axis=1)]
    faults = unread.sum()
    # Year first with two digits is rare: it is taken only when asked for, or when nothing else fits.
    if given != "ymd" and faults["ymd"] >= faults[["dmy", "mdy"]].min():
        faults = faults.drop("ymd")
    best, *rivals = faults.index[faults == faults.min()]
    if faults[best] > len(unread) // 100 and given is None:
        odd, other = (
            forms.iloc[unread[best].idxmax()],
            forms.iloc[unread[faults.drop(best).idxmin()].idxmax()],
        )
        raise InputError(
            f"{where}, {odd['example']} (row {odd['row']}) and {other['example']} (row {other['row']}) have day "
            "and month in different orders. Mend the file, or keep one kind with --date-order dmy or mdy."
        )
    if given and (given in (best, *rivals) or faults[best] > len(unread) // 100):
        return given
    differ = [readings[rival].ne(readings[best]) & readings[best].notna() for rival in rivals]
    if differ and differ[0].any():
        example = forms.iloc[differ[0].idxmax()]
        raise InputError(
            f"{where}, every date (such as {example['example']}, row {example['row']}) reads as day/month or as "
            "month/day. Say which with --date-order dmy or --date-order mdy."
        )
    return str(best)


def _from_numbers(numbers: pd.Series, column: str, assumed: list[str]) -> tuple[pd.Series, pd.Series]:
    """Years, Excel's day numbers, or seconds or milliseconds from 1970. Also which cells were years."""
    numbers = numbers.where(~numbers.isin([0, 1, -1, 999, 9999, -999, -9999, 99999]))
    year_like = numbers.between(1700, 2200) & (numbers % 1 == 0)
    years = _calendar(np.column_stack([numbers.where(year_like, 0), np.ones((len(numbers), 2))]))
    others = numbers[~year_like].dropna().abs()
    if len(others) <= year_like.sum() and others.between(10_000, 73_000).sum() < 3:
        return years, year_like
    if others.median() < 1000:
        return years, year_like
    if others.median() < 1e6:
        meaning, days = "Excel's day numbers", numbers.where(numbers.between(2, 73_000)) // 1
        dates = _EXCEL_ZERO + pd.to_timedelta(days, unit="D")
        if year_like.sum() > 0.1 * len(others):  # too many to be days of 1904 to 1906
            assumed.append(f"Numbers in {column} are years or {meaning}.")
            return dates.mask(year_like, years), year_like
    else:
        meaning, per_day = ("seconds from 1970", 86_400) if others.median() < 5e9 else ("milliseconds from 1970", 864e5)
        days = numbers // per_day
        dates = _UNIX_ZERO + pd.to_timedelta(days.where(days.abs() < 60_000), unit="D")
    assumed.append(f"Numbers in {column} are {meaning}.")
    return dates, year_like & False


def _epoch_is_placeholder(days: pd.Series, count: int) -> bool:
    """Many inventories date every pipe to a 1 January, so 1970's counts only where it stands out."""
    if count == 0:
        return False
    others = days[days.notna() & (days != _UNIX_ZERO)]
    new_years = others[others.dt.day_of_year == 1].dt.year
    if len(new_years) < 0.2 * len(others):
        return bool(count > 3 * ((others - _UNIX_ZERO).abs() <= pd.Timedelta(days=30)).sum() / 60)
    return count > 5 * max(1, int(new_years.value_counts().max() if len(new_years) else count))
