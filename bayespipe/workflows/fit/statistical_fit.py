"""The checks and the summary of a component that has no physics."""

import numpy as np

from bayespipe.calibration.components import Component
from bayespipe.calibration.model.baselines.weibull import HAZARD, RATE, SHAPE, STORED_AGE
from bayespipe.calibration.sampling.posterior import Posterior
from bayespipe.lifetime.covariate_effects import covariate_effects
from bayespipe.lifetime.draws import Draws
from bayespipe.lifetime.free_effects import free_effects
from bayespipe.lifetime.survivors import gone_pipes
from bayespipe.results.materials import StatisticalFit, StatisticalParameter
from bayespipe.study.quantities import LEVEL
from bayespipe.support.caution import Caution
from bayespipe.support.faults import attempted
from bayespipe.support.outcome import Estimate
from bayespipe.validation.break_checks import compare_breaks
from bayespipe.validation.cautions import HAZARD_FALLS, misfits

_LABELS = {
    SHAPE: "Weibull shape",
    HAZARD: f"Breaks per km and year at age {STORED_AGE:g}, before the factors below",
}
_FALLING = HAZARD_FALLS.caution(
    "The fitted hazard falls with age. Faults of laying that show in the first years can do that, and so can an "
    "inventory that has lost its worst pipes. The forecast carries the fall on, so its later years may be too low."
)


def statistical_fit(
    component: Component, posterior: Posterior, draws: Draws, notes: list[Caution], rng: np.random.Generator
) -> StatisticalFit:
    """`notes` are the cautions that came before sampling."""
    # The pool's breaks are mostly those of materials that it does not forecast.
    checked = None if component.borrows else attempted("the check", lambda: compare_breaks(draws, rng), notes)
    checks, effects = checked.comparisons if checked else {}, free_effects(draws, rng)
    labels = _LABELS | {own.name: own.label for own in posterior.exposure.cohort.parameters if own.name != RATE}
    labels |= {LEVEL: "Factor on that rate"} if LEVEL in labels else {}  # there is no physical rate
    parameters = {
        name: StatisticalParameter(**dict(Estimate.from_draws(posterior.draws[name])), label=label)
        for name, label in labels.items()
    }
    return StatisticalFit(
        materials=list(component.materials),
        borrows=component.borrows,
        drift="drift" in component.study.free_terms,
        diagnostics=posterior.diagnostics,
        parameters=parameters,
        checks=checks,
        findings=effects.found(parameters) if effects else [],
        works=effects.works if effects else [],
        covariates=covariate_effects(draws),
        gone_pipes=gone_pipes(draws.exposure.removals, draws.values),
        coded_cautions=[
            *notes,
            *(draws.survival.cautions if draws.survival else []),
            *misfits(checks),
            *([_FALLING] if parameters[SHAPE].median < 1 else []),
        ],
    )
