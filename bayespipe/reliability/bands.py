"""Run a method at many draws of the cohort means, and take the quantiles of what it gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from bayespipe.reliability.curve import Curve, Effort, governing_age, shortfall
from bayespipe.reliability.problem import Problem
from bayespipe.reliability.solution import Solution, with_service_life
from bayespipe.support.arrays import Floats
from bayespipe.support.outcome import QUANTILES
from bayespipe.support.threads import in_threads

MOST_LOST = 0.02
MOST_EFFORT = 25


@dataclass(frozen=True)
class Band:
    """The low end, the median and the high end, by age."""

    probability: Floats
    beta: Floats
    service_life: Floats
    """Infinite where it lies beyond the last age."""
    median: Curve


def band(
    problem: Problem, draws: Sequence[Mapping[str, float]], ages: Floats, method: str, effort: Effort, *, held: bool
) -> Band:
    """Each draw scales some inputs. All draws see the same samples, so sampling error moves the band and does not
    widen it. A band that is `held` to the effort's coefficient of variation is run again if it falls short. Any other
    has a small effort, whatever `samples` says.
    """
    acceptable = problem.study.acceptable_probability
    rough = replace(effort, rough=1, samples=effort.samples if held else None)

    def run(draw: Mapping[str, float]) -> Solution:
        return with_service_life(problem.scaled(draw), ages, method, rough)

    while True:
        found = in_threads(run, draws)
        curves = [solution.curve for solution in found]
        probability = _quantiles([curve.probability for curve in curves])
        errors = [curve.error for curve in curves if curve.error is not None]
        error = _quantiles(errors)[1] if errors else None
        at = governing_age(probability[1], acceptable)
        cov = 0.0 if error is None else error[at] / probability[1, at] if probability[1, at] > 0 else np.inf
        if cov <= effort.cov or not held or effort.samples or rough.rough > 1:
            break
        rough = replace(rough, rough=int(min(MOST_EFFORT, 1 + 1.3 * (cov / effort.cov) ** 2)))
    lost = np.mean([np.isnan(solution.service_life) or np.isnan(solution.curve.probability[at]) for solution in found])
    resolution = np.median([np.broadcast_to(curve.resolution, ages.shape) for curve in curves], axis=0)
    problems = shortfall(cov, effort, "Give more --samples.")
    if lost > MOST_LOST:
        problems.append(f"The method failed in {lost:.0%} of the draws. Use --method monte-carlo.")
    median = Curve(ages, probability[1].copy(), resolution, error, samples=curves[0].samples, problems=problems)
    probability[1:] = np.where(probability[1:] == 0, resolution, probability[1:])
    if curves[0].index is None:
        beta = -special.ndtri(np.minimum(probability[::-1], 1 - resolution))
    else:
        beta = _quantiles([curve.index for curve in curves])
    return Band(probability, beta, _quantiles([solution.service_life for solution in found]), median)


def _quantiles(draws: Sequence[Floats | float | None]) -> Floats:
    """Each is one of the draws, so an infinite life stays infinite. Where many draws have no result, there is none."""
    values = np.array(draws, dtype=float)
    missing = np.isnan(values).mean(axis=0) > MOST_LOST
    return np.where(missing, np.nan, np.nanquantile(np.where(missing, 0, values), QUANTILES, axis=0, method="nearest"))
