"""The `demo` command: fit the bundled simulated records."""

from os import PathLike
from pathlib import Path

from bayespipe.records.describe import describe_records
from bayespipe.records.options import ReadOptions
from bayespipe.report.fit.drawing_ahead import drawing_ahead
from bayespipe.results.fit import Fit
from bayespipe.results.folder import check_destination
from bayespipe.results.summary import Settings
from bayespipe.study.files import load_study
from bayespipe.study.templates import default_template
from bayespipe.support.bundled import DATA
from bayespipe.support.terminal import progress_printer
from bayespipe.workflows.check import check
from bayespipe.workflows.fit.run import write_fit
from bayespipe.workflows.fit.steps import Caller, fit_records


def demo(out: str | PathLike[str] | None = None, *, progress: bool = False) -> Fit:
    """Fit the default study to the bundled simulated records, whose true values are known.

    Parameters
    ----------
    out
        A folder to write to. Without it, nothing is written.
    progress
        Say on standard error what is going on.

    Returns
    -------
    Fit
        Its summary also holds the true values.
    """
    if out is not None:
        check_destination(Path(out))
    folder = DATA / "demo"
    truth = load_study(folder / "truth.toml")
    options = ReadOptions(material=truth.material)
    records = check(pipes=folder / "pipes.csv", breaks=folder / "breaks.csv", options=options)
    progress_printer(progress)(f"These records are simulated.\n\n{describe_records(records)}\n")
    settings = Settings(seed=0, draws=None, horizon=5, options={"material": truth.material}, simulated=True)
    study = load_study(default_template(truth.material))
    with drawing_ahead(out is not None) as plots:
        result = fit_records(study, records, settings, Caller(progress, plots=plots, truth=truth))
        return write_fit(result, out, plots, progress=progress)
