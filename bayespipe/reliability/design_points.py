"""The points of the limit state that lie nearest the origin of the scores, each within its own neighbourhood."""

from dataclasses import dataclass
from functools import cache, partial
from operator import attrgetter

import numpy as np
import scipy

from bayespipe.reliability.descent import Linearised, descend
from bayespipe.reliability.problem import Problem
from bayespipe.support.arrays import Floats

REACH = 8.0
"""A branch that does not change sign within this distance is taken never to."""
RADII = np.array([0.4, 0.8, 1.3, 2.0, 2.8, 3.7, 4.8, 6.2, REACH])
RANDOM_RAYS, MOST_STARTS, RAY_HALVINGS, ANCHORS = 48, 10, 10, 5
NEAREST_STARTS = 0.85  # the cosine between them
SAME_POINT, REPEAT = 0.05, 1e-3
ON_BOUNDARY = 1e-5  # in scores


@dataclass(frozen=True, eq=False)
class DesignPoint:
    z_scores: Floats
    beta: float
    alpha: Floats
    """The unit vector into the failure domain."""
    slope: float
    """The length of the gradient of g."""
    branch: str
    faces: tuple[tuple[float, Floats], ...] = ()
    """At a corner of a parallel set, the beta and alpha of each branch that meets there."""


@dataclass(frozen=True)
class Found:
    """At one age."""

    points: list[DesignPoint]
    """The nearest first."""
    failed_at_origin: bool
    lost: bool = False
    """Whether g is known to change sign somewhere that no point was found for."""


def design_points(problem: Problem, ages: Floats) -> list[Found]:
    by_branch = {name: _of_branch(problem, name, ages) for name in problem.limit.branches}
    if len(by_branch) == 1:
        return next(iter(by_branch.values()))
    found = []
    for index, age in enumerate(ages):
        here = {name: along[index] for name, along in by_branch.items()}
        cuts = [_of_cut_set(problem, age, {name: here[name] for name in cut}) for cut in problem.limit.cut_sets]
        # Where the origin has failed, a cut set that stays failed within reach leaves nothing to find.
        failed = [cut for cut in cuts if cut.failed_at_origin]
        if any(not cut.points and not cut.lost for cut in failed):
            found.append(Found([], True))
        else:
            points = _distinct([point for cut in cuts for point in cut.points])
            found.append(Found(points, bool(failed), any(cut.lost for cut in cuts)))
    return found


def _distinct(points: list[DesignPoint]) -> list[DesignPoint]:
    kept: list[DesignPoint] = []
    for point in sorted(points, key=attrgetter("beta")):
        if all(max(map(abs, (point.z_scores - other.z_scores).tolist())) > SAME_POINT for other in kept):
            kept.append(point)
    return kept


def _of_branch(problem: Problem, name: str, ages: Floats) -> list[Found]:
    """Search widely at a few ages, follow what is found to the others, and search widely again where that fails."""
    linearised, count = partial(problem.linearised, problem.limit.branches[name]), len(problem.random)
    at_origin, gradient = linearised(ages, np.zeros((count, len(ages))))
    points: list[list[DesignPoint]] = [[] for _ in ages]
    crosses = np.zeros(len(ages), dtype=bool)

    def solve(owner: np.ndarray, starts: Floats) -> None:
        ends = descend(linearised, ages[owner], starts, at_origin[owner])
        crosses[owner[ends.crossed]] = True
        # Starts at one age mostly end at one point, so a repeat is dropped before it is looked at singly.
        rows = np.flatnonzero(ends.converged)
        again = (np.diff(owner[rows]) == 0) & (np.abs(np.diff(ends.z_scores[rows], axis=0)).max(axis=1) < REPEAT)
        for row in np.delete(rows, 1 + np.flatnonzero(again)).tolist():
            point = DesignPoint(ends.z_scores[row], float(ends.beta[row]), ends.alpha[row], ends.slope[row], name)
            points[owner[row]].append(point)
        for index in set(owner.tolist()):
            if len(points[index]) > 1:
                points[index] = _distinct(points[index])

    def search(indices: np.ndarray) -> None:
        owner, starts = _crossings(linearised, ages[indices], at_origin[indices], gradient[:, indices])
        crosses[indices[owner]] = True
        solve(np.append(indices, indices[owner]), np.vstack([np.zeros((len(indices), count)), starts]))

    anchors = np.unique(np.linspace(0, len(ages) - 1, ANCHORS).round().astype(int))
    search(anchors)
    others = np.setdiff1d(np.arange(len(ages)), anchors)
    pairs = [
        (index, point.z_scores)
        for index, after in zip(others, np.searchsorted(anchors, others), strict=True)
        for point in [*points[anchors[after - 1]], *points[anchors[after]]]
    ]
    if pairs:
        solve(np.array([index for index, _ in pairs]), np.array([start for _, start in pairs]))
    if missing := [index for index in others if not points[index]]:
        search(np.array(missing))
    return [
        # Around a failed origin, the nearest way out is the one that counts.
        Found(found[-1:] if margin <= 0 else found, bool(margin <= 0), not found and bool(crossed or np.isnan(margin)))
        for found, margin, crossed in zip(points, at_origin, crosses, strict=True)
    ]


