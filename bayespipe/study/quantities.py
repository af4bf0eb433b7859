"""The variables that have a special role, and how each variable is named to a reader: see models/presets."""

import math
import re
import tomllib
from typing import NamedTuple

from bayespipe.support.bundled import MODELS
from bayespipe.support.failure_modes import HOLE, RING, SPLIT
from bayespipe.support.works import WORKS


class Quantity(NamedTuple):
    label: str
    unit: str = ""
    usual: tuple[float, float] = (0, math.inf)
    """A mean outside these was most likely given in another unit."""


LEVEL, DIAMETER_FACTOR, YEAR_LAID_SD, DRIFT = "hazard_level", "hazard_diameter_factor", "year_laid_sd", "year_drift_sd"
TREND, PRESSURE_FACTOR = "year_trend_sd", "hazard_pressure_factor"
# Each free term on the log hazard, and the variable that holds its size.
FREE_TERMS = {"level": LEVEL, "diameter": DIAMETER_FACTOR, "year_laid": YEAR_LAID_SD, "drift": DRIFT, "trend": TREND}
# Each past work has its effect, and the difference of the pipes that have no record from before it.
WORK_VARIABLES = {work: (f"{work}_factor", f"{work}_difference") for work in WORKS.values()}
FREE_TERMS |= {work: effect for work, (effect, _) in WORK_VARIABLES.items()} | {"pressure": PRESSURE_FACTOR}
OUTSIDE_TERM = "python:"
"""It comes before the name of a free term that is defined outside the package."""
BREAK_VARIABLES = FRAILTY, WEATHER = "frailty_cov", "year_effect_sd"
# Under `failure_modes`: the factor on each physical mode's hazard, the joints' own hazard, and the drift of the shares.
MODE_LEVELS = {mode: f"{mode}_level" for mode in (RING, HOLE, SPLIT)}
JOINT_VARIABLES = ("joint_rate", "joint_age_factor", "joint_diameter_factor")
MODE_VARIABLES, MODE_DRIFT = (*MODE_LEVELS.values(), *JOINT_VARIABLES), "mode_drift_sd"
PIT_VARIABLES = DEPTH_ERROR, RUN_ERROR, VARIANCE_RATIO = "depth_error", "run_error", "pit_variance_ratio"
RECORD_VARIABLES: tuple[str, ...] = (
    *BREAK_VARIABLES,
    *FREE_TERMS.values(),
    *MODE_VARIABLES,
    MODE_DRIFT,
    *PIT_VARIABLES,
)
RECORD_VARIABLES += tuple(difference for _, difference in WORK_VARIABLES.values())
# These describe a whole cohort, so they may have a prior but no scatter.
COHORT_VARIABLES = ("pit_scatter", "pit_jump", *RECORD_VARIABLES)
MAY_BE_ZERO = (
    *BREAK_VARIABLES,
    *("early_depth", "pit_depth", "wheel_load", "frost_factor", "temperature_drop", "beam_stress", "crack_hoop_share"),
    *("poisson_ratio", "flow_addition", "thrust", "steel_loss"),
)
SHARES = ("sulphide_share", "acid_share", "surface_ratio", "first_flow_depth", "second_flow_depth", "third_flow_depth")

QUANTITIES = {
    name: Quantity(entry["label"], entry.get("unit", ""), tuple(entry.get("usual", (0, math.inf))))
    for path in sorted((MODELS / "presets").glob("*.toml"))
    for name, entry in tomllib.loads(path.read_text(encoding="utf-8"))["quantities"].items()
}


def is_outside_term(name: str) -> bool:
    """Whether an entry of `free_terms` names a term that is defined outside the package."""
    return re.fullmatch(OUTSIDE_TERM + r"\w+", name) is not None


def quantity(variable: str) -> Quantity:
    return QUANTITIES.get(variable, Quantity(variable.replace("_", " ").capitalize()))


def era_label(era: str) -> str:
    return era.replace("_", " ")
