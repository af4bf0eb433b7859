"""Records reduced to time watched and breaks seen, so that a fit's cost does not follow their number."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayespipe.records.break_log import dated_by
from bayespipe.records.clean import Kind, Records, decimal_years
from bayespipe.records.lifetimes import in_whole_years
from bayespipe.reliability.cohort import Cohort, Floats, Indices
from bayespipe.study.quantities import BREAK_VARIABLES
from bayespipe.study.schema import Study

EXTRA_VARIABLES = {"inventory": BREAK_VARIABLES, "break-log": ("year_effect_sd",), "lifetimes": ()}
ONE_DAY = 1 / 366
EVEN_BREAKS_A_MONTH = 5  # pulls a thin record's seasons towards an even year


@dataclass(frozen=True)
class Exposure:
    """Groups of like pipes by periods: calendar years, or years of age for a lifetime table."""

    kind: Kind
    cohort: Cohort
    years: Indices
    """The calendar year of each period. Empty for a lifetime table."""
    group_class: Indices
    age: Indices
    """Group by period: the whole years of age at its start."""
    watched: Floats
    """Group by period: the share of the year watched, or for a lifetime table the years of all its rows."""
    breaks: Floats
    """Group by period."""
    pipes: pd.DataFrame
    """group, units (of length), breaks, and age_now (NaN unless in service) for each pipe or lifetime.

    With a break log alone, a row is a group whose length is unknown.
    """
    failures_by_year: bool = False
    """True where a failure ends a life somewhere within its period."""

    @property
    def units(self) -> Floats:
        """What `watched` is multiplied by to give each group's exposure in unit lengths and years."""
        if self.kind == "lifetimes":
            return np.ones(len(self.group_class))
        return np.bincount(self.pipes["group"], self.pipes["units"], len(self.group_class)).astype(float)

    @property
    def seen(self) -> np.ndarray:
        return (self.watched > 0) | (self.breaks > 0)

    def age_range(self) -> tuple[Indices, Indices]:
        """The youngest and oldest age that was watched in each class."""
        group, period = np.nonzero(self.seen)
        ages = pd.Series(self.age[group, period]).groupby(self.group_class[group]).agg(["min", "max"])
        ages = ages.reindex(range(len(self.cohort.classes)), fill_value=0)
        return ages["min"].to_numpy(), ages["max"].to_numpy()


def reduce_records(study: Study, records: Records) -> Exposure:
    return _from_lifetimes(study, records.lifetimes) if records.window is None else _from_calendar(study, records)


def _classified(study: Study, rows: pd.DataFrame, extra: Sequence[str]) -> tuple[Cohort, Indices]:
    typical = study.typical_pipe
    table = rows.reindex(columns=["diameter_mm", "wall_mm", "pressure_mpa"]).fillna(
        {"diameter_mm": typical.diameter_mm}
    )
    table["year_laid"] = rows["installed"].dt.year if "installed" in rows else typical.installed
    return Cohort.of(study, table, extra)


