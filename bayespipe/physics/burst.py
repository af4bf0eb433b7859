"""The industry's burst pressures of a corroded steel pipe, and their limit states.

`diameter` D is the outside one, and L the defect's length along the pipe. x = c/T and z = L^2 / (D T).
"""

from bayespipe.physics.formula import Formula
from bayespipe.physics.intensity import tabulated_depths
from bayespipe.physics.patch import within_wall
from bayespipe.physics.stress import hoop_stress
from bayespipe.physics.tensor import Tensor
from bayespipe.support.lazy import pt

LONG_FOR_B31G, LONG_FOR_MODIFIED = 20.0, 50.0


def _defect(pit_depth: Tensor, diameter: Tensor, wall_thickness: Tensor, length: Tensor) -> tuple[Tensor, Tensor]:
    """x and z."""
    return within_wall(pit_depth, wall_thickness) / wall_thickness, length**2 / (diameter * wall_thickness)


def _strength_left(area_share: Tensor, bulging: Tensor) -> Tensor:
    return (1 - area_share) / (1 - area_share / bulging)


def b31g_pressure(
    pit_depth: Tensor, diameter: Tensor, wall_thickness: Tensor, defect_length: Tensor, flow_stress: Tensor
) -> Tensor:
    """Burst pressure of a corroded steel pipe by ASME B31G.

        P = (2 T S / D) (1 - 2x/3) / (1 - 2x / 3M), or (2 T S / D) (1 - x) above z = 20
        M = sqrt(1 + 0.8 z), x = c / T, z = L^2 / (D T)

    Parameters
    ----------
    pit_depth
        Depth c of the pit below the original surface, in mm.
    diameter
        Outside diameter D, in mm.
    wall_thickness
        Thickness T of the wall, in mm.
    defect_length
        Length L of the defect along the pipe, in mm.
    flow_stress
        Flow stress S, in MPa.

    Returns
    -------
    Tensor
        Burst pressure, in MPa.

    Notes
    -----
    It holds up to x = 0.8.

    Examples
    --------
    >>> burst = b31g_pressure(2.54, 762.0, 11.1252, 190.5, 1.1 * 358.53)
    >>> round(float(burst.eval(mode="FAST_COMPILE")), 2)
    10.52
    """
    x, z = _defect(pit_depth, diameter, wall_thickness, defect_length)
    left = pt.where(pt.le(z, LONG_FOR_B31G), _strength_left(2 * x / 3, pt.sqrt(1 + 0.8 * z)), 1 - x)
    return flow_stress * left / hoop_stress(1, diameter, wall_thickness)


def modified_b31g_pressure(
    pit_depth: Tensor, diameter: Tensor, wall_thickness: Tensor, defect_length: Tensor, flow_stress: Tensor
) -> Tensor:
    """Burst pressure of a corroded steel pipe by the modified method of ASME B31G.

        P = (2 T S / D) (1 - 0.85 x) / (1 - 0.85 x / M)
        M = sqrt(1 + 0.6275 z - 0.003375 z^2), or 0.032 z + 3.3 above z = 50
        x = c / T, z = L^2 / (D T)

    Parameters
    ----------
    pit_depth
        Depth c of the pit below the original surface, in mm.
    diameter
        Outside diameter D, in mm.
    wall_thickness
        Thickness T of the wall, in mm.
    defect_length
        Length L of the defect along the pipe, in mm.
    flow_stress
        Flow stress S, in MPa.

    Returns
    -------
    Tensor
        Burst pressure, in MPa.

    Notes
    -----
    It holds up to x = 0.8.
    """
    x, z = _defect(pit_depth, diameter, wall_thickness, defect_length)
    short = pt.minimum(z, LONG_FOR_MODIFIED)
    bulging = pt.where(pt.le(z, LONG_FOR_MODIFIED), pt.sqrt(1 + 0.6275 * short - 0.003375 * short**2), 0.032 * z + 3.3)
    return flow_stress * _strength_left(0.85 * x, bulging) / hoop_stress(1, diameter, wall_thickness)


def dnv_pressure(
    pit_depth: Tensor, diameter: Tensor, wall_thickness: Tensor, defect_length: Tensor, tensile_strength: Tensor
) -> Tensor:
    """Burst pressure of a steel pipe with a single defect by DNV-RP-F101, with no safety factors.

        P = (2 T UTS / (D - T)) (1 - x) / (1 - x / Q)
        Q = sqrt(1 + 0.31 z), x = c / T, z = L^2 / (D T)

    Parameters
    ----------
    pit_depth
        Depth c of the pit below the original surface, in mm.
    diameter
        Outside diameter D, in mm.
    wall_thickness
        Thickness T of the wall, in mm.
    defect_length
        Length L of the defect along the pipe, in mm.
    tensile_strength
        Ultimate tensile strength, in MPa.

    Returns
    -------
    Tensor
        Burst pressure, in MPa.
    """
    x, z = _defect(pit_depth, diameter, wall_thickness, defect_length)
    left = _strength_left(x, pt.sqrt(1 + 0.31 * z))
    return tensile_strength * left / hoop_stress(1, diameter - wall_thickness, wall_thickness)


