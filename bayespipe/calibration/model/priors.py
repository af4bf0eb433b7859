"""Priors as maps from standard normal z-scores, on which the sampler works."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from scipy import special, stats

from bayespipe.physics.tensor import Tensor
from bayespipe.study.marginals import log_sd
from bayespipe.study.parameters import Parameter
from bayespipe.support.arrays import Floats

_FAMILIES = {"lognormal": 0, "normal": 1, "uniform": 2}
_EDGE = 1e-15


@lru_cache(maxsize=32)
def prior_table(parameters: tuple[Parameter, ...]) -> Floats:
    """Return five rows, by parameter: location, scale, the quantiles of the lower and upper bounds, and the family."""
    columns = []
    for parameter in parameters:
        prior, centre = parameter.prior, parameter.centre
        ends = np.array(prior.bounds)
        if prior.distribution == "uniform":
            location, scale, quantiles = ends[0], ends[1] - ends[0], np.array([0, 1])
        elif prior.distribution == "normal":
            location, scale = centre, prior.cov_at(centre) * centre
            quantiles = special.ndtr((ends - location) / scale)
        else:
            location, scale = np.log(centre), log_sd(prior.cov_at(centre))
            quantiles = stats.lognorm(scale, scale=centre).cdf(ends)
        columns.append([location, scale, *quantiles, _FAMILIES[prior.distribution]])
    return np.array(columns, dtype=float).T


def lognormal_widths(parameters: Sequence[Parameter]) -> Floats:
    """The log-sd of each parameter whose prior is an unbounded lognormal, and 0 for any other."""
    table = prior_table(tuple(parameters))
    return table[1] * _is_plain(table)


def log_variance(parameters: Sequence[Parameter], *variables: str) -> float:
    """The sum of the squared `lognormal_widths` of these variables' parameters."""
    widths = zip(parameters, lognormal_widths(parameters), strict=True)
    return sum(width**2 for parameter, width in widths if parameter.variable in variables)


def log_gains(parameters: Sequence[Parameter]) -> Floats:
    """The rise of each parameter's logarithm for a unit of its z-score, at its prior's centre."""
    return np.diff(np.log(parameters_at(parameters, np.outer([-0.5, 0.5], np.ones(len(parameters))))), axis=0)[0]


def _is_plain(table: Floats) -> np.ndarray:
    return (table[2] == 0) & (table[3] == 1) & (table[4] == _FAMILIES["lognormal"])


def parameters_from_z(parameters: Sequence[Parameter], z_scores: Tensor) -> Tensor:
    """Return theta. A pooled effect is exp(spread x (its z-score - the pool's mean z-score))."""
    table, names = prior_table(tuple(parameters)), [parameter.name for parameter in parameters]
    pools = np.array([names.index(parameter.pool) if parameter.pool else len(names) for parameter in parameters])
    if is_pooled := (pools < len(names)).any():
        weights = np.equal.outer(pools, pools) * [parameter.breaks for parameter in parameters]
        contrasts = np.eye(len(names)) - weights / weights.sum(axis=1, keepdims=True).clip(1e-300)
        z_scores = (z_scores[..., None, :] * contrasts).sum(axis=-1)
    location, scale, lower, upper, family = table
    values = pt.exp(z_scores * scale + location)
    if not _is_plain(table).all():
        share = pt.clip(pt.erfc(-z_scores / np.sqrt(2)) / 2 * (upper - lower) + lower, _EDGE, 1 - _EDGE)
        normal, logged = -np.sqrt(2) * pt.erfcinv(2 * share), family == _FAMILIES["lognormal"]
        value = pt.where(family == _FAMILIES["uniform"], share, normal) * scale + location
        values = pt.where(logged, pt.exp(value * logged), value)
    if not is_pooled:
        return values
    return pt.exp(pt.log(values) * pt.concatenate([values, pt.ones_like(values[..., :1])], axis=-1)[..., pools])


def parameters_at(parameters: Sequence[Parameter], z_scores: Floats) -> Floats:
    """Return `parameters_from_z` as numbers. The last axis of `z_scores` runs over the parameters."""
    given = pt.tensor(dtype="float64", shape=(None,) * z_scores.ndim)
    return pytensor.function([given], parameters_from_z(parameters, given), mode=Mode("py", None))(z_scores)


def stratified_z_scores(count: int, dimensions: int) -> Floats:
    """Return a Latin hypercube of z-scores, with shape (count, dimensions). It does not depend on a fit's seed."""
    return special.ndtri(stats.qmc.LatinHypercube(dimensions, scramble=False, rng=0).random(count))
