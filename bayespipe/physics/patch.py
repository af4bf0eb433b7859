"""The shape of the corroded area around the deepest pit (Kodikara and Ji 2016)."""

from typing import NamedTuple

from bayespipe.physics.tensor import Tensor
from bayespipe.support.lazy import pt

UNIFORM_LOSS_SHARE = 0.1
LENGTH_PER_DEPTH = 6.262
LENGTH_AT_START_MM = 2.8784
ASPECT_RATIO = 1.15
# A pit is held this far short of the inner face, so that stresses and their gradients stay finite.
THINNEST_LIGAMENT = 1e-9


class Patch(NamedTuple):
    """An elliptical patch in a wall that has also thinned all over.

    Attributes
    ----------
    half_length
        a, along the pipe, in mm.
    half_width
        b, around the pipe, in mm.
    depth
        Below the thinned surface, in mm.
    wall_thickness
        After the uniform loss, in mm.
    """

    half_length: Tensor
    half_width: Tensor
    depth: Tensor
    wall_thickness: Tensor


def within_wall(pit_depth: Tensor, wall_thickness: Tensor) -> Tensor:
    return pt.minimum(pit_depth, wall_thickness * (1 - THINNEST_LIGAMENT))


def ligament(pit_depth: Tensor, wall_thickness: Tensor) -> Tensor:
    return wall_thickness - within_wall(pit_depth, wall_thickness)


def corrosion_patch(pit_depth: Tensor, wall_thickness: Tensor, patch_factor: Tensor | float = 1.0) -> Patch:
    """The corroded patch that goes with a pit of some depth.

        2a = patch_factor (6.262 c + 2.8784 mm), a / b = 1.15, uniform loss = c / 10

    Parameters
    ----------
    pit_depth
        Depth c of the pit below the original surface, in mm.
    wall_thickness
        Thickness T of the wall, in mm.
    patch_factor
        Factor on the patch's length and width. No unit.

    Returns
    -------
    Patch
        Its sizes, and the wall around it.

    Notes
    -----
    Kodikara and Ji (2016). The pit depth includes the uniform loss, so the ligament under the pit is T - c.
    """
    depth = within_wall(pit_depth, wall_thickness)
    uniform_loss = UNIFORM_LOSS_SHARE * depth
    half_length = patch_factor * (LENGTH_PER_DEPTH * depth + LENGTH_AT_START_MM) / 2
    return Patch(half_length, half_length / ASPECT_RATIO, depth - uniform_loss, wall_thickness - uniform_loss)
