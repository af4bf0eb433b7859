"""Clean yearly covariates, such as a freezing index, into rows of year, variable and value."""

import pandas as pd

from bayespipe.records.columns.pipe_ids import tidy_ids
from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.values.numbers import looks_like_numbers
from bayespipe.records.vocabulary import words

NEEDS = ("date",)
MOST_COLUMNS = 6


def clean_yearly(sheet: Sheet) -> pd.DataFrame:
    """The file has one row for each calendar year, and a column of numbers for each covariate."""
    titles = list(sheet.table.cells)
    named = [title for title in titles if words(title) in ("year", "yr", "calendar year")]
    column = sheet.account.columns[sheet.file]["year"] = named[0] if named else titles[0]
    sheet.leave_out(sheet.cells(column) == "", "no year")
    years = tidy_ids(sheet.cells(column)).str.replace(r"^([12])[,. ](\d{3})$", r"\1\2", regex=True)
    if len(odd := years[~years.str.fullmatch(r"(1[7-9]|2[01])\d\d")]):
        raise sheet.error(
            f'"{column}" holds "{odd.iloc[0][:40]}" ({sheet.table.place(odd.index[0])}). Give one row for each '
            'calendar year, under "year". Put a winter under the year that has most of its breaks.'
        )
    found = [title for title in titles if title != column and looks_like_numbers(sheet.sample(title))]
    sheet.account.columns[sheet.file] |= {f"covariate {at}": title for at, title in enumerate(found, start=1)}
    if not 1 <= len(found) <= MOST_COLUMNS:
        raise sheet.error(
            f"it has {len(found)} columns of numbers beside the year, and needs 1 to {MOST_COLUMNS}. "
            "Each is fitted, so keep only those that may explain a year's breaks."
        )
    table = pd.DataFrame({title: sheet.numbers(title)["value"] for title in found}).set_axis(sheet.rows.index)
    for title in found:
        if len(odd := sheet.cells(title)[~table[title].abs().lt(1e100) & (sheet.cells(title) != "")]):
            raise sheet.error(
                f'"{title}" holds "{odd.iloc[0][:40]}" ({sheet.table.place(odd.index[0])}), which is no number.'
            )
    table.index = pd.Index(years.astype(int), name=None)
    sheet.leave_out(copies := table.reset_index(allow_duplicates=True).duplicated().to_numpy(), "duplicate")
    table = table[~copies]
    if table.index.has_duplicates:
        raise sheet.error(f"{table.index[table.index.duplicated()][0]} has several rows. Give one for each year.")
    return table.stack().dropna().rename_axis(["year", "variable"]).rename("value").reset_index()
