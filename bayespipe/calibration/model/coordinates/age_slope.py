"""What ages at failure alone say of the hazard: its slope on age, and not its level.

As with `smoothed_rates`, nothing in this module can change the posterior.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy import special

from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.calibration.terms.term import Values

SLOPE_PRIOR_SD = 5.0  # keeps the estimate and its variance finite where the records say nothing
NEWTON_STEPS = 8


class AgeSlope(NamedTuple):
    """An estimate of the rise of the log hazard with the log age, and its precision."""

    slope: float
    precision: float

    @classmethod
    def from_records(cls, exposure: Exposure) -> Self:
        """Regress the periods of each group's failures on log age, beside the effects of the years under their prior.

        In a short log every pipe ages with the calendar, so those leave little precision, however many the breaks.
        """
        seen = exposure.watched if exposure.recording_window is None else exposure.recording_window
        failed = exposure.breaks.any(axis=1)
        seen, breaks, log_age = seen[failed] + 1e-12, exposure.breaks[failed], np.log(exposure.age[failed] + 0.5)
        of_years = np.zeros((breaks.shape[1], 0))
        if exposure.year_term and (effect := exposure.year_term.effect):
            (shares, axes), centre = effect.prior_axes, Values.from_draws(exposure.cohort, exposure.cohort.centre)
            of_years = axes * np.sqrt(centre.vector(effect.deviations) ** 2 @ shares)
        design = np.dstack([SLOPE_PRIOR_SD * log_age, np.broadcast_to(of_years, (len(breaks), *of_years.shape))])
        z_scores = np.zeros(design.shape[-1])
        for _ in range(NEWTON_STEPS):
            chances = special.softmax(np.log(seen) + design @ z_scores, axis=1)
            centred = (design - np.einsum("gp,gpe->ge", chances, design)[:, None]).reshape(-1, len(z_scores))
            expected = (chances * breaks.sum(axis=1, keepdims=True)).ravel()
            covariance = np.linalg.inv(centred.T * expected @ centred + np.eye(len(z_scores)))
            step = covariance @ (breaks.ravel() @ centred - z_scores)
            z_scores += step / max(1, np.abs(step).max())
        return cls(float(SLOPE_PRIOR_SD * z_scores[0]), float(1 / covariance[0, 0] / SLOPE_PRIOR_SD**2))
