"""The yearly hazard of every class and age in the records, in a form cheap enough for NUTS.

It is computed from a sparse rule at a few ages in each class, and its logarithm is interpolated between
them. Both short cuts are sized to the records, and checked against `reference_grid` after sampling. With failure
modes, each physical one has rules of its own, and the hazard is the sum over the modes. Where pipes have walls,
pressures or soils of their own, it is computed for the `pipe_knots` in place of the classes.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special
from scipy.interpolate import BarycentricInterpolator

from bayespipe.calibration.model.priors import parameters_at, stratified_z_scores
from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.lifetime_law.cohort import Cohort
from bayespipe.lifetime_law.mode_terms import mode_factors
from bayespipe.lifetime_law.operation import FailureProbability, log_hazard_of
from bayespipe.lifetime_law.pipe_knots import PipeKnots
from bayespipe.lifetime_law.quadrature import (
    SMALLEST_PROBABILITY,
    Quadrature,
    QuadratureRule,
    dense_rules,
    load_directions,
    packed,
    sparse_rule,
    with_tilt,
)
from bayespipe.support.arrays import Floats, Indices, chebyshev_points
from bayespipe.support.threads import in_threads

KNOT_COUNTS = (4, 5, 6, 8, 10, 14, 20, 28)
# The standard error of a log hazard is about 1 / sqrt(breaks). The grid's error may be this share of that.
TOLERANCE_IN_STANDARD_ERRORS = 0.1
TOLERANCE_RANGE = (0.0003, 0.04)
# The same for the pipe knots. It holds for the worst pipe of a class, and the others' errors partly cancel.
KNOTS_TOLERANCE_IN_STANDARD_ERRORS, KNOTS_TOLERANCE_RANGE = 0.3, (0.005, 0.03)
MORE_KNOTS = 3.0  # the fall in that tolerance, for the reference
NEGLIGIBLE = np.log(1e-8)
SMALLEST_WITH_NO_RATE = 1e-12  # such records follow the hazard's shape, however low its level
MOST_DENSE_NODES = 2**21  # over all the classes and modes: a finer tolerance adds none past this
RING_KNOT_SLACK = 2.0  # the sparse rule of ring breaks ripples in age, and the knots need not follow that


@dataclass(frozen=True)
class HazardGrid:
    """Where the hazard is computed: a quadrature rule and a few ages for each class.

    A grid with one row serves all the classes.
    """

    cohort: Cohort
    rules: Quadrature
    """Empty for a hazard that has no physics."""
    first_age: Indices
    """The youngest age watched in each class."""
    knots: Floats
    """The ages at which the hazard is computed, with shape (class, knot)."""
    interpolation: Floats
    """The weights that give the log hazard from its knots, with shape (class, age, knot)."""
    pipe_knots: PipeKnots | None = None
    """If there are any, the `rules` are theirs, and all the classes of an era have the same ages."""
    is_rough: bool = False
    """Whether it is only to find the posterior's modes with, over the whole prior."""

    @property
    def computed(self) -> Cohort:
        """The cohort whose classes have the `rules`."""
        return self.pipe_knots.cohort if self.pipe_knots else self.cohort

    @property
    def computed_rows(self) -> Indices:
        """For each of those, the class whose ages it has."""
        return self.pipe_knots.pipe_class if self.pipe_knots else np.arange(len(self.knots))

    @property
    def year_ends(self) -> Floats:
        """Each knot followed by the age a year later, with shape (computed class, 2 x knot)."""
        return np.stack([self.knots, self.knots + 1], axis=-1).reshape(len(self.knots), -1)[self.computed_rows]

    def cells(self, exposure: Exposure) -> Indices:
        """Return `cells_at` for the records, with shape (group, period)."""
        return self.cells_at(exposure.group_class[:, None], exposure.age)

    def cells_at(self, classes: Indices, ages: Indices) -> Indices:
        """Return positions in the flattened table of classes by ages."""
        span, classes = self.interpolation.shape[1], np.minimum(classes, len(self.knots) - 1)
        return classes * span + np.clip(ages - self.first_age[classes], 0, span - 1)

    def table(self, thetas: Floats, ages: int, *, by_profile: bool = False) -> Floats:
        """Return the log hazard, with shape (row of `thetas`, class or profile, age)."""
        tables = np.array([self.risk_table(risk, thetas, ages, by_profile) for risk in range(len(self.rules))])
        if not self.cohort.study.failure_modes:
            return tables[0]
        cohort = self.pipe_knots.profiles.cohort if self.pipe_knots and by_profile else self.cohort
        factors = mode_factors(cohort, thetas, np.arange(ages))
        return np.log((np.exp(tables.clip(max=50)) * factors[:-1]).sum(axis=0) + factors[-1])

    def risk_table(self, risk: int, thetas: Floats, ages: int, by_profile: bool = False) -> Floats:
        """As `table`, for one of `Cohort.risks` with no level."""
        cohort, rule, year_ends = self.computed.risks[risk], packed(self.rules[risk]).values(), self.year_ends
        span, failure, rows = self.interpolation.shape[1], FailureProbability(cohort.law).evaluate, self.computed_rows
        at_knots = np.array([log_hazard_of(failure(cohort.means(theta), year_ends, *rule)[0]) for theta in thetas])
        by_age = np.einsum("cak,tck->cta", self.interpolation[rows], at_knots)
        if self.pipe_knots:
            rows = self.pipe_knots.profiles.pipe_class[: None if by_profile else len(self.knots)]
            by_age = self.pipe_knots.interpolated(by_age, np.arange(len(rows)), thetas)
        table = np.zeros((len(thetas), len(rows), ages + span))
        table[:, np.arange(len(rows))[:, None], self.first_age[rows, None] + np.arange(span)] = by_age.swapaxes(0, 1)
        return table[..., :ages]


