"""Stress concentration factors fitted to the finite-element runs in data/scf.csv.

Each is the greatest principal stress in the wall at a patch, over p D / (2 T). D = 2R is the bore, and T the wall
around the patch. The patch has half-length a along the pipe, half-width b and depth c. The pipe's ends are held still.
`python -m tools.finite_elements.fit` prints the coefficients and errors below.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from bayespipe.physics.formula import Range
from bayespipe.physics.patch import Patch, corrosion_patch
from bayespipe.physics.tensor import Tensor
from bayespipe.support.lazy import pt

# What the runs cover.
POISSON_RATIO = 0.21  # of grey cast iron, as in models/presets/limit-states.toml
SHALLOWEST, DEEP, DEEPEST = 0.05, 0.9, 0.98  # c / T. The regression is fitted up to DEEP.
RADII = (4.0, 30.0)  # R / T
SPREADS = (1.0, 25.0)  # sqrt(a b) / c, which is 1 for a hemisphere
ASPECTS = (0.5, 3.0)  # a / b
WIDEST_TURN = 0.5  # 2b over the outer circumference
# The regression sees at least this share of the wall as its depth, since its powers have no slope at 0.
LEAST_DEPTH = 1e-12


class FittingError(NamedTuple):
    """A lognormal model factor: the finite-element stress over the formula's, on runs held out of the fit."""

    bias: float
    """Its mean."""
    cov: float


ELLIPSOID_COEFFICIENTS = (0.94945, 0.31415, 1.9521, 0.59709, 0.29407, 1.0888, 0.057026, 1.6142, -1.4845, 1.1339)
REGRESSION_COEFFICIENTS = (
    *(0.29772, 0.43047, 8.7422, 2.3902, 0.72833, 0.5127, 1.1204),
    *(-2.4975, -2.2018, -0.13523, -1.5783, 0.99685, -0.72889, 0.66675),
)
FITTING_ERRORS = {"ellipsoid": FittingError(1.002, 0.048), "regression": FittingError(1.015, 0.131)}


def ellipsoid_concentration(
    patch: Patch, diameter: Tensor, *, coefficients: Sequence[Tensor | float] = ELLIPSOID_COEFFICIENTS
) -> Tensor:
    """Stress concentration at an ellipsoidal patch, fitted to finite-element runs.

        SCF = 1 + N + (S + z L) / (1 + z)
        N = k1 r^k2 c / b                        the notch, which is all that a small pit has
        S = k3 r^k4 sqrt(l) x / (1 - x)^k5       a short patch, whose load passes around it
        L = (1 + k6 / (1 + k7 w^4)) x / (1 - x)  a long one, whose ligament bears the load, and bends if it is narrow
        z = k8 r^k9 exp(-k10 x) l^4              the passage from short to long
        x = c / T, r = a / b, l = a / sqrt(R T), w = b / sqrt(R T)

    Parameters
    ----------
    patch
        The corroded patch, as `corrosion_patch` gives it.
    diameter
        Bore D = 2R, in mm.
    coefficients
        The formula's constants. By default, those fitted to this project's finite-element runs.

    Returns
    -------
    Tensor
        The peak stress over the nominal stress. No unit.

    Notes
    -----
    The patch has half-length a, half-width b, depth c and wall T. The runs are this project's own, in data/scf.csv.
    """
    k1, k2, k3, k4, k5, k6, k7, k8, k9, k10 = coefficients
    lost = patch.depth / patch.wall_thickness
    left = (patch.wall_thickness - patch.depth) / patch.wall_thickness
    log_aspect = pt.log(patch.half_length / patch.half_width)
    shell = _shell_length(patch, diameter)
    length, width = patch.half_length / shell, patch.half_width / shell
    notch = k1 * pt.exp(k2 * log_aspect) * patch.depth / patch.half_width
    short = k3 * pt.exp(k4 * log_aspect - k5 * pt.log(left)) * pt.sqrt(length) * lost
    long = (1 + k6 / (1 + k7 * width**4)) * lost / left
    passage = k8 * pt.exp(k9 * log_aspect - k10 * lost) * length**4
    return 1 + notch + (short + passage * long) / (1 + passage)


def regression_concentration(
    patch: Patch, diameter: Tensor, *, coefficients: Sequence[Tensor | float] = REGRESSION_COEFFICIENTS
) -> Tensor:
    """Stress concentration at a patch, in the regression form of Kodikara and Ji (2016).

        SCF = 1 + (3 (1 - nu^2))^(1/4) / 2 (P1 + P2 + P3) / (P4 + P5 + P6) P7
        Pi = alpha_i v_i^beta_i

    Parameters
    ----------
    patch
        The corroded patch, as `corrosion_patch` gives it.
    diameter
        Bore D = 2R, in mm.
    coefficients
        alpha_1 to alpha_7, then beta_1 to beta_7. By default, those fitted to this project's finite-element runs.

    Returns
    -------
    Tensor
        The peak stress over the nominal stress. No unit.

    Notes
    -----
    v runs twice through the patch's a, b and c over sqrt(R T), and ends with c / (T - c). The authors' own coefficients
    were not published.
    """
    if len(coefficients) != len(REGRESSION_COEFFICIENTS):
        raise ValueError(f"Give 14 coefficients, alpha_1 to alpha_7 and then beta_1 to beta_7, not {len(coefficients)}")
    depth = pt.maximum(patch.depth, LEAST_DEPTH * patch.wall_thickness)
    sizes = [size / _shell_length(patch, diameter) for size in (patch.half_length, patch.half_width, depth)]
    bases = [*sizes, *sizes, depth / (patch.wall_thickness - depth)]
    p1, p2, p3, p4, p5, p6, p7 = (
        alpha * base**beta for alpha, beta, base in zip(coefficients[:7], coefficients[7:], bases, strict=True)
    )
    return 1 + (3 * (1 - POISSON_RATIO**2)) ** 0.25 / 2 * (p1 + p2 + p3) / (p4 + p5 + p6) * p7


def _shell_length(patch: Patch, diameter: Tensor) -> Tensor:
    return pt.sqrt(diameter / 2 * patch.wall_thickness)


def fitted_ranges(
    pit_depth: Tensor, diameter: Tensor, wall_thickness: Tensor, patch_factor: Tensor, *, deepest: float
) -> list[Range]:
    """The aspect of `corrosion_patch` is fixed, and within the runs."""
    patch = corrosion_patch(pit_depth, wall_thickness, patch_factor)
    spread = pt.sqrt(patch.half_length * patch.half_width) / patch.depth
    turn = 2 * patch.half_width / (math.pi * (diameter + 2 * patch.wall_thickness))
    return [
        Range("the patch's depth over the wall", patch.depth / patch.wall_thickness, SHALLOWEST, deepest),
        Range("the radius over the wall", diameter / (2 * patch.wall_thickness), *RADII),
        Range("the patch's mean radius over its depth", spread, *SPREADS),
        Range("the patch's width over the circumference", turn, high=WIDEST_TURN),
    ]
