"""The probabilities of unions and intersections of half-spaces in standard normal scores."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy import special

from bayespipe.reliability.design_points import DesignPoint
from bayespipe.support.arrays import Floats

HalfSpace = tuple[float, Floats]
"""Its beta and its alpha."""
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(64)


def both(first: HalfSpace, second: HalfSpace) -> float:
    """By Sheppard's integral over the correlation, which keeps its relative accuracy in the tails."""
    (one, alpha), (other, direction) = first, second
    top = np.arcsin(np.clip(alpha @ direction, -1, 1))
    angles = top * (_NODES + 1) / 2
    density = np.exp(-(one**2 + other**2 - 2 * one * other * np.sin(angles)) / (2 * np.cos(angles) ** 2))
    joint = special.ndtr(-one) * special.ndtr(-other) + top * (_WEIGHTS @ density) / (4 * np.pi)
    return float(np.clip(joint, 0, special.ndtr(-max(one, other))))


def equivalent(point: DesignPoint) -> HalfSpace:
    """At a corner, the half-space as likely as the least likely pair of faces: exact for two, and safe for more."""
    if not point.faces:
        return point.beta, point.alpha
    probability = min(both(*pair) for pair in combinations(point.faces, 2))
    return float(-special.ndtri(max(probability, 1e-300))), point.alpha


def union_beta(spaces: Sequence[HalfSpace]) -> float:
    """From Ditlevsen's upper bound, which is exact for two and close for rare ones, or else from independence."""
    if len(spaces) == 1:
        return spaces[0][0]
    ordered = sorted(spaces, key=lambda space: space[0])
    sound = special.ndtr(ordered[0][0])
    added = 0.0
    for index, (beta, alpha) in enumerate(ordered[1:], start=1):
        # What this one adds is at most its part outside any one of the earlier ones.
        added += min(both((beta, alpha), (-earlier, -direction)) for earlier, direction in ordered[:index])
    if added < sound:
        failed = special.ndtr(-ordered[0][0]) + added
        return float(-special.ndtri(failed) if failed < 0.5 else special.ndtri(sound - added))
    return float(special.ndtri(np.prod(special.ndtr([beta for beta, _ in ordered]))))
