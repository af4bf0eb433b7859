"""Clean yearly covariates, such as a freezing index, into rows of year, variable and value."""

import pandas as pd

from bayespipe.errors import InputError
from bayespipe.records.columns import Sheet
from bayespipe.records.join import tidy_ids
from bayespipe.records.values.numbers import split_numbers
from bayespipe.records.vocabulary import words

NEEDS = ("date",)
MOST_COLUMNS = 6


def clean_yearly(sheet: Sheet) -> pd.DataFrame:
    """The file has one row for each calendar year, and a column of numbers for each covariate."""
    name, titles = sheet.table.name, list(sheet.table.cells)
    named = [title for title in titles if words(title) in ("year", "yr", "calendar year")]
    column = sheet.account.columns[sheet.file]["year"] = named[0] if named else titles[0]
    sheet.leave_out(sheet.cells(column) == "", "no year")
    years = tidy_ids(sheet.cells(column)).str.replace(r"^([12])[,. ](\d{3})$", r"\1\2", regex=True)
    if len(odd := years[~years.str.fullmatch(r"(1[7-9]|2[01])\d\d")]):
        raise InputError(
            f'{name}: "{column}" holds "{odd.iloc[0][:40]}" (row {odd.index[0]}). Give one row for each calendar year, '
            'under "year". Put a winter under the year that has most of its breaks.'
        )
    samples = {title: sheet.sample(title) for title in titles if title != column}
    found = [
        title
        for title, sample in samples.items()
        if len(sample) and (split_numbers(sample)["digits"] != "").mean() >= 0.5
    ]
    sheet.account.columns[sheet.file] |= {f"covariate {at}": title for at, title in enumerate(found, start=1)}
    if not 1 <= len(found) <= MOST_COLUMNS:
        raise InputError(
            f"{name}: it has {len(found)} columns of numbers beside the year, and needs 1 to {MOST_COLUMNS}. "
            "Each is fitted, so keep only those that may explain a year's breaks."
        )
    table = pd.DataFrame({title: sheet.numbers(title)["value"] for title in found}).set_axis(sheet.rows.index)
    for title in found:
        if len(odd := sheet.cells(title)[~table[title].abs().lt(1e100) & (sheet.cells(title) != "")]):
            raise InputError(f'{name}: "{title}" holds "{odd.iloc[0][:40]}" (row {odd.index[0]}), which is no number.')
    table.index = pd.Index(years.astype(int), name=None)
    sheet.leave_out(copies := table.reset_index(allow_duplicates=True).duplicated().to_numpy(), "duplicate")
    table = table[~copies]
    if table.index.has_duplicates:
        raise InputError(
            f"{name}: {table.index[table.index.duplicated()][0]} has several rows. Give one for each year."
        )
    return table.stack().dropna().rename_axis(["year", "variable"]).rename("value").reset_index()
