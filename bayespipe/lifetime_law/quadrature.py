"""Weighted lengths of pipe that stand for the whole scatter of one class.

The dense rule is accurate and slow. The sparse rule picks from it the few lengths, with new weights, that
give the same lifetime law over a range of parameters (empirical cubature). NUTS runs on the sparse one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special, stats

from bayespipe.lifetime_law.cohort import Cohort, Floats
from bayespipe.lifetime_law.compiled import kernels
from bayespipe.lifetime_law.depth_loops import tilted
from bayespipe.study.marginals import log_sd

_WALLS = ("wall_factor", "wall_thickness")
DENSE_POINTS = 2048
WIDENING = 1.15
WEAK_AXIS_WIDENING = 1.7
WEAK_AXIS_SHIFT = 1.0
MOST_NODES = 80
SIZE_WEIGHT = 5.0
PIVOT_AGE = 50.0  # in place of a new pipe, whose margin may depend on little
SMALLEST_PROBABILITY = 1e-4


@dataclass(frozen=True)
class Rule:
    """As a length's load nears its strength, its critical depth collapses. With few lengths, that would put
    false bumps in the posterior. So when the means move the load, the lengths keep theirs and their weights
    tilt instead, which for lognormal scatter is the same integral. See `loops.tilted`.
    """

    cohort: Cohort
    pipe_class: int
    units: Floats
    """Length by variable, as multiples of the class's means."""
    weight: Floats
    lean: Floats
    """Each length's normal score along the axis of the tilt."""
    tilt: Floats
    """Three rows by variable: the log means at which there is no tilt, its gain, and its shift."""

    def lengths(self, theta: Floats) -> tuple[Floats, Floats]:
        """Values by length and variable, and the factor on each weight."""
        means, factor = tilted(self.cohort.means(theta)[self.pipe_class], self.tilt, self.lean)
        return means * self.units, factor / (factor @ self.weight)

    def scores(self, values: Floats, ages: Floats) -> Floats:
        return kernels(self.cohort.law).scores(values, np.array(ages, dtype=float))

    def survival(self, thetas: Floats, ages: Floats) -> Floats:
        """1 - F, by row of `thetas` and age."""
        rows = [
            (self.weight * factor) @ special.ndtr(-self.scores(values, ages))
            for values, factor in map(self.lengths, thetas)
        ]
        return np.clip(rows, 1e-300, 1)


def dense_rule(cohort: Cohort, pipe_class: int, *, points: int = DENSE_POINTS, scramble: int = 0) -> Rule:
    """Sobol points, spread wider than the scatter and weighted back, so that the tails are well covered.

    The first axis points where a new pipe's margin falls fastest. Early failures of large pipes lie far
    along it, so it is shifted that way and spread wider still. This rule does not tilt.
    """
    dimensions = len(cohort.scattered)
    scores, weight = np.zeros((1, 0)), np.ones(1)
    if dimensions:
        shares = stats.qmc.Sobol(dimensions, rng=scramble).random(points)
        normal = special.ndtri(np.clip(shares, 1e-12, 1 - 1e-12))
        spread = WIDENING * normal
        spread[:, 0] = WEAK_AXIS_SHIFT + WEAK_AXIS_WIDENING * normal[:, 0]
        scores, weight = spread @ _axes(cohort, pipe_class), np.exp((normal**2 - spread**2).sum(axis=1) / 2)
    units = cohort.scatter(np.full(len(weight), pipe_class), scores)
    return Rule(cohort, pipe_class, units, weight / weight.sum(), 0 * weight, np.zeros((3, units.shape[1])))


def sparse_rule(
    cohort: Cohort, pipe_class: int, thetas: Floats, ages: Floats, tolerance: Floats, points: int = DENSE_POINTS
) -> Rule:
    """A rule that holds at these rising `ages` for each row of `thetas`, within that row's relative `tolerance`.

    It adds the length that best cuts the error, refits all the weights, and repeats.
    """
    dense = _with_tilt(dense_rule(cohort, pipe_class, points=points), np.median(thetas, axis=0))
    blocks, factors = [], []
    for (values, factor), allowed in zip(map(dense.lengths, thetas), tolerance, strict=True):
        # The chance of failing before the first age, between each two ages, and after the last.
        shares = np.diff(special.ndtr(dense.scores(values, ages)).T, axis=0, prepend=0, append=1)
        wanted = (shares @ (dense.weight * factor))[:, None]
        blocks.append(factor * (shares - wanted) / (wanted + SMALLEST_PROBABILITY) / allowed)
        factors.append(factor)
    # The errors above vanish for weights of any size. These rows hold the size.
    errors, sizes = np.concatenate(blocks), np.array(factors)
    matrix = np.concatenate([errors, SIZE_WEIGHT * sizes])
    target = np.append(np.zeros(len(errors)), np.full(len(sizes), SIZE_WEIGHT))
    norms = np.linalg.norm(matrix, axis=0) + 1e-300
    chosen, weight, residual = np.array([], dtype=np.intp), np.array([]), target
    for _ in range(3 * MOST_NODES):
        chosen = np.append(chosen, np.argmax(residual @ matrix / norms))
        weight = optimize.nnls(matrix[:, chosen], target, maxiter=100 * len(chosen))[0]
        chosen, weight = chosen[weight > 0], weight[weight > 0]
        residual = target - matrix[:, chosen] @ weight
        worst = np.abs(residual[: len(errors)]).reshape(len(thetas), -1).max(axis=1)
        if (worst < sizes[:, chosen] @ weight).all() or len(chosen) == MOST_NODES:
            break
    return replace(dense, units=dense.units[chosen], weight=weight / weight.sum(), lean=dense.lean[chosen])


