"""Mode I stress intensity at the deepest point of a semi-elliptical pit, in MPa sqrt(m).

Each takes the pit depth, the nominal stress, the bore and the wall, and then its own variables. Comments that name a, c
and d follow the sources, in which those are the depth, the half-length and the wall.
"""

import math
from collections.abc import Callable

from bayespipe.physics.formula import Formula, Range
from bayespipe.physics.tensor import Tensor
from bayespipe.support.lazy import pt

Intensity = Callable[[Tensor, Tensor, Tensor, Tensor], Tensor]
MM_PER_M = 1000.0
SHALLOWEST_PIT = 1e-30  # mm: keeps the gradient of the root finite at age 0
BLENDED_ASPECTS = (0.6, 0.8)
DEEPEST_TABULATED = 0.8

# Mahmoodian (2013), Eq 6.9 and 6.12: for G_0 to G_3, a quadratic in a/c that multiplies a/d, and one that is added.
_EXTERNAL = (
    ((5.7981, -9.1619, 3.5187), (-1.2154, 1.8072, 0.4044)),
    ((2.0031, -3.1684, 1.2436), (-0.3644, 0.6521, 0.4135)),
    ((1.0237, -1.6222, 0.6468), (-0.1531, 0.3594, 0.3726)),
    ((0.6387, -1.0082, 0.4028), (-0.0802, 0.2521, 0.3328)),
)
_INTERNAL = (
    ((3.6877, -5.84671, 2.2834), (-0.6844, 1.0071, 0.6665)),
    ((1.28448, -2.0459, 0.8361), (-0.1921, 0.3943, 0.495)),
    ((0.6521, -1.0462, 0.4442), (-0.0658, 0.2305, 0.411)),
    ((0.295, -0.502, 0.2403), (0.051, 0.0669, 0.3851)),
)


def _root(length: Tensor) -> Tensor:
    """sqrt(pi a), with a in metres."""
    return pt.sqrt(math.pi / MM_PER_M * pt.maximum(length, SHALLOWEST_PIT))


def _shape_factor(axis_ratio: Tensor) -> Tensor:
    """Q, from the shorter axis over the longer."""
    return 1 + 1.464 * axis_ratio**1.65


def _relative_depth(pit_depth: Tensor, wall_thickness: Tensor) -> Tensor:
    """The polynomial fits turn over beyond the wall, so they are held at their value there."""
    return pt.minimum(pit_depth / wall_thickness, 1.0)


def wang_sharp_intensity(
    pit_depth: Tensor,
    stress: Tensor,
    diameter: Tensor,
    wall_thickness: Tensor,
    pit_aspect: Tensor,
    pit_width_ratio: Tensor,
) -> Tensor:
    """Stress intensity of a sharp pit in a cast iron pipe, for a `pit_aspect` over 0.8.

        K = S sqrt(pi c) f
        f = 0.3143 l / sqrt(c T) exp(T/D + c/2T - b/2l) + 0.0570 sqrt(T/c) exp(-b/2l) + 0.4568 exp(-T/D)

    Parameters
    ----------
    pit_depth
        Depth c of the pit below the original surface, in mm.
    stress
        Nominal hoop stress S, in MPa.
    diameter
        Bore D = 2R, in mm.
    wall_thickness
        Thickness T of the wall, in mm.
    pit_aspect
        The pit's depth over its half-length. No unit.
    pit_width_ratio
        The pit's width over its half-length. No unit.

    Returns
    -------
    Tensor
        Stress intensity at the deepest point, in MPa sqrt(m).

    Notes
    -----
    Wang et al. (2019), as in Ji et al. (2023), Eq 10 and 11. The pit has half-length l and width b. The product is
    multiplied out, because the second term of f is infinite at c = 0 while its stress intensity is not.
    """
    depth, curvature = pit_depth / wall_thickness, pt.exp(wall_thickness / diameter)
    ends = (0.3143 * depth / pit_aspect * curvature * pt.exp(depth / 2) + 0.0570) * pt.exp(-pit_width_ratio / 2)
    return stress * (_root(wall_thickness) * ends + 0.4568 * _root(pit_depth) / curvature)


