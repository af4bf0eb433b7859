"""What the records could and could not tell about each parameter."""

from itertools import combinations

import numpy as np
from scipy import special

from bayespipe.calibration.posterior import Posterior
from bayespipe.calibration.priors import values_at
from bayespipe.outcome import QUANTILES, Estimate, Outcome
from bayespipe.reliability.cohort import Floats
from bayespipe.study.quantities import quantity

RIDGE_CORRELATION = 0.6
# Failure ages respond to each of these pairs only through its ratio, whatever the records.
_RATIOS = (("pressure", "tensile_strength"),)


class ParameterResult(Estimate):
    label: str
    unit: str
    mean: float
    sd: float
    prior: Estimate
    contraction: float
    """1 - posterior variance / prior variance, in the prior's normal scores: 0 learnt nothing, 1 everything."""
    shift: float
    """How far the posterior mean lies from the prior's centre, in prior standard deviations."""
    truth: float | None = None
    """Known only for simulated records."""


class Ridge(Outcome):
    """Two parameters that the records cannot tell apart."""

    parameters: tuple[str, str]
    correlation: float
    ratio_contraction: float | None = None
    """Given where only their ratio can ever matter."""


def describe_parameters(posterior: Posterior, truth: Floats | None) -> dict[str, ParameterResult]:
    parameters = posterior.exposure.cohort.parameters
    prior = values_at(parameters, np.tile(special.ndtri(QUANTILES)[:, None], len(parameters)))
    return {
        parameter.name: ParameterResult(
            **dict(Estimate.of(posterior.thetas[..., at])),
            label=parameter.label,
            unit=quantity(parameter.variable).unit,
            mean=posterior.thetas[..., at].mean(),
            sd=posterior.thetas[..., at].std(),
            prior=Estimate(low=prior[0, at], median=prior[1, at], high=prior[2, at]),
            contraction=1 - posterior.scores[..., at].var(),
            shift=posterior.scores[..., at].mean(),
            truth=None if truth is None else truth[at],
        )
        for at, parameter in enumerate(parameters)
    }


def find_ridges(posterior: Posterior, prior: Floats) -> list[Ridge]:
    """`prior` is draws by parameter. Ratios come first, then the strongest correlations."""
    parameters = posterior.exposure.cohort.parameters
    scores, thetas = (draws.reshape(-1, len(parameters)) for draws in (posterior.scores, posterior.thetas))
    ridges = []
    for (one, first), (other, second) in combinations(enumerate(parameters), 2):
        correlation = float(np.nan_to_num(np.corrcoef(scores[:, one], scores[:, other])[0, 1]))
        contraction = None
        if (first.variable, second.variable) in _RATIOS:
            after, before = (np.log(draws[:, one] / draws[:, other]).var() for draws in (thetas, prior))
            contraction = 1 - after / before
        if contraction is not None or abs(correlation) > RIDGE_CORRELATION:
            ridges.append(
                Ridge(
                    parameters=(first.name, second.name),
                    correlation=correlation,
                    ratio_contraction=contraction,
                )
            )
    return sorted(ridges, key=lambda ridge: (ridge.ratio_contraction is None, -abs(ridge.correlation)))
