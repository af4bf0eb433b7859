"""Find the nearest point of g = 0 from many starts at once.

It is sequential quadratic programming on exact gradients. The first step is that of Hasofer, Lind, Rackwitz and
Fiessler, and later ones learn the curvature by BFGS. A step must lower |u|^2 / 2 + c |g|, or it is cut.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayespipe.support.arrays import Floats

Linearised = Callable[[Floats, Floats], tuple[Floats, Floats]]
MOST_TRIALS = 300
LONGEST_STEP, SHORTEST_SHARE, FARTHEST = 3.0, 1e-7, 37.0
OFF_SURFACE, OFF_NORMAL, LEFT_OF_MARGIN = 1e-7, 2e-5, 1e-4
ACROSS = 1e-4


class Ends(NamedTuple):
    """By start."""

    z_scores: Floats
    beta: Floats
    alpha: Floats
    slope: Floats
    converged: np.ndarray
    crossed: np.ndarray
    """Whether g was ever seen with the other sign than at the origin."""


def _dot(first: Floats, second: Floats) -> Floats:
    return np.einsum("nk,nk->n", first, second)


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return np.einsum("nij,nj->ni", matrices, vectors)


def _merit(z_scores: Floats, margins: Floats, penalty: Floats) -> Floats:
    return _dot(z_scores, z_scores) / 2 + penalty * np.abs(margins)


def descend(linearised: Linearised, ages: Floats, starts: Floats, at_origin: Floats) -> Ends:
    """`starts` is start by score, and each has its own age."""

    def at(rows: np.ndarray, z_scores: Floats) -> tuple[Floats, Floats]:
        margin, gradient = linearised(ages[rows], np.ascontiguousarray(z_scores.T))
        crossed[rows] |= ((margin > 0) != (at_origin[rows] > 0)) & ~np.isnan(margin)
        return margin, gradient.T

    total, count = starts.shape
    crossed, converged, live = np.zeros(total, dtype=bool), np.zeros(total, dtype=bool), np.arange(total)
    z_scores, inverses, shares = starts.copy(), np.tile(np.eye(count), (total, 1, 1)), np.ones(total)
    margins, gradients = at(live, z_scores)
    for _ in range(MOST_TRIALS):
        u, g, gradient = z_scores[live], margins[live], gradients[live]
        slope = np.sqrt(_dot(gradient, gradient))
        aside = u - gradient * (_dot(u, gradient) / slope**2)[:, None]
        done = (np.abs(g) < OFF_SURFACE * slope) & (_dot(aside, aside) < OFF_NORMAL**2)
        converged[live[done]] = True
        going = ~done & (slope > 0) & np.isfinite(slope + g) & (shares[live] > SHORTEST_SHARE)
        going &= _dot(u, u) < FARTHEST**2
        live, u, g, gradient = live[going], u[going], g[going], gradient[going]
        if not len(live):
            break
        inverse = inverses[live]
        towards = _times(inverse, gradient)
        stiffness = _dot(gradient, towards)
        multiplier = (g - _dot(towards, u)) / stiffness
        step = -_times(inverse, u) - multiplier[:, None] * towards
        share = shares[live] * np.minimum(1, LONGEST_STEP / np.sqrt(_dot(step, step)))
        trial = u + share[:, None] * step
        penalty = 2 * np.maximum(np.abs(multiplier), np.sqrt(_dot(u, u) / _dot(gradient, gradient)))
        merit = _merit(u, g, penalty)
        new_g, new_gradient = at(live, trial)
        worse = ~(_merit(trial, new_g, penalty) < merit)
        if worse.any():
            # A good step along a curved surface leaves it. Step back onto it before judging.
            missed = np.nan_to_num((new_g - (1 - share) * g)[worse] / stiffness[worse])
            trial[worse] -= (missed[:, None] * towards[worse]).clip(-LONGEST_STEP, LONGEST_STEP)
            new_g[worse], new_gradient[worse] = at(live[worse], trial[worse])
        better = (_merit(trial, new_g, penalty) < merit) & (_dot(new_gradient, new_gradient) > 0)
        moved, rows = (trial - u)[better], live[better]
        turned = moved + (multiplier[:, None] * (new_gradient - gradient))[better]
        # Far from the surface the multiplier means little, so no curvature is learnt there.
        near = (np.abs(g) < np.sqrt(_dot(gradient, gradient)))[better] & (share[better] > 0.2)
        inverses[rows] = np.where(near[:, None, None], _updated(inverse[better], moved, turned), np.eye(count))
        z_scores[rows], margins[rows], gradients[rows] = trial[better], new_g[better], new_gradient[better]
        shares[live] = np.where(better, np.minimum(1, 4 * shares[live]), shares[live] / 4)

    slopes = np.sqrt(_dot(gradients, gradients))
    alpha = -gradients / slopes[:, None]
    beta = _dot(alpha, z_scores)
    # A pole has a small g / slope too, a far side faces the wrong way, and a tangent does not cross.
    converged &= np.abs(margins) <= LEFT_OF_MARGIN * np.abs(at_origin) + 1e-9 * (np.abs(beta) < 0.01) * slopes
    converged &= (np.sign(beta) == np.sign(at_origin)) | (np.abs(beta) < OFF_NORMAL)
    rows = np.flatnonzero(converged)
    nudge = np.minimum(ACROSS, 10 * np.abs(margins[rows]) / slopes[rows] + 1e-9)[:, None] * alpha[rows]
    converged[rows] = (at(rows, z_scores[rows] + nudge)[0] <= 0) & (at(rows, z_scores[rows] - nudge)[0] > 0)
    return Ends(z_scores, beta, alpha, slopes, converged, crossed)


def _updated(inverse: Floats, moved: Floats, turned: Floats) -> Floats:
    """The BFGS update of an inverse Hessian, skipped where it would not stay positive definite."""
    expected = _times(inverse, turned)
    curve, predicted = _dot(moved, turned), _dot(turned, expected)
    usable = (curve > 1e-3 * _dot(moved, moved)) & (predicted > 0)
    weight = np.where(usable, 1 / curve, 0)[:, None, None]
    cross = moved[:, :, None] * expected[:, None, :]
    square = moved[:, :, None] * moved[:, None, :]
    return inverse + weight * ((1 + weight * predicted[:, None, None]) * square - cross - cross.transpose(0, 2, 1))
