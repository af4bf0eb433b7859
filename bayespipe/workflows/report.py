"""The `report` command: write a stored fit's report again."""

from os import PathLike
from pathlib import Path

from bayespipe.report.page import render_report
from bayespipe.results.contents import REPORT
from bayespipe.results.fit import Fit
from bayespipe.results.folder import existing_fits, load_fit, locked, republish
from bayespipe.support.terminal import progress_printer


def write_report(folder: str | PathLike[str], *, progress: bool = False) -> Fit:
    """Write a fit folder's report again, without sampling, and restore its other outputs.

    Parameters
    ----------
    folder
        A folder that `fit` wrote.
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
        republish(path, render_report(latest))
    return latest