def _from_calendar(study: Study, records: Records) -> Exposure:
    window, breaks, listed = records.window, records.breaks, records.kind == "inventory"
    assert window is not None
    rows = records.pipes if listed else breaks
    cohort, pipe_class = _classified(study, rows, EXTRA_VARIABLES[records.kind])
    broken = pd.Index(rows["pipe_id"]).get_indexer(breaks["pipe_id"]) if listed else np.arange(len(breaks))
    start, end = decimal_years([window.start, window.end])
    laid, when = decimal_years(rows["installed"]), decimal_years(breaks["date"])
    retired = decimal_years(rows["retired"]) if listed else np.full(len(rows), np.nan)
    first, last = np.maximum(laid, start), np.fmin(retired, end)
    # Coarse dates can put a break just outside its pipe's life.
    np.minimum.at(first, broken, when)
    np.maximum.at(last, broken, np.minimum(when + ONE_DAY, end))

    keys = pd.DataFrame({"class": pipe_class, "vintage": np.round(laid), "first": first, "last": last})
    grouped = keys.groupby(list(keys.columns))
    group, groups = grouped.ngroup().to_numpy(), grouped.size().index.to_frame(index=False)
    years = np.setdiff1d(np.arange(int(start), int(np.ceil(end))), window.unrecorded_years).astype(np.intp)
    season = season_of(breaks["date"], start, end)
    watched = season(groups[["last"]].to_numpy() - years) - season(groups[["first"]].to_numpy() - years)
    counts = np.zeros(watched.shape)
    np.add.at(counts, (group[broken], np.searchsorted(years, when.astype(int))), 1)
    pipes = pd.DataFrame(
        {
            "group": group,
            "units": rows["length_m"].to_numpy() / study.unit_length_m if listed else 1.0,
            "breaks": np.bincount(broken, minlength=len(rows)),
            "age_now": np.where(retired <= end, np.nan, end - laid),
        }
    )
    if not listed:
        pipes = pipes.groupby("group", as_index=False).agg({"units": "first", "breaks": "sum", "age_now": "mean"})
    age = np.maximum(years - groups[["vintage"]].to_numpy(), 0).astype(np.intp)
    return Exposure(records.kind, cohort, years, groups["class"].to_numpy(), age, watched.clip(0), counts, pipes)


def season_of(dates: pd.Series, start: float, end: float) -> Callable[[Floats], Floats]:
    """The share of a year's breaks that fall before each point in it. A winter quarter may hold half."""
    whole = dates[dates.dt.year.between(np.ceil(start), np.floor(end) - 1)]
    months = np.full(12, float(EVEN_BREAKS_A_MONTH))
    if dated_by(dates) != "year":
        months += np.bincount(whole.dt.month - 1, minlength=12)
    shares = np.append(0, months.cumsum() / months.sum())
    return lambda point: np.interp(point, np.linspace(0, 1, 13), shares)


def _from_lifetimes(study: Study, rows: pd.DataFrame) -> Exposure:
    cohort, pipe_class = _classified(study, rows, EXTRA_VARIABLES["lifetimes"])
    entry, leave, failed = (rows[column].to_numpy() for column in ("entry_age", "exit_age", "failed"))
    by_year = in_whole_years(rows)
    # A failure at a whole age ended that year of life. But if one is listed at its entry age, the table
    # counts completed years, and each failure fell in the year after.
    completed = by_year and bool((leave == entry)[failed].any())
    failure_year = (leave if completed else np.maximum(np.ceil(leave) - 1, 0)).astype(np.intp)
    until = np.where(failed & by_year, failure_year, leave)
    shape = (len(cohort.classes), int(leave.max()) + 2)

    def years_before(ages: Floats) -> Floats:
        """Class by year of age: how much of that year the rows spent below their `ages`."""
        ended, part = np.zeros(shape), np.zeros(shape)
        np.add.at(ended, (pipe_class, ages.astype(int)), 1)
        np.add.at(part, (pipe_class, ages.astype(int)), ages % 1)
        return ended.sum(axis=1, keepdims=True) - ended.cumsum(axis=1) + part

    counts = np.zeros(shape)
    np.add.at(counts, (pipe_class[failed], failure_year[failed]), 1)
    return Exposure(
        "lifetimes",
        cohort,
        years=np.array([], dtype=np.intp),
        group_class=np.arange(shape[0]),
        age=np.tile(np.arange(shape[1]), (shape[0], 1)),
        watched=(years_before(until) - years_before(entry)).round(9).clip(0),
        breaks=counts,
        pipes=pd.DataFrame(
            {
                "group": pipe_class,
                "units": 1.0,
                "breaks": failed.astype(int),
                "age_now": np.where(failed, np.nan, leave),
            }
        ),
        failures_by_year=by_year,
    )
