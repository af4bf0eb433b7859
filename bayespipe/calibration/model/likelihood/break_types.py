"""The likelihood of the recorded types of the breaks, given that they happened.

The modes are competing risks. A break is of each mode with the chance of that mode's share in the hazard, and a type
that names several has the sum of their shares. One of unknown type has them all, so it counts only in the total.
"""

from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayespipe.calibration.model.likelihood.likelihood import Likelihood, NameFor, Quantities
from bayespipe.calibration.reduction.typed_breaks import TypedBreaks
from bayespipe.physics.tensor import Tensor
from bayespipe.support.arrays import Indices, distinct_rows
from bayespipe.support.failure_modes import MODES

LEAST_WEIGHT = 1e-300


@dataclass(frozen=True)
class BreakTypes(Likelihood):
    """`cells` gives each row of `types` its cell of the hazard's grid."""

    types: TypedBreaks
    cells: Indices

    def total(self, at: Quantities) -> Tensor:
        (weights, place), counts = self._weights(at), self.types.counts
        named = (weights[:, place] * self.types.named.T).sum(axis=0) + LEAST_WEIGHT
        return (pt.log(named) * counts).sum() - (pt.log(weights.sum(axis=0)) * np.bincount(place, counts)).sum()

    def observe(self, at: Quantities, name_for: NameFor) -> None:
        """The mode of each break that has one, and that each break with several is of one of those."""
        (weights, place), types, model = self._weights(at), self.types, pm.modelcontext(None)
        shares, rows = (weights / weights.sum(axis=0)).T[place], types.breaks["row"]
        alone = types.named.sum(axis=1)[rows] == 1
        if len(single := rows[alone]):
            model.add_coord("typed_break", single.index)
            seen = types.named[single].argmax(axis=1)
            pm.Categorical(name_for("break_mode"), shares[single.to_numpy()], observed=seen, dims="typed_break")
        if len(mixed := rows[~alone]):
            model.add_coord("mixed_break", mixed.index)
            chance = (shares[mixed.to_numpy()] * types.named[mixed]).sum(axis=1).clip(0, 1)
            pm.Bernoulli(name_for("among_modes"), chance, observed=np.ones(len(mixed), dtype=int), dims="mixed_break")

    def _weights(self, at: Quantities) -> tuple[Tensor, Indices]:
        """Return numbers in proportion to the modes' shares, with shape (mode, place), and each row's place.

        Rows that differ only in their type share one.
        """
        own, types = at.log_rate.own if at.log_rate else None, self.types
        first, place = distinct_rows(np.column_stack([types.profile, self.cells, types.step]))
        cell, step = self.cells[first], types.step[first]
        if own:
            weights = pt.exp(own.at(own.by_mode, types.profile[first], cell))
        else:
            weights = pt.exp(at.by_mode).reshape((len(MODES), -1))[:, cell]
        if drift := self.types.drift:
            weights = weights * pt.exp(at.values[drift.stored_name])[:, step]
        return weights, place