def wang_intensity(
    pit_depth: Tensor,
    stress: Tensor,
    diameter: Tensor,
    wall_thickness: Tensor,
    pit_aspect: Tensor,
    pit_width_ratio: Tensor,
) -> Tensor:
    """Stress intensity of a pit of any aspect in a cast iron pipe.

    Parameters
    ----------
    pit_depth
        Depth c of the pit below the original surface, in mm.
    stress
        Nominal hoop stress S, in MPa.
    diameter
        Bore D = 2R, in mm.
    wall_thickness
        Thickness T of the wall, in mm.
    pit_aspect
        The pit's depth over its half-length. No unit.
    pit_width_ratio
        The pit's width over its half-length. No unit.

    Returns
    -------
    Tensor
        Stress intensity at the deepest point, in MPa sqrt(m).

    Notes
    -----
    It is `wang_sharp_intensity` from a `pit_aspect` of 0.8 up, `newman_raju_intensity` from 0.6 down, and a smooth step
    between. Wang's own branch for long pits is misprinted in Ji et al. (2023), and no reading of it meets the other.
    """
    low, high = BLENDED_ASPECTS
    step = pt.clip((pit_aspect - low) / (high - low), 0.0, 1.0)
    weight, pit = step**2 * (3 - 2 * step), (pit_depth, stress, diameter, wall_thickness, pit_aspect)
    return weight * wang_sharp_intensity(*pit, pit_width_ratio) + (1 - weight) * newman_raju_intensity(*pit)


def newman_raju_intensity(
    pit_depth: Tensor, stress: Tensor, diameter: Tensor, wall_thickness: Tensor, pit_aspect: Tensor
) -> Tensor:
    """Stress intensity of a semi-elliptical surface crack in a flat plate in tension.

        K = S sqrt(pi c / Q) (M1 + M2 (c/T)^2 + M3 (c/T)^4)
        Q = 1 + 1.464 (shorter axis / longer axis)^1.65

    Parameters
    ----------
    pit_depth
        Depth c of the pit below the original surface, in mm.
    stress
        Nominal hoop stress S, in MPa.
    diameter
        Bore, in mm. It has no effect, and is there so that all the intensities are called alike.
    wall_thickness
        Thickness T of the wall, in mm.
    pit_aspect
        The pit's depth over its half-length. No unit.

    Returns
    -------
    Tensor
        Stress intensity at the deepest point, in MPa sqrt(m).

    Notes
    -----
    Newman and Raju's equation. M1 to M3 depend on `pit_aspect` alone. It holds up to c/T = 0.8.
    """
    depth = _relative_depth(pit_depth, wall_thickness) ** 2
    long, deep = pt.minimum(pit_aspect, 1.0), 1 / pt.maximum(pit_aspect, 1.0)
    third = 0.5 - 1 / (0.65 + long) + 14 * (1 - long) ** 24
    if_long = 1.13 - 0.09 * long + (-0.54 + 0.89 / (0.2 + long)) * depth + third * depth**2
    if_deep = deep * (1 + 0.04 * deep) + deep**4.5 * (0.2 * depth - 0.11 * depth**2)
    is_long = pt.le(pit_aspect, 1)
    shape = _shape_factor(pt.where(is_long, long, deep))
    return stress * _root(pit_depth) * pt.where(is_long, if_long, if_deep) / pt.sqrt(shape)


def _raju_newman(
    pit_depth: Tensor, stress: Tensor, radius: Tensor, wall_thickness: Tensor, pit_aspect: Tensor, *, external: bool
) -> Tensor:
    """Lame's stress, as a cubic from the corroded face inwards, against the influence coefficients G_j."""
    outer = radius + wall_thickness
    along = pit_depth / outer if external else -pit_depth / radius
    total = 0.0
    for power, (weight, fits) in enumerate(zip((2, 2, 3, 4), _EXTERNAL if external else _INTERNAL, strict=True)):
        slope, level = ((square * pit_aspect + linear) * pit_aspect + constant for square, linear, constant in fits)
        total += weight * (along**power if power else 1) * (slope * pit_depth / wall_thickness + level)
    boundary = wall_thickness / radius * (radius if external else outer) ** 2 / (outer**2 - radius**2) * total
    return stress * _root(pit_depth) * boundary / pt.sqrt(_shape_factor(pit_aspect))


