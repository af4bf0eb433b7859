"""The yearly hazard of every class and age in the records, in a form cheap enough for NUTS.

It is computed from a sparse rule at a few ages in each class, and its logarithm is interpolated between
them. Both short cuts are sized to the records, and checked against `reference_grid` after sampling.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt
from scipy import special
from scipy.interpolate import BarycentricInterpolator

from bayespipe.calibration.model.priors import spread_scores, values_at
from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.lifetime_law.cohort import Floats, Indices
from bayespipe.lifetime_law.law import Law
from bayespipe.lifetime_law.operation import FailureProbability
from bayespipe.lifetime_law.quadrature import DENSE_POINTS, Rule, dense_rule, packed, sparse_rule, weakening
from bayespipe.physics.tensor import Tensor
from bayespipe.support.threads import in_threads

KNOT_COUNTS = (4, 5, 6, 8, 10, 14, 20)
DOUBLING_BREAKS = (4_000, 20_000)  # more breaks feel a smaller error, so past each of these the points are doubled
LEAST_HAZARD = 1e-250
LEAST_SURVIVAL = 1e-140  # the gradient divides by its square
LEAST_TABLED_HAZARD = 1e-14
# The records fix a hazard to about 1 / sqrt(breaks). An error is felt at this share of that.
FELT_ERROR = 0.1
TOLERANCE_RANGE = (0.0003, 0.04)
NEGLIGIBLE = np.log(1e-8)


@dataclass(frozen=True)
class HazardGrid:
    rules: list[Rule]
    first_age: Indices
    """By class."""
    knots: Floats
    """Class by knot: the ages at which the hazard is computed."""
    spread: Floats
    """Class by age by knot: the interpolation weights."""

    @property
    def year_ends(self) -> Floats:
        """By class: each knot, followed by the age a year later."""
        return np.stack([self.knots, self.knots + 1], axis=-1).reshape(len(self.knots), -1)

    def cells(self, exposure: Exposure) -> Indices:
        """Group by period: the position in the flattened class-by-age table."""
        span, classes = self.spread.shape[1], exposure.group_class[:, None]
        return classes * span + np.clip(exposure.age - self.first_age[classes], 0, span - 1)

    def data(self) -> dict[str, np.ndarray]:
        """The inputs of `log_hazard_at_knots` and `interpolated`."""
        return {**packed(self.rules), "ages": self.year_ends, "spread": self.spread}

    def table(self, thetas: Floats, ages: int) -> Floats:
        """The log hazard by row of `thetas`, class and age."""
        table = np.zeros((len(thetas), len(self.knots), ages + self.spread.shape[1]))
        for index, (first, ends, spread) in enumerate(zip(self.first_age, self.year_ends, self.spread, strict=True)):
            pairs = self.rules[index].survival(thetas, ends).reshape(len(thetas), -1, 2)
            table[:, index, first : first + len(spread)] = _log_yearly(pairs)[..., 0] @ spread.T
        return table[..., :ages]


def log_hazard_at_knots(law: Law, means: Tensor, data: Mapping[str, Tensor]) -> Tensor:
    """ln(H(t + 1) - H(t)), by class and knot."""
    chances, _ = FailureProbability(law)(
        means, *(data[name] for name in ("ages", "tilts", "starts", "units", "weights", "leans"))
    )
    at_knots = pt.log1p(chances[:, ::2] / pt.maximum(chances[:, 1::2], LEAST_SURVIVAL))
    return pt.log(pt.maximum(at_knots, LEAST_HAZARD))


def interpolated(at_knots: Tensor, data: Mapping[str, Tensor]) -> Tensor:
    """The log hazard by class and by year of age, from each class's `first_age`."""
    return (data["spread"] * at_knots[:, None, :]).sum(axis=-1)


def grid_around(exposure: Exposure, scores: Floats, slack: float) -> HazardGrid:
    """Tight at these prior `scores`, and still fair far beyond, where a wrong hazard could draw chains in."""
    cohort, centre = exposure.cohort, scores.mean(axis=0)
    covariance = np.atleast_2d(np.cov(scores.T)) + 0.01 * np.eye(len(centre))
    far = centre + 2.2 * spread_scores(24, len(centre)) @ np.linalg.cholesky(covariance).T
    # The hardest corner for a sparse rule: a heavy load, with little scatter in the pits to smooth it.
    load, evenness = special.ndtr(spread_scores(len(scores), 2)).T
    even = np.array([parameter.variable in ("pit_scatter", "pit_jump") for parameter in cohort.parameters])
    heavier = np.outer(0.5 + 3 * load, weakening(cohort))
    corner = scores + heavier - np.outer(2 * evenness, even)
    # A light load matters little, so the posterior can run out that way much further than its peak shows.
    groups = ((scores, 1.0), (far, 4.0), (corner, 6.0), (scores - heavier, 6.0))
    thetas = values_at(cohort.parameters, np.concatenate([own for own, _ in groups]))
    return _build_grid(exposure, thetas, slack * np.concatenate([np.full(len(own), wider) for own, wider in groups]))


