"""Estimate a gamma process from its increments (van Noortwijk 2009).

`spans` are the increments of t^exponent, and `gains` those of the damage. Each returns the shape and the rate.
"""

import numpy as np
import scipy
from scipy import special

from bayespipe.errors import InputError
from bayespipe.support.arrays import Floats

EVEN = 1e-10


def _check(spans: Floats, gains: Floats) -> None:
    if len(spans) < 2:
        raise InputError("gamma.inspections: at least two depths are needed to tell how unevenly damage grows.")
    if not gains.sum() > 0:
        raise InputError("gamma: the damage does not grow, so it has no gamma process.")
    if np.ptp(gains / spans) < np.sqrt(EVEN) * gains.sum() / spans.sum():
        raise InputError(
            "gamma: the damage grows exactly in step with t^exponent, so its increments show no scatter. "
            'Use estimator = "taylor".'
        )


def by_likelihood(spans: Floats, gains: Floats) -> tuple[float, float]:
    """Ji et al. (2023), Eq 7 and 8."""
    _check(spans, gains)
    if (gains <= 0).any():
        raise InputError(
            "gamma: some increment of the damage is not above 0, which has no likelihood. "
            'Use estimator = "moments", or leave that inspection out.'
        )
    speed = gains.sum() / spans.sum()

    def z_score(log_shape: float) -> float:
        shape = np.exp(log_shape)
        return float(spans @ (special.digamma(shape * spans) - np.log(gains * shape / speed)))

    shape = float(np.exp(scipy.optimize.brentq(z_score, *(np.array([-30, 30]) - np.log(spans.mean())), xtol=1e-12)))
    return shape, shape / speed


def by_moments(spans: Floats, gains: Floats) -> tuple[float, float]:
    _check(spans, gains)
    speed = gains.sum() / spans.sum()
    rate = gains.sum() * (1 - (spans**2).sum() / spans.sum() ** 2) / ((gains - speed * spans) ** 2).sum()
    return float(rate * speed), float(rate)
