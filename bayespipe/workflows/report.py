"""The `report` command: write a stored fit's report again."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

from bayespipe.errors import InputError
from bayespipe.report.page import render_report
from bayespipe.results.contents import REPORT
from bayespipe.results.fit import Fit
from bayespipe.results.folder import existing_fits, load_fit, locked, republish
from bayespipe.support.terminal import progress_printer
from bayespipe.workflows.fit.request import checked_limit


def write_report(folder: str | PathLike[str], *, rate_limit: float | None = None, progress: bool = False) -> Fit:
    """Write a fit folder's report again, without sampling, and restore its other outputs.

    Parameters
    ----------
    folder
        A folder that `fit` wrote.
    rate_limit
        Another limit for the lives on the page, as in `fit`. The stored fit keeps its own.
    progress
        Say on standard error what is going on.

    Returns
    -------
    Fit
        The folder's latest.
    """
    path = Path(folder)
    existing_fits(path)
    with locked(path, progress_printer(progress)):
        latest = load_fit(path)
        progress_printer(progress)(f"Writing {REPORT}")
        republish(path, render_report(_with_limit(latest, checked_limit(rate_limit))))
    return latest


def _with_limit(fit: Fit, rate_limit: float | None) -> Fit:
    if rate_limit is None:
        return fit
    if fit.summary.outlook is None:
        raise InputError("--rate-limit needs the break rates ahead, and this fit has none. Fit it with an inventory.")
    settings = fit.summary.settings.model_copy(update={"rate_limit": rate_limit})
    return replace(fit, summary=fit.summary.model_copy(update={"settings": settings}))
