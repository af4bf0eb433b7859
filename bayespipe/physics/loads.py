"""Vertical loads on a buried pipe. Forces are in N, so unit weights are in N/mm^3."""

import math

from bayespipe.physics.tensor import Tensor
from bayespipe.support.lazy import pt


def marston_coefficient(burial_depth: Tensor, trench_width: Tensor, trench_friction: Tensor) -> Tensor:
    """Marston's coefficient of the earth load on a pipe in a trench.

        C_d = (1 - exp(-2 K mu' H / B)) / (2 K mu')

    Parameters
    ----------
    burial_depth
        Depth H of soil over the pipe, in mm.
    trench_width
        Width B of the trench, in mm.
    trench_friction
        K mu': the lateral earth pressure coefficient times that of friction on the trench's sides.

    Returns
    -------
    Tensor
        C_d, with no unit.

    Notes
    -----
    As in Mahmoodian (2013).
    """
    return -pt.expm1(-2 * trench_friction * burial_depth / trench_width) / (2 * trench_friction)


def marston_load(soil_unit_weight: Tensor, trench_width: Tensor, trench_coefficient: Tensor) -> Tensor:
    """The backfill's load on a rigid pipe in a trench, by Marston's theory.

        W = C_d gamma B^2

    Parameters
    ----------
    soil_unit_weight
        Unit weight gamma of the soil, in N/mm^3. 18 kN/m^3 is 1.8e-5.
    trench_width
        Width B of the trench, in mm.
    trench_coefficient
        Marston's load coefficient C_d, from `marston_coefficient`. No unit.

    Returns
    -------
    Tensor
        Load, in N per mm of pipe.

    Notes
    -----
    As in Mahmoodian (2013).
    """
    return trench_coefficient * soil_unit_weight * trench_width**2


def frost_load(earth_load: Tensor, frost_factor: Tensor | float) -> Tensor:
    """The load that frost adds, as a share of the earth load.

        W = frost_factor earth_load

    Parameters
    ----------
    earth_load
        The earth load, in N per mm of pipe.
    frost_factor
        The frost load over the earth load, from 0 to 1.

    Returns
    -------
    Tensor
        Load, in N per mm of pipe.

    Notes
    -----
    Rajani et al. (2000), as in Mahmoodian (2013).
    """
    return frost_factor * earth_load


def traffic_load(wheel_load: Tensor, impact_factor: Tensor, surface_coefficient: Tensor, pipe_length: Tensor) -> Tensor:
    """The load of a wheel on a buried pipe.

        W = I_c C_t F / A

    Parameters
    ----------
    wheel_load
        Load F of one wheel, in N.
    impact_factor
        Impact factor I_c. No unit.
    surface_coefficient
        Surface load coefficient C_t. No unit.
    pipe_length
        Effective length A of pipe under the wheel, in mm.

    Returns
    -------
    Tensor
        Load, in N per mm of pipe.

    Notes
    -----
    Rajani et al. (2000), as in Mahmoodian (2013).
    """
    return impact_factor * surface_coefficient * wheel_load / pipe_length


def boussinesq_pressure(wheel_load: Tensor, burial_depth: Tensor, offset: Tensor | float = 0.0) -> Tensor:
    """The vertical pressure in the soil under a point load, by Boussinesq's solution.

        q = 3 F H^3 / (2 pi (H^2 + r^2)^2.5)

    Parameters
    ----------
    wheel_load
        Load F of one wheel, in N.
    burial_depth
        Depth H of soil over the pipe, in mm.
    offset
        Horizontal distance r from the load, in mm.

    Returns
    -------
    Tensor
        Pressure, in MPa.

    Notes
    -----
    As in Rajeev and Robert.
    """
    return 3 * wheel_load / (2 * math.pi * burial_depth**2 * (1 + (offset / burial_depth) ** 2) ** 2.5)


def crown_pressure(burial_depth: Tensor, soil_unit_weight: Tensor, wheel_load: Tensor) -> Tensor:
    """The prism of soil over the pipe, and a wheel straight above it, in MPa."""
    return soil_unit_weight * burial_depth + boussinesq_pressure(wheel_load, burial_depth)
