"""Weighted lengths of pipe that stand for the whole scatter.

The dense rule is accurate and slow. The sparse rule picks from it the few lengths, with new weights, that
give the same lifetime law over a range of parameters (empirical cubature). NUTS runs on the sparse one.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse, special, stats

from bayespipe.reliability.cohort import Cohort, Floats, Indices, Lengths
from bayespipe.reliability.lifetime_law import scores_at
from bayespipe.reliability.monte_carlo import compiled_margin

DENSE_POINTS = 4096
WIDENING = 1.15
WEAK_AXIS_WIDENING = 1.7
WEAK_AXIS_SHIFT = 1.0
MOST_NODES = 64
SMALLEST_PROBABILITY = 1e-4


@dataclass(frozen=True)
class Rule:
    owner: Indices
    scores: Floats
    weight: Floats
    """Sums to 1 within each class."""

    def lengths(self, cohort: Cohort) -> Lengths:
        return cohort.lengths(self.owner, self.scores)


def dense_rule(cohort: Cohort, pipe_class: int, *, points: int = DENSE_POINTS, scramble: int = 0) -> Rule:
    """Sobol points, spread wider than the scatter and weighted back, so that the tails are well covered.

    The first axis points where a new pipe's margin falls fastest. Early failures of large pipes lie far
    along it, so it is shifted that way and spread wider still.
    """
    dimensions = len(cohort.scattered)
    if dimensions == 0:
        return Rule(np.array([pipe_class]), np.zeros((1, 0)), np.ones(1))
    normal = special.ndtri(np.clip(stats.qmc.Sobol(dimensions, rng=scramble).random(points), 1e-12, 1 - 1e-12))
    spread = WIDENING * normal
    spread[:, 0] = WEAK_AXIS_SHIFT + WEAK_AXIS_WIDENING * normal[:, 0]
    weight = np.exp(0.5 * (normal**2 - spread**2).sum(axis=1))
    return Rule(np.full(points, pipe_class), spread @ _axes(cohort, pipe_class), weight / weight.sum())


def sparse_rule(cohort: Cohort, pipe_class: int, thetas: Floats, ages: Floats, tolerance: float) -> Rule:
    """A rule that holds within a relative `tolerance` at these rising `ages`, for each row of `thetas`.

    It adds the length that best cuts the error, refits all the weights, and repeats.
    """
    dense = dense_rule(cohort, pipe_class)
    scores = scores_at(cohort, dense.lengths(cohort), ages)
    blocks = [np.full((1, len(dense.weight)), 30.0)]  # the weights must sum to 1
    for theta in thetas:
        # The chance of failing before the first age, between each two ages, and after the last.
        shares = np.diff(special.ndtr(scores(theta)).T, axis=0, prepend=0, append=1)
        blocks.append(shares / (shares @ dense.weight + SMALLEST_PROBABILITY)[:, None])
    matrix = np.concatenate(blocks)
    target = matrix @ dense.weight
    norms = np.linalg.norm(matrix, axis=0)
    chosen, weight, residual = np.array([], dtype=np.intp), np.array([]), target
    for _ in range(3 * MOST_NODES):
        chosen = np.append(chosen, np.argmax(residual @ matrix / norms))
        weight = optimize.nnls(matrix[:, chosen], target, maxiter=100 * len(chosen))[0]
        chosen, weight = chosen[weight > 0], weight[weight > 0]
        residual = target - matrix[:, chosen] @ weight
        if np.abs(residual).max() < tolerance or len(chosen) == MOST_NODES:
            break
    return Rule(dense.owner[chosen], dense.scores[chosen], weight / weight.sum())


def joined(rules: Sequence[Rule]) -> Rule:
    return Rule(
        np.concatenate([rule.owner for rule in rules]),
        np.concatenate([rule.scores for rule in rules]),
        np.concatenate([rule.weight for rule in rules]),
    )


def survival(cohort: Cohort, rule: Rule, thetas: Floats, ages: Floats) -> Floats:
    """1 - F, by row of `thetas`, class of the rule and age."""
    scores = scores_at(cohort, rule.lengths(cohort), ages)
    row = np.unique(rule.owner, return_inverse=True)[1]
    weights = sparse.csr_array((rule.weight, (row, np.arange(len(row)))))
    return np.stack([weights @ special.ndtr(-scores(theta)) for theta in thetas]).clip(1e-300, 1)


def _axes(cohort: Cohort, pipe_class: int) -> Floats:
    """Orthonormal rows, the first along the steepest fall of a new pipe's margin."""
    steps = np.eye(len(cohort.scattered))
    owner = np.full(2 * len(steps), pipe_class)
    values = cohort.lengths(owner, np.concatenate([-steps, steps]) / 4).values(cohort.centre)
    new = np.zeros(len(owner))
    fall = np.subtract(*compiled_margin(cohort.study.model)(new, new, values).reshape(2, -1))
    if not fall.any():
        return steps
    axes = np.linalg.qr(np.column_stack([fall, steps]))[0].T
    return axes * np.sign(axes[0] @ fall)
