"""The terms as linear functions of the blocks on the hazard, and the normal likelihood of those blocks that follows.

The slopes come from each term's own graph, so a new term needs nothing here. As with `smoothed_rates`, nothing in this
module can change the posterior.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from bayespipe.calibration.model.coordinates.blocks import Block
from bayespipe.calibration.model.coordinates.smoothed_rates import SmoothedRates
from bayespipe.calibration.model.hazard_grid import HazardGrid
from bayespipe.calibration.model.priors import log_gains
from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.calibration.terms.factors import at_draws, term_table
from bayespipe.calibration.terms.term import Term, Values
from bayespipe.physics.tensor import Tensor
from bayespipe.support.arrays import Floats

STEP = 1e-4  # of the central differences


@dataclass(frozen=True)
class NormalLikelihood:
    """The failure records' log likelihood to second order, in the elements of some blocks."""

    precision: Floats
    gradient: Floats
    """Where the elements and the baseline's log hazard are all 0."""
    with_cells: Floats
    """The precision between each element and the baseline's log hazard, with shape (element, class, age)."""

    @classmethod
    def from_rates(cls, exposure: Exposure, rates: SmoothedRates, blocks: Sequence[Block], grid: HazardGrid) -> Self:
        """It holds for every grid with the same cells as this one."""
        slopes = {term: _slopes(exposure, term, blocks) for term in exposure.terms}
        cells, shape = grid.cells(exposure).ravel(), grid.interpolation.shape[:2]

        def on_elements(table: Floats) -> Floats:
            by_group = table.sum(axis=1, keepdims=True)
            sums = {term: term.summed_by_key(table if term.by_year else by_group) for term in slopes}
            return np.sum([np.tensordot(slopes[term], sums[term], 2) for term in slopes], axis=0)

        precision, with_cells = [], []
        for element in range(sum(len(block.labels) for block in blocks)):
            moved = [own[element][term.key_of_group] for term, own in slopes.items() if own[element].any()]
            weighted = rates.weighted(sum(moved, np.zeros((1, 1))))
            precision.append(on_elements(weighted))
            with_cells.append(np.bincount(cells, weighted.ravel(), np.prod(shape)).reshape(shape))
        wanted = rates.log_rate - np.log(exposure.factors(exposure.cohort.centre[None]).at(exposure.years)[0])
        return cls(np.array(precision), on_elements(rates.gradient + rates.weighted(wanted)), np.array(with_cells))

    def gradient_on(self, grid: HazardGrid) -> Floats:
        """Return the gradient where the elements are 0, as a matrix on 1 and the log hazard at the grid's knots."""
        with_knots = np.einsum("eca,cak->eck", self.with_cells, grid.interpolation)
        return np.column_stack([self.gradient, -with_knots.reshape(len(with_knots), -1)])


def _slopes(exposure: Exposure, term: Term, blocks: Sequence[Block]) -> Floats:
    """What a unit of each element adds to a term at the priors' centres, with shape (element, key, period or 1)."""
    cohort, effect = exposure.cohort, term.effect
    size, on_log_theta, on_normal = len(effect.labels) if effect else 0, [], []
    for block in blocks:
        count, parameters = len(block.labels), [cohort.parameters[index] for index in block.parameters]
        on_normal.append(np.eye(size) if effect and block.effect is effect else np.zeros((count, size)))
        on_log_theta.append(np.zeros((count, len(cohort.parameters) + 1)))
        if parameters and parameters[0].pool:  # its factors are measured from their mean
            breaks = np.array([parameter.breaks for parameter in parameters])
            on_log_theta[-1][:, block.parameters] = np.eye(count) - (breaks / breaks.sum())[:, None]
        elif parameters:
            on_log_theta[-1][:, block.parameters] = np.diag(log_gains(parameters))

    def graph(padded_theta: Tensor, normal: Tensor) -> Tensor:
        effects = {effect.stored_name: effect.from_normal(Values(cohort, padded_theta), normal)} if effect else {}
        return term_table(term, Values(cohort, padded_theta, effects), exposure.years)

    log_steps, steps = (STEP * np.vstack([*parts, *(-part for part in parts)]) for parts in (on_log_theta, on_normal))
    above, below = np.split(at_draws(graph, np.append(cohort.centre, 1) * np.exp(log_steps), steps), 2)
    return (above - below) / (2 * STEP)
