"""Refit a fit folder when new records arrive."""

from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from pathlib import Path

from bayespipe.errors import InputError
from bayespipe.records.clean import Records
from bayespipe.records.describe import describe_records
from bayespipe.records.hydraulics.pressures import with_hydraulics
from bayespipe.records.kinds.covariates import require_covariates, require_soil
from bayespipe.records.kinds.samples import with_samples, with_yearly
from bayespipe.records.merging.merge import carried_over, merge_records
from bayespipe.records.merging.modes import comparable
from bayespipe.records.merging.standing_cautions import keep_standing_cautions
from bayespipe.records.options import ReadOptions, Source, overlaid
from bayespipe.records.read import checked_options
from bayespipe.records.values.materials import ALL, material_of
from bayespipe.report.fit.drawing_ahead import drawing_ahead
from bayespipe.report.page import with_report
from bayespipe.results.breakdown import Breakdown
from bayespipe.results.changes import changes_between
from bayespipe.results.fit import Fit, with_cautions
from bayespipe.results.folder import add_fit, existing_fits, is_published, load_fit, locked, republish
from bayespipe.results.summary import Changes
from bayespipe.study.quantities import FREE_TERMS, is_outside_term
from bayespipe.study.schema import Study
from bayespipe.support.caution import Caution
from bayespipe.support.faults import attempted
from bayespipe.support.terminal import progress_printer
from bayespipe.workflows.breakdown import breakdown_of
from bayespipe.workflows.fit.rivals import covariates_of
from bayespipe.workflows.fit.steps import Caller, component_batch, fit_records

FEW_DRAWS = 250
LATER_TERMS = {"trend": "drift", "lining": "level", "protection": "level", "pressure": "level"}
"""The free terms that earlier releases lacked, each with the one beside which it is added."""


