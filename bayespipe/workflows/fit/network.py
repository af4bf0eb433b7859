"""Gather the fitted components of a whole network into one `Fit`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from bayespipe.calibration.components import FEWEST_BREAKS
from bayespipe.calibration.reduction.samples import IDLE_MEASUREMENT
from bayespipe.calibration.sampling.convergence import Diagnostics
from bayespipe.lifetime.forecast import Prediction
from bayespipe.lifetime.outlook import outlook_of
from bayespipe.records.clean import Records, sampled_materials
from bayespipe.records.kinds.stand_ins import ASSUMED
from bayespipe.results.fit import Fit
from bayespipe.results.inference_tree import network_tree
from bayespipe.results.materials import BORROWING, MaterialResult, StatisticalFit
from bayespipe.results.summary import NETWORK_FORMAT_VERSION, Settings, Summary
from bayespipe.study.schema import Study
from bayespipe.support.caution import Caution
from bayespipe.support.pressures import PRESSURES
from bayespipe.support.terminal import counted
from bayespipe.validation.cautions import BORROWED_FORECAST
from bayespipe.workflows.fit.fitted_component import FittedComponent
from bayespipe.workflows.fit.summarise import provenance

NOTABLE_BORROWING = 0.1  # of the breaks forecast
_NO_CURVES = pd.DataFrame(columns=["cohort", "age", "material"])


def gathered(study: Study, records: Records, settings: Settings, fitted: Sequence[FittedComponent]) -> Fit:
    """Add up the components' simulated breaks. Each with physics keeps its own `Fit`, among the `materials`."""
    physical = {one.result.records.material: one.result for one in fitted if isinstance(one.result, Fit)}
    processes = [one.result for one in fitted if isinstance(one.result, StatisticalFit)]
    coming = Prediction.joined([one.prediction for one in fitted])
    outlooks = [one.outlook for one in fitted if one.outlook is not None]
    listed = records.pipes.set_index("pipe_id").loc[coming.pipes["pipe_id"]].reset_index()
    materials = _materials(coming, physical, processes)
    models = {one.material: one.model for one in materials}
    pipes = coming.pipes.drop(columns=PRESSURES, errors="ignore").assign(
        diameter_mm=listed["diameter_mm"],
        material=listed["material"],
        model=listed["material"].map(models),
        **{ASSUMED: listed[ASSUMED]},
        **coming.pipes.filter(PRESSURES),
    )
    diagnostics = [*(fit.summary.diagnostics for fit in physical.values()), *(one.diagnostics for one in processes)]
    summary = Summary(
        format_version=NETWORK_FORMAT_VERSION,
        converged=all(one.converged for one in materials),
        forecast=coming.forecast,
        outlook=outlook_of(outlooks, settings.limit(records.account.length_unit)),
        materials=materials,
        statistical_fits=processes,
        coded_cautions=[*_cautions(materials, physical, processes), *_of_idle_samples(records, physical)],
        diagnostics=Diagnostics.worst_of(diagnostics),
        records=records.summary,
        coded_warnings=records.account.cautions,
        settings=settings,
        **provenance(),
    )
    curves = [fit.curves.assign(material=name) for name, fit in physical.items()]
    tree = network_tree([one.draws for one in fitted if isinstance(one.result, StatisticalFit)], coming, summary)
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


def _of_idle_samples(records: Records, physical: Mapping[str, Fit]) -> list[Caution]:
    return [
        IDLE_MEASUREMENT.caution(
            f"The samples of {material} change no forecast, since it has no breaks to fit its physics to. assess uses "
            "them with the priors."
        )
        for material in sorted(sampled_materials(records) - physical.keys())
    ]


def _cautions(
    materials: Sequence[MaterialResult], physical: Mapping[str, Fit], processes: Sequence[StatisticalFit]
) -> list[Caution]:
    """Each fit's own are marked with its material."""
    own = {name: fit.summary.coded_cautions for name, fit in physical.items()}
    own |= {process.materials[0]: process.coded_cautions for process in processes if not process.borrows}
    cautions = [replace(caution, material=one.material) for one in materials for caution in own.get(one.material, [])]
    pooled = [caution for process in processes if process.borrows for caution in process.coded_cautions]
    cautions += [replace(caution, material=BORROWING) for caution in pooled]
    borrowing = [one for one in materials if one.borrows]
    share = sum(one.forecast.breaks for one in borrowing) / sum(one.forecast.breaks for one in materials)
    if share > NOTABLE_BORROWING:
        cautions.append(
            BORROWED_FORECAST.caution(
                f"{share:.0%} of the forecast is for {counted(len(borrowing), 'material')} with under {FEWEST_BREAKS} "
                "breaks each. Such a material has its own level, but is taken to age as the whole network does.",
                f"{share:.0%}",
            )
        )
    return cautions
