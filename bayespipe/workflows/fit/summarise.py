"""The step of a fit that gathers its results into a `Fit`."""

import platform
from datetime import UTC, datetime
from importlib.metadata import version
from itertools import islice
from typing import Any

import numpy as np

from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.calibration.reduction.grouping import extra_variables
from bayespipe.calibration.sampling.posterior import Posterior
from bayespipe.condition.corrosion_found import corrosion_found
from bayespipe.lifetime.cohorts import cohort_results
from bayespipe.lifetime.covariate_effects import covariate_effects
from bayespipe.lifetime.survivors import gone_pipes
from bayespipe.lifetime_law.curves import LISTED_AGES, HazardCurves
from bayespipe.records.clean import Records
from bayespipe.results.fit import Fit
from bayespipe.results.inference_tree import inference_tree
from bayespipe.results.summary import AddedInPyMC, Settings, Summary, Truth
from bayespipe.study.assumptions import Assumption, assumptions_used
from bayespipe.support.arrays import Floats
from bayespipe.support.caution import Caution
from bayespipe.support.outcome import Estimate
from bayespipe.workflows.fit.checks import Checks
from bayespipe.workflows.fit.predictions import Predictions

LISTED_ELEMENTS = 20
_LIBRARIES = ("bayespipe", "pymc", "pytensor", "nutpie", "numba", "numpy", "scipy", "pandas", "arviz-stats")


def summarise(
    records: Records,
    posterior: Posterior,
    predictions: Predictions,
    checks: Checks,
    settings: Settings,
    notes: list[Caution],
    true_theta: Floats | None,
) -> Fit:
    """`notes` are the cautions that came from reducing the records. `true_theta` is known only for simulated ones."""
    exposure, coming, lives = posterior.exposure, predictions.coming, predictions.lives
    summary = Summary(
        converged=not posterior.diagnostics.problems,
        forecast=coming.forecast,
        outlook=predictions.outlook,
        classes=lives,
        coded_cautions=notes + checks.cautions,
        diagnostics=posterior.diagnostics,
        parameters=checks.parameters,
        ridges=checks.ridges,
        records=records.summary,
        coded_warnings=records.account.cautions,
        assumptions=_assumptions(exposure, records),
        checks=predictions.past.comparisons,
        prior_failure_probability=predictions.prior_failure_probability,
        free_terms=predictions.free_effects,
        covariates=covariate_effects(predictions.draws),
        corrosion=corrosion_found(exposure, predictions.draws.thetas, np.random.default_rng(settings.seed)),
        gone_pipes=gone_pipes(exposure.removals, predictions.draws.values),
        modes=predictions.modes,
        mode_checks=checks.mode_checks,
        cohorts=cohort_results(predictions.draws, lives, coming),
        prior_predictive=checks.prior_predictive,
        posterior_predictive=checks.posterior_predictive,
        comparison=checks.comparison,
        statistical=checks.statistical,
        truth=None if true_theta is None else _truth(exposure.curves_of_class(lives[0].index, true_theta[None])),
        added=_added(posterior),
        settings=settings,
        **provenance(),
    )
    replicated, kept = predictions.past.replicated, predictions.draws.kept
    tree = inference_tree(posterior, predictions.prior, checks.log_likelihood, replicated, kept, coming, summary)
    return Fit(summary, exposure.cohort.study, records, tree, predictions.curves.table(), coming.pipes)


def provenance() -> dict[str, Any]:
    """Return a summary's `created` and `versions`."""
    versions = {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}
    return {"created": datetime.now(UTC).isoformat(timespec="seconds"), "versions": versions}


def _assumptions(exposure: Exposure, records: Records) -> list[Assumption]:
    study, rows = exposure.cohort.study, records.rows
    unknown = (rows.reindex(columns=["wall_mm", "diameter_mm", "installed"]).isna().any() | rows.empty) & bool(
        study.eras
    )
    eras = list(exposure.cohort.classes["era"].unique()) if unknown["wall_mm"] else []
    typical = [key for key in ("diameter_mm", "installed") if unknown[key]]
    return assumptions_used(study, [*study.physical_variables, *extra_variables(study, records)], eras, typical)


def _added(posterior: Posterior) -> AddedInPyMC | None:
    if (extension := posterior.model.extension) is None:
        return None
    variables = {}
    for name in extension.reported:
        drawn = posterior.draws[name]
        for index in islice(np.ndindex(drawn.shape[2:]), LISTED_ELEMENTS):
            labels = ", ".join(str(drawn[dim].item(at)) for dim, at in zip(drawn.dims[2:], index, strict=True))
            if np.isfinite(values := drawn.to_numpy()[:, :, *index]).all():
                variables[f"{name}[{labels}]" if index else name] = Estimate.from_draws(values)
    return AddedInPyMC(evidence=extension.evidence, variables=variables)


def _truth(curves: HazardCurves) -> Truth:
    curve = -np.expm1(-curves.cumulative_hazard[0, 0, :LISTED_AGES])
    return Truth(service_life=curves.service_life(0).item(), failure_probability=curve.tolist())
