"""Compare models by how well each predicts a pipe that was left out, by Pareto-smoothed importance sampling."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import arviz_stats
import numpy as np
import xarray as xr

from bayespipe.calibration.sampling.convergence import MOST_PARETO_K
from bayespipe.lifetime_law.cohort import Floats
from bayespipe.support.outcome import Outcome


class ModelScore(Outcome):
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
class LeftOut:
    """By row."""

    elpd: Floats
    pareto_k: Floats
    converged: bool

    @classmethod
    def of(cls, log_likelihood: Floats, converged: bool) -> Self:
        """By ArviZ's `loo`, from the log likelihood by chain, draw and row. It is NaN where that cannot be had."""
        values = xr.Dataset({"rows": (("chain", "draw", "row"), log_likelihood.astype(float))})
        tree = xr.DataTree.from_dict({"posterior": values.isel(row=[0]), "log_likelihood": values})
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore")  # of high Pareto k, which is reported by row
                found = arviz_stats.loo(tree, pointwise=True, reff=1.0)
        except ValueError:  # as when the chains never moved
            unknown = np.full(log_likelihood.shape[-1], np.nan)
            return cls(unknown, unknown, converged)
        return cls(found.elpd_i.to_numpy(), found.pareto_k.to_numpy(), converged)


def scores_of(models: Mapping[str, LeftOut], rows: int) -> list[ModelScore]:
    """The first model is the fitted one. Each was scored on the same random sample of so many `rows`, or on all."""

    def total(values: Floats) -> tuple[float, float]:
        """With its standard error, which holds that of sampling the rows."""
        return rows * values.mean(), rows * values.std() / np.sqrt(len(values))

    fitted, found = next(iter(models.values())), []
    for name, own in models.items():
        (elpd, se), (difference, difference_se) = total(own.elpd), total(own.elpd - fitted.elpd)
        found.append(
            ModelScore(
                model=name,
                elpd=elpd,
                se=se,
                difference=difference,
                difference_se=difference_se,
                unreliable=int((own.pareto_k > MOST_PARETO_K).sum()),
                converged=own.converged,
            )
        )
    return found
