"""Sort the rows of the records into classes and groups, and choose the variables that they call for."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayespipe.calibration.reduction.pit_readings import pit_variables, run_biases
from bayespipe.calibration.reduction.typed_breaks import named_modes
from bayespipe.calibration.reduction.works import work_starts
from bayespipe.calibration.terms.covariate import HazardCovariate
from bayespipe.calibration.terms.free_terms import listed_terms
from bayespipe.calibration.terms.pressure import Pressure
from bayespipe.calibration.terms.random_walk import walk_step
from bayespipe.calibration.terms.term import Term
from bayespipe.lifetime_law.choice import law_for
from bayespipe.lifetime_law.cohort import Cohort
from bayespipe.lifetime_law.covariate_coding import required_values
from bayespipe.lifetime_law.profiles import Profiles
from bayespipe.records.clean import Records
from bayespipe.study.quantities import BREAK_VARIABLES, MODE_DRIFT, MODE_VARIABLES, RECORD_VARIABLES, WEATHER
from bayespipe.study.schema import Study
from bayespipe.study.statistical import StatisticalStudy, takes_sizes_from_records
from bayespipe.support.arrays import Floats, Indices

_OF_KIND = {"inventory": BREAK_VARIABLES, "break-log": (WEATHER,), "lifetimes": (), "samples": ()}


def carried_terms(study: Study, records: Records) -> list[type[Term]]:
    """The study's free terms that these records can carry."""
    if records.window is None or study.likelihood != "survival":
        return []
    pipes = pipes_for_terms(study, records)
    return [term for term in listed_terms(study) if term.is_carried_by(records.kind, pipes)]


def pipes_for_terms(study: Study, records: Records) -> pd.DataFrame:
    """Return the table that `Term.keys_of` takes."""
    rows = records.rows
    columns = {name: required_values(rows, name) for term in listed_terms(study) for name in term.columns}
    columns |= {name: pd.Series(starts, rows.index) for name, starts in work_starts(records).items()}
    sizes = rows.get("diameter_mm", np.nan) if takes_sizes_from_records(study) else np.nan
    columns |= {"diameter_mm": sizes, "pressure_mpa": pressures_of(study, rows)}
    return rows.assign(**columns).fillna({"diameter_mm": study.typical_pipe.diameter_mm})


def extra_variables(study: Study, records: Records) -> tuple[str, ...]:
    """Return the names of the variables that these records call for, beyond the physical ones."""
    names: set[str] = set(_OF_KIND[records.kind])
    if carried := carried_terms(study, records):
        pipes = pipes_for_terms(study, records)
        names |= {name for term in carried for name in term.variables_for(pipes)}
    if study.failure_modes:
        names |= {*MODE_VARIABLES, MODE_DRIFT} if modes_drift(study, records) else {*MODE_VARIABLES}
    names |= pit_variables(study, records.inspections)
    return tuple(name for name in RECORD_VARIABLES if name in names)


def modes_drift(study: Study, records: Records) -> bool:
    """Whether the modes' shares may drift: the break rate may, and the typed breaks fall in more than one step."""
    years = records.breaks["date"].dt.year[named_modes(records.breaks).any(axis=1)]
    return "drift" in study.free_terms and len(set(walk_step(years.to_numpy()))) > 1


def described_rows(records: Records) -> pd.DataFrame:
    """Return the table whose rows describe pipes: the failure records, or without any the samples."""
    if records.kind != "samples":
        return records.rows
    return pd.concat([table for table in (records.inspections, records.measurements) if len(table)], ignore_index=True)


def years_laid(study: Study, rows: pd.DataFrame) -> pd.Series:
    """Return each row's year laid, or that of the study's typical pipe where it has none."""
    laid = rows["installed"].dt.year if "installed" in rows else pd.Series(np.nan, rows.index)
    return laid.fillna(study.typical_pipe.installed)


def classify_rows(study: Study, records: Records, weights: Floats) -> tuple[Cohort, Profiles | None, pd.DataFrame]:
    """Return the cohort, any profiles, and a table of each row's profile and codes of the covariates on the hazard."""
    rows = described_rows(records)
    table = rows.assign(
        year_laid=years_laid(study, rows),
        diameter_mm=rows.get("diameter_mm", pd.Series(np.nan, rows.index)),
        pressure_mpa=pressures_of(study, rows),
    ).fillna({"diameter_mm": study.typical_pipe.diameter_mm})
    law = None if isinstance(study, StatisticalStudy) else law_for(study)
    samples = None if records.kind == "samples" else records.inspections
    cohort, profile = Cohort.from_pipes(study, table, extra_variables(study, records), law, weights, samples)
    cohort = replace(cohort, parameters=(*cohort.parameters, *run_biases(records.inspections)))
    codes = {coding.key: coding.codes(table) for coding in cohort.hazard_codings}
    sizes = np.bincount(profile, rows["length_m"] if records.kind == "inventory" else None).astype(float)
    if profiles := Profiles.from_cohort(cohort, sizes):
        cohort, profile = profiles.reported, profile + profiles.class_count
    return cohort, profiles, pd.DataFrame({"profile": profile} | codes)


def pressures_of(study: Study, rows: pd.DataFrame) -> pd.Series:
    """Return each row's pressure in MPa. Where most are known, the term of the pressure gives the rest their median."""
    pressures = rows.get("pressure_mpa", pd.Series(np.nan, rows.index)).astype(float)
    is_filled = Pressure.name in study.free_terms and pressures.notna().mean() >= 0.5
    return pressures.fillna(pressures.median()) if is_filled else pressures


def group_rows(keys: pd.DataFrame) -> tuple[Indices, pd.DataFrame]:
    """Group the rows with equal `keys`. Return each row's group, and the groups' keys."""
    grouped = keys.groupby(list(keys.columns), dropna=False)
    return grouped.ngroup().to_numpy(), grouped.size().index.to_frame(index=False)


def covariate_terms(cohort: Cohort, groups: pd.DataFrame, exposure: Floats) -> tuple[Term, ...]:
    """Return a term for each covariate on the hazard. `exposure` has shape (group, period)."""
    codings = cohort.hazard_codings
    return tuple(HazardCovariate.from_groups(groups[coding.key], exposure, coding=coding) for coding in codings)


def evidence_weights(breaks: Floats, sizes: Floats) -> Floats:
    """Share the breaks out over the rows: half as they fell, and half in proportion to size."""
    return (breaks + breaks.sum() * sizes / sizes.sum()) / 2
