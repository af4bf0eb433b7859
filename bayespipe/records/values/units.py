"""Settle the unit of a measured column, and bring it to mm, m or MPa."""

import math
from typing import NamedTuple

import pandas as pd

from bayespipe.errors import InputError
from bayespipe.records.account import Account
from bayespipe.records.values.measures import MEASURES, header_unit, measure_of, unit_named
from bayespipe.records.values.unit_names import unknown_unit_in_title
from bayespipe.support.terminal import counted, flag, quoted

LARGEST_IN_CM = 700  # mm: a larger median under a header in cm is far more likely to be of mm
COMMON_MPA = (0.2, 1.0)
"""Where the median pressure of nearly every water network lies."""
TYPICAL_MPA = 0.45
_NINES = [99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 99999, 999999]
# Their sizes vary so widely that the values cannot overrule a header.
_HEADER_DECIDES = ("depth", "remaining", "strength", "toughness", "age")


class Column(NamedTuple):
    """A measured column, and what is known of its unit from outside it."""

    file: str
    title: str
    quantity: str
    given: str | None = None
    """The unit that the user gave."""
    material: str | None = None
    size_units: frozenset[str] = frozenset()
    """Those of the same file's walls or diameters, which hint at the system of its other units."""
    walls: pd.Series | None = None
    """Each row's wall in mm, for a percentage of it."""
    materials: pd.Series | None = None
    """Each row's, in a whole network."""


def convert(numbers: pd.DataFrame, column: Column, account: Account) -> tuple[pd.Series, frozenset[str]]:
    """Return the values in the project's unit (NaN where impossible), and the units that a tenth or more were in.

    A cell's own unit comes first, then the given one, then the header's, then the range of the values.
    """
    quantity, measure = column.quantity, measure_of(column.quantity, column.material)
    value = numbers["value"].where(numbers["value"] >= 0 if quantity == "age" else numbers["value"] > 0)
    if quantity in ("diameter", "length", "wall", "pressure"):
        value = _without_placeholders(value, column, account)
    marked = numbers["unit"] != ""
    spellings = {text: unit_named(quantity, text) for text in numbers["unit"][marked].unique()}
    stated = numbers["unit"][marked].map(spellings).dropna()
    if strange := [text for text, unit in spellings.items() if unit is None]:
        _doubt_units(column, strange, float(numbers["unit"].isin(strange).mean()), account)
    if len(stated):
        account.assumed.append(f'"{column.title}" is in {", ".join(sorted(set(stated)))} where its rows say so.')
    factor = stated.map(measure.factors).astype(float).reindex(value.index)
    percent = value.index.isin(stated.index[stated == "%"])
    used = stated.value_counts().to_dict()
    if len(bare := value[~marked].dropna()):
        unit = _column_unit(bare, column, str(stated.iloc[0]) if stated.nunique() == 1 else None, account)
        factor[bare.index], used[unit] = measure.factors[unit], used.get(unit, 0) + len(bare)
        percent |= value.index.isin(bare.index) & (unit == "%")
        if not column.given and (other := _in_other_unit(bare, unit, column)).any():
            _note_mixture(bare[other], unit, column, account)
            second = "mm" if unit == "in" else "in"
            factor[bare.index[other]] = measure.factors[second]
            used |= {unit: used[unit] - other.sum(), second: used.get(second, 0) + other.sum()}
    if percent.any():
        factor = factor.mask(percent, _hundredth_of_wall(value[percent], column))
    converted = (value * factor).round(6).mask(factor.eq(1) & (quantity == "age"), value)
    common = frozenset(unit for unit, count in used.items() if count >= 0.1 * sum(used.values()))
    return converted.where(converted.between(*measure.possible)), common


def _without_placeholders(values: pd.Series, column: Column, account: Account) -> pd.Series:
    """A row of nines that stands far above the other values is a form's way to say "unknown"."""
    nines = values.isin(_NINES)
    if not nines.any():
        return values
    others = values[~nines]
    nines &= values > 2 * (others.max() if column.quantity == "length" else others.quantile(0.9))
    if nines.any():
        account.assumed.append(f'{values[nines].max():g} in "{column.title}" stands for an unknown {column.quantity}.')
    return values.mask(nines)


