"""Nominal stress in the wall, in MPa.

A stress model gives the whole circumferential stress. It takes the pressure, diameter and wall, then its own variables.
"""

from collections.abc import Callable
from functools import partial

from bayespipe.physics.formula import Formula, Range
from bayespipe.physics.loads import crown_pressure, frost_load, marston_load, traffic_load
from bayespipe.physics.tensor import Tensor

Stress = Callable[[Tensor, Tensor, Tensor], Tensor]
SOIL_SUPPORT = 0.061  # of the Iowa formula


def hoop_stress(pressure: Tensor, diameter: Tensor, wall_thickness: Tensor) -> Tensor:
    """The hoop stress in a thin wall.

        p D / (2 T)

    Parameters
    ----------
    pressure
        Internal pressure p, in MPa.
    diameter
        Diameter D, in mm.
    wall_thickness
        Thickness T of the wall, in mm.

    Returns
    -------
    Tensor
        Stress, in MPa.

    Examples
    --------
    >>> hoop_stress(0.8, 150.0, 10.0)
    6.0
    """
    return pressure * diameter / (2 * wall_thickness)


def ring_bending(
    vertical_pressure: Tensor, diameter: Tensor, wall_thickness: Tensor, lateral_coefficient: Tensor
) -> Tensor:
    """The stress in a rigid ring under vertical and lateral earth pressure.

        k q D / (2 T) + 1.5 (1 - k) q D^2 / (4 T^2)

    Parameters
    ----------
    vertical_pressure
        Vertical pressure q on the crown, in MPa.
    diameter
        Diameter D, in mm.
    wall_thickness
        Thickness T of the wall, in mm.
    lateral_coefficient
        Lateral earth pressure coefficient k. No unit.

    Returns
    -------
    Tensor
        Stress, in MPa.

    Notes
    -----
    Rajeev and Robert, Eq 3.
    """
    slenderness = diameter / (2 * wall_thickness)
    return vertical_pressure * slenderness * (lateral_coefficient + 1.5 * (1 - lateral_coefficient) * slenderness)


def spangler_bending(
    load: Tensor,
    pressure: Tensor,
    diameter: Tensor,
    wall_thickness: Tensor,
    elastic_modulus: Tensor,
    bending_coefficient: Tensor,
    deflection_coefficient: Tensor,
    soil_modulus: Tensor | float = 0.0,
) -> Tensor:
    """The bending stress in a flexible ring that its pressure and the soil both support.

        6 K_b W E T R / (E T^3 + 24 K_z p R^3 + 0.732 E' R^3), R = D / 2

    Parameters
    ----------
    load
        Vertical load W, in N per mm of pipe.
    pressure
        Internal pressure p, in MPa.
    diameter
        Diameter D, in mm.
    wall_thickness
        Thickness T of the wall, in mm.
    elastic_modulus
        Young's modulus E of the pipe, in MPa.
    bending_coefficient
        Bedding coefficient K_b for the bending moment. No unit.
    deflection_coefficient
        Bedding coefficient K_z for deflection. No unit.
    soil_modulus
        Modulus E' of the soil's reaction, in MPa.

    Returns
    -------
    Tensor
        Stress, in MPa.

    Notes
    -----
    Rajeev and Robert, Eq 6. With E' = 0 it is Spangler's formula, whose pressure term is 3 K_z p D^3. Their Eq 4 prints
    8 for that 3.
    """
    radius = diameter / 2
    restraint = 24 * deflection_coefficient * pressure + 12 * SOIL_SUPPORT * soil_modulus
    stiffness = elastic_modulus * wall_thickness**3 + restraint * radius**3
    return 6 * bending_coefficient * load * elastic_modulus * wall_thickness * radius / stiffness


def iowa_deflection(
    load: Tensor,
    diameter: Tensor,
    wall_thickness: Tensor,
    elastic_modulus: Tensor,
    soil_modulus: Tensor,
    deflection_coefficient: Tensor,
    lag_factor: Tensor | float = 1.0,
) -> Tensor:
    """The growth of the horizontal diameter under a vertical load, by the Iowa formula.

        D_L K_z W R^3 / (E T^3 / 12 + 0.061 E' R^3), R = D / 2

    Parameters
    ----------
    load
        Vertical load W, in N per mm of pipe.
    diameter
        Diameter D, in mm.
    wall_thickness
        Thickness T of the wall, in mm.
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
        Deflection, in mm.

    Notes
    -----
    Spangler (1941), as in Rajeev and Robert, Eq 5.
    """
    cube = (diameter / 2) ** 3
    stiffness = elastic_modulus * wall_thickness**3 / 12 + SOIL_SUPPORT * soil_modulus * cube
    return lag_factor * deflection_coefficient * load * cube / stiffness


def thermal_stress(elastic_modulus: Tensor, thermal_expansion: Tensor, temperature_drop: Tensor) -> Tensor:
    """The axial tension in a restrained pipe whose water is colder than the ground.

        E alpha dT

    Parameters
    ----------
    elastic_modulus
        Young's modulus E of the pipe, in MPa.
    thermal_expansion
        Coefficient of thermal expansion alpha, in 1/K.
    temperature_drop
        How much colder the water is than the ground, dT, in K.

    Returns
    -------
    Tensor
        Stress, in MPa.

    Notes
    -----
    Rajani et al. (2000), as in Mahmoodian (2013).
    """
    return elastic_modulus * thermal_expansion * temperature_drop


