"""Elastic-plastic fracture of a steel pipe from an outside pit along it (Zhang et al. 2024, Eq 10 to 20).

`diameter` is the outside one, so the inner radius is R = D/2 - d. J is in N/mm, and an opening in mm.
"""

import math
from collections.abc import Iterator

from bayespipe.physics.formula import Formula, Range
from bayespipe.physics.intensity import MM_PER_M, fu_intensity, fu_ranges
from bayespipe.physics.stress import hoop_stress
from bayespipe.physics.tensor import Tensor
from bayespipe.support.lazy import pt

OPENING_PER_ELONGATION = 3.068
SHALLOWEST_FITTED = 0.2
STRESS_RATIOS = (0.5, 1.0)


def elastic_j(intensity: Tensor, elastic_modulus: Tensor, poisson_ratio: Tensor) -> Tensor:
    """The elastic J-integral in plane strain. A Poisson's ratio of 0 gives plane stress.

        J = K^2 (1 - nu^2) / E

    Parameters
    ----------
    intensity
        Stress intensity K, in MPa sqrt(m).
    elastic_modulus
        Young's modulus E of the pipe, in MPa.
    poisson_ratio
        Poisson's ratio nu.

    Returns
    -------
    Tensor
        J, in N/mm.

    Notes
    -----
    As in Zhang et al. (2024).
    """
    return MM_PER_M * intensity**2 * (1 - poisson_ratio**2) / elastic_modulus


def plastic_j(
    pit_depth: Tensor,
    diameter: Tensor,
    wall_thickness: Tensor,
    pressure: Tensor,
    yield_strength: Tensor,
    elastic_modulus: Tensor,
    pit_aspect: Tensor,
    hardening_coefficient: Tensor,
    hardening_exponent: Tensor,
) -> Tensor:
    """The fully plastic J-integral of an outside pit along a pipe of Ramberg-Osgood steel.

        J = alpha eps_0 sigma_0 2l h (p / p_0)^(n + 1)
        p_0 = sigma_0 T / R, R = D/2 - T, eps_0 = sigma_0 / E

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
    yield_strength
        Yield strength, in MPa.
    elastic_modulus
        Young's modulus E of the pipe, in MPa.
    pit_aspect
        The pit's depth over its half-length. No unit.
    hardening_coefficient
        Ramberg-Osgood coefficient alpha. No unit.
    hardening_exponent
        Ramberg-Osgood exponent n. No unit.

    Returns
    -------
    Tensor
        J, in N/mm.

    Notes
    -----
    Zhang et al. (2024). sigma_0 is the yield strength, and l the pit's half-length. Their fit of h (Eq A2.2) has a pole
    at no depth, which would break a new pipe. So h is held at its value for c/T = 0.2, the shallowest pit that it was
    fitted to, and likewise at the wall.
    """
    slenderness, length = (diameter / 2 - wall_thickness) / wall_thickness, 1 / pit_aspect
    depth = pt.clip(pit_depth / wall_thickness, SHALLOWEST_FITTED, 1.0)
    shallow = 0.13 / (depth**2 * pt.sqrt(hardening_exponent)) * pt.exp(depth * pt.sqrt(depth * slenderness))
    deep = 11.6742 * hardening_exponent * depth**2 * pt.sqrt(length / slenderness) * pt.exp(length * depth**2)
    shape = shallow + 0.61461 * math.exp(math.sqrt(3)) * pt.sqrt(length) + deep - 0.53016
    load = (pressure * slenderness / yield_strength) ** (hardening_exponent + 1)
    return hardening_coefficient * yield_strength**2 / elastic_modulus * 2 * length * pit_depth * shape * load


def constraint_factor(yield_strength: Tensor, tensile_strength: Tensor) -> Tensor:
    """The constraint factor of a compact specimen, from the ratio r of yield to tensile strength.

        3.62 - 4.21 r + 4.33 r^2 - 2 r^3

    Parameters
    ----------
    yield_strength
        Yield strength, in MPa.
    tensile_strength
        Ultimate tensile strength, in MPa.

    Returns
    -------
    Tensor
        The factor, with no unit.

    Notes
    -----
    As in Zhang et al. (2024). It holds for r from 0.5 to 1.
    """
    ratio = yield_strength / tensile_strength
    return 3.62 + ratio * (-4.21 + ratio * (4.33 - 2 * ratio))


def crack_opening(j_integral: Tensor, yield_strength: Tensor, tensile_strength: Tensor) -> Tensor:
    """The crack-tip opening displacement that goes with a J-integral.

        J / (constraint_factor sigma_Y)

    Parameters
    ----------
    j_integral
        The J-integral, in N/mm.
    yield_strength
        Yield strength, in MPa.
    tensile_strength
        Ultimate tensile strength, in MPa.

    Returns
    -------
    Tensor
        The opening, in mm.

    Notes
    -----
    Zhang et al. (2024). sigma_Y is midway between the two strengths.
    """
    return 2 * j_integral / (constraint_factor(yield_strength, tensile_strength) * (yield_strength + tensile_strength))


