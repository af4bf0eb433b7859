"""A PyMC model's log density and its gradient, as a function of all its free variables joined into one vector."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.replace import clone_replace

from bayespipe.kernels.graph_function import GraphFunction
from bayespipe.kernels.tape import SamplerEntry
from bayespipe.physics.tensor import Tensor
from bayespipe.support.arrays import Floats


class PointValues(NamedTuple):
    """What follows from points of the model's free vector. The leading axes are those of the points."""

    log_likelihood: Floats
    z_scores: Floats
    """Each parameter's z-score in its prior."""
    thetas: Floats
    effects: dict[str, Floats]
    """By `Effect.stored_name`, and then any variables that were added in PyMC."""


@dataclass(frozen=True)
class Density:
    """A model with its data. The outputs of its tape are the log density, `PointValues`, and the gradient."""

    size: int
    effects: Sequence[str]
    """The names of those."""
    tape: GraphFunction

    @property
    def fallback_reason(self) -> str | None:
        """What the tape refused, if stock PyTensor computes this density. None if the tape does."""
        return self.tape.fallback_reason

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
        likelihood, z_scores, thetas, *effects = map(np.array, self.tape(points, range(1, 4 + len(self.effects))))
        return PointValues(likelihood, z_scores, thetas, dict(zip(self.effects, effects, strict=True)))

    def at(self, points: Floats) -> Floats:
        """Return the log density alone, at each of `points`."""
        return self.tape(points, (0,))[0]

    def sampler_entry(self, threads: int) -> SamplerEntry:
        """Return the log density and its gradient for a sampler that calls them in so many threads."""
        return self.tape.sampler_entry(0, -1, threads)


def shape_of(model: pm.Model, name: str) -> tuple[int, ...]:
    """Return the shape of one of the model's own variables. Every one that is not a scalar has dims."""
    return tuple(len(model.coords[dim]) for dim in model.named_vars_to_dims.get(name, ()))


def free_sizes(model: pm.Model) -> list[int]:
    """Return the size of each free variable."""
    return [math.prod(shape_of(model, variable.name)) for variable in model.free_RVs]


class FreeVector:
    """A model's free variables, which must be unbounded, as the pieces of one vector `point` of this `size`.

    So many `further` elements come after them.
    """

    def __init__(self, model: pm.Model, further: int = 0) -> None:
        edges = np.cumsum([0, *free_sizes(model)]).tolist()
        self.point, self.size = pt.dvector("point"), edges[-1] + further
        self._pieces = {
            variable: self.point[first:last] if variable.ndim else self.point[first]
            for variable, first, last in zip(model.free_RVs, edges, edges[1:], strict=False)
        }

    def at_point(self, graphs: Sequence[Tensor]) -> list[Tensor]:
        """Return graphs of the free variables as graphs of the `point`."""
        return list(clone_replace(list(graphs), self._pieces, rebuild_strict=False))

    def log_prior(self) -> Tensor:
        """Return that of the free variables, as a graph of the `point`."""
        return self.at_point([self._log_prior()])[0]

    def _log_prior(self) -> Tensor:
        return pt.add(0.0, *(pm.logp(one, piece, warn_rvs=False).sum() for one, piece in self._pieces.items()))

    def density_outputs(self, likelihood: Tensor, reported: Sequence[Tensor]) -> list[Tensor]:
        """Return the outputs of a `Density`. `reported` holds the z-scores, the parameters and each effect."""
        prior, likelihood, *others = self.at_point([self._log_prior(), likelihood, *reported])
        logp = prior + likelihood
        return [logp, likelihood, *others, pt.grad(logp, self.point)]
