"""Quadrature over the scatter of one class: a few weighted lengths of pipe that stand for all of them.

The dense rule is accurate and slow. The sparse rule picks from it the few lengths, with new weights, that give the same
lifetime law over a range of parameters (empirical cubature). NUTS runs on the sparse one.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import linalg, optimize, special, stats

from bayespipe.kernels.lane_math import weighted_tails
from bayespipe.kernels.lanes import LANES
from bayespipe.lifetime_law.cohort import Cohort
from bayespipe.lifetime_law.compiled import kernels
from bayespipe.lifetime_law.depth_loops import tilted_lengths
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
VALUES_AT_A_TIME = 50_000
DISTINCT = 1e-4  # the least share of a column that the earlier ones must leave, for the normal equations to be safe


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

    def first(self, points: int) -> "QuadratureRule":
        """Return the coarser dense rule that is made of this one's first `points`, which are a power of 2."""
        weight = self.weight[:points]
        return replace(
            self, multiples=self.multiples[:points], weight=weight / weight.sum(), load_axis_z=self.load_axis_z[:points]
        )

    def probits(self, thetas: Floats, ages: Floats) -> Iterator[tuple[Floats, Floats]]:
        """Yield the probits of having failed, as (row of `thetas`, length, age), and the factor on each weight.

        They come for a few rows at a time, so that they stay in the processor's cache.
        """
        means, count, law = self.cohort.means(thetas, self.pipe_class), len(self.weight), self.cohort.law
        most = min(len(means), max(1, VALUES_AT_A_TIME // (count * max(len(ages), LANES))))
        tilts, starts, multiples, _, load_axis_zs = packed([self] * most).values()
        for first in range(0, len(means), most):
            rows = len(some := means[first : first + most])
            values, factors = tilted_lengths(
                some, tilts, starts, multiples[: rows * count], np.ones(rows * count), load_axis_zs
            )
            factors = factors.reshape(rows, count)
            if law.nodes_by_depth:
                logs = kernels(law).log_densities(values).reshape(rows, count)
                factors = np.exp(logs - logs.max(axis=1, keepdims=True))
            probits = kernels(law).probits(values, np.array(ages, dtype=float))
            yield probits.reshape(rows, count, -1), factors / (factors @ self.weight)[:, None]

    def survival(self, thetas: Floats, ages: Floats) -> Floats:
        """Return 1 - F, with shape (row of `thetas`, age)."""
        return self._failed_and_sound(thetas, ages)[1]

    def cumulative_hazard(self, thetas: Floats, ages: Floats) -> Floats:
        """Return -ln(1 - F), with shape (row of `thetas`, age).

        It keeps its digits where 1 - F rounds to 1, as the forecast from a break log divides one hazard by another.
        """
        failed, sound = self._failed_and_sound(thetas, ages)
        return np.log1p(failed / sound)

    def _failed_and_sound(self, thetas: Floats, ages: Floats) -> tuple[Floats, Floats]:
        whole_lanes = np.pad(ages, (0, -len(ages) % LANES), mode="edge")
        rows = [
            weighted_tails(np.ascontiguousarray(probits), self.weight * factors)
            for probits, factors in self.probits(thetas, whole_lanes)
        ]
        failed, sound = np.concatenate(rows, axis=1)[..., : len(ages)]
        return failed, sound.clip(1e-300, 1)


Quadrature = list[list[QuadratureRule]]
"""For each of `Cohort.risks`, a rule for each class."""


def dense_rule(cohort: Cohort, pipe_class: int, *, points: int = DENSE_POINTS, scramble: int = 0) -> QuadratureRule:
    """Sobol points, spread wider than the scatter and weighted back, so that the tails are well covered.

    The first axis points where a new pipe's margin falls fastest. Early failures of large pipes lie far
    along it, so it is shifted that way and spread wider still. This rule does not tilt.
    """
    dimensions = len(cohort.scattered)
    z_scores, weight = np.zeros((1, 0)), np.ones(1)
    if dimensions:
        normal = _sobol_z_scores(dimensions, points, scramble)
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


def dense_rules(cohort: Cohort, *, points: int = DENSE_POINTS, scramble: int = 0) -> Quadrature:
    """Return `dense_rule` for all of a cohort."""
    classes = range(len(cohort.classes))
    return [[dense_rule(risk, index, points=points, scramble=scramble) for index in classes] for risk in cohort.risks]


@lru_cache(maxsize=16)
def _sobol_z_scores(dimensions: int, points: int, scramble: int) -> Floats:
    z_scores = special.ndtri(stats.qmc.Sobol(dimensions, rng=scramble).random(points).clip(1e-12, 1 - 1e-12))
    z_scores.flags.writeable = False
    return z_scores


def sparse_rule(
    dense: QuadratureRule,
    thetas: Floats,
    ages: Floats,
    tolerance: Floats,
    *,
    most_nodes: int = MOST_NODES,
    smallest: float = SMALLEST_PROBABILITY,
) -> QuadratureRule:
    """A rule that holds at these rising `ages` for each row of `thetas`, within that row's relative `tolerance`.

    It adds the length that best cuts the error, refits all the weights, and repeats. It may stop at `most_nodes` short
    of the tolerance, so each user of the rule checks it against the dense one. The error in a probability
    below the `smallest` is taken relative to that.
    """
    dense = with_tilt(dense, np.median(thetas, axis=0))
    # For each row of `thetas`: the chance of failing before the first age, between each two ages, and after the last.
    # Those errors vanish for weights of any size, so further rows hold the size.
    error_count = len(thetas) * (len(ages) + 1)
    matrix = np.empty((error_count + len(thetas), len(dense.weight)))
    errors, sizes = matrix[:error_count].reshape(len(thetas), len(ages) + 1, -1), matrix[error_count:]
    by_row = (pair for several in dense.probits(thetas, ages) for pair in zip(*several, strict=True))
    for shares, size, allowed, (probits, factor) in zip(errors, sizes, tolerance, by_row, strict=True):
        shares[:-1], shares[-1], size[:] = special.ndtr(probits.T), 1, SIZE_WEIGHT * factor
        shares[1:] -= shares[:-1].copy()
        wanted = (shares @ (dense.weight * factor))[:, None]
        shares -= wanted
        shares *= factor
        shares *= 1 / ((wanted + smallest) * allowed)
    target = np.append(np.zeros(error_count), np.full(len(sizes), SIZE_WEIGHT))
    # Single precision is enough to choose the next length, and halves the memory that each choice reads.
    norms = np.sqrt(np.einsum("rl,rl->l", matrix, matrix)) + 1e-300
    directions = np.divide(matrix, norms, out=np.empty(matrix.shape, np.float32), casting="same_kind")
    directions[np.abs(directions) < 1e-15] = 0  # arithmetic is slow on numbers near underflow
    chosen, weight, residual = np.array([], dtype=np.intp), np.array([]), target
    columns = np.empty((0, len(target)))
    for _ in range(3 * most_nodes):
        chosen = np.append(chosen, np.argmax(residual.astype(np.float32) @ directions))
        columns = np.vstack([columns, matrix[:, chosen[-1]]])
        weight = _non_negative_fit(columns, target)
        chosen, columns, weight = chosen[weight > 0], columns[weight > 0], weight[weight > 0]
        residual = target - weight @ columns
        worst = np.abs(residual[:error_count]).reshape(len(thetas), -1).max(axis=1)
        if (worst < 1 - residual[error_count:] / SIZE_WEIGHT).all() or len(chosen) == most_nodes:
            break
    return replace(
        dense, multiples=dense.multiples[chosen], weight=weight / weight.sum(), load_axis_z=dense.load_axis_z[chosen]
    )


def _non_negative_fit(columns: Floats, target: Floats) -> Floats:
    """Return the weights of these rows that come nearest to `target`. Plain least squares is tried first."""
    factor, weight, failed = linalg.lapack.dposv(columns @ columns.T, columns @ target)
    if not failed and (weight > 0).all() and (factor.diagonal() > DISTINCT * np.linalg.norm(columns, axis=1)).all():
        return weight
    return optimize.nnls(columns.T, target, maxiter=100 * len(columns))[0]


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
    fall = _margin_fall(cohort, cohort.means(cohort.centre, pipe_class), multiples)
    leading = [steps[cohort.scattered.index(SPAN)]] if cohort.law.nodes_by_depth else []
    leading += [fall] if fall.any() and np.isfinite(fall).all() else []
    if not leading:
        return steps
    axes = np.linalg.qr(np.column_stack([*leading, steps]))[0].T
    return axes * np.sign(axes[0] @ leading[0])


def with_tilt(rule: QuadratureRule, theta: Floats) -> QuadratureRule:
    """Return the rule with a tilt about `theta`, through the lognormal loads and resistances if it has any."""
    cohort, means = rule.cohort, rule.cohort.means(theta, rule.pipe_class)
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
