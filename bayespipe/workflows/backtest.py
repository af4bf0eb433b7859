"""Fit on the records before a date, and score the forecast against what followed."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from hashlib import sha256
from itertools import pairwise
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from bayespipe.calibration.components import Component, as_far_as_known, divide
from bayespipe.errors import InputError, within
from bayespipe.lifetime.draws import Draws
from bayespipe.physics.own_formulas import REGISTERED, with_registered
from bayespipe.records.clean import Records, Window
from bayespipe.records.merging.merge import merge_records
from bayespipe.records.options import Date, ReadOptions, Source, Sources
from bayespipe.records.read import read_records
from bayespipe.records.values.dates import parse_bound
from bayespipe.records.values.materials import ALL, material_of
from bayespipe.report.decisions.files import check_out, write_backtest
from bayespipe.report.page import with_report
from bayespipe.results.backtest import Backtest
from bayespipe.results.exports import BACKTEST_FILES, export_backtest
from bayespipe.results.folder import attach, existing_fits, load_fit, locked
from bayespipe.results.stored_components import stored_components
from bayespipe.results.summary import Settings
from bayespipe.study.schema import Study
from bayespipe.support.batch import Batch, Job
from bayespipe.support.caution import Caution
from bayespipe.support.dates import decimal_years, iso
from bayespipe.support.terminal import counted, progress_printer
from bayespipe.support.works import WORKS
from bayespipe.validation.backtest_cut import PHYSICS, WEIBULL, CutResult, score_cut
from bayespipe.validation.weibull_process import fit_weibull_process
from bayespipe.workflows.fit.request import Request

FEW_BREAKS = 100
TOTAL_YEARS = 5


def backtest(
    folder: str | PathLike[str] | None = None,
    *,
    cut: Date | Sequence[Date],
    every: int | None = None,
    pipes: "Source | None" = None,
    breaks: "Source | None" = None,
    inspections: "Source | None" = None,
    yearly: "Source | None" = None,
    hydraulics: str | PathLike[str] | None = None,
    options: ReadOptions | None = None,
    study: str | PathLike[str] | Study | None = None,
    by: str | None = None,
    soil: bool = False,
    covariates: Sequence[str] = (),
    drift: bool | None = None,
    physics_only: bool = False,
    survivors_only: bool = False,
    modes: bool = False,
    seed: int | None = None,
    draws: int | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    out: str | PathLike[str] | None = None,
    progress: bool = False,
) -> Backtest:
    """Fit the records before a date, and score the forecast and the ranks against what followed.

    Each cut is scored up to the next, or to the end of the records. With `folder` or `out`, an interrupted run resumes.

    Parameters
    ----------
    folder
        A folder that `fit` wrote, in place of records and a study. Its report gains the result.
    cut
        A day, or a year for its 1 January, or several.
    every
        Roll the cut on by this many years.
    pipes
        The inventory, with a row for each pipe: a path or a DataFrame.
    breaks
        The break log.
    inspections
        Measured pit depths. Only those dated before a cut count in it.
    yearly
        Covariates of the calendar years, such as a freezing index.
    hydraulics
        An EPANET input file, which gives each pipe its pressure. It needs the extra "epanet".
    options
        What the files leave open, such as the material or a column's unit. The material "all" is the whole network.
    study
        A study file, a template's name or a `Study`. By default, the template of the material.
    by
        A column whose values are fitted as cohorts, pooled. It replaces the study's own.
    soil
        Let every column of the inventory or the inspections that describes the soil act on corrosion.
    covariates
        Further columns that do. "NAME=category", "NAME=number" or "NAME=log" says how to take one.
    drift
        True puts in the random walk over calendar years, and False leaves it out. By default the study decides.
    physics_only
        Leave out the study's free terms.
    survivors_only
        Leave out the pipes that have gone from the inventory, and fit the rest as if none had.
    modes
        Fit ring breaks, holes, splits and joints as competing risks, from the types in the break log.
    seed
        By default the folder's, or 0.
    draws
        The draws in each of the four chains, with one attempt. By default 800, and more attempts if needed.
    scheduler
        The address of a Dask cluster to run the fits on.
    workers
        Or how many local processes to run them in. By default, one for each core.
    out
        A folder to write to, in place of the fit's.
    progress
        Say on standard error what is going on.

    Returns
    -------
    Backtest
        The scores of the fit and of its rivals.

    Raises
    ------
    InputError
        If a file, the study or an argument cannot be used. The message names the cause and the way out.

    Examples
    --------
    >>> import bayespipe
    >>> town = bayespipe.simulate("cast-iron")
    >>> result = bayespipe.backtest(pipes=town.pipes, breaks=town.breaks, cut=2020, draws=50)
    >>> [year.start for year in result.years]
    ['2020-01-01', '2021-01-01', '2022-01-01', '2023-01-01']
    """
    options, say = options or ReadOptions(), progress_printer(progress)
    home = None if folder is None else Path(folder)
    target = check_out(out, home, BACKTEST_FILES)
    batch = Batch(scheduler, workers, target or home, say)
    if home is None:
        sources = Sources(pipes, breaks, inspections=inspections, yearly=yearly, hydraulics=hydraulics)
        request = Request.from_arguments(
            sources,
            options,
            study,
            by=by,
            soil=soil,
            covariates=covariates,
            drift=drift,
            physics_only=physics_only,
            survivors_only=survivors_only,
            modes=modes,
            seed=seed or 0,
            draws=draws,
        )
        if pipes is None or breaks is None:
            raise InputError("A back-test needs --pipes with --breaks, or a folder that fit wrote.")

        def read(day: pd.Timestamp) -> Records:
            return read_records(sources, replace(request.options, until=iso(day)), material_of(request.study.material))

        records = request.read()
        components = divide(records, request.study, has_rivals=False, earlier={})
        result = _run(request.study, components, request.settings, records, read, cut, every, batch)
    else:
        of_records = (pipes, breaks, inspections, yearly, hydraulics, study, by, drift)
        if any((physics_only, survivors_only, modes, soil, covariates, *(given is not None for given in of_records))):
            raise InputError(f"{home} brings its own records and study. Give the folder or the records, not both.")
        result = _of_folder(home, options, {"seed": seed, "draws": draws}, cut, every, batch, store=target is None)
    if target:
        write_backtest(result, target)
    batch.forget()
    return result


def _of_folder(
    folder: Path,
    options: ReadOptions,
    changes: dict[str, int | None],
    cut: Date | Sequence[Date],
    every: int | None,
    batch: Batch,
    *,
    store: bool,
) -> Backtest:
    if others := options.given().keys() - {"until"}:
        raise InputError(f"{folder} has its records already read, so --{min(others).replace('_', '-')} has no use.")
    existing_fits(folder)
    with locked(folder, batch.say):
        fit = load_fit(folder)
        if fit.records.kind != "inventory":
            raise InputError(f"{folder}: a back-test needs a fit to an inventory and a break log.")
        fit.summary.require_own_model("a back-test")
        saved = fit.summary.settings
        given = saved.sampling | {name: value for name, value in changes.items() if value is not None}
        settings = Request.from_arguments(Sources(), ReadOptions(), fit.study, **given).settings

        def read(day: Date) -> Records:
            records = merge_records(fit.records, ReadOptions(**saved.options), ReadOptions(until=str(day)), None, None)
            return replace(
                records, **{name: getattr(fit.records, name) for name in ("inspections", "measurements", "yearly")}
            )

        records = fit.records if options.until is None else read(options.until)
        components = [component for component, _ in stored_components(fit)]
        result = _run(fit.study, components, settings, records, read, cut, every, batch)
        if store:
            report = with_report(replace(fit, backtest=result))[1]
            attach(folder, "backtest", lambda directory: export_backtest(result, directory), report)
    return result


def _run(
    study: Study,
    components: Sequence[Component],
    settings: Settings,
    records: Records,
    read: Callable[[pd.Timestamp], Records],
    cut: Date | Sequence[Date],
    every: int | None,
    batch: Batch,
) -> Backtest:
    """`read` gives the records as they stood at a cut, and the `components` are those of the fit that is tested."""
    assert records.window is not None
    if study.likelihood != "survival":
        raise InputError("A back-test needs the survival likelihood.")
    jobs, windows = {}, _windows(cut, every, records.window)
    for window in windows:
        past = _known_at(_without_time(read(window.start), records.window), window.start)
        end = window.start + pd.DateOffset(years=TOTAL_YEARS)
        ahead = Window(window.start, min(end, records.window.end)).without(records.window.unrecorded)
        later = records.breaks[records.breaks["date"].between(window.start, max(window.end, end), inclusive="left")]
        tested = as_far_as_known(components, past, study)
        inputs = (
            f"{[one.fingerprint for one in tested]} {settings} {window} {ahead} {past.fingerprint} {later.to_csv()}"
        )
        digest = sha256(inputs.encode()).hexdigest()
        jobs[f"the cut at {iso(window.start)}"] = Job((tested, settings, past, later, window, ahead), digest)
    batch.say(f"Fitting at {counted(len(jobs), 'cut')}")
    trials = [
        CutResult.model_validate_json(text)
        for text in batch.run(partial(with_registered, REGISTERED, fit_and_score_cut), jobs).values()
    ]
    name = "The whole network" if records.material == ALL else study.name
    return Backtest.from_cuts(
        trials, _cautions(records, components, windows, trials), name, records.material, settings.seed
    )


def fit_and_score_cut(
    components: Sequence[Component],
    settings: Settings,
    past: Records,
    later: pd.DataFrame,
    window: Window,
    ahead: Window,
) -> str:
    """Fit the `past`, score the `later` breaks, and return the `CutResult` as JSON. It runs in a worker."""
    horizon, notes, problems = max(window.end.year - window.start.year, TOTAL_YEARS) + 2, list[str](), list[str]()
    models: dict[str, list[Draws]] = {PHYSICS: [], WEIBULL: []}
    with threadpool_limits(1):
        for component in components:
            cautions, where = list[Caution](), f"in {component.name}, " if len(components) > 1 else ""
            posterior = component.sample(past, cautions.append, **settings.sampling)
            if posterior.exposure.pipes["age_now"].isna().all():
                raise InputError("no pipe was in service then.")
            problems += [where + problem for problem in posterior.diagnostics.problems]
            notes += [f"{component.name}: {one.detail}" if where else one.detail for one in cautions]
            own = rival = Draws.from_posterior(posterior, horizon)
            if posterior.exposure.cohort.physics:
                process = fit_weibull_process(posterior.exposure, settings.seed)
                rival = Draws.from_posterior(process.posterior, horizon)
                if not process.converged:
                    day = iso(window.start)
                    notes.append(f"The Weibull process at {day} is only roughly fitted, which may favour the physics.")
            models[PHYSICS].append(own)
            models[WEIBULL].append(rival)
        five = ahead if ahead.end == ahead.start + pd.DateOffset(years=TOTAL_YEARS) else None
        trial = score_cut(
            models, past, later, window, settings.seed, problems=problems, notes=notes, five_years=five, ahead=ahead
        )
    return trial.model_dump_json()


def _windows(cut: Date | Sequence[Date], every: int | None, whole: Window) -> list[Window]:
    """The time that is scored after each cut."""
    cuts = sorted({parse_bound(day, "--cut") for day in ([cut] if isinstance(cut, Date | np.integer) else cut)})
    if not cuts:
        raise InputError("Give a --cut.")
    for day in (cuts[0], cuts[-1]):
        if not whole.start + pd.DateOffset(years=1) <= day < whole.end:
            raise InputError(
                f"--cut: {iso(day)} must have a year of records before it, and some after. They run from "
                f"{iso(whole.start)} to {iso(whole.end - pd.Timedelta(days=1))}."
            )
    edges = [*cuts, whole.end]
    if every is not None:
        if len(cuts) > 1:
            raise InputError("--every rolls on from one --cut, so give only the first.")
        steps = range(0, whole.end.year - cuts[0].year + 1, within("--every", every, 1, 100))
        edges = [day for step in steps if (day := cuts[0] + pd.DateOffset(years=step)) <= whole.end]
    periods = (Window(start, end).without(whole.unrecorded) for start, end in pairwise(edges))
    windows = [window for window in periods if window.recorded_years > 0]
    if not windows:
        raise InputError(
            f"--cut: after {iso(cuts[0])} there is no {'whole period' if every else 'recorded time'} to score."
        )
    return windows


def _without_time(past: Records, whole: Window) -> Records:
    """A gap that the cut falls in, or just after, shows only in the whole log. It is no time free of breaks."""
    assert past.window is not None
    window = past.window.without(whole.unrecorded)
    tables = {name: table for name in ("breaks", "gone") if len(table := getattr(past, name))}
    kept = {name: table[window.is_recorded(table["date"])].reset_index(drop=True) for name, table in tables.items()}
    return replace(past, window=window, **kept)


def _known_at(records: Records, cut: pd.Timestamp) -> Records:
    """Without the tests, works and yearly covariates that came later, or that have no date to show otherwise."""
    inspections, yearly = records.inspections, records.yearly
    if len(inspections):
        laid = decimal_years(inspections["installed"]) if "installed" in inspections else np.nan
        inspections = inspections[laid + inspections["age"] < decimal_years([cut])[0]].reset_index(drop=True)
    works = {name: records.pipes[name].where(records.pipes[name] < cut) for name in WORKS if name in records.pipes}
    empty = dict.fromkeys(("measurements", "log", "unused", "waiting"), pd.DataFrame())
    return replace(
        records,
        pipes=records.pipes.drop(columns="geometry", errors="ignore").assign(**works),
        inspections=inspections,
        yearly=yearly[yearly["year"] < cut.year] if len(yearly) else yearly,
        **empty,
    )


def _cautions(
    records: Records, components: Sequence[Component], windows: Sequence[Window], trials: Sequence[CutResult]
) -> list[str]:
    observed, said = sum(trial.total.observed for trial in trials), list[str]()
    if observed < FEW_BREAKS:
        said.append(f"Only {counted(observed, 'break')} followed, which is too few to tell most models apart.")
    followed = records.breaks["date"].between(windows[0].start, windows[-1].end, inclusive="left").sum()
    if followed > observed:
        said.append(
            f"Not scored: {counted(followed - observed, 'break')} on pipes that were not in service at the cut."
        )
    if len(records.gone) and components[0].study.gone_pipes:
        said.append(
            "Only pipes that are still listed can be scored, so each forecast is made given that its pipes stayed. "
            "It is lower than one for all the pipes that were in service at the cut."
        )
    elif records.pipes["retired"].isna().all():
        said.append(
            "The inventory lists no retired pipes. Any that were replaced after a cut, often the worst, are missing "
            "from both the fit and the score."
        )
    for name in (name for name in WORKS if name in records.pipes):
        if later := int(records.pipes[name].between(windows[0].start, windows[-1].end, inclusive="left").sum()):
            said.append(
                f"{counted(later, 'pipe')} got {WORKS[name]} after a cut. No forecast from that cut knows of it, so "
                "any breaks that it prevented count against the fit and its rivals alike."
            )
    if records.material == ALL:
        physical = ", ".join(one.name for one in components if one.has_physics)
        said.append(
            f'"{PHYSICS}" is the whole network\'s model, with physics for {physical} and statistics for the rest.'
            if physical
            else f'No material has physics here, so "{PHYSICS}" and "{WEIBULL}" are one and the same statistical model.'
        )
    if len(records.measurements) or len(records.inspections):
        said.append(
            "Tests count only if they are known to precede the cut: inspections with a year laid, and no others."
        )
    return [*said, *records.account.warnings]
