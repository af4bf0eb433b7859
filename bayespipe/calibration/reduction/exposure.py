"""Records reduced to time watched and breaks seen, so that a fit's cost does not follow their number."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayespipe.calibration.reduction.free_terms import FreeTerms, laid_step
from bayespipe.calibration.reduction.samples import Depths, Measured, measured_variables
from bayespipe.calibration.reduction.years import YearlyCovariates, Years
from bayespipe.errors import InputError
from bayespipe.lifetime_law.choice import law_for
from bayespipe.lifetime_law.cohort import Cohort, Floats, Indices
from bayespipe.records.clean import Kind, Records, decimal_years
from bayespipe.records.kinds.break_log import dated_by
from bayespipe.records.kinds.lifetimes import in_whole_years
from bayespipe.study.files import with_record_variables
from bayespipe.study.quantities import BREAK_VARIABLES, FREE_TERMS, LEVEL
from bayespipe.study.schema import Study

EXTRA_VARIABLES = {"inventory": BREAK_VARIABLES, "break-log": ("year_effect_sd",), "lifetimes": (), "samples": ()}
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

    With a break log alone, a row is a group whose length is unknown. A lifetime also has `entry`, and the age `until`
    which it is known to have been sound.
    """
    events: pd.DataFrame
    """The pipe (its row above) and the period of each break."""
    group_powers: Floats
    """Group by parameter: the powers of the covariates' factors on the hazard."""
    free: FreeTerms
    failures_by_year: bool = False
    """True where a failure ends a life somewhere within its period."""
    window: Floats | None = None
    """Group by period, for failure ages alone: 1 where a failure would have been recorded."""
    depths: Depths | None = None
    measured: Sequence[Measured] = ()
    yearly: YearlyCovariates = field(default_factory=YearlyCovariates)
    free_terms: tuple[str, ...] = ()
    """Those of the study's that these records carry."""

    @cached_property
    def year_model(self) -> Years:
        """Beside a free level, the drift averages 0 over the exposure. Otherwise it does over the years."""
        weights = self.units @ self.watched if LEVEL in self.free.powers else np.ones(len(self.years))
        return Years(self.cohort, self.years, weights, self.yearly, "drift" in self.free_terms)

    @property
    def uses_hazard(self) -> bool:
        return bool(self.breaks.any()) and self.cohort.study.likelihood == "survival"

    @property
    def shows_rate(self) -> bool:
        """Whether the records say how often pipes break, and not only at what ages."""
        return self.kind != "break-log" and self.window is None and bool(self.breaks.any())

    @property
    def fitted_years(self) -> int:
        return len(self.years) * self.uses_hazard

    def factors(self, thetas: Floats, laid_effect: Floats | None = None) -> Floats:
        """On each group's hazard, from its covariates and free terms, for each row of `thetas` and `laid_effect`."""
        return np.exp(np.log(thetas) @ self.group_powers.T + self.free.log_factors(self.cohort, thetas, laid_effect))

    @property
    def units(self) -> Floats:
        """What `watched` is multiplied by to give each group's exposure in unit lengths and years."""
        if self.kind == "lifetimes":
            return np.ones(len(self.group_class))
        return np.bincount(self.pipes["group"], self.pipes["units"], len(self.group_class)).astype(float)

    @property
    def seen(self) -> np.ndarray:
        return (self.watched > 0) | (self.breaks > 0) | (self.window is not None and self.window > 0)

    def age_range(self) -> tuple[Indices, Indices]:
        """The youngest and oldest age that was watched in each class."""
        group, period = np.nonzero(self.seen)
        ages = pd.Series(self.age[group, period]).groupby(self.group_class[group]).agg(["min", "max"])
        ages = ages.reindex(range(len(self.cohort.classes)), fill_value=0)
        return ages["min"].to_numpy(), ages["max"].to_numpy()


def carried_terms(study: Study, records: Records) -> tuple[str, ...]:
    """The study's free terms that these records can carry.

    A break log alone says nothing of how many pipes there are of each kind, so only the drift would show in it.
    """
    if records.window is None or study.likelihood != "survival":
        return ()
    carried = {"drift": True}
    if records.kind == "inventory":
        pipes = records.pipes
        carried |= {
            "level": True,
            "diameter": bool(study.eras) and pipes["diameter_mm"].fillna(study.typical_pipe.diameter_mm).nunique() > 1,
            "year_laid": len(set(laid_step(decimal_years(pipes["installed"].agg(["min", "max"]))))) > 1,
        }
    return tuple(term for term in FREE_TERMS if term in study.free_terms and carried.get(term))


def extra_variables(study: Study, records: Records) -> tuple[str, ...]:
    """Those that these records call for, beyond the physical ones."""
    free = (FREE_TERMS[term] for term in carried_terms(study, records))
    return (*EXTRA_VARIABLES[records.kind], *free, *["depth_error"] * bool(len(records.inspections)))


