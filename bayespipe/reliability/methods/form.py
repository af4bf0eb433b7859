"""The first- and second-order reliability methods."""

from dataclasses import replace

import numpy as np
import scipy
from scipy import special

from bayespipe.reliability.curve import Curve, Effort, at_ages
from bayespipe.reliability.design_points import REACH, DesignPoint, Found, design_points
from bayespipe.reliability.half_spaces import HalfSpace, equivalent, union_beta
from bayespipe.reliability.problem import Problem
from bayespipe.support.arrays import Floats

DIFFERENCE = 1e-4
FLATTEST = 1e-3


def form(problem: Problem, ages: Floats, effort: Effort) -> Curve:
    """Hasofer and Lind's index for one limit state. A system of modes joins the half-spaces at all its points."""
    found = design_points(problem, ages)
    if len(problem.limit.modes) > 1:
        return curve_at_points(problem, ages, found)
    return curve_at_points(problem, ages, found, np.array([at.points[0].beta if at.points else np.nan for at in found]))


def sorm(problem: Problem, ages: Floats, effort: Effort) -> Curve:
    """Hohenbichler and Rackwitz's correction for curvature at each design point, over the union of all of them."""
    found = design_points(problem, ages)
    index, breitung = np.full((2, len(ages)), np.nan)
    for row, (age, at) in enumerate(zip(ages, found, strict=True)):
        curvatures = [_curvatures(problem, age, point) for point in at.points]
        for indices, asymptotic in ((index, False), (breitung, True)):
            spaces = [_corrected(*pair, asymptotic) for pair in zip(at.points, curvatures, strict=True)]
            # A farther point that is a saddle is dropped. The nearest one has to hold.
            if spaces and spaces[0] is not None:
                indices[row] = union_beta([space for space in spaces if space is not None])
    curve = curve_at_points(problem, ages, found, index)
    if (curved := np.isnan(index) & [bool(at.points) for at in found]).any():
        curve.problems.append(
            f"The limit state curves round the origin too tightly for SORM{at_ages(ages[curved], problem.timed)}. "
            "Use --method importance or subset."
        )
    return replace(curve, details=curve.details | {"breitung_probability": special.ndtr(-breitung)})


def _curvatures(problem: Problem, age: float, point: DesignPoint) -> Floats:
    """The principal ones, from differences of the exact gradient. Positive ones make the failure domain smaller."""
    tangents = scipy.linalg.null_space(point.alpha[None])
    if point.faces or not tangents.size:
        return np.zeros(0)
    z_scores = point.z_scores[:, None] + DIFFERENCE * np.hstack([tangents, -tangents])
    ahead, behind = np.hsplit(problem.linearised(problem.limit.branches[point.branch], age, z_scores)[1], 2)
    hessian = tangents.T @ (ahead - behind) / (2 * DIFFERENCE * point.slope)
    return np.linalg.eigvalsh((hessian + hessian.T) / 2) if np.isfinite(hessian).all() else np.array([np.nan])


def _corrected(point: DesignPoint, curvatures: Floats, asymptotic: bool) -> HalfSpace | None:
    """The half-space with the probability of the paraboloid. Around a failed origin, it is that of the safe side."""
    beta, alpha = equivalent(point)
    side, distance = (1 if beta >= 0 else -1), abs(beta)
    log_tail = special.log_ndtr(-distance)
    weight = distance if asymptotic else np.exp(-(distance**2) / 2 - log_tail) / np.sqrt(2 * np.pi)
    factors = 1 + side * weight * curvatures
    if not (factors > FLATTEST).all() or (log_probability := log_tail - np.log(factors).sum() / 2) >= 0:
        return None
    return -side * float(special.ndtri_exp(log_probability)), alpha


def curve_at_points(problem: Problem, ages: Floats, found: list[Found], index: Floats | None = None) -> Curve:
    """The curve of `index`, with the nearest design points, and with the ages that have none accounted for.

    By default the index is that of the union of the half-spaces at all of each age's points.
    """
    if index is None:
        index = np.array([union_beta(list(map(equivalent, at.points))) if at.points else np.nan for at in found])
    have, lost = np.array([bool(at.points) for at in found]), np.array([at.lost for at in found])
    beyond, failed = ~have & ~lost, np.array([at.failed_at_origin for at in found])
    index = np.where(lost, np.nan, np.where(beyond, np.where(failed, -REACH, REACH), index))
    z_scores, alphas = np.zeros((2, len(problem.random), len(ages)))
    for row in np.flatnonzero(have):
        nearest = found[row].points[0]
        z_scores[:, row], alphas[:, row] = nearest.z_scores, nearest.alpha
    values = np.where(have, problem.values(z_scores)[problem.random], np.nan)
    problems = []
    if lost.any():
        problems.append(
            f"The search did not reach a design point on the limit state{at_ages(ages[lost], problem.timed)}. "
            "Use --method subset."
        )
    elif not have.any():
        problems.append(
            f"No point of the limit state was found: g kept one sign to {REACH:g} deviations from the medians, so "
            "there is only a bound. Check the limit state, or use --method subset."
        )
    return Curve(
        ages,
        np.where(beyond & ~failed, 0.0, special.ndtr(-index)),
        float(special.ndtr(-REACH)),
        index=index,
        design_point=dict(zip(problem.random_names, values, strict=True)),
        alphas=dict(zip(problem.random_names, np.where(have, problem.importances(alphas), np.nan), strict=True)),
        details={"design_points_found": np.array([len(at.points) for at in found])},
        problems=problems,
    )
