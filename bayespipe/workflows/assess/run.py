"""The `assess` command: the condition of single pipes."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from bayespipe.errors import InputError, checked_seed, within
from bayespipe.records.options import ReadOptions, Source
from bayespipe.records.values.dates import today
from bayespipe.report.condition.text import MOST_PAGES, assessment_cautions, worst_first
from bayespipe.report.decisions.files import check_out, write_conditions
from bayespipe.results.conditions import CONDITION_FILES, ConditionSummary, PipeCondition, PipeConditions
from bayespipe.results.fit import Fit
from bayespipe.study.assumptions import Assumption, assumptions_used
from bayespipe.study.quantities import PIT_VARIABLES
from bayespipe.study.schema import Study
from bayespipe.support.dates import iso
from bayespipe.support.terminal import counted, progress_printer
from bayespipe.workflows.assess.inputs import Inputs
from bayespipe.workflows.assess.material import MaterialConditions
from bayespipe.workflows.assess.pipe import AssessedPipe

FOLDER = "assessment"


def assess(
    source: str | PathLike[str] | Fit | Study,
    *,
    pipe: str | int | Sequence[str | int] = (),
    sites: "Source | None" = None,
    inspections: "Source | None" = None,
    measurements: "Source | None" = None,
    options: ReadOptions | None = None,
    horizon: int | None = None,
    risk: float | None = None,
    as_of: str | int | date | None = None,
    seed: int = 0,
    out: str | PathLike[str] | None = None,
    progress: bool = False,
) -> PipeConditions:
    """Find the deepest pit of single pipes, their chances of a leak and a burst, and when to inspect them again.

    Parameters
    ----------
    source
        A fit or its folder. Or a study, its file or a template's name, whose priors then stand in for a fit.
    pipe
        The ids of pipes to assess. With no ids and no `sites`, those that have new samples are assessed, or else all
        that were inspected.
    sites
        Pipes that need be in no inventory: a path or a DataFrame. Each row has an age or a year laid, and may have a
        diameter, a wall, a pressure, a length, its soil and a depth.
    inspections
        New pit depths, which count at once. The fit is not changed.
    measurements
        New strengths, walls or pressures with the ids of their pipes, likewise.
    options
        How to read those files.
    horizon
        The years that the probabilities cover. By default those of the fit's forecast, or 5.
    risk
        The chance of failure that ends the remaining life. By default, the study's acceptable probability.
    as_of
        The day until which the pipes are known to have held: a date, or a year for its 1 January. By default, today.
    seed
        The same seed gives the same result.
    out
        A folder for the pages, the table and the summary. By default, assessment within any folder of the fit.
    progress
        Say on standard error what is going on.

    Returns
    -------
    PipeConditions
        A row for each pipe.

    Raises
    ------
    InputError
        If a file or an argument cannot be used, or a pipe is not known. The message names the way out.

    Examples
    --------
    >>> import bayespipe, pandas
    >>> main = pandas.DataFrame({"pipe_id": ["A"], "age": 65, "diameter_mm": 450, "wall_mm": 15, "depth_mm": 6.0})
    >>> found = bayespipe.assess("cast-iron", sites=main, horizon=10).summary
    >>> found.from_priors, round(found.pipes[0].depth_mm)
    (True, 6)
    """
    if risk is not None and not 1e-4 <= risk <= 0.9:
        raise InputError(f"--risk is a chance from 0.0001 to 0.9, such as 0.05 for 5%, not {risk:g}.")
    day, seed, say = _day(as_of), checked_seed(seed), progress_printer(progress)
    home = Path(source) if not isinstance(source, Fit | Study) and Path(source).is_dir() else None
    inputs = Inputs.read(source, sites, inspections, measurements, options or ReadOptions())
    target = check_out(out, home, CONDITION_FILES) or (home and check_out(home / FOLDER, home, CONDITION_FILES))
    fit, named = inputs.fit, [pipe] if isinstance(pipe, str | int) else list(pipe)
    horizon = within("--horizon", (fit.summary.settings.horizon if fit else 5) if horizon is None else horizon, 1, 100)
    materials = inputs.chosen(list(map(str, named)))
    say(f"Assessing {counted(len(materials), 'pipe')}")
    with threadpool_limits(1):
        parts = [
            MaterialConditions.from_inputs(inputs, str(name), list(ids), day, horizon, np.random.default_rng(seed))
            for name, ids in materials.groupby(materials).groups.items()
        ]
        pipes = {
            name: AssessedPipe(
                part, at, day, horizon, risk or part.conditions.draws.cohort.study.acceptable_probability
            )
            for part in parts
            for at, name in enumerate(part.conditions.subjects.pipes.index)
        }
        rows = [pipes[name].row for name in materials.index]
        rows = rows if named or sites is not None else worst_first(rows)
        cautions = [*inputs.records.account.warnings, *(caution for part in parts for caution in part.cautions)]
        summary = ConditionSummary(
            as_of=iso(day),
            horizon_years=horizon,
            from_priors=not all(part.is_fitted for part in parts),
            converged=fit.converged if fit else True,
            pipes=rows,
            cautions=[*cautions, *assessment_cautions(rows, fit, day)],
            notes=inputs.notes,
            seed=seed,
        )
        result = PipeConditions(summary, _table(rows))
        if target:
            details = [pipes[row.pipe_id].detail() for row in worst_first(rows)[:MOST_PAGES]]
            write_conditions(result, details, {part.material: _assumptions(part) for part in parts}, target)
    return replace(result, folder=target)


def _day(as_of: str | int | date | None) -> pd.Timestamp:
    try:
        text = str(as_of or iso(today())).strip()[:10]
        day = pd.Timestamp(date.fromisoformat(f"{text}-01-01" if len(text) == 4 else text))
    except ValueError:
        raise InputError(f'--as-of is a year or a date such as 2024-06-30, not "{as_of}".') from None
    if not 1900 <= day.year <= today().year + 1:
        raise InputError(f"--as-of is the day until which the pipes have held, so it cannot be {iso(day)}.")
    return day


def _table(rows: list[PipeCondition]) -> pd.DataFrame:
    table = pd.DataFrame(map(dict, rows))
    numbers = table.columns.difference(["pipe_id", "material", "assumed", "readings"])
    return table.astype(dict.fromkeys(numbers, float)).astype({"inspect_by": "Int64"})


def _assumptions(part: MaterialConditions) -> list[Assumption]:
    cohort = part.conditions.own[0]
    eras = list(cohort.classes["era"].unique())
    listed = assumptions_used(cohort.study, [*cohort.study.physical_variables, *PIT_VARIABLES], eras, [])
    return [
        one
        for one in listed
        if one.name not in ("Acceptable probability", "Unit length") and "Effect of" not in one.name
    ]
