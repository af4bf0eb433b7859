"""Reduce the records of materials that have no physics, for a statistical hazard."""

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.calibration.reduction.reduce import reduce_records
from bayespipe.calibration.terms.free_terms import listed_terms
from bayespipe.lifetime_law.covariate_coding import MOST_CATEGORIES
from bayespipe.records.clean import Records, with_pipes
from bayespipe.study.covariates import HAZARD, Covariate
from bayespipe.study.schema import Study
from bayespipe.support.caution import Caution
from bayespipe.support.pressures import PRESSURES
from bayespipe.support.spreadsheet import COVARIATE
from bayespipe.support.works import WORKS

MATERIAL = Covariate(column="material", acts_on=HAZARD, kind="category", sd=1.0)
RAREST = "the rarest"
_COLUMNS = ["pipe_id", "material", "installed", "retired", "diameter_mm", "length_m", *PRESSURES, *WORKS]


def reduce_statistical(
    study: Study, records: Records, materials: Collection[str], note: Callable[[Caution], None]
) -> Exposure:
    """Reduce an inventory's records to forecast these `materials`. Any others in them only lend their breaks.

    Where there are several materials, each has a factor on the hazard, drawn about the network's with a fitted spread.
    """
    covariates = [covariate.on_the_hazard for covariate in study.all_covariates]
    names = [*(name for term in listed_terms(study) for name in term.columns), *(one.column for one in covariates)]
    pipes = records.pipes.filter([*_COLUMNS, *(COVARIATE + name for name in dict.fromkeys(names))])
    by_length = pipes["length_m"].groupby(pipes["material"]).sum().sort_values(ascending=False, kind="stable")
    lends, pooled = ~pipes["material"].isin(materials), len(by_length) > 1
    level = pipes["material"].where(lends | pipes["material"].isin(by_length.index[: MOST_CATEGORIES // 2]), RAREST)
    # A month is exact enough for when watching began, and leaves far fewer groups than a day does.
    laid = pipes["installed"].to_numpy().astype("datetime64[M]").astype("datetime64[s]")
    pipes = pipes.assign(installed=laid, **{COVARIATE + MATERIAL.column: level})
    bare = with_pipes(records, pipes)
    study = study.model_copy(update={"covariates": [MATERIAL] * pooled + covariates, "soil_columns": None})
    exposure = reduce_records(study, bare, note)
    lending = np.bincount(exposure.pipes["group"], lends) > 0 if pooled else None
    own = exposure.pipes.assign(age_now=exposure.pipes["age_now"].mask(lends))
    return replace(exposure, pipes=own, lending=lending)
