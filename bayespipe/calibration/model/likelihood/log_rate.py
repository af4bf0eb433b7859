"""The log break rate of each group in each period, kept in its parts so that sums over it stay cheap."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pytensor.tensor as pt

from bayespipe.calibration.model.knot_weights import OwnHazard
from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.calibration.terms.term import Term
from bayespipe.physics.tensor import Tensor
from bayespipe.support.arrays import Floats, Indices, distinct_rows


@dataclass(frozen=True)
class LogRate:
    """That of one unit length."""

    exposure: Exposure
    baseline: Tensor
    """By cell of the hazard's grid."""
    cells: Indices
    """With shape (group, period)."""
    steady: Tensor
    """For each group, the sum of the terms that do not change with the year."""
    by_year: Mapping[Term, Tensor]
    """The other terms, each with shape (key, period)."""
    own: OwnHazard | None
    """It takes the place of the `baseline` where a class has several profiles."""

    def at(self, groups: Indices, periods: Indices) -> Tensor:
        """Return it for pairs of a group and a period."""
        by_year = (table[term.key_of_group[groups], periods] for term, table in self.by_year.items())
        return sum(by_year, self._baseline_at(groups, periods) + self.steady[groups])

    def table(self, groups: Indices) -> Tensor:
        """Return it for these `groups`, with shape (group, period)."""
        rows, periods = np.indices(shape := (len(groups), self.cells.shape[1])).reshape(2, -1)
        return self.at(groups[rows], periods).reshape(shape)

    def weighted_sum(self, counts: Floats) -> Tensor:
        """Return its sum with these `counts` by group and period, at the cost of its parts alone."""
        if self.own:
            total = (self._baseline_at(*np.nonzero(counts)) * counts[np.nonzero(counts)]).sum()
        else:
            by_cell = np.bincount(self.cells.ravel(), counts.ravel())
            total = (self.baseline[: len(by_cell)] * by_cell).sum()
        total += (self.steady * counts.sum(axis=1)).sum()
        return sum(((table * term.summed_by_key(counts)).sum() for term, table in self.by_year.items()), total)

    @cached_property
    def expected(self) -> Tensor:
        """The breaks that a unit length of each group expects over the time that it was watched."""
        return self.summed(np.arange(len(self.cells)), self.exposure.watched)

    def summed(self, groups: Indices, watched: Floats) -> Tensor:
        """Return the sum of the rate times `watched`, which has a row of periods for each of these `groups`."""
        if self.own is None:
            rates, _, history = self._by_history(groups, watched)
            return rates.sum(axis=1)[history] * pt.exp(self.steady[groups])
        profiles, ages = self.exposure.group_profile[groups], self.cells[groups] % self.own.span
        alike = np.column_stack([self.own.weights.profiles.era[profiles], ages])
        factors, first, history = self._factors(groups, watched, alike)
        return self.own.summed(profiles, ages[first], factors, history) * pt.exp(self.steady[groups])

    @cached_property
    def by_history(self) -> tuple[Tensor, Indices, Indices]:
        """The breaks that a class's unit length expects in each period, less the steady terms.

        Groups with the same history share a row. These are the rows, a group that has each, and each group's row.
        """
        return self._by_history(np.arange(len(self.cells)), self.exposure.watched)

    def _by_history(self, groups: Indices, watched: Floats) -> tuple[Tensor, Indices, Indices]:
        factors, first, history = self._factors(groups, watched, self.cells[groups])
        return pt.exp(self.baseline)[self.cells[groups[first]]] * factors, first, history

    def _factors(self, groups: Indices, watched: Floats, alike: Indices) -> tuple[Tensor, Indices, Indices]:
        """`watched` times the terms that change with the year, for the rows that differ in those or in `alike`."""
        keys = [term.key_of_group[groups] for term in self.by_year]
        first, history = distinct_rows(np.column_stack([alike, watched, *keys]))
        factors = pt.as_tensor(watched[first])
        for key, table in zip(keys, self.by_year.values(), strict=True):
            factors = factors * pt.exp(table)[key[first]]
        return factors, first, history

    def _baseline_at(self, groups: Indices, periods: Indices) -> Tensor:
        cells = self.cells[groups, periods]
        if self.own is None:
            return self.baseline[cells]
        # Far from where they were chosen, the knots give a hazard and a sum of it that disagree, and the likelihood has
        # false modes there. So on a rough grid, a group's hazard is its class's times one factor, which gives that sum.
        (rates, _, history), is_rough = self.by_history, self.own.weights.inputs["is_rough"]
        of_class = pt.log(rates.sum(axis=1) + 1e-300)[history[groups]] + self.steady[groups]
        in_proportion = self.baseline[cells] + pt.log(self.expected[groups] + 1e-300) - of_class
        own = self.own.at(self.own.whole, self.exposure.group_profile[groups], cells)
        return own + is_rough * (in_proportion - own)
