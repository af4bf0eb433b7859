"""Reduce a lifetime table to the years at risk and the failures at each age."""

import numpy as np
import pandas as pd

from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.calibration.reduction.grouping import (
    classify_rows,
    covariate_terms,
    described_rows,
    evidence_weights,
    group_rows,
)
from bayespipe.records.clean import Records
from bayespipe.records.kinds.lifetimes import in_whole_years
from bayespipe.study.schema import Study
from bayespipe.support.arrays import Floats


def reduce_lifetimes(study: Study, records: Records) -> Exposure:
    """Return the exposure by group and year of age."""
    rows = records.lifetimes
    entry, exit_age, failed = (rows[column].to_numpy() for column in ("entry_age", "exit_age", "failed"))
    cohort, profiles, keys = classify_rows(study, records, evidence_weights(failed.astype(float), np.ones(len(rows))))
    by_year = in_whole_years(rows)
    # A failure at a whole age ended that year of life. But if one is listed at its entry age, the table
    # counts completed years, and each failure fell in the year after.
    completed = by_year and bool((exit_age == entry)[failed].any())
    failure_year = (exit_age if completed else np.maximum(np.ceil(exit_age) - 1, 0)).astype(np.intp)
    until = np.where(failed & by_year, failure_year, exit_age)
    if records.ages_alone:
        keys = keys.assign(
            first=entry,
            last=np.maximum(
                rows["last_age"].to_numpy(),
                failure_year.max() + 1 if rows["last_age"].nunique() == 1 else failure_year + 1,
            ),
        )
    group, groups = group_rows(keys)
    shape = (len(groups), int(max(exit_age.max(), keys.get("last", exit_age).max())) + 2)
    ages = np.tile(np.arange(shape[1]), (shape[0], 1))

    def years_before(ages: Floats) -> Floats:
        """Return the years that the rows spent below their `ages`, with shape (group, year of age)."""
        ended, part = np.zeros(shape), np.zeros(shape)
        np.add.at(ended, (group, ages.astype(int)), 1)
        np.add.at(part, (group, ages.astype(int)), ages % 1)
        return ended.sum(axis=1, keepdims=True) - ended.cumsum(axis=1) + part

    counts, watched = np.zeros(shape), (years_before(until) - years_before(entry)).round(9).clip(0)
    np.add.at(counts, (group[failed], failure_year[failed]), 1)
    return Exposure(
        "lifetimes",
        cohort,
        years=np.array([], dtype=np.intp),
        group_profile=groups["profile"].to_numpy(),
        age=ages,
        watched=watched,
        breaks=counts,
        pipes=pd.DataFrame(
            {
                "pipe_id": rows["pipe_id"],
                "length_m": rows.get("length_m", study.unit_length_m),
                "group": group,
                "unit_lengths": 1.0,
                "breaks": failed.astype(int),
                "age_now": np.where(failed, np.nan, exit_age),
                "entry": entry,
                "exit": exit_age,
                "until": until,
            }
        ),
        events=pd.DataFrame({"pipe": np.flatnonzero(failed), "period": failure_year[failed]}),
        terms=covariate_terms(cohort, groups, watched),
        failures_by_year=by_year,
        recording_window=1.0 * (ages >= groups[["first"]].to_numpy()) * (ages < groups[["last"]].to_numpy())
        if records.ages_alone
        else None,
        profiles=profiles,
    )


def reduce_samples(study: Study, records: Records) -> Exposure:
    """Return an exposure with no time at risk, for inspections or measurements that come with no failure records."""
    cohort, profiles, keys = classify_rows(study, records, np.ones(len(described_rows(records))))
    group, groups = group_rows(keys)
    nothing = np.zeros((len(groups), 1))
    return Exposure(
        "lifetimes",
        cohort,
        years=np.array([], dtype=np.intp),
        group_profile=groups["profile"].to_numpy(),
        age=nothing.astype(np.intp),
        watched=nothing,
        breaks=nothing,
        pipes=pd.DataFrame({"group": group, "unit_lengths": 1.0, "breaks": 0, "age_now": np.nan}),
        events=pd.DataFrame({"pipe": [], "period": []}, dtype=np.intp),
        terms=covariate_terms(cohort, groups, nothing),
        profiles=profiles,
    )
