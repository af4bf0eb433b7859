"""Quadrature over the scatter of one class: a few weighted lengths of pipe that stand for all of them.

The dense rule is accurate and slow. The sparse rule picks from it the few lengths, with new weights, that give the same
lifetime law over a range of parameters (empirical cubature). NUTS runs on the sparse one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special, stats

from bayespipe.kernels.lane_math import normal_cdf
from bayespipe.lifetime_law.cohort import Cohort
from bayespipe.lifetime_law.compiled import kernels
from bayespipe.lifetime_law.depth_loops import tilted
from bayespipe.lifetime_law.law import SPAN
from bayespipe.study.marginals import log_sd
from bayespipe.support.arrays import Floats

_WALLS = ("wall_factor", "wall_thickness")
DENSE_POINTS = 2048
WIDENING = 1.15
WEAK_AXIS_WIDENING = 1.7
WEAK_AXIS_SHIFT = 1.0
DEPTH_LOGIT_SD = 3.0
MOST_NODES = 80
SIZE_WEIGHT = 5.0
PIVOT_AGE = 50.0  # in place of a new pipe, whose margin may depend on little
SMALLEST_PROBABILITY = 1e-4


@dataclass(frozen=True)
class QuadratureRule:
    """The nodes and weights for one class. Each node is a length of pipe.

    As a length's load nears its strength, its critical depth collapses. With few lengths, that would put false modes in
    the posterior. So when the parameters change the load, the lengths keep theirs and their weights are tilted
    exponentially instead. For lognormal scatter that is the same integral. See `depth_loops.tilted`.
    """

    cohort: Cohort
    pipe_class: int
    multiples: Floats
    """The inputs as multiples of the class's means, with shape (length, input)."""
    weight: Floats
    load_axis_z: Floats
    """Each length's z-score along the load axis: the direction in which a new pipe's margin falls fastest."""
    tilt: Floats
    """Three rows, each by input: the log means at which nothing is tilted, the distance along the load axis for a unit
    of each log mean, and the change in each log mean for a unit of that distance.
    """

    def lengths(self, theta: Floats) -> tuple[Floats, Floats]:
        """Return the inputs at `theta`, with shape (length, input), and the factor that it puts on each weight."""
        means, factor = tilted(self.cohort.means(theta)[self.pipe_class], self.tilt, self.load_axis_z)
        values = means * self.multiples
        if self.cohort.law.nodes_by_depth:
            logs = kernels(self.cohort.law).log_densities(values)
            factor = np.exp(logs - logs.max())
        return values, factor / (factor @ self.weight)

    def probits(self, values: Floats, ages: Floats) -> Floats:
        """Return the probit of having failed, with shape (length, age)."""
        return kernels(self.cohort.law).probits(values, np.array(ages, dtype=float))

    def survival(self, thetas: Floats, ages: Floats) -> Floats:
        """Return 1 - F, with shape (row of `thetas`, age)."""
        rows = [
            (self.weight * factor) @ normal_cdf(-self.probits(values, ages))
            for values, factor in map(self.lengths, thetas)
        ]
        return np.clip(rows, 1e-300, 1)


def dense_rule(cohort: Cohort, pipe_class: int, *, points: int = DENSE_POINTS, scramble: int = 0) -> QuadratureRule:
    """Sobol points, spread wider than the scatter and weighted back, so that the tails are well covered.

    The first axis points where a new pipe's margin falls fastest. Early failures of large pipes lie far
    along it, so it is shifted that way and spread wider still. This rule does not tilt.
    """
    dimensions = len(cohort.scattered)
    z_scores, weight = np.zeros((1, 0)), np.ones(1)
    if dimensions:
        shares = stats.qmc.Sobol(dimensions, rng=scramble).random(points)
        normal = special.ndtri(np.clip(shares, 1e-12, 1 - 1e-12))
        spread = WIDENING * normal
        if cohort.law.nodes_by_depth:  # the first axis is the depth's logit, whose density the kernel supplies
            spread[:, 0], spread[:, 3:] = DEPTH_LOGIT_SD * normal[:, 0], normal[:, 3:]
            spread[:, 1:2] = WEAK_AXIS_SHIFT + WEAK_AXIS_WIDENING * normal[:, 1:2]
            weight = np.exp(((normal**2).sum(axis=1) - (spread[:, 1:] ** 2).sum(axis=1)) / 2)
        else:
            spread[:, 0] = WEAK_AXIS_SHIFT + WEAK_AXIS_WIDENING * normal[:, 0]
            weight = np.exp((normal**2 - spread**2).sum(axis=1) / 2)
        z_scores = spread @ _axes(cohort, pipe_class)
    multiples = cohort.scatter(np.full(len(weight), pipe_class), z_scores)
    return QuadratureRule(
        cohort, pipe_class, multiples, weight / weight.sum(), 0 * weight, np.zeros((3, multiples.shape[1]))
    )