def grid_around(exposure: Exposure, z_scores: Floats, tolerance_scale: float) -> HazardGrid:
    """Return a grid that is accurate at these `z_scores` of the parameters, with shape (point, parameter).

    It is also roughly right far beyond them, where a wrong hazard could draw the chains in.
    """
    risks = exposure.cohort.risks
    shares = exposure.types.shares if exposure.types else np.full(len(risks), 1 / len(risks))
    weights = _cell_weights(exposure)
    thetas, wider = zip(*(_training_points(risk, z_scores) for risk in risks), strict=True)
    scales = tolerance_scale * np.array(wider)
    points = _dense_points(exposure, tolerance_scale**-0.5)
    pipe_knots, breaks = _pipe_knots(exposure, z_scores, tolerance_scale), weights.sum(axis=1)
    computed, rows = exposure.cohort, np.arange(len(breaks))
    if pipe_knots:
        computed, rows = pipe_knots.cohort, pipe_knots.pipe_class
        breaks = _breaks_of_knots(exposure, pipe_knots, np.median(thetas[0], axis=0))
    is_made = points == exposure.quadrature_points and not pipe_knots
    rules = [
        _sparse_rules(exposure, dense, rows, thetas[at], scales[at], breaks)
        for at, dense in enumerate(exposure.quadrature if is_made else dense_rules(computed, points=points))
    ]
    every_age = grid_of(exposure, rules, weights.shape[1], pipe_knots)

    def tabled(grid: HazardGrid, at: int) -> Floats:
        return np.logaddexp(grid.risk_table(at, thetas[at], weights.shape[1]), NEGLIGIBLE)

    wanted = in_threads(lambda at: tabled(every_age, at), range(len(risks)))

    def holds(grid: HazardGrid, at: int) -> bool:
        errors = np.sqrt((shares[at] * weights * (tabled(grid, at) - wanted[at]) ** 2).sum(axis=(1, 2))) / scales[at]
        slack = RING_KNOT_SLACK if risks[at].law.nodes_by_depth else 1.0
        if grid.knots.shape[1] == KNOT_COUNTS[-1]:  # a finer tolerance alone is not worth computing every age
            slack /= min(tolerance_scale, 1)
        return bool(np.quantile(errors, 0.9) < slack * TOLERANCE_IN_STANDARD_ERRORS)

    grids = (grid_of(exposure, rules, count, pipe_knots) for count in KNOT_COUNTS)
    # A law with a kink cannot be interpolated, so it is computed at every age.
    found = next((grid for grid in grids if all(holds(grid, at) for at in range(len(risks)))), every_age)
    return replace(found, is_rough=tolerance_scale > 1)


