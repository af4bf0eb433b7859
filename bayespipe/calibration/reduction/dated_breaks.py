"""Reduce a break log, with or without its inventory, to the time watched and the breaks in each calendar year."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.calibration.reduction.grouping import (
    carried_terms,
    classify_rows,
    covariate_terms,
    evidence_weights,
    group_rows,
    modes_drift,
    pipes_for_terms,
)
from bayespipe.calibration.reduction.removals import Removals, Timeline, are_enough, gone_by
from bayespipe.calibration.reduction.size_bins import Bins, in_bands
from bayespipe.calibration.reduction.typed_breaks import TypedBreaks
from bayespipe.calibration.terms.drift import Drift
from bayespipe.calibration.terms.level import Level
from bayespipe.calibration.terms.random_walk import walk_step
from bayespipe.calibration.terms.term import Term
from bayespipe.calibration.terms.yearly_covariates import YearlyCovariates
from bayespipe.calibration.terms.years import Years
from bayespipe.errors import InputError
from bayespipe.lifetime_law.cohort import Cohort
from bayespipe.records.clean import Records, Window
from bayespipe.records.sense.time import EVEN_BREAKS_A_MONTH
from bayespipe.records.values.precision import precision_of
from bayespipe.study.schema import Study
from bayespipe.support.arrays import Floats, Indices
from bayespipe.support.caution import Caution, plain_kind
from bayespipe.support.dates import decimal_years, iso
from bayespipe.support.pressures import PRESSURES

ONE_DAY = 1 / 366
Season = Callable[[Floats], Floats]


def reduce_dated_breaks(study: Study, records: Records, note: Callable[[Caution], None]) -> Exposure:
    """Return the exposure by group and calendar year. A part of a year counts by its usual share of the breaks."""
    window, breaks, rows, listed = records.window, records.breaks, records.rows, records.kind == "inventory"
    assert window is not None
    broken = pd.Index(rows["pipe_id"]).get_indexer(breaks["pipe_id"]) if listed else np.arange(len(breaks))
    unit_lengths = rows["length_m"].to_numpy() / study.unit_length_m if listed else np.ones(len(rows))
    seen = np.bincount(broken, minlength=len(rows))
    cohort, profiles, keys = classify_rows(study, records, evidence_weights(seen.astype(float), unit_lengths))
    start, end = decimal_years([window.start, window.end])
    laid, when = decimal_years(rows["installed"]), decimal_years(breaks["date"])
    retired = decimal_years(rows["retired"]) if listed else np.full(len(rows), np.nan)
    first, last = np.maximum(laid, start), np.fmin(retired, end)
    # Coarse dates can put a break just outside its pipe's life.
    np.minimum.at(first, broken, when)
    np.maximum.at(last, broken, np.minimum(when + ONE_DAY, end))

    years = np.setdiff1d(np.arange(int(start), int(np.ceil(end))), window.unrecorded_years).astype(np.intp)
    carried, described = carried_terms(study, records), pipes_for_terms(study, records)
    by_profile = (profiles.cohort if profiles else cohort).classes
    described["diameter_mm"] = by_profile["diameter_mm"].to_numpy()[keys["profile"]]
    keys = keys.assign(**{f"term:{term.name}": term.keys_of(described) for term in carried})
    group, groups = group_rows(keys.assign(vintage=np.round(laid), first=first, last=last))
    season = season_of(breaks["date"], window)
    watched = recorded_shares(season, window, years, groups[["first"]].to_numpy(), groups[["last"]].to_numpy())
    counts = np.zeros(watched.shape)
    events = pd.DataFrame({"pipe": broken if listed else group, "period": np.searchsorted(years, when.astype(int))})
    np.add.at(counts, (group[broken], events["period"]), 1)
    age_now = np.where(retired <= end, np.nan, end - laid)
    pipes = pd.DataFrame({"group": group, "unit_lengths": unit_lengths, "breaks": seen, "age_now": age_now})
    if listed:
        pipes = pipes.join(
            rows.reindex(columns=["pipe_id", "length_m", "material", "diameter_mm", *PRESSURES, "installed"])
        )
    else:
        pipes = pipes.groupby("group", as_index=False).agg(
            {"unit_lengths": "first", "breaks": "sum", "age_now": "mean"}
        )
    age, profile = np.maximum(years - groups[["vintage"]].to_numpy(), 0).astype(np.intp), groups["profile"].to_numpy()
    classes = profiles.pipe_class[profile] if profiles else profile
    exposure = watched * np.bincount(group, unit_lengths)[:, None]
    is_fitted = len(breaks) > 0 and study.likelihood == "survival"
    drifts = [term for term in carried if issubclass(term, Drift)]
    year_term = (drifts[-1] if is_fitted and drifts else Years).from_groups(
        np.zeros(len(groups)),
        exposure,
        calendar=years,
        covariates=YearlyCovariates.from_table(records.yearly, years, {own.name for own in cohort.parameters}, note),
        is_fitted=is_fitted,
        # A free level is the average over the exposure, and the drift is measured from it.
        weights=exposure.sum(axis=0) if Level in carried else np.ones(len(years)),
    )
    free = [term.from_groups(groups[f"term:{term.name}"], exposure) for term in carried if term not in drifts]
    types = None
    if study.failure_modes:
        ages = age[group[broken], events["period"]]
        types = TypedBreaks.from_breaks(
            breaks, classes[group[broken]], profile[group[broken]], ages, drifts=modes_drift(study, records)
        )
        if types is None:
            detail = f"No break before {iso(window.end)} has a type, so the modes' shares there are the priors'."
            note(plain_kind("no-typed-breaks").caution(detail))
    covariates, removals = covariate_terms(cohort, groups, exposure), None
    if is_fitted and study.gone_pipes and are_enough(records.gone, len(breaks)):
        kinds = [classes, walk_step(groups["vintage"].to_numpy())]
        kinds += [term.key_of_group if term.by_year else in_bands(term.key_of_group) for term in (*covariates, *free)]
        kinds += [in_bands(values[profile]) for values in profiles.departures] if profiles else []
        timeline, bins = (
            Timeline.from_dates(years, start, end, gone_by(records.gone)),
            Bins.from_pipes(pipes, watched, kinds),
        )
        removals = Removals.from_breaks(records.gone, timeline, bins, events, exposure.sum(axis=0))
    cohort = _with_parameters(cohort, [year_term, *free, *filter(None, [removals])])
    return Exposure(
        records.kind,
        cohort,
        years=years,
        group_profile=profile,
        age=age,
        watched=watched,
        breaks=counts,
        pipes=pipes,
        events=events,
        terms=(year_term, *covariates, *free),
        end=window.end,
        types=types,
        removals=removals,
        profiles=profiles and replace(profiles, cohort=replace(cohort, classes=by_profile)),
    )


def _with_parameters(cohort: Cohort, terms: Sequence[Term | Removals]) -> Cohort:
    parameters = (*cohort.parameters, *(parameter for term in terms for parameter in term.parameters))
    if (names := pd.Index([parameter.name for parameter in parameters])).has_duplicates:
        raise InputError(f'The model has two parameters named "{names[names.duplicated()][0]}". Rename the term\'s.')
    return replace(cohort, parameters=parameters)


def season_of(dates: pd.Series, window: Window) -> Season:
    """Return the share of a year's breaks that fall before each fraction of it. A winter quarter may hold half."""
    (start, end), year = decimal_years([window.start, window.end]), dates.dt.year
    in_whole_year = year.between(np.ceil(start), np.floor(end) - 1) & ~year.isin(window.broken_years)
    whole = dates[in_whole_year & (precision_of(dates) != "year")]
    months = EVEN_BREAKS_A_MONTH + np.bincount(whole.dt.month - 1, minlength=12).astype(float)
    shares = np.append(0, months.cumsum() / months.sum())
    return lambda point: np.interp(point, np.linspace(0, 1, 13), shares)


def recorded_shares(season: Season, window: Window, years: Indices, first: Any, last: Any) -> Floats:
    """Return the share of each year's breaks that fall from `first` to `last`, in decimal years, and are recorded."""

    def between(start: Any, end: Any) -> Floats:
        return (season(end - years) - season(start - years)).clip(0)

    shares = between(first, last)
    for start, end in map(decimal_years, map(list, window.unrecorded)):
        shares = shares - between(np.maximum(first, start), np.minimum(last, end))
    return shares.clip(0)
