"""Solutions that share no strain formula, load or stress recovery with the solver, to check it against."""

import math
from typing import Any

import numpy as np
from skfem import (
    Basis,
    BilinearForm,
    ElementHex2,
    ElementQuad2,
    ElementVector,
    FacetBasis,
    LinearForm,
    MeshHex2,
    MeshQuad,
    MeshQuad2,
    condense,
    solve,
)
from skfem.helpers import dot, sym_grad
from skfem.models.elasticity import lame_parameters, linear_elasticity, linear_stress

from tools.finite_elements.mesh import Array, quarter_pipe
from tools.finite_elements.pipe import Pipe


def hemispherical_pit(poisson_ratio: float, whole_cavity: bool = False) -> float:
    """The stress at the bottom of a pit in a half-space under equal tensions of 1, solved about its axis in 2-D.

    `whole_cavity` makes the surface a plane of symmetry. The exact answer is then 24 / (14 - 10 nu).
    """
    grid = MeshQuad2.from_mesh(MeshQuad.init_tensor(np.linspace(0, 1, 41) ** 2, np.linspace(0, math.pi / 2, 25)))
    outwards, polar = grid.doflocs
    mesh = MeshQuad2(100.0**outwards * np.array([np.sin(polar), np.cos(polar)]), grid.t)
    basis = Basis(mesh, ElementVector(ElementQuad2()))
    lame, shear = lame_parameters(1, poisson_ratio)

    @BilinearForm
    def energy(trial: Any, test: Any, given: Any) -> Array:
        radius = given.x[0]
        first, second = sym_grad(trial), sym_grad(test)
        swelling = (np.trace(first) + trial[0] / radius) * (np.trace(second) + test[0] / radius)
        product = (first * second).sum(axis=(0, 1)) + trial[0] * test[0] / radius**2
        return (2 * shear * product + lame * swelling) * radius

    far, axis, surface = np.isclose(outwards, 1), np.isclose(polar, 0), np.isclose(polar, math.pi / 2)
    held = np.column_stack([far | axis, far | (surface & whole_cavity)]).ravel()
    uniform = (mesh.doflocs.T * [1 - poisson_ratio, -2 * poisson_ratio]).ravel()
    moved = solve(*condense(energy.assemble(basis), np.zeros(basis.N), x=uniform, D=np.flatnonzero(held)))
    nearest = np.argmin(np.where(np.isclose(outwards, 0) & ~axis, polar, np.inf))
    return float(moved[2 * nearest] / mesh.doflocs[0, nearest] / (1 - poisson_ratio))


def cartesian_concentration(pipe: Pipe) -> float:
    """The same mesh rolled into a pipe with held ends, and solved with scikit-fem's own elasticity."""
    quarter = quarter_pipe(pipe)
    around, along, radius = quarter.mesh.doflocs
    angle = around / pipe.outer_radius
    mesh = MeshHex2(np.array([radius * np.sin(angle), along, radius * np.cos(angle)]), quarter.mesh.t)
    element, constants = ElementVector(ElementHex2()), lame_parameters(1, pipe.poisson_ratio)
    bore = quarter.mesh.facets_satisfying(lambda x: np.isclose(x[2], pipe.radius))
    load = LinearForm(lambda test, given: -dot(given.n, test)).assemble(FacetBasis(mesh, element, facets=bore))
    stiffness = linear_elasticity(*constants).assemble(Basis(mesh, element, intorder=5))
    ends = np.isclose(along, 0) | np.isclose(along, along.max())
    anchor = np.arange(len(along)) == np.argmax(around + along)
    held = np.column_stack([np.isclose(np.sin(angle), 0), ends, anchor]).ravel()
    moved = solve(*condense(stiffness, load, D=np.flatnonzero(held)))

    nodes = Basis(mesh, element, quadrature=(ElementHex2.doflocs.T, np.ones(27)))
    stress = linear_stress(*constants)(sym_grad(nodes.interpolate(moved)))
    greatest = np.linalg.eigvalsh(np.moveaxis(stress, (0, 1), (-2, -1)))[..., -1]
    in_patch = (along[mesh.t] < pipe.half_length).any(axis=0) & (around[mesh.t] < pipe.half_width).any(axis=0)
    return float(greatest[in_patch].max() / pipe.nominal_stress)
