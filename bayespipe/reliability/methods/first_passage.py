"""First passage from the expected crossings N(t) into failure, as a Poisson process or as a bound."""

import numpy as np
from scipy import special

from bayespipe.reliability.crossings import Motion, crossing_grid
from bayespipe.reliability.curve import Curve, Effort, at_ages
from bayespipe.reliability.design_points import design_points
from bayespipe.reliability.methods.form import curve_at_points
from bayespipe.reliability.methods.mean_deviation import LARGEST_INDEX, sampled_moments
from bayespipe.reliability.problem import Problem
from bayespipe.study.forward import FirstPassage
from bayespipe.support.arrays import Floats


def first_passage(problem: Problem, ages: Floats, effort: Effort) -> Curve:
    """1 - (1 - P(0)) exp(-N(t))."""
    grid, settings = crossing_grid(problem, ages, effort), problem.study.first_passage
    motion = _linearised(problem, grid) if settings is None else _whole_margin(problem, grid, settings, effort)
    details = motion.details()
    instantaneous = details["instantaneous_probability"]
    probability = instantaneous[0] - (1 - instantaneous[0]) * np.expm1(-details["expected_crossings"])
    so_far, warnings = np.maximum.accumulate(instantaneous), []
    if settings is None or settings.correlation is None:
        # Having failed by t is at least as likely as being failed at t. The Poisson form forgets that.
        probability = np.maximum(probability, so_far)
    elif (short := np.isin(grid, ages) & (probability < 0.9 * so_far) & (so_far > 1e-9)).any():
        warnings.append(
            f"A constant correlation is not a proper auto-covariance, and{at_ages(grid[short], True)} it gives less "
            "than the probability of being failed at that age alone. Give a correlation_length in its place."
        )
    return motion.result(ages, probability, warnings)


def phi2(problem: Problem, ages: Floats, effort: Effort) -> Curve:
    """P(0) + N(t), up to 1. The rate is that of FORM at t and t + dt as a parallel pair, in the limit of a small dt."""
    motion = _linearised(problem, crossing_grid(problem, ages, effort))
    return motion.result(ages, motion.details()["upper_bound"], [])


def _linearised(problem: Problem, grid: Floats) -> Motion:
    """Z = alpha(t) . U(t), from FORM at each age."""
    found = design_points(problem, grid)
    alphas = np.array([at.points[0].alpha if at.points else np.zeros(len(problem.random)) for at in found])
    return Motion.from_curve(
        curve_at_points(problem, grid, found),
        np.linalg.norm(np.diff(alphas, axis=0), axis=1),
        alphas**2 @ problem.score_speeds**2,
    )


def _whole_margin(problem: Problem, grid: Floats, settings: FirstPassage, effort: Effort) -> Motion:
    """Mahmoodian's way: R - S is one Gaussian process, with the sampled mean and deviation of the governing mode."""
    moments = sampled_moments(problem, grid, effort)[0]
    by_mode = moments.beta(lognormal=False)
    beta, steps = problem.limit.joined(by_mode), np.diff(grid)
    curve = Curve(grid, special.ndtr(-beta), index=beta)
    if np.isnan(beta).any():
        curve.problems.append(f"The margin has no mean or deviation{at_ages(grid[np.isnan(beta)], True)}.")
    if settings.correlation is None:
        return Motion(
            curve, -np.diff(beta) / steps, np.full(len(steps), np.sqrt(2) / (settings.correlation_length or 1))
        )
    # Cov(s, t) = rho sd(s) sd(t) between any two ages, but sd(t)^2 at one (its Eq 6.14).
    governing = (by_mode == beta).argmax(axis=0)[1:], np.arange(len(steps))
    deviation, rho = moments.margin[1], settings.correlation
    growth = np.nan_to_num((2 * np.diff(deviation) / (deviation[:, 1:] + deviation[:, :-1]))[governing] / steps)
    middle = ((beta[1:] + beta[:-1]) / 2).clip(-LARGEST_INDEX, LARGEST_INDEX)
    drift = -np.diff(beta) / steps - (1 - rho) * middle * growth
    return Motion(curve, drift, np.sqrt(rho * (1 - rho)) * np.abs(growth))
