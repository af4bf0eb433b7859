"""Elementary functions of `lanes`, each good to a few parts in 1e15, and the normal distribution to 1e-12."""

import math

import numpy as np
from scipy import special

from bayespipe.kernels.compiling import cached, inlined
from bayespipe.kernels.lanes import (
    LANES,
    Lanes,
    absolute,
    exponent_of,
    floor,
    polynomial,
    put,
    row,
    spread,
    where,
    with_exponent,
)
from bayespipe.support.arrays import Array

_LN2_HIGH = float(np.float32(math.log(2)))  # so short that its product with an exponent is exact
_LN2_LOW = -1.904654299957768e-09
_BIASED = 2.0**52 + 1023  # adding this rounds to a whole number, and leaves it in the last bits as an exponent
_LEAST_EXPONENT, _MOST_EXPONENT, _LEAST_NORMAL = -708.0, 709.0, 2.0**-1022
_EXP_SERIES = tuple(1 / math.factorial(order) for order in range(13, 0, -1))
_LOG_SERIES = tuple(2 / order for order in range(21, 0, -2))
_MILLS_SCALE, _MILLS_DEGREE = 4.0, 18


def _mills_series() -> tuple[float, ...]:
    """Return (x + scale) Phi(-x) / phi(x) as a polynomial in (x - scale) / (x + scale), which holds for all x > 0."""

    def ratio(place: Array) -> Array:
        x = _MILLS_SCALE * (1 + place) / (1 - place)
        return (x + _MILLS_SCALE) * math.sqrt(math.pi / 2) * special.erfcx(x / math.sqrt(2))

    chebyshev = np.polynomial.chebyshev
    return tuple(chebyshev.cheb2poly(chebyshev.chebinterpolate(ratio, _MILLS_DEGREE))[::-1].tolist())


_MILLS_SERIES = _mills_series()


@inlined
def maximum(x: Lanes, y: Lanes) -> Lanes:
    """Return the larger, or not a number if either is not."""
    return where((x > y) | (x != x), x, y)


@inlined
def minimum(x: Lanes, y: Lanes) -> Lanes:
    """Return the smaller, or not a number if either is not."""
    return where((x < y) | (x != x), x, y)


@inlined
def _exp_parts(x: Lanes) -> tuple[Lanes, Lanes]:
    """Return (2^k, r), where exp(x) = 2^k (1 + r). A result too small for a normal float is 0."""
    biased = x * (1 / math.log(2)) + _BIASED
    rest = x - (biased - _BIASED) * _LN2_HIGH - (biased - _BIASED) * _LN2_LOW
    under, over = x < _LEAST_EXPONENT, x > _MOST_EXPONENT
    scale = where(under, 0.0, where(over, math.inf, with_exponent(biased)))
    return scale, where(under | over, 1.0, rest * polynomial(_EXP_SERIES, rest))


@inlined
def exp(x: Lanes) -> Lanes:
    """Return e to the power x."""
    scale, rise = _exp_parts(x)
    return scale * rise + scale


@inlined
def expm1(x: Lanes) -> Lanes:
    """Return exp(x) - 1, accurately for a small x."""
    scale, rise = _exp_parts(x)
    return scale * rise + (scale - 1)


@inlined
def log(x: Lanes) -> Lanes:
    """Return the natural logarithm."""
    shift = where(x < _LEAST_NORMAL, 64.0, where(x > 1e300, -64.0, 0.0))
    scaled = x * with_exponent(_BIASED + shift)
    doublings = exponent_of(scaled * math.sqrt(2)) - _BIASED
    fraction = scaled * with_exponent(_BIASED - doublings)
    ratio = (fraction - 1) / (fraction + 1)
    result = (doublings - shift) * math.log(2) + ratio * polynomial(_LOG_SERIES, ratio * ratio)
    return where(x > 0, where(x == math.inf, x, result), where(x == 0, -math.inf, math.nan))


@inlined
def log1p(x: Lanes) -> Lanes:
    """Return log(1 + x), accurately for a small x."""
    rounded = 1 + x
    return log(rounded) + where((rounded > 0) & (rounded < math.inf), (x - (rounded - 1)) / rounded, 0.0)


@inlined
def power(x: Lanes, y: Lanes) -> Lanes:
    """Return x to the power y."""
    size, parity = exp(y * log(absolute(x))), y - 2 * floor(y / 2)
    return where(y == 0, 1.0, where((x < 0) & (parity != 0), where(parity == 1, -size, math.nan), size))


@inlined
def normal(x: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return Phi(x), 1 - Phi(x) and the density of the standard normal. Each tail keeps its relative accuracy."""
    height, inverse = exp(-x * x / 2) * (1 / math.sqrt(2 * math.pi)), 1 / (absolute(x) + _MILLS_SCALE)
    tail = height * inverse * polynomial(_MILLS_SERIES, 1 - 2 * _MILLS_SCALE * inverse)
    return where(x > 0, 1 - tail, tail), where(x > 0, tail, 1 - tail), height


@cached
def weighted_tails(values: Array, weights: Array) -> tuple[Array, Array]:
    """Return the sums over the middle axis of `weights` times Phi of `values`, and times 1 - Phi.

    The last axis must fill whole lanes.
    """
    count, terms, width = values.shape
    lower, upper, blocks = np.empty((count, width)), np.empty((count, width)), width // LANES
    for at in range(count):
        for block in range(blocks):
            below, above = spread(0.0), spread(0.0)
            for term in range(terms):
                tails = normal(row(values, (at * terms + term) * blocks + block))
                below += weights[at, term] * tails[0]
                above += weights[at, term] * tails[1]
            put(lower, at * blocks + block, below)
            put(upper, at * blocks + block, above)
    return lower, upper