def _build_grid(exposure: Exposure, thetas: Floats, slack: Floats) -> HazardGrid:
    """A grid that holds for each row of `thetas`, within `slack` times the error that the records can feel."""
    first, last = exposure.age_range()
    weights = _cell_weights(exposure)
    tolerances = np.clip(FELT_ERROR / np.sqrt(weights.sum(axis=1) + 1), *TOLERANCE_RANGE)

    def rule_for(index: int) -> Rule:
        ages = _knots(first[index], last[index] + 1, 6)
        return sparse_rule(exposure.cohort, index, thetas, ages, tolerances[index] * slack, _points(exposure))

    rules = in_threads(rule_for, range(len(first)))
    wanted = _log_yearly(np.stack([rule.survival(thetas, np.arange(last.max() + 2.0)) for rule in rules], axis=1))
    for count in KNOT_COUNTS:
        grid = _interpolating(exposure, rules, count)
        error = np.logaddexp(grid.table(thetas, wanted.shape[-1]), NEGLIGIBLE) - np.logaddexp(wanted, NEGLIGIBLE)
        if np.quantile(np.sqrt((weights * error**2).sum(axis=(1, 2))) / slack, 0.9) < FELT_ERROR:
            return grid
    # A law with a kink cannot be interpolated, so it is computed at every age.
    return _interpolating(exposure, rules, weights.shape[1])


def reference_grid(exposure: Exposure, grid: HazardGrid) -> HazardGrid:
    """Far finer than `grid`, and on other points: too slow to sample with, but a check on what was."""
    rules = [
        dense_rule(exposure.cohort, index, points=_points(exposure), scramble=1) for index in range(len(grid.rules))
    ]
    return _interpolating(exposure, rules, 2 * grid.knots.shape[1])


def _points(exposure: Exposure) -> int:
    return DENSE_POINTS * 2 ** int(np.searchsorted(DOUBLING_BREAKS, exposure.breaks.sum()))


def _interpolating(exposure: Exposure, rules: list[Rule], count: int) -> HazardGrid:
    first, last = exposure.age_range()
    span = int((last - first).max()) + 1
    ages = np.minimum(first[:, None] + np.arange(float(span)), last[:, None])
    if count >= span:
        return HazardGrid(rules, first, ages, np.tile(np.eye(span), (len(first), 1, 1)))
    knots = np.stack([_knots(*ends, count) for ends in zip(first, last, strict=True)])
    spread = [
        BarycentricInterpolator(_stretch(known), np.eye(count), rng=0)(_stretch(wanted))
        for known, wanted in zip(knots, ages, strict=True)
    ]
    return HazardGrid(rules, first, knots, np.stack(spread))


def _stretch(ages: Floats) -> Floats:
    """The hazard changes fastest when a pipe is young, and is nearly a polynomial in this."""
    return np.log(ages + 1.0)


def _knots(first: int, last: int, count: int) -> Floats:
    low, high = _stretch(np.array([first, max(last, first + 1)]))
    return np.expm1(low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, count))) / 2)


def _log_yearly(surviving: Floats) -> Floats:
    return np.log(np.maximum(-np.diff(np.log(surviving)), LEAST_TABLED_HAZARD))


def _cell_weights(exposure: Exposure) -> Floats:
    """Class by age: the breaks that hang on each cell, half as they fell and half spread by exposure."""
    watched = exposure.watched * exposure.units[:, None]
    share = (exposure.breaks + watched * exposure.breaks.sum() / max(watched.sum(), 1e-9)) / 2
    weights = np.zeros((len(exposure.cohort.classes), exposure.age_range()[1].max() + 1))
    group, period = np.nonzero(exposure.seen)
    np.add.at(weights, (exposure.group_class[group], exposure.age[group, period]), share[group, period])
    return weights
