"""Join the pipes of a plan into jobs as they would be tendered, and price those."""

from collections.abc import Sequence
from importlib.util import find_spec

import numpy as np
import pandas as pd

from bayespipe.errors import InputError
from bayespipe.records.joining.neighbours import meeting_pairs
from bayespipe.records.kinds.streets import street_keys
from bayespipe.renewal.benefits import CostedPipes
from bayespipe.renewal.choices import Choices, Offers
from bayespipe.renewal.jobs import NO_JOB, along_streets, connected, form_jobs
from bayespipe.renewal.scheduling import NEVER
from bayespipe.renewal.terms import PlanTerms
from bayespipe.report.decisions.plan_reasons import Reason
from bayespipe.support.arrays import Floats, Indices
from bayespipe.support.spreadsheet import COVARIATE
from bayespipe.support.terminal import counted

_COMMITMENT = ["committed", "committed_action", "committed_by"]


def has_shapes(pipes: pd.DataFrame) -> bool:
    """Whether the pipes' own shapes can show which of them meet."""
    return bool("geometry" in pipes and (pipes["geometry"].fillna("") != "").any() and find_spec("shapely"))


def with_jobs(parts: Sequence[CostedPipes], pipes: pd.DataFrame, terms: PlanTerms, notes: list[str]) -> pd.DataFrame:
    """Return the pipes with their `job`.

    Those that are spared have `NO_JOB`, and sound modern ones are now among them.
    """
    if terms.has_jobs:
        alone, lengths = np.arange(len(pipes)), pipes["length_m"].to_numpy()
        pays_alone = _replacing(parts, offers(pipes, alone, terms).prices[:, 0]) > 0
        is_sound = pipes["modern"] & ~pays_alone & (pipes["committed"] == NEVER) & (pipes["spared"] == Reason.NONE)
        pipes = pipes.assign(spared=pipes["spared"].mask(is_sound, Reason.SOUND))
        share = (lengths / (terms.min_job_length or lengths)).clip(max=1)
        costs = (pipes["per_metre:0"] * lengths + pipes["per_job:0"] * share).to_numpy()
        pipes = pipes.assign(cost=costs, value=_replacing(parts, costs))
    job, free = np.full(len(pipes), NO_JOB), pipes[pipes["spared"] == Reason.NONE]
    if free.empty:
        raise InputError("Every pipe to plan for is modern and sound, lately lined, or committed outside the plan.")
    if terms.whole_streets:
        free = _committed_by_street(free, terms, notes)
        pipes = pipes.assign(
            **{
                name: free[name].reindex(pipes.index).fillna(pipes[name]).astype(pipes[name].dtype)
                for name in _COMMITMENT
            }
        )
    job[free.index] = _joined(free, terms) if terms.has_jobs else np.arange(len(free))
    return pipes.assign(job=job)


def offers(pipes: pd.DataFrame, job: Indices, terms: PlanTerms) -> Offers:
    """A job has one fixed cost, the greatest of its pipes', which they share by length.

    A short one is priced as a least.
    """
    actions, by_job = range(len(terms.actions)), pipes.groupby(np.where(job == NO_JOB, -1 - np.arange(len(job)), job))
    whole = by_job["length_m"].transform("sum")
    priced, share = whole.clip(lower=terms.min_job_length or 0), pipes["length_m"] / whole
    prices = [share * (pipes[f"per_metre:{at}"] * priced + by_job[f"per_job:{at}"].transform("max")) for at in actions]
    suits = pipes[[f"suits:{at}" for at in actions]].to_numpy(bool)
    return Offers(np.column_stack(prices), suits, pipes["free_from"].to_numpy(), pipes["paved"].to_numpy())


def _replacing(parts: Sequence[CostedPipes], prices: Floats) -> Floats:
    """The value of replacing each pipe at its price, in the best year of the plan."""
    count = len(prices)
    given = Offers(prices[:, None], np.ones((count, 1), bool), np.zeros(count, np.intp), np.full(count, NEVER))
    return Choices.from_offers(parts, np.arange(count), given).values.max(axis=(1, 2))


def _committed_by_street(pipes: pd.DataFrame, terms: PlanTerms, notes: list[str]) -> pd.DataFrame:
    """The rest of a street's old pipe goes with its first commitment, where that is free and suits it."""
    streets, is_committed = street_keys(pipes[f"{COVARIATE}{terms.street}"]), pipes["committed"] != NEVER
    first = pipes.loc[is_committed & (streets != ""), _COMMITMENT].sort_values("committed", kind="stable")
    first = first.groupby(streets).first().reindex(streets).set_axis(pipes.index)
    suits = pipes.filter(like="suits:").to_numpy(bool)[
        np.arange(len(pipes)), first["committed_action"].fillna(0).astype(int)
    ]
    joins = ~is_committed & (first["committed"] >= pipes["free_from"]) & suits
    if joins.any():
        notes.append(
            f"For whole streets, {counted(int(joins.sum()), 'more pipe')} ({pipes['length_m'][joins].sum():,.0f} m) "
            "are committed with others of their street."
        )
    return pipes.assign(
        **{name: pipes[name].mask(joins, first[name]).astype(pipes[name].dtype) for name in _COMMITMENT}
    )


def _joined(pipes: pd.DataFrame, terms: PlanTerms) -> Indices:
    """A job is of one street, and of one commitment or none. Unless it is a whole street, its pipes are held alike."""
    streets = street_keys(pipes[COVARIATE + terms.street]) if terms.street else pd.Series("", pipes.index, dtype="str")
    is_whole, merit = (pipes["committed"] != NEVER) | terms.whole_streets, (pipes["value"] / pipes["cost"]).to_numpy()
    held = pipes["free_from"].clip(upper=terms.years).mask(is_whole, 0)
    kind = pipes.groupby([streets, held, "committed", "committed_action"]).ngroup()
    if has_shapes(pipes) and not terms.whole_streets:
        links = meeting_pairs(pipes["geometry"].reset_index(drop=True))
        links = links[:, np.equal(*kind.to_numpy()[links])]
    else:
        links = along_streets(kind.astype("str").mask(streets == "", ""), merit)
    of_whole = is_whole.to_numpy()[links[0]]
    job = connected(links[:, of_whole], len(pipes))
    if not is_whole.all():
        lengths, values, costs = (pipes[name].to_numpy() for name in ("length_m", "value", "cost"))
        job = np.where(
            is_whole,
            job,
            len(pipes) + form_jobs(links[:, ~of_whole], lengths, values, costs, terms.min_job_length or 0),
        )
    return pd.factorize(job)[0]
