"""The pipes that a plan is for, the columns that it needs of them, and their costs."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayespipe.errors import InputError
from bayespipe.lifetime.pipes_in_service import PipesInService
from bayespipe.records.kinds.costs import costs_by_pipe
from bayespipe.records.kinds.criticality import class_costs
from bayespipe.records.kinds.details import has_values, kept_column, no_such_column
from bayespipe.records.kinds.plan_columns import weights_of, with_columns
from bayespipe.records.kinds.stand_ins import ASSUMED, YEAR_LAID
from bayespipe.records.kinds.streets import street_titles
from bayespipe.records.options import ReadOptions, overlaid
from bayespipe.records.values.materials import UNKNOWN
from bayespipe.records.vocabulary.roles import COSTS
from bayespipe.renewal.terms import PlanTerms
from bayespipe.results.fit import Fit
from bayespipe.support.spreadsheet import COVARIATE
from bayespipe.workflows.plan.request import PlanFiles

NEW_YEARS = 20


def newest_material(fits: Sequence[Fit]) -> tuple[str, float] | None:
    """Return the material that a whole network has laid most of lately, and those pipes' breaks per km and year."""
    tables = [
        fit.pipes.loc[(fit.pipes["age"] <= NEW_YEARS) & ~fit.pipes[ASSUMED].str.contains(YEAR_LAID)]
        for fit in fits
        if fit.summary.materials
    ]
    new = pd.concat(tables).loc[lambda pipes: pipes["material"] != UNKNOWN] if tables else None
    if new is None or new.empty:
        return None
    material = new.groupby("material")["length_m"].sum().idxmax()
    new = new[new["material"] == material]
    return material, float(np.average(new["breaks_per_km_year"], weights=new["length_m"]))


def street_columns(fits: Sequence[Fit], named: str | None) -> list[str]:
    """Return the column that was `named`, and then the others that every fit has and that may hold streets."""
    each = [street_titles(fit.records) for fit in fits]
    return list(dict.fromkeys([*filter(None, [named]), *(one for one in each[0] if all(one in own for own in each))]))


def pipes_in_service(
    fits: Sequence[Fit],
    parts: Sequence[Sequence[PipesInService]],
    names: Sequence[str],
    files: PlanFiles,
    notes: list[str],
) -> pd.DataFrame:
    """Return the pipes of each fit's `parts`, in order, with the inventory's columns of these `names`.

    `part` counts those parts, and `age` is that at the end of the records.
    """
    tables, names = list[pd.DataFrame](), list(dict.fromkeys(names))
    for at, (fit, own) in enumerate(zip(fits, parts, strict=True)):
        listed, saved = fit.records.pipes.set_index("pipe_id", drop=False), ReadOptions(**fit.summary.settings.options)
        for part in own:
            rows = listed.loc[part.pipes["pipe_id"]].set_axis(part.pipes.index)
            for name in names:
                text = kept_column(fit.records, rows, name, saved)
                if text is None and files.inventory is None:
                    said = no_such_column(fit.records, name)
                    raise InputError(f"{said[0].upper()}{said[1:]} Or give this plan an inventory, with --pipes.")
                rows[COVARIATE + name] = text
            cohorts = np.asarray(part.draws.exposure.pipe_cohorts[rows.index])
            tables.append(
                rows.assign(
                    part=len(tables),
                    fit=fit.folder.name if fit.folder else str(at + 1),
                    cohort=rows["material"] if fit.summary.materials else cohorts,
                    age=part.pipes["age_now"],
                    breaks_seen=part.pipes["breaks"],
                )
            )
    pipes = pd.concat(tables, ignore_index=True)
    if len(fits) > 1 and (twice := pipes.duplicated("pipe_id")).any():
        raise InputError(f'Pipe "{pipes["pipe_id"][twice].iloc[0]}" is in two of these fits. Give each pipe once.')
    if files.inventory is not None:
        key, stored = fits[0].records.account.columns["pipes"].get("pipe_id"), fits[0].summary.settings.options
        pipes = with_columns(pipes, names, files.inventory, key, overlaid(ReadOptions(**stored), files.options), notes)
    return pipes


def is_chosen(pipes: pd.DataFrame, terms: PlanTerms) -> pd.Series:
    """Whether each pipe meets every `where`, and no `exclude`."""
    chosen = pd.Series(True, pipes.index)
    for option, conditions in (("where", terms.where), ("exclude", terms.exclude)):
        for name, values in conditions.items():
            text = pipes[COVARIATE + name]
            text = text.rename("material") if (text == pipes["material"]).all() else text
            chosen &= has_values(text, name, values, option) == (option == "where")
    if not chosen.any():
        raise InputError("--where and --exclude leave no pipe to plan for.")
    return chosen


def with_costs(
    pipes: pd.DataFrame, breaks: np.ndarray, terms: PlanTerms, files: PlanFiles, notes: list[str]
) -> pd.DataFrame:
    """Return the pipes with their `break_cost` and any `criticality`. `breaks` are those that each expects.

    For each action they also gain a cost `per_metre:` and `per_job:`, and whether it `suits:` them.
    """
    own, given = terms.actions[0].priced(pipes), terms.model_dump(include=set(COSTS))
    for name, column in (("renewal_cost", "per_metre"), ("job_cost", "per_job")):
        given[name] = own[column].fillna(np.nan if given[name] is None else given[name])
    costs = costs_by_pipe(pipes, given, files.costs, notes, files.options)
    if terms.weight and not costs["failure_cost"].any():
        raise InputError("--weight multiplies the cost of failure, so give --failure-cost.")
    failure = costs["failure_cost"] * (weights_of(pipes, terms.weight, notes) if terms.weight else 1)
    if title := terms.criticality:
        classes, failure = class_costs(pipes[COVARIATE + title], title, failure, pd.Series(breaks), files.class_costs)
        pipes = pipes.assign(criticality=classes)
    columns = {"failure_cost": failure, "break_cost": costs["repair_cost"] + failure}
    for at, action in enumerate(terms.actions):
        priced = action.priced(pipes) if at else own.assign(per_metre=np.nan, per_job=np.nan)
        per_metre = priced["per_metre"].fillna(action.cost_share * costs["renewal_cost"])
        per_job = priced["per_job"].fillna(action.cost_share * costs["job_cost"])
        if (free := per_metre + per_job <= 0).any():
            raise InputError(
                f'To {action.name} pipe "{pipes["pipe_id"][free].iloc[0]}" would cost nothing. Give it a cost by '
                "length."
            )
        columns |= {f"per_metre:{at}": per_metre, f"per_job:{at}": per_job, f"suits:{at}": priced["suits"]}
    return pipes.assign(**columns)