def raju_newman_external(
    pit_depth: Tensor, stress: Tensor, diameter: Tensor, wall_thickness: Tensor, pit_aspect: Tensor | float = 1.0
) -> Tensor:
    """Stress intensity of a pit on the outside of a pressurised cylinder.

        K = S sqrt(pi c / Q) (T/R) R^2 / (R_o^2 - R^2) (2 G0 + 2 x G1 + 3 x^2 G2 + 4 x^3 G3), x = c / R_o

    Parameters
    ----------
    pit_depth
        Depth c of the pit below the original surface, in mm.
    stress
        Nominal hoop stress S, in MPa.
    diameter
        Bore D = 2R, in mm.
    wall_thickness
        Thickness T of the wall, in mm.
    pit_aspect
        The pit's depth over its half-length. No unit.

    Returns
    -------
    Tensor
        Stress intensity at the deepest point, in MPa sqrt(m).

    Notes
    -----
    Raju and Newman (1982), with the fits of G_j in Mahmoodian (2013), Eq 6.9 and 6.12. They hold at a `pit_aspect` of
    1. At 0.8 they are 11 to 20% low, which is unsafe. R_o = R + T.
    """
    return _raju_newman(pit_depth, stress, diameter / 2, wall_thickness, pit_aspect, external=True)


def raju_newman_internal(
    pit_depth: Tensor, stress: Tensor, diameter: Tensor, wall_thickness: Tensor, pit_aspect: Tensor | float = 1.0
) -> Tensor:
    """Stress intensity of a pit on the inside of a pressurised cylinder, where the water also presses on its faces.

        K = S sqrt(pi c / Q) (T/R) R_o^2 / (R_o^2 - R^2) (2 G0 - 2 x G1 + 3 x^2 G2 - 4 x^3 G3), x = c / R

    Parameters
    ----------
    pit_depth
        Depth c of the pit below the original surface, in mm.
    stress
        Nominal hoop stress S, in MPa.
    diameter
        Bore D = 2R, in mm.
    wall_thickness
        Thickness T of the wall, in mm.
    pit_aspect
        The pit's depth over its half-length. No unit.

    Returns
    -------
    Tensor
        Stress intensity at the deepest point, in MPa sqrt(m).

    Notes
    -----
    Raju and Newman (1982), with the fits of G_j in Mahmoodian (2013), Eq 6.9 and 6.12. They hold at a `pit_aspect` of
    1. At 0.8 they are 11 to 20% low, which is unsafe. R_o = R + T.
    """
    return _raju_newman(pit_depth, stress, diameter / 2, wall_thickness, pit_aspect, external=False)


def laham_longitudinal(pit_depth: Tensor, stress: Tensor, diameter: Tensor, wall_thickness: Tensor) -> Tensor:
    """Stress intensity of a crack along the pipe.

        K = S sqrt(pi c) (0.076 x^2 + 0.0125 x + 0.6554), x = c / T

    Parameters
    ----------
    pit_depth
        Depth c of the pit below the original surface, in mm.
    stress
        Nominal hoop stress S, in MPa.
    diameter
        Bore, in mm. It has no effect, and is there so that all the intensities are called alike.
    wall_thickness
        Thickness T of the wall, in mm.

    Returns
    -------
    Tensor
        Stress intensity at the deepest point, in MPa sqrt(m).

    Notes
    -----
    The fit in Mahmoodian (2013) to the tables of Laham (1999).
    """
    depth = _relative_depth(pit_depth, wall_thickness)
    return stress * _root(pit_depth) * ((0.076 * depth + 0.0125) * depth + 0.6554)


def laham_circumferential(pit_depth: Tensor, membrane: Tensor, bending: Tensor, wall_thickness: Tensor) -> Tensor:
    """Stress intensity of a crack around the pipe.

        K = sqrt(pi c) (membrane (0.05 x + 0.6564) + bending (-0.2188 x^3 + 0.268 x^2 - 0.073 x + 0.6589)), x = c / T

    Parameters
    ----------
    pit_depth
        Depth c of the pit below the original surface, in mm.
    membrane
        Axial membrane stress, in MPa.
    bending
        Axial stress from the pipe's bending as a beam, in MPa.
    wall_thickness
        Thickness T of the wall, in mm.

    Returns
    -------
    Tensor
        Stress intensity at the deepest point, in MPa sqrt(m).

    Notes
    -----
    The fit in Mahmoodian (2013) to the tables of Laham (1999).
    """
    depth = _relative_depth(pit_depth, wall_thickness)
    in_bending = ((-0.2188 * depth + 0.268) * depth - 0.073) * depth + 0.6589
    return _root(pit_depth) * (membrane * (0.05 * depth + 0.6564) + bending * in_bending)