def reduce_records(study: Study, records: Records, note: Callable[[str], None] = lambda _: None) -> Exposure:
    """`note` is told of any measurements that cannot count."""
    study = with_record_variables(study, extra_variables(study, records))
    if records.kind == "samples":
        exposure = _without_failures(study, records)
    else:
        exposure = _from_lifetimes(study, records) if records.window is None else _from_calendar(study, records, note)
    cohort, year = exposure.cohort, float(_years_laid(study, _described(records)).quantile(0.5, "lower"))
    for term in cohort.physical_terms:
        if not cohort.scaled_by(term):
            raise InputError(f'covariates: this model has no corrosion for "{term.covariate.column}" to act on.')
    return replace(
        exposure,
        depths=Depths.of(cohort, records.inspections, year) if len(records.inspections) else None,
        measured=measured_variables(cohort, records.measurements, year, note) if len(records.measurements) else (),
    )


def _described(records: Records) -> pd.DataFrame:
    if records.kind != "samples":
        return records.rows
    return pd.concat([table for table in (records.inspections, records.measurements) if len(table)], ignore_index=True)


def _years_laid(study: Study, rows: pd.DataFrame) -> pd.Series:
    laid = rows["installed"].dt.year if "installed" in rows else pd.Series(np.nan, rows.index)
    return laid.fillna(study.typical_pipe.installed)


def _classified(study: Study, records: Records, weights: Floats) -> tuple[Cohort, pd.DataFrame]:
    """The cohort, and for each row its class and its codes of the covariates on the hazard."""
    rows = _described(records)
    table = rows.assign(
        year_laid=_years_laid(study, rows), diameter_mm=rows.get("diameter_mm", pd.Series(np.nan, rows.index))
    ).fillna({"diameter_mm": study.typical_pipe.diameter_mm})
    cohort, pipe_class = Cohort.of(study, table, extra_variables(study, records), law_for(study), weights)
    return cohort, pd.DataFrame({"class": pipe_class} | {term.key: term.codes(table) for term in cohort.hazard_terms})


def _grouped(cohort: Cohort, keys: pd.DataFrame) -> tuple[Indices, pd.DataFrame, Floats]:
    """Each row's group, the groups' keys, and their `group_powers`."""
    grouped = keys.groupby(list(keys.columns))
    groups = grouped.size().index.to_frame(index=False)
    powers = [term.exponents(groups[term.key].to_numpy(), cohort.parameters) for term in cohort.hazard_terms]
    return grouped.ngroup().to_numpy(), groups, sum(powers, np.zeros((len(groups), len(cohort.parameters))))


def _evidence(breaks: Floats, sizes: Floats) -> Floats:
    """Half as the breaks fell, and half spread by size."""
    return (breaks + breaks.sum() * sizes / sizes.sum()) / 2


def _without_failures(study: Study, records: Records) -> Exposure:
    """A lifetime table in which nothing was watched."""
    cohort, keys = _classified(study, records, np.ones(len(_described(records))))
    group, groups, powers = _grouped(cohort, keys)
    nothing = np.zeros((len(groups), 1))
    return Exposure(
        "lifetimes",
        cohort,
        years=np.array([], dtype=np.intp),
        group_class=groups["class"].to_numpy(),
        age=nothing.astype(np.intp),
        watched=nothing,
        breaks=nothing,
        pipes=pd.DataFrame({"group": group, "units": 1.0, "breaks": 0, "age_now": np.nan}),
        events=pd.DataFrame({"pipe": [], "period": []}, dtype=np.intp),
        group_powers=powers,
        free=FreeTerms.none(len(groups)),
    )


