"""The step of a fit that turns the posterior into forecasts, curves and lives."""

from dataclasses import dataclass

import numpy as np

from bayespipe.calibration.model.priors import parameters_at
from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.lifetime.draws import Draws
from bayespipe.lifetime.forecast import Prediction
from bayespipe.lifetime.free_effects import FreeEffects, fitted_curves, free_effects
from bayespipe.lifetime.lives import ClassLife, class_lives
from bayespipe.lifetime.mode_shares import ModeResult, mode_results
from bayespipe.lifetime.outlook import Outlook
from bayespipe.lifetime_law.curves import LISTED_AGES, HazardCurves
from bayespipe.support.arrays import Floats
from bayespipe.support.outcome import Estimate
from bayespipe.validation.break_checks import BreakChecks, compare_breaks

PRIOR_DRAWS = 1000


@dataclass(frozen=True)
class Predictions:
    """What follows from the posterior, and for comparison from the prior."""

    draws: Draws
    coming: Prediction
    """The breaks of the years ahead, for the network and for each pipe."""
    past: BreakChecks
    """The breaks that the fit would have expected in the recorded years, beside those that there were."""
    curves: HazardCurves
    free_effects: FreeEffects | None
    lives: list[ClassLife]
    """The largest class first."""
    prior: Floats
    """Draws from the priors, with shape (draw, parameter)."""
    prior_failure_probability: list[Estimate]
    """Of the largest class, at each whole age."""
    modes: list[ModeResult]
    outlook: Outlook | None


def predict_from(draws: Draws, coming: Prediction, outlook: Outlook | None, rng: np.random.Generator) -> Predictions:
    """Add to a forecast the recorded years over again, and each class's curves and lives."""
    past = compare_breaks(draws, rng)
    curves, effects = fitted_curves(draws, rng), free_effects(draws, rng)
    lives, parameters = class_lives(draws, curves), draws.exposure.cohort.parameters
    prior = parameters_at(parameters, rng.standard_normal((PRIOR_DRAWS, len(parameters))))
    prior_curve = _failure_probability(draws.exposure, lives[0].index, prior)
    modes = mode_results(draws, rng)
    return Predictions(draws, coming, past, curves, effects, lives, prior, prior_curve, modes, outlook)


def _failure_probability(exposure: Exposure, pipe_class: int, thetas: Floats) -> list[Estimate]:
    """Of one class at each whole age, with the free terms of an average year laid."""
    hazard = exposure.curves_of_class(pipe_class, thetas).cumulative_hazard[:, 0, :LISTED_AGES]
    factor = exposure.factors(thetas, free=True).typical(exposure.group_class == pipe_class)[:, None]
    return [Estimate.from_draws(-np.expm1(-at_age)) for at_age in (hazard * factor).T]
