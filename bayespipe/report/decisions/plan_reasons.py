"""Why each job is in a plan, why other pipes are not, and why money is left."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
import pandas as pd

from bayespipe.renewal.benefits import Works
from bayespipe.renewal.choices import Choices
from bayespipe.renewal.jobs import NO_JOB
from bayespipe.renewal.scheduling import NEVER
from bayespipe.report.numbers import breaks, figure, money
from bayespipe.results.plan import WorstPipe
from bayespipe.support.arrays import Floats, Indices
from bayespipe.support.terminal import counted
from bayespipe.support.works import LINE, LINED, PROTECT, REPLACE

NOTABLE_LEFT = 0.03  # of all the budgets
DOING = {REPLACE: "replacing", LINE: "lining", PROTECT: "protecting"}


class Reason(IntEnum):
    """Why a pipe gets no work."""

    NONE, NOT_CHOSEN, COMMITTED_OUTSIDE, LINED, SOUND, HELD, UNSUITED, NO_GAIN, LATER, TOO_LARGE, OUTBID = range(11)


SHORT_REASONS = {
    Reason.NONE: "",
    Reason.NOT_CHOSEN: "Not among the pipes chosen for this plan",
    Reason.COMMITTED_OUTSIDE: "Committed for a year outside the plan",
    Reason.LINED: "Lately lined",
    Reason.SOUND: "Sound modern pipe",
    Reason.HELD: "Held through the plan",
    Reason.UNSUITED: "No action suits it",
    Reason.NO_GAIN: "The work would cost more than it saves",
    Reason.LATER: "The work is worth more after the plan",
    Reason.TOO_LARGE: "The job is more than any year's free budget",
    Reason.OUTBID: "The work pays, but the money does more on other jobs",
}


@dataclass(frozen=True)
class Explanation:
    """The reasons for what a plan chose."""

    choices: Choices
    works: Works
    pipes: pd.DataFrame
    """Those that are planned for, with their constraints, their job and their breaks_avoided."""
    budgets: Floats
    """What each year has after its commitments."""
    start: int

    @cached_property
    def _jobs(self) -> pd.DataFrame:
        """A row for each job that is done."""
        terms, (year, action, cost) = self.choices.terms, self.works
        done = self.pipes.assign(year=year, action=action, cost=cost, is_paved=self.pipes["paved"] == year)[
            year != NEVER
        ]
        done["benefit"] = self.choices.pipe_benefits[done.index, done["action"], done["year"]]
        done["criticality"] = done["criticality"].cat.codes if terms.criticality else 0
        sums = dict.fromkeys(["cost", "benefit", "breaks_seen", "breaks_avoided", "length_m"], "sum")
        greatest = dict.fromkeys(["year", "action", "is_paved", "free_from", "committed", "criticality"], "max")
        jobs = done.groupby("job").agg(sums | greatest | {"committed_by": "first"})
        return jobs.assign(ratio=jobs["benefit"] / (jobs["cost"] * terms.discount[jobs["year"].to_numpy(int)]))

    @cached_property
    def _of_jobs(self) -> Indices:
        """The `Reason` of each job."""
        choices, pays = self.choices, self.choices.values > 0
        due = choices.is_due & pays
        tests = {
            Reason.HELD: choices.free_from >= choices.terms.years,
            Reason.UNSUITED: ~choices.suits.any(axis=1),
            Reason.OUTBID: (due & (choices.costs <= self.budgets)).any(axis=(1, 2)),
            Reason.TOO_LARGE: due.any(axis=(1, 2)),
            Reason.LATER: (choices.best_years != NEVER).any(axis=1),
        }
        reasons = np.select(list(tests.values()), list(tests), Reason.NO_GAIN)
        reasons[self._jobs.index] = Reason.NONE
        return reasons

    @cached_property
    def reasons(self) -> Indices:
        """The `Reason` of each pipe."""
        return np.where(self.choices.job == NO_JOB, self.pipes["spared"], self._of_jobs[self.choices.job])

    def by_pipe(self) -> pd.Series:
        """Return for each pipe why its job is in the plan, or else in short why it is not."""
        is_in = pd.Series([self._why_in(job) for job in self._jobs.to_dict("records")], self._jobs.index, "str")
        is_out = pd.array(list(SHORT_REASONS.values()), "str").take(self.reasons)
        return self.pipes["job"].map(is_in).astype("str").where(self.works.year != NEVER, is_out)

    def _why_in(self, job: dict) -> str:
        terms, said = self.choices.terms, [f"committed by {job['committed_by']}"] * (job["committed"] != NEVER)
        said.append(f"{counted(int(job['breaks_seen']), 'break')} on record" if job["breaks_seen"] else "no break yet")
        if terms.criticality:
            said.append(f"criticality {self.pipes['criticality'].cat.categories[job['criticality']]}")
        said.append(
            f"{DOING[terms.actions[job['action']].name]} it avoids {breaks(job['breaks_avoided'])} breaks, worth "
            f"{_times(job['ratio'])} its cost"
        )
        said += ["cheaper in the year of its paving"] * bool(job["is_paved"] and terms.paving_saving)
        said += [f"held until {self.start + job['free_from']}"] * (job["free_from"] > 0)
        said += ["priced as a least job"] * (job["length_m"] < (terms.min_job_length or 0))
        text = "; ".join(said)
        return text[0].upper() + text[1:]

    def of_worst(self, ids: list[str]) -> list[WorstPipe]:
        """Return what becomes of each of these pipes, which are the report's worst."""
        found, terms = [], self.choices.terms
        for rank, (name, row) in enumerate(zip(ids, pd.Index(self.pipes["pipe_id"]).get_indexer(ids), strict=True), 1):
            if row >= 0 and self.works.year[row] != NEVER:
                year, action = self.start + self.works.year[row], terms.actions[self.works.action[row]].name
                found.append(WorstPipe(pipe_id=name, rank=rank, year=year, action=action, reason=""))
            else:
                reason = self._why_out(row) if row >= 0 else f"{SHORT_REASONS[Reason.NOT_CHOSEN]}."
                found.append(WorstPipe(pipe_id=name, rank=rank, year=None, action=None, reason=reason))
        return found

    def _why_out(self, row: int) -> str:
        pipe, reason, choices = self.pipes.iloc[row], Reason(self.reasons[row]), self.choices
        terms, job, lead = choices.terms, choices.job[row], SHORT_REASONS[reason]
        if reason in (Reason.LINED, Reason.COMMITTED_OUTSIDE):
            return (
                f"{lead}, in {pipe[LINED].year}." if reason == Reason.LINED else f"{lead}, by {pipe['committed_by']}."
            )
        if job == NO_JOB or reason == Reason.UNSUITED:
            return f"{lead}."
        members = self.pipes[choices.job == job]
        if reason == Reason.HELD:
            return f"{lead}, by {members['held_by'][members['free_from'].idxmax()]}."
        returns = (choices.returns * choices.is_open)[job]
        action, year = np.unravel_index(returns.argmax(), returns.shape)
        whose = f"its job of {members['length_m'].sum():,.0f} m" if len(members) > 1 else "it"
        said = (
            f"{lead}: {DOING[terms.actions[action].name]} {whose} costs "
            f"{money(choices.costs[job, action, year], terms.currency)}, and saves {_times(returns.max())} that."
        )
        said += f" Its criticality is {pipe['criticality']}." if terms.criticality else ""
        if reason == Reason.LATER:
            return f"{said} Its best year is {self.start + choices.best_years[job][choices.best_years[job] > 0].min()}."
        free = self._jobs[self._jobs["committed"] == NEVER]
        if reason == Reason.OUTBID and len(free):
            return f"{said} Nine in ten of the plan's jobs save over {_times(free['ratio'].quantile(0.1))} their cost."
        return said

    @cached_property
    def waiting(self) -> pd.DataFrame:
        """The pipes whose work pays now, and for which there is no money."""
        return self.pipes[np.isin(self.reasons, [Reason.OUTBID, Reason.TOO_LARGE])]

    def on_money_left(self) -> list[str]:
        """Return why, if a notable part of the budgets is not spent."""
        choices, terms = self.choices, self.choices.terms
        if (left := terms.yearly_budgets.sum() - self.works.cost.sum()) < NOTABLE_LEFT * terms.yearly_budgets.sum():
            return []
        counts, best = np.bincount(self._of_jobs, minlength=len(Reason)), choices.returns.max(axis=(1, 2))
        lumps, held = (
            counts[[Reason.OUTBID, Reason.TOO_LARGE]].sum(),
            ((self._of_jobs == Reason.HELD) & (best > 1)).sum(),
        )
        said = [f"{money(left, terms.currency)} is left, as no other work both pays and can be done."]
        for count, why in (
            (lumps, "would pay, but only in years that have too little left"),
            (held, "would pay, but for a hold"),
            (counts[Reason.LATER], "will be worth more after the plan"),
        ):
            said += [f"{counted(int(count), 'job').capitalize()} {why}."] if count else []
        if len(rest := np.flatnonzero(np.isin(self._of_jobs, [Reason.NO_GAIN, Reason.LATER]) & (best > 0))):
            rest = rest[np.argsort(-best[rest])]
            cheapest = np.where(choices.suits[rest], choices.costs[rest].min(axis=2), np.inf).min(axis=1)
            if (last := np.searchsorted(cheapest.cumsum(), left)) < len(rest) and best[rest[last]] < 0.95:
                times = _times(1 / best[rest[last]])
                said.append(f"For all of it to be well spent, a break would have to cost about {times} as much.")
        return [" ".join(said)]


def _times(ratio: float) -> str:
    return f"{figure(ratio, 3 if 0.995 <= ratio < 1.05 else 2)} times"
