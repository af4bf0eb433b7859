"""Further columns that a study asks for, such as a soil or a zone. They are kept as text, under a prefix."""

import pandas as pd

from bayespipe.errors import InputError, choices
from bayespipe.records.columns import Sheet
from bayespipe.records.roles import OWN_NAMES, words
from bayespipe.records.values.numbers import split_numbers
from bayespipe.support.spreadsheet import COVARIATE

NUMERIC_SHARE = 0.95
OTHER_COHORT, UNKNOWN = "in another cohort", "unknown"
_BLANK = r"(?i)null|none|nan|n/?a|unknown|unk|#n/a|[-?.]+"
_CLEANED = {**OWN_NAMES, "installed": "installed"}


def read_covariates(sheet: Sheet, *, needed: bool = True) -> None:
    for name in dict.fromkeys([*sheet.options.covariates, *sheet.options.only]):
        values = _cleaned(sheet, name)
        titles = [title for title in sheet.table.cells if title == name]
        titles = titles or [title for title in sheet.table.cells if words(title) == words(name)]
        if values is None and titles:
            values = _from_cells(sheet, titles[0])
        if values is not None:
            text = (
                values.map({value: f"{value:.10g}" for value in values.dropna().unique()})
                if _numeric(values)
                else values
            )
            sheet.rows[COVARIATE + name] = text.astype("str").fillna("")
        elif needed:
            raise InputError(f'{sheet.table.name}: there is no column "{name}". {choices(name, sheet.table.cells)}')
    for name, wanted in sheet.options.only.items():
        if COVARIATE + name in sheet.rows:
            values = sheet.rows[COVARIATE + name].replace("", UNKNOWN)
            others = values.str.casefold() != str(wanted).strip().casefold()
            if needed and others.all():
                known = choices(str(wanted), sorted(values.unique())[:30])
                raise InputError(f'--only: no usable row of {sheet.table.name} has "{wanted}" in "{name}". {known}')
            sheet.leave_out(others, OTHER_COHORT)


def covariate_values(rows: pd.DataFrame, name: str) -> pd.Series | None:
    """As numbers, if all that are filled in are numbers."""
    if COVARIATE + name not in rows:
        return None
    text = rows[COVARIATE + name].fillna("").astype("str")
    distinct = pd.Series(text.unique())
    numbers = pd.to_numeric(distinct.replace("", None), errors="coerce").where(lambda found: found.abs() < 1e300)
    is_number = numbers.notna().any() and numbers[distinct != ""].notna().all()
    return text.map(dict(zip(distinct, numbers, strict=True))).astype(float) if is_number else text


def _numeric(values: pd.Series) -> bool:
    return bool(pd.api.types.is_numeric_dtype(values))


def _cleaned(sheet: Sheet, name: str) -> pd.Series | None:
    """A measure or the year laid, by its role or by its own header, in the project's units."""
    used = sheet.account.columns[sheet.file]
    if words(name) == "decade" and "installed" in sheet.rows and "decade" not in map(words, sheet.table.cells):
        return sheet.rows["installed"].dt.year // 10 * 10
    if words(name) in ("material", words(used.get("material", ""))) and "material" in used:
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
