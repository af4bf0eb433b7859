"""What the failure modes add to their physics: a level on each physical mode, and the whole hazard of the joints.

Each is a product of powers of `MODE_VARIABLES`. The modes run in the order of `MODES`, so the joints come last.
"""

import numpy as np

from bayespipe.lifetime_law.cohort import Cohort
from bayespipe.physics.tensor import Tensor
from bayespipe.study.quantities import MODE_LEVELS, MODE_VARIABLES
from bayespipe.support.arrays import Floats, Indices
from bayespipe.support.failure_modes import MODES

JOINT_AGE, JOINT_DIAMETER_MM = 50.0, 150.0  # `joint_rate` is that of such a pipe
JOINT_RATE = len(MODE_LEVELS)  # its position: the joints' variables follow the levels
DRAWS_AT_A_TIME = 20


def mode_powers(cohort: Cohort, ages: Floats) -> Floats:
    """Return the power of each of `MODE_VARIABLES` in each mode's factor, with shape (mode, class, age, variable).

    It is for the years that follow `ages`, whose shape is (class, age).
    """
    powers = np.zeros((len(MODES), *ages.shape, len(MODE_VARIABLES)))
    powers[range(len(MODES)), ..., range(len(MODES))] = 1
    powers[-1, ..., JOINT_RATE + 1] = np.log2((ages + 1) / JOINT_AGE)
    powers[-1, ..., JOINT_RATE + 2] = np.log2(cohort.classes[["diameter_mm"]].to_numpy() / JOINT_DIAMETER_MM)
    return powers


def mode_log_factors(cohort: Cohort, padded_theta: Tensor, powers: Tensor) -> Tensor:
    """Return the log of each physical mode's level, and then of the joints' hazard, with shape (mode, class, age).

    It takes tensors or NumPy arrays. Any further axes of `padded_theta` come first.
    """
    constant, theta_index = map(np.array, zip(*map(cohort.constant_and_index, MODE_VARIABLES), strict=True))
    constant[JOINT_RATE] *= cohort.study.unit_length_m / 1000
    return (np.log(padded_theta[..., theta_index] * constant)[..., None, None, None, :] * powers).sum(axis=-1)


def mode_factors(cohort: Cohort, thetas: Floats, ages: Floats | Indices) -> Floats:
    """Return those levels and that hazard themselves, with shape (mode, row of `thetas`, class, age)."""
    powers = mode_powers(cohort, np.tile(ages, (len(cohort.classes), 1)))
    chunks = np.array_split(np.column_stack([thetas, np.ones(len(thetas))]), len(thetas) // DRAWS_AT_A_TIME + 1)
    return np.exp(np.concatenate([mode_log_factors(cohort, chunk, powers) for chunk in chunks])).swapaxes(0, 1)
