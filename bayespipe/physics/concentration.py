"""Stress concentration factors: the peak stress in a patch over the nominal stress."""

from collections.abc import Callable

import pytensor.tensor as pt

from bayespipe.physics.patch import Patch
from bayespipe.physics.tensor import Tensor

Concentration = Callable[[Patch, Tensor], Tensor]


def bulging_concentration(patch: Patch, diameter: Tensor) -> Tensor:
    """(1 - x/M) / (1 - x), with x = c/T and the Folias factor M = sqrt(1 + 0.8 (2a)^2 / (D T)).

    It stands in for the regression of Kodikara and Ji (2016), whose coefficients are unpublished.
    """
    folias = pt.sqrt(1 + 0.8 * (2 * patch.half_length) ** 2 / (diameter * patch.wall_thickness))
    return (patch.wall_thickness - patch.depth / folias) / (patch.wall_thickness - patch.depth)


CONCENTRATIONS: dict[str, Concentration] = {"bulging": bulging_concentration}
