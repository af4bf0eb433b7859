"""Reduce a break log, with or without its inventory, to the time watched and the breaks in each calendar year."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.calibration.reduction.free_terms import FreeTerms
from bayespipe.calibration.reduction.grouping import (
    carried_terms,
    classify_rows,
    evidence_weights,
    group_rows,
    modes_drift,
)
from bayespipe.calibration.reduction.typed_breaks import TypedBreaks
from bayespipe.calibration.reduction.years import YearlyCovariates
from bayespipe.records.clean import Records
from bayespipe.records.values.precision import precision_of
from bayespipe.study.quantities import FREE_TERMS
from bayespipe.study.schema import Study
from bayespipe.support.arrays import Floats
from bayespipe.support.dates import decimal_years, iso

ONE_DAY = 1 / 366
EVEN_BREAKS_A_MONTH = 5  # pulls a thin record's seasons towards an even year


def reduce_dated_breaks(study: Study, records: Records, note: Callable[[str], None]) -> Exposure:
    """Return the exposure by group and calendar year. A part of a year counts by its usual share of the breaks."""
    window, breaks, rows, listed = records.window, records.breaks, records.rows, records.kind == "inventory"
    assert window is not None
    broken = pd.Index(rows["pipe_id"]).get_indexer(breaks["pipe_id"]) if listed else np.arange(len(breaks))
    unit_lengths = rows["length_m"].to_numpy() / study.unit_length_m if listed else np.ones(len(rows))
    seen = np.bincount(broken, minlength=len(rows))
    cohort, keys = classify_rows(study, records, evidence_weights(seen.astype(float), unit_lengths))
    start, end = decimal_years([window.start, window.end])
    laid, when = decimal_years(rows["installed"]), decimal_years(breaks["date"])
    retired = decimal_years(rows["retired"]) if listed else np.full(len(rows), np.nan)
    first, last = np.maximum(laid, start), np.fmin(retired, end)
    # Coarse dates can put a break just outside its pipe's life.
    np.minimum.at(first, broken, when)
    np.maximum.at(last, broken, np.minimum(when + ONE_DAY, end))

    years = np.setdiff1d(np.arange(int(start), int(np.ceil(end))), window.unrecorded_years).astype(np.intp)
    yearly = YearlyCovariates.from_table(
        records.yearly, years, {parameter.name for parameter in cohort.parameters}, note
    )
    cohort = replace(cohort, parameters=cohort.parameters + yearly.parameters)
    group, groups, powers = group_rows(cohort, keys.assign(vintage=np.round(laid), first=first, last=last))
    season = season_of(breaks["date"], start, end)
    watched = season(groups[["last"]].to_numpy() - years) - season(groups[["first"]].to_numpy() - years)
    counts = np.zeros(watched.shape)
    events = pd.DataFrame({"pipe": broken if listed else group, "period": np.searchsorted(years, when.astype(int))})
    np.add.at(counts, (group[broken], events["period"]), 1)
    age_now = np.where(retired <= end, np.nan, end - laid)
    pipes = pd.DataFrame({"group": group, "unit_lengths": unit_lengths, "breaks": seen, "age_now": age_now})
    if listed:
        pipes = pipes.join(rows[["pipe_id", "length_m", "material", "diameter_mm", "installed"]])
    else:
        pipes = pipes.groupby("group", as_index=False).agg(
            {"unit_lengths": "first", "breaks": "sum", "age_now": "mean"}
        )
    age, classes = np.maximum(years - groups[["vintage"]].to_numpy(), 0).astype(np.intp), groups["class"].to_numpy()
    watched, terms = watched.clip(0), carried_terms(study, records)
    free = FreeTerms.from_groups(
        tuple(FREE_TERMS[term] for term in terms),
        cohort.classes["diameter_mm"].to_numpy()[classes],
        groups["vintage"].to_numpy(),
        watched.sum(axis=1) * np.bincount(group, unit_lengths),
    )
    types = None
    if study.failure_modes:
        ages = age[group[broken], events["period"]]
        types = TypedBreaks.from_breaks(breaks, classes[group[broken]], ages, drifts=modes_drift(study, records))
        if types is None:
            note(f"No break before {iso(window.end)} has a type, so the modes' shares there are the priors'.")
    return Exposure(
        records.kind,
        cohort,
        years=years,
        group_class=classes,
        age=age,
        watched=watched,
        breaks=counts,
        pipes=pipes,
        events=events,
        group_powers=powers,
        free=free,
        end=window.end,
        yearly=yearly,
        free_terms=terms,
        types=types,
    )


def season_of(dates: pd.Series, start: float, end: float) -> Callable[[Floats], Floats]:
    """Return the share of a year's breaks that fall before each fraction of it. A winter quarter may hold half."""
    whole = dates[dates.dt.year.between(np.ceil(start), np.floor(end) - 1) & (precision_of(dates) != "year")]
    months = EVEN_BREAKS_A_MONTH + np.bincount(whole.dt.month - 1, minlength=12).astype(float)
    shares = np.append(0, months.cumsum() / months.sum())
    return lambda point: np.interp(point, np.linspace(0, 1, 13), shares)
