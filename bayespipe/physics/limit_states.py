"""Limit states: a margin g = 1 - load effect / resistance. Failure is g <= 0.

`model_factor` multiplies the load effect, and carries the error of its model.
"""

from bayespipe.physics.burst import BURST_LIMIT_STATES
from bayespipe.physics.concentration import Concentration
from bayespipe.physics.concrete import CONCRETE_LIMIT_STATES
from bayespipe.physics.ductile import DUCTILE_LIMIT_STATES
from bayespipe.physics.fitted_concentration import ellipsoid_concentration
from bayespipe.physics.formula import Formula
from bayespipe.physics.intensity import (
    Intensity,
    laham_circumferential,
    laham_longitudinal,
    tabulated_depths,
)
from bayespipe.physics.loads import crown_pressure
from bayespipe.physics.own_formulas import function_of, is_reference
from bayespipe.physics.patch import corrosion_patch, ligament
from bayespipe.physics.stress import Stress, axial_stress, hoop_stress, iowa_deflection, thermal_stress
from bayespipe.physics.systems import Gate
from bayespipe.physics.tensor import Tensor


def lss_margin(
    pit_depth: Tensor,
    diameter: Tensor,
    wall_thickness: Tensor,
    pressure: Tensor,
    tensile_strength: Tensor,
    patch_factor: Tensor | float = 1.0,
    model_factor: Tensor | float = 1.0,
    concentration_error: Tensor | float = 1.0,
    *,
    stress: Stress = hoop_stress,
    concentration: Concentration = ellipsoid_concentration,
) -> Tensor:
    """(sigma_y - sigma_nom SCF) / sigma_y: the stress limit state of Kodikara and Ji (2016).

    `concentration_error` is the model factor of the SCF alone: the true one over the formula's.
    """
    patch = corrosion_patch(pit_depth, wall_thickness, patch_factor)
    nominal = stress(pressure, diameter, patch.wall_thickness)
    return 1 - model_factor * nominal * concentration_error * concentration(patch, diameter) / tensile_strength


def perforation_margin(pit_depth: Tensor, wall_thickness: Tensor) -> Tensor:
    """(T - c) / T: the share of the wall that is left under the pit."""
    return 1 - pit_depth / wall_thickness


def fracture_margin(
    pit_depth: Tensor,
    diameter: Tensor,
    wall_thickness: Tensor,
    pressure: Tensor,
    fracture_toughness: Tensor,
    model_factor: Tensor | float = 1.0,
    *,
    stress: Stress = hoop_stress,
    intensity: Intensity,
) -> Tensor:
    """(K_c - K_I) / K_c, for a sharp pit in an otherwise whole wall (Ji et al. 2023, Eq 13).

    `intensity` is one of the stress intensities, with its own variables bound, as by functools.partial.
    """
    nominal = stress(pressure, diameter, wall_thickness)
    return 1 - model_factor * intensity(pit_depth, nominal, diameter, wall_thickness) / fracture_toughness


# The limit states below take the whole wall to be as thin as it is under the pit.


def hoop_strength_margin(
    pit_depth: Tensor,
    diameter: Tensor,
    wall_thickness: Tensor,
    pressure: Tensor,
    tensile_strength: Tensor,
    model_factor: Tensor | float = 1.0,
    *,
    stress: Stress = hoop_stress,
) -> Tensor:
    """Circumferential stress against strength (Rajeev and Robert; the thesis, Eq 6.18; Zhang et al., Eq 21)."""
    return 1 - model_factor * stress(pressure, diameter, ligament(pit_depth, wall_thickness)) / tensile_strength


def axial_strength_margin(
    pit_depth: Tensor,
    diameter: Tensor,
    wall_thickness: Tensor,
    pressure: Tensor,
    tensile_strength: Tensor,
    poisson_ratio: Tensor,
    elastic_modulus: Tensor,
    thermal_expansion: Tensor,
    temperature_drop: Tensor,
    beam_stress: Tensor | float = 0.0,
    model_factor: Tensor | float = 1.0,
    *,
    stress: Stress = hoop_stress,
) -> Tensor:
    """Axial stress against strength (the thesis, Eq 6.19). `beam_stress` is that of the pipe bending as a beam."""
    around = stress(pressure, diameter, ligament(pit_depth, wall_thickness))
    thermal = thermal_stress(elastic_modulus, thermal_expansion, temperature_drop)
    return 1 - model_factor * (axial_stress(around, pressure, poisson_ratio, thermal) + beam_stress) / tensile_strength


