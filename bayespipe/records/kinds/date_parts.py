"""A date that is written over several columns: its year, its month and perhaps its day."""

import re

import pandas as pd

from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.values.date_forms import month_named
from bayespipe.records.values.dates import FIRST_YEAR, LAST_YEAR
from bayespipe.records.values.numbers import read_numbers
from bayespipe.records.values.precision import dated_by
from bayespipe.records.vocabulary import pattern, words
from bayespipe.records.vocabulary.roles import name_score
from bayespipe.support.terminal import quoted


def join_date_parts(sheet: Sheet) -> str | None:
    """Write whole dates into the column of years and return its title, unless another column has whole dates."""
    for stem, year in _parts(sheet, "year").items():
        month, day = _parts(sheet, "month").get(stem), _parts(sheet, "day").get(stem)
        if month is None or sheet.named("date") not in (None, year) or (stem and name_score(year, "installed")):
            continue
        cells = sheet.table.cells
        named = cells[month].map({cell: month_named(cell) for cell in cells[month].unique()}).astype(float)
        months, years = _whole(sheet, month, 1, 12).fillna(named), _whole(sheet, year, FIRST_YEAR, LAST_YEAR)
        if months[sheet.rows.index].notna().mean() < 0.5 or years[sheet.rows.index].notna().mean() < 0.5:
            continue
        others = [name for name in sheet.candidates("date") if name not in (year, month, day)]
        if any(dated_by(sheet.dates_of("date", name)["day"].dropna()) != "year" for name in others):
            return None
        days = (_whole(sheet, day, 1, 31) if day else months * 0 + 1).where(months.notna())
        parts = [part.fillna(1).astype(int).astype("str") for part in (years, months, days)]
        sheet.table = sheet.table.with_cells(
            year, parts[0].str.cat(parts[1:], sep="-").where(years.notna(), cells[year])
        )
        sheet.account.assumed.append(f"The date is made of {quoted(filter(None, (year, month, day)))}.")
        return year
    return None


def _whole(sheet: Sheet, column: str, least: int, most: int) -> pd.Series:
    numbers = read_numbers(sheet.table, column, sheet.table.cells.index, "point")["value"]
    return numbers.where(numbers.between(least, most) & (numbers % 1 == 0))


def _parts(sheet: Sheet, part: str) -> dict[str, str]:
    """The titles that name this part of a date, by the rest of their words."""
    form = re.compile(rf"\b{pattern('dates', part)}\b")
    return {form.sub("", words(title)).strip(): title for title in sheet.table.cells if form.search(words(title))}
