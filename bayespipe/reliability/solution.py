"""Run a method, and add what every method's result has: the service life, the modes, and a second opinion."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from bayespipe.errors import InputError
from bayespipe.physics.systems import fold
from bayespipe.reliability.curve import Curve, Effort, age_reaching, at_ages
from bayespipe.reliability.methods import METHODS
from bayespipe.reliability.paths import Paths
from bayespipe.reliability.problem import GRID_STEPS, Problem
from bayespipe.reliability.survey import survey
from bayespipe.support.arrays import Floats

BRACKET_STEPS = 24
CHECK_SAMPLES, FEWEST_CHECK_SAMPLES, CHECK_POINTS = 8192, 1024, 2_000_000
BOUNDS = ("phi2", "phi2++")
TOLERATED_RATIO, TOLERATED_ERRORS = 1.15, 4.0


@dataclass(frozen=True)
class Solution:
    problem: Problem
    curve: Curve
    service_life: float
    """Infinite if no age reaches the acceptable probability, and NaN if the method failed before one did."""
    service_life_error: float = np.nan
    instantaneous: bool = False
    """Whether the curve may understate the probability of having failed by each age."""


def solve(problem: Problem, ages: Floats, method: str, effort: Effort) -> Solution:
    chosen = METHODS[method]
    if chosen.needs_age and not problem.timed:
        raise InputError(f"--method {method} needs a limit state that changes with age, and this one has no t.")
    if not len(problem.random) and method != "gamma":  # which brings scatter of its own
        raise InputError("No variable of the limit state has any scatter. Give one a distribution, and sd or cov.")
    found = survey(problem, ages)
    problem = found.problem
    solution = with_service_life(problem, ages, method, effort)
    curve, warnings = solution.curve, list(found.warnings)
    if len(problem.limit.modes) > 1 and not curve.modes:
        curve = _with_modes(problem, curve, method, effort)
    instantaneous = found.recovers and not chosen.cumulative
    if instantaneous:
        warnings.append(
            "The margin can recover, and this method gives the probability of being failed at each age. Having failed "
            "by that age is more likely, and the service life shorter. Use --method monte-carlo or subset."
        )
    if solution.service_life == 0 and problem.timed:
        warnings.append("The acceptable probability is already passed when new.")
    if chosen.cumulative and not found.resolved:
        curve.problems.append("The limit state changes too quickly with age to be followed. Give an earlier --until.")
    curve.warnings.extend([*_clustering(problem, curve, method), *_second_opinion(problem, curve, method, effort)])
    curve.warnings.extend(warnings)
    return replace(solution, curve=curve, instantaneous=instantaneous)


def with_service_life(problem: Problem, ages: Floats, method: str, effort: Effort) -> Solution:
    """Where the ages are far apart, the method runs again between the two that hold the service life."""
    run, acceptable = METHODS[method].run, problem.study.acceptable_probability
    curve = near = run(problem, ages, effort)
    life = age_reaching(ages, curve.probability, acceptable)
    if problem.timed and 0 < life < np.inf:
        late = int(np.searchsorted(ages, life))
        early = ages[late - 1] if late else 0.0
        if ages[late] - early > max(min(1, life / 10), 1.01 * ages[-1] / GRID_STEPS):
            near = run(problem, np.linspace(early, ages[late], BRACKET_STEPS + 1), effort)
            life = min(age_reaching(near.ages, near.probability, acceptable), ages[late])
    if near.error is None or not 0 < life < np.inf:
        return Solution(problem, curve, life)
    sooner, later = (age_reaching(near.ages, near.probability + sign * near.error, acceptable) for sign in (1, -1))
    return Solution(problem, curve, life, (later - sooner) / 2 if np.isfinite(later) else life - sooner)


def _with_modes(problem: Problem, curve: Curve, method: str, effort: Effort) -> Curve:
    """For methods that do not follow every mode in each sample. Shares need paths, so they come from a short subset
    simulation, where that describes the same process.
    """
    alone, shares, unknown = {}, curve.shares, np.full(len(curve.ages), np.nan)
    for name, limit in problem.limit.alone.items():
        try:
            alone[name] = METHODS[method].run(replace(problem, limit=limit), curve.ages, effort).probability
        except InputError:  # such as a mode with no damage for a gamma process
            alone[name] = unknown
    if not shares and method not in ("gamma", "yearly"):
        with suppress(InputError):  # paths too long to sample
            shares = METHODS["subset"].run(problem, curve.ages, Effort(effort.seed, rough=1)).shares
    return replace(curve, modes=alone, shares=shares or dict.fromkeys(alone, unknown))


def simple_bounds(problem: Problem, modes: dict[str, Floats]) -> dict[str, Floats]:
    """What the modes' own probabilities say of the system's: under any dependence, and under none."""
    system, of_mode = problem.limit.system, modes.__getitem__
    return {
        "low": fold(system, of_mode, np.maximum, lambda one, other: np.maximum(one + other - 1, 0)),
        "high": fold(system, of_mode, lambda one, other: np.minimum(one + other, 1), np.minimum),
        "independent": fold(system, of_mode, lambda one, other: one + other - one * other, np.multiply),
    }


def _clustering(problem: Problem, curve: Curve, method: str) -> list[str]:
    """A count of crossings takes no account of one length crossing again and again."""
    if method not in BOUNDS:
        return []
    at = curve.governing(problem.study.acceptable_probability)
    least, bound = curve.details["instantaneous_probability"][: at + 1].max(), curve.probability[at]
    notes = []
    if problem.has_processes and bound > TOLERATED_RATIO * least > 0:
        loose = ", and loose where variables that are drawn once make the same lengths cross many times"
        why = "" if np.isfinite(problem.correlation_lengths).all() else loose
        notes.append(
            f"This is an upper bound{why}. It is {bound:.2g}{at_ages(curve.ages[[at]], True)}, and the lower bound, "
            f"from the worst age alone, is {least:.2g}. --method monte-carlo or subset finds the value between."
        )
    if (full := curve.probability >= 1).any():
        notes.append(f"The bound reaches 1: from age {curve.ages[full][0]:g} it says nothing.")
    return notes


def _second_opinion(problem: Problem, curve: Curve, method: str, effort: Effort) -> list[str]:
    """An approximation is held against a little sampling, at the age that matters most."""
    if method in ("form", "sorm", "mean-deviation", "mean-deviation-lognormal"):
        referee = "importance"
    elif method in (*BOUNDS, "first-passage") or curve.parameters.get("estimator") == "taylor":
        referee = "monte-carlo"
    else:
        return []
    at = curve.governing(problem.study.acceptable_probability)
    try:
        points = len(Paths(problem, curve.ages[[at]]).grid) if referee == "monte-carlo" else 1
        samples = int(np.clip(CHECK_POINTS // points, FEWEST_CHECK_SAMPLES, CHECK_SAMPLES))
        check = METHODS[referee].run(problem, curve.ages[[at]], Effort(effort.seed, samples, rough=1))
    except InputError:  # paths too long to sample
        return []
    assert check.error is not None
    ours, sampled, error = curve.probability[at], check.probability[0], check.error[0]
    if sampled == 0:
        agrees = not ours > 2 * check.reported[0]
    else:
        agrees = (
            not abs(ours - sampled) > TOLERATED_ERRORS * error or 1 / TOLERATED_RATIO < ours / sampled < TOLERATED_RATIO
        )
    if agrees:
        return []
    seen = f"about {sampled:.2g}" if sampled else f"under {check.reported[0]:.1g}"
    return [
        f"This method is a poor approximation here. It gives {ours:.2g}{at_ages(curve.ages[[at]], problem.timed)}, "
        f"where sampling gives {seen}. Use --method {referee}."
    ]
