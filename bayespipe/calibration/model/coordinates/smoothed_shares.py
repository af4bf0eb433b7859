"""A normal approximation to the likelihood of the breaks' types, from which the modes' coordinates are scaled.

As with `smoothed_rates`, nothing in it can change the posterior.
"""

import numpy as np

from bayespipe.calibration.model.coordinates.smoothed_rates import PRIOR_BREAKS, SWEEPS, SmoothedRates
from bayespipe.calibration.model.hazard_grid import HazardGrid
from bayespipe.calibration.model.priors import log_gains, log_variance
from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.calibration.reduction.typed_breaks import TypedBreaks
from bayespipe.lifetime_law.mode_terms import mode_log_factors, mode_powers
from bayespipe.study.quantities import LEVEL, MODE_VARIABLES
from bayespipe.support.arrays import Floats, Indices
from bayespipe.support.failure_modes import MODES


def normal_type_likelihood(
    exposure: Exposure, rates: SmoothedRates, positions: Indices, grid: HazardGrid
) -> tuple[Floats, Floats]:
    """Return the precision of the modes' terms, and their gradient at 0 as a matrix on 1 and the physical knots.

    The terms are the steps of any drift, and then the z-scores of the parameters at `positions`. The types fix only
    the differences between the modes' log hazards. The break rate holds their mean, but for the free level.
    """
    types, cohort = exposure.types, exposure.cohort
    assert types is not None
    shares, powers = _smoothed_shares(types), mode_powers(cohort, grid.knots)
    on_knots = grid.interpolation[types.pipe_class, types.age - grid.first_age[types.pipe_class]]

    def at_rows(by_knot: Floats) -> Floats:
        return np.einsum("rk,mrk...->rm...", on_knots, by_knot[:, types.pipe_class])

    theta_index = [cohort.constant_and_index(name)[1] for name in MODE_VARIABLES]
    design = at_rows(powers) @ np.equal.outer(theta_index, positions)
    if len(positions):
        design = design * log_gains([cohort.parameters[index] for index in positions])
    if types.drift:
        drift = np.einsum("mn,rs->rmns", np.eye(len(MODES)), types.drift.root[types.step])
        design = np.concatenate([drift.reshape(*shares.shape, -1), design], axis=-1)
    expected, total = types.counts[:, None] * shares, types.counts.sum()
    weighted = expected[..., None] * (design - np.einsum("rm,rmt->rt", shares, design)[:, None])
    of_mean = exposure.shows_rate / (log_variance(cohort.parameters, LEVEL) + 1 / exposure.breaks.sum())
    weighted += of_mean / total**2 * expected[..., None] * np.einsum("rm,rmt->t", expected, design)

    physical_rate = rates.log_rate - np.log(exposure.factors(cohort.centre[None]).at(exposure.years)[0])
    wanted = np.log(shares) + np.average(physical_rate, weights=exposure.breaks)
    wanted -= at_rows(mode_log_factors(cohort, np.append(cohort.centre, 1), powers))
    constant = np.einsum("rm,rmt->t", types.by_mode - expected, design) + np.einsum("rm,rmt->t", wanted, weighted)
    by_class = [
        np.einsum("rmt,rk->tmk", weighted[rows, :-1], on_knots[rows])
        for rows in np.equal.outer(np.arange(len(grid.knots)), types.pipe_class)
    ]
    by_knot = np.stack(by_class, axis=2).reshape(len(constant), -1)
    return np.einsum("rmt,rmu->tu", design, weighted, optimize=True), np.column_stack([constant, -by_knot])


def _smoothed_shares(types: TypedBreaks) -> Floats:
    """Return shares with shape (row, mode), from a factor on each mode for each class and for each step."""
    shares = np.tile(types.shares, (len(types.counts), 1))
    for labels in (types.pipe_class, types.step) * SWEEPS:
        members = np.equal.outer(np.arange(labels.max() + 1), labels)
        seen, expected = members @ types.by_mode, members @ (types.counts[:, None] * shares)
        shares = shares * ((seen + PRIOR_BREAKS) / (expected + PRIOR_BREAKS))[labels]
        shares /= shares.sum(axis=1, keepdims=True)
    return shares