def axial_stress(circumferential: Tensor, pressure: Tensor, poisson_ratio: Tensor, thermal: Tensor) -> Tensor:
    """The axial stress in a restrained pipe, from temperature and from Poisson's effect.

        thermal + nu (circumferential - p / 2)

    Parameters
    ----------
    circumferential
        The whole circumferential stress, hoop and bending, in MPa.
    pressure
        Internal pressure p, in MPa.
    poisson_ratio
        Poisson's ratio nu.
    thermal
        Thermal stress, from `thermal_stress`, in MPa.

    Returns
    -------
    Tensor
        Stress, in MPa.

    Notes
    -----
    Rajani et al. (2000), as in Mahmoodian (2013).
    """
    return thermal + poisson_ratio * (circumferential - pressure / 2)


def ring_stress(
    pressure: Tensor,
    diameter: Tensor,
    wall_thickness: Tensor,
    burial_depth: Tensor,
    soil_unit_weight: Tensor,
    wheel_load: Tensor,
    lateral_coefficient: Tensor,
) -> Tensor:
    """Hoop stress, and ring bending under the soil prism and a wheel."""
    vertical = crown_pressure(burial_depth, soil_unit_weight, wheel_load)
    bending = ring_bending(vertical, diameter, wall_thickness, lateral_coefficient)
    return hoop_stress(pressure, diameter, wall_thickness) + bending


def spangler_stress(
    pressure: Tensor,
    diameter: Tensor,
    wall_thickness: Tensor,
    burial_depth: Tensor,
    soil_unit_weight: Tensor,
    wheel_load: Tensor,
    elastic_modulus: Tensor,
    bending_coefficient: Tensor,
    deflection_coefficient: Tensor,
    soil_modulus: Tensor | float,
) -> Tensor:
    """Hoop stress, and Spangler bending under the soil prism and a wheel. A `soil_modulus` above 0 modifies it."""
    load = crown_pressure(burial_depth, soil_unit_weight, wheel_load) * diameter
    pipe = (pressure, diameter, wall_thickness)
    ring = (elastic_modulus, bending_coefficient, deflection_coefficient, soil_modulus)
    return hoop_stress(*pipe) + spangler_bending(load, *pipe, *ring)


def trench_stress(
    pressure: Tensor,
    diameter: Tensor,
    wall_thickness: Tensor,
    soil_unit_weight: Tensor,
    trench_width: Tensor,
    trench_coefficient: Tensor,
    wheel_load: Tensor,
    impact_factor: Tensor,
    surface_coefficient: Tensor,
    pipe_length: Tensor,
    elastic_modulus: Tensor,
    bending_coefficient: Tensor,
    deflection_coefficient: Tensor,
    frost_factor: Tensor | float = 0.0,
) -> Tensor:
    """Hoop stress, and Spangler bending under Marston's earth load, frost and traffic (Mahmoodian (2013), Eq 6.16)."""
    earth = marston_load(soil_unit_weight, trench_width, trench_coefficient)
    traffic = traffic_load(wheel_load, impact_factor, surface_coefficient, pipe_length)
    load, pipe = earth + frost_load(earth, frost_factor) + traffic, (pressure, diameter, wall_thickness)
    ring = (elastic_modulus, bending_coefficient, deflection_coefficient)
    return hoop_stress(*pipe) + spangler_bending(load, *pipe, *ring)


def regression_stress(
    pressure: Tensor,
    diameter: Tensor,
    wall_thickness: Tensor,
    burial_depth: Tensor,
    wheel_load: Tensor,
    soil_modulus: Tensor,
    lateral_coefficient: Tensor,
) -> Tensor:
    """The peak stress in a buried pipe, by a regression on 576 finite-element runs.

        7.7256 + 0.422 p D / T + F / (H T) (22.455 / E' + 0.0233 / k - 0.2512 / p)

    Parameters
    ----------
    pressure
        Internal pressure p, in MPa.
    diameter
        Diameter D, in mm.
    wall_thickness
        Thickness T of the wall, in mm.
    burial_depth
        Depth H of soil over the pipe, in mm.
    wheel_load
        Load F of one wheel, in N.
    soil_modulus
        Modulus E' of the soil's reaction, in MPa.
    lateral_coefficient
        Lateral earth pressure coefficient k. No unit.

    Returns
    -------
    Tensor
        Stress, in MPa.

    Notes
    -----
    Rajeev and Robert, Eq 8. The paper states no units, and it is read in N, mm and MPa. It has a pole at p = 0.
    """
    traffic = wheel_load / (burial_depth * wall_thickness)
    response = 22.455 / soil_modulus + 0.0233 / lateral_coefficient - 0.2512 / pressure
    return 7.7256 + 0.422 * pressure * diameter / wall_thickness + traffic * response


def _regression_ranges(pressure: Tensor, diameter: Tensor, burial_depth: Tensor, soil_modulus: Tensor) -> list[Range]:
    """The runs' own ranges are not published. These are the widest that the paper uses."""
    return [
        Range("the pressure", pressure, 0.3, 1.0),
        Range("the diameter", diameter, 300, 660),
        Range("the burial depth", burial_depth, 300, 1500),
        Range("the soil modulus", soil_modulus, 2, 50),
    ]


# Spangler's bending stress falls again in a very thin wall, which the pressure rounds out.
STRESSES = {
    "hoop": Formula(hoop_stress, "The thin-wall formula"),
    "ring": Formula(
        ring_stress,
        "Rajeev and Robert, Eq 3",
        ranges=lambda lateral_coefficient: [Range("the lateral coefficient", lateral_coefficient, high=1)],
    ),
    "spangler": Formula(partial(spangler_stress, soil_modulus=0), "Rajeev and Robert, Eq 4", monotone=False),
    "modified-spangler": Formula(spangler_stress, "Rajeev and Robert, Eq 6", monotone=False),
    "trench": Formula(trench_stress, "Rajani et al. (2000), as in Mahmoodian (2013)", monotone=False),
    "finite-element": Formula(regression_stress, "Rajeev and Robert, Eq 8", monotone=False, ranges=_regression_ranges),
}
