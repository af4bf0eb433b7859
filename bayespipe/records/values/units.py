"""Bring a measured column to mm, m or MPa."""

from typing import NamedTuple

import pandas as pd

from bayespipe.errors import InputError, choices
from bayespipe.records.account import Account
from bayespipe.records.vocabulary import words
from bayespipe.support.terminal import counted, flag, quoted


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
    "length": Measure(
        {"m": 1, "ft": 0.3048, "km": 1000, "mi": 1609.344, "yd": 0.9144, "cm": 0.01},
        (0.9, 5000),
        (1e-6, 200_000),
        ("m",),
    ),
    "age": Measure(
        {"years": 1, "months": 1 / 12, "weeks": 7 / 365.25, "days": 1 / 365.25, "hours": 1 / 8766},
        (0, 150),
        (0, 1e9),
        ("years",),
    ),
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
    "ft": ["'", "\u2019", "\u2032", "feet", "foot", "footage", "lf", "lin ft", "lin. ft", "linear feet"],
    "m": ["metre", "metres", "meter", "meters"],
    "mm": ["millimetre", "millimetres", "millimeter", "millimeters", "dn"],
    "km": ["kilometres", "kilometers"],
    "mi": ["mile", "miles"],
    "psi": ["psig"],
    "MPa": ["n/mm2", "n/mm\u00b2"],
    "mils": ["mil"],
    "yd": ["yds", "yard", "yards"],
    "years": ["year", "yr", "yrs"],
    "months": ["month", "mo", "mos"],
    "weeks": ["week"],
    "days": ["day"],
    "hours": ["hour", "hrs"],
}
# In mm: the least usual median of a material's diameters, and the largest that it is made in. Both are generous.
DIAMETERS = {
    "CI": (49, 1900),
    "DI": (49, 2700),
    "AC": (49, 1300),
    "PVC": (19, 1700),
    "PE": (19, 3500),
    "COPPER": (9, 320),
    "CONCRETE": (149, 5000),
}
LARGEST_IN_CM = 700  # mm: a larger median under a header in cm is far more likely to be of mm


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


def measure_of(quantity: str, material: str | None) -> Measure:
    """Return a quantity's units and ranges. Those of a diameter depend on the material."""
    measure = MEASURES[quantity]
    if quantity != "diameter" or material not in DIAMETERS:
        return measure
    least, largest = DIAMETERS[material]
    return measure._replace(usual=(least, min(largest, measure.usual[1])), possible=(min(least, 12), largest))


class Column(NamedTuple):
    """A measured column, and what is known of its unit from outside it."""

    file: str
    title: str
    quantity: str
    given: str | None = None
    """The unit that the user gave."""
    material: str | None = None
    diameter_units: frozenset[str] = frozenset()
    """Those of the same file, which hint at the unit of its lengths."""


def convert(numbers: pd.DataFrame, column: Column, account: Account) -> tuple[pd.Series, frozenset[str]]:
    """Return the values in the project's unit (NaN where impossible), and the units that a tenth or more were in.

    A cell's own unit comes first, then the given one, then the header's, then the range of the values.
    """
    quantity, measure = column.quantity, measure_of(column.quantity, column.material)
    value = numbers["value"].where(numbers["value"] >= 0 if quantity == "age" else numbers["value"] > 0)
    marked = numbers["unit"] != ""
    spellings = {text: unit_named(quantity, text) for text in numbers["unit"][marked].unique()}
    units = numbers["unit"][marked].map(spellings).dropna()
    if strange := [text for text, unit in spellings.items() if unit is None]:
        _doubt_units(column, strange, float(numbers["unit"].isin(strange).mean()), account)
    if len(units):
        account.assumed.append(f'"{column.title}" is in {", ".join(sorted(set(units)))} where its rows say so.')
    factor = units.map(measure.factors).astype(float).reindex(value.index)
    if len(bare := value[~marked].dropna()):
        unit = _column_unit(bare, column, str(units.iloc[0]) if units.nunique() == 1 else None, account)
        factor[bare.index] = measure.factors[unit]
        if not column.given and (other := _in_other_unit(bare, unit, column)).any():
            _note_mixture(bare[other], unit, column, account)
            factor[bare.index[other]] = measure.factors["mm" if unit == "in" else "in"]
    converted, shares = (
        (value * factor).round(6).mask(factor.eq(1) & (quantity == "age"), value),
        factor.value_counts(normalize=True),
    )
    used = frozenset(unit for unit, size in measure.factors.items() if shares.get(size, 0) >= 0.1)
    return converted.where(converted.between(*measure.possible)), used


def _doubt_units(column: Column, spellings: list[str], share: float, account: Account) -> None:
    if share > 0.02:
        account.doubt(
            column.file,
            column.title,
            spellings,
            f'{share:.0%} of the rows of "{column.title}" are in {quoted(spellings)}, which is no unit that is known '
            f"({', '.join(MEASURES[column.quantity].factors)}). They are not used. Say what it stands for, as in "
            f"{flag('value', f'unit:{spellings[0]}=UNIT')}.",
        )