def _pipe_knots(exposure: Exposure, z_scores: Floats, tolerance_scale: float) -> PipeKnots | None:
    """Return those that hold around these `z_scores`, if the records call for any."""
    if exposure.profiles is None:
        return None
    thetas, leeway = _training_points(exposure.cohort.risks[-1], z_scores)
    errors = 1 / np.sqrt(_cell_weights(exposure).sum(axis=1) + 1)
    tolerance = tolerance_scale * np.clip(KNOTS_TOLERANCE_IN_STANDARD_ERRORS * errors, *KNOTS_TOLERANCE_RANGE)
    ages = exposure.ages_by(np.arange(len(errors)))
    return PipeKnots.from_profiles(exposure.profiles, exposure.quadrature, thetas, ages, tolerance, leeway)


def _breaks_of_knots(exposure: Exposure, pipe_knots: PipeKnots, theta: Floats) -> Floats:
    """Return the breaks that depend on each of them."""
    each = np.eye(len(pipe_knots.pipe_class))[:, None]
    weights = pipe_knots.interpolated(each, exposure.group_profile, theta[None])[:, 0]
    return _evidence(exposure).sum(axis=1) @ np.abs(weights)


def _sparse_rules(
    exposure: Exposure, dense: list[QuadratureRule], rows: Indices, thetas: Floats, scales: Floats, breaks: Floats
) -> list[QuadratureRule]:
    """Return a rule for each class, whose error at each row of `thetas` is within its `scales` times the tolerance.

    That follows from the `breaks` of each class, whatever their mode: a rare mode's few breaks lie far out in its tail.
    `rows` is as `HazardGrid.computed_rows`.
    """
    first, last = (ages[rows] for ages in exposure.age_range)
    tolerances = np.clip(TOLERANCE_IN_STANDARD_ERRORS / np.sqrt(breaks + 1), *TOLERANCE_RANGE)
    smallest = SMALLEST_PROBABILITY if exposure.shows_rate else SMALLEST_WITH_NO_RATE

    def rule_for(index: int) -> QuadratureRule:
        ages = _knots(first[index], last[index] + 1, 6)
        return sparse_rule(dense[index], thetas, ages, tolerances[index] * scales, smallest=smallest)

    return in_threads(rule_for, range(len(first)))


def _training_points(cohort: Cohort, z_scores: Floats) -> tuple[Floats, Floats]:
    """Return parameters at and around the `z_scores`, and a factor on the tolerance at each."""
    centre = z_scores.mean(axis=0)
    covariance = np.atleast_2d(np.cov(z_scores.T)) + 0.01 * np.eye(len(centre))
    far = centre + 2.2 * stratified_z_scores(24, len(centre)) @ np.linalg.cholesky(covariance).T
    # The hardest corner for a sparse rule: a heavy load, with little scatter in the pits to smooth it.
    load, evenness = special.ndtr(stratified_z_scores(len(z_scores), 2)).T
    even = np.array([parameter.variable in ("pit_scatter", "pit_jump") for parameter in cohort.parameters])
    heavier = np.outer(0.5 + 3 * load, load_directions(cohort))
    corner = z_scores + heavier - np.outer(2 * evenness, even)
    # A light load matters little, so the posterior can run out that way much further than its mode shows.
    # Ring breaks still follow their load out there, so their rule must hold nearly as well as at the mode.
    groups = (
        (z_scores, 1.0),
        (far, 4.0),
        (corner, 6.0),
        (z_scores - heavier, 1.5 if cohort.law.nodes_by_depth else 6.0),
    )
    thetas = parameters_at(cohort.parameters, np.concatenate([points for points, _ in groups]))
    return thetas, np.concatenate([np.full(len(points), wider) for points, wider in groups])


