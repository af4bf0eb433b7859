"""The step of a fit that asks how far to trust it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from bayespipe.calibration.diagnostics.learning import ParameterResult, Ridge, describe_parameters, find_ridges
from bayespipe.calibration.model.likelihood import residual
from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.calibration.sampling.posterior import Posterior, as_dataset
from bayespipe.lifetime.statistical import Statistical, statistical_lifetimes
from bayespipe.lifetime_law.curves import LISTED_AGES, coarse_cautions
from bayespipe.lifetime_law.load_matching import equivalent_load_cautions
from bayespipe.report.fit.drawing_ahead import SamplerPlots
from bayespipe.results.summary import Settings
from bayespipe.study.idle import idle_settings
from bayespipe.support.arrays import Floats
from bayespipe.support.caution import Caution
from bayespipe.support.faults import attempted
from bayespipe.validation.cautions import check_cautions, find_cautions, free_term_cautions, range_cautions
from bayespipe.validation.loo import ModelElpd, PointwiseElpd
from bayespipe.validation.mode_checks import ModeChecks, compare_modes, mode_cautions
from bayespipe.validation.pointwise import LogLikelihood
from bayespipe.validation.predictive import Predictive, predictive_checks
from bayespipe.validation.weibull_process import fit_weibull_process
from bayespipe.workflows.fit.predictions import Predictions
from bayespipe.workflows.fit.rivals import compare_models

Result = TypeVar("Result")


@dataclass(frozen=True)
class Checks:
    """The results of the checks, as `Summary` names them."""

    parameters: dict[str, ParameterResult]
    ridges: list[Ridge]
    prior_predictive: list[Predictive]
    posterior_predictive: list[Predictive]
    log_likelihood: LogLikelihood | None
    comparison: list[ModelElpd]
    statistical: Statistical
    mode_checks: ModeChecks | None
    cautions: list[Caution]


def check_fit(
    posterior: Posterior,
    predictions: Predictions,
    unread_modes: Mapping[str, int],
    rivals: Mapping[str, Exposure],
    settings: Settings,
    true_theta: Floats | None,
    rng: np.random.Generator,
    say: Callable[[str], None],
    plots: SamplerPlots | None = None,
) -> Checks:
    """Say what was learnt, run the predictive checks, and compare the fit with a Weibull process and any `rivals`.

    A check that fails is left out, with a caution. `unread_modes` is as in `Records.summary`. The `plots` are
    begun as soon as they can be.
    """
    exposure, draws, largest = posterior.exposure, predictions.draws, predictions.lives[0]
    study, median = exposure.cohort.study, np.median(draws.thetas, axis=0)
    parameters = describe_parameters(posterior, predictions.prior, true_theta)
    cautions: list[Caution] = []

    def check(what: str, work: Callable[..., Result], *arguments: object) -> Result | None:
        return attempted(what, lambda: work(*arguments), cautions)

    ridges = check("the search for ridges", find_ridges, posterior, predictions.prior) or []
    if plots:
        named, converged = as_dataset(exposure, posterior.thetas), not posterior.diagnostics.problems
        plots.begin(named, posterior.statistics, parameters, ridges, converged)
    before = (
        check(
            "the check of the priors", predictive_checks, exposure, predictions.prior, posterior.model.first_grid, rng
        )
        or []
    )
    after = check("the check of the measurements", predictive_checks, exposure, draws.thetas, None, rng) or []
    log_likelihood = check("the log likelihood of each record", LogLikelihood.from_posterior, posterior)
    process = (
        check("the Weibull process", fit_weibull_process, exposure, settings.seed) if exposure.uses_hazard else None
    )

    def compare(by_record: LogLikelihood) -> list[ModelElpd]:
        fitted = PointwiseElpd.from_log_likelihood(by_record.of_failures, not posterior.diagnostics.problems)
        return compare_models(fitted, process, by_record.rows, rivals, settings, say, cautions)

    comparison = (
        log_likelihood and exposure.uses_hazard and check("the comparison of models", compare, log_likelihood)
    ) or []
    curve = -np.expm1(-np.median(predictions.curves.cumulative_hazard[:, largest.index, :LISTED_AGES], axis=0))
    weibull, acceptable = process.parameters if process and process.converged else None, study.acceptable_probability
    statistical = check("the statistical lifetimes", statistical_lifetimes, exposure, curve, weibull, acceptable, rng)

    breaks, past = int(exposure.breaks.sum()), predictions.past.comparisons
    cautions += [
        *idle_settings(study),
        *coarse_cautions(max(draws.curves.error, draws.pipe_curves.error)),
        *(draws.survival.cautions if draws.survival else []),
    ]
    cautions += (
        check("the check of varying loads", equivalent_load_cautions, exposure.cohort, median, largest.index) or []
    )
    cautions += [residual.WARNING] if study.likelihood != "survival" else []
    terms = exposure.free_term_names
    cautions += check("the check against the breaks", find_cautions, parameters, past, largest, breaks, terms) or []
    cautions += check("the check of the free terms", free_term_cautions, exposure, predictions.free_effects) or []
    modes = check("the check of the failure modes", compare_modes, draws, rng)
    cautions += mode_cautions(predictions.modes, modes, unread_modes)
    cautions += check("the check of the formulas' ranges", range_cautions, exposure, median) or []
    cautions += check("the verdict of the predictive checks", check_cautions, before, after, comparison) or []
    return Checks(
        parameters, ridges, before, after, log_likelihood, comparison, statistical or Statistical(), modes, cautions
    )
