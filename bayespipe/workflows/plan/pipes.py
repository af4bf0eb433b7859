"""The pipes that a plan is for, with their costs, the rate of new pipe, and their neighbours."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.util import find_spec

import numpy as np
import pandas as pd

from bayespipe.errors import InputError
from bayespipe.lifetime.draws import Draws
from bayespipe.records.joining.neighbours import meeting_pairs
from bayespipe.records.kinds.costs import costs_by_pipe
from bayespipe.records.kinds.details import kept_column
from bayespipe.records.kinds.plan_columns import weights_of, with_columns
from bayespipe.records.kinds.stand_ins import ASSUMED, YEAR_LAID
from bayespipe.records.options import ReadOptions, Source, overlaid
from bayespipe.records.values.materials import UNKNOWN
from bayespipe.records.vocabulary.roles import COSTS
from bayespipe.renewal.benefits import PlanTerms
from bayespipe.renewal.jobs import along_streets
from bayespipe.results.fit import Fit
from bayespipe.support.arrays import Floats, Indices
from bayespipe.support.spreadsheet import COVARIATE

NEW_YEARS = 20


@dataclass(frozen=True)
class PlanFiles:
    """The tables that a plan may be given."""

    costs: "Source | None" = None
    inventory: "Source | None" = None
    options: ReadOptions = field(default_factory=ReadOptions)
    """How to read them."""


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


def costed_pipes(
    fits: Sequence[Fit], draws: Sequence[Sequence[Draws]], terms: PlanTerms, files: PlanFiles, notes: list[str]
) -> pd.DataFrame:
    """Return the pipes in service, in the order of the `draws`, which are each fit's. `part` counts those draws.

    `renewal_cost` is that of the pipe's metres, and `job_cost` is still to be added.
    """
    tables, names = list[pd.DataFrame](), [name for name in (terms.street, terms.weight) if name]
    for at, (fit, parts) in enumerate(zip(fits, draws, strict=True)):
        listed = fit.records.pipes.set_index("pipe_id", drop=False)
        for exposure in (part.exposure for part in parts):
            in_service = exposure.pipes.dropna(subset="age_now")
            cohorts = np.asarray(exposure.pipe_cohorts[in_service.index])
            rows = listed.loc[in_service["pipe_id"]].set_axis(in_service.index)
            for name in names if files.inventory is None else []:
                if (text := kept_column(fit.records, rows, name, ReadOptions(**fit.summary.settings.options))) is None:
                    raise InputError(
                        f'The fit did not keep the column "{name}". Give the inventory again, with --pipes.'
                    )
                rows[COVARIATE + name] = text
            tables.append(
                rows.assign(
                    part=len(tables),
                    fit=fit.folder.name if fit.folder else str(at + 1),
                    cohort=rows["material"] if fit.summary.materials else cohorts,
                    age=in_service["age_now"],
                    breaks_seen=in_service["breaks"],
                )
            )
    pipes = pd.concat(tables, ignore_index=True)
    if len(fits) > 1 and (twice := pipes.duplicated("pipe_id")).any():
        raise InputError(f'Pipe "{pipes["pipe_id"][twice].iloc[0]}" is in two of these fits. Give each pipe once.')
    if names and files.inventory is not None:
        key, saved = fits[0].records.account.columns["pipes"].get("pipe_id"), fits[0].summary.settings.options
        pipes = with_columns(pipes, names, files.inventory, key, overlaid(ReadOptions(**saved), files.options), notes)
    costs = costs_by_pipe(pipes, terms.model_dump(include=set(COSTS)), files.costs, notes, files.options)
    renewal = costs["renewal_cost"] * pipes["length_m"]
    if (free := renewal + costs["job_cost"] <= 0).any():
        raise InputError(
            f'Renewing pipe "{pipes["pipe_id"][free].iloc[0]}" would cost nothing. Give it a renewal cost.'
        )
    if terms.weight and not costs["failure_cost"].any():
        raise InputError("--weight multiplies the cost of failure, so give --failure-cost.")
    failure = costs["failure_cost"] * (weights_of(pipes, terms.weight, notes) if terms.weight else 1)
    return pipes.assign(break_cost=costs["repair_cost"] + failure, renewal_cost=renewal, job_cost=costs["job_cost"])


def neighbours(pipes: pd.DataFrame, street: str | None, merit: Floats) -> Indices:
    """Return the pairs of pipes that may share a job: they meet, and are of one street, as far as each is known."""
    has_shapes = "geometry" in pipes and (pipes["geometry"].fillna("") != "").any() and find_spec("shapely")
    streets = pipes[COVARIATE + street] if street else None
    if has_shapes:
        pairs = meeting_pairs(pipes["geometry"])
        return pairs if streets is None else pairs[:, np.equal(*pd.factorize(streets)[0][pairs])]
    if streets is None:
        raise InputError(
            "--min-job-length needs to know which pipes are neighbours, and this fit has no shapes. Name the "
            "inventory's column of streets with --street."
        )
    return along_streets(streets, merit)
