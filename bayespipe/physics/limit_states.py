"""Limit states: a margin g = 1 - load effect / resistance. Failure is g <= 0.

`model_factor` multiplies the load effect, and carries the error of its model.
"""

from bayespipe.physics.beam import RING_BREAK, ring_break_margin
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
    """Margin against the peak stress at a corrosion patch: the LSS limit state.

        g = 1 - m stress SCF / tensile_strength

    Parameters
    ----------
    pit_depth
        Depth c of the pit below the original surface, in mm.
    diameter
        Diameter D, in mm.
    wall_thickness
        Thickness T of the wall, in mm.
    pressure
        Internal pressure p, in MPa.
    tensile_strength
        Ultimate tensile strength, in MPa.
    patch_factor
        Factor on the patch's length and width. No unit.
    model_factor
        Factor m on the load effect, which carries the error of the model. No unit.
    concentration_error
        The true stress concentration factor over the formula's. No unit.
    stress
        A function of the pressure, diameter and wall that gives the circumferential stress, such as `hoop_stress`.
    concentration
        A function of the patch and the diameter, such as `ellipsoid_concentration`.

    Returns
    -------
    Tensor
        The margin g, with no unit. Failure is g <= 0.

    Notes
    -----
    Kodikara and Ji (2016). The stress is that in the wall after its uniform loss: see `corrosion_patch`.

    Examples
    --------
    >>> new, pitted = (lss_margin(depth, 600.0, 20.0, 1.0, 100.0).eval(mode="FAST_COMPILE") for depth in (0.0, 18.0))
    >>> round(float(new), 2), bool(pitted < 0)
    (0.85, True)
    """
    patch = corrosion_patch(pit_depth, wall_thickness, patch_factor)
    nominal = stress(pressure, diameter, patch.wall_thickness)
    return 1 - model_factor * nominal * concentration_error * concentration(patch, diameter) / tensile_strength


