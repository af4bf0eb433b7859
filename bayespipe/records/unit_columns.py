"""Find the column that gives the unit of another, row by row."""

import re
from typing import TYPE_CHECKING

import pandas as pd

from bayespipe.errors import InputError
from bayespipe.records.roles import best_score, name_score
from bayespipe.records.values.units import unit_named
from bayespipe.records.vocabulary import words
from bayespipe.support.terminal import flag, quoted

if TYPE_CHECKING:
    from bayespipe.records.columns import Sheet

_UNIT_WORDS = re.compile(
    r"(?:base )?(?:measure ?)?(?:unit(?:s|es?)?|uom|einheit|unidad|eenheid)(?: ?(?:of measure\w*|id|code))?"
)
# The units by which a column that is headed only "Units" shows what it is of.
_TELLING_UNITS = {"length": {"m", "ft", "km", "mi", "yd"}, "diameter": {"mm", "in", "cm"}}


def units_by_row(sheet: "Sheet", role: str, quantity: str, column: str) -> pd.Series | None:
    """Return the cells of a column such as "Length units", or of any other that can only be of this measure."""
    for title in sheet.table.cells:
        subject = _UNIT_WORDS.sub("", words(title)).strip()
        is_titled = subject != words(title)
        is_its_own = is_titled and name_score(subject, role) > 0
        if title == column or not (
            is_its_own or _shows_itself(sheet, title, quantity, column, subject if is_titled else None)
        ):
            continue
        meant = sheet.given_meanings("unit", sheet.cells(title)).fillna(sheet.cells(title))
        if not (units := {text: unit_named(quantity, text) for text in meant.unique() if text}):
            continue
        if quantity in sheet.options.units:
            return meant.map(units).fillna("").astype("str")
        if not any(units.values()):
            raise InputError(
                f'{sheet.table.name}: "{title}" holds {quoted(units)}, which is no unit of {quantity} that is known. '
                f"Say what each stands for, as in {flag('value', f'unit:{next(iter(units))}=UNIT')}, or give one for "
                f"all with --unit {quantity}=UNIT."
            )
        sheet.account.assumed.append(f'"{title}" gives the unit of "{column}".')
        return meant
    return None


def _shows_itself(sheet: "Sheet", title: str, quantity: str, column: str, subject: str | None) -> bool:
    """`subject` is what is left of a title that speaks of units, and None for any other title."""
    if subject and (best_score(subject) or re.search("depth|width|height|elev|cover", subject)):
        return False
    cells = sheet.table.cells.loc[sheet.some_rows, title]
    found = [unit_named(quantity, text) for text in cells.unique()[:20] if text]
    known = {unit for unit in found if unit}
    if subject is None:  # "M" and "IN" may stand for anything
        return quantity == "length" and "ft" in known and all(found)
    titles = list(sheet.table.cells)
    follows = quantity == "age" or titles.index(title) == titles.index(column) + 1
    return bool(known) and known <= _TELLING_UNITS.get(quantity, known if follows else set())
