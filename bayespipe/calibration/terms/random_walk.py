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


def walk_covariance(years: Indices) -> Floats:
    """Return the covariance of a random walk with yearly steps of sd 1, which is seen at `years`."""
    since = years - years.min()
    return np.minimum.outer(since, since).astype(float)


def centred(covariance: Floats, weights: Floats) -> Floats:
    """Return the covariance of a vector less its mean under `weights`."""
    centring = np.eye(len(weights)) - weights / weights.sum()
    return centring @ covariance @ centring.T


def walk_root(years: Indices, weights: Floats) -> Floats:
    """Return the symmetric square root of the covariance of a walk less its mean under `weights`."""
    variances, axes = np.linalg.eigh(centred(walk_covariance(years), weights))
    return axes * np.sqrt(variances.clip(0)) @ axes.T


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
