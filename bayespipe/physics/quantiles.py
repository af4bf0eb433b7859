"""A variable at a standard normal score, as a multiple of its mean, in a form that has a gradient in its cov."""

import math
from collections.abc import Callable

import numpy as np

from bayespipe.physics.tensor import Tensor
from bayespipe.support.lazy import pt


def _above(z_score: Tensor) -> Tensor:
    return pt.erfc(z_score / math.sqrt(2)) / 2


def _lognormal(z_score: Tensor, cov: Tensor) -> Tensor:
    variance = pt.log1p(cov**2)
    return pt.exp(pt.sqrt(variance) * z_score - variance / 2)


def _gumbel(z_score: Tensor, cov: Tensor) -> Tensor:
    log_below = pt.where(z_score > 0, pt.log1p(-_above(pt.abs(z_score))), pt.log(_above(pt.abs(z_score))))
    return 1 - cov * math.sqrt(6) / math.pi * (pt.log(-log_below) + np.euler_gamma)


QUANTILES: dict[str, Callable[[Tensor, Tensor], Tensor]] = {
    "normal": lambda z_score, cov: 1 + cov * z_score,
    "lognormal": _lognormal,
    "gumbel": _gumbel,
    "uniform": lambda z_score, cov: 1 + math.sqrt(3) * cov * (1 - 2 * _above(z_score)),
    "exponential": lambda z_score, cov: -pt.log(_above(z_score)),
}
