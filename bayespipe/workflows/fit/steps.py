"""The steps of a fit, between reading the records and writing the folder: reduce, sample, predict and check."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from hashlib import sha256
from pathlib import Path

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from bayespipe.calibration.components import Component, divide
from bayespipe.calibration.model.additions import Extension
from bayespipe.calibration.sampling.posterior import Posterior
from bayespipe.calibration.sampling.posterior_modes import CHAINS
from bayespipe.errors import InputError
from bayespipe.lifetime.draws import DRAWS_A_CHAIN, Draws
from bayespipe.lifetime.forecast import predict
from bayespipe.lifetime.outlook import OUTLOOK_YEARS, outlook_of, simulate_outlook
from bayespipe.lifetime.pipes_in_service import draws_to_use
from bayespipe.physics.own_formulas import REGISTERED, with_registered
from bayespipe.records.clean import Records
from bayespipe.records.gone.notices import for_survivors_only
from bayespipe.records.values.materials import ALL
from bayespipe.renewal.benefits import BOARD_YEARS
from bayespipe.report.fit.drawing_ahead import SamplerPlots
from bayespipe.results.contents import write_draws
from bayespipe.results.fit import Fit
from bayespipe.results.summary import Settings
from bayespipe.study.schema import Study
from bayespipe.support.batch import Batch, Checkpoint, Job
from bayespipe.support.caution import Caution
from bayespipe.support.spreadsheet import COVARIATE
from bayespipe.support.terminal import progress_printer
from bayespipe.support.writing import write_elsewhere
from bayespipe.validation.cautions import agreeing_with
from bayespipe.workflows.fit.checks import check_fit
from bayespipe.workflows.fit.fitted_component import FittedComponent
from bayespipe.workflows.fit.network import gathered
from bayespipe.workflows.fit.predictions import predict_from
from bayespipe.workflows.fit.rivals import reduce_for_rivals
from bayespipe.workflows.fit.statistical_fit import statistical_fit
from bayespipe.workflows.fit.summarise import summarise


@dataclass(frozen=True)
class Caller:
    """What the caller wants of a component that is fitted in its own process. One in a worker has none of it."""

    progress: bool = False
    out: Path | None = None
    """If a step fails that no fit can do without, the draws are kept beside this folder."""
    plots: SamplerPlots | None = None
    """Those of the report, which are begun along the way."""
    truth: Study | None = None
    """The study that simulated the records, if one did."""
    extension: Extension | None = None
    """What the caller added to the model in PyMC."""


def component_batch(
    is_network: bool, scheduler: str | None, workers: int | None, folder: Path | None, say: Callable[[str], None]
) -> Batch:
    """Return the batch that fits the components. One material has no use for a `scheduler` or `workers`."""
    if not is_network and (scheduler or workers):
        raise InputError("--scheduler and --workers spread many fits, so they need --each or --material all.")
    return Batch(scheduler, workers, folder if is_network else None, say)


def fit_records(
    study: Study,
    records: Records,
    settings: Settings,
    caller: Caller | None = None,
    batch: Batch | None = None,
    earlier: Mapping[str, Study] | None = None,
) -> Fit:
    """Fit clean records, in memory. `study` and `earlier` are as in `divide`."""
    records = records if study.gone_pipes else for_survivors_only(records)
    components = divide(records, study, has_rivals=bool(settings.compare), earlier=earlier or {})
    if records.material != ALL:  # the fit of one material is stored as its one component
        result = fit_component(components[0], records, settings, caller=caller).result
        assert isinstance(result, Fit)
        return result
    # However many attempts each component takes, they all simulate from as many draws.
    own_values = [name for name in records.pipes if name in ("wall_mm", "pressure_mpa") or name.startswith(COVARIATE)]
    kinds = records.pipes.groupby(own_values, dropna=False).ngroups if own_values else 1
    most_draws, batch = min(draws_to_use(len(records.pipes), kinds), CHAINS * DRAWS_A_CHAIN), batch or Batch()
    jobs = {}
    for component in components:
        own = component.records_from(records)
        inputs = f"{component.fingerprint} {own.fingerprint} {settings} {most_draws}"
        jobs[component.name] = Job((component, own, settings, most_draws), sha256(inputs.encode()).hexdigest())
    batch.say(f"Fitting {', '.join(jobs)}")
    checkpoint = Checkpoint(FittedComponent.write, lambda _, directory: FittedComponent.read(directory, records))
    fitted = batch.run(partial(with_registered, REGISTERED, fit_component), jobs, checkpoint=checkpoint)
    return gathered(study, records, settings, list(fitted.values()))


def fit_component(
    component: Component, records: Records, settings: Settings, most_draws: int = 0, caller: Caller | None = None
) -> FittedComponent:
    """Sample a component on its own `records`, simulate its coming breaks, and check it.

    One of several is given the `most_draws` to simulate from, and has chance events of its own.
    """
    caller, notes, seed = caller or Caller(), list[Caution](), settings.seed
    rng = np.random.default_rng([seed, *component.materials[0].encode()] if most_draws else seed)
    say = progress_printer(caller.progress)
    # The work is spread over threads already, and a seed should not depend on how BLAS splits its sums.
    with threadpool_limits(1):
        posterior = component.sample(
            records,
            notes.append,
            **settings.sampling,
            say=say,
            progress_bar=caller.progress,
            extension=caller.extension,
        )
        with _keeping_draws(posterior, caller.out):
            say("Forecasting")
            draws = Draws.from_posterior(posterior, max(settings.horizon, OUTLOOK_YEARS + 1))
            draws = draws.thinned(max(most_draws, draws_to_use(1, len(posterior.exposure.age))))
            few, winters = (draws.thinned(most_draws), seed) if most_draws else (draws, None)
            coming = predict(few, settings.horizon, rng, shared=winters)
            ahead = simulate_outlook(few, coming.pipes, rng.spawn(1)[0], shared=winters)
            yearly = coming.simulated["means"].sum("cohort") if ahead is None else ahead["means"].sum("part")
            agreeing = partial(agreeing_with, yearly_breaks=yearly.to_numpy()[: max(settings.horizon, BOARD_YEARS + 1)])
            if posterior.exposure.cohort.physics is None:
                result = statistical_fit(component, posterior, draws, notes, rng)
                result = result.model_copy(update={"coded_cautions": agreeing(result.coded_cautions)})
                return FittedComponent(result, posterior.draws, coming, ahead)
            outlook = None if ahead is None else outlook_of([ahead], settings.limit(records.account.length_unit))
            predictions = predict_from(draws, coming, outlook, rng)

            say("Checking")
            settings = settings if component.asked_for else settings.model_copy(update={"compare": {}})
            rivals, unread = (
                reduce_for_rivals(settings.compare, component.study, records, notes),
                records.summary["unread_modes"],
            )
            truth, parameters = caller.truth, posterior.exposure.cohort.parameters
            true_theta = np.array([parameter.true_in(truth) for parameter in parameters]) if truth else None
            checks = check_fit(posterior, predictions, unread, rivals, settings, true_theta, rng, say, caller.plots)
            checks = replace(checks, cautions=agreeing(checks.cautions))
            fit = summarise(records, posterior, predictions, checks, settings, notes, true_theta)
            return FittedComponent(fit, posterior.draws, coming.as_one_cohort(records.material), ahead)


@contextmanager
def _keeping_draws(posterior: Posterior, out: Path | None) -> Iterator[None]:
    def write(folder: Path) -> None:
        problems = "; ".join(posterior.diagnostics.problems)
        caution = "The fit failed after sampling, so these draws have had no checks against the records."
        caution += f" They did not converge: {problems}." if problems else ""
        draws = posterior.draws
        groups = {"/": xr.Dataset(attrs={"caution": caution}), "posterior": draws, "sample_stats": posterior.statistics}
        write_draws(xr.DataTree.from_dict(groups), posterior.exposure.cohort.study, folder)
        (folder / "CAUTION.txt").write_text(caution + "\n", encoding="utf-8")

    try:
        yield
    except Exception as error:
        if kept := write_elsewhere(out, write):
            error.add_note(f"Sampling had finished. Its draws are in {kept / 'posterior.nc'}, unchecked.")
        raise
