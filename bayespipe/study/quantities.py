"""How each variable is named to a reader."""

import math
from typing import NamedTuple


class Quantity(NamedTuple):
    label: str
    unit: str = ""
    usual: tuple[float, float] = (0, math.inf)
    """A mean outside these was most likely given in another unit."""


LEVEL, DIAMETER_FACTOR, YEAR_LAID_SD, DRIFT = "hazard_level", "hazard_diameter_factor", "year_laid_sd", "year_drift_sd"
# Each free term on the log hazard, and the variable that holds its size.
FREE_TERMS = {"level": LEVEL, "diameter": DIAMETER_FACTOR, "year_laid": YEAR_LAID_SD, "drift": DRIFT}
BREAK_VARIABLES = ("frailty_cov", "year_effect_sd")
RECORD_VARIABLES = (*BREAK_VARIABLES, *FREE_TERMS.values(), "depth_error")
# These describe a whole cohort, so they may have a prior but no scatter.
COHORT_VARIABLES = ("pit_scatter", "pit_jump", *RECORD_VARIABLES)
MAY_BE_ZERO = (
    *BREAK_VARIABLES,
    *("early_depth", "pit_depth", "wheel_load", "frost_factor", "temperature_drop", "beam_stress", "crack_hoop_share"),
    *("poisson_ratio", "flow_addition", "thrust", "steel_loss"),
)
SHARES = ("sulphide_share", "acid_share", "surface_ratio", "first_flow_depth", "second_flow_depth", "third_flow_depth")

