"""Tables whose rows stand for several breaks or pipes: a count, a column for each break, or one for each year."""

import re

import pandas as pd

from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.formats.limits import check_shape
from bayespipe.records.kinds.date_parts import join_date_parts
from bayespipe.records.values.dates import looks_like_dates
from bayespipe.records.values.precision import dated_by
from bayespipe.records.vocabulary import words
from bayespipe.records.vocabulary.roles import name_score
from bayespipe.support.terminal import counted, quoted

_ORDINAL = r"\d+(?:st|nd|rd|th)?|\b(?:first|second|third|fourth|fifth|sixth)\b"
_YEAR_TITLE = re.compile(
    r"(?:y|yr|fy|(?:n |no |num )?(?:breaks?|brks?|bursts?|leaks?|failures?))? ?((?:19|20)\d\d)"
    r"(?: \d\d| \d{4})?(?: 0| breaks| bursts)?"
)
_ONE_OF_SEVERAL = r"last|latest|recent|first|previous"
NO_BREAK = "no break"


def date_of_breaks(sheet: Sheet) -> str:
    """Give each break its own row, and return the column of their dates."""
    if column := _from_numbered_columns(sheet) or _from_yearly_columns(sheet):
        sheet.account.columns[sheet.file]["date"] = column
        return column
    if joined := join_date_parts(sheet):
        sheet.account.columns[sheet.file]["date"] = joined
    elif not sheet.suited("date") and (count := sheet.find("count")):
        raise sheet.error(
            f'"{count}" counts {counted(int(sheet.numbers(count)["value"].sum()), "break")}, but '
            "no column dates them. Counts cannot be used without dates. Export one row for each break, with its date "
            "or year."
        )
    column = joined or sheet.need("date")
    if _from_lists(sheet, column):
        return column
    if count := sheet.find("count"):
        _apply_counts(sheet, count, column)
    elif re.search(_ONE_OF_SEVERAL, words(column)) and not sheet.named("date"):
        sheet.doubt(
            column,
            [],
            f'"{column}" seems to give only one break of each pipe. If some had more, the forecast is too low: export '
            f"one row for each break. {sheet.column_flag('date', column)} confirms it.",
        )
    return column


def repeat_rows(sheet: Sheet, column: str, noun: str) -> None:
    """Make each row as many as the column counts. A blank is taken for 1."""
    cells, counts = sheet.cells(column), sheet.numbers(column)["value"]
    counts = counts.mask(cells == "", 1)
    if len(odd := cells[~((counts >= 0) & (counts % 1 == 0))]):
        raise sheet.error(
            f'"{column}" holds "{odd.iloc[0][:40]}" ({sheet.table.place(odd.index[0])}), which is '
            f"no count of {noun}s. If each row is one {noun}, give {sheet.column_flag('count', 'none')}."
        )
    check_shape(sheet.table.name, int(counts.sum()), sheet.table.cells.shape[1])
    sheet.account.assumed.append(
        f'"{column}" counts the {noun}s of each row, so {counted(len(counts), "row")} stand for {int(counts.sum()):,} '
        f"({sheet.column_flag('count', 'none')} takes each for one)."
    )
    sheet.leave_out(counts == 0, "a count of 0")
    sheet.add_rows(counts.index.repeat((counts - 1).clip(lower=0).astype(int)))


def _apply_counts(sheet: Sheet, column: str, date: str) -> None:
    counts, days = sheet.numbers(column)["value"], sheet.dates_of("date", date)["day"][sheet.rows.index]
    dated = counts[days.notna()].dropna()
    key = next(iter(sheet.candidates("pipe_id")), None)
    pipes = sheet.cells(key) if key else dated.index
    by_pipe = dated.groupby(pipes)
    rows, several = by_pipe.transform("size"), dated != 1
    # A log may give each pipe's total so far, or in all, beside every one of its breaks.
    order = days[dated.index].groupby(pipes).rank(method="first")
    describes = any((dated == tally)[several].mean() >= 0.8 for tally in (rows, order, order - 1))
    if not several.any() or (describes and rows.max() > 1 and not sheet.named("count")):
        del sheet.account.columns[sheet.file]["count"]
        return
    one_of_several = re.search(_ONE_OF_SEVERAL, words(date))
    of_the_pipe = (rows > 1).sum() >= 10 and (by_pipe.nunique() == 1).all() and not sheet.named("count")
    if dated_by(days.dropna()) != "day" and not one_of_several and not of_the_pipe:
        return repeat_rows(sheet, column, "break")
    said = (
        f'"{column}" adds up to {int(counts.sum()):,}, but "{date}" dates only {counted(int(days.count()), "break")}.'
    )
    way = f"If each row is one break, give {sheet.column_flag('count', 'none')}."
    if one_of_several or sheet.named("count") or (key and rows.max() == 1):
        raise sheet.error(f"{said} Export one row for each break, with its own date. {way}")
    del sheet.account.columns[sheet.file]["count"]
    use = f" If it counts each row's own breaks, give {sheet.column_flag('count', column)}." if of_the_pipe else ""
    sheet.doubt(column, sheet.sample(column).unique()[:5], f"{said} The counts are not used. {way}{use}")


