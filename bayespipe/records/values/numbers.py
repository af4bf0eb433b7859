"""Numbers as people write them: with either decimal mark, thousands separators, fractions and units."""

import pandas as pd

from bayespipe.errors import InputError
from bayespipe.records.formats.table import Table

_PLAIN = r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"
_SHAPED = (
    r"^(?i:(dn|ø|⌀) ?)?"  # a nominal size, in mm
    r"([+-]?[\d.,][\d.,'\u2019 \u00a0\u202f]*?(?:[eE][+-]?\d+)?)"  # the digits
    r"(?:[ -](\d+)/(\d+))? ?([^\d.,\s](?:\D|(?<=[mnhH])2)*)?$"  # a fraction, and a unit
)
_FEET_AND_INCHES = r"""^(\d+)' ?-? ?(\d{1,2})"$"""
_EITHER = r"[+-]?[1-9]\d{0,2}[.,]\d{3}"
# A cell that only one decimal mark explains.
_SHOWS = {
    ".": r"[+-]?(\d*\.\d+|\d{1,3}(,\d{3})+\.\d*|\d{1,3}(,\d{3}){2,})([eE][+-]?\d+)?",
    ",": r"[+-]?(\d*,\d+|\d{1,3}(\.\d{3})+,\d*|\d{1,3}(\.\d{3}){2,})([eE][+-]?\d+)?",
}
DECIMAL_MARKS = {"point": ".", "comma": ","}


def split_numbers(cells: pd.Series) -> pd.DataFrame:
    """Each cell's `digits`, added `fraction` and `unit`, as in 1 1/2". Digits are "" if it is no number."""
    plain = cells.str.fullmatch(r"[+-]?[0-9.,]+")
    parts = pd.DataFrame({"digits": cells.where(plain, ""), "fraction": 0.0, "unit": ""})
    rest = cells[~plain & (cells != "")]
    if len(rest):
        codes, distinct = pd.factorize(rest)
        spelt = pd.Series(distinct).str.normalize("NFKC")
        found = (
            spelt.str.replace(_FEET_AND_INCHES, r"\1 \2/12'", regex=True)
            .str.extract(_SHAPED)
            .iloc[codes]
            .set_axis(rest.index)
        )
        digits = found[1].fillna("").str.replace("['\u2019 \u00a0\u202f](\\d{3})", r"\1", regex=True)
        parts.loc[rest.index, "digits"] = digits
        parts.loc[rest.index, "fraction"] = (found[2].astype(float) / found[3].astype(float)).fillna(0)
        parts.loc[rest.index, "unit"] = found[4].fillna("").str.lower().mask(found[0].notna() & found[4].isna(), "mm")
    return parts


def looks_like_numbers(sample: pd.Series) -> bool:
    """Whether at least half the cells are numbers. An empty sample is not."""
    return bool(len(sample) and (split_numbers(sample)["digits"] != "").mean() >= 0.5)


def read_numbers(table: Table, column: str, rows: pd.Index, decimal: str | None) -> pd.DataFrame:
    """`value` (NaN where there is none) and `unit`, for the given rows of a column."""
    parts = split_numbers(table.cells.loc[rows, column])
    digits = parts["digits"]
    either = digits.str.fullmatch(_EITHER)
    grouped = digits[digits.str.contains(",", regex=False) | (digits.str.count(r"\.") > 1)]
    shows = {mark: grouped.str.fullmatch(form).reindex(rows, fill_value=False) for mark, form in _SHOWS.items()}
    commas = shows[","] & ~either
    if either.any() and column not in table.typed:
        mark = DECIMAL_MARKS[decimal] if decimal else _decimal_mark(table, column, digits, either)
        commas |= either & (mark == ",")
    readable = commas | either | shows["."] | digits.str.fullmatch(_PLAIN)
    swapped = digits[commas].str.replace(".", "", regex=False).str.replace(",", ".", regex=False)
    plain = digits.str.replace(",", "", regex=False).mask(commas, swapped).where(readable)
    value = plain.astype("float64[pyarrow]").astype(float) + parts["fraction"]
    return pd.DataFrame({"value": value, "unit": parts["unit"]})


def _marks_shown(digits: pd.Series) -> list[str]:
    clear = digits[~digits.str.fullmatch(_EITHER)]
    return [mark for mark, pattern in _SHOWS.items() if clear.str.fullmatch(pattern).any()]


def _decimal_mark(table: Table, column: str, digits: pd.Series, either: pd.Series) -> str:
    """Settle cells like 1,250 by the rest of the column, then the rest of the file, then its delimiter."""
    shown = _marks_shown(digits)
    if not shown:
        shown = sorted({mark for name in table.cells for mark in _marks_shown(table.cells[name].head(2000))})
    if len(shown) == 1:
        return shown[0]
    with_comma = digits[either].str.contains(",", regex=False)
    if table.delimiter == ";":
        if with_comma.all() and not shown and either.mean() > 0.5:
            return ","
    elif not with_comma.any() or (table.delimiter == "," and not shown and either.mean() < 0.5):
        return "."
    row = either.idxmax()
    raise InputError(
        f'{table.name}: in "{column}", {digits[row]} ({table.place(row)}) may have a decimal mark or a thousands '
        "separator. Say which mark is the decimal one with --decimal point or --decimal comma."
    )
