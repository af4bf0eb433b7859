"""Failure ages of random unit lengths, straight from the limit state g."""

import numpy as np

from bayespipe.lifetime_law.cohort import Cohort
from bayespipe.lifetime_law.compiled import kernels
from bayespipe.support.arrays import Floats, Indices

BISECTIONS = 24
SCAN_STEPS = 40


def failure_ages(cohort: Cohort, theta: Floats, pipe_class: Indices, until: Floats, rng: np.random.Generator) -> Floats:
    """Draw a length of each class in `pipe_class`, and return the age when g first reaches 0, or inf after `until`."""
    model, compiled = cohort.law.model, kernels(cohort.law)
    values = cohort.means(theta)[pipe_class] * cohort.scatter(
        pipe_class, rng.standard_normal((len(pipe_class), len(cohort.scattered)))
    )
    z_scores = rng.standard_normal(len(pipe_class))

    def sound(ages: Floats, rows: np.ndarray) -> np.ndarray:
        if model.process == "gamma":  # the age at which its path passes the critical depth, by inversion
            return compiled.paired_probits(ages, values[rows]) < z_scores[rows]
        return compiled.margins(ages, z_scores[rows], values[rows]) > 0

    steps, high, rows = (
        1 if model.monotone else SCAN_STEPS,
        np.full(len(pipe_class), np.inf),
        np.arange(len(pipe_class)),
    )
    for step in range(1, steps + 1):
        ages = until[rows] * step / steps
        still = sound(ages, rows)
        high[rows[~still]], rows = ages[~still], rows[still]
    rows = np.flatnonzero(np.isfinite(high))
    low, late = np.maximum(high[rows] - until[rows] / steps, 0), high[rows]
    for _ in range(BISECTIONS):
        middle = (low + late) / 2
        still = sound(middle, rows)
        low, late = np.where(still, middle, low), np.where(still, late, middle)
    high[rows] = low
    return high
