"""The units that each measured quantity may come in, and the sizes that it has in real pipes."""

from typing import NamedTuple

from bayespipe.errors import InputError, choices
from bayespipe.records.values.unit_names import unit_among, unit_in_title


class Measure(NamedTuple):
    factors: dict[str, float]
    """To the project's own unit, which comes first."""
    usual: tuple[float, float]
    """Where the median of a real column lies, in that unit."""
    possible: tuple[float, float]
    guesses: tuple[str, ...]
    """The units to try, in order, when nothing names one."""


PSI = 0.006894757293
_MM = {"mm": 1, "in": 25.4, "cm": 10, "m": 1000, "ft": 304.8}
_METRES = {"m": 1, "ft": 0.3048, "km": 1000, "mi": 1609.344, "yd": 0.9144, "cm": 0.01, "mm": 0.001}
_WALL_MM = {**_MM, "mils": 0.0254, "um": 0.001}
# A percentage is converted by each row's own wall. Its factor here is only that of a usual wall.
_PART_OF_WALL = {**_WALL_MM, "%": 0.1}
MEASURES = {
    "diameter": Measure(_MM, (49, 2500), (12, 5000), ("mm", "in", "m")),
    "wall": Measure(_WALL_MM, (2.5, 250), (1, 400), ("mm", "in", "m")),
    "length": Measure(_METRES, (0.9, 5000), (1e-6, 200_000), ("m",)),
    "age": Measure(
        {"years": 1, "months": 1 / 12, "weeks": 7 / 365.25, "days": 1 / 365.25, "hours": 1 / 8766},
        (0, 150),
        (0, 1e9),
        ("years",),
    ),
    "depth": Measure(_PART_OF_WALL, (0.05, 60), (1e-4, 1e6), ("mm",)),
    "remaining": Measure(_PART_OF_WALL, (1.5, 60), (1e-4, 400), ("mm", "in")),
    "strength": Measure(
        {"MPa": 1, "psi": PSI, "ksi": 1000 * PSI, "kPa": 0.001, "GPa": 1000, "kgf/mm2": 9.80665, "tsi": 2240 * PSI},
        (30, 900),
        (5, 3000),
        ("MPa", "psi"),
    ),
    "toughness": Measure(
        {"MPa sqrt(m)": 1, "ksi sqrt(in)": 1000 * PSI * 0.0254**0.5, "MPa sqrt(mm)": 0.001**0.5},
        (1, 250),
        (0.1, 1000),
        ("MPa sqrt(m)",),
    ),
    "pressure": Measure(
        {"MPa": 1, "bar": 0.1, "psi": PSI, "kPa": 0.001, "m": 0.00980665, "ft": 0.00298906692, "kgf/cm2": 0.0980665},
        (0.15, 1.7),
        (0.005, 30),
        ("MPa", "bar", "psi", "kPa"),
    ),
    "corrosion_rate": Measure(
        {"mm/year": 1, "in/year": 25.4, "mils/year": 0.0254, "um/year": 0.001}, (1e-4, 3), (0, 30), ("mm/year",)
    ),
    # The unit is the length that the cost is for.
    "renewal_cost": Measure(
        {unit: 1 / _METRES[unit] for unit in ("m", "ft", "km", "mi", "yd")}, (0, 1e15), (0, 1e15), ("m",)
    ),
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


def unit_named(quantity: str, spelling: str) -> str | None:
    """Return the quantity's unit that a cell or an option stands for."""
    return unit_among(MEASURES[quantity].factors, spelling)


def header_unit(quantity: str, title: str) -> str | None:
    """Return the quantity's unit that a column's title states."""
    return unit_in_title(MEASURES[quantity].factors, title)


def checked_units(given: dict[str, str]) -> dict[str, str]:
    """Return the units of `--unit` in their standard spelling, or refuse them."""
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
