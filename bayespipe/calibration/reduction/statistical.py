"""Reduce the records of materials that have no physics, for a statistical hazard."""

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.calibration.reduction.reduce import reduce_records
from bayespipe.lifetime_law.covariate_terms import MOST_CATEGORIES
from bayespipe.records.clean import Records
from bayespipe.study.covariates import HAZARD, Covariate
from bayespipe.study.files import validated
from bayespipe.study.quantities import FREE_TERMS
from bayespipe.study.schema import Study
from bayespipe.support.spreadsheet import COVARIATE

FEWEST_BREAKS = 100
"""A material with fewer borrows from the others."""
UNIT_LENGTH_M = 1000
MATERIAL = Covariate(column="material", acts_on=HAZARD, kind="category", sd=1.0)
RAREST = "the rarest"
_COLUMNS = ["pipe_id", "material", "installed", "retired", "diameter_mm", "length_m"]


def reduce_statistical(
    records: Records, materials: Collection[str], drift: bool, note: Callable[[str], None] = lambda _: None
) -> Exposure:
    """Reduce an inventory's records to forecast these `materials`. Any others in them only lend their breaks.

    Where there are several materials, each has a factor on the hazard, drawn about the network's with a fitted spread.
    """
    pipes = records.pipes[_COLUMNS]
    by_length = pipes["length_m"].groupby(pipes["material"]).sum().sort_values(ascending=False, kind="stable")
    lends, pooled = ~pipes["material"].isin(materials), len(by_length) > 1
    level = pipes["material"].where(lends | pipes["material"].isin(by_length.index[: MOST_CATEGORIES // 2]), RAREST)
    # A month is exact enough for when watching began, and leaves far fewer groups than a day does.
    laid = pipes["installed"].to_numpy().astype("datetime64[M]").astype("datetime64[s]")
    pipes = pipes.assign(installed=laid, **{COVARIATE + MATERIAL.column: level})
    bare = Records(
        records.kind, records.material, records.account, records.window, pipes, records.breaks, yearly=records.yearly
    )
    exposure = reduce_records(_study(drift, pooled), bare, note)
    cohort = replace(exposure.cohort, classes=exposure.cohort.classes.assign(wall_mm=np.nan))
    lending = np.bincount(exposure.pipes["group"], lends) > 0 if pooled else None
    own = exposure.pipes.assign(age_now=exposure.pipes["age_now"].mask(lends))
    return replace(exposure, cohort=cohort, pipes=own, lending=lending)


def _study(drift: bool, pooled: bool) -> Study:
    """A study whose parameters are only those of the records. Its physics is a placeholder, and is never computed."""
    table = {
        "unit_length_m": UNIT_LENGTH_M,
        "free_terms": [term for term in FREE_TERMS if drift or term != "drift"],
        "limit_state": {"name": "perforation"},
        "corrosion": {"law": "linear"},
        "eras": [{"name": "any", "diameter_mm": [100], "wall_mm": [0.1]}],
        "variables": {name: {"mean": 1.0} for name in ("long_term_rate", "pit_scatter", "wall_factor")},
        "covariates": [MATERIAL] * pooled,
    }
    return validated(table, "the statistical model")
