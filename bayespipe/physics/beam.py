"""Ring breaks: a pipe that has lost its bedding bends as a beam, and cracks around its circumference."""

import math

from bayespipe.physics.loads import crown_pressure, frost_load
from bayespipe.physics.patch import ligament
from bayespipe.physics.stress import thermal_stress
from bayespipe.physics.tensor import Tensor


def beam_bending(load: Tensor, unsupported_span: Tensor, diameter: Tensor, wall_thickness: Tensor) -> Tensor:
    """The greatest axial stress in a tube that is simply supported, under an even load.

        (W L^2 / 8) / Z, Z = pi (D_o^4 - D^4) / (32 D_o), D_o = D + 2 T

    Parameters
    ----------
    load
        Vertical load W, in N per mm of pipe.
    unsupported_span
        Length L between the supports, in mm.
    diameter
        Bore D, in mm.
    wall_thickness
        Thickness T of the wall, in mm.

    Returns
    -------
    Tensor
        Stress, in MPa.

    Notes
    -----
    Elastic beam theory, as in Young and Budynas (2002).

    Examples
    --------
    >>> round(beam_bending(10.0, 2000.0, 150.0, 10.0), 1)
    26.3
    """
    outside = diameter + 2 * wall_thickness
    # The difference of fourth powers is factored, so that a very thin wall keeps its precision.
    modulus = math.pi * wall_thickness * (outside + diameter) * (outside**2 + diameter**2) / (16 * outside)
    return load * unsupported_span**2 / (8 * modulus)


def ring_break_margin(
    pit_depth: Tensor,
    diameter: Tensor,
    wall_thickness: Tensor,
    tensile_strength: Tensor,
    unsupported_span: Tensor,
    burial_depth: Tensor,
    soil_unit_weight: Tensor,
    wheel_load: Tensor,
    elastic_modulus: Tensor,
    thermal_expansion: Tensor,
    temperature_drop: Tensor,
    frost_factor: Tensor | float = 0.0,
) -> Tensor:
    """Margin against a break around the pipe, with the whole wall as thin as it is under the pit.

        g = 1 - (beam_bending(W, L, D, T - c) + E alpha dT) / tensile_strength
        W = (D + 2 T) ((1 + frost_factor) gamma H + boussinesq_pressure)

    Parameters
    ----------
    pit_depth
        Depth c of the pit below the original surface, in mm.
    diameter
        Bore D, in mm.
    wall_thickness
        Thickness T of the wall, in mm.
    tensile_strength
        Ultimate tensile strength, in MPa.
    unsupported_span
        Length L over which the bedding does not carry the pipe, in mm.
    burial_depth
        Depth H of soil over the pipe, in mm.
    soil_unit_weight
        Unit weight gamma of the soil, in N/mm^3. 18 kN/m^3 is 1.8e-5.
    wheel_load
        Load F of one wheel, in N.
    elastic_modulus
        Young's modulus E of the pipe, in MPa.
    thermal_expansion
        Coefficient of thermal expansion alpha, in 1/K.
    temperature_drop
        How much colder the water is than the ground, dT, in K.
    frost_factor
        The frost load over the earth load, from 0 to 1.

    Returns
    -------
    Tensor
        The margin g, with no unit. Failure is g <= 0.

    Notes
    -----
    The earth and wheel loads are those of Rajeev and Robert, and the frost load and thermal stress those of Rajani et
    al. (2000). Rajani and Tesfamariam (2004) put a pipe's bending down to such a span. Here its ends are taken as
    simple supports, and the pressure under the wheel as acting over all of it. The water's pressure has no part.
    There is no model factor: the span, which nobody measures, carries the error of the model.
    """
    frost = frost_load(soil_unit_weight * burial_depth, frost_factor)
    load = (crown_pressure(burial_depth, soil_unit_weight, wheel_load) + frost) * (diameter + 2 * wall_thickness)
    bending = beam_bending(load, unsupported_span, diameter, ligament(pit_depth, wall_thickness))
    thermal = thermal_stress(elastic_modulus, thermal_expansion, temperature_drop)
    return 1 - (bending + thermal) / tensile_strength


RING_BREAK = "ring-break"
