"""From fits and files to the pipes of a plan, each with its forecast, its costs, what binds it and its job."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from bayespipe.errors import InputError, within
from bayespipe.lifetime.pipes_in_service import side_by_side
from bayespipe.renewal.actions import Action
from bayespipe.renewal.benefits import CostedPipes, Prospects, years_needed
from bayespipe.renewal.terms import PlanTerms
from bayespipe.results.fit import Fit
from bayespipe.results.stored_components import stored_draws
from bayespipe.support.dates import iso, nearest_year
from bayespipe.workflows.plan.constraints import with_constraints
from bayespipe.workflows.plan.jobs import has_shapes, with_jobs
from bayespipe.workflows.plan.pipes import is_chosen, pipes_in_service, street_columns, with_costs
from bayespipe.workflows.plan.pressure import pressed_parts
from bayespipe.workflows.plan.request import PlanFiles

FARTHEST_ENDS = 183  # days
LONGEST_WAIT = 30  # years


@dataclass(frozen=True)
class PlannedNetwork:
    """All that a plan chooses from."""

    terms: PlanTerms
    """With any column of streets that was found, and the effects that were fitted."""
    records_end: pd.Timestamp
    start: int
    parts: list[CostedPipes]
    pipes: pd.DataFrame
    """Those of the `parts`, in order, with the columns of `with_constraints`, `with_costs` and `with_jobs`."""
    others: pd.DataFrame
    """The pipes in service that are not planned for."""

    @classmethod
    def from_fits(
        cls,
        fits: Sequence[Fit],
        terms: PlanTerms,
        files: PlanFiles,
        seed: int,
        notes: list[str],
        *,
        needs_pressure: bool,
    ) -> Self:
        """`notes` gains what was assumed in reading the files, and their rows that are not used."""
        end = _shared_end(fits, needs_pressure=needs_pressure)
        first = nearest_year(end)
        start = first if terms.start_year is None else within("--start", terms.start_year, first, first + LONGEST_WAIT)
        draws = [stored_draws(fit, start - first + years_needed(terms)) for fit in fits]
        in_service = side_by_side([part for own in draws for part in own])
        edges = np.cumsum([0, *map(len, draws)])
        terms, streets = _with_streets(fits, terms, files, notes)
        names = [*streets, *filter(None, [terms.weight, terms.criticality]), *terms.where, *terms.exclude]
        every = pipes_in_service(
            fits, list(map(in_service.__getitem__, map(slice, edges, edges[1:]))), names, files, notes
        )
        every = every.assign(age=every["age"] + start - first, chosen=is_chosen(every, terms))
        id_title = fits[0].records.account.columns["pipes"].get("pipe_id", "pipe_id")
        every = with_constraints(every, streets, id_title, start, terms, files, notes)
        kept = {at: every["chosen"][every["part"] == at].to_numpy() for at in every["part"][every["chosen"]].unique()}
        prospects = {
            at: Prospects.from_pipes(
                replace(in_service[at], pipes=in_service[at].pipes[rows]), start - first, years_needed(terms), seed
            )
            for at, rows in kept.items()
        }
        breaks = np.concatenate([own.means[:, : terms.years].sum(axis=1, dtype=float) for own in prospects.values()])
        pipes = with_costs(every[every["chosen"]].reset_index(drop=True), breaks, terms, files, notes)
        actions = [_with_fitted(action, prospects, pipes) for action in terms.actions]
        terms = terms.model_copy(update={"actions": actions})
        parts = [CostedPipes.from_prospects(own, terms, pipes[pipes["part"] == at]) for at, own in prospects.items()]
        return cls(terms, end, start, parts, with_jobs(parts, pipes, terms, notes), every[~every["chosen"]])


def _with_streets(
    fits: Sequence[Fit], terms: PlanTerms, files: PlanFiles, notes: list[str]
) -> tuple[PlanTerms, list[str]]:
    """The terms with a column of streets if their jobs need one, and every column that a list's streets may be in."""
    streets = street_columns(fits, terms.street)
    is_needed = terms.whole_streets or (terms.has_jobs and not any(has_shapes(fit.records.pipes) for fit in fits))
    if is_needed and not terms.street:
        if not streets:
            raise InputError(
                "--whole-streets needs the inventory's column of streets or road segments. Name it with --street."
                if terms.whole_streets
                else "--min-job-length needs to know which pipes are neighbours, and this fit has no shapes. Name the "
                "inventory's column of streets with --street."
            )
        notes.append(f'The streets are taken from "{streets[0]}". --street names another column.')
        terms = terms.model_copy(update={"street": streets[0]})
    has_lists = any(source is not None for source in (files.commit, files.hold, files.paving))
    return terms, streets if has_lists and files.inventory is None else list(filter(None, [terms.street]))


def _with_fitted(action: Action, prospects: dict[int, Prospects], pipes: pd.DataFrame) -> Action:
    found = {
        str(material): estimate
        for at, own in prospects.items()
        if (estimate := action.found_by(own.in_service.draws))
        for material in pipes["material"][pipes["part"] == at].unique()
    }
    return action.model_copy(update={"fitted": found})


def _shared_end(fits: Sequence[Fit], *, needs_pressure: bool) -> pd.Timestamp:
    ends = []
    for fit in fits:
        name = fit.folder or "This fit"
        if fit.records.kind != "inventory" or fit.records.window is None or fit.pipes.empty:
            raise InputError(f"{name}: a plan needs a fit to a break log and an inventory, with pipes in service.")
        if fit.study.likelihood != "survival":
            raise InputError(f"{name}: the papers' likelihood is biased, so no plan is made from it.")
        if needs_pressure and not pressed_parts(fit):
            raise InputError(f"--lower-pressure: the study of {name} has no eras, or no pressure.")
        ends.append(fit.records.window.end)
    if (max(ends) - min(ends)).days > FARTHEST_ENDS:
        raise InputError(
            f"These fits' records end on {iso(min(ends))} and {iso(max(ends))}. Update the older one first."
        )
    return max(ends)
