"""Fit each material, zone or other cohort on its own, as one batch."""

import json
from dataclasses import replace
from functools import partial
from hashlib import sha256
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from bayespipe.errors import InputError
from bayespipe.physics.own_formulas import REGISTERED, with_registered
from bayespipe.records.clean import Records
from bayespipe.records.columns.meanings import BLANK
from bayespipe.records.options import ReadOptions, Sources
from bayespipe.records.read import read_records
from bayespipe.records.vocabulary import words
from bayespipe.report.page import with_report
from bayespipe.results.exports import DIGITS
from bayespipe.results.fit import Fit
from bayespipe.results.folder import check_destination, save_new
from bayespipe.results.summary import Settings
from bayespipe.study.files import study_from_text, study_text
from bayespipe.study.templates import DEFAULT_BY_MATERIAL
from bayespipe.support.batch import CHECKPOINTS, Batch, Job
from bayespipe.support.spreadsheet import COVARIATE, write_csv
from bayespipe.support.terminal import progress_printer
from bayespipe.support.writing import folder_name, patiently, write_errors
from bayespipe.workflows.fit.request import Request, with_reading
from bayespipe.workflows.fit.steps import fit_records

INDEX = "cohorts.csv"
COLUMNS = ["cohort", "fit", "converged", "pipes", "breaks_seen", "breaks", "low", "high", "service_life", "reason"]
MOST_COHORTS = 200


def fit_each(
    column: str,
    *,
    out: str | PathLike[str],
    scheduler: str | None = None,
    workers: int | None = None,
    progress: bool = False,
    **arguments: Any,
) -> pd.DataFrame:
    """Fit each value of a column on its own, with no pooling. An interrupted run resumes.

    Parameters
    ----------
    column
        A column of the records, or "material" to give each material its default study.
    out
        The folder that gets a fit folder for each value, and cohorts.csv.
    scheduler
        The address of a Dask cluster to run the fits on.
    workers
        Or how many local processes to run them in. By default, one for each core.
    progress
        Say on standard error what is going on.
    **arguments
        Any others of `fit`.

    Returns
    -------
    pandas.DataFrame
        A row for each cohort, with its `fit` folder and forecast, or the `reason` why it has none.

    Raises
    ------
    InputError
        If a file, the study or an argument cannot be used. The message names the cause and the way out.
    """
    folder, say = Path(out), progress_printer(progress)
    if not any((folder / name).exists() for name in (INDEX, CHECKPOINTS)):
        check_destination(folder, of_fits=False)
    batch = Batch(scheduler, workers, folder, say)
    sources = Sources(*(arguments.pop(name, None) for name in Sources._fields))
    study, options = with_reading(arguments.pop("study", None), arguments.pop("options", None) or ReadOptions())
    jobs, rows = {}, dict[str, dict[str, Any]]()
    whole = Request.from_arguments(sources, options, study, **arguments)
    if whole.is_network:
        raise InputError("--each fits one material at a time, so it does not go with --material all.")
    cohorts = _cohorts(column, whole, options, has_study=study is not None)
    names = {value: folder_name(value) for value in cohorts}
    for value, cohort_options in cohorts.items():
        try:
            request = Request.from_arguments(sources, cohort_options, study, **arguments)
            records, text = request.read(), study_text(request.study)
        except InputError as error:
            rows[value] = {"reason": str(error)}
            continue
        check_destination(folder / names[value])
        digest = sha256(f"{text} {request.settings} {records.fingerprint}".encode()).hexdigest()
        jobs[value] = Job((text, records, request.settings), digest)
    if not jobs:
        raise InputError(next(iter(rows.values()))["reason"])
    with write_errors(folder):
        (folder / CHECKPOINTS).mkdir(parents=True, exist_ok=True)

    def keep(value: str, found: tuple[Fit, str] | str) -> str:
        if isinstance(found, str):
            return json.dumps({"reason": found})
        return json.dumps({"fit": names[value], **_row(save_new(*found, folder / names[value], say))})

    rows |= {
        value: json.loads(text)
        for value, text in batch.run(partial(with_registered, REGISTERED, fit_one), jobs, keep).items()
    }
    table = pd.DataFrame(
        [{"cohort": value, "fit": "", "reason": "", **rows[value]} for value in cohorts], columns=COLUMNS
    )
    with write_errors(folder):
        patiently(write_csv, table, folder / INDEX, DIGITS)
    batch.forget()
    return table


def fit_one(study: str, records: Records, settings: Settings) -> tuple[Fit, str] | str:
    """The fit and its report, or why there is none."""
    try:
        result = fit_records(study_from_text(study), records, settings)
    except InputError as error:
        return str(error)
    return with_report(result)


def _cohorts(column: str, whole: Request, options: ReadOptions, *, has_study: bool) -> dict[str, ReadOptions]:
    if words(column) == "material":
        if has_study or options.material:
            raise InputError("--each material gives each its default study, so leave out --study and --material.")
        return {material: replace(options, material=material) for material in _materials(whole)}
    rows = read_records(whole.sources, replace(whole.options, covariates=(column,))).rows
    if COVARIATE + column not in rows:
        raise InputError("--each needs failure records.")
    values = sorted(rows[COVARIATE + column].replace("", BLANK).unique())
    if len(values) > MOST_COHORTS:
        raise InputError(f'--each: "{column}" has {len(values):,} different values, and the most is {MOST_COHORTS}.')
    return {value: replace(options, only={**options.only, column: value}) for value in values}


def _materials(whole: Request) -> list[str]:
    """Those of the records, so that one with no default study gets a row that says so."""
    refusals = []
    for material in DEFAULT_BY_MATERIAL:
        try:
            found = read_records(whole.sources, replace(whole.options, material=material)).account.materials
        except InputError as error:
            refusals.append(error)
            continue
        if not found:
            raise InputError("--each material needs a column of materials. Name it with --column material=NAME.")
        return list(dict.fromkeys(["CI", "DI", *found]))[:MOST_COHORTS]
    raise refusals[0]


def _row(fit: Fit) -> dict[str, Any]:
    summary = fit.summary
    return {
        "converged": fit.converged,
        "pipes": summary.records["pipes_used"],
        "breaks_seen": summary.records["breaks_used"],
        **summary.forecast.model_dump(include={"breaks", "low", "high"}),
        "service_life": summary.classes[0].service_life.median,
    }
