"""Read a column of dates. Whatever is ambiguous in one cell is decided for the whole column."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from bayespipe.errors import InputError
from bayespipe.records.options import Date, listed
from bayespipe.records.values.date_forms import Form, date_form
from bayespipe.records.values.placeholders import UNIX_ZERO, placeholder_days
from bayespipe.support.terminal import counted, quoted

# The positions of year, month and day.
ORDERS = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}
_ORDER_WORDS = {"dmy": "day/month/year", "mdy": "month/day/year", "ymd": "year/month/day"}
FIRST_YEAR, LAST_YEAR = 1801, 2098
_EXCEL_ZERO = pd.Timestamp("1899-12-30")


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


def parse_stretches(given: str | Sequence[str]) -> list[tuple[pd.Timestamp, pd.Timestamp]]:
    """Return the first day, and the day after the last, of each stretch such as 2021-04..2024-03 or 2019."""
    stretches = []
    for text in (part.strip() for entry in listed(given) for part in entry.split(",")):
        if text.lower() == "none":
            continue
        ends = [re.fullmatch(r"(1[89]\d\d|20\d\d)(?:-(0[1-9]|1[0-2]))?", end.strip()) for end in text.split("..")]
        first, last = ends[0], ends[-1]
        if first and last and len(ends) <= 2:
            start = pd.Timestamp(int(first[1]), int(first[2] or 1), 1)
            if start < (end := pd.Timestamp(int(last[1]), int(last[2] or 12), 1) + pd.DateOffset(months=1)):
                stretches.append((start, end))
                continue
        raise InputError(
            f'--unrecorded: "{text}" should be a year, a month, or the first and last, as in 2021-04..2024-03.'
        )
    return stretches


def looks_like_dates(sample: pd.Series) -> bool:
    """Whether a third of the different cells are dates, or lists that open with one."""
    forms = [date_form(re.split(r"[;|\n]|(?<=\d{4}),|(?<=-\d\d),", cell)[0].strip()) for cell in sample.unique()]
    dated = [form.kind != "none" and (form.kind != "number" or abs(form.first) >= FIRST_YEAR) for form in forms]
    return sum(dated) >= max(1, len(forms) / 3)


@dataclass
class DateColumn:
    """A column of dates as it was read, with what was assumed or doubted on the way."""

    dates: pd.DataFrame = field(default_factory=pd.DataFrame)
    """`day` (NaT for a blank, a placeholder or nonsense), `minute`, and whether it had a `short_year`, is only `rough`,
    or was `unread` though it held something.
    """
    order: str | None = None
    assumed: list[str] = field(default_factory=list)
    doubts: list[tuple[list[str], str]] = field(default_factory=list)
    """Some of the cells, and a warning about them."""


def read_dates(
    cells: pd.Series,
    file: str,
    order: str | None,
    *,
    from_1904: bool = False,
    place: Callable[[int], str] = "row {}".format,
) -> DateColumn:
    """Read the cells. `order` is the one that the user gave, and `place` says where a row is, for messages."""
    codes, distinct = pd.factorize(cells)
    forms = pd.DataFrame([date_form(cell) for cell in distinct], columns=Form._fields)
    forms["example"], forms["cells"] = distinct, np.bincount(codes, minlength=len(distinct))
    forms["row"] = cells.index[np.unique(codes, return_index=True)[1]]
    column, read = f'"{cells.name}"', DateColumn()
    rough = _read_years(forms, column, read)
    parts = forms[["first", "second", "third"]].to_numpy(dtype=float, copy=True)

    open_order = (forms["kind"] == "three").to_numpy()
    if open_order.any():
        read.order = _order(forms[open_order], parts[open_order], f"{file}: in {column}", order, place)
        parts[open_order] = parts[open_order][:, ORDERS[read.order]]
        read.assumed.append(f"Dates in {column} are {_ORDER_WORDS[read.order]}.")
        if order != "ymd":
            _swap_back(forms, parts, open_order, column, read)

    written = forms["kind"].isin(["ymd", "three", "month"]).to_numpy()
    short = written & (parts[:, 0] < 100)
    parts[short, 0] += 2000
    days = _calendar(parts).where(written)
    days = days.mask(short & (days > today()), days - pd.DateOffset(years=100))
    if short.any():
        read.assumed.append(f"Two-digit years in {column} are the latest that are not in the future.")
    days = _years_in_date_cells(days, forms, column, read)

    numeric = forms["kind"] == "number"
    counted_days, bare_year = _from_numbers(forms["first"].where(numeric), column, read.assumed, from_1904)
    days = days.mask(numeric, counted_days)
    days = days.where(days.dt.year.between(FIRST_YEAR, LAST_YEAR)).astype("datetime64[s]")
    unread = (forms["kind"] == "none") & forms["example"].str.contains(r"\d")
    table = pd.DataFrame(
        {"day": days, "minute": forms["minute"], "short_year": short, "rough": rough, "unread": unread}
    )
    read.dates = table.iloc[codes].set_axis(cells.index)
    unknown = placeholder_days(read.dates["day"], bare_year.to_numpy()[codes])
    if (read.dates["day"][unknown] == UNIX_ZERO).any():
        read.assumed.append(f"1970-01-01 in {column} stands for an unknown date.")
    read.dates["day"] = read.dates["day"].mask(unknown)
    return read


def _read_years(forms: pd.DataFrame, column: str, read: DateColumn) -> pd.Series:
    """Turn fiscal and rough years into plain ones, in place. Return which forms are rough."""
    months, spans = forms["kind"] == "month", forms["kind"] == "span"
    fiscal = spans & (forms["second"] == forms["first"] + 1)
    # 2010/11 is a month, unless every such cell is a year followed by the next.
    follows = forms["second"] == (forms["first"] + 1) % 100
    if follows[months].all() and months.sum() + fiscal.sum() > 1:
        fiscal |= months
    if fiscal.sum() < (spans & ~fiscal).sum():
        fiscal &= False
    rough = (spans & ~fiscal) | (forms["kind"] == "about")
    forms["first"] = forms["first"].mask(spans & ~fiscal, (forms["first"] + forms["second"]) // 2)
    forms.loc[fiscal | rough, "kind"] = "number"
    if fiscal.any():
        example = forms[fiscal].iloc[0]
        read.assumed.append(
            f'{column} holds fiscal years. Each counts as the calendar year in which it began: "{example["example"]}" '
            f"as {example['first']:.0f}. So does each year of a forecast."
        )
    return rough


def _swap_back(forms: pd.DataFrame, parts: np.ndarray, as_text: np.ndarray, column: str, read: DateColumn) -> None:
    """A spreadsheet in the other convention turns the dates that it can into date cells, with day and month swapped,
    and leaves the rest as text. So no date cell has a day over 12, and every text cell has.
    """
    typed = (forms["kind"] == "ymd").to_numpy()
    changed = typed & (parts[:, 1] != parts[:, 2])
    if (parts[typed, 2] <= 12).all() and (parts[as_text, 2] > 12).all() and (parts[changed, 2] > 1).sum() >= 3:
        parts[changed, 1:] = parts[changed][:, [2, 1]]
        examples = [forms["example"][which].iloc[0] for which in (changed, as_text)]
        read.doubts.append(
            (
                examples,
                f"In {column}, every date cell (such as {examples[0]}) has a day of 12 or less, and every text cell "
                f"(such as {examples[1]}) a later one. A spreadsheet seems to have swapped day and month in "
                f"{counted(int(forms['cells'][changed].sum()), 'date')}, and they were swapped back. "
                "--date-order ymd keeps them as they are.",
            )
        )


def _years_in_date_cells(days: pd.Series, forms: pd.DataFrame, column: str, read: DateColumn) -> pd.Series:
    """A year that is typed into a date cell is taken for a day number, so 1929 shows as 12 April 1905."""
    number = (days - _EXCEL_ZERO).dt.days
    typed = number.between(1830, today().year)
    around = days.dt.year.between(1902, 1908) & ~typed
    if typed.sum() < 2 or forms["cells"][typed].sum() <= 2 * forms["cells"][around].sum():
        return days
    examples = forms["example"][typed].head(3).tolist()
    read.doubts.append(
        (
            examples,
            f"{column} has {counted(int(forms['cells'][typed].sum()), 'date')} in 1905, such as {quoted(examples)}. "
            f"They look like years typed into date cells, and were read so: the first as {number[typed].iloc[0]:.0f}. "
            "If they are real, write them as the year 1905.",
        )
    )
    return days.mask(typed, _calendar(np.column_stack([number.where(typed, 0), np.ones((len(days), 2))])))


def _calendar(parts: np.ndarray) -> pd.Series:
    safe = np.where(
        (parts[:, :1] >= 1700) & (parts[:, :1] <= 2200) & (parts[:, 1:].max(1, keepdims=True) < 32), parts, 0
    )
    return pd.to_datetime(pd.DataFrame(safe.astype(int), columns=["year", "month", "day"]), errors="coerce")


def _order(forms: pd.DataFrame, parts: np.ndarray, where: str, given: str | None, place: Callable[[int], str]) -> str:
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
        odd, other = (forms.iloc[unread[order].idxmax()] for order in (best, faults.drop(best).idxmin()))
        raise InputError(
            f"{where}, {odd['example']} ({place(odd['row'])}) and {other['example']} ({place(other['row'])}) "
            "have day and month in different orders. Mend the file, or keep one kind with --date-order dmy or mdy."
        )
    if given and (given in (best, *rivals) or faults[best] > len(unread) // 100):
        return given
    differ = [readings[rival].ne(readings[best]) & readings[best].notna() for rival in rivals]
    if differ and differ[0].any():
        example = forms.iloc[differ[0].idxmax()]
        raise InputError(
            f"{where}, every date (such as {example['example']}, {place(example['row'])}) reads as day/month "
            "or as month/day. Say which with --date-order dmy or --date-order mdy."
        )
    return str(best)


def _from_numbers(numbers: pd.Series, column: str, assumed: list[str], from_1904: bool) -> tuple[pd.Series, pd.Series]:
    """Years, Excel's day numbers, or seconds or milliseconds from 1970. Also which cells were years."""
    numbers = numbers.where(~numbers.isin([0, 1, -1, 999, 9999, -999, -9999, 99999]))
    year_like = numbers.between(1700, 2200) & (numbers % 1 == 0)
    years = _calendar(np.column_stack([numbers.where(year_like, 0), np.ones((len(numbers), 2))]))
    others = numbers[~year_like].dropna().abs()
    mostly_years = len(others) <= year_like.sum() and others.between(10_000, 73_000).sum() < 3
    if mostly_years or others.median() < 1000:
        return years, year_like
    if others.median() < 1e6:
        meaning = "Excel's day numbers, from 1904" if from_1904 else "Excel's day numbers"
        days = numbers.where(numbers.abs() <= 73_000) // 1
        dates = _EXCEL_ZERO + pd.to_timedelta(days + (1462 if from_1904 else 0), unit="D")
        if year_like.sum() > 0.1 * len(others):  # too many to be days of 1904 to 1906
            assumed.append(f"Numbers in {column} are years or {meaning}.")
            return dates.mask(year_like, years), year_like
    else:
        meaning, per_day = ("seconds from 1970", 86_400) if others.median() < 5e9 else ("milliseconds from 1970", 864e5)
        days = numbers // per_day
        dates = UNIX_ZERO + pd.to_timedelta(days.where(days.abs() < 60_000), unit="D")
    assumed.append(f"Numbers in {column} are {meaning}.")
    return dates, year_like & False
