"""The sheet that a contractor fills in. Its titles are those that the readers of inspections and measurements know."""

from collections.abc import Mapping

import pandas as pd

from bayespipe.study.quantities import quantity

FIRST_BLANK = "Date inspected"
INSTRUCTIONS = [
    "Fill in the empty columns. Keep the titles and the pipe ids as they are.",
    "Choose each spot without regard to its look, and not at an earlier repair. Clean the pipe to sound metal.",
    'Give the deepest pit in the length that was inspected. If there is none, write "no pit found".',
    "The measured wall is that of sound pipe beside the pit. Leave a cell empty if it was not measured.",
    "Then give this file to bayespipe update or assess as --inspections, and if it has coupons as --measurements too.",
]
_DESCRIBING = {"pipe_id": "Pipe ID", "street": "Street", "material": "Material"}
_OF_A_DIG = ["Max pit depth (mm)", "Inspected length (m)", "Measured wall (mm)", "Soil resistivity (ohm-cm)"]


def contractor_sheets(tests: pd.DataFrame, strengths: Mapping[str, str]) -> dict[str, pd.DataFrame]:
    """Return a table for the digs, and one for any coupons. `strengths` has the variable to test in each material."""
    sheets = {}
    for kind, rows in tests.groupby("test", sort=False):
        # A street that is a number must not be read back as a measurement, so it has a word before it.
        streets = rows["street"].mask(rows["street"].str.fullmatch(r"[\d.]+"), "Segment " + rows["street"])
        table = rows.assign(street=streets)[list(_DESCRIBING)].rename(columns=_DESCRIBING)
        table = table.assign(**{"Nominal diameter (mm)": rows["diameter_mm"], "Year laid": rows["year_laid"]})
        measured = map(quantity, dict.fromkeys(strengths[name] for name in rows["material"] if kind == "coupon"))
        blanks = _OF_A_DIG if kind == "dig" else [f"{one.label} ({one.unit})" for one in measured]
        sheets[f"{str(kind).capitalize()}s"] = table.assign(**dict.fromkeys([FIRST_BLANK, *blanks, "Comments"]))
    return sheets
