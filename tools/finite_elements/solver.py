"""Linear elasticity of the pressurised pipe, with a Young's modulus of 1.

Displacements and strains are in cylindrical components, so even a long element follows the pipe's curve exactly.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from scipy import linalg, sparse
from skfem import Basis, BilinearForm, ElementHex2, LinearForm
from skfem.quadrature import get_quadrature
from skfem.refdom import RefQuad

from tools.finite_elements.mesh import ALONG, AROUND, RADIAL, Array, Indices, QuarterPipe, quarter_pipe
from tools.finite_elements.pipe import Pipe

GAUSS_ORDER = 5  # three points each way
Strain = dict[tuple[int, int], Array]


@dataclass(frozen=True)
class Peaks:
    """The greatest principal stress on each face, over the nominal stress."""

    outer: float
    bore: float

    @property
    def concentration(self) -> float:
        return max(self.outer, self.bore)


def solve(pipe: Pipe, refinement: float = 1.0, length_factor: float = 1.0, plain: bool = False) -> Peaks:
    quarter = quarter_pipe(pipe, refinement, length_factor, plain)
    moved = displacements(pipe, quarter)
    outer, bore = (face_stresses(pipe, quarter, moved, bore).max() / pipe.nominal_stress for bore in (False, True))
    return Peaks(float(outer), float(bore))


def displacements(pipe: Pipe, quarter: QuarterPipe) -> Array:
    """One row for each direction, and one column for each node."""
    around, along, _ = quarter.mesh.doflocs
    moved = np.zeros((3, len(along)))
    held = np.zeros(moved.shape, dtype=bool)
    end = np.isclose(along, along.max())
    held[AROUND] = np.isclose(around, 0) | np.isclose(around, around.max())
    held[ALONG] = np.isclose(along, 0) | end
    moved[ALONG, end] = pipe.axial_strain * along.max()

    stiffness, load = _stiffness(pipe, quarter), np.zeros(moved.shape)
    load[RADIAL] = _pressure(pipe, quarter)
    order = (quarter.banded_order[:, None] + len(along) * np.arange(3)).ravel()
    free = order[~held.ravel()[order]]
    moved.flat[free] = _solve_banded(stiffness[free][:, free], (load.ravel() - stiffness @ moved.ravel())[free])
    return moved


def face_stresses(pipe: Pipe, quarter: QuarterPipe, moved: Array, bore: bool) -> Array:
    """The greater principal stress in a face, at each of its nodes, averaged over the elements that meet there.

    It comes from the strains in the face and the known pressure on it, which converge faster than the strain across it.
    """
    on_face = ElementHex2.doflocs[:, 2] == bore
    basis, across = _face(quarter, bore, ElementHex2.doflocs[on_face, :2].T, np.ones(9))
    radius = basis.global_coordinates()[RADIAL]
    strain = np.zeros((*radius.shape, 3, 3))
    for direction in range(3):
        for (row, column), part in _strain(pipe, direction, basis.interpolate(moved[direction]), radius).items():
            strain[..., row, column] += part
            strain[..., column, row] += part * (row != column)
    across[AROUND] *= pipe.outer_radius / radius
    tangents = np.linalg.svd(np.moveaxis(across, 0, -1)[..., None, :])[2][..., 1:, :]
    lesser, greater = np.moveaxis(np.linalg.eigvalsh(tangents @ strain @ np.swapaxes(tangents, -1, -2)), -1, 0)
    poisson = pipe.poisson_ratio
    stress = (greater + poisson * lesser) / (1 - poisson**2) - bore * poisson / (1 - poisson)
    nodes: Indices = np.unique(basis.element_dofs[on_face].T.ravel(), return_inverse=True)[1]
    return np.bincount(nodes, stress.ravel()) / np.bincount(nodes)


def _strain(pipe: Pipe, direction: int, field: Any, radius: Array) -> Strain:
    """The upper triangle of the strain tensor that a displacement in one direction gives, without its zeros."""
    around, along, radial = field.grad
    around = around * (pipe.outer_radius / radius)
    if direction == ALONG:
        return {(ALONG, ALONG): along, (AROUND, ALONG): around / 2, (ALONG, RADIAL): radial / 2}
    turned = np.asarray(field) / radius
    if direction == AROUND:
        return {(AROUND, AROUND): around, (AROUND, ALONG): along / 2, (AROUND, RADIAL): (radial - turned) / 2}
    return {
        (RADIAL, RADIAL): radial,
        (AROUND, AROUND): turned,
        (AROUND, RADIAL): around / 2,
        (ALONG, RADIAL): along / 2,
    }


def _stiffness(pipe: Pipe, quarter: QuarterPipe) -> sparse.csr_array:
    """In blocks, by pairs of directions, which assembles many times faster than one form of vectors."""
    basis = Basis(quarter.mesh, ElementHex2(), intorder=GAUSS_ORDER)
    orientation = np.sign(basis.mapping.detDF(basis.X))
    if orientation.min() != orientation.max():
        raise ValueError(f"The mesh folds over itself for {pipe}.")
    radius, poisson = np.asarray(basis.global_coordinates()[RADIAL]), pipe.poisson_ratio
    twice_shear, lame = 1 / (1 + poisson), poisson / ((1 + poisson) * (1 - 2 * poisson))

    @BilinearForm
    def energy(trial: Any, test: Any, given: Any) -> Array:
        first, second = _strain(pipe, given.row, test, radius), _strain(pipe, given.column, trial, radius)
        product = sum((1 + (i != j)) * first[i, j] * second[i, j] for i, j in first if (i, j) in second)
        return (twice_shear * product + lame * _trace(first) * _trace(second)) * radius / pipe.outer_radius

    blocks = {}
    for row, column in combinations_with_replacement(range(3), 2):
        blocks[row, column] = energy.assemble(basis, row=row, column=column)
        blocks[column, row] = blocks[row, column].T
    return sparse.block_array([[blocks[row, column] for column in range(3)] for row in range(3)], format="csr")


def _trace(strain: Strain) -> Array | float:
    return sum(part for (row, column), part in strain.items() if row == column)


def _pressure(pipe: Pipe, quarter: QuarterPipe) -> Array:
    basis, across = _face(quarter, True, *get_quadrature(RefQuad, GAUSS_ORDER))
    area_per_volume = np.linalg.norm(across, axis=0) * pipe.radius / pipe.outer_radius
    return LinearForm(lambda test, _: test * area_per_volume).assemble(basis)


def _face(quarter: QuarterPipe, bore: bool, points: Array, weights: Array) -> tuple[Basis, Array]:
    """The basis at `points` of each element's face, and there the gradient of the local coordinate that crosses it."""
    elements = quarter.bore_elements if bore else quarter.outer_elements
    local = np.vstack([points, np.full(len(weights), float(bore))])
    basis = Basis(quarter.mesh, ElementHex2(), elements=elements, quadrature=(local, weights))
    return basis, basis.mapping.invDF(local, tind=elements)[2].copy()


def _solve_banded(matrix: sparse.csr_array, load: Array) -> Array:
    lower = sparse.tril(matrix, format="coo")
    bands = np.zeros(((lower.row - lower.col).max() + 1, len(load)), order="F")
    bands[lower.row - lower.col, lower.col] = lower.data
    return linalg.solveh_banded(bands, load, lower=True, overwrite_ab=True, check_finite=False)
