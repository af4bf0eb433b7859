"""Nominal stress in the wall, in MPa."""

from bayespipe.physics.tensor import Tensor


def hoop_stress(pressure: Tensor, diameter: Tensor, wall_thickness: Tensor) -> Tensor:
    """p D / (2 T), for a thin wall."""
    return pressure * diameter / (2 * wall_thickness)
