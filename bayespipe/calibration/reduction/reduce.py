"""From clean records to an `Exposure`. No later step of a fit reads the records themselves."""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from bayespipe.calibration.reduction.dated_breaks import reduce_dated_breaks
from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.calibration.reduction.grouping import described_rows, extra_variables, years_laid
from bayespipe.calibration.reduction.leaks import leak_cautions
from bayespipe.calibration.reduction.lifetime_tables import reduce_lifetimes, reduce_samples
from bayespipe.calibration.reduction.pit_readings import Depths, fitted_readings, has_lognormal_pits
from bayespipe.calibration.reduction.samples import IDLE_MEASUREMENT, measured_variables
from bayespipe.calibration.reduction.subjects import Subjects
from bayespipe.errors import InputError
from bayespipe.records.clean import Records
from bayespipe.study.presets import with_record_variables
from bayespipe.study.schema import Study
from bayespipe.support.caution import Caution, plain_kind


def reduce_records(study: Study, records: Records, note: Callable[[Caution], None] = lambda _: None) -> Exposure:
    """Reduce records for one study. `note` is told of anything in them that the study cannot use."""
    if study.failure_modes and records.window is None:
        raise InputError("--modes, or failure_modes in a study, needs a break log with dates and types.")
    study = with_record_variables(study, extra_variables(study, records))
    if records.kind == "samples":
        exposure = reduce_samples(study, records)
    else:
        exposure = (
            reduce_lifetimes(study, records) if records.window is None else reduce_dated_breaks(study, records, note)
        )
    cohort, year = exposure.cohort, float(years_laid(study, described_rows(records)).quantile(0.5, "lower"))
    for coding in cohort.physical_codings:
        if not cohort.scaled_by(coding.covariate.acts_on):
            raise InputError(f'covariates: this model has no corrosion for "{coding.covariate.column}" to act on.')
    for caution in leak_cautions(cohort, records):
        note(caution)
    diameters = records.rows.get("diameter_mm", pd.Series()).nunique()
    if not study.eras and "diameter" in study.physical_variables and diameters > 1:
        detail = "The study has no eras, so its own diameter and wall stand for every pipe, whatever the records say."
        note(plain_kind("no-eras").caution(detail))
    readings, sampled = fitted_readings(records.inspections), Subjects.sampled(cohort.study, records, year)
    if sampled and records.kind == "inventory" and not has_lognormal_pits(cohort.study):
        detail = "The samples inform the cohort, and not each one's own pipe: that needs a study with lognormal pits."
        note(IDLE_MEASUREMENT.caution(detail))
    return replace(
        exposure,
        typical_year=year,
        sampled=sampled if has_lognormal_pits(cohort.study) else None,
        depths=Depths.from_inspections(cohort, readings, year) if len(readings) else None,
        measured=measured_variables(cohort, records.measurements, year, note) if len(records.measurements) else (),
    )
