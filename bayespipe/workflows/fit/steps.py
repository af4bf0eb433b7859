"""From clean records and a study to a finished fit, in memory."""

import platform
from datetime import UTC, datetime
from importlib.metadata import version

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from bayespipe.calibration.diagnostics.learning import describe_parameters, find_ridges
from bayespipe.calibration.model import residual
from bayespipe.calibration.model.priors import values_at
from bayespipe.calibration.reduction.exposure import Exposure, extra_variables, reduce_records
from bayespipe.calibration.sampling.posterior import sample_posterior
from bayespipe.lifetime.cohorts import cohort_results
from bayespipe.lifetime.curves import LISTED_AGES, LifetimeLaws
from bayespipe.lifetime.draws import Draws
from bayespipe.lifetime.forecast import predict
from bayespipe.lifetime.free_effects import fitted_laws, free_effects
from bayespipe.lifetime.lives import class_lives
from bayespipe.lifetime.statistical import statistical_lifetimes
from bayespipe.lifetime_law.cohort import Cohort, Floats
from bayespipe.lifetime_law.load_matching import peak_cautions
from bayespipe.records.clean import Records
from bayespipe.results.fit import Fit
from bayespipe.results.inference_tree import inference_tree
from bayespipe.results.summary import Settings, Summary, Truth
from bayespipe.study.assumptions import Assumption, assumptions_used
from bayespipe.study.schema import Study
from bayespipe.support.outcome import Estimate
from bayespipe.support.terminal import speaker
from bayespipe.validation.break_checks import compare
from bayespipe.validation.cautions import check_cautions, find_cautions, free_term_cautions, range_cautions
from bayespipe.validation.loo import LeftOut
from bayespipe.validation.pointwise import LogLikelihood
from bayespipe.validation.predictive import predictive_checks
from bayespipe.validation.weibull_process import weibull_baseline
from bayespipe.workflows.fit.rivals import compare_models

PRIOR_DRAWS = 1000
_LIBRARIES = ("bayespipe", "pymc", "pytensor", "nutpie", "numba", "numpy", "scipy", "pandas", "arviz-stats")


def analyse(study: Study, records: Records, settings: Settings, *, progress: bool, truth: Study | None = None) -> Fit:
    """`truth` is the study that simulated the records, if one did."""
    say, rng, cautions = speaker(progress), np.random.default_rng(settings.seed), list[str]()
    # The work is spread over threads already, and a seed should not depend on how BLAS splits its sums.
    with threadpool_limits(1):
        exposure = reduce_records(study, records, cautions.append)
        cohort = exposure.cohort
        posterior = sample_posterior(
            exposure, seed=settings.seed, draws=settings.draws, sampler=settings.sampler, say=say, progress_bar=progress
        )
        say("Forecasting")
        draws, converged = Draws.of(posterior, settings.horizon), not posterior.diagnostics.problems
        prediction, checks = predict(draws, records, settings.horizon, rng), compare(draws, rng)
        laws, effects = fitted_laws(draws, rng), free_effects(draws, rng)
        lives = class_lives(draws, laws)
        prior = values_at(cohort.parameters, rng.standard_normal((PRIOR_DRAWS, len(cohort.parameters))))
        main = cohort.only(lives[0].index)
        prior_hazard = LifetimeLaws.of(main, prior).cumulative_hazard[:, 0, :LISTED_AGES]
        in_main = exposure.free.log_factors(cohort, prior)[:, exposure.group_class == lives[0].index]
        prior_hazard = prior_hazard * np.exp(in_main[:, :1])
        say("Checking")
        true_theta = np.array([parameter.true_in(truth) for parameter in cohort.parameters]) if truth else None
        parameters = describe_parameters(posterior, prior, true_theta)
        before = predictive_checks(exposure, prior, posterior.prior_grid, rng)
        after = predictive_checks(exposure, draws.thetas, None, rng)
        cautions += peak_cautions(cohort, np.median(draws.thetas, axis=0), lives[0].index)
        by_record, baseline, scores = LogLikelihood.from_posterior(posterior, records), None, []
        if exposure.uses_hazard:
            baseline, own = weibull_baseline(exposure, rng), LeftOut.of(by_record.of_failures, converged)
            scores = compare_models(own, baseline, by_record.rows, records, settings, say)
        curve = -np.expm1(-np.median(laws.cumulative_hazard[:, lives[0].index, :LISTED_AGES], axis=0))
        process = baseline.parameters if baseline and baseline.converged else None
        statistical = statistical_lifetimes(records, curve, process, study.acceptable_probability, rng)
    cautions += [residual.WARNING] * (study.likelihood != "survival") + _one_pipe(study, records)
    cautions += find_cautions(parameters, checks.comparisons, lives[0], int(exposure.breaks.sum()), exposure.free_terms)
    cautions += free_term_cautions(exposure, effects)
    cautions += range_cautions(exposure, np.median(draws.thetas, axis=0))
    summary = Summary(
        converged=converged,
        forecast=prediction.forecast,
        classes=lives,
        cautions=cautions + check_cautions(before, after, scores),
        diagnostics=posterior.diagnostics,
        parameters=parameters,
        ridges=find_ridges(posterior, prior),
        records=records.summary,
        assumptions=_assumptions(exposure, records),
        checks=checks.comparisons,
        prior_failure_probability=[Estimate.of(-np.expm1(-hazard)) for hazard in prior_hazard.T],
        free_terms=effects,
        cohorts=cohort_results(draws, lives, prediction),
        prior_predictive=before,
        posterior_predictive=after,
        comparison=scores,
        statistical=statistical,
        truth=None if true_theta is None else _truth(main, true_theta),
        settings=settings,
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        versions={"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES},
    )
    tree = inference_tree(posterior, prior, by_record, checks.replicated, draws.kept, prediction, summary)
    return Fit(summary, cohort.study, records, tree, laws.table(), prediction.pipes)


def _one_pipe(study: Study, records: Records) -> list[str]:
    if (
        study.eras
        or "diameter" not in study.physical_variables
        or records.rows.get("diameter_mm", pd.Series()).nunique() < 2
    ):
        return []
    return ["The study has no eras, so its own diameter and wall stand for every pipe, whatever the records say."]


def _assumptions(exposure: Exposure, records: Records) -> list[Assumption]:
    study, rows = exposure.cohort.study, records.rows
    unknown = (rows.reindex(columns=["wall_mm", "diameter_mm", "installed"]).isna().any() | rows.empty) & bool(
        study.eras
    )
    eras = list(exposure.cohort.classes["era"].unique()) if unknown["wall_mm"] else []
    typical = [key for key in ("diameter_mm", "installed") if unknown[key]]
    return assumptions_used(study, [*study.physical_variables, *extra_variables(study, records)], eras, typical)


def _truth(main: Cohort, theta: Floats) -> Truth:
    laws = LifetimeLaws.of(main, theta[None])
    curve = -np.expm1(-laws.cumulative_hazard[0, 0, :LISTED_AGES])
    return Truth(service_life=laws.service_life(0).item(), failure_probability=curve.tolist())