def _hundredth_of_wall(percentages: pd.Series, column: Column) -> pd.Series:
    if column.walls is None or column.walls.isna().all():
        raise InputError(
            f'"{column.title}" is a percentage of the wall, and nothing gives the wall. Add it to this file or to the '
            f"inventory, or name its column with --column {column.file}.wall=NAME."
        )
    # A spreadsheet shows 0.43 as 43%.
    return column.walls * (1 if len(percentages) >= 5 and percentages.max() <= 1 else 0.01)


def _doubt_units(column: Column, spellings: list[str], share: float, account: Account) -> None:
    said = (
        f'{share:.0%} of the rows of "{column.title}" are in {quoted(spellings)}, which is no unit that is known '
        f"({', '.join(MEASURES[column.quantity].factors)})."
    )
    way = f"Say what it stands for, as in {flag('value', f'unit:{spellings[0]}=UNIT')}."
    if share > 0.02:
        account.doubt(column.file, column.title, spellings, f"{said} They are not used. {way}")


def _in_other_unit(values: pd.Series, unit: str, column: Column) -> pd.Series:
    """Which values of a column in inches can only be mm, or the other way round."""
    measure = measure_of(column.quantity, column.material)
    if column.quantity == "wall" and unit in ("in", "mm"):
        return values > 3.5 if unit == "in" else values.between(0.1, 1.45)
    if column.quantity != "diameter" or unit not in ("in", "mm") or measure.usual[0] < 49:
        return pd.Series(False, values.index)
    if unit == "in":  # sizes over 48 inches go in steps of six, or of three among trunk mains
        step = 3 if values[values <= 48].quantile(0.75) >= 20 else 6
        return (values > 48) & ((values % step > 0) | (values > min(144, measure.possible[1] / 25.4)))
    may_be = True if column.materials is None else column.materials[values.index] != "COPPER"  # which is made so small
    small = values.between(2, 18) & (values % 0.5 == 0) & may_be
    return small | (values.isin([20, 21, 24, 27, 30, 33, 36, 42, 48]) & may_be & small.any())


def _note_mixture(others: pd.Series, unit: str, column: Column, account: Account) -> None:
    examples, names = [f"{value:g}" for value in others.value_counts().index], {"in": "inches", "mm": "mm"}
    account.settled.get("units", {}).pop(column.quantity, None)
    text = (
        f'"{column.title}" mixes inches and mm. It is read in {names[unit]}, but for {counted(len(others), "row")} '
        f"with {quoted(examples)}, read in {names['mm' if unit == 'in' else 'in']}. "
        f"--unit {column.quantity}={unit} reads all alike."
    )
    # Nobody doubts that 6 is inches and 150 is mm. Between them, a size may be either.
    could_be_either = column.quantity == "diameter" and (others.between(20, 144) & (others % 25 > 0)).any()
    if could_be_either or header_unit(column.quantity, column.title):
        account.doubt(column.file, column.title, examples[:5], text)
    else:
        account.assumed.append(text)