def longitudinal_crack_margin(
    pit_depth: Tensor,
    diameter: Tensor,
    wall_thickness: Tensor,
    pressure: Tensor,
    fracture_toughness: Tensor,
    model_factor: Tensor | float = 1.0,
    *,
    stress: Stress = hoop_stress,
) -> Tensor:
    """A crack along the pipe, opened by the circumferential stress (the thesis, Eq 6.22)."""
    around = stress(pressure, diameter, ligament(pit_depth, wall_thickness))
    return 1 - model_factor * laham_longitudinal(pit_depth, around, diameter, wall_thickness) / fracture_toughness


def circumferential_crack_margin(
    pit_depth: Tensor,
    diameter: Tensor,
    wall_thickness: Tensor,
    pressure: Tensor,
    fracture_toughness: Tensor,
    poisson_ratio: Tensor,
    elastic_modulus: Tensor,
    thermal_expansion: Tensor,
    temperature_drop: Tensor,
    beam_stress: Tensor | float = 0.0,
    crack_hoop_share: Tensor | float = 0.0,
    model_factor: Tensor | float = 1.0,
    *,
    stress: Stress = hoop_stress,
) -> Tensor:
    """A crack around the pipe, opened by the axial stress (the thesis, Eq 6.23).

    The circumferential stress runs along such a crack and does not open it. The thesis's program applies it all the
    same, and takes the axial stress as beam bending. `crack_hoop_share` = 1 repeats that.
    """
    around = stress(pressure, diameter, ligament(pit_depth, wall_thickness))
    along = axial_stress(
        around, pressure, poisson_ratio, thermal_stress(elastic_modulus, thermal_expansion, temperature_drop)
    )
    membrane, bending = along + crack_hoop_share * (around - along), beam_stress + crack_hoop_share * along
    return 1 - model_factor * laham_circumferential(pit_depth, membrane, bending, wall_thickness) / fracture_toughness


def deflection_margin(
    pit_depth: Tensor,
    diameter: Tensor,
    wall_thickness: Tensor,
    allowed_deflection: Tensor,
    burial_depth: Tensor,
    soil_unit_weight: Tensor,
    wheel_load: Tensor,
    elastic_modulus: Tensor,
    soil_modulus: Tensor,
    deflection_coefficient: Tensor,
    lag_factor: Tensor | float = 1.0,
) -> Tensor:
    """The Iowa deflection under the soil prism and a wheel, against an allowed share of the diameter."""
    load = crown_pressure(burial_depth, soil_unit_weight, wheel_load) * diameter
    ring = (elastic_modulus, soil_modulus, deflection_coefficient, lag_factor)
    growth = iowa_deflection(load, diameter, ligament(pit_depth, wall_thickness), *ring)
    return 1 - growth / (allowed_deflection * diameter)


LIMIT_STATES = {
    "lss": Formula(lss_margin, "Kodikara and Ji (2016)"),
    "perforation": Formula(perforation_margin, "A pit through the wall"),
    "fracture": Formula(fracture_margin, "Ji et al. (2023)"),
    "hoop-strength": Formula(hoop_strength_margin, "Rajeev and Robert"),
    "axial-strength": Formula(axial_strength_margin, "Rajani et al. (2000), as in the thesis"),
    "longitudinal-crack": Formula(longitudinal_crack_margin, "The thesis", ranges=tabulated_depths),
    "circumferential-crack": Formula(circumferential_crack_margin, "The thesis", ranges=tabulated_depths),
    "deflection": Formula(deflection_margin, "The Iowa formula, as in Rajeev and Robert"),
    **DUCTILE_LIMIT_STATES,
    **BURST_LIMIT_STATES,
    **CONCRETE_LIMIT_STATES,
}
SYSTEMS = {
    "four-mode": Gate("series", ("hoop-strength", "axial-strength", "longitudinal-crack", "circumferential-crack")),
    "sewer": Gate("series", ("flexure", "shear", Gate("parallel", ("crack-control", "cover-loss")))),
}


def limit_state(name: str) -> Formula:
    """One of `LIMIT_STATES`, or an analyst's own by its reference. Nothing is assumed of the shape of that."""
    if is_reference(name):
        return Formula(function_of(name), "The analyst's own function", monotone=False)
    return LIMIT_STATES[name]
