"""A graded mesh of 27-node hexahedra for a quarter of the pipe, unrolled.

Its coordinates are the arc around the outer face, the distance along the pipe, and the radius. In plan it is a square
core under the deepest point, then rings out to the patch's rim and on to the edges. Each node of the plan heads a
column through the wall. The columns lean outwards, so that the one at the rim halves the corner there.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from skfem import ElementHex2, MeshHex2

from tools.finite_elements.pipe import Pipe

Array = NDArray[np.float64]
Indices = NDArray[np.int64]
AROUND, ALONG, RADIAL = range(3)
# Elements at a refinement of 1.
CORE_SIDE, PATCH_RINGS, LAYERS = 4, 6, 4
RING_GROWTH = 2.0


@dataclass(frozen=True)
class QuarterPipe:
    mesh: MeshHex2
    banded_order: Indices
    """The nodes ring by ring, which keeps the stiffness matrix narrow."""
    outer_elements: Indices
    """Their third local coordinate is 0 on the outer face, and in the patch."""
    bore_elements: Indices
    """Their third local coordinate is 1 on the bore."""


def quarter_pipe(pipe: Pipe, refinement: float = 1.0, length_factor: float = 1.0, plain: bool = False) -> QuarterPipe:
    """`refinement` multiplies the elements in each direction. `plain` fills the patch in, and keeps its grading."""
    side, patch_rings, layers = (round(count * refinement) for count in (CORE_SIDE, PATCH_RINGS, LAYERS))
    disc = _quarter_disc(side, patch_rings, core=min(0.25, 0.4 * math.sqrt((1 - pipe.depth) / pipe.depth)))
    top, bottom = _patch_faces(pipe, disc, plain)

    rim = slice(-(4 * side + 1), None)
    edge = _edge(pipe, side, length_factor)
    growth = math.log1p(np.linalg.norm(edge - top[rim, :2], axis=1).max() / (0.5 * pipe.depth))
    far_rings = round(math.ceil(growth / math.log(RING_GROWTH)) * refinement)
    steps = _graded(np.linspace(0, 1, 2 * far_rings + 1)[1:], growth)
    top, bottom = (
        np.vstack([face, _rings(face[rim], _level(edge, face[-1, RADIAL]), steps)]) for face in (top, bottom)
    )

    heights = np.linalg.norm(bottom - top, axis=1, keepdims=True)
    shares = _graded(np.linspace(0, 1, 2 * layers + 1), np.log1p(heights / (0.4 * pipe.depth)))
    nodes = (top[:, None] + shares[..., None] * (bottom - top)[:, None]).reshape(-1, 3)

    cells = _hexahedra(_plan_cells(side, patch_rings + far_rings), layers)
    mesh = MeshHex2(np.ascontiguousarray(nodes.T), cells)
    order = np.empty(len(nodes), dtype=np.int64)
    order[cells] = mesh.dofs.element_dofs
    first = np.arange(0, cells.shape[1], layers)
    return QuarterPipe(mesh, order, first, first + layers - 1)


def _graded(even: Array, growth: Array | float) -> Array:
    """From 0 to 1, in steps that end exp(growth) times as long as they start."""
    return np.expm1(growth * even) / np.expm1(growth)


def _rings(inner: Array, outer: Array, steps: Array) -> Array:
    return (inner + steps[:, None, None] * (outer - inner)).reshape(-1, inner.shape[1])


def _level(plan: Array, radius: float) -> Array:
    return np.column_stack([plan, np.full(len(plan), radius)])


def _shell(size: int) -> Indices:
    """The grid points on the two far sides of a square, anticlockwise."""
    return np.array([(size, step) for step in range(size)] + [(step, size) for step in range(size, -1, -1)])


def _core_grid(side: int) -> Indices:
    return np.vstack([_shell(size) for size in range(2 * side + 1)])


def _quarter_disc(side: int, rings: int, core: float) -> Array:
    """Of radius 1. The core's far corner is drawn in, to share its angle between the three elements that meet there."""
    square = _core_grid(side) / (2 * side)
    centre = core * square * (1 - 0.15 * square[:, ::-1] ** 2)
    angles = np.linspace(0, math.pi / 2, 4 * side + 1)
    arc = np.column_stack([np.cos(angles), np.sin(angles)])
    steps = _graded(np.linspace(0, 1, 2 * rings + 1)[1:], math.log(0.35 / core))
    return np.vstack([centre, _rings(centre[-len(arc) :], arc, steps)])


def _patch_faces(pipe: Pipe, disc: Array, plain: bool) -> tuple[Array, Array]:
    """The two ends of each column in the patch. The disc's radius is the ellipsoid's polar angle, in right angles."""
    polar = np.linalg.norm(disc, axis=1, keepdims=True)
    plan = disc * (math.pi / 2) * np.sinc(polar / 2) * [pipe.half_width, pipe.half_length]
    thickness = 1 - (0 if plain else pipe.depth) * np.cos(polar * math.pi / 2)
    return np.hstack([plan, pipe.radius + thickness]), _level(plan + disc * thickness, pipe.radius)


def _edge(pipe: Pipe, side: int, length_factor: float) -> Array:
    """The far side of the pipe, then its end."""
    half_turn = math.pi * pipe.outer_radius
    return _shell(2 * side) / (2 * side) * [half_turn, length_factor * (pipe.half_length + 1.5 * half_turn)]


def _plan_cells(side: int, rings: int) -> Indices:
    """The 3 by 3 nodes of each quadrilateral."""
    grid = _core_grid(side)
    core = np.empty((2 * side + 1, 2 * side + 1), dtype=np.int64)
    core[tuple(grid.T)] = np.arange(len(grid))
    per_ring = 4 * side + 1
    around = len(grid) - per_ring + np.arange((2 * rings + 1) * per_ring).reshape(-1, per_ring)
    windows = (np.lib.stride_tricks.sliding_window_view(block, (3, 3))[::2, ::2] for block in (core, around))
    return np.concatenate([window.reshape(-1, 3, 3) for window in windows])


def _hexahedra(plan_cells: Indices, layers: int) -> Indices:
    first, second, third = np.rint(2 * ElementHex2.doflocs).astype(np.int64).T
    nodes = plan_cells[:, None, first, second] * (2 * layers + 1) + 2 * np.arange(layers)[:, None] + third
    return np.ascontiguousarray(nodes.reshape(-1, 27).T)
