"""CSV and workbooks whose text a spreadsheet shows and never runs. The CSV reads back as it was written."""

import io
import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xlsxwriter

from bayespipe.support.works import WORKS

# A spreadsheet may take these as the start of a formula. An apostrophe in front makes it text.
_FORMULA = "('*\\s*[=+@\t\r\uff1d\uff0b\uff0d\uff20-])"
_TEXT = (
    "pipe_id",
    "listed_id",
    "material",
    "cohort",
    "era",
    "file",
    "source",
    "reason",
    "variable",
    "geometry",
    "fit",
    "model",
    "parameter",
    "assumed",
    "group",
    "street",
    "link",
    "run",
    "action",
    "criticality",
    "test",
    "column",
    "worst_pipes",
)
COVARIATE = "covariate:"
"""Starts the name of any other column of text."""
MOST_SHEET_ROWS = 50_000
_DATES = ("date", "installed", "retired", "laid", "gone_by", *WORKS)


def _text_columns(table: pd.DataFrame) -> list[str]:
    return [name for name in table if name in _TEXT or name.startswith(COVARIATE)]


def write_csv(table: pd.DataFrame, path: Path, digits: int | None = None) -> None:
    """`digits` rounds to that many significant figures. Otherwise numbers are exact."""
    text = {name: table[name].astype("str") for name in _text_columns(table)}
    guarded = table.assign(**{name: _replaced(cells, f"^{_FORMULA}", r"'\1") for name, cells in text.items()})
    if digits:  # pandas would take several times as long over this
        guarded = guarded.assign(**{name: _rounded(table[name], digits) for name in table.select_dtypes("float64")})
    # Excel needs a byte-order mark to read UTF-8, and other programs trip on one, so it is there only if needed.
    plain = all(cells.dropna().str.isascii().all() for cells in [*text.values(), table.columns.astype("str")])
    guarded.to_csv(
        path,
        index=False,
        lineterminator="\n",
        date_format="%Y-%m-%d",
        float_format=digits and f"%.{digits}g",
        encoding="utf-8" if plain else "utf-8-sig",
    )


def _replaced(cells: pd.Series, pattern: str, replacement: str) -> pd.Series:
    """Few cells can match, and only those that start with no letter or digit are given to the slower search."""
    found, cells = cells.str.contains("^[^0-9A-Za-z]").to_numpy(bool), cells.copy()
    if found.any():
        cells[found] = cells[found].str.replace(pattern, replacement, regex=True).to_numpy()
    return cells


def _rounded(numbers: pd.Series, digits: int) -> pd.Series:
    codes, distinct = pd.factorize(numbers)
    texts = np.array([*map(f"%.{digits}g".__mod__, distinct.tolist()), ""], object)
    return pd.Series(texts[codes], numbers.index, object)


def write_workbook(
    sheets: Mapping[str, pd.DataFrame], notes: Sequence[str], path: Path, opens_at: str = "notes"
) -> None:
    """The `notes` are the first sheet. A long table is cut short, and a note says so."""
    cut = [
        f'"{name}" has the first {MOST_SHEET_ROWS:,} of {len(table):,} rows. The CSV file has them all.'
        for name, table in sheets.items()
        if len(table) > MOST_SHEET_ROWS
    ]
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True}) as book:
        bold, prose = book.add_format({"bold": True}), book.add_format({"text_wrap": True, "valign": "top"})
        for name, table in {"notes": pd.DataFrame({"Notes": [*notes, *cut]}), **sheets}.items():
            sheet, rows = book.add_worksheet(name), table.head(MOST_SHEET_ROWS)
            sheet.freeze_panes(1, 0)
            for column, (title, cells) in enumerate(rows.items()):
                sheet.set_column(column, column, *((120, prose) if name == "notes" else (max(len(title), 8) + 4,)))
                sheet.write_string(0, column, title, bold)
                for row, cell in enumerate(cells.tolist(), start=1):
                    if isinstance(cell, str):
                        sheet.write_string(row, column, cell)
                    elif cell is not None and math.isfinite(cell):
                        sheet.write_number(row, column, cell)
            if name == opens_at:
                sheet.activate()
            if name != "notes" and len(rows):
                sheet.autofilter(0, 0, len(rows), rows.shape[1] - 1)
    path.write_bytes(stream.getvalue())


def read_csv(path: Path) -> pd.DataFrame:
    text = _text_columns(pd.read_csv(path, nrows=0, encoding="utf-8-sig"))
    table = pd.read_csv(
        path,
        dtype=dict.fromkeys([*text, *_DATES], "str"),
        keep_default_na=False,
        na_values=[""],
        encoding="utf-8-sig",
    )
    for name in text:
        table[name] = _replaced(table[name].fillna(""), f"^'{_FORMULA}", r"\1")
    for name in table.columns.intersection(_DATES):
        table[name] = pd.to_datetime(table[name], format="%Y-%m-%d").astype("datetime64[s]")
    return table