def fu_intensity(
    pit_depth: Tensor, stress: Tensor, diameter: Tensor, wall_thickness: Tensor, pit_aspect: Tensor
) -> Tensor:
    """Stress intensity of an outside pit along a thin steel pipe.

        K = S sqrt(pi c / Q) f

    Parameters
    ----------
    pit_depth
        Depth c of the pit below the original surface, in mm.
    stress
        Nominal hoop stress S, in MPa.
    diameter
        Bore D = 2R, in mm.
    wall_thickness
        Thickness T of the wall, in mm.
    pit_aspect
        The pit's depth over its half-length. No unit.

    Returns
    -------
    Tensor
        Stress intensity at the deepest point, in MPa sqrt(m).

    Notes
    -----
    Fu et al. (2019), as in Zhang et al. (2024), Eq A2.1. f is their fit in c/T, `pit_aspect` and T/D.
    """
    depth = _relative_depth(pit_depth, wall_thickness) ** 2
    second = 2.806 + pit_aspect * (-4.077 + 1.580 * pit_aspect)
    fourth = pit_aspect * (-1.217 + 0.776 * pit_aspect)
    influence = (0.983 - 0.028 * pit_aspect + second * depth + fourth * depth**2) * pt.exp(
        0.32 * wall_thickness / diameter
    )
    return stress * _root(pit_depth) * influence / pt.sqrt(_shape_factor(pit_aspect))


def fu_ranges(pit_depth: Tensor, diameter: Tensor, wall_thickness: Tensor, pit_aspect: Tensor) -> list[Range]:
    """Those that Zhang et al. state for their plastic J. They give no others for this."""
    return [
        Range("the pit depth over the wall", pit_depth / wall_thickness, 0.2, DEEPEST_TABULATED),
        Range("a/c", pit_aspect, 0.4, 1.5),
        Range("the wall over the radius", 2 * wall_thickness / diameter, 0.025, 0.1),
    ]


def tabulated_depths(pit_depth: Tensor, wall_thickness: Tensor) -> list[Range]:
    return [Range("the pit depth over the wall", pit_depth / wall_thickness, high=DEEPEST_TABULATED)]


def _wang_ranges(pit_depth: Tensor, wall_thickness: Tensor) -> list[Range]:
    return [Range("the pit depth over the wall", pit_depth / wall_thickness, high=1)]


def _sharp_ranges(pit_depth: Tensor, wall_thickness: Tensor, pit_aspect: Tensor) -> list[Range]:
    return [*_wang_ranges(pit_depth, wall_thickness), Range("a/c", pit_aspect, low=BLENDED_ASPECTS[1])]


def _plate_ranges(pit_depth: Tensor, wall_thickness: Tensor, pit_aspect: Tensor) -> list[Range]:
    return [*tabulated_depths(pit_depth, wall_thickness), Range("a/c", pit_aspect, 0.2, 2)]


def _cylinder_ranges(pit_depth: Tensor, diameter: Tensor, wall_thickness: Tensor, pit_aspect: Tensor) -> list[Range]:
    """The fits hold at a = c. At a/c = 0.8 they are 11 to 20% low, which is unsafe."""
    return [
        *tabulated_depths(pit_depth, wall_thickness),
        Range("a/c", pit_aspect, 0.95, 1.05),
        Range("the wall over the radius", 2 * wall_thickness / diameter, 0.1, 0.2),
    ]


_RAJU_NEWMAN = "Raju and Newman (1982), as fitted in Mahmoodian (2013)"
INTENSITIES = {
    "wang": Formula(wang_intensity, "Wang et al. (2019), and Newman-Raju for long pits", ranges=_wang_ranges),
    "wang-sharp": Formula(wang_sharp_intensity, "Wang et al. (2019), as in Ji et al. (2023)", ranges=_sharp_ranges),
    "newman-raju": Formula(newman_raju_intensity, "Newman and Raju", ranges=_plate_ranges),
    "raju-newman-external": Formula(raju_newman_external, _RAJU_NEWMAN, monotone=False, ranges=_cylinder_ranges),
    "raju-newman-internal": Formula(raju_newman_internal, _RAJU_NEWMAN, monotone=False, ranges=_cylinder_ranges),
    "laham": Formula(laham_longitudinal, "Laham (1999), as fitted in Mahmoodian (2013)", ranges=tabulated_depths),
    "fu": Formula(fu_intensity, "Fu et al. (2019), as in Zhang et al. (2024)", monotone=False, ranges=fu_ranges),
}