@cache
def _rays(count: int) -> Floats:
    rays = np.vstack([np.eye(count), -np.eye(count), np.random.default_rng(0).standard_normal((RANDOM_RAYS, count))])
    return rays / np.linalg.norm(rays, axis=1, keepdims=True)


def _crossings(linearised: Linearised, ages: Floats, at_origin: Floats, gradient: Floats) -> tuple[np.ndarray, Floats]:
    """Starts on the limit state, along well-separated rays from the origin, and the index of each one's age."""
    count = len(gradient)
    steepest = np.nan_to_num(-np.sign(at_origin) * gradient / np.linalg.norm(gradient, axis=0), posinf=0, neginf=0)
    rays = np.concatenate(
        [steepest.T[:, None], np.broadcast_to(_rays(count), (len(ages), *_rays(count).shape))], axis=1
    )
    probes = rays[:, :, None] * RADII[:, None]
    margins = linearised(np.repeat(ages, probes[0, ..., 0].size), probes.reshape(-1, count).T)[0]
    margins = margins.reshape(probes.shape[:3])
    changed = ((margins > 0) != (at_origin > 0)[:, None, None]) & ~np.isnan(margins)
    first, chosen = np.where(changed.any(axis=2), changed.argmax(axis=2), len(RADII)), []
    for index, (its_rays, step) in enumerate(zip(rays, first, strict=True)):
        left = step.copy()
        for _ in range(MOST_STARTS):
            if left[ray := left.argmin()] == len(RADII):
                break
            chosen.append((index, ray))
            left[its_rays @ its_rays[ray] > NEAREST_STARTS] = len(RADII)
    owner, ray = np.array(chosen, dtype=np.intp).reshape(-1, 2).T
    directions, near, far = rays[owner, ray], np.append(0, RADII)[first[owner, ray]], RADII[first[owner, ray]]
    for _ in range(RAY_HALVINGS if chosen else 0):
        middle = (near + far) / 2
        same = (linearised(ages[owner], directions.T * middle)[0] > 0) == (at_origin[owner] > 0)
        near, far = np.where(same, middle, near), np.where(same, far, middle)
    # The sound side, because past failure a margin may be flat.
    return owner, directions * np.where(at_origin[owner] > 0, near, far)[:, None]


def _of_cut_set(problem: Problem, age: float, branches: dict[str, Found]) -> Found:
    """The nearest points at which all these branches have failed."""
    if len(branches) == 1:
        return next(iter(branches.values()))
    sound = [found for found in branches.values() if not found.failed_at_origin]
    if any(not found.points for found in sound):
        return Found([], False, all(found.points or found.lost for found in sound))
    if not sound:
        exits = _distinct([point for found in branches.values() for point in found.points])
        return Found(exits[-1:], True, any(found.lost for found in branches.values()))

    @cache
    def planes(z_scores: tuple[float, ...]) -> tuple[Floats, Floats]:
        point = np.array(z_scores)[:, None]
        pairs = [problem.linearised(problem.limit.branches[name], age, point) for name in branches]
        return np.concatenate([margin for margin, _ in pairs]), np.hstack([gradient for _, gradient in pairs]).T

    def excess(z_scores: Floats) -> Floats:
        """How far each branch is from having failed, in scores."""
        margins, gradients = planes(tuple(z_scores))
        return margins / np.linalg.norm(gradients, axis=1).clip(1e-300)

    points, singles = [], [point for found in sound for point in found.points]
    for single in singles:
        if excess(single.z_scores).max() < ON_BOUNDARY:
            points.append(single)
            continue
        scale = np.linalg.norm(planes(tuple(single.z_scores))[1], axis=1).clip(1e-12)
        z_scores = scipy.optimize.minimize(
            lambda z_scores: (z_scores @ z_scores / 2, z_scores),
            single.z_scores,
            jac=True,
            method="SLSQP",
            constraints={
                "type": "ineq",
                "fun": lambda z_scores, scale=scale: -planes(tuple(z_scores))[0] / scale,
                "jac": lambda z_scores, scale=scale: -planes(tuple(z_scores))[1] / scale[:, None],
            },
            options={"ftol": 1e-11, "maxiter": 200},
        ).x
        distances = excess(z_scores)
        if abs(distances.max()) < ON_BOUNDARY:
            gradients, beta = planes(tuple(z_scores))[1][distances > -ON_BOUNDARY], float(np.linalg.norm(z_scores))
            slopes = np.linalg.norm(gradients, axis=1)
            faces = tuple((float(alpha @ z_scores), alpha) for alpha in -gradients / slopes[:, None])
            name = list(branches)[int(np.argmax(distances > -ON_BOUNDARY))]
            points.append(
                DesignPoint(z_scores, beta, z_scores / beta, slopes[0], name, faces if len(faces) > 1 else ())
            )
    return Found(_distinct(points), False, not points and _fails_within_reach(problem, age, list(branches)))


def _fails_within_reach(problem: Problem, age: float, branches: list[str]) -> bool:
    rays = _rays(len(problem.random))
    values = problem.values((rays[:, None] * RADII[:, None]).reshape(-1, rays.shape[1]).T)
    return bool(np.all([problem.limit.branches[name](age, values)[0] <= 0 for name in branches], axis=0).any())
