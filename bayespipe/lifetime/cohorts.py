"""The cohorts of a pooled fit, side by side."""

import numpy as np

from bayespipe.lifetime.draws import Draws
from bayespipe.lifetime.forecast import Forecast, Prediction
from bayespipe.lifetime.lives import ClassLife
from bayespipe.support.outcome import Estimate, Outcome


class CohortResult(Outcome):
    """One value of the column that a fit is pooled by."""

    cohort: str
    share: float
    """Of the length in the inventory, or else of the rows."""
    breaks: int
    factor: Estimate
    """On what the column acts on, against the average of all cohorts."""
    service_life: Estimate
    """Of its largest class."""
    expected_breaks: float | None
    """Over the horizon."""
    forecast: Forecast | None = None


def cohort_results(draws: Draws, lives: list[ClassLife], prediction: Prediction) -> list[CohortResult]:
    """Return a result for each cohort, or none if the fit is not pooled."""
    exposure, cohort = draws.exposure, draws.exposure.cohort
    if cohort.study.by is None:
        return []
    term, labels = cohort.codings[0], np.array(cohort.labels)[exposure.group_class]
    return [
        CohortResult(
            cohort=level,
            share=sum(life.share for life in lives if life.cohort == level),
            breaks=int(exposure.breaks[labels == level].sum()),
            factor=Estimate.from_draws(draws.thetas[:, cohort.parameters.index(effect)]),
            service_life=next(life for life in lives if life.cohort == level).service_life,
            expected_breaks=prediction.by_cohort[level].breaks if prediction.by_cohort else None,
            forecast=prediction.by_cohort.get(level),
        )
        for level, effect in zip(term.levels, term.parameters[1:], strict=True)
    ]