def reference_grid(exposure: Exposure, grid: HazardGrid, z_scores: Floats, tolerance_scale: float) -> HazardGrid:
    """Return a far finer grid, on other nodes, to check one that `grid_around` gave. It is too slow to sample with.

    Its weights are tilted too. Otherwise its lengths would pass their strength one by one as the load changes, and
    with many breaks that noise is more than the error that it is to measure.
    """
    centre = parameters_at(exposure.cohort.parameters, np.median(z_scores, axis=0))
    pipe_knots = _pipe_knots(exposure, z_scores, tolerance_scale / MORE_KNOTS)
    computed = pipe_knots.cohort if pipe_knots else exposure.cohort
    dense = dense_rules(computed, points=_dense_points(exposure, 1 / tolerance_scale), scramble=1)
    tilted = [[with_tilt(rule, centre) for rule in rules] for rules in dense]
    return grid_of(exposure, tilted, 2 * grid.knots.shape[1], pipe_knots)


def _dense_points(exposure: Exposure, factor: float) -> int:
    """Return the nodes of the records' dense rules times this `factor`, as a power of 2. It is never fewer."""
    room = MOST_DENSE_NODES / (exposure.quadrature_points * len(exposure.cohort.classes) * len(exposure.cohort.risks))
    return exposure.quadrature_points * 2 ** max(int(np.log2(min(factor, room))), 0)


def grid_of(exposure: Exposure, rules: Quadrature, count: int, pipe_knots: PipeKnots | None = None) -> HazardGrid:
    """Return the grid with these `rules`, and at most `count` knots over the ages watched in each class."""
    first, last = exposure.age_range
    span = int((last - first).max()) + 1
    ages = np.minimum(first[:, None] + np.arange(float(span)), last[:, None])
    if count >= span:
        return HazardGrid(exposure.cohort, rules, first, ages, np.tile(np.eye(span), (len(first), 1, 1)), pipe_knots)
    knots = np.stack([_knots(*ends, count) for ends in zip(first, last, strict=True)])
    interpolation = [
        BarycentricInterpolator(_log_age(known), np.eye(count), rng=0)(_log_age(wanted))
        for known, wanted in zip(knots, ages, strict=True)
    ]
    return HazardGrid(exposure.cohort, rules, first, knots, np.stack(interpolation), pipe_knots)


def _log_age(ages: Floats) -> Floats:
    """The hazard changes fastest when a pipe is young, and its logarithm is nearly a polynomial in this."""
    return np.log(ages + 1.0)


def _knots(first: int, last: int, count: int) -> Floats:
    low, high = _log_age(np.array([first, max(last, first + 1)]))
    return np.expm1(chebyshev_points(low, high, count))


def _evidence(exposure: Exposure) -> Floats:
    """Return the breaks that depend on each (group, period): half as they fell, and half in proportion to exposure."""
    watched = exposure.watched * exposure.unit_lengths[:, None]
    return (exposure.breaks + watched * exposure.breaks.sum() / max(watched.sum(), 1e-9)) / 2


def _cell_weights(exposure: Exposure) -> Floats:
    """Return that `_evidence` by class and age."""
    share = _evidence(exposure)
    weights = np.zeros((len(exposure.cohort.classes), exposure.age_range[1].max() + 1))
    group, period = np.nonzero(exposure.seen)
    np.add.at(weights, (exposure.group_class[group], exposure.age[group, period]), share[group, period])
    return weights
