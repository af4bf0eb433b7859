"""Further columns that a study asks for, such as a soil or a zone. They are kept as text, under a prefix."""

import pandas as pd

from bayespipe.errors import InputError
from bayespipe.records.columns.selection import of_pipes
from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.values.numbers import split_numbers
from bayespipe.records.vocabulary import words
from bayespipe.records.vocabulary.roles import OWN_NAMES
from bayespipe.support.spreadsheet import COVARIATE

NUMERIC_SHARE = 0.95
OTHER_COHORT = "in another cohort"
_BLANK = r"(?i)null|none|nan|n/?a|unknown|unk|#n/a|[-?.]+"
_CLEANED = {**OWN_NAMES, "installed": "installed"}


def read_covariates(sheet: Sheet, *, needed: bool = True) -> None:
    """Keep the columns that the study names, and apply the selections of pipes."""
    chosen = of_pipes(sheet)
    kept = [*sheet.options.covariates, *(one.name for one in chosen if one.option == "only")]
    texts = {name: column_text(sheet, name) for name in dict.fromkeys([*kept, *(one.name for one in chosen)])}
    for name, text in texts.items():
        if text is None and needed:
            raise sheet.no_column(name)
        if text is not None and name in kept:
            sheet.rows[COVARIATE + name] = text
    for one in chosen:
        if (text := texts[one.name]) is not None:
            if needed:
                one.insist(sheet, text[sheet.rows.index])
            sheet.leave_out(one.rejects(text[sheet.rows.index]), OTHER_COHORT)


def column_text(sheet: Sheet, name: str) -> pd.Series | None:
    """Return a column's cells in one spelling, with "" for a blank. None if there is no such column."""
    values = _cleaned(sheet, name)
    if values is None:
        title = sheet.title(name)
        values = None if title is None else _from_cells(sheet, title)
    if values is not None and pd.api.types.is_numeric_dtype(values):
        values = values.map({value: f"{value:.10g}" for value in values.dropna().unique()})
    return None if values is None else values.astype("str").fillna("")


def covariate_values(rows: pd.DataFrame, name: str) -> pd.Series | None:
    """As numbers, if all that are filled in are numbers."""
    if COVARIATE + name not in rows:
        return None
    text = rows[COVARIATE + name].fillna("").astype("str")
    distinct = pd.Series(text.unique())
    numbers = pd.to_numeric(distinct.replace("", None), errors="coerce").where(lambda found: found.abs() < 1e300)
    is_number = numbers.notna().any() and numbers[distinct != ""].notna().all()
    return text.map(dict(zip(distinct, numbers, strict=True))).astype(float) if is_number else text


def _cleaned(sheet: Sheet, name: str) -> pd.Series | None:
    """A measure or the year laid, by its role or by its own header, in the project's units."""
    used = sheet.account.columns[sheet.file]
    if words(name) == "decade" and "installed" in sheet.rows and "decade" not in map(words, sheet.table.cells):
        return sheet.rows["installed"].dt.year // 10 * 10
    is_material = words(name) in ("material", words(used.get("material", ""))) and "material" in used
    if is_material and name in sheet.options.covariates:
        raise InputError("Each material has its own study, so fit each with --material. They cannot be pooled.")
    for role, column in _CLEANED.items():
        if column in sheet.rows and words(name) in (role, words(column), words(used.get(role, ""))):
            return sheet.rows[column].dt.year if role == "installed" else sheet.rows[column]
    return None


def _from_cells(sheet: Sheet, title: str) -> pd.Series:
    cells = sheet.cells(title).str.replace(r"\s+", " ", regex=True).str.strip()
    cells = cells.mask(cells.str.fullmatch(_BLANK), "")
    parts = split_numbers(cells[cells != ""])
    if len(parts) and ((parts["digits"] != "") & (parts["unit"] == "")).mean() >= NUMERIC_SHARE:
        return sheet.numbers(title)["value"].where(cells != "")
    # Spellings that differ only in case are one category, under the commonest.
    counts = cells.value_counts().sort_index().sort_values(ascending=False, kind="stable")
    spelling = pd.Series(counts.index, counts.index.str.casefold())
    return cells.str.casefold().map(spelling[~spelling.index.duplicated()])