def _in_other_unit(values: pd.Series, unit: str, column: Column) -> pd.Series:
    """Which values of a column in inches can only be mm, or the other way round."""
    measure = measure_of(column.quantity, column.material)
    if column.quantity == "wall" and unit in ("in", "mm"):
        return values > 3.5 if unit == "in" else values.between(0.1, 1.45)
    if column.quantity != "diameter" or unit not in ("in", "mm") or measure.usual[0] < 49:
        return pd.Series(False, values.index)
    if unit == "in":  # sizes over 48 inches go in steps of six
        return (values > 48) & ((values % 6 > 0) | (values > min(144, measure.possible[1] / 25.4)))
    small = values.between(2, 18) & (values % 0.5 == 0)
    return small | (values.isin([20, 21, 24, 27, 30, 33, 36, 42, 48]) & small.any())


def _note_mixture(others: pd.Series, unit: str, column: Column, account: Account) -> None:
    examples, names = [f"{value:g}" for value in others.value_counts().index], {"in": "inches", "mm": "mm"}
    text = (
        f'"{column.title}" mixes inches and mm. It is read in {names[unit]}, but for {counted(len(others), "row")} '
        f"with {quoted(examples)}, read in {names['mm' if unit == 'in' else 'in']}. "
        f"--unit {column.quantity}={unit} reads all alike."
    )
    account.settled.get("units", {}).pop(column.quantity, None)
    if header_unit(column.quantity, column.title):
        account.doubt(column.file, column.title, examples[:5], text)
    else:
        account.assumed.append(text)


def _column_unit(values: pd.Series, column: Column, in_cells: str | None, account: Account) -> str:
    quantity, title, median = column.quantity, column.title, float(values.median())
    measure, option = measure_of(quantity, column.material), f"--unit {quantity}=UNIT"

    def usual(unit: str) -> bool:
        most = (
            LARGEST_IN_CM
            if (quantity, unit) == ("diameter", "cm") and column.material != "CONCRETE"
            else measure.usual[1]
        )
        return measure.usual[0] <= median * measure.factors[unit] <= most

    in_header, doubt = header_unit(quantity, title), ""
    guess = next((unit for unit in measure.guesses if usual(unit)), None)
    if column.given:
        unit, reason = column.given, "as given"
    elif in_header and (usual(in_header) or not guess or quantity in ("depth", "strength", "age")):
        unit, reason = in_header, "from its header"
    elif in_cells and usual(in_cells):
        unit, reason = in_cells, "like its other rows"
    elif guess is None:
        raise InputError(
            f'"{title}": its median, {median:g}, is not a usual {quantity} in {" or ".join(measure.guesses)}. Name its '
            f"unit with {option} ({', '.join(measure.factors)}), or another column with --column."
        )
    elif quantity == "length" and not in_header:
        unit, reason, doubt = _length_unit(column)
    else:
        unit, reason = guess, f"from its values (median {median:g})"
        # A shapefile cuts its titles to ten letters, which leaves diameter_mm as diameter_m.
        if in_header and (len(title), in_header, unit) != (10, "m", "mm"):
            doubt = (
                f'The header "{title}" says {in_header}, but its median of {median:g} says {unit}, which was used. '
                f"--unit {quantity}={unit} or --unit {quantity}={in_header} settles it."
            )
    if not usual(unit) and not (column.given and unit == "cm"):
        doubt = f'"{title}" is read in {unit}, where its median of {median:g} is an unusual {quantity} ({option}).'
    if doubt:
        account.doubt(column.file, title, [f"{median:g}"], doubt)
    if (quantity, unit) != ("age", "years"):
        account.assumed.append(f'"{title}" is in {unit}, {reason}.')
    account.choose("units", {quantity: unit}, sure=not doubt)
    return unit


def _length_unit(column: Column) -> tuple[str, str, str]:
    """Return the unit that the diameters suggest, the reason, and a warning if that is a weak one."""
    unit, change = "ft" if column.diameter_units == {"in"} else "m", "(--unit length=UNIT changes that)"
    if "in" not in column.diameter_units:
        return unit, f"assumed because diameters are metric {change}", ""
    doubt = (
        f'Nothing says whether "{column.title}" is in feet or metres, and {"feet" if unit == "ft" else "metres"} were '
        "assumed. Failure probability and service life depend on it: confirm with --unit length=ft or --unit length=m."
    )
    return unit, f"assumed because diameters are {'in inches' if unit == 'ft' else 'partly metric'} {change}", doubt


def header_unit(quantity: str, title: str) -> str | None:
    """The last word that is a unit, so that "Diameter in mm" is in mm. Codes may end in one: LENGTHFT."""
    tokens = [*words(title).split(), *(mark for mark in "\"'" if f"({mark})" in title)]
    endings = [end for end in ("mm", "ft", "km", "psi", "kpa", "months", "days") if tokens and tokens[-1].endswith(end)]
    units = [unit_named(quantity, token) for token in (*tokens, *endings)]
    return next((unit for unit in reversed(units) if unit), None)
