"""Find the column that gives the unit of another, row by row."""

import re

import pandas as pd

from bayespipe.records.columns.table_rows import TableRows
from bayespipe.records.values.measures import unit_named
from bayespipe.records.values.numbers import looks_like_numbers
from bayespipe.records.vocabulary import words
from bayespipe.records.vocabulary.roles import best_score, name_score
from bayespipe.support.terminal import flag, quoted

_UNIT_WORDS = re.compile(
    r"(?:base )?(?:measure ?)?(?:unit(?:s|es?)?|uom|einheit|unidad|eenheid)(?: ?(?:of measure\w*|id|code))?"
)
# The units by which a column that is headed only "Units" shows what it is of.
_TYPICAL_UNITS = {"length": {"m", "ft", "km", "mi", "yd"}, "diameter": {"mm", "in", "cm"}}


def unit_titles(sheet: TableRows) -> list[str]:
    """Return the columns whose titles speak of units, and of no amount."""
    titled = [
        title for title in sheet.table.cells if _UNIT_WORDS.search(words(title)) or words(title) in ("per", "basis")
    ]
    return [title for title in titled if not looks_like_numbers(sheet.sample(title).str.lstrip("$£€ "))]


def units_by_row(sheet: TableRows, role: str, quantity: str, column: str) -> pd.Series | None:
    """Return the cells of a column such as "Length units", or of any other that can only be of this measure."""
    for title in sheet.table.cells:
        subject = _UNIT_WORDS.sub("", words(title)).strip()
        is_titled = subject != words(title)
        is_its_own = is_titled and name_score(subject, role) > 0
        if title == column or not (
            is_its_own or _holds_units_of(sheet, title, quantity, column, subject if is_titled else None)
        ):
            continue
        meant = sheet.given_meanings("unit", sheet.cells(title)).fillna(sheet.cells(title))
        if not (units := {text: unit_named(quantity, text) for text in meant.unique() if text}):
            continue
        if quantity in sheet.options.units:
            return meant.map(units).fillna("").astype("str")
        if not any(units.values()):
            raise sheet.error(
                f'"{title}" holds {quoted(units)}, which is no unit of {quantity} that is known. '
                f"Say what each stands for, as in {flag('value', f'unit:{next(iter(units))}=UNIT')}, or give one for "
                f"all with --unit {quantity}=UNIT."
            )
        sheet.account.assumed.append(f'"{title}" gives the unit of "{column}".')
        return meant
    return None


def _holds_units_of(sheet: TableRows, title: str, quantity: str, column: str, subject: str | None) -> bool:
    """`subject` is what is left of a title that speaks of units, and None for any other title."""
    if subject and (best_score(subject) or re.search("depth|width|height|elev|cover", subject)):
        return False
    cells = sheet.table.cells.loc[sheet.some_rows, title]
    found = [unit_named(quantity, text) for text in cells.unique()[:20] if text]
    known = {unit for unit in found if unit}
    if subject is None:  # "M" and "IN" may stand for anything
        return quantity == "length" and "ft" in known and all(found)
    titles = list(sheet.table.cells)
    follows = quantity in ("age", "depth", "remaining") or titles.index(title) == titles.index(column) + 1
    follows = follows or (quantity == "wall" and sheet.file in ("inspections", "sites"))
    return bool(known) and known <= _TYPICAL_UNITS.get(quantity, known if follows else set())