def opening_from_elongation(elongation_length: Tensor) -> Tensor:
    """The crack-tip opening at which a crack starts to grow, from a tensile test.

        3.068 l_c

    Parameters
    ----------
    elongation_length
        Average elongation length l_c of a tensile test, in mm.

    Returns
    -------
    Tensor
        The opening, in mm.

    Notes
    -----
    Zhang et al. (2024).
    """
    return OPENING_PER_ELONGATION * elongation_length


def ctod_margin(
    pit_depth: Tensor,
    diameter: Tensor,
    wall_thickness: Tensor,
    pressure: Tensor,
    yield_strength: Tensor,
    tensile_strength: Tensor,
    elastic_modulus: Tensor,
    poisson_ratio: Tensor,
    pit_aspect: Tensor,
    hardening_coefficient: Tensor,
    hardening_exponent: Tensor,
    critical_opening: Tensor,
    model_factor: Tensor | float = 1.0,
) -> Tensor:
    """Margin of a pitted steel pipe against elastic-plastic fracture.

        g = 1 - m crack_opening(elastic_j + plastic_j) / critical_opening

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
    yield_strength
        Yield strength, in MPa.
    tensile_strength
        Ultimate tensile strength, in MPa.
    elastic_modulus
        Young's modulus E of the pipe, in MPa.
    poisson_ratio
        Poisson's ratio nu.
    pit_aspect
        The pit's depth over its half-length. No unit.
    hardening_coefficient
        Ramberg-Osgood coefficient alpha. No unit.
    hardening_exponent
        Ramberg-Osgood exponent n. No unit.
    critical_opening
        The crack-tip opening at which a crack starts to grow, in mm.
    model_factor
        Factor m on the load effect, which carries the error of the model. No unit.

    Returns
    -------
    Tensor
        The margin g, with no unit. Failure is g <= 0.

    Notes
    -----
    Zhang et al. (2024), Eq 10 to 20. The elastic part takes `fu_intensity` under the hoop stress.
    """
    stress, bore = hoop_stress(pressure, diameter, wall_thickness), diameter - 2 * wall_thickness
    elastic = elastic_j(
        fu_intensity(pit_depth, stress, bore, wall_thickness, pit_aspect), elastic_modulus, poisson_ratio
    )
    steel = (yield_strength, elastic_modulus, pit_aspect, hardening_coefficient, hardening_exponent)
    plastic = plastic_j(pit_depth, diameter, wall_thickness, pressure, *steel)
    return 1 - model_factor * crack_opening(elastic + plastic, yield_strength, tensile_strength) / critical_opening


def tensile_ctod_margin(
    pit_depth: Tensor,
    diameter: Tensor,
    wall_thickness: Tensor,
    pressure: Tensor,
    yield_strength: Tensor,
    tensile_strength: Tensor,
    elastic_modulus: Tensor,
    poisson_ratio: Tensor,
    pit_aspect: Tensor,
    hardening_coefficient: Tensor,
    hardening_exponent: Tensor,
    elongation_length: Tensor,
    model_factor: Tensor | float = 1.0,
) -> Tensor:
    """The same, with the toughness from a tensile test."""
    pipe = (pit_depth, diameter, wall_thickness, pressure, yield_strength, tensile_strength, elastic_modulus)
    shape = (poisson_ratio, pit_aspect, hardening_coefficient, hardening_exponent)
    return ctod_margin(*pipe, *shape, opening_from_elongation(elongation_length), model_factor)


def _ranges(
    pit_depth: Tensor,
    diameter: Tensor,
    wall_thickness: Tensor,
    pit_aspect: Tensor,
    hardening_exponent: Tensor,
    yield_strength: Tensor,
    tensile_strength: Tensor,
) -> list[Range]:
    return [
        *fu_ranges(pit_depth, diameter - 2 * wall_thickness, wall_thickness, pit_aspect),
        Range("the hardening exponent", hardening_exponent, 3, 10),
        Range("the yield strength over the tensile strength", yield_strength / tensile_strength, *STRESS_RATIOS),
    ]


def _faults(diameter: float, wall_thickness: float, yield_strength: float, tensile_strength: float) -> Iterator[str]:
    (low, high), ratio = STRESS_RATIOS, yield_strength / tensile_strength
    if not low <= ratio <= high:
        yield (
            f"yield_strength over tensile_strength is {ratio:.3g}, and the constraint factor holds only for a stress "
            f"ratio from {low:g} to {high:g}"
        )
    if diameter <= 2 * wall_thickness:
        yield f"an outside diameter of {diameter:g} mm leaves no bore inside a wall_thickness of {wall_thickness:g} mm"


# The fit of the stress intensity turns over just short of the wall.
DUCTILE_LIMIT_STATES = {
    name: Formula(margin, "Zhang et al. (2024)", monotone=False, ranges=_ranges, faults=_faults)
    for name, margin in (("ctod", ctod_margin), ("ctod-tensile", tensile_ctod_margin))
}
