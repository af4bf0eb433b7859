"""Refuse a study whose priors are impossible, before time is spent on sampling."""

import numpy as np

from bayespipe.calibration.model.hazard import HazardGrid
from bayespipe.calibration.model.priors import values_at
from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.errors import InputError
from bayespipe.lifetime_law.cohort import Cohort, Floats
from bayespipe.lifetime_law.quadrature import dense_rule
from bayespipe.study.quantities import BREAK_VARIABLES, DRIFT, YEAR_LAID_SD

FARTHEST_SCORE = 8.0
WIDEST_MISMATCH = 50.0
_ADVICE = "Check the study's means and units (mm, MPa, years), or widen its priors."


def check_study(cohort: Cohort) -> None:
    if not cohort.parameters:
        raise InputError("No variable of the study has a prior, so there is nothing to fit. Give one a prior.")
    check_sound_when_new(cohort)


def check_sound_when_new(cohort: Cohort) -> None:
    for index, pipe in enumerate(cohort.classes.itertuples()):
        failed = 1 - dense_rule(cohort, index, points=256).survival(cohort.centre[None], np.zeros(1)).item()
        if failed > 0.5 and not (cohort.study.eras and "pressure" in cohort.study.physical_variables):
            raise InputError(f"Under the study, {failed:.0%} of lengths have failed when new. {_ADVICE}")
        if failed > 0.5:
            raise InputError(
                f"Under the study, {failed:.0%} of new {pipe.diameter_mm:g} mm pipe with a {pipe.wall_mm:g} mm "
                "wall would burst when first filled. Check variables.pressure and variables.tensile_strength, "
                "which are in MPa, and the wall thickness, which is in mm."
            )


def check_peak(exposure: Exposure, grid: HazardGrid | None, peaks: list[Floats]) -> None:
    """At its very best, the study must come within reach of the records."""
    parameters = exposure.cohort.parameters
    if not peaks:
        raise InputError(f"The study's priors give these records no probability at all. {_ADVICE}")
    scores = peaks[0][: len(parameters)]
    theta = values_at(parameters, scores)
    if grid and exposure.shows_rate:
        ages = np.arange(exposure.age.max() + 2.0)
        hazard = -np.diff(np.log([rule.survival(theta[None], ages)[0] for rule in grid.rules]))
        by_cell = hazard[exposure.group_class[:, None], exposure.age] * exposure.watched
        expected, seen = by_cell.sum(axis=1) @ (exposure.units * exposure.factors(theta)), exposure.breaks.sum()
        if not seen / WIDEST_MISMATCH - 0.1 < expected < (seen + 1) * WIDEST_MISMATCH:
            raise InputError(
                f"The study's priors cannot explain these records: at best they expect {abs(expected):,.1f} breaks, "
                f"and there were {seen:,.0f}. {_ADVICE}"
            )
    if exposure.cohort.study.likelihood != "survival":
        return  # it is there to be seen going wrong
    for parameter, score, value in zip(parameters, scores, theta, strict=True):
        if abs(score) > FARTHEST_SCORE and parameter.variable not in ("", *BREAK_VARIABLES, DRIFT, YEAR_LAID_SD):
            raise InputError(
                f"The study's priors cannot explain these records: variables.{parameter.variable} would have to "
                f"be {value:.3g}, which its prior around {parameter.centre:g} rules out. {_ADVICE}"
            )
