"""The `fit` command: read the records, fit them (see `steps`), and write the folder."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import pymc as pm

from bayespipe.errors import InputError
from bayespipe.records.describe import describe_records
from bayespipe.records.options import ReadOptions, Source, Sources
from bayespipe.report.fit.drawing_ahead import SamplerPlots, drawing_ahead
from bayespipe.report.page import with_report
from bayespipe.results.fit import Fit
from bayespipe.results.folder import check_destination, save_new
from bayespipe.study.schema import Study
from bayespipe.support.terminal import progress_printer
from bayespipe.workflows.fit.request import Request
from bayespipe.workflows.fit.steps import Caller, component_batch, fit_records
from bayespipe.workflows.pymc_model import handed_back


def fit(
    *,
    pipes: "Source | None" = None,
    breaks: "Source | None" = None,
    lifetimes: "Source | None" = None,
    inspections: "Source | None" = None,
    measurements: "Source | None" = None,
    yearly: "Source | None" = None,
    hydraulics: str | PathLike[str] | None = None,
    options: ReadOptions | None = None,
    study: str | PathLike[str] | Study | None = None,
    model: pm.Model | None = None,
    by: str | None = None,
    soil: bool = False,
    covariates: Sequence[str] = (),
    likelihood: str | None = None,
    drift: bool | None = None,
    physics_only: bool = False,
    survivors_only: bool = False,
    modes: bool = False,
    sampler: str = "nuts",
    compare: Sequence[str] = (),
    horizon: int = 5,
    rate_limit: float | None = None,
    seed: int = 0,
    draws: int | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    out: str | PathLike[str] | None = None,
    progress: bool = False,
) -> Fit:
    """Calibrate a study on records, and forecast from it.

    Parameters
    ----------
    pipes
        The inventory, with a row for each pipe: a path or a DataFrame.
    breaks
        The break log, with a row for each break. It may come without an inventory.
    lifetimes
        A lifetime table, in place of both of those.
    inspections
        Measured pit depths or losses of cover. They go with any of those, or stand alone.
    measurements
        Measured strengths, pressures or other variables. Likewise.
    yearly
        Covariates of the calendar years, such as a freezing index.
    hydraulics
        An EPANET input file, which gives each pipe its pressure. It needs the extra "epanet".
    options
        What the files leave open, such as the material or a column's unit. The material "all" fits the whole network.
        The study, `by`, `modes` and `compare` are then for one material: the study's, or cast iron.
    study
        A study file, a template's name or a `Study`. By default, the template of the material.
    model
        That of `build_model`, with any evidence, potentials and continuous variables added to it. It brings its own
        records and study, so give neither. Such a fit cannot be updated or back-tested, as its folder holds no code.
    by
        A column whose values are fitted as cohorts, pooled. It replaces the study's own.
    soil
        Let every column of the inventory or the inspections that describes the soil act on corrosion.
    covariates
        Further columns that do. "NAME=category", "NAME=number" or "NAME=log" says how to take one.
    likelihood
        "survival", or the papers' "limit-state-residual". It replaces the study's own.
    drift
        True puts in the random walk over calendar years, and False leaves it out. By default the study decides.
    physics_only
        Leave out the study's free terms.
    survivors_only
        Leave out the pipes that have gone from the inventory, and fit the rest as if none had.
    modes
        Fit ring breaks, holes, splits and joints as competing risks, from the types in the break log.
    sampler
        "nuts", "metropolis", "gibbs", "demetropolisz", "cascaded" or "laplace".
    compare
        Other corrosion laws, limit states or study files to fit and score.
    horizon
        How many years to forecast, from the end of the records.
    rate_limit
        The break rate that ends the life of a group of pipes, in breaks a year for 100 km, or for 100 miles if the
        inventory is in feet. By default, that of cast iron in a survey of North American utilities.
    seed
        The same seed gives the same result.
    draws
        The draws in each of the four chains, with one attempt. By default 800, and more attempts if needed.
    scheduler
        For a whole network: the address of a Dask cluster to run its materials' fits on.
    workers
        Or how many local processes to run them in. By default, one for each core.
    out
        A folder to write to. Without it, nothing is written.
    progress
        Say on standard error what is going on.

    Returns
    -------
    Fit
        One that did not converge is returned and written all the same, with `converged` false.

    Raises
    ------
    InputError
        If a file, the study or an argument cannot be used. The message names the cause and the way out.

    Notes
    -----
    Each pipe breaks as a Poisson process with the rate

        frailty x unit lengths x h(age) x free terms x weather

    where h is the hazard of one unit length, from the corrosion law and the limit state.

    Examples
    --------
    >>> import bayespipe
    >>> town = bayespipe.simulate("cast-iron")
    >>> fitted = bayespipe.fit(pipes=town.pipes, breaks=town.breaks, draws=50)  # leave draws out for real use
    >>> forecast = fitted.summary.forecast
    >>> forecast.horizon_years, forecast.low < forecast.breaks < forecast.high
    (5, True)
    >>> fitted.summary.parameters["long_term_rate"].unit
    'mm/year'
    """
    if out is not None:
        check_destination(Path(out))
    sources, given, extension = (
        Sources(pipes, breaks, lifetimes, inspections, measurements, yearly, hydraulics),
        None,
        None,
    )
    if model is not None:
        own = (*sources, options, study, by, likelihood, drift)
        if any(one is not None for one in own) or soil or covariates or physics_only or survivors_only or modes:
            raise InputError("A model brings its own records and study. Give any change in them to build_model.")
        given, study, extension = handed_back(model)
    request = Request.from_arguments(
        sources,
        options or ReadOptions(),
        study,
        by=by,
        soil=soil,
        covariates=covariates,
        likelihood=likelihood,
        drift=drift,
        physics_only=physics_only,
        survivors_only=survivors_only,
        modes=modes,
        sampler=sampler,
        compare=compare,
        horizon=horizon,
        seed=seed,
        draws=draws,
        rate_limit=rate_limit,
    )
    say, folder = progress_printer(progress), None if out is None else Path(out)
    batch = component_batch(request.is_network, scheduler, workers, folder, say)
    with drawing_ahead(folder is not None and not request.is_network) as plots:
        records = request.read() if given is None else given
        say(describe_records(records, suggest_modes=not request.study.failure_modes) + "\n")
        result = fit_records(
            request.study, records, request.settings, Caller(progress, folder, plots, extension=extension), batch
        )
        result = write_fit(result, out, plots, progress=progress)
    batch.forget()
    return result


def write_fit(result: Fit, out: str | PathLike[str] | None, plots: SamplerPlots, *, progress: bool) -> Fit:
    """Write a fit and its report to the folder `out`, if one is given."""
    if out is None:
        return result
    say = progress_printer(progress)
    say("Writing the report")
    return save_new(*with_report(result, plots), Path(out), say)
