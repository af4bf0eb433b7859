"""Further columns that a study asks for, such as a soil or a zone. They are kept as text, under a prefix."""

from collections.abc import Sequence

import pandas as pd

from bayespipe.errors import InputError
from bayespipe.records.clean import Records
from bayespipe.records.columns.meanings import BLANK
from bayespipe.records.columns.selection import of_pipes
from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.kinds.soil import in_soil_unit, soil_title
from bayespipe.records.values.numbers import read_numbers, split_numbers
from bayespipe.records.vocabulary import words
from bayespipe.records.vocabulary.roles import OWN_NAMES
from bayespipe.study.covariates import SOIL
from bayespipe.support.spreadsheet import COVARIATE
from bayespipe.support.terminal import counted

NUMERIC_SHARE = 0.95
PLACEHOLDERS = (-999, -9999, -99999, -32768)  # what maps and loggers write for no value
OTHER_COHORT = "in another cohort"
_BLANK = r"(?i)null|none|nan|n/?a|unknown|unk|#n/a|[-?.]+"
_NEGATIVE = "^(?:[\u2212\u2013] ?([\\d.,]+)|\\(([\\d.,]+)\\)|([\\d.,]+)-)$"  # as typesetters and accountants write it
_CLEANED = {**OWN_NAMES, "installed": "installed"}


def read_covariates(sheet: Sheet, *, needed: bool = True) -> None:
    """Keep the columns that the study names, and apply the selections of pipes.

    Another file may have a covariate that this one lacks, so that is only noted, for `require_covariates`.
    """
    chosen = of_pipes(sheet)
    kept = [*sheet.options.covariates, *(one.name for one in chosen if one.option == "only")]
    texts = {name: column_text(sheet, name) for name in dict.fromkeys([*kept, *(one.name for one in chosen)])}
    for name, text in texts.items():
        if text is None and needed and name in [one.name for one in chosen]:
            raise sheet.no_column(name)
        if text is None:
            sheet.account.absent.setdefault(name, str(sheet.no_column(name)))
        elif name in kept:
            sheet.rows[COVARIATE + name] = text
    for one in chosen:
        if (text := texts[one.name]) is not None:
            if needed:
                one.insist(sheet, text[sheet.rows.index])
            sheet.leave_out(one.rejects(text[sheet.rows.index]), OTHER_COHORT)


def require_covariates(records: Records, names: Sequence[str]) -> None:
    """Refuse records that have one of these columns in no table, but for the soil's. Say where each is blank."""
    tables = {"row": records.rows} if records.kind != "inventory" else {"pipe": records.pipes}
    tables |= {"inspection": records.inspections, "measurement": records.measurements}
    for name in names:
        columns = {noun: table[COVARIATE + name] for noun, table in tables.items() if COVARIATE + name in table}
        if not columns and name not in SOIL:
            raise InputError(records.account.absent.get(name, f'The records have no column "{name}".'))
        blanks = {noun: int((cells.fillna("") == "").sum()) for noun, cells in columns.items() if noun != "measurement"}
        if said := [f"{count:,} of {counted(len(tables[noun]), noun)}" for noun, count in blanks.items() if count]:
            records.account.assumed.append(
                f'"{name}" is blank for {" and ".join(said)}. A blank number counts as average, and a blank category '
                f'as "{BLANK}".'
            )


def require_soil(records: Records) -> None:
    """Refuse records that say nothing of the soil."""
    if not any(COVARIATE + name in {*records.rows, *records.inspections} for name in SOIL):
        raise InputError(
            "--soil: no column of the inventory or the inspections is recognised as the soil's. It looks for "
            f"{', '.join(name.removeprefix('soil ') for name in SOIL)}. Name any other with --covariate COLUMN."
        )


def column_text(sheet: Sheet, name: str) -> pd.Series | None:
    """Return a column's cells in one spelling, with "" for a blank. None if there is no such column."""
    values, title = _cleaned(sheet, name), None
    if values is None:
        title = soil_title(sheet, name) if name in SOIL else sheet.title(name)
        values = (
            None
            if title is None
            else _from_cells(sheet, title, any_unit=name in SOIL and SOIL[name].kind != "category")
        )
    if name in SOIL and title and values is not None:
        sheet.account.columns[sheet.file][name] = title
        values = in_soil_unit(sheet, name, title, values) if pd.api.types.is_numeric_dtype(values) else values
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


def _from_cells(sheet: Sheet, title: str, *, any_unit: bool) -> pd.Series:
    """A number under a detection limit is taken at half of that, and one over a limit at the limit."""
    cells = sheet.cells(title).str.normalize("NFKC").str.replace(r"\s+", " ", regex=True).str.strip()
    cells = cells.mask(cells.str.fullmatch(_BLANK), "")
    bare = cells.str.replace(r"^[<>≤≥]=? ?", "", regex=True).str.replace(_NEGATIVE, r"-\1\2\3", regex=True)
    parts = split_numbers(bare[cells != ""])
    is_plain = parts["unit"].isin(["", "%"]) | (any_unit and parts["unit"].nunique() <= 2)
    if len(parts) and ((parts["digits"] != "") & is_plain).mean() >= NUMERIC_SHARE:
        table = sheet.table.with_cells(title, bare.reindex(sheet.table.cells.index, fill_value=""))
        numbers = read_numbers(table, title, cells.index, sheet.options.decimal)["value"]
        return numbers.mask(numbers.isin(PLACEHOLDERS)) / (1 + cells.str.match("[<≤]"))
    # Spellings that differ only in case or a full stop are one category, under the commonest.
    counts = cells.value_counts().sort_index().sort_values(ascending=False, kind="stable")
    spelling = pd.Series(counts.index, counts.index.str.casefold().str.removesuffix("."))
    return cells.str.casefold().str.removesuffix(".").map(spelling[~spelling.index.duplicated()])
