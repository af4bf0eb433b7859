"""Refuse a study whose priors are impossible, before time is spent on sampling."""

from itertools import chain

import numpy as np

from bayespipe.calibration.model.hazard_grid import HazardGrid
from bayespipe.calibration.model.priors import parameters_at
from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.errors import InputError
from bayespipe.lifetime_law.cohort import Cohort
from bayespipe.lifetime_law.quadrature import Quadrature
from bayespipe.study.quantities import BREAK_VARIABLES
from bayespipe.support.arrays import Floats

ROUGH_POINTS = 256
FARTHEST_Z = 8.0
WIDEST_MISMATCH = 50.0
_ADVICE = "Check the study's means and units (mm, MPa, years), or widen its priors."


def check_study(exposure: Exposure) -> None:
    """Refuse a study that has nothing to fit, or whose pipes fail when new."""
    if not exposure.cohort.parameters:
        raise InputError("No variable of the study has a prior, so there is nothing to fit. Give one a prior.")
    if exposure.cohort.physics:
        check_sound_when_new(exposure.cohort, exposure.quadrature)


def check_sound_when_new(cohort: Cohort, quadrature: Quadrature) -> None:
    """Refuse a study under which most new lengths of some class have already failed."""
    for rule in chain(*quadrature):
        risk, pipe = rule.cohort, cohort.classes.iloc[rule.pipe_class]
        failed = 1 - rule.first(ROUGH_POINTS).survival(cohort.centre[None], np.zeros(1)).item()
        if failed > 0.5 and not (risk.study.eras and "pressure" in risk.study.physical_variables):
            how = "" if risk is cohort else f", by {risk.study.limit_state.label}"
            raise InputError(f"Under the study, {failed:.0%} of lengths have failed when new{how}. {_ADVICE}")
        if failed > 0.5:
            raise InputError(
                f"Under the study, {failed:.0%} of new {pipe.diameter_mm:g} mm pipe with a {pipe.wall_mm:g} mm "
                "wall would burst when first filled. Check variables.pressure and variables.tensile_strength, "
                "which are in MPa, and the wall thickness, which is in mm."
            )


def check_best_fit(exposure: Exposure, grid: HazardGrid | None, posterior_modes: list[Floats]) -> None:
    """Refuse a study that cannot come near the records even at its posterior mode. The modes are given as z-scores."""
    parameters = exposure.cohort.parameters
    if not posterior_modes:
        raise InputError(f"The study's priors give these records no probability at all. {_ADVICE}")
    if exposure.cohort.physics is None:
        return
    z_scores = posterior_modes[0]
    theta = parameters_at(parameters, z_scores)
    if grid and exposure.shows_rate:
        hazard = np.exp(grid.table(theta[None], exposure.age.max() + 1, by_profile=True)[0].clip(max=50))
        by_cell = hazard[exposure.group_profile[:, None], exposure.age] * exposure.watched
        by_cell *= exposure.factors(theta[None]).at(exposure.years)[0]
        expected, seen = by_cell.sum(axis=1) @ exposure.unit_lengths, exposure.breaks.sum()
        if not seen / WIDEST_MISMATCH - 0.1 < expected < (seen + 1) * WIDEST_MISMATCH:
            raise InputError(
                f"The study's priors cannot explain these records: at best they expect {abs(expected):,.1f} breaks, "
                f"and there were {seen:,.0f}. {_ADVICE}"
            )
    if exposure.cohort.study.likelihood != "survival":
        return  # it is there to be seen going wrong
    spreads = {*BREAK_VARIABLES, *(name for term in exposure.terms if term.effect for name in term.effect.deviations)}
    for parameter, z_score, value in zip(parameters, z_scores, theta, strict=True):
        if abs(z_score) > FARTHEST_Z and parameter.variable and parameter.variable not in spreads:
            raise InputError(
                f"The study's priors cannot explain these records: variables.{parameter.variable} would have to "
                f"be {value:.3g}, which its prior around {parameter.centre:g} rules out. {_ADVICE}"
            )
