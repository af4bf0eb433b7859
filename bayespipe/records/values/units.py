"""Bring a measured column to mm, m or MPa."""

from typing import NamedTuple

import pandas as pd

from bayespipe.errors import InputError, choices
from bayespipe.records.account import Account
from bayespipe.records.roles import words


class Measure(NamedTuple):
    factors: dict[str, float]
    """To the project's own unit, which comes first."""
    usual: tuple[float, float]
    """Where the median of a real column lies, in that unit."""
    possible: tuple[float, float]
    guesses: tuple[str, ...]
    """The units to try, in order, when nothing names one."""


MEASURES = {
    "diameter": Measure({"mm": 1, "in": 25.4, "cm": 10, "m": 1000}, (49, 2500), (12, 5000), ("mm", "in", "m")),
    "wall": Measure({"mm": 1, "in": 25.4, "cm": 10, "m": 1000}, (2.5, 250), (1, 400), ("mm", "in", "m")),
    "length": Measure({"m": 1, "ft": 0.3048, "km": 1000, "mi": 1609.344}, (0.9, 20_000), (1e-6, 200_000), ("m",)),
    "depth": Measure({"mm": 1, "in": 25.4, "cm": 10, "mils": 0.0254}, (0.05, 60), (1e-4, 300), ("mm",)),
    "strength": Measure({"MPa": 1, "psi": 0.006894757293, "ksi": 6.894757293}, (30, 900), (5, 3000), ("MPa", "psi")),
    "pressure": Measure(
        {"MPa": 1, "bar": 0.1, "psi": 0.006894757293, "kPa": 0.001, "m": 0.00980665},
        (0.15, 1.7),
        (0.005, 30),
        ("MPa", "bar", "psi", "kPa"),
    ),
}
_SPELLINGS = {
    "in": ['"', "''", "\u201d", "\u2032\u2032", "inch", "inches", "ins"],
    "ft": ["'", "\u2019", "\u2032", "feet", "foot", "footage", "lf"],
    "m": ["metre", "metres", "meter", "meters"],
    "mm": ["millimetre", "millimetres", "millimeter", "millimeters", "dn"],
    "km": ["kilometres", "kilometers"],
    "mi": ["mile", "miles"],
    "psi": ["psig"],
    "MPa": ["n/mm2", "n/mm\u00b2"],
    "mils": ["mil"],
}


def unit_named(quantity: str, spelling: str) -> str | None:
    text = spelling.strip(" .-").lower()
    return next((u for u in MEASURES[quantity].factors if text in (u.lower(), *_SPELLINGS.get(u, ()))), None)


def checked_units(given: dict[str, str]) -> dict[str, str]:
    checked = {}
    for quantity, spelling in given.items():
        if quantity not in MEASURES:
            raise InputError(f'--unit: "{quantity}" has no unit to set. {choices(quantity, MEASURES)}')
        if (unit := unit_named(quantity, spelling)) is None:
            known = MEASURES[quantity].factors
            raise InputError(f'--unit: "{spelling}" is not a unit of {quantity}. {choices(spelling, known)}')
        checked[quantity] = unit
    return checked


def convert(
    numbers: pd.DataFrame, quantity: str, column: str, given: str | None, imperial: bool, account: Account
) -> tuple[pd.Series, str]:
    """Values in the project's unit (NaN where impossible), and the unit that most of the column was in.

    A cell's own unit comes first, then the `given` one, then the header's, then the range of the values.
    """
    measure = MEASURES[quantity]
    value = numbers["value"].where(numbers["value"] > 0)
    marked = numbers["unit"] != ""
    spellings = {text: unit_named(quantity, text) for text in numbers["unit"][marked].unique()}
    units = numbers["unit"][marked].map(spellings).dropna()
    unit = str(units.mode()[0]) if len(units) else next(iter(measure.factors))
    bare = value[~marked].dropna()
    if len(units):
        account.assumed.append(f'"{column}" is in {", ".join(sorted(set(units)))} where its cells say so.')
    if len(bare):
        in_cells = unit if units.nunique() == 1 else None
        unit = _column_unit(float(bare.median()), quantity, column, given, in_cells, imperial, account)
    factor = units.map(measure.factors).astype(float).reindex(value.index).where(marked, measure.factors[unit])
    converted = (value * factor).round(6)
    return converted.where(converted.between(*measure.possible)), unit


def _column_unit(
    median: float,
    quantity: str,
    column: str,
    given: str | None,
    in_cells: str | None,
    imperial: bool,
    account: Account,
) -> str:
    measure = MEASURES[quantity]
    flag = f"--unit {quantity}=UNIT"

    def usual(unit: str) -> bool:
        return measure.usual[0] <= median * measure.factors[unit] <= measure.usual[1]

    in_header = _header_unit(quantity, column)
    guess = next((unit for unit in measure.guesses if usual(unit)), None)
    if given:
        unit, reason = given, "as given"
    elif in_header and (usual(in_header) or not guess or quantity in ("length", "depth", "strength")):
        unit, reason = in_header, "from its header"
    elif in_cells and usual(in_cells):
        unit, reason = in_cells, "like its other cells"
    elif guess is None:
        raise InputError(
            f'"{column}": its median, {median:g}, is not a usual {quantity} in {" or ".join(measure.guesses)}. '
            f"Name its unit with {flag}, or another column with --column {quantity}=NAME."
        )
    elif quantity == "length":
        unit = "ft" if imperial else "m"
        reason = f"assumed because diameters are {'in inches' if imperial else 'metric'} ({flag} changes that)"
        if imperial:
            account.warnings.append(
                f'Nothing says whether "{column}" is in feet or metres, and feet were assumed. Failure '
                "probability and service life depend on it: confirm with --unit length=ft or --unit length=m."
            )
    else:
        unit, reason = guess, f"from its values (median {median:g})"
        if in_header:
            account.warnings.append(
                f'The header "{column}" says {in_header}, but its median of {median:g} says {unit}, which was '
                f"used. {flag} settles it."
            )
    if not usual(unit):
        account.warnings.append(
            f'"{column}" is read in {unit}, where its median of {median:g} is an unusual {quantity}. Check it.'
        )
    account.assumed.append(f'"{column}" is in {unit}, {reason}.')
    return unit


def _header_unit(quantity: str, column: str) -> str | None:
    """The last word that is a unit, so that "Diameter in mm" is in mm. Codes may end in one: LENGTHFT."""
    tokens = [*words(column).split(), *(mark for mark in "\"'" if f"({mark})" in column)]
    endings = [end for end in ("mm", "ft", "km", "psi", "kpa") if tokens and tokens[-1].endswith(end)]
    units = [unit_named(quantity, token) for token in (*tokens, *endings)]
    return next((unit for unit in reversed(units) if unit), None)
