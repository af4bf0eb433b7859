"""Whether the draws can stand for the posterior."""

from collections.abc import Sequence

import arviz_stats
import numpy as np
import xarray as xr

from bayespipe.support.outcome import Outcome

MOST_RHAT = 1.01
LEAST_ESS = 400
MOST_QUADRATURE_ERROR = 0.35
MOST_PARETO_K = 0.7


class Diagnostics(Outcome):
    """The tests of one fit's draws. `runs` counts the attempts, and the rest describe the last."""

    max_rhat: float
    min_ess_bulk: float
    min_ess_tail: float
    divergences: int
    quadrature_error: float
    """The standard deviation, over some draws, of the sampled log likelihood less one on a far finer grid."""
    missed_peaks: int
    """How many credible modes of the posterior lie far from all the draws."""
    chains: int
    draws: int
    target_accept: float | None
    runs: int
    sampler: str = "nuts"
    pareto_k: float | None = None
    """Of a Laplace fit's importance weights. Over 0.7, the posterior is too far from normal."""
    retry_failure: str | None = None
    """The error that ended a further attempt. The draws are then those of the attempt before."""

    @classmethod
    def worst_of(cls, fits: Sequence["Diagnostics"]) -> "Diagnostics":
        """Return the worst result of each test over several fits, with their divergences added up."""
        worst = {name: max(getattr(fit, name) for fit in fits) for name in ("max_rhat", "quadrature_error", "runs")}
        worst |= {name: min(getattr(fit, name) for fit in fits) for name in ("min_ess_bulk", "min_ess_tail", "draws")}
        worst |= {name: sum(getattr(fit, name) for fit in fits) for name in ("divergences", "missed_peaks")}
        worst["pareto_k"] = max((fit.pareto_k for fit in fits if fit.pareto_k is not None), default=None)
        worst["retry_failure"] = next((fit.retry_failure for fit in fits if fit.retry_failure), None)
        return fits[0].model_copy(update=worst)

    @property
    def problems(self) -> list[str]:
        """Each test that failed, in words. Empty for a fit that converged."""
        checks = [
            (
                (self.pareto_k or 0) > MOST_PARETO_K,
                f"the posterior is too far from normal for a Laplace fit (Pareto k {self.pareto_k or 0:.2f}, above "
                f"{MOST_PARETO_K})",
            ),
            (
                self.max_rhat > MOST_RHAT,
                f"the chains disagree (R-hat {self.max_rhat:.3f}, above {MOST_RHAT})",
            ),
            (
                self.min_ess_bulk < LEAST_ESS,
                f"there are too few independent draws (bulk ESS {self.min_ess_bulk:.0f}, below {LEAST_ESS})",
            ),
            (self.divergences > 0, f"the sampler diverged in {self.divergences} of its draws"),
            (self.missed_peaks > 0, "the chains missed another set of values that fits about as well"),
            (
                self.quadrature_error > MOST_QUADRATURE_ERROR,
                f"the integral over the scatter is too coarse (error {self.quadrature_error:.2f}, "
                f"above {MOST_QUADRATURE_ERROR})",
            ),
            (self.retry_failure is not None, f"a further attempt failed ({self.retry_failure})"),
        ]
        return [problem for applies, problem in checks if applies]


def mixing(posterior: xr.Dataset) -> tuple[float, float, float]:
    """The worst R-hat, bulk ESS and tail ESS. A chain that never moved gives the worst possible."""

    def flat(statistic: xr.Dataset, if_stuck: float) -> np.ndarray:
        values = np.concatenate([np.ravel(statistic[name]) for name in statistic])
        return np.where(np.isfinite(values), values, if_stuck)

    with np.errstate(all="ignore"):
        return (
            float(flat(arviz_stats.rhat(posterior), 99).max()),
            float(flat(arviz_stats.ess(posterior, method="bulk"), 0).min()),
            float(flat(arviz_stats.ess(posterior, method="tail", prob=(0.05, 0.95)), 0).min()),
        )
