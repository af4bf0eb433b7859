"""The step of a fit that asks how far to trust it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from bayespipe.calibration.diagnostics.learning import ParameterResult, Ridge, describe_parameters, find_ridges
from bayespipe.calibration.model import residual
from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.calibration.sampling.posterior import Posterior
from bayespipe.lifetime.curves import LISTED_AGES
from bayespipe.lifetime.statistical import Statistical, statistical_lifetimes
from bayespipe.lifetime_law.load_matching import equivalent_load_cautions
from bayespipe.results.summary import Settings
from bayespipe.support.arrays import Floats
from bayespipe.validation.cautions import check_cautions, find_cautions, free_term_cautions, range_cautions
from bayespipe.validation.loo import ModelElpd, PointwiseElpd
from bayespipe.validation.pointwise import LogLikelihood
from bayespipe.validation.predictive import Predictive, predictive_checks
from bayespipe.validation.weibull_process import fit_weibull_process
from bayespipe.workflows.fit.predictions import Predictions
from bayespipe.workflows.fit.rivals import compare_models


@dataclass(frozen=True)
class Checks:
    """The results of the checks, as `Summary` names them."""

    parameters: dict[str, ParameterResult]
    ridges: list[Ridge]
    prior_predictive: list[Predictive]
    posterior_predictive: list[Predictive]
    log_likelihood: LogLikelihood
    comparison: list[ModelElpd]
    statistical: Statistical
    cautions: list[str]


def check_fit(
    posterior: Posterior,
    predictions: Predictions,
    rivals: Mapping[str, Exposure],
    settings: Settings,
    true_theta: Floats | None,
    rng: np.random.Generator,
    say: Callable[[str], None],
) -> Checks:
    """Say what was learnt, run the predictive checks, and compare the fit with a Weibull process and any `rivals`."""
    exposure, draws, largest = posterior.exposure, predictions.draws, predictions.lives[0]
    study, median = exposure.cohort.study, np.median(draws.thetas, axis=0)
    parameters = describe_parameters(posterior, predictions.prior, true_theta)
    before = predictive_checks(exposure, predictions.prior, posterior.prior_grid, rng)
    after = predictive_checks(exposure, draws.thetas, None, rng)

    log_likelihood, process, comparison = LogLikelihood.from_posterior(posterior), None, []
    if exposure.uses_hazard:
        process = fit_weibull_process(exposure, rng)
        fitted = PointwiseElpd.from_log_likelihood(log_likelihood.of_failures, not posterior.diagnostics.problems)
        comparison = compare_models(fitted, process, log_likelihood.rows, rivals, settings, say)
    curve = -np.expm1(-np.median(predictions.curves.cumulative_hazard[:, largest.index, :LISTED_AGES], axis=0))
    weibull = process.parameters if process and process.converged else None
    statistical = statistical_lifetimes(exposure, curve, weibull, study.acceptable_probability, rng)

    breaks = int(exposure.breaks.sum())
    cautions = [
        *equivalent_load_cautions(exposure.cohort, median, largest.index),
        *[residual.WARNING] * (study.likelihood != "survival"),
        *find_cautions(parameters, predictions.past.comparisons, largest, breaks, exposure.free_terms),
        *free_term_cautions(exposure, predictions.free_effects),
        *range_cautions(exposure, median),
        *check_cautions(before, after, comparison),
    ]
    ridges = find_ridges(posterior, predictions.prior)
    return Checks(parameters, ridges, before, after, log_likelihood, comparison, statistical, cautions)
