"""The steps of a fit, between reading the records and writing the folder: reduce, sample, predict and check."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from bayespipe.calibration.reduction.reduce import reduce_records
from bayespipe.calibration.sampling.posterior import Posterior, sample_posterior, with_effects
from bayespipe.records.clean import Records
from bayespipe.report.fit.drawing_ahead import SamplerPlots
from bayespipe.results.contents import write_draws
from bayespipe.results.fit import Fit
from bayespipe.results.summary import Settings
from bayespipe.study.schema import Study
from bayespipe.support.terminal import progress_printer
from bayespipe.support.writing import write_elsewhere
from bayespipe.workflows.fit.checks import check_fit
from bayespipe.workflows.fit.predictions import predict_from
from bayespipe.workflows.fit.rivals import reduce_for_rivals
from bayespipe.workflows.fit.summarise import summarise


def fit_records(
    study: Study,
    records: Records,
    settings: Settings,
    *,
    progress: bool,
    truth: Study | None = None,
    out: Path | None = None,
    plots: SamplerPlots | None = None,
) -> Fit:
    """Fit a study to clean records, in memory. `truth` is the study that simulated the records, if one did.

    If a step fails that no fit can do without, the draws are kept beside `out`. The report's `plots` are begun
    along the way.
    """
    say, rng, notes = progress_printer(progress), np.random.default_rng(settings.seed), list[str]()
    # The work is spread over threads already, and a seed should not depend on how BLAS splits its sums.
    with threadpool_limits(1):
        exposure = reduce_records(study, records, notes.append)
        rivals = reduce_for_rivals(settings.compare, records, notes)
        true_theta = np.array([parameter.true_in(truth) for parameter in exposure.cohort.parameters]) if truth else None

        posterior = sample_posterior(
            exposure, seed=settings.seed, draws=settings.draws, sampler=settings.sampler, say=say, progress_bar=progress
        )

        with _keeping_draws(posterior, out):
            say("Forecasting")
            predictions = predict_from(posterior, settings.horizon, settings.limit(records.account.length_unit), rng)

            say("Checking")
            checks = check_fit(
                posterior, predictions, records.summary["unread_modes"], rivals, settings, true_theta, rng, say, plots
            )
            return summarise(records, posterior, predictions, checks, settings, notes, true_theta)


@contextmanager
def _keeping_draws(posterior: Posterior, out: Path | None) -> Iterator[None]:
    def write(folder: Path) -> None:
        values, problems = posterior.values, "; ".join(posterior.diagnostics.problems)
        caution = "The fit failed after sampling, so these draws have had no checks against the records."
        caution += f" They did not converge: {problems}." * bool(problems)
        draws = with_effects(posterior.exposure, values)
        groups = {"/": xr.Dataset(attrs={"caution": caution}), "posterior": draws, "sample_stats": posterior.statistics}
        write_draws(xr.DataTree.from_dict(groups), posterior.exposure.cohort.study, folder)
        (folder / "CAUTION.txt").write_text(caution + "\n", encoding="utf-8")

    try:
        yield
    except Exception as error:
        if kept := write_elsewhere(out, write):
            error.add_note(f"Sampling had finished. Its draws are in {kept / 'posterior.nc'}, unchecked.")
        raise