QUANTITIES = {
    "long_term_rate": Quantity("Long-term corrosion rate", "mm/year", (1e-4, 3)),
    "concentration_error": Quantity("Error of the stress concentration"),
    "early_depth": Quantity("Early pit depth", "mm"),
    "transition_age": Quantity("Length of the early phase", "years"),
    "inhibition_rate": Quantity("Rate at which the early phase fades", "1/year"),
    "first_year_depth": Quantity("Pit depth after one year", "mm"),
    "depth_exponent": Quantity("Exponent of pit growth"),
    "dissolved_sulphide": Quantity("Dissolved sulphide", "mg/L", (0.01, 50)),
    "sulphide_share": Quantity("Share of the sulphide that is H2S"),
    "acid_share": Quantity("Share of the acid that reacts"),
    "alkalinity": Quantity("Alkalinity", "parts of calcium carbonate", (0.05, 1.5)),
    "slope": Quantity("Slope", "m/m", (1e-5, 0.1)),
    "velocity": Quantity("Velocity of the stream", "m/s", (0.05, 8)),
    "surface_ratio": Quantity("Stream width over exposed perimeter"),
    "first_flow_depth": Quantity("First depth of flow", "diameters"),
    "second_flow_depth": Quantity("Second depth of flow", "diameters"),
    "third_flow_depth": Quantity("Third depth of flow", "diameters"),
    "stage_length": Quantity("Length of a stage of flow", "years"),
    "rate_factor": Quantity("Corrosion rate factor"),
    "pit_depth": Quantity("Pit depth", "mm"),
    "pit_scatter": Quantity("Scatter of corrosion depth"),
    "pit_jump": Quantity("Variance over mean of pit depth", "mm"),
    "depth_error": Quantity("Relative error of a measured depth"),
    "diameter": Quantity("Diameter", "mm", (20, 5000)),
    "wall_thickness": Quantity("Wall thickness", "mm", (1.5, 400)),
    "wall_factor": Quantity("Wall thickness factor"),
    "pressure": Quantity("Pressure", "MPa", (0.01, 30)),
    "tensile_strength": Quantity("Tensile strength", "MPa", (10, 2000)),
    "fracture_toughness": Quantity("Fracture toughness", "MPa sqrt(m)", (1, 250)),
    "yield_strength": Quantity("Yield strength", "MPa", (100, 2000)),
    "flow_factor": Quantity("Flow stress over yield strength"),
    "flow_addition": Quantity("Addition to the flow stress", "MPa", (0, 200)),
    "defect_length": Quantity("Defect length", "mm", (5, 30_000)),
    "hardening_coefficient": Quantity("Ramberg-Osgood coefficient"),
    "hardening_exponent": Quantity("Ramberg-Osgood exponent"),
    "critical_opening": Quantity("Critical crack-tip opening", "mm", (0.005, 10)),
    "elongation_length": Quantity("Elongation length", "mm", (0.002, 3)),
    "cover": Quantity("Concrete cover", "mm", (5, 150)),
    "effective_depth": Quantity("Effective depth of the reinforcement", "mm", (10, 400)),
    "steel_area": Quantity("Area of reinforcement", "mm^2/m", (50, 10_000)),
    "bar_diameter": Quantity("Bar diameter", "mm", (2, 50)),
    "bar_spacing": Quantity("Bar spacing", "mm", (20, 500)),
    "bar_strength": Quantity("Yield strength of the reinforcement", "MPa", (100, 2000)),
    "concrete_strength": Quantity("Compressive strength of the concrete", "MPa", (5, 150)),
    "steel_loss": Quantity("Loss of bared steel over that of concrete"),
    "bending_moment": Quantity("Bending moment", "N mm/m", (5e4, 1e9)),
    "service_moment": Quantity("Service bending moment", "N mm/m", (5e4, 1e9)),
    "thrust": Quantity("Thrust", "N/m", (500, 2e6)),
    "service_thrust": Quantity("Service thrust", "N/m", (500, 2e6)),
    "shear_force": Quantity("Shear force", "N/m", (500, 2e6)),
    "crack_limit": Quantity("Limit of the crack control factor"),
    "crack_coefficient": Quantity("Crack coefficient of the reinforcement"),
    "pit_aspect": Quantity("Pit depth over half-length"),
    "pit_width_ratio": Quantity("Pit width over half-length"),
    "patch_factor": Quantity("Patch size factor"),
    "model_factor": Quantity("Stress model factor"),
    "burial_depth": Quantity("Burial depth", "mm", (100, 30_000)),
    "trench_width": Quantity("Trench width", "mm", (100, 10_000)),
    "pipe_length": Quantity("Effective pipe length", "mm", (100, 30_000)),
    "soil_unit_weight": Quantity("Soil unit weight", "N/mm^3", (5e-6, 3e-5)),
    "soil_modulus": Quantity("Soil modulus", "MPa", (0.1, 500)),
    "wheel_load": Quantity("Wheel load", "N", (1000, 400_000)),
    "elastic_modulus": Quantity("Elastic modulus", "MPa", (500, 300_000)),
    "thermal_expansion": Quantity("Thermal expansion", "1/K", (1e-6, 3e-4)),
    "temperature_drop": Quantity("Temperature drop", "K"),
    "beam_stress": Quantity("Beam bending stress", "MPa"),
    "allowed_deflection": Quantity("Allowed deflection", "diameters", (0, 0.3)),
    "lateral_coefficient": Quantity("Lateral earth pressure coefficient"),
    "trench_coefficient": Quantity("Marston's load coefficient"),
    "bending_coefficient": Quantity("Bending moment coefficient"),
    "deflection_coefficient": Quantity("Deflection coefficient"),
    "surface_coefficient": Quantity("Surface load coefficient"),
    "impact_factor": Quantity("Impact factor"),
    "frost_factor": Quantity("Frost load over earth load"),
    "lag_factor": Quantity("Deflection lag factor"),
    "poisson_ratio": Quantity("Poisson's ratio"),
    "crack_hoop_share": Quantity("Share of hoop stress on a circumferential crack"),
    "frailty_cov": Quantity("Pipe-to-pipe variation"),
    "year_effect_sd": Quantity("Year-to-year variation"),
    LEVEL: Quantity("Break rate over the physical one"),
    DIAMETER_FACTOR: Quantity("Further factor for twice the diameter"),
    YEAR_LAID_SD: Quantity("Change from one year laid to the next"),
    DRIFT: Quantity("Yearly drift"),
}


def quantity(variable: str) -> Quantity:
    return QUANTITIES.get(variable, Quantity(variable.replace("_", " ").capitalize()))


def era_label(era: str) -> str:
    return era.replace("_", " ")
