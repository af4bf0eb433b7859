"""Random walks over the years, as normal vectors that average 0."""

from dataclasses import dataclass

import numpy as np

from bayespipe.calibration.terms.term import Effect, Values
from bayespipe.physics.tensor import Tensor
from bayespipe.support.arrays import Floats, Indices

STEP_YEARS = 5


def walk_step(years: Floats) -> Indices:
    """The first year of the step of a walk that holds each of the `years`."""
    return (np.round(years) // STEP_YEARS * STEP_YEARS).astype(np.intp)


def walk_axes(years: Indices, weights: Floats) -> tuple[Floats, Floats]:
    """Return the eigenvalues and eigenvectors of the covariance of a random walk with yearly steps of sd 1.

    The walk is seen at `years`, less its mean under `weights`.
    """
    since, centring = years - years[0], np.eye(len(years)) - weights / weights.sum()
    variances, axes = np.linalg.eigh(centring @ np.minimum.outer(since, since) @ centring.T)
    return variances.clip(0), axes


def walk_root(years: Indices, weights: Floats) -> Floats:
    """Return the symmetric square root of that covariance."""
    variances, axes = walk_axes(years, weights)
    return axes * np.sqrt(variances) @ axes.T


@dataclass(frozen=True, eq=False)
class RandomWalk(Effect):
    """An effect whose labels are the steps of a walk."""

    root: Floats
    """From `walk_root`."""

    def from_normal(self, values: Values, normal: Tensor) -> Tensor:
        return (normal[..., None, :] * self.root).sum(axis=-1)


def along_axes(axes: Tensor, vector: Tensor) -> Tensor:
    """Return a vector's components along the columns of `axes`."""
    return (vector[..., :, None] * axes).sum(axis=-2)


def from_axes(axes: Tensor, along: Tensor) -> Tensor:
    """Return the vector that has these components along the columns of `axes`."""
    return (along[..., None, :] * axes).sum(axis=-1)
