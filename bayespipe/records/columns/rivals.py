"""Choose among several columns that could fill one role."""

import re

import pandas as pd

from bayespipe.records.columns.meanings import DATED
from bayespipe.records.columns.table_rows import TableRows
from bayespipe.records.values.dates import looks_like_dates, read_dates
from bayespipe.records.values.numbers import read_numbers
from bayespipe.records.values.precision import dated_by
from bayespipe.records.vocabulary.roles import ORDER_DATE, OWN_NAMES, core, described, name_score

LEAST_AGREEING = 0.8
FULLER_BY = 0.1


def choose_column(sheet: TableRows, role: str, best: list[str], suited: list[str]) -> str:
    """Return one of the `best` named columns, unless another that `suited` holds the same thing more fully."""
    column = _choose_among_equals(sheet, role, best) if len(best) > 1 else best[0]
    if role not in ("date", "installed", "length", "diameter"):
        return column
    if role == "date" and name_score(column, role) == ORDER_DATE:
        _doubt_earlier_date(sheet, column, suited)
    if len(suited) > 1:
        values = values_of(sheet, role, suited)
        column = _prefer_full_dates(sheet, column, values) if role == "date" else column
        return _prefer_fuller(sheet, role, column, values)
    if role == "date" and name_score(column, role) == ORDER_DATE and re.search("creat|logged", core(column)):
        sheet.doubt(
            column,
            [],
            f'Breaks are dated by "{column}", which may be when the row was typed in. If it is that of the break, '
            f"say so with {sheet.column_flag(role, column)}.",
        )
    return column


def _doubt_earlier_date(sheet: TableRows, column: str, suited: list[str]) -> None:
    """Beside the date of an order, one that is always a little earlier may be the break's, whatever its title."""
    for name in sheet.table.cells:
        if name not in suited and looks_like_dates(sheet.table.cells.loc[sheet.some_rows, name]):
            days = values_of(sheet, "date", [column, name])
            if dated_by(days[name].dropna()) == "day" and _earliest(days) == name:
                sheet.doubt(
                    name,
                    [],
                    f'Breaks are dated by "{column}", but "{name}" is earlier. Say which is the date of the break: '
                    f"{sheet.column_flag('date', name)} or {sheet.column_flag('date', column)}.",
                )


def values_of(sheet: TableRows, role: str, names: list[str]) -> pd.DataFrame:
    """Some rows of each column as days or numbers, with NaN where there is no usable one."""
    table, some = sheet.table, sheet.some_rows
    if role not in DATED:
        numbers = pd.DataFrame({name: read_numbers(table, name, some, "point")["value"] for name in names})
        return numbers.where(numbers > 0)
    order = sheet.options.date_order or "dmy"
    return pd.DataFrame(
        {name: read_dates(table.cells.loc[some, name], table.name, order).dates["day"] for name in names}
    )


def _choose_among_equals(sheet: TableRows, role: str, rivals: list[str]) -> str:
    """Any will do where they agree: a year beside its date, or one measure in two units."""
    fullest = sorted(rivals, key=lambda name: -(sheet.cells(name) != "").sum())
    if role in DATED:
        days = values_of(sheet, role, fullest)
        full = [name for name in fullest if dated_by(days[name].dropna()) != "year"] or fullest
        if role == "date" and len(full) > 1 and (first := _earliest(days[full])):
            sheet.account.assumed.append(f'Breaks are dated by "{first}", the earliest of their dates.')
            return first
        same_year = (days.apply(lambda day: day.dt.year).nunique(axis=1) <= 1).mean()
        if same_year == 1 or (len(full) == 1 and same_year >= LEAST_AGREEING):
            return max(full if same_year < 1 else fullest, key=lambda name: (days[name].count(), days[name].nunique()))
    elif role in OWN_NAMES:
        values = values_of(sheet, role, fullest)
        if all(_in_proportion(values[fullest[0]], values[name]) for name in fullest):
            return next((name for name in fullest if name == OWN_NAMES[role]), fullest[0])
    elif (sheet.table.cells.loc[sheet.some_rows, fullest].nunique(axis=1) == 1).all():
        return fullest[0]
    listed = " or ".join(f'"{name}"' for name in rivals)
    raise sheet.error(f"{described(role)} could be {listed}. Say which, as in {sheet.column_flag(role, rivals[0])}.")


def _earliest(days: pd.DataFrame) -> str | None:
    """The column that nearly always comes first, by less than a year: an order is opened before it is closed."""
    both = days.dropna()
    first = both.eq(both.min(axis=1), axis=0).mean()
    close = len(both) and (both.max(axis=1) - both.min(axis=1)).median().days < 366
    return str(first.idxmax()) if close and first.max() >= 0.9 else None


def _in_proportion(one: pd.Series, other: pd.Series) -> bool:
    ratio = (one / other).dropna()
    return bool(len(ratio) and (ratio / ratio.median() - 1).abs().quantile(0.9) < 0.03)


def _prefer_full_dates(sheet: TableRows, column: str, days: pd.DataFrame) -> str:
    """A full date comes before a bare year that it agrees with."""
    years = days[column].dropna()
    if dated_by(years) != "year":
        return column
    for name in sorted(days, key=lambda name: (-name_score(name, "date"), days[name].median())):
        agree = (days[name].dt.year[years.index] == years.dt.year).mean()
        if dated_by(days[name].dropna()) != "year" and agree >= LEAST_AGREEING:
            sheet.account.assumed.append(f'Breaks are dated by "{name}", which is finer than "{column}".')
            return str(name)
    return column


def _prefer_fuller(sheet: TableRows, role: str, column: str, values: pd.DataFrame) -> str:
    filled = values.notna().mean()
    other = str(filled.idxmax())
    if filled[other] <= filled[column] + FULLER_BY:
        return column
    gaps = f'"{column}" has no usable value in {1 - filled[column]:.0%} of the rows'
    if role in DATED:
        apart = (values[column] - values[other]).dropna().dt.days.abs()
        agree = (apart <= 31).mean() >= LEAST_AGREEING
    else:
        agree = _in_proportion(values[column], values[other])
    if agree or not filled[column]:
        sheet.account.assumed.append(f'{gaps}, so "{other}" is used, which does not disagree with it.')
        return other
    sheet.doubt(
        other, [], f'{gaps}. "{other}" is fuller, but differs from it. {sheet.column_flag(role, other)} uses that.'
    )
    return column
