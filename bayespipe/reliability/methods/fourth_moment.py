"""PHI2++ (Zhang et al. 2024): the bound P(0) + the expected crossings, with the margin as a cubic of a normal process.

The cubic has the margin's first four moments at each age, which come from weighted Sobol points.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from bayespipe.reliability.crossings import Motion, crossing_grid
from bayespipe.reliability.curve import Curve, Effort, at_ages
from bayespipe.reliability.hermite import FARTHEST, KURTOSES, Hermite
from bayespipe.reliability.methods.designs import SOBOL
from bayespipe.reliability.problem import Problem
from bayespipe.support.arrays import Floats
from bayespipe.support.threads import in_threads

Form = Callable[[Floats], Floats]
BLOCKS, BLOCK, ROUGH_BLOCK, LARGEST_BLOCK = 4, 1024, 128, 4096
PILOT_AGES, PILOT_TAIL = 12, 0.005
NUDGE = 1e-4  # in scores
AGES_AT_ONCE = 64
MOST_STRAINED = 0.1  # of the crossings
LEAST_RATIO = 1e-12
AS_WRITTEN = "g"
# Moments depend on how a margin is written, and a built-in 1 - S/R has none if S has no bound as the wall goes. These
# all fail when it does, and are floored well past failure.
FORMS: dict[str, Form] = {
    "1 - S/R": lambda g: g.clip(-1),
    "ln(R/S)": lambda g: -np.log((1 - g).clip(LEAST_RATIO, math.e)),
    "R/S - 1": lambda g: g / (1 - g).clip(LEAST_RATIO),
}


def phi2_plus(problem: Problem, ages: Floats, effort: Effort) -> Curve:
    grid = crossing_grid(problem, ages, effort)
    wanted = effort.samples or BLOCKS * (ROUGH_BLOCK * effort.rough or BLOCK)
    size = min(LARGEST_BLOCK, 1 << (wanted // BLOCKS).bit_length() - 1)
    name = _best_form(problem, grid[-1])
    form = FORMS.get(name, lambda g: g)
    # Sums are taken about the medians, so that a small scatter is not lost in rounding.
    centre = form(problem.margin(grid, np.zeros((len(problem.random), len(grid)))))

    def group(first: int) -> Floats:
        blocks = range(first, -(-wanted // size), BLOCKS)
        return np.sum([_sums(problem, grid, form, centre, effort.generator(block), size) for block in blocks], axis=0)

    groups = np.array(in_threads(group, range(BLOCKS)))
    motion, strained = _motion(grid, centre, groups.sum(axis=0))
    left_out = [_motion(grid, centre, groups.sum(axis=0) - one)[0].details()["upper_bound"] for one in groups]
    bound, warnings = motion.details()["upper_bound"], []
    last = int(
        np.searchsorted(grid, ages[motion.result(ages, bound, []).governing(problem.study.acceptable_probability)])
    )
    if np.diff(bound, prepend=0)[: last + 1] @ strained[: last + 1] > MOST_STRAINED * bound[last] > 1e-12:
        warnings.append(
            f"Four moments do not describe this margin: it is too far from normal{at_ages(grid[strained], True)}. "
            "Use --method phi2 or monte-carlo."
        )
    curve = motion.result(ages, bound, warnings, np.std(left_out, axis=0) * np.sqrt(BLOCKS - 1))  # the jackknife
    return replace(curve, samples=-(-wanted // size) * size, parameters={"margin": name})


def _best_form(problem: Problem, last: float) -> str:
    """That whose cubic comes nearest to a pilot sample, at failure or as near to it as the sample reaches."""
    if not problem.limit.model.built_in:
        return AS_WRITTEN
    values = problem.values(SOBOL.draw(np.random.default_rng(0), len(problem.random), 2 * BLOCK))
    margins = problem.limit.margin_by_age(last * np.linspace(0, 1, PILOT_AGES + 1)[1:], values)
    level = np.clip(0, *np.quantile(margins, [PILOT_TAIL, 1 - PILOT_TAIL], axis=1))
    seen = -special.ndtri((margins <= level[:, None]).mean(axis=1).clip(PILOT_TAIL, 1 - PILOT_TAIL))

    def misfit(name: str) -> float:
        transformed = FORMS[name](margins) - FORMS[name](level)[:, None]
        mean, deviation, skewness, kurtosis = _standardised(
            np.array([(transformed**n).mean(axis=1) for n in (1, 2, 3, 4)])
        )
        return float(
            np.nan_to_num((Hermite.from_moments(skewness, kurtosis).beta(mean / deviation)[0] - seen) ** 2, nan=1).sum()
        )

    return min(FORMS, key=misfit)


def _sums(problem: Problem, grid: Floats, form: Form, centre: Floats, rng: np.random.Generator, size: int) -> Floats:
    """By age, weighted sums of: the margin's powers from 0 to 4, its squared change since the age before, and its
    squared rate of change through the variables that are processes.
    """
    count, speeds = len(problem.random), problem.score_speeds
    # Points are spread wider than the scatter and weighted back, since the fourth moment lies in the tails.
    plain = SOBOL.draw(rng, count, size)
    z_scores = plain * np.sqrt(1 + 2 / max(count, 2))
    weights, values = np.exp((plain**2 - z_scores**2).sum(axis=0) / 2), problem.values(z_scores)
    time = NUDGE / (speeds.max() or 1)
    moved = problem.values(z_scores + time * speeds[:, None] * rng.choice([-1, 1], z_scores.shape))
    sums = np.zeros((7, len(grid)))
    for start in range(0, len(grid), AGES_AT_ONCE):
        rows = np.arange(max(start - 1, 0), min(start + AGES_AT_ONCE, len(grid)))
        margins = form(problem.limit.margin_by_age(grid[rows], values))
        apart = margins - centre[rows, None]
        square = apart * apart
        sums[1:5, rows] = [np.einsum("an,n->a", power, weights) for power in (apart, square, square * apart, square**2)]
        sums[5, rows[1:]] = np.einsum("an,n->a", np.diff(apart, axis=0) ** 2, weights)
        if problem.has_processes:
            rates = (form(problem.limit.margin_by_age(grid[rows], moved)) - margins) / time
            sums[6, rows] = np.einsum("an,n->a", rates**2, weights)
    sums[0] = weights.sum()
    return sums


def _standardised(powers: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The mean, deviation, skewness and kurtosis, from the means of four powers. With no scatter, a normal's shape."""
    mean, second, third, fourth = powers
    variance = (second - mean**2).clip(0)
    skewness = (third - 3 * mean * second + 2 * mean**3) / variance**1.5
    kurtosis = (fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**4) / variance**2
    return mean, np.sqrt(variance), np.where(variance == 0, 0, skewness), np.where(variance == 0, 3, kurtosis)


