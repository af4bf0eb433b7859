"""The Weibull process as the physics' statistical rival, fitted quickly."""

from dataclasses import dataclass

import numpy as np

from bayespipe.calibration.model.baselines.weibull import HAZARD, SHAPE, STORED_AGE, under_weibull
from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.calibration.sampling.convergence import MOST_PARETO_K
from bayespipe.calibration.sampling.posterior import Posterior, sample_posterior
from bayespipe.study.quantities import LEVEL
from bayespipe.support.outcome import Estimate

DRAWS_A_CHAIN = 250


@dataclass(frozen=True)
class WeibullProcess:
    """The same records and terms under a Weibull baseline."""

    posterior: Posterior

    @property
    def converged(self) -> bool:
        """Whether the importance weights can be trusted."""
        return (self.posterior.diagnostics.pareto_k or 0) <= MOST_PARETO_K

    @property
    def parameters(self) -> dict[str, Estimate]:
        """Its shape, and where the records show a rate its scale in years."""
        draws = self.posterior.draws
        shape, hazard = draws[SHAPE], draws[HAZARD] * draws.get(LEVEL, 1)
        scale = STORED_AGE * np.exp((-np.log(hazard * STORED_AGE / shape) / shape).clip(max=200))
        found = {"shape": shape, "scale": scale} if self.posterior.exposure.shows_rate else {"shape": shape}
        return {name: Estimate.from_draws(drawn) for name, drawn in found.items()}


def fit_weibull_process(exposure: Exposure, seed: int) -> WeibullProcess:
    """Fit it by importance resampling, as its posterior is nearly normal in the model's coordinates."""
    return WeibullProcess(sample_posterior(under_weibull(exposure), seed=seed, draws=DRAWS_A_CHAIN, sampler="laplace"))
