"""Limit states: a margin g that falls as the pit deepens. Failure is g <= 0."""

from collections.abc import Callable

from bayespipe.physics.concentration import Concentration, bulging_concentration
from bayespipe.physics.patch import corrosion_patch
from bayespipe.physics.stress import hoop_stress
from bayespipe.physics.tensor import Tensor


def lss_margin(
    pit_depth: Tensor,
    diameter: Tensor,
    wall_thickness: Tensor,
    pressure: Tensor,
    tensile_strength: Tensor,
    patch_factor: Tensor | float = 1.0,
    model_factor: Tensor | float = 1.0,
    *,
    concentration: Concentration = bulging_concentration,
) -> Tensor:
    """(sigma_y - sigma_nom SCF) / sigma_y: the stress limit state of Kodikara and Ji (2016).

    `model_factor` multiplies the stress, and carries the error of the stress model.
    """
    patch = corrosion_patch(pit_depth, wall_thickness, patch_factor)
    nominal = hoop_stress(pressure, diameter, patch.wall_thickness)
    return 1 - model_factor * nominal * concentration(patch, diameter) / tensile_strength


def perforation_margin(pit_depth: Tensor, wall_thickness: Tensor) -> Tensor:
    """(T - c) / T: the share of the wall that is left under the pit."""
    return 1 - pit_depth / wall_thickness


LIMIT_STATES: dict[str, Callable[..., Tensor]] = {"lss": lss_margin, "perforation": perforation_margin}
