"""Compare models by how well each predicts a pipe that was left out, by Pareto-smoothed importance sampling."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from arviz_stats.base import array_stats
from scipy import special

from bayespipe.calibration.sampling.convergence import MOST_PARETO_K
from bayespipe.support.arrays import Floats
from bayespipe.support.outcome import Outcome

EVEN_WEIGHTS = 1.5  # the largest over the mean


class ModelElpd(Outcome):
    """The expected log predictive density by pipe, or by break for a log alone. Higher is better."""

    model: str
    elpd: float
    se: float
    difference: float
    """From the fitted model."""
    difference_se: float
    unreliable: int
    """The rows whose Pareto k is over 0.7."""
    converged: bool


@dataclass(frozen=True)
class PointwiseElpd:
    """One model's expected log predictive density of each record that is left out in turn."""

    elpd: Floats
    pareto_k: Floats
    converged: bool

    @classmethod
    def from_log_likelihood(cls, log_likelihood: Floats, converged: bool) -> Self:
        """From the log likelihood by chain, draw and row. It is NaN where it cannot be had.

        Most rows' importance weights are so even that they have no tail to smooth. ArviZ smooths the rest.
        """
        with np.errstate(all="ignore"):
            least = log_likelihood.min(axis=(0, 1))
            mean_weight = np.exp(least - log_likelihood).mean(axis=(0, 1), dtype=float)
            elpd, pareto_k = least - np.log(mean_weight), np.zeros(len(least))
        if (uneven := ~(mean_weight > 1 / EVEN_WEIGHTS)).any():
            elpd[uneven], pareto_k[uneven] = cls._smoothed(log_likelihood[..., uneven])
        return cls(elpd, pareto_k, converged)

    @staticmethod
    def _smoothed(log_likelihood: Floats) -> tuple[Floats, Floats]:
        by_row = np.ascontiguousarray(log_likelihood.reshape(-1, log_likelihood.shape[-1]).T, dtype=float)
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore")  # of high Pareto k, which is reported by row
                # Resampled draws repeat, and ties in a tail leave no Pareto fit. So a tiny jitter breaks the ties.
                by_row += 1e-8 * np.random.default_rng(0).random(by_row.shape[1]) * np.ptp(by_row, axis=1)[:, None]
                log_weights, pareto_k = array_stats.psislw(by_row)
                return special.logsumexp(log_weights + by_row, axis=1), pareto_k
        except ValueError:  # as when the chains never moved
            return np.full(len(by_row), np.nan), np.full(len(by_row), np.nan)


def compare_elpd(models: Mapping[str, PointwiseElpd], rows: int) -> list[ModelElpd]:
    """Total each model's ELPD, against the first. All were scored on the same sample of `rows` records, or on all."""

    def total(values: Floats) -> tuple[float, float]:
        """With its standard error, which holds that of sampling the rows."""
        return rows * values.mean(), rows * values.std() / np.sqrt(len(values))

    fitted, results = next(iter(models.values())), []
    for name, model in models.items():
        (elpd, se), (difference, difference_se) = total(model.elpd), total(model.elpd - fitted.elpd)
        results.append(
            ModelElpd(
                model=name,
                elpd=elpd,
                se=se,
                difference=difference,
                difference_se=difference_se,
                unreliable=int((model.pareto_k > MOST_PARETO_K).sum()),
                converged=model.converged,
            )
        )
    return results