def packed(rules: Sequence[Rule]) -> dict[str, np.ndarray]:
    """One rule for each class, as the arrays that the kernel `loops.failure` takes."""
    return {
        "tilts": np.stack([rule.tilt for rule in rules]),
        "starts": np.cumsum([0, *(len(rule.weight) for rule in rules)]),
        "units": np.concatenate([rule.units for rule in rules]),
        "weights": np.concatenate([rule.weight for rule in rules]),
        "leans": np.concatenate([rule.lean for rule in rules]),
    }


def weakening(cohort: Cohort) -> Floats:
    """For each parameter but the wall: 1 if raising it cuts a new pipe's margin, -1 if it adds to it, or 0."""
    signs = np.zeros(len(cohort.parameters) + 1)
    for means, slots in zip(cohort.means(cohort.centre), cohort.slots[1], strict=True):
        signs[slots] = np.sign(_fall_by_variable(cohort, means))
    return signs[:-1] * [parameter.variable not in _WALLS for parameter in cohort.parameters]


def _fall_by_variable(cohort: Cohort, means: Floats) -> Floats:
    steps = np.eye(len(means))
    return _margin_fall(cohort, means, np.exp(np.concatenate([-steps, steps]) / 1000))


def _margin_fall(cohort: Cohort, means: Floats, steps: Floats) -> Floats:
    """How far a new pipe's margin falls from the first half of the multiples in `steps` to the second."""
    new = np.zeros(len(steps))
    ages = new + PIVOT_AGE * bool(cohort.law.pivot)
    return np.subtract(*kernels(cohort.law).margins(ages, new, means * steps).reshape(2, -1))


def _axes(cohort: Cohort, pipe_class: int) -> Floats:
    """Orthonormal rows, the first along the steepest fall of a new pipe's margin."""
    steps = np.eye(len(cohort.scattered))
    multiples = cohort.scatter(np.full(2 * len(steps), pipe_class), np.concatenate([-steps, steps]) / 4)
    fall = _margin_fall(cohort, cohort.means(cohort.centre)[pipe_class], multiples)
    if not fall.any() or not np.isfinite(fall).all():
        return steps
    axes = np.linalg.qr(np.column_stack([fall, steps]))[0].T
    return axes * np.sign(axes[0] @ fall)


def _with_tilt(rule: Rule, theta: Floats) -> Rule:
    """Tilt through the lognormal variables that load the wall, about the means at `theta`."""
    cohort, means = rule.cohort, rule.cohort.means(theta)[rule.pipe_class]
    era = cohort.classes["era"][rule.pipe_class]
    widths = np.zeros(len(means))
    if cohort.law.pivot or cohort.study.correlations:
        return rule
    for column, name in enumerate(map(cohort.study.name_of, cohort.law.inputs)):
        variable = cohort.study.variables.get(name)
        if (
            variable
            and not variable.scatter_prior
            and not variable.correlation_length
            and variable.distribution == "lognormal"
            and variable.bounds == (0, np.inf)
        ):
            widths[column] = log_sd(variable.cov_at(variable.mean_in(era))) * (name not in _WALLS)
    fall = _fall_by_variable(cohort, means)
    size = np.linalg.norm(fall * widths)
    if size < 1e-6 * np.abs(fall).max() or size == 0:
        return rule
    axis, moves = fall * widths / size, widths > 0
    scores = np.log(rule.units[:, moves]) / widths[moves] + widths[moves] / 2
    tilt = np.stack([np.log(np.abs(means).clip(1e-300)), fall / size * (means > 0), axis * widths])
    return replace(rule, lean=scores @ axis[moves], tilt=tilt)
