"""What is already decided: the work that is committed, the pipes that are held, and the streets to be repaved."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayespipe.errors import InputError
from bayespipe.records.kinds.work_lists import Kind, read_work_list
from bayespipe.renewal.scheduling import NEVER
from bayespipe.renewal.terms import PlanTerms
from bayespipe.report.decisions.plan_reasons import Reason
from bayespipe.report.numbers import amount
from bayespipe.support.arrays import Floats
from bayespipe.support.spreadsheet import COVARIATE
from bayespipe.support.terminal import counted
from bayespipe.support.works import LINED, REPLACE
from bayespipe.workflows.plan.request import PlanFiles

# Both are assumed.
MODERN_YEARS = 30
LINING_YEARS = 20
"""A pipe that was lined so lately is left alone."""
PLASTICS = ("PVC", "PE", "CIPP")
FOR_GOOD = 10_000  # years
NAMED_CONFLICTS = 8


def with_constraints(
    pipes: pd.DataFrame,
    streets: Sequence[str],
    id_title: str,
    start: int,
    terms: PlanTerms,
    files: PlanFiles,
    notes: list[str],
) -> pd.DataFrame:
    """Return all the pipes in service with what binds each, or refuse constraints that conflict.

    They must have their `age` at the `start`, and whether they are `chosen`. They gain `free_from`, `committed` and
    `paved`, as years from the start; the `committed_action`; `held_by` and `committed_by`, in words; whether they are
    `modern`; and any `Reason` for which they are `spared` all work.
    """

    def read(kind: Kind) -> pd.DataFrame:
        source, columns = getattr(files, kind), {name: pipes[COVARIATE + name] for name in streets}
        if source is None:
            kinds = {"pipe": int, "year": float, "action": "str", "by_street": bool, "row": "str"}
            return pd.DataFrame(columns=list(kinds)).astype(kinds)
        rows = read_work_list(source, kind, pipes["listed_id"], columns, id_title, files.options_for(kind), notes)
        return rows.assign(year=(rows["year"] - start).clip(upper=FOR_GOOD))

    holds = read("hold").sort_values("year", kind="stable").groupby("pipe").last().reindex(pipes.index)
    paved = read("paving").query("year >= 0").groupby("pipe")["year"].min().reindex(pipes.index)
    is_lined = pipes[LINED].dt.year > start - LINING_YEARS if LINED in pipes else pd.Series(False, pipes.index)
    pipes = pipes.assign(
        free_from=holds["year"].fillna(0).clip(lower=0).astype(int),
        held_by=holds["row"].fillna(""),
        paved=paved.fillna(NEVER).astype(int),
        modern=pipes["material"].isin(PLASTICS) | (pipes["age"] < MODERN_YEARS),
        spared=np.where(is_lined, Reason.LINED, Reason.NONE),
    )
    rows = _commitments(pipes, read("commit"), start, terms, notes).reindex(pipes.index)
    is_within = rows["year"].between(0, terms.years - 1)
    if (is_outside := rows["year"].notna() & ~is_within).any():
        notes.append(
            f"The work on {counted(int(is_outside.sum()), 'pipe')} is committed for a year outside the plan, as in "
            f"{rows['row'][is_outside].iloc[0]}. They get none within it, and their breaks are counted as if untreated."
        )
    spared = pipes["spared"].mask(is_within, Reason.NONE).mask(is_outside, Reason.COMMITTED_OUTSIDE)
    return pipes.assign(
        committed=rows["year"].where(is_within, NEVER).astype(int),
        committed_action=rows["action"].where(is_within, 0).astype(int),
        committed_by=rows["row"].fillna(""),
        spared=spared.where(pipes["chosen"], Reason.NOT_CHOSEN),
    )


def _commitments(
    pipes: pd.DataFrame, rows: pd.DataFrame, start: int, terms: PlanTerms, notes: list[str]
) -> pd.DataFrame:
    """One row for each pipe that is committed, with the position of its action."""
    rows = rows.join(pipes[["pipe_id", "chosen", "modern", "spared", "free_from", "held_by"]], "pipe")
    rows["action"], rows["within"] = rows["action"].replace("", REPLACE), rows["year"].between(0, terms.years - 1)
    barred = rows[
        rows["within"] & ~(rows["by_street"] & rows.groupby("row")["chosen"].transform("any")) & ~rows["chosen"]
    ]
    said = [f"{row} commits a pipe that --where or --exclude leaves out" for row in barred["row"].unique()]
    rows = rows[rows["chosen"]]
    is_old = ~rows["modern"] & (rows["spared"] == Reason.NONE)
    has_old = is_old.groupby(rows["row"]).transform("any")
    if len(new := rows.loc[rows["by_street"] & rows["within"] & ~has_old, "row"].unique()):
        notes.append(f"There is no old pipe in {'; '.join(new[:NAMED_CONFLICTS])}, so all that is there is committed.")
    rows = rows[~rows["by_street"] | is_old | ~has_old]
    # A row for one pipe comes before that of its street, and one within the plan before one outside it.
    rank = 2 * rows["within"].astype(int) + ~rows["by_street"]
    rows = rows[rank == rank.groupby(rows["pipe"]).transform("max")].drop_duplicates(["pipe", "year", "action"])
    due, names = rows[rows["within"]], [action.name for action in terms.actions]
    twice = due[due.duplicated("pipe", keep=False)].groupby("pipe_id")["row"].agg(" and ".join).drop_duplicates()
    said += [f'{both} commit pipe "{pipe}" to different work or years' for pipe, both in twice.items()]
    for held in due[due["year"] < due["free_from"]].drop_duplicates(["row", "held_by"]).itertuples():
        until = "for good" if held.free_from == FOR_GOOD else f"until {start + held.free_from}"
        said.append(
            f'{held.row} commits pipe "{held.pipe_id}" in {start + held.year:.0f}, and {held.held_by} holds it {until}'
        )
    for other in due[~due["action"].isin(names)].drop_duplicates("action").itertuples():
        said.append(f"{other.row} is to {other.action} a pipe, which is not among the --actions")
    refuse(said)
    rows = rows.drop_duplicates("pipe").set_index("pipe")
    return rows.assign(action=rows["action"].map({name: at for at, name in enumerate(names)}))


def budgets_left(pipes: pd.DataFrame, costs: Floats, start: int, terms: PlanTerms) -> Floats:
    """Return each year's money after its commitments, or refuse. `costs` are those of each pipe's committed work."""
    rows = pipes.assign(cost=costs)[pipes["committed"] != NEVER]
    spent, said = np.bincount(rows["committed"], rows["cost"], terms.years), []
    for year in np.flatnonzero(spent > terms.yearly_budgets * (1 + 1e-12)):
        by_row = rows[rows["committed"] == year].groupby("committed_by")["cost"].sum().nlargest(3)
        largest = ", ".join(f"{row} at {amount(cost, terms.currency)}" for row, cost in by_row.items())
        said.append(
            f"the work committed for {start + year} costs {amount(spent[year], terms.currency)}, which is over that "
            f"year's budget of {amount(terms.yearly_budgets[year], terms.currency)}. Its largest parts are {largest}"
        )
    refuse(said)
    return np.asarray((terms.yearly_budgets - spent).clip(0))


def refuse(conflicts: list[str]) -> None:
    """Raise the error that names these, if there are any."""
    if conflicts:
        more = [f"and {len(conflicts) - NAMED_CONFLICTS:,} more"] if len(conflicts) > NAMED_CONFLICTS else []
        lines = "".join(f"\n  - {one[0].upper()}{one[1:]}." for one in conflicts[:NAMED_CONFLICTS] + more)
        raise InputError(f"These constraints cannot all be met:{lines}")
