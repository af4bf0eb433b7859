"""Fit one part of a network, and pack the result as text, which a batch can keep to resume from."""

import base64
import json
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from bayespipe.errors import InputError
from bayespipe.lifetime.curves import WEIBULL_AGE
from bayespipe.lifetime.draws import HAZARD, SHAPE, Draws
from bayespipe.lifetime.weibull_fit import sample_weibull
from bayespipe.results.contents import DRAWS, read_draws, read_material, write_material, write_tree
from bayespipe.results.fit import Fit
from bayespipe.results.materials import StatisticalFit, StatisticalParameter
from bayespipe.results.summary import Settings
from bayespipe.study.files import study_from_text
from bayespipe.study.quantities import LEVEL
from bayespipe.support.faults import attempted
from bayespipe.support.outcome import Estimate
from bayespipe.validation.break_checks import compare_breaks
from bayespipe.validation.cautions import misfits
from bayespipe.workflows.fit.steps import fit_records
from bayespipe.workflows.network.parts import Part, without_physics

_STATISTICAL = "statistical.json"
_LABELS = {SHAPE: "Weibull shape", HAZARD: f"Breaks per km and year at age {WEIBULL_AGE:g}, before the factors below"}
_FALLING = (
    "The fitted hazard falls with age. Faults of laying that show in the first years can do that, and so can an "
    "inventory that has lost its worst pipes. The forecast carries the fall on, so its later years may be too low."
)
Statistical = tuple[StatisticalFit, xr.Dataset]


def packed(found: Fit | Statistical) -> str:
    """Return a part's files as one text. This is no work for a Dask worker, in which xarray cannot write to memory."""
    with TemporaryDirectory(prefix="bayespipe-") as scratch:
        folder = Path(scratch)
        if isinstance(found, Fit):
            write_material(found, folder)
        else:
            (folder / _STATISTICAL).write_text(found[0].model_dump_json(), encoding="utf-8")
            write_tree(xr.DataTree(found[1]), folder)
        return json.dumps({path.name: base64.b64encode(path.read_bytes()).decode() for path in folder.iterdir()})


def unpacked(text: str, part: Part) -> Fit | Statistical:
    """Return the part's fit of its physics, or its statistical fit with the draws."""
    with TemporaryDirectory(prefix="bayespipe-") as scratch:
        folder = Path(scratch)
        for name, content in json.loads(text).items():
            (folder / Path(name).name).write_bytes(base64.b64decode(content))
        if not (folder / _STATISTICAL).exists():
            return read_material(folder, part.records)
        found = StatisticalFit.model_validate_json((folder / _STATISTICAL).read_bytes())
        return found, read_draws(folder / DRAWS).to_dataset()


def fit_part(part: Part, settings: Settings) -> Fit | Statistical:
    """Fit its physics, or else a Weibull process. It runs in a worker."""
    notes: list[str] = []
    if part.study:
        own = settings if part.asked_for else settings.model_copy(update={"compare": {}})
        try:
            return fit_records(study_from_text(part.study), part.records, own, progress=False)
        except InputError as error:
            notes.append(without_physics(part, error))
    with threadpool_limits(1):
        exposure, rng = part.statistical_exposure(notes), np.random.default_rng(settings.seed)
        draws, diagnostics = sample_weibull(
            exposure, seed=settings.seed, draws=settings.draws, sampler=settings.sampler
        )
        thinned = Draws.from_dataset(exposure, draws, 1, weibull=True)
        # The pool's breaks are mostly those of materials that it does not forecast.
        checked = None if part.borrows else attempted("the check", lambda: compare_breaks(thinned, rng), notes)
    labels = _LABELS | {parameter.name: parameter.label for parameter in exposure.cohort.parameters}
    labels |= {LEVEL: "Factor on that rate"} if LEVEL in labels else {}  # there is no physical rate
    checks = checked.comparisons if checked else {}
    found = StatisticalFit(
        materials=list(part.materials),
        borrows=part.borrows,
        drift=part.drift,
        diagnostics=diagnostics,
        parameters={
            name: StatisticalParameter(**dict(Estimate.from_draws(draws[name])), label=label)
            for name, label in labels.items()
        },
        checks=checks,
        cautions=[*notes, *misfits(checks), *[_FALLING] * (float(draws[SHAPE].median()) < 1)],
    )
    return found, draws
