"""Stress concentration factors: the peak stress in a patch over the nominal stress."""

from collections.abc import Callable
from functools import partial

from bayespipe.physics.fitted_concentration import (
    DEEP,
    DEEPEST,
    ellipsoid_concentration,
    fitted_ranges,
    regression_concentration,
)
from bayespipe.physics.formula import Formula, Range
from bayespipe.physics.patch import Patch, corrosion_patch
from bayespipe.physics.tensor import Tensor
from bayespipe.support.lazy import pt

Concentration = Callable[[Patch, Tensor], Tensor]


def bulging_concentration(patch: Patch, diameter: Tensor) -> Tensor:
    """Stress concentration from the bulging of a patch, with Folias's factor M.

        SCF = (1 - x / M) / (1 - x)
        M = sqrt(1 + 0.8 (2a)^2 / (D T)), x = c / T

    Parameters
    ----------
    patch
        The corroded patch, as `corrosion_patch` gives it.
    diameter
        Diameter D, in mm.

    Returns
    -------
    Tensor
        The peak stress over the nominal stress. No unit.

    Notes
    -----
    The form of ASME B31G, with the patch's half-length a, depth c and wall T. It was made for the plastic collapse of
    steel, so it has no notch in it.
    """
    folias = pt.sqrt(1 + 0.8 * _length_parameter(patch, diameter))
    return (patch.wall_thickness - patch.depth / folias) / (patch.wall_thickness - patch.depth)


def _length_parameter(patch: Patch, diameter: Tensor) -> Tensor:
    return (2 * patch.half_length) ** 2 / (diameter * patch.wall_thickness)


def _bulging_ranges(pit_depth: Tensor, diameter: Tensor, wall_thickness: Tensor, patch_factor: Tensor) -> list[Range]:
    patch = corrosion_patch(pit_depth, wall_thickness, patch_factor)
    return [Range("the patch's length squared over D T", _length_parameter(patch, diameter), high=20)]


# Nothing in the regression's form keeps it rising with depth, and a study may give it other coefficients.
CONCENTRATIONS = {
    "ellipsoid": Formula(
        ellipsoid_concentration,
        "Fitted to this project's finite-element runs",
        ranges=partial(fitted_ranges, deepest=DEEPEST),
    ),
    "regression": Formula(
        regression_concentration,
        "The form of Kodikara and Ji (2016), fitted to this project's finite-element runs",
        monotone=False,
        ranges=partial(fitted_ranges, deepest=DEEP),
    ),
    "bulging": Formula(bulging_concentration, "The form of ASME B31G", ranges=_bulging_ranges),
}