def update(
    folder: str | PathLike[str],
    *,
    breaks: "Source | None" = None,
    pipes: "Source | None" = None,
    inspections: "Source | None" = None,
    measurements: "Source | None" = None,
    yearly: "Source | None" = None,
    hydraulics: str | PathLike[str] | None = None,
    options: ReadOptions | None = None,
    soil: bool = False,
    latest_model: bool = False,
    survivors_only: bool = False,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> Fit:
    """Refit a folder on all the records so far, from the original prior. The earlier fits are kept.

    Parameters
    ----------
    folder
        A folder that `fit` wrote.
    breaks
        A full new export of the break log, or only the new rows.
    pipes
        A whole new inventory.
    inspections
        Further pit depths, which add to the earlier ones.
    measurements
        Further measurements, likewise.
    yearly
        Further yearly covariates, likewise.
    hydraulics
        An EPANET input file, whose pressures take the place of any earlier ones.
    options
        How to read the new files. What was given before carries over.
    soil
        From this fit on, let the soil in the files given now act on corrosion.
    latest_model
        A fit keeps its model. This adds what one from an earlier release lacks: the gone pipes, and with its free
        terms the drift's trend, past works and the slope on pressure.
    survivors_only
        Leave out the pipes that have gone from the inventory, from this fit on.
    scheduler
        For a whole network: the address of a Dask cluster to run its materials' fits on.
    workers
        Or how many local processes to run them in. By default, one for each core.
    progress
        Say on standard error what is going on.

    Returns
    -------
    Fit
        The new fit, or the latest one if the files add nothing.

    Raises
    ------
    InputError
        Also if the new breaks might be counted twice, or the inventory is only a part.
    """
    path, options, say = Path(folder), options or ReadOptions(), progress_printer(progress)
    times = options.until, options.since, options.unrecorded
    is_new = any(given is not None for given in (breaks, pipes, inspections, measurements, yearly, hydraulics, *times))
    if not (is_new or soil or latest_model or survivors_only):
        raise InputError("There is nothing to update with. Give --breaks, --pipes, --inspections or --until.")
    existing_fits(path)
    with locked(path, say), drawing_ahead(wanted=True) as plots:
        before, number = load_fit(path), existing_fits(path)[-1]
        before.summary.require_own_model("an update")
        settings = before.summary.settings
        batch = component_batch(before.records.material == ALL, scheduler, workers, path, say)
        saved, study = ReadOptions(**settings.options), _revised(before.study, soil, latest_model, survivors_only)
        # An end that was asked for holds until new breaks come, or another is asked for.
        options = replace(options, until=options.until or (saved.until if breaks is None else None))
        options = replace(options, covariates=covariates_of(study, settings.compare))
        records = merge_records(before.records, saved, options, pipes, breaks)
        reading = checked_options(carried_over(before.records, saved, options))
        records = with_hydraulics(records, hydraulics, reading)
        records = with_samples(
            records, reading, inspections, measurements, before.records, sampled=material_of(before.study.material)
        )
        records = with_yearly(records, reading, yearly, before.records)
        files = {"pipes": pipes, "breaks": breaks, "inspections": inspections, "measurements": measurements}
        given_now = [name for name, source in (files | {"hydraulics": hydraulics}).items() if source is not None]
        keep_standing_cautions(before.records, records, given_now)
        require_covariates(records, options.covariates)
        if soil:
            require_soil(records)
        if study == before.study and _same(before.records, records):
            say("These files add nothing, so the fit stands as it is.")
            if not is_published(path):
                republish(path)
            return before
        say(describe_records(records, suggest_modes=False) + "\n")
        given = overlaid(replace(saved, until=None), options).given()
        settings = settings.model_copy(update={"options": given})
        earlier = {
            material: _revised(fit.study, soil, latest_model, survivors_only)
            for material, fit in before.materials.items()
        }
        result = fit_records(study, records, settings, Caller(progress, path, plots), batch, earlier)
        failed: list[Caution] = []

        def changes() -> Changes:
            between = before if _same(before.records, records) else result
            if study != before.study and between is result:
                say("Fitting the new records under the earlier settings, to tell the two apart")
                studies = {material: fit.study for material, fit in before.materials.items()}
                quick = settings.model_copy(
                    update={"draws": min(settings.draws or FEW_DRAWS, FEW_DRAWS), "compare": {}}
                )
                between = fit_records(before.study, records, quick, None, batch, studies)
            return changes_between(before, number, result, between)

        found = attempted("what changed since the last fit", changes, failed)
        result = with_cautions(replace(result, summary=result.summary.model_copy(update={"changes": found})), failed)
        result = replace(result, breakdown=_broken_down_again(before, result, say))
        say("Writing the report")
        result = add_fit(*with_report(result, plots), path)
        batch.forget()
        if outdated := [name for name, made in (("plan", before.plan), ("back-test", before.backtest)) if made]:
            say(f"The earlier {' and '.join(outdated)} can be found in fits/{number}. Run again for the new fit.")
        return result


def _broken_down_again(before: Fit, now: Fit, say: Callable[[str], None]) -> Breakdown | None:
    try:
        return breakdown_of(now, before.breakdown.columns) if before.breakdown else None
    except InputError as error:
        say(f"The report no longer has its results by column. {error}")
        return None


def _revised(study: Study, soil: bool, latest_model: bool, survivors_only: bool) -> Study:
    """A study of the physics alone gains no terms, and one with no drift gains no trend."""
    terms, gone_pipes = study.free_terms, (study.gone_pipes or latest_model) and not survivors_only
    if latest_model:
        wanted = {*terms, *(new for new, beside in LATER_TERMS.items() if beside in terms)}
        terms = [*(term for term in FREE_TERMS if term in wanted), *filter(is_outside_term, terms)]
    return study.model_copy(
        update={"free_terms": terms, "gone_pipes": gone_pipes, "soil_columns": soil or study.soil_columns}
    )


def _same(one: Records, other: Records) -> bool:
    def text(records: Records) -> list[str]:
        """As they are stored, which is blind to how a column is held in memory."""
        tables = (
            records.pipes,
            records.breaks,
            records.waiting,
            records.log.drop(
                columns="material" if records.kind == "inventory" else [], errors="ignore"
            ).drop_duplicates(),
            records.inspections,
            records.measurements,
            records.yearly,
            records.details,
        )
        return [table.to_csv(index=False, float_format="%.9g") for table in tables]

    return one.window == other.window and text(comparable(one, one)) == text(comparable(other, one))
