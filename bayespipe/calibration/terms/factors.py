"""The terms as numbers, at many draws. They come from the same graphs as the model's."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from pytensor.graph.replace import vectorize_graph

from bayespipe.calibration.terms.term import Term, Values
from bayespipe.physics.tensor import Tensor
from bayespipe.support.arrays import Floats, Indices

ALL = slice(None)


def at_draws(graph: Callable[..., Tensor], *draws: Floats) -> Floats:
    """Evaluate a small graph of some vectors, at each row of their `draws`. Nothing is compiled."""
    vectors, rows = [pt.dvector() for _ in draws], [pt.dmatrix() for _ in draws]
    single = pt.as_tensor(graph(*vectors))
    many = vectorize_graph(single, dict(zip(vectors, rows, strict=True)))
    found = pytensor.function(rows, many, mode=Mode("py", None), on_unused_input="ignore")(*draws)
    return np.broadcast_to(found, (len(draws[0]), *found.shape[found.ndim - single.ndim :]))


def term_table(term: Term, values: Values, years: Indices) -> Tensor:
    """Return a term's graph with shape (key, year), or (key, 1) if it does not change with the year."""
    table = pt.as_tensor(term.log_factor(values, years))
    if table.ndim != 1 + term.by_year:
        raise ValueError(f"{type(term).__name__}.log_factor must have the shape (key{', year' * term.by_year}).")
    return table if term.by_year else table[:, None]


@dataclass(frozen=True)
class Factors:
    """The product of some terms' factors, for each draw in `values` and each of so many `groups`.

    An effect that is not among the `values` is 0.
    """

    terms: Sequence[Term]
    values: Values
    groups: int
    _tables: dict[tuple[int, ...], Mapping[Term, Floats]] = field(default_factory=dict)

    @cached_property
    def steady(self) -> Floats:
        """The part that does not change with the year, with shape (draw, group)."""
        logs = np.zeros((len(self.values.padded_theta), self.groups))
        for term in (term for term in self.terms if not term.by_year):
            logs += self._evaluated(term, np.zeros(0, np.intp))[:, term.key_of_group, 0]
        return np.exp(logs)

    def typical(self, groups: np.ndarray) -> Floats:
        """Return the geometric mean of that part over the `groups` of a mask, for each draw."""
        logs = np.zeros(len(self.values.padded_theta))
        for term in (term for term in self.terms if not term.by_year):
            shares = np.bincount(term.key_of_group, groups / groups.sum())
            logs += self._evaluated(term, np.zeros(0, np.intp))[..., 0] @ shares
        return np.exp(logs)

    def at(self, years: Indices, *, draws: slice = ALL, of_years: slice = ALL) -> Floats:
        """Return a part of the table (draw, group, year of `years`). Its last axis is 1 if no term is `by_year`."""
        factors = self.steady[draws, :, None]
        for term, table in self._by_year(years).items():
            factors = factors * table[draws, term.key_of_group, of_years]
        return factors

    def changing(self, years: Indices, group: int) -> Floats:
        """Return the part that changes with the year, for one group, with shape (draw, year)."""
        tables = (table[:, term.key_of_group[group]] for term, table in self._by_year(years).items())
        return math.prod(tables, start=np.ones((len(self.values.padded_theta), len(years))))

    def _by_year(self, years: Indices) -> Mapping[Term, Floats]:
        if (key := tuple(years)) not in self._tables:
            self._tables[key] = {term: np.exp(self._evaluated(term, years)) for term in self.terms if term.by_year}
        return self._tables[key]

    def in_year(self, years: Indices, position: int) -> Floats:
        """Return the factors in one of the `years`, with shape (draw, group)."""
        return self.at(years, of_years=slice(position, position + 1))[..., 0]

    def _evaluated(self, term: Term, years: Indices) -> Floats:
        cohort, thetas, effects = self.values.cohort, self.values.padded_theta, {}
        if effect := term.effect:
            no_effect = np.zeros((len(thetas), len(effect.labels)))
            effects[effect.stored_name] = self.values.effects.get(effect.stored_name, no_effect)

        def graph(padded_theta: Tensor, *vectors: Tensor) -> Tensor:
            return term_table(term, Values(cohort, padded_theta, dict(zip(effects, vectors, strict=True))), years)

        return at_draws(graph, thetas, *effects.values())
