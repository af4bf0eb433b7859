"""The steps of a fit, between reading the records and writing the folder: reduce, sample, predict and check."""

import numpy as np
from threadpoolctl import threadpool_limits

from bayespipe.calibration.reduction.reduce import reduce_records
from bayespipe.calibration.sampling.posterior import sample_posterior
from bayespipe.records.clean import Records
from bayespipe.results.fit import Fit
from bayespipe.results.summary import Settings
from bayespipe.study.schema import Study
from bayespipe.support.terminal import progress_printer
from bayespipe.workflows.fit.checks import check_fit
from bayespipe.workflows.fit.predictions import predict_from
from bayespipe.workflows.fit.rivals import reduce_for_rivals
from bayespipe.workflows.fit.summarise import summarise


def fit_records(
    study: Study, records: Records, settings: Settings, *, progress: bool, truth: Study | None = None
) -> Fit:
    """Fit a study to clean records, in memory. `truth` is the study that simulated the records, if one did."""
    say, rng, notes = progress_printer(progress), np.random.default_rng(settings.seed), list[str]()
    # The work is spread over threads already, and a seed should not depend on how BLAS splits its sums.
    with threadpool_limits(1):
        exposure = reduce_records(study, records, notes.append)
        rivals = reduce_for_rivals(settings.compare, records)
        true_theta = np.array([parameter.true_in(truth) for parameter in exposure.cohort.parameters]) if truth else None

        posterior = sample_posterior(
            exposure, seed=settings.seed, draws=settings.draws, sampler=settings.sampler, say=say, progress_bar=progress
        )

        say("Forecasting")
        predictions = predict_from(posterior, settings.horizon, rng)

        say("Checking")
        checks = check_fit(posterior, predictions, rivals, settings, true_theta, rng, say)
    return summarise(records, posterior, predictions, checks, settings, notes, true_theta)
