"""The interpolation of `lifetime_law.pipe_knots`, as a part of the model's graph."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pytensor.tensor as pt

from bayespipe.calibration.model.inputs import Arrays, Data, under
from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.lifetime_law.pipe_knots import PipeKnots, factor_basis, most_factor_points
from bayespipe.lifetime_law.profiles import Profiles
from bayespipe.physics.tensor import Tensor
from bayespipe.support.arrays import Indices, distinct_rows

OF_KNOTS = "pipe_knots"
"""The prefix of their inputs."""


@dataclass(frozen=True)
class KnotWeights:
    """The knots differ from one grid to another, so they enter as `inputs`."""

    profiles: Profiles
    padded_theta: Tensor
    inputs: Data

    @staticmethod
    def data(knots: PipeKnots) -> Arrays:
        """Return those inputs."""
        # One graph serves every grid, so each factor's series is made up to the highest degree with zeros.
        (builds, _, slots), targets, count = knots.weights.shape, knots.reach.shape[1], knots.factor_points
        room = [(0, 0), *[(0, most_factor_points(targets) - count)] * targets, (0, 0)]
        weights = np.pad(knots.weights.reshape(builds, *[count] * targets, slots), room).reshape(builds, -1, slots)
        data = {"slots": knots.slots, "weights": weights, "reach": knots.reach}
        for index, risk in enumerate(knots.cohort.risks):
            data[f"constant{index}"], data[f"theta_index{index}"] = risk.mean_factors
        return data

    @classmethod
    def from_data(cls, exposure: Exposure, padded_theta: Tensor, data: Data) -> Self | None:
        """None where each class is computed."""
        return cls(exposure.profiles, padded_theta, under(OF_KNOTS, data)) if exposure.profiles else None

    def means(self, risk: int) -> Tensor:
        """Return the knots' `Cohort.means`, for one of the risks."""
        return self.padded_theta[self.inputs[f"theta_index{risk}"]] * self.inputs[f"constant{risk}"]

    def slots(self, rows: Indices) -> Tensor:
        """Return the knots of these profiles, with shape (profile, slot)."""
        return self.inputs["slots"][self.profiles.era[rows]]

    def of_profiles(self, values: Tensor, rows: Indices) -> Tensor:
        """Return the values of these profiles from those of the knots. The last axis runs over either."""
        return self.interpolated(values[..., self.slots(rows)], np.arange(len(rows)), rows)

    def interpolated(self, by_slot: Tensor, source: Indices, rows: Indices) -> Tensor:
        """Return a value for each of these profiles, from its `source` among values with shape (..., source, slot)."""
        first, place = distinct_rows(np.column_stack([source, self.profiles.build[rows]]))
        weights, values = self.inputs["weights"][self.profiles.build[rows[first]]], by_slot[..., source[first], :]
        if not self.profiles.powers:
            return (weights[:, 0] * values).sum(axis=-1)[..., place]
        by_degree = (weights * values[..., None, :]).sum(axis=-1)
        return (by_degree.swapaxes(-1, -2)[..., place] * self._basis[:, rows]).sum(axis=-2)

    @cached_property
    def _basis(self) -> Tensor:
        """`factor_basis`, with shape (degree, profile)."""
        log_factors = []
        for powers in self.profiles.powers.values():
            used = np.flatnonzero(powers.any(axis=0))
            log_factors.append((pt.log(self.padded_theta[used])[:, None] * powers[:, used].T).sum(axis=0))
        return pt.stack(factor_basis(log_factors, self.inputs["reach"], most_factor_points(len(log_factors))))


@dataclass(frozen=True)
class OwnHazard:
    """The baseline of each profile. Cells are those of the hazard's grid, and give the age."""

    weights: KnotWeights
    whole: Tensor
    """The log hazard, with shape (pipe knot, age)."""
    by_mode: Tensor
    """The same, with the failure mode first."""
    span: int
    """How many ages each class of the grid has."""

    def at(self, table: Tensor, rows: Indices, cells: Indices) -> Tensor:
        """Return `whole` or `by_mode` for pairs of a profile and a cell."""
        ages = cells % self.span
        first, source = distinct_rows(np.column_stack([self.weights.profiles.era[rows], ages]))
        return self.weights.interpolated(table[..., self.weights.slots(rows[first]), ages[first, None]], source, rows)

    def summed(self, rows: Indices, cells: Indices, factors: Tensor, source: Indices) -> Tensor:
        """Return the sum over the periods of each profile's hazard times some factors. Its logarithm is interpolated.

        `cells` and `factors` have shape (source, period), and `source` gives that of each of the `rows`.
        """
        slots = self.weights.slots(rows[np.unique(source, return_index=True)[1]])
        rates = pt.exp(self.whole)[slots[:, :, None], cells[:, None] % self.span]
        return pt.exp(self.weights.interpolated(pt.log((rates * factors[:, None]).sum(axis=-1) + 1e-300), source, rows))