def _from_calendar(study: Study, records: Records, note: Callable[[str], None]) -> Exposure:
    window, breaks, rows, listed = records.window, records.breaks, records.rows, records.kind == "inventory"
    assert window is not None
    broken = pd.Index(rows["pipe_id"]).get_indexer(breaks["pipe_id"]) if listed else np.arange(len(breaks))
    units = rows["length_m"].to_numpy() / study.unit_length_m if listed else np.ones(len(rows))
    seen = np.bincount(broken, minlength=len(rows))
    cohort, keys = _classified(study, records, _evidence(seen.astype(float), units))
    start, end = decimal_years([window.start, window.end])
    laid, when = decimal_years(rows["installed"]), decimal_years(breaks["date"])
    retired = decimal_years(rows["retired"]) if listed else np.full(len(rows), np.nan)
    first, last = np.maximum(laid, start), np.fmin(retired, end)
    # Coarse dates can put a break just outside its pipe's life.
    np.minimum.at(first, broken, when)
    np.maximum.at(last, broken, np.minimum(when + ONE_DAY, end))

    years = np.setdiff1d(np.arange(int(start), int(np.ceil(end))), window.unrecorded_years).astype(np.intp)
    yearly = YearlyCovariates.of(records.yearly, years, {own.name for own in cohort.parameters}, note)
    cohort = replace(cohort, parameters=cohort.parameters + yearly.parameters)
    group, groups, powers = _grouped(cohort, keys.assign(vintage=np.round(laid), first=first, last=last))
    season = season_of(breaks["date"], start, end)
    watched = season(groups[["last"]].to_numpy() - years) - season(groups[["first"]].to_numpy() - years)
    counts = np.zeros(watched.shape)
    events = pd.DataFrame({"pipe": broken if listed else group, "period": np.searchsorted(years, when.astype(int))})
    np.add.at(counts, (group[broken], events["period"]), 1)
    age_now = np.where(retired <= end, np.nan, end - laid)
    pipes = pd.DataFrame({"group": group, "units": units, "breaks": seen, "age_now": age_now})
    if not listed:
        pipes = pipes.groupby("group", as_index=False).agg({"units": "first", "breaks": "sum", "age_now": "mean"})
    age, classes = np.maximum(years - groups[["vintage"]].to_numpy(), 0).astype(np.intp), groups["class"].to_numpy()
    watched, terms = watched.clip(0), carried_terms(study, records)
    free = FreeTerms.from_groups(
        tuple(FREE_TERMS[term] for term in terms),
        cohort.classes["diameter_mm"].to_numpy()[classes],
        groups["vintage"].to_numpy(),
        watched.sum(axis=1) * np.bincount(group, units),
    )
    tables = (years, classes, age, watched, counts, pipes, events, powers)
    return Exposure(records.kind, cohort, *tables, free, yearly=yearly, free_terms=terms)


def season_of(dates: pd.Series, start: float, end: float) -> Callable[[Floats], Floats]:
    """The share of a year's breaks that fall before each point in it. A winter quarter may hold half."""
    whole = dates[dates.dt.year.between(np.ceil(start), np.floor(end) - 1)]
    months = np.full(12, float(EVEN_BREAKS_A_MONTH))
    if dated_by(dates) != "year":
        months += np.bincount(whole.dt.month - 1, minlength=12)
    shares = np.append(0, months.cumsum() / months.sum())
    return lambda point: np.interp(point, np.linspace(0, 1, 13), shares)


def _from_lifetimes(study: Study, records: Records) -> Exposure:
    rows = records.lifetimes
    entry, leave, failed = (rows[column].to_numpy() for column in ("entry_age", "exit_age", "failed"))
    cohort, keys = _classified(study, records, _evidence(failed.astype(float), np.ones(len(rows))))
    by_year = in_whole_years(rows)
    # A failure at a whole age ended that year of life. But if one is listed at its entry age, the table
    # counts completed years, and each failure fell in the year after.
    completed = by_year and bool((leave == entry)[failed].any())
    failure_year = (leave if completed else np.maximum(np.ceil(leave) - 1, 0)).astype(np.intp)
    until = np.where(failed & by_year, failure_year, leave)
    if records.ages_alone:
        keys = keys.assign(
            first=entry,
            last=np.maximum(
                rows["last_age"].to_numpy(),
                failure_year.max() + 1 if rows["last_age"].nunique() == 1 else failure_year + 1,
            ),
        )
    group, groups, powers = _grouped(cohort, keys)
    shape = (len(groups), int(max(leave.max(), keys.get("last", leave).max())) + 2)
    ages = np.tile(np.arange(shape[1]), (shape[0], 1))

    def years_before(ages: Floats) -> Floats:
        """Group by year of age: how much of that year the rows spent below their `ages`."""
        ended, part = np.zeros(shape), np.zeros(shape)
        np.add.at(ended, (group, ages.astype(int)), 1)
        np.add.at(part, (group, ages.astype(int)), ages % 1)
        return ended.sum(axis=1, keepdims=True) - ended.cumsum(axis=1) + part

    counts = np.zeros(shape)
    np.add.at(counts, (group[failed], failure_year[failed]), 1)
    return Exposure(
        "lifetimes",
        cohort,
        years=np.array([], dtype=np.intp),
        group_class=groups["class"].to_numpy(),
        age=ages,
        watched=(years_before(until) - years_before(entry)).round(9).clip(0),
        breaks=counts,
        pipes=pd.DataFrame(
            {
                "group": group,
                "units": 1.0,
                "breaks": failed.astype(int),
                "age_now": np.where(failed, np.nan, leave),
                "entry": entry,
                "until": until,
            }
        ),
        events=pd.DataFrame({"pipe": np.flatnonzero(failed), "period": failure_year[failed]}),
        group_powers=powers,
        free=FreeTerms.none(len(groups)),
        failures_by_year=by_year,
        window=1.0 * (ages >= groups[["first"]].to_numpy()) * (ages < groups[["last"]].to_numpy())
        if records.ages_alone
        else None,
    )
