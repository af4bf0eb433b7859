"""How each variable is named to a reader."""

from typing import NamedTuple


class Quantity(NamedTuple):
    label: str
    unit: str = ""


# These describe a whole cohort, so they may have a prior but no scatter.
BREAK_VARIABLES = ("frailty_cov", "year_effect_sd")
COHORT_VARIABLES = ("pit_scatter", *BREAK_VARIABLES)
MAY_BE_ZERO = (*BREAK_VARIABLES, "early_depth")

_QUANTITIES = {
    "long_term_rate": Quantity("Long-term corrosion rate", "mm/year"),
    "early_depth": Quantity("Early pit depth", "mm"),
    "transition_age": Quantity("Length of the early phase", "years"),
    "first_year_depth": Quantity("Pit depth after one year", "mm"),
    "depth_exponent": Quantity("Exponent of pit growth"),
    "pit_scatter": Quantity("Scatter of pit depth"),
    "wall_factor": Quantity("Wall thickness factor"),
    "pressure": Quantity("Pressure", "MPa"),
    "tensile_strength": Quantity("Tensile strength", "MPa"),
    "patch_factor": Quantity("Patch size factor"),
    "model_factor": Quantity("Stress model factor"),
    "frailty_cov": Quantity("Pipe-to-pipe variation"),
    "year_effect_sd": Quantity("Year-to-year variation"),
}


def quantity(variable: str) -> Quantity:
    return _QUANTITIES.get(variable, Quantity(variable.replace("_", " ").capitalize()))


def era_label(era: str) -> str:
    return era.replace("_", " ")
