"""Follow samples through time, to their first failure."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayespipe.errors import InputError
from bayespipe.reliability.evaluator import Flags
from bayespipe.reliability.problem import Problem
from bayespipe.reliability.spectral import Process
from bayespipe.support.arrays import Floats, Indices

STEPS_A_CORRELATION_LENGTH = 16
MOST_CORRELATION_LENGTHS = 2000
MOST_PATH_POINTS = 250_000  # held at once


@dataclass(frozen=True, eq=False)
class Paths:
    """A sample's scores are those of the random inputs, and then the Fourier terms of each that varies in time."""

    problem: Problem
    ages: Floats

    @cached_property
    def _varying(self) -> Indices:
        return np.flatnonzero(np.isfinite(self.problem.correlation_lengths))

    @cached_property
    def _steps(self) -> int:
        last = self.ages[-1]
        spans = last / self.problem.correlation_lengths.min(initial=np.inf)
        if spans > MOST_CORRELATION_LENGTHS:
            raise InputError(
                f"Paths to age {last:g} span {spans:,.0f} correlation lengths, and at most "
                f"{MOST_CORRELATION_LENGTHS:,} can be sampled. Use --method first-passage, or an earlier --until."
            )
        return max(self.problem.steps, math.ceil(STEPS_A_CORRELATION_LENGTH * spans))

    @cached_property
    def grid(self) -> Floats:
        # Ages that lie close together get as many steps between them as those far apart.
        ends = np.union1d(0, self.ages)
        between = np.linspace(ends[:-1], ends[1:], self.problem.steps // len(ends), endpoint=False)
        return np.unique(np.concatenate([np.linspace(0, self.ages[-1], self._steps + 1), between.ravel(), ends]))

    @cached_property
    def _processes(self) -> list[Process]:
        """The nodes of each fall on the even part of the grid."""
        step, lengths = self.ages[-1] / self._steps, self.problem.correlation_lengths[self._varying]
        widest = lengths / STEPS_A_CORRELATION_LENGTH
        spacings = step * np.maximum(widest // step, 1) if step else widest
        return [Process(self.grid, *pair) for pair in zip(lengths, spacings, strict=True)]

    @property
    def dimensions(self) -> int:
        return len(self.problem.random) + sum(process.terms for process in self._processes)

    def failure_ages(self, z_scores: Floats, halvings: int = 0) -> tuple[Floats, Flags]:
        """By mode and sample, as `Evaluator.bisect` defines them, and which samples were undefined."""
        problem, size = self.problem, max(1, MOST_PATH_POINTS // len(self.grid))
        if problem.monotone:
            return problem.limit.margins.bisect(self.grid, problem.values(z_scores), halvings)
        if self._processes and z_scores.shape[1] > size:
            parts = [
                self.failure_ages(z_scores[:, start : start + size]) for start in range(0, z_scores.shape[1], size)
            ]
            return np.hstack([ages for ages, _ in parts]), np.concatenate([flags for _, flags in parts])
        count = len(problem.random)
        rows, paths = problem.random[self._varying], np.empty((len(self._processes), z_scores.shape[1], len(self.grid)))
        for path, row, process in zip(paths, rows, self._processes, strict=True):
            terms, count = z_scores[count : count + process.terms], count + process.terms
            path[:] = problem.scales[row] * problem.marginals[row].roughly_at(process.paths(terms))
        return problem.limit.margins.scan(self.grid, problem.values(z_scores[: len(problem.random)]), rows, paths)
