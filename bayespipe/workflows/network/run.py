"""Fit every material of a network as one batch, and gather the results into one `Fit`."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from hashlib import sha256
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from bayespipe.calibration.reduction.statistical import FEWEST_BREAKS
from bayespipe.calibration.sampling.convergence import Diagnostics
from bayespipe.errors import InputError
from bayespipe.lifetime.forecast import Prediction, predict_network
from bayespipe.lifetime.outlook import OUTLOOK_YEARS, outlook_of
from bayespipe.physics.own_formulas import REGISTERED, with_registered
from bayespipe.records.clean import Records
from bayespipe.records.kinds.stand_ins import ASSUMED
from bayespipe.results.fit import Fit
from bayespipe.results.inference_tree import network_tree
from bayespipe.results.materials import BORROWING, MaterialResult, StatisticalFit
from bayespipe.results.stored_draws import network_draws
from bayespipe.results.summary import NETWORK_FORMAT_VERSION, Settings, Summary
from bayespipe.study.schema import Study
from bayespipe.support.batch import Batch, Job
from bayespipe.support.terminal import counted
from bayespipe.workflows.fit.summarise import provenance
from bayespipe.workflows.network.jobs import fit_part, packed, unpacked
from bayespipe.workflows.network.parts import divide

NOTABLE_BORROWING = 0.1  # of the breaks forecast
_NO_CURVES = pd.DataFrame(columns=["cohort", "age", "material"])


def network_batch(
    is_network: bool, scheduler: str | None, workers: int | None, folder: Path | None, say: Callable[[str], None]
) -> Batch:
    """Return the batch that runs a network's fits. One material has no use for a `scheduler` or `workers`."""
    if not is_network and (scheduler or workers):
        raise InputError("--scheduler and --workers spread many fits, so they need --each or --material all.")
    return Batch(scheduler, workers, folder if is_network else None, say)


def fit_network(
    study: Study, records: Records, settings: Settings, batch: Batch, earlier: Mapping[str, Study] | None = None
) -> Fit:
    """Fit a whole network's records, in memory. `study` and `earlier` are as in `parts.divide`."""
    parts, jobs = {part.name: part for part in divide(records, study, settings, earlier or {})}, {}
    for name, part in parts.items():
        inputs = f"{part.materials} {part.drift} {part.study} {part.asked_for} {settings} {part.records.fingerprint}"
        jobs[name] = Job((part, settings), sha256(inputs.encode()).hexdigest())
    batch.say(f"Fitting {', '.join(parts)}")
    done = batch.run(partial(with_registered, REGISTERED, fit_part), jobs, lambda _, found: packed(found))
    fits = {name: unpacked(done.pop(name), part) for name, part in parts.items()}
    physical = {name: fit for name, fit in fits.items() if isinstance(fit, Fit)}
    statistical = [fit for fit in fits.values() if not isinstance(fit, Fit)]
    batch.say("Forecasting the whole network")
    with threadpool_limits(1):
        return _gathered(study, records, settings, physical, statistical)


def _gathered(
    study: Study,
    records: Records,
    settings: Settings,
    physical: dict[str, Fit],
    statistical: Sequence[tuple[StatisticalFit, xr.Dataset]],
) -> Fit:
    rng, processes = np.random.default_rng(settings.seed), [found for found, _ in statistical]
    draws = network_draws(records, physical, statistical, max(settings.horizon, OUTLOOK_YEARS + 1))
    coming = predict_network(draws, settings.horizon, rng)
    listed = records.pipes.set_index("pipe_id").loc[coming.pipes["pipe_id"]].reset_index()
    materials = _materials(coming, physical, processes)
    models = {one.material: one.model for one in materials}
    pipes = coming.pipes.assign(
        diameter_mm=listed["diameter_mm"],
        material=listed["material"],
        model=listed["material"].map(models),
        **{ASSUMED: listed[ASSUMED]},
    )
    diagnostics = [*(fit.summary.diagnostics for fit in physical.values()), *(one.diagnostics for one in processes)]
    summary = Summary(
        format_version=NETWORK_FORMAT_VERSION,
        converged=all(one.converged for one in materials),
        forecast=coming.forecast,
        outlook=outlook_of(draws, pipes, settings.limit(records.account.length_unit), rng),
        materials=materials,
        statistical_fits=processes,
        cautions=_cautions(materials, physical, processes),
        diagnostics=Diagnostics.worst_of(diagnostics),
        records=records.summary,
        classes=[],
        parameters={},
        ridges=[],
        assumptions=[],
        checks={},
        prior_failure_probability=[],
        settings=settings,
        **provenance(),
    )
    curves = [fit.curves.assign(material=name) for name, fit in physical.items()]
    tree = network_tree([dataset for _, dataset in statistical], coming, summary)
    table = pd.concat(curves or [_NO_CURVES], ignore_index=True)
    return Fit(summary, study, records, tree, table, pipes, materials=physical)


def _materials(
    coming: Prediction, physical: Mapping[str, Fit], processes: Sequence[StatisticalFit]
) -> list[MaterialResult]:
    """The one that expects the most breaks comes first."""
    process_of, found = {name: process for process in processes for name in process.materials}, []
    for name, pipes in coming.pipes.groupby("cohort"):
        process = process_of.get(name)
        found.append(
            MaterialResult(
                material=name,
                model="statistical" if process else "physics",
                converged=not process.diagnostics.problems if process else physical[name].converged,
                forecast=coming.by_cohort[name],
                borrows=bool(process and process.borrows),
                pipes=len(pipes),
                length_km=pipes["length_m"].sum() / 1000,
                breaks_seen=pipes["breaks_seen"].sum(),
            )
        )
    return sorted(found, key=lambda one: -one.forecast.breaks)


def _cautions(
    materials: Sequence[MaterialResult], physical: Mapping[str, Fit], processes: Sequence[StatisticalFit]
) -> list[str]:
    """Each fit's own start with its material."""
    own = {name: fit.summary.cautions for name, fit in physical.items()}
    own |= {process.materials[0]: process.cautions for process in processes if not process.borrows}
    cautions = [f"{one.material}: {caution}" for one in materials for caution in own.get(one.material, [])]
    cautions += [f"{BORROWING}: {text}" for process in processes if process.borrows for text in process.cautions]
    borrowing = [one for one in materials if one.borrows]
    share = sum(one.forecast.breaks for one in borrowing) / sum(one.forecast.breaks for one in materials)
    if share > NOTABLE_BORROWING:
        cautions.append(
            f"{share:.0%} of the forecast is for {counted(len(borrowing), 'material')} with under {FEWEST_BREAKS} "
            "breaks each. Such a material has its own level, but is taken to age as the whole network does."
        )
    return cautions