def perforation_margin(pit_depth: Tensor, wall_thickness: Tensor) -> Tensor:
    """The share of the wall that is left under the pit.

        g = 1 - c / T

    Parameters
    ----------
    pit_depth
        Depth c of the pit below the original surface, in mm.
    wall_thickness
        Thickness T of the wall, in mm.

    Returns
    -------
    Tensor
        The margin g, with no unit. Failure is g <= 0.
    """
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
    """Margin against brittle fracture from a sharp pit in an otherwise whole wall.

        g = 1 - m K / K_c

    Parameters
    ----------
    pit_depth
        Depth c of the pit below the original surface, in mm.
    diameter
        Diameter D, in mm.
    wall_thickness
        Thickness T of the wall, in mm.
    pressure
        Internal pressure p, in MPa.
    fracture_toughness
        Fracture toughness K_c, in MPa sqrt(m).
    model_factor
        Factor m on the load effect, which carries the error of the model. No unit.
    stress
        A function of the pressure, diameter and wall that gives the circumferential stress, such as `hoop_stress`.
    intensity
        A function of the pit depth, stress, diameter and wall that gives K. Bind the other arguments of one such as
        `wang_intensity` with ``functools.partial``.

    Returns
    -------
    Tensor
        The margin g, with no unit. Failure is g <= 0.

    Notes
    -----
    Ji et al. (2023), Eq 13.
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
    """Margin against the circumferential stress, with the whole wall as thin as it is under the pit.

        g = 1 - m stress(p, D, T - c) / tensile_strength

    Parameters
    ----------
    pit_depth
        Depth c of the pit below the original surface, in mm.
    diameter
        Diameter D, in mm.
    wall_thickness
        Thickness T of the wall, in mm.
    pressure
        Internal pressure p, in MPa.
    tensile_strength
        Ultimate tensile strength, in MPa.
    model_factor
        Factor m on the load effect, which carries the error of the model. No unit.
    stress
        A function of the pressure, diameter and wall that gives the circumferential stress, such as `hoop_stress`.

    Returns
    -------
    Tensor
        The margin g, with no unit. Failure is g <= 0.

    Notes
    -----
    Rajeev and Robert; Mahmoodian (2013), Eq 6.18; Zhang et al. (2024), Eq 21.
    """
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
    """Margin against the axial stress, with the whole wall as thin as it is under the pit.

        g = 1 - m (axial_stress + beam_stress) / tensile_strength

    Parameters
    ----------
    pit_depth
        Depth c of the pit below the original surface, in mm.
    diameter
        Diameter D, in mm.
    wall_thickness
        Thickness T of the wall, in mm.
    pressure
        Internal pressure p, in MPa.
    tensile_strength
        Ultimate tensile strength, in MPa.
    poisson_ratio
        Poisson's ratio nu.
    elastic_modulus
        Young's modulus E of the pipe, in MPa.
    thermal_expansion
        Coefficient of thermal expansion alpha, in 1/K.
    temperature_drop
        How much colder the water is than the ground, dT, in K.
    beam_stress
        Axial stress from the pipe's bending as a beam, in MPa.
    model_factor
        Factor m on the load effect, which carries the error of the model. No unit.
    stress
        A function of the pressure, diameter and wall that gives the circumferential stress, such as `hoop_stress`.

    Returns
    -------
    Tensor
        The margin g, with no unit. Failure is g <= 0.

    Notes
    -----
    Rajani et al. (2000), as in Mahmoodian (2013), Eq 6.19.
    """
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
    """Margin against a crack along the pipe, opened by the circumferential stress in a wall of T - c.

        g = 1 - m laham_longitudinal / K_c

    Parameters
    ----------
    pit_depth
        Depth c of the pit below the original surface, in mm.
    diameter
        Diameter D, in mm.
    wall_thickness
        Thickness T of the wall, in mm.
    pressure
        Internal pressure p, in MPa.
    fracture_toughness
        Fracture toughness K_c, in MPa sqrt(m).
    model_factor
        Factor m on the load effect, which carries the error of the model. No unit.
    stress
        A function of the pressure, diameter and wall that gives the circumferential stress, such as `hoop_stress`.

    Returns
    -------
    Tensor
        The margin g, with no unit. Failure is g <= 0.

    Notes
    -----
    Mahmoodian (2013), Eq 6.22.
    """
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
    """Margin against a crack around the pipe, opened by the axial stress in a wall of T - c.

        g = 1 - m laham_circumferential / K_c

    Parameters
    ----------
    pit_depth
        Depth c of the pit below the original surface, in mm.
    diameter
        Diameter D, in mm.
    wall_thickness
        Thickness T of the wall, in mm.
    pressure
        Internal pressure p, in MPa.
    fracture_toughness
        Fracture toughness K_c, in MPa sqrt(m).
    poisson_ratio
        Poisson's ratio nu.
    elastic_modulus
        Young's modulus E of the pipe, in MPa.
    thermal_expansion
        Coefficient of thermal expansion alpha, in 1/K.
    temperature_drop
        How much colder the water is than the ground, dT, in K.
    beam_stress
        Axial stress from the pipe's bending as a beam, in MPa.
    crack_hoop_share
        0 loads the crack with the axial stress. 1 loads it with the hoop stress, as the source's program does.
    model_factor
        Factor m on the load effect, which carries the error of the model. No unit.
    stress
        A function of the pressure, diameter and wall that gives the circumferential stress, such as `hoop_stress`.

    Returns
    -------
    Tensor
        The margin g, with no unit. Failure is g <= 0.

    Notes
    -----
    Mahmoodian (2013), Eq 6.23. The circumferential stress runs along such a crack and does not open it. That thesis's
    program applies it all the same, and takes the axial stress as beam bending.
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
    """Margin against the deflection of a wall of T - c, under the prism of soil and one wheel.

        g = 1 - iowa_deflection / (allowed_deflection D)

    Parameters
    ----------
    pit_depth
        Depth c of the pit below the original surface, in mm.
    diameter
        Diameter D, in mm.
    wall_thickness
        Thickness T of the wall, in mm.
    allowed_deflection
        The deflection allowed, as a share of the diameter.
    burial_depth
        Depth H of soil over the pipe, in mm.
    soil_unit_weight
        Unit weight gamma of the soil, in N/mm^3. 18 kN/m^3 is 1.8e-5.
    wheel_load
        Load F of one wheel, in N.
    elastic_modulus
        Young's modulus E of the pipe, in MPa.
    soil_modulus
        Modulus E' of the soil's reaction, in MPa.
    deflection_coefficient
        Bedding coefficient K_z for deflection. No unit.
    lag_factor
        Deflection lag factor D_L. No unit.

    Returns
    -------
    Tensor
        The margin g, with no unit. Failure is g <= 0.

    Notes
    -----
    Rajeev and Robert, Eq 5.
    """
    load = crown_pressure(burial_depth, soil_unit_weight, wheel_load) * diameter
    ring = (elastic_modulus, soil_modulus, deflection_coefficient, lag_factor)
    growth = iowa_deflection(load, diameter, ligament(pit_depth, wall_thickness), *ring)
    return 1 - growth / (allowed_deflection * diameter)


LIMIT_STATES = {
    "lss": Formula(lss_margin, "Kodikara and Ji (2016)"),
    "perforation": Formula(perforation_margin, "A pit through the wall"),
    "fracture": Formula(fracture_margin, "Ji et al. (2023)"),
    "hoop-strength": Formula(hoop_strength_margin, "Rajeev and Robert"),
    "axial-strength": Formula(axial_strength_margin, "Rajani et al. (2000), as in Mahmoodian (2013)"),
    "longitudinal-crack": Formula(longitudinal_crack_margin, "Mahmoodian (2013)", ranges=tabulated_depths),
    "circumferential-crack": Formula(circumferential_crack_margin, "Mahmoodian (2013)", ranges=tabulated_depths),
    "deflection": Formula(deflection_margin, "The Iowa formula, as in Rajeev and Robert"),
    RING_BREAK: Formula(
        ring_break_margin, "Beam theory, with the loads of Rajeev and Robert and of Rajani et al. (2000)"
    ),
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
