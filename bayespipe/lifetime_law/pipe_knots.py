"""Each pipe's log hazard, as a weighted sum of those of a few made-up pipes: the knots.

The log hazard is smooth in the wall, the pressure and the covariates' factor on the physics. So within an era and a
diameter it is a polynomial through a grid of candidates. The candidates of an era are far from independent, since a
wider pipe is much like one under more pressure. So a few of them give all the rest, by weights that are fitted over a
range of parameters and ages (empirical interpolation). The cost then follows those few, however many pipes differ.

A covariate's factor depends on the parameters, so along it the weights are kept as the coefficients of a polynomial.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import special
from scipy.interpolate import BarycentricInterpolator

from bayespipe.lifetime_law.cohort import FIXED_FACTOR, Cohort
from bayespipe.lifetime_law.mode_terms import mode_factors
from bayespipe.lifetime_law.operation import LEAST_HAZARD, FailureProbability, log_hazard_of
from bayespipe.lifetime_law.profiles import Profiles
from bayespipe.lifetime_law.quadrature import Quadrature, packed, with_tilt
from bayespipe.physics.tensor import Tensor
from bayespipe.support.arrays import Floats, Indices, chebyshev_points
from bayespipe.support.threads import in_threads

TRAINING_POINTS = 256
MOST_HAZARDS, FEWEST_THETAS = 15_000, 18  # the first is of candidates times parameters, in an era
SINGLE_YEARS = 11  # they and the `WINDOWS` fill the kernel's lanes
WINDOWS = ((0, 0.4), (0.15, 0.55), (0.3, 0.7), (0.6, 1), (0, 1))  # as shares of the ages
MOST_KNOTS = 48  # for an era
FARTHEST_LOG_FACTOR, FACTOR_SPACING = 3.0, 0.55  # in the logarithm. The second is for a tolerance of 1%
MARGIN = 0.1  # of the factors' range, on each side
KNOT_ERROR = 0.003  # assumed, of a knot's own integral. It keeps the weights small
SLIGHT_SHARE = 0.01  # of the usual hazard. Errors in a hazard under this count for less
LEAST_WEIGHT = 0.02  # of such a hazard, or of one at an age that no pipe of its size has


@dataclass(frozen=True)
class PipeKnots:
    """The knots, and each build's weights on those of its era."""

    profiles: Profiles
    cohort: Cohort
    """Its `classes` are the knots."""
    pipe_class: Indices
    """A reported class with each one's era and diameter."""
    slots: Indices
    """The knots of each era, with shape (era, slot). An era with fewer repeats one, with no weight."""
    weights: Floats
    """With shape (build, degree, slot). See `factor_basis` for the degrees."""
    reach: Floats
    """The least and greatest log factor on each thing that covariates act on, with shape (2, target)."""

    @classmethod
    def from_profiles(
        cls,
        profiles: Profiles,
        dense: Quadrature,
        thetas: Floats,
        ages: tuple[Indices, Indices],
        tolerance: Floats,
        leeway: Floats | None = None,
    ) -> Self:
        """Choose knots that hold at each row of `thetas`. `dense` has the rules of the reported classes.

        For each of those classes, `ages` has the first and last that matter, and `tolerance` the root mean square of
        the error that is allowed in its log hazards. At each row of `thetas`, errors are divided by any `leeway`.
        """
        near = thetas if leeway is None else thetas[leeway <= 1]
        factors = [powers @ np.log(near).T for powers in profiles.powers.values()]
        reach = np.array([[log.min(), log.max()] for log in factors]).reshape(-1, 2).T
        reach = (reach + [[-1], [1]] * (0.01 + MARGIN * np.diff(reach, axis=0))).clip(
            -FARTHEST_LOG_FACTOR, FARTHEST_LOG_FACTOR
        )
        points = 4 + np.diff(reach, axis=0).max(initial=0) / (FACTOR_SPACING * np.sqrt(tolerance.min() / 0.01))
        points = min(round(points), most_factor_points(len(factors)))
        builds, sizes = profiles.builds, profiles.reported.classes.groupby(["era", "diameter_mm"], dropna=False)
        first, last, tolerance = (
            pd.Series(by_class).groupby(sizes.ngroup()).transform(end).to_numpy()
            for by_class, end in ((ages[0], "min"), (ages[1], "max"), (tolerance, "min"))
        )
        tables, weights = [], []
        for era in profiles.cohort.classes["era"].unique():
            of_era = builds[builds["era"] == era].groupby("diameter_mm", dropna=False)
            boxes = [_Box.around(own, list(profiles.powers), reach, points) for _, own in of_era]
            candidates = pd.concat([box.candidates for box in boxes], ignore_index=True)
            classes = candidates["class"].to_numpy()
            pairs = _age_pairs(first[classes].min(), last[classes].max())
            # Candidates along a factor stand for many other parameters, so fewer of those do.
            rows = np.linspace(
                0, len(thetas) - 1, min(len(thetas), max(MOST_HAZARDS // len(candidates), FEWEST_THETAS))
            )
            rows = rows.astype(np.intp)
            hazards = partial(_Box.log_hazards, dense=dense, thetas=thetas[rows], pairs=pairs)
            logs = np.concatenate(in_threads(hazards, boxes))
            watched = (pairs[:, 1] >= first[classes, None] / 1.2) & (pairs[:, 0] <= 1.2 * last[classes, None] + 2)
            importance = _importance(logs, pairs, watched) / (1 if leeway is None else leeway[rows, None])
            chosen, on_knots = _compressed(logs, importance, tolerance[classes])
            edges = np.cumsum([len(box.candidates) for box in boxes])[:-1]
            weights += [(box.rows, box.weights(own)) for box, own in zip(boxes, np.split(on_knots, edges), strict=True)]
            tables.append(candidates.iloc[chosen])
        counts, knots = np.array([len(table) for table in tables]), pd.concat(tables, ignore_index=True)
        slots = (counts.cumsum() - counts)[:, None] + np.minimum(np.arange(counts.max()), counts[:, None] - 1)
        table = np.zeros((len(builds), weights[0][1].shape[1], counts.max()))
        for of_box, own in weights:
            table[of_box, :, : own.shape[-1]] = own
        pipe_class = knots.pop("class").to_numpy()
        return cls(profiles, replace(profiles.cohort, classes=knots, codings=()), pipe_class, slots, table, reach)

    @property
    def factor_points(self) -> int:
        """How many candidates lay along each factor."""
        return round(self.weights.shape[1] ** (1 / max(self.reach.shape[1], 1)))

    def interpolated(self, logs: Floats, rows: Indices, thetas: Floats) -> Floats:
        """Return the values of these profiles, from the knots' `logs` with shape (knot, row of `thetas`, any)."""
        profiles, found = self.profiles, np.empty((len(rows), *logs.shape[1:]), logs.dtype)
        for era in np.unique(eras := profiles.era[rows]):
            own = rows[eras == era]
            builds, build_of = np.unique(profiles.build[own], return_inverse=True)
            by_degree = np.tensordot(self.weights[builds].astype(logs.dtype), logs[self.slots[era]], 1)
            if log_factors := [powers[own] @ np.log(thetas).T for powers in profiles.powers.values()]:
                basis = np.array(factor_basis(log_factors, self.reach, self.factor_points), logs.dtype)
                found[eras == era] = np.einsum("mpd,pmda->pda", basis, by_degree[build_of])
            else:
                found[eras == era] = by_degree[build_of, 0]
        return found


def most_factor_points(targets: int) -> int:
    """Return how many candidates may lie along each factor, where covariates act on so many things."""
    return {0: 1, 1: 15, 2: 7}.get(targets, 4)


def factor_basis(log_factors: Sequence[Tensor], reach: Tensor, count: int) -> list[Tensor]:
    """Return the products of `count` Chebyshev polynomials in each of the `log_factors`, as tensors or NumPy arrays.

    The degree of the last factor changes fastest. Past its `reach`, a factor changes nothing more.
    """
    basis: list[Tensor] = []
    for target, log_factor in enumerate(log_factors):
        low, high = reach[0, target], reach[1, target]
        position = ((2 * log_factor - (low + high)) / (high - low)).clip(-1, 1)
        own, twice = [0 * position + 1, position], 2 * position
        while len(own) < count:
            own.append(twice * own[-1] - own[-2])
        basis = [earlier * term for earlier in basis for term in own] or own
    return basis


class _Box(NamedTuple):
    """The builds of one era and diameter, and a grid of candidates around them."""

    rows: Indices
    candidates: pd.DataFrame
    on_sizes: Floats
    """Each build's weights on the candidates' walls and pressures."""
    to_degrees: Floats
    """From values at the candidates' factors to the coefficients of `factor_basis`."""

    @classmethod
    def around(cls, builds: pd.DataFrame, targets: list[str], reach: Floats, count: int) -> Self:
        walls, on_walls = _axis(np.log(builds["wall_mm"].to_numpy()), 0.3)
        # As the pressure goes to 0 the hazard levels off, so its root serves better than its logarithm.
        pressures, on_pressures = _axis(np.sqrt(builds["pressure_mpa"].to_numpy()), 0.15)
        sizes, on_sizes = [*product(np.exp(walls), pressures**2)], on_walls[:, :, None] * on_pressures[:, None]
        if len(builds) <= len(sizes):
            sizes, on_sizes = builds[["wall_mm", "pressure_mpa"]].to_numpy().tolist(), np.eye(len(builds))
        factors = list(product(*(np.exp(chebyshev_points(low, high, count)) for low, high in reach.T)))
        columns = ["wall_mm", "pressure_mpa", *(FIXED_FACTOR + target for target in targets)]
        candidates = pd.DataFrame([(*size, *factor) for size, factor in product(sizes, factors)], columns=columns)
        shared = {name: builds[name].iloc[0] for name in ("era", "diameter_mm", "class")}
        inverse = np.linalg.inv(np.polynomial.chebyshev.chebvander(chebyshev_points(-1, 1, count), count - 1))
        to_degrees: Floats = np.eye(1)
        for _ in targets:
            to_degrees = np.kron(to_degrees, inverse).astype(float)
        return cls(builds.index.to_numpy(), candidates.assign(**shared), on_sizes.reshape(len(builds), -1), to_degrees)

    def weights(self, on_knots: Floats) -> Floats:
        """Return the builds' `PipeKnots.weights`, from those of the candidates with shape (candidate, knot)."""
        by_size = self.to_degrees @ on_knots.reshape(self.on_sizes.shape[1], len(self.to_degrees), -1)
        return np.tensordot(self.on_sizes, by_size, 1)

    def log_hazards(self, dense: Quadrature, thetas: Floats, pairs: Floats) -> Floats:
        """Return those between `pairs` of ages, with shape (candidate, source, row of `thetas`, pair).

        With failure modes, the sources are each of those and then the whole.
        """
        tables = np.array(list(self._of_each_risk(dense, thetas, pairs)))
        cohort = replace(dense[0][0].cohort, classes=self.candidates, codings=())
        if len(dense) > 1:
            *levels, joints = mode_factors(cohort, thetas, pairs.mean(axis=1) - 0.5)
            joints = joints * np.diff(pairs)[:, 0]
            whole = (np.exp(tables.clip(max=50)) * levels).sum(axis=0) + joints
            tables = np.concatenate([tables, np.log([joints + LEAST_HAZARD, whole])])
        return np.moveaxis(tables, 2, 0)

    def _of_each_risk(self, dense: Quadrature, thetas: Floats, pairs: Floats) -> Iterator[list[Floats]]:
        """All the candidates take the same few nodes, so that their errors are alike. Each has its own load."""
        ages, centre = np.tile(pairs.ravel(), (len(self.candidates), 1)), np.median(thetas, axis=0)
        for rules in dense:
            rule = with_tilt(rules[self.candidates["class"][0]].first(TRAINING_POINTS), centre)
            cohort = replace(rule.cohort, classes=self.candidates, codings=())
            loads = np.log(np.abs(cohort.means(centre)).clip(1e-300))
            arrays = packed([replace(rule, tilt=np.vstack([own, rule.tilt[1:]])) for own in loads])
            failure = FailureProbability(cohort.law).evaluate
            yield [log_hazard_of(failure(means, ages, *arrays.values())[0]) for means in cohort.means(thetas)]


def _axis(values: Floats, spacing: float) -> tuple[Floats, Floats]:
    """Return points that span the `values`, about a `spacing` apart, and the weights that give each value from them."""
    distinct, place = np.unique(values, return_inverse=True)
    if len(distinct) == 1 or len(distinct) <= (count := min(3 + round(np.ptp(values) / spacing), 10)):
        return distinct, np.eye(len(distinct))[place]
    points = chebyshev_points(distinct[0], distinct[-1], count)
    return points, BarycentricInterpolator(points, np.eye(count), rng=0)(values)


def _age_pairs(first: int, last: int) -> Floats:
    """Single years, and longer stretches as a record has, with shape (pair, 2)."""
    years = np.linspace(np.sqrt(first), np.sqrt(last), SINGLE_YEARS) ** 2
    return np.vstack([np.column_stack([years, years + 1]), first + (last + 1 - first) * np.array(WINDOWS)])


def _importance(logs: Floats, pairs: Floats, watched: np.ndarray) -> Floats:
    """Return a weight for each of `logs`. `watched` is by candidate and pair."""
    yearly = logs - np.log(np.diff(pairs)[:, 0])
    usual = np.median(yearly[..., -1:], axis=0)
    weights = special.expit(yearly - usual - np.log(SLIGHT_SHARE)) * watched[:, None, None]
    return np.maximum(weights, LEAST_WEIGHT / np.maximum(1, (usual - yearly) / 10) ** 2)


def _compressed(logs: Floats, importance: Floats, tolerance: Floats) -> tuple[list[int], Floats]:
    """Choose the candidates that give all the others, the worst served first. Return them, and the weights on them."""
    logs, squares = logs.reshape(len(logs), -1), importance.reshape(len(logs), -1) ** 2
    squares = squares / squares.sum(axis=1, keepdims=True)
    chosen = [int(np.argmin(((logs - np.median(logs, axis=0)) ** 2 * squares).sum(axis=1)))]
    gaps, weighted, normal = logs - logs[chosen], squares * (logs - logs[chosen]), np.zeros((len(logs), 0, 0))
    while True:
        # The weights add up to 1, as the first knot takes what the others leave.
        basis = gaps[chosen[1:]]
        ridge = KNOT_ERROR**2 * np.eye(len(basis))
        weights = np.linalg.solve(normal + ridge, (weighted @ basis.T)[..., None])[..., 0]
        errors = np.sqrt(((gaps - weights @ basis) ** 2 * squares).sum(axis=1)) / tolerance
        errors[chosen] = 0
        if errors.max() <= 1 or len(chosen) == MOST_KNOTS:
            break
        chosen.append(int(np.argmax(errors)))
        normal = np.pad(normal, ((0, 0), (0, 1), (0, 1)))
        normal[:, -1] = normal[:, :, -1] = (squares * gaps[chosen[-1]]) @ gaps[chosen[1:]].T
    weights = np.column_stack([1 - weights.sum(axis=1), weights])
    weights[chosen] = np.eye(len(chosen))
    return chosen, weights