def _from_lists(sheet: Sheet, column: str) -> bool:
    """Split cells such as "2012-01-17; 2022-02-23", and say whether there were any."""
    cells = sheet.cells(column)
    listed = cells[cells.str.contains(r"\d ?[;|\n] ?\d|\d{4}, ?\d{4}|\d[-/.]\d+, ?\d+[-/.]\d")]
    if listed.empty:
        return False
    sheet.account.assumed.append(f'Each date that a cell of "{column}" lists is a break.')
    sheet.lists_dates = True
    dates = pd.concat([cells.drop(listed.index), listed.str.split(r"\s*[;|\n,]\s*", regex=True).explode()])
    _one_row_each(sheet, column, dates[dates != ""].sort_index(kind="stable"))
    return True


def _from_numbered_columns(sheet: Sheet) -> str | None:
    """Such as break1_date and break2_date."""
    groups: dict[str, list[str]] = {}
    for title in sheet.table.cells:
        stem = " ".join(re.sub(_ORDINAL, " ", words(title)).split())
        if name_score(stem, "date") == 10 and not title.endswith("'") and looks_like_dates(sheet.sample(title)):
            groups.setdefault(stem, []).append(title)
    given = sheet.named("date")
    columns = next((titles for titles in groups.values() if len(titles) > 1 and given in (None, *titles)), None)
    if columns is None or not any(re.search(_ORDINAL, words(title)) for title in columns):
        return None
    cells = sheet.table.cells.loc[sheet.rows.index, columns]
    filled = cells != ""
    # Later breaks are rarer than first ones. Two full columns are more likely two dates of one break.
    if filled.all(axis=None) and not re.search("br|burst|fail|leak", words(columns[0])):
        return None
    sheet.account.assumed.append(f"Each filled cell of {quoted(columns)} is a break.")
    sheet.lists_dates = True
    _one_row_each(sheet, columns[0], cells.where(filled).stack().dropna().droplevel(1))
    return columns[0]


def _from_yearly_columns(sheet: Sheet) -> str | None:
    """Such as breaks_2019 and breaks_2020, which hold counts."""
    years = {title: found[1] for title in sheet.table.cells if (found := _YEAR_TITLE.fullmatch(words(title)))}
    if len(years) < 2 or sheet.named("date") not in (None, *years):
        return None
    cells = sheet.table.cells.loc[sheet.rows.index, list(years)].rename(columns=years).stack()
    if not cells.str.fullmatch(r"(\d{1,3}(\.0+)?)?").all():
        return None
    counts = cells.replace("", "0").astype(float).astype(int)
    check_shape(sheet.table.name, int(counts.sum()), sheet.table.cells.shape[1])
    breaks = counts.index.repeat(counts)
    sheet.account.assumed.append(f"{quoted(years, 3)} count each row's breaks in those years.")
    _one_row_each(sheet, next(iter(years)), pd.Series(breaks.get_level_values(1), breaks.get_level_values(0)))
    return next(iter(years))


def _one_row_each(sheet: Sheet, column: str, dates: pd.Series) -> None:
    """Put the `dates`, whose index is their rows, into one column."""
    later = dates.index.duplicated()
    sheet.leave_out(~sheet.rows.index.isin(dates.index), NO_BREAK)
    sheet.table = sheet.table.with_cells(column, dates[~later])
    sheet.add_rows(dates.index[later], {column: dates[later]})