def _motion(grid: Floats, centre: Floats, sums: Floats) -> tuple[Motion, np.ndarray]:
    """Also the ages at which the moments are beyond the cubic's reach."""
    means = sums / sums[0]
    shift, deviation, skewness, kurtosis = _standardised(means[1:5])
    cubic = Hermite.from_moments(skewness, kurtosis)
    beta, beyond = cubic.beta(
        np.where(deviation == 0, np.where(centre > 0, 1, -1) * FARTHEST, (centre + shift) / deviation)
    )
    # The variance of the standardised margin's rate is that of its change of shape, and `gain` times that of Z'.
    gain = np.einsum("n,na->a", [1, 2, 3], cubic.terms**2)
    change = (means[5, 1:] - np.diff(shift) ** 2 - np.diff(deviation) ** 2) / (deviation[1:] * deviation[:-1])
    turns = np.sqrt(2 * (change - (np.diff(cubic.terms) ** 2).sum(axis=0)).clip(0) / (gain[1:] + gain[:-1]))
    curve = Curve(grid, special.ndtr(-beta), index=beta)
    if np.isnan(beta).any():
        curve.problems.append(f"The margin has no moments{at_ages(grid[np.isnan(beta)], True)}. Use --method phi2.")
    wander = np.where(deviation == 0, 0, means[6] / (gain * deviation**2))
    return Motion.from_curve(curve, turns, wander), beyond | (kurtosis < KURTOSES[0]) | (kurtosis > KURTOSES[1])
