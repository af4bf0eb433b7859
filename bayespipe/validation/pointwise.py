"""The log likelihood record by record, at each draw: what leave-one-out checks and ArviZ need."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bayespipe.calibration.model.likelihood.likelihood import ScoredLikelihood, distinct_labels
from bayespipe.calibration.sampling.posterior import Posterior
from bayespipe.support.arrays import Indices
from bayespipe.support.threads import in_threads

MOST_ROWS = 4000
MOST_VALUES = 64_000_000  # rows times draws
DRAWS_AT_A_TIME = 100


@dataclass(frozen=True)
class RecordSample:
    """The pipes or lifetimes that were watched, or the breaks of a log alone. Of very many, a fixed random sample."""

    positions: Indices
    total: int
    """How many they stand for."""

    @classmethod
    def from_posterior(cls, posterior: Posterior) -> Self:
        """Choose as many records as fit in memory beside its draws."""
        rows = posterior.model.failures.scored if posterior.model.failures else np.zeros(0, np.intp)
        most = min(MOST_ROWS, MOST_VALUES // posterior.values.log_likelihood.size)
        return cls(np.sort(np.random.default_rng(0).permutation(rows)[:most]), len(rows))


@dataclass(frozen=True)
class LogLikelihood:
    """The log likelihood of each record at each draw."""

    rows: RecordSample
    values: np.ndarray
    """With shape (chain, draw, record): the failure `rows`, then any measured pits, then any measurements."""
    labels: list[str]

    @classmethod
    def from_posterior(cls, posterior: Posterior) -> Self:
        """Compute it on the hazard that was sampled."""
        model, rows = posterior.model, RecordSample.from_posterior(posterior)
        chosen = [(model.failures, rows.positions)] if model.failures else []
        chosen += [(likelihood, likelihood.scored) for likelihood in model.samples]
        labels = [label for likelihood, at in chosen for label in np.array(likelihood.labels, object)[at]]
        return cls(rows, _by_record(posterior, chosen), distinct_labels(labels))

    @property
    def of_failures(self) -> np.ndarray:
        """The part of `values` that is of the failure records."""
        return self.values[..., : len(self.rows.positions)]


def failure_log_likelihood(posterior: Posterior, rows: Indices) -> np.ndarray:
    """Return the log likelihood of these failure records, with shape (chain, draw, row)."""
    assert posterior.model.failures is not None
    return _by_record(posterior, [(posterior.model.failures, rows)])


def _by_record(posterior: Posterior, chosen: list[tuple[ScoredLikelihood, Indices]]) -> np.ndarray:
    points, shape = np.concatenate(posterior.points), posterior.points.shape[:2]
    if not chosen:
        return np.zeros((*shape, 0), np.float32)
    at_points = posterior.model.by_record(posterior.grid, chosen)
    chunks = np.array_split(points, len(points) // DRAWS_AT_A_TIME + 1)
    return np.concatenate(in_threads(lambda chunk: at_points(chunk)[0].astype(np.float32), chunks)).reshape(*shape, -1)
