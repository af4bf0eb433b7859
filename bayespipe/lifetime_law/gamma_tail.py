"""The probit of the chance that a gamma process has passed a depth, with its derivatives, for Numba.

With shape a and x = depth / scale, the signed root of the deviance, w = +-sqrt(2 (x - a - a ln(x/a))), is nearly minus
that probit. The remainder is smooth in ln a and w, and is read from a cubic spline: many times faster than the series.
"""

import math

import numpy as np
from scipy import ndimage, special

from bayespipe.kernels.compiling import called, inlined
from bayespipe.kernels.lanes import LANES, Lanes, lane_of, with_lane
from bayespipe.support.arrays import Array

LEAST_LOG_SHAPE, MOST_LOG_SHAPE, WIDEST_ROOT = -18.0, 16.0, 16.0
STEPS = 8  # to a unit
FAILED_WHEN_NEW = -80.0  # a log depth under this stands for none


def _table() -> Array:
    shape = np.exp(np.arange(LEAST_LOG_SHAPE * STEPS, MOST_LOG_SHAPE * STEPS + 1) / STEPS)[:, None]
    root = np.arange(-WIDEST_ROOT * STEPS, WIDEST_ROOT * STEPS + 1) / STEPS
    # ln(x/a), by Newton's method from beyond the root, where the deviance is convex.
    half = root**2 / (2 * shape)
    ratio = np.where(root < 0, -1 - half, np.log1p(half + np.sqrt(2 * half)) + 1e-9)
    for _ in range(40):
        ratio -= (np.expm1(ratio) - ratio - half) / np.expm1(ratio)
    x = shape * np.exp(ratio)
    below = np.where(
        x > 1e-200, special.gammainc(shape, x), np.exp(shape * (np.log(shape) + ratio) - special.gammaln(1 + shape))
    )
    probit = np.where(
        below < 0.5, -special.ndtri(below), special.ndtri(np.where(x > 1e-200, special.gammaincc(shape, x), 1 - below))
    )
    return ndimage.spline_filter(np.pad(probit + root, 8, "reflect", reflect_type="odd"))


with np.errstate(all="ignore"):
    _SPLINE = _table()


@inlined
def _weights(share: float) -> tuple[tuple[float, float, float, float], tuple[float, float, float, float]]:
    """Return the four cubic B-splines at this share of a step, and their slopes."""
    rest = 1 - share
    values = rest**3 / 6, 2 / 3 - share**2 * (1 - share / 2), 2 / 3 - rest**2 * (1 - rest / 2), share**3 / 6
    return values, (-(rest**2) / 2, share * (1.5 * share - 2), rest * (2 - 1.5 * rest), share**2 / 2)


@called
def gamma_probit(log_depth: Lanes, log_critical: float, scale: float) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """As `depth_loops.lognormal_probit`, for a pit with the law's depth as mean and `scale` times that as variance."""
    probit = in_depth = in_critical = in_scale = log_depth
    for lane in range(LANES):
        found = _in_one_lane(lane_of(log_depth, lane), log_critical, scale)
        probit, in_depth = with_lane(probit, found[0], lane), with_lane(in_depth, found[1], lane)
        in_critical, in_scale = with_lane(in_critical, found[2], lane), with_lane(in_scale, found[3], lane)
    return probit, in_depth, in_critical, in_scale


@inlined
def _in_one_lane(log_depth: float, log_critical: float, scale: float) -> tuple[float, float, float, float]:
    if log_critical < FAILED_WHEN_NEW:
        return 40.0, 0.0, 0.0, 0.0
    log_shape, ratio = log_depth - math.log(scale), log_critical - log_depth
    if not log_shape > LEAST_LOG_SHAPE or not abs(ratio) < 100:
        return -40.0, 0.0, 0.0, 0.0
    small = abs(ratio) < 1e-4
    growth = 1 + ratio / 2 if small else math.expm1(ratio) / ratio
    bend, width = math.sqrt(1 + ratio / 3 if small else 2 * (growth - 1) / ratio), math.exp(log_shape / 2)
    root = width * ratio * bend
    row = (min(log_shape, MOST_LOG_SHAPE) - LEAST_LOG_SHAPE) * STEPS
    column = (min(max(root, -WIDEST_ROOT), WIDEST_ROOT) + WIDEST_ROOT) * STEPS
    (down, down_slopes), (across, across_slopes) = _weights(row - int(row)), _weights(column - int(column))
    rest, in_shape, in_root = 0.0, 0.0, 0.0
    for row_offset in range(4):
        for other in range(4):
            coefficient = _SPLINE[int(row) + 7 + row_offset, int(column) + 7 + other]
            rest += coefficient * down[row_offset] * across[other]
            in_shape += coefficient * down_slopes[row_offset] * across[other]
            in_root += coefficient * down[row_offset] * across_slopes[other]
    in_shape *= STEPS * (log_shape < MOST_LOG_SHAPE)
    in_root = STEPS * in_root * (abs(root) < WIDEST_ROOT) - 1
    in_depth, in_critical = in_shape - in_root * width / bend, in_root * width * growth / bend
    return rest - root, in_depth, in_critical, -in_depth - in_critical
