"""A PyMC model's log density and its gradient, as a function of all its free variables joined into one vector."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.replace import clone_replace

from bayespipe.kernels.tape import SamplerEntry, Tape
from bayespipe.physics.tensor import Tensor
from bayespipe.support.arrays import Floats


class PointValues(NamedTuple):
    """What follows from points of the model's free vector. The leading axes are those of the points."""

    log_likelihood: Floats
    z_scores: Floats
    """Each parameter's z-score in its prior."""
    thetas: Floats
    year_effect: Floats
    laid_effect: Floats
    mode_effect: Floats


@dataclass(frozen=True)
class Density:
    """A model with its data. The outputs of its tape are the log density, `PointValues`, and the gradient."""

    size: int
    tape: Tape

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        """The log density and its gradient."""
        value, gradient = self.tape(point, (0, -1))
        return float(value), gradient

    def parts(self, point: Floats) -> tuple[float, float]:
        """The log density, and the log likelihood within it."""
        value, likelihood = self.tape(point, (0, 1))
        return float(value), float(likelihood)

    def values(self, points: Floats) -> PointValues:
        """Return the likelihood, parameters and effects at `points`, whose last axis is the free vector."""
        return PointValues(*map(np.array, self.tape(points, range(1, 1 + len(PointValues._fields)))))

    def at(self, points: Floats) -> Floats:
        """Return the log density alone, at each of `points`."""
        return self.tape(points, (0,))[0]

    def sampler_entry(self, threads: int) -> SamplerEntry:
        """Return the log density and its gradient for a sampler that calls them from C, in so many threads."""
        return self.tape.sampler_entry(0, -1, threads)


def free_sizes(model: pm.Model) -> list[int]:
    """Return the size of each free variable. Every one that is a vector has dims."""
    dims = (model.named_vars_to_dims.get(variable.name, ()) for variable in model.free_RVs)
    return [math.prod(len(model.coords[dim]) for dim in names) for names in dims]


def density_of(model: pm.Model, reported: Sequence[Tensor]) -> Callable[[Mapping[str, np.ndarray]], Density]:
    """Return a function from the model's data, by name, to its `Density`.

    `reported` holds the graphs of the fields of `PointValues` after the first. The model's likelihood must be its
    potentials, and its free variables unbounded.
    """
    point, edges = pt.dvector("point"), np.cumsum([0, *free_sizes(model)]).tolist()
    pieces = {
        variable: point[first:last] if variable.ndim else point[first]
        for variable, first, last in zip(model.free_RVs, edges, edges[1:], strict=False)
    }
    prior = pt.add(0.0, *(pm.logp(variable, piece, warn_rvs=False).sum() for variable, piece in pieces.items()))
    outputs = [prior, pt.add(0.0, 0.0, *model.potentials), *reported]
    prior, likelihood, *others = clone_replace(outputs, pieces, rebuild_strict=False)
    logp = prior + likelihood
    outputs = [logp, likelihood, *others, pt.grad(logp, point)]
    return lambda arrays: Density(edges[-1], Tape(point, edges[-1], outputs, arrays))
