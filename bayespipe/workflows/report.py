"""The `report` command: write a stored fit's report again."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path

from bayespipe.errors import InputError
from bayespipe.records.options import Source
from bayespipe.report.page import render_report
from bayespipe.results.contents import BREAKDOWN, REPORT
from bayespipe.results.exports import export_breakdown
from bayespipe.results.fit import Fit
from bayespipe.results.folder import attach, existing_fits, is_published, load_fit, locked, republish
from bayespipe.support.terminal import progress_printer
from bayespipe.workflows.breakdown import breakdown_of
from bayespipe.workflows.fit.request import checked_limit


def write_report(
    folder: str | PathLike[str],
    *,
    by: str | Sequence[str] = (),
    pipes: "Source | None" = None,
    rate_limit: float | None = None,
    progress: bool = False,
) -> Fit:
    """Write a fit folder's report again, without sampling, and restore its other outputs.

    Parameters
    ----------
    folder
        A folder that `fit` wrote.
    by
        Columns of the inventory, such as a zone, to give the breaks, rate and worst pipes by. They take the place of
        any that were asked for before, and an update keeps them.
    pipes
        An inventory to take those columns from, in place of the fit's: a path or a DataFrame.
    rate_limit
        Another limit for the lives on the page, as in `fit`. The stored fit keeps its own.
    progress
        Say on standard error what is going on.

    Returns
    -------
    Fit
        The folder's latest, with any `breakdown`.
    """
    path, names = Path(folder), [by] if isinstance(by, str) else list(by)
    if pipes is not None and not names:
        raise InputError("--pipes is read only for the columns of --by. A new inventory goes to update.")
    existing_fits(path)
    with locked(path, progress_printer(progress)):
        latest = load_fit(path)
        if found := breakdown_of(latest, names, pipes) if names else None:
            latest = replace(latest, breakdown=found)
            attach(path, BREAKDOWN, partial(export_breakdown, found), render_report(latest))
            if rate_limit is None and is_published(path):
                return latest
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