def b31g_margin(
    pit_depth: Tensor,
    diameter: Tensor,
    wall_thickness: Tensor,
    pressure: Tensor,
    defect_length: Tensor,
    yield_strength: Tensor,
    flow_factor: Tensor | float = 1.1,
    model_factor: Tensor | float = 1.0,
) -> Tensor:
    """Margin against bursting by ASME B31G, with P from `b31g_pressure`.

        g = 1 - m p / P

    Parameters
    ----------
    pit_depth
        Depth c of the pit below the original surface, in mm.
    diameter
        Outside diameter D, in mm.
    wall_thickness
        Thickness T of the wall, in mm.
    pressure
        Internal pressure p, in MPa.
    defect_length
        Length L of the defect along the pipe, in mm.
    yield_strength
        Yield strength, in MPa.
    flow_factor
        The flow stress over the yield strength.
    model_factor
        Factor m on the load effect, which carries the error of the model. No unit.

    Returns
    -------
    Tensor
        The margin g, with no unit. Failure is g <= 0.
    """
    burst = b31g_pressure(pit_depth, diameter, wall_thickness, defect_length, flow_factor * yield_strength)
    return 1 - model_factor * pressure / burst


def modified_b31g_margin(
    pit_depth: Tensor,
    diameter: Tensor,
    wall_thickness: Tensor,
    pressure: Tensor,
    defect_length: Tensor,
    yield_strength: Tensor,
    flow_factor: Tensor | float = 1.1,
    flow_addition: Tensor | float = 0.0,
    model_factor: Tensor | float = 1.0,
) -> Tensor:
    """Margin against bursting by the modified method of ASME B31G, with P from `modified_b31g_pressure`.

        g = 1 - m p / P

    Parameters
    ----------
    pit_depth
        Depth c of the pit below the original surface, in mm.
    diameter
        Outside diameter D, in mm.
    wall_thickness
        Thickness T of the wall, in mm.
    pressure
        Internal pressure p, in MPa.
    defect_length
        Length L of the defect along the pipe, in mm.
    yield_strength
        Yield strength, in MPa.
    flow_factor
        The flow stress over the yield strength.
    flow_addition
        Added to the flow stress, in MPa. 69, with a `flow_factor` of 1, is this method's other flow stress.
    model_factor
        Factor m on the load effect, which carries the error of the model. No unit.

    Returns
    -------
    Tensor
        The margin g, with no unit. Failure is g <= 0.
    """
    flow_stress = flow_factor * yield_strength + flow_addition
    burst = modified_b31g_pressure(pit_depth, diameter, wall_thickness, defect_length, flow_stress)
    return 1 - model_factor * pressure / burst


def dnv_margin(
    pit_depth: Tensor,
    diameter: Tensor,
    wall_thickness: Tensor,
    pressure: Tensor,
    defect_length: Tensor,
    tensile_strength: Tensor,
    model_factor: Tensor | float = 1.0,
) -> Tensor:
    """Margin against bursting by DNV-RP-F101, with P from `dnv_pressure`.

        g = 1 - m p / P

    Parameters
    ----------
    pit_depth
        Depth c of the pit below the original surface, in mm.
    diameter
        Outside diameter D, in mm.
    wall_thickness
        Thickness T of the wall, in mm.
    pressure
        Internal pressure p, in MPa.
    defect_length
        Length L of the defect along the pipe, in mm.
    tensile_strength
        Ultimate tensile strength, in MPa.
    model_factor
        Factor m on the load effect, which carries the error of the model. No unit.

    Returns
    -------
    Tensor
        The margin g, with no unit. Failure is g <= 0.
    """
    return 1 - model_factor * pressure / dnv_pressure(
        pit_depth, diameter, wall_thickness, defect_length, tensile_strength
    )


BURST_LIMIT_STATES = {
    "b31g": Formula(b31g_margin, "ASME B31G", ranges=tabulated_depths),
    "modified-b31g": Formula(modified_b31g_margin, "The modified method of ASME B31G", ranges=tabulated_depths),
    "dnv-rp-f101": Formula(dnv_margin, "DNV-RP-F101, for a single defect", ranges=tabulated_depths),
}
