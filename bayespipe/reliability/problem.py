"""A limit state with the joint law of its inputs, as a function of independent standard normal scores."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from bayespipe.physics.model import PIT_SCORE
from bayespipe.physics.trends import COV, MEAN
from bayespipe.reliability.compiled_model import Limit, limit_of
from bayespipe.reliability.evaluator import Evaluator
from bayespipe.study.marginals import Marginal
from bayespipe.study.schema import Study, correlation_matrix
from bayespipe.support.arrays import Floats, Indices

GRID_STEPS = 150


class _Lines(NamedTuple):
    """`Marginal.line` and `plain_within` of all the random inputs, to map them at once, and every input's mean."""

    location: Floats
    scale: Floats
    logged: np.ndarray
    within: Floats
    means: Floats


@dataclass(frozen=True, eq=False)
class Problem:
    """Arrays of scores are random input by sample. Arrays of values are input by sample."""

    study: Study
    limit: Limit
    marginals: tuple[Marginal, ...]
    scales: Floats
    """Each input is its marginal times its scale. That is how a nominal wall, or a fitted mean, enters."""
    steps: int = GRID_STEPS
    """Into how many a path from age 0 to the last is cut."""
    frozen: bool = False
    """Whether variables that vary in time are drawn once, like the others."""

    @classmethod
    def from_study(cls, study: Study, era: str = "") -> Self:
        """In a cohort, the diameter and the nominal wall are 1 until they are `scaled`."""
        limit = limit_of(study.model)

        def marginal(name: str) -> Marginal:
            if name == PIT_SCORE:
                scatters = limit.model.process == "lognormal" and marginal("pit_scatter").mean
                return Marginal("normal", 0.0, 1.0) if scatters else Marginal("constant", 0.0)
            if name.endswith((MEAN, COV)):
                distribution = marginal(name.partition(".")[0])
                return Marginal(
                    "constant", distribution.mean if name.endswith(MEAN) else distribution.sd / distribution.mean
                )
            if variable := study.variables.get(study.name_of(name)):
                return variable.marginal(era, signed=name not in limit.model.built_in_variables)
            return Marginal("constant", limit.model.defaults.get(name, 1.0))

        return cls(study, limit, tuple(map(marginal, limit.names)), np.ones(len(limit.names)))

    def scaled(self, factors: Mapping[str, float]) -> Self:
        """A factor under such a name as "pressure.cov" is on that input's scatter."""
        marginals = [
            replace(marginal, sd=marginal.sd * factors[name + COV]) if name + COV in factors else marginal
            for name, marginal in zip(self.limit.names, self.marginals, strict=True)
        ]
        scales = self.scales * [factors.get(name.removesuffix(MEAN), 1.0) for name in self.limit.names]
        return replace(self, marginals=tuple(marginals), scales=scales)

    @cached_property
    def random(self) -> Indices:
        return np.flatnonzero([marginal.family != "constant" for marginal in self.marginals])

    @cached_property
    def random_names(self) -> list[str]:
        return [self.limit.names[index] for index in self.random]

    @cached_property
    def correlation_lengths(self) -> Floats:
        """By random input. Infinite for one that is drawn once."""
        variables = (self.study.variables.get(self.study.name_of(name)) for name in self.random_names)
        lengths = [None if self.frozen or not variable else variable.correlation_length for variable in variables]
        return np.array([length or np.inf for length in lengths])

    @property
    def score_speeds(self) -> Floats:
        """By random input, the deviation of its score's rate of change, under a correlation exp(-(lag / length)^2)."""
        return np.sqrt(2) / self.correlation_lengths

    @cached_property
    def has_processes(self) -> bool:
        return bool(np.isfinite(self.correlation_lengths).any())

    @property
    def timed(self) -> bool:
        return self.limit.timed or self.has_processes

    @property
    def monotone(self) -> bool:
        return self.limit.model.monotone and not self.has_processes

    @cached_property
    def correlation(self) -> Floats:
        """Of the random inputs' own normal scores."""
        return correlation_matrix(list(map(self.study.name_of, self.random_names)), self.study.correlation_pairs)

    @cached_property
    def mixing(self) -> Floats | None:
        return np.linalg.cholesky(self.correlation).astype(float) if self.study.correlations else None

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of each input."""
        means, deviations = np.array([marginal.moments for marginal in self.marginals]).T * self.scales
        return means, deviations

    def _own_scores(self, z_scores: Floats) -> Floats:
        # einsum adds in one order, which a threaded matrix product does not promise.
        return z_scores if self.mixing is None else np.einsum("ij,jn->in", self.mixing, z_scores)

    @cached_property
    def _lines(self) -> _Lines:
        random = [self.marginals[index] for index in self.random]
        location, scale = np.reshape([marginal.line or (0.0, 0.0) for marginal in random], (-1, 2)).T[:, :, None]
        logged = np.array([marginal.family == "lognormal" for marginal in random], dtype=bool)[:, None]
        within = np.array([marginal.plain_within if marginal.line else 0.0 for marginal in random])
        return _Lines(location, scale, logged, within, self.scales * [marginal.mean for marginal in self.marginals])

    def _unscaled(self, own_scores: Floats) -> tuple[Floats, Indices]:
        """The random inputs before their `scales`, and the rows that their `_lines` did not give."""
        lines = self._lines
        values = lines.scale * own_scores
        values += lines.location
        np.exp(values, out=values, where=lines.logged)
        others = np.flatnonzero(~(np.abs(own_scores).max(axis=1, initial=0) < lines.within))
        for row in others:
            values[row] = self.marginals[self.random[row]].at(own_scores[row])
        return values, others

    def _scaled(self, unscaled: Floats) -> Floats:
        values = np.empty((len(self.marginals), unscaled.shape[1]))
        values[:] = self._lines.means[:, None]
        values[self.random] = unscaled * self.scales[self.random, None]
        return values

    def values(self, z_scores: Floats) -> Floats:
        return self._scaled(self._unscaled(self._own_scores(z_scores))[0])

    def margin(self, ages: ArrayLike, z_scores: Floats) -> Floats:
        return self.limit.margin(ages, self.values(z_scores))

    def linearised(self, branch: Evaluator, ages: ArrayLike, z_scores: Floats) -> tuple[Floats, Floats]:
        """A branch's margin, and its exact gradient in the scores."""
        unscaled, others = self._unscaled(own_scores := self._own_scores(z_scores))
        found = branch(ages, self._scaled(unscaled))
        slopes = self._lines.scale * np.where(self._lines.logged, unscaled, 1)
        for row in others:
            slopes[row] = self.marginals[self.random[row]].slope(own_scores[row], unscaled[row])
        gradient = found[1 + self.random] * slopes * self.scales[self.random, None]
        return found[0], gradient if self.mixing is None else np.einsum("ji,jn->in", self.mixing, gradient)

    def importances(self, directions: Floats) -> Floats:
        """Unit vectors in the scores, restated for each variable itself, whatever order correlated ones come in."""
        if self.mixing is None:
            return directions
        unmixed = np.linalg.inv(self.mixing).T @ directions
        return unmixed / np.linalg.norm(unmixed, axis=0)