def _column_unit(values: pd.Series, column: Column, in_cells: str | None, account: Account) -> str:
    quantity, title, median = column.quantity, column.title, float(values.median())
    measure, option = measure_of(quantity, column.material), f"--unit {quantity}=UNIT"
    is_pipeline = (quantity, column.material) == ("pressure", "STEEL")

    def usual(unit: str, most: float = measure.usual[1]) -> bool:
        if (quantity, unit) == ("diameter", "cm") and column.material != "CONCRETE":
            most = LARGEST_IN_CM
        return measure.usual[0] <= median * measure.factors[unit] <= most

    in_header, doubt = header_unit(quantity, title), ""
    guess = next((unit for unit in measure.guesses if usual(unit)), None)
    stands = in_header is not None and usual(in_header, measure.possible[1] if is_pipeline else measure.usual[1])
    if column.given:
        unit, reason = column.given, "as given"
    elif in_header and (stands or not guess or quantity in _HEADER_DECIDES):
        unit, reason = in_header, "from its header"
    elif in_cells and usual(in_cells):
        unit, reason = in_cells, "like its other rows"
    elif not in_header and (unknown := unknown_unit_in_title(title)):
        raise InputError(
            f'"{title}": "{unknown}" is no unit of {quantity} that is known. Name its unit with {option} '
            f"({', '.join(measure.factors)}). If it is none of those, convert the column."
        )
    elif guess is None:
        raise InputError(
            f'"{title}": its median, {median:g}, is not a usual {quantity} in {" or ".join(measure.guesses)}. Name its '
            f"unit with {option} ({', '.join(measure.factors)}), or another column with --column."
        )
    elif in_header:
        unit, reason = guess, f"from its values (median {median:g})"
        # A shapefile cuts its titles to ten letters, which leaves diameter_mm as diameter_m.
        if (len(title), in_header, unit) not in ((10, "m", "mm"), (10, "m", "MPa")):
            doubt = (
                f'The header "{title}" says {in_header}, but its median of {median:g} says {unit}, which was used. '
                f"--unit {quantity}={unit} or --unit {quantity}={in_header} settles it."
            )
    else:
        unit, reason, doubt = _unmarked_unit(values, guess, column)
    is_sure = (stands and unit == in_header) or (column.given and unit == "cm") or unit == "%"
    if not usual(unit) and not is_sure:
        doubt = f'"{title}" is read in {unit}, where its median of {median:g} is an unusual {quantity} ({option}).'
    if doubt:
        account.doubt(column.file, title, [f"{median:g}"], doubt)
    if (quantity, unit) != ("age", "years"):
        account.assumed.append(f'"{title}" is in {unit}, {reason}.')
    account.choose("units", {quantity: unit}, sure=not doubt)
    return unit


def _unmarked_unit(values: pd.Series, guess: str, column: Column) -> tuple[str, str, str]:
    """Return the unit of a column that states none, the reason, and a warning if another unit is nearly as likely.

    `guess` is the first that gives it a usual size.
    """
    quantity, median, in_inches = column.quantity, float(values.median()), "in" in column.size_units
    if quantity == "length":
        return _length_unit(column)
    likely = [guess]
    if quantity == "pressure":
        tried = ["MPa", "bar", *([] if in_inches else ["m"]), "psi", "kPa"]
        likely = [unit for unit in tried if COMMON_MPA[0] <= median * MEASURES[quantity].factors[unit] <= COMMON_MPA[1]]
        likely.sort(key=lambda unit: abs(math.log(median * MEASURES[quantity].factors[unit] / TYPICAL_MPA)))
        likely = likely or [guess, {"MPa": "bar", "bar": "m", "psi": "ft" if in_inches else "m"}.get(guess, "ft")]
    elif quantity == "diameter" and guess == "mm" and (values % 6 == 0).all() and values.max() <= 144:
        likely = ["in", "mm"] if values.nunique() > 1 else likely
    elif quantity == "diameter" and guess == "in" and (values % 2.5 == 0).mean() > 0.8 and values.isin([15, 25]).any():
        likely = ["cm", "in"]
    elif quantity == "depth" and values.max() < 1:
        likely = ["in", "mm"] if in_inches else ["mm", "in"]
    doubt = (
        f'Nothing says whether "{column.title}" (median {median:g}) is in {" or ".join(likely)}, and {likely[0]} was '
        f"assumed. Confirm with {' or '.join(f'--unit {quantity}={unit}' for unit in likely)}."
    )
    return likely[0], f"from its values (median {median:g})", doubt if len(likely) > 1 else ""


def _length_unit(column: Column) -> tuple[str, str, str]:
    """Return the unit that the diameters suggest, the reason, and a warning if that is a weak one."""
    unit, change = "ft" if column.size_units == {"in"} else "m", "(--unit length=UNIT changes that)"
    if "in" not in column.size_units:
        return unit, f"assumed because diameters are metric {change}", ""
    doubt = (
        f'Nothing says whether "{column.title}" is in feet or metres, and {"feet" if unit == "ft" else "metres"} were '
        "assumed. Failure probability and service life depend on it: confirm with --unit length=ft or --unit length=m."
    )
    return unit, f"assumed because diameters are {'in inches' if unit == 'ft' else 'partly metric'} {change}", doubt