def sparse_rule(
    cohort: Cohort,
    pipe_class: int,
    thetas: Floats,
    ages: Floats,
    tolerance: Floats,
    points: int = DENSE_POINTS,
    *,
    most_nodes: int = MOST_NODES,
) -> QuadratureRule:
    """A rule that holds at these rising `ages` for each row of `thetas`, within that row's relative `tolerance`.

    It adds the length that best cuts the error, refits all the weights, and repeats. It may stop at `most_nodes` short
    of the tolerance, so each user of the rule checks it against the dense one.
    """
    dense = _with_tilt(dense_rule(cohort, pipe_class, points=points), np.median(thetas, axis=0))
    blocks, factors = [], []
    for (values, factor), allowed in zip(map(dense.lengths, thetas), tolerance, strict=True):
        # The chance of failing before the first age, between each two ages, and after the last.
        shares = np.diff(normal_cdf(dense.probits(values, ages)).T, axis=0, prepend=0, append=1)
        wanted = (shares @ (dense.weight * factor))[:, None]
        blocks.append(factor * (shares - wanted) / (wanted + SMALLEST_PROBABILITY) / allowed)
        factors.append(factor)
    # The errors above vanish for weights of any size. These rows hold the size.
    errors, sizes = np.concatenate(blocks), np.array(factors)
    matrix = np.concatenate([errors, SIZE_WEIGHT * sizes])
    target = np.append(np.zeros(len(errors)), np.full(len(sizes), SIZE_WEIGHT))
    norms = np.linalg.norm(matrix, axis=0) + 1e-300
    chosen, weight, residual = np.array([], dtype=np.intp), np.array([]), target
    for _ in range(3 * most_nodes):
        chosen = np.append(chosen, np.argmax(residual @ matrix / norms))
        weight = optimize.nnls(matrix[:, chosen], target, maxiter=100 * len(chosen))[0]
        chosen, weight = chosen[weight > 0], weight[weight > 0]
        residual = target - matrix[:, chosen] @ weight
        worst = np.abs(residual[: len(errors)]).reshape(len(thetas), -1).max(axis=1)
        if (worst < sizes[:, chosen] @ weight).all() or len(chosen) == most_nodes:
            break
    return replace(
        dense, multiples=dense.multiples[chosen], weight=weight / weight.sum(), load_axis_z=dense.load_axis_z[chosen]
    )


def packed(rules: Sequence[QuadratureRule]) -> dict[str, np.ndarray]:
    """Return one rule for each class, as the arrays that the kernel `failure` takes."""
    return {
        "tilts": np.stack([rule.tilt for rule in rules]),
        "starts": np.cumsum([0, *(len(rule.weight) for rule in rules)]),
        "multiples": np.concatenate([rule.multiples for rule in rules]),
        "weights": np.concatenate([rule.weight for rule in rules]),
        "load_axis_zs": np.concatenate([rule.load_axis_z for rule in rules]),
    }


def load_directions(cohort: Cohort) -> Floats:
    """Return for each parameter 1 if raising it cuts a new pipe's margin, -1 if it adds to it, and else 0.

    The wall's parameters get 0.
    """
    signs = np.zeros(len(cohort.parameters) + 1)
    for means, padded_theta in zip(cohort.means(cohort.centre), cohort.mean_factors[1], strict=True):
        signs[padded_theta] = np.sign(_fall_by_variable(cohort, means))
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
    """Orthonormal rows, the first along the steepest fall of a new pipe's margin. With nodes by depth, the second."""
    steps = np.eye(len(cohort.scattered))
    multiples = cohort.scatter(np.full(2 * len(steps), pipe_class), np.concatenate([-steps, steps]) / 4)
    fall = _margin_fall(cohort, cohort.means(cohort.centre)[pipe_class], multiples)
    leading = [steps[cohort.scattered.index(SPAN)]] if cohort.law.nodes_by_depth else []
    leading += [fall] if fall.any() and np.isfinite(fall).all() else []
    if not leading:
        return steps
    axes = np.linalg.qr(np.column_stack([*leading, steps]))[0].T
    return axes * np.sign(axes[0] @ leading[0])


def _with_tilt(rule: QuadratureRule, theta: Floats) -> QuadratureRule:
    """Return the rule with a tilt about `theta`, through the lognormal loads and resistances if it has any."""
    cohort, means = rule.cohort, rule.cohort.means(theta)[rule.pipe_class]
    era = cohort.classes["era"][rule.pipe_class]
    widths = np.zeros(len(means))
    if cohort.law.pivot or cohort.law.nodes_by_depth or cohort.study.correlations:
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
    z_scores = np.log(rule.multiples[:, moves]) / widths[moves] + widths[moves] / 2
    tilt = np.stack([np.log(np.abs(means).clip(1e-300)), fall / size * (means > 0), axis * widths])
    return replace(rule, load_axis_z=z_scores @ axis[moves], tilt=tilt)
