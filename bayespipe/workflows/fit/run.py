"""Fit records, or the bundled demonstration, and write the folder."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from bayespipe.records.clean import Records
from bayespipe.records.describe import describe_records
from bayespipe.records.options import ReadOptions, Source
from bayespipe.records.read import check
from bayespipe.report.page import render_report
from bayespipe.results.contents import REPORT
from bayespipe.results.fit import Fit
from bayespipe.results.folder import check_destination, existing_fits, load_fit, locked, republish, save_new
from bayespipe.results.summary import Settings
from bayespipe.study.files import load_study
from bayespipe.study.schema import Study
from bayespipe.study.templates import default_template
from bayespipe.support.bundled import DATA
from bayespipe.support.terminal import speaker
from bayespipe.workflows.fit.request import Request
from bayespipe.workflows.fit.steps import analyse


def fit(
    *,
    pipes: "Source | None" = None,
    breaks: "Source | None" = None,
    lifetimes: "Source | None" = None,
    inspections: "Source | None" = None,
    measurements: "Source | None" = None,
    yearly: "Source | None" = None,
    options: ReadOptions | None = None,
    study: str | PathLike[str] | Study | None = None,
    by: str | None = None,
    likelihood: str | None = None,
    drift: bool | None = None,
    physics_only: bool = False,
    sampler: str = "nuts",
    compare: Sequence[str] = (),
    horizon: int = 5,
    seed: int = 0,
    draws: int | None = None,
    out: str | PathLike[str] | None = None,
    progress: bool = False,
) -> Fit:
    """Calibrate a study on records, and forecast `horizon` years on from their end.

    The records are given as to `check`. Without a `study`, the material's default is used. `by` and `likelihood`
    replace the study's own. `physics_only` leaves out the study's free terms, and `drift` puts in or leaves out the
    random walk over calendar years.
    `compare` names other corrosion laws, limit states or study files to fit and score. `draws`
    fixes the draws in each chain. With `out`, the fit and its report are written to that folder. A fit that did not
    converge is returned and written all the same, with `converged` false.
    """
    if out is not None:
        check_destination(Path(out))
    model: dict[str, Any] = {"by": by, "likelihood": likelihood, "sampler": sampler, "compare": compare}
    model |= {"drift": drift, "physics_only": physics_only}
    request = Request.of(study, options or ReadOptions(), **model, horizon=horizon, seed=seed, draws=draws)
    failures = {"pipes": pipes, "breaks": breaks, "lifetimes": lifetimes}
    records = request.read(failures | {"inspections": inspections, "measurements": measurements, "yearly": yearly})
    return _finish(request.study, records, request.settings, out, progress)


def demo(out: str | PathLike[str] | None = None, *, progress: bool = False) -> Fit:
    """Fit the default study to the bundled simulated records, whose true values are known."""
    if out is not None:
        check_destination(Path(out))
    folder = DATA / "demo"
    truth = load_study(folder / "truth.toml")
    options = ReadOptions(material=truth.material)
    records = check(pipes=folder / "pipes.csv", breaks=folder / "breaks.csv", options=options)
    speaker(progress)("These records are simulated.\n")
    settings = Settings(seed=0, draws=None, horizon=5, options={"material": truth.material}, simulated=True)
    return _finish(load_study(default_template(truth.material)), records, settings, out, progress, truth)


def write_report(folder: str | PathLike[str], *, progress: bool = False) -> Fit:
    """Write a fit folder's report again, without sampling, and restore its other outputs."""
    path = Path(folder)
    existing_fits(path)
    with locked(path, speaker(progress)):
        latest = load_fit(path)
        speaker(progress)(f"Writing {REPORT}")
        republish(path, render_report(latest))
    return latest


def _finish(
    study: Study,
    records: Records,
    settings: Settings,
    out: str | PathLike[str] | None,
    progress: bool,
    truth: Study | None = None,
) -> Fit:
    speaker(progress)(describe_records(records) + "\n")
    result = analyse(study, records, settings, progress=progress, truth=truth)
    if out is None:
        return result
    speaker(progress)("Writing the report")
    return save_new(result, render_report(result), Path(out), speaker(progress))
