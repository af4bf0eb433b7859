"""Damage as a gamma process: P(t) = E[Q(shape(t), rate x critical damage)], over the other variables.

The damage is the pit depth where age acts through the pit alone, and otherwise the margin lost since age 0.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from bayespipe.errors import InputError
from bayespipe.reliability.curve import AIM, Curve, Effort, at_ages, none_seen_bound, shortfall, worst_cov
from bayespipe.reliability.methods.designs import FEWEST_BLOCKS, SOBOL
from bayespipe.reliability.methods.gamma_fit import by_likelihood, by_moments
from bayespipe.reliability.paths import Paths
from bayespipe.reliability.problem import Problem
from bayespipe.study.forward import GammaProcess
from bayespipe.support.arrays import Floats
from bayespipe.support.threads import in_threads

SAMPLES, ROUGH_SAMPLES, MOST_SAMPLES = 2**13, 2**9, 2**19
DEPTH_STEPS, HALVINGS = 1000, 8
NEGLIGIBLE_TAIL = 1e-16
DIFFERENCE = 1e-3  # in standard deviations


def taylor_moments(problem: Problem, ages: Floats) -> tuple[Floats, Floats]:
    """The damage's mean to second order and variance to first, about the means (Mahmoodian 2013, Eq 4.22, 4.23)."""
    (means, deviations), random = problem.moments, problem.random

    def at(shift: Floats) -> Floats:
        return problem.limit.damage(ages, np.repeat((means + shift)[:, None], len(ages), axis=1))

    centre, root = at(0 * means), deviations[random, None] * np.linalg.cholesky(problem.correlation)
    mean = centre[0].copy()
    for column in root.T:
        shift = np.zeros(len(means))
        shift[random] = DIFFERENCE * column
        mean += column @ (at(shift) - at(-shift))[1 + random] / (4 * DIFFERENCE)
    return mean, ((root.T @ centre[1 + random]) ** 2).sum(axis=0)


def fitted_process(problem: Problem, settings: GammaProcess) -> tuple[float, float]:
    if settings.shape is not None and settings.rate is not None:
        return settings.shape, settings.rate
    if settings.step:
        ages = np.arange(0, settings.until * (1 + 1e-12), settings.step)
        paths = [(ages, problem.limit.damage(ages, np.repeat(problem.moments[0][:, None], len(ages), axis=1))[0])]
    else:
        paths = [(np.append(0, pit.ages), np.append(0, pit.depths)) for pit in settings.inspections or []]
    spans = np.concatenate([np.diff(ages**settings.exponent) for ages, _ in paths])
    gains = np.concatenate([np.diff(damage) for _, damage in paths])
    return (by_moments if settings.way == "moments" else by_likelihood)(spans, gains)


def gamma_process(problem: Problem, ages: Floats, effort: Effort) -> Curve:
    if problem.has_processes:
        raise InputError("The gamma process takes no variable with a correlation_length. Use --method monte-carlo.")
    settings, warnings = problem.study.gamma or GammaProcess(), []
    parameters: dict[str, float | str] = {"damage": "pit_depth" if problem.limit.damage_is_depth else "lost margin"}
    if problem.limit.model.process == "gamma":
        return _own_process(problem, ages, effort)
    if settings.way == "taylor":
        mean, variance = taylor_moments(problem, ages)
        if (falls := ~(mean >= -1e-9 * np.abs(mean).max())).any():
            raise InputError(f"The margin does not fall{at_ages(ages[falls], True)}, so there is no damage to model.")
        if not variance.any() and mean.any():
            raise InputError("The damage has no scatter. Give its variables some, or give a [gamma] table.")
        rate = np.where(variance > 0, mean / variance, 1)
        shape = np.where(variance > 0, mean.clip(0) * rate, 0)
    else:
        coefficient, constant_rate = fitted_process(problem, settings)
        shape, rate = coefficient * ages**settings.exponent, np.full(len(ages), constant_rate)
        parameters |= {"shape": coefficient, "rate": constant_rate, "exponent": settings.exponent}
        if settings.step:
            warnings.append("A gamma process fitted to a mean curve takes its scatter from gamma.step, not from data.")
    details = {"damage_mean": shape / rate, "damage_sd": np.sqrt(shape) / rate}
    curve = _integrated(problem, ages, effort, lambda _: (shape[:, None], rate[:, None]))
    return replace(curve, details=details, parameters=parameters | {"estimator": settings.way}, warnings=warnings)


def _own_process(problem: Problem, ages: Floats, effort: Effort) -> Curve:
    """The study's corrosion is a gamma process already: its mean is the law, and its scale `pit_jump`."""

    def shape_and_rate(z_scores: Floats) -> tuple[Floats, Floats]:
        values = problem.values(z_scores)
        rate = 1 / values[[problem.limit.names.index("pit_jump")]]
        return rate * [problem.limit.damage(age, values)[0] for age in ages], rate

    return replace(_integrated(problem, ages, effort, shape_and_rate), parameters={"damage": "pit_depth"})


def _integrated(
    problem: Problem, ages: Floats, effort: Effort, law: Callable[[Floats], tuple[Floats, Floats]]
) -> Curve:
    """`law` gives the shape and the rate by age and sample."""

    def block(job: tuple[int, int]) -> Floats:
        z_scores = SOBOL.draw(effort.generator(*job), len(problem.random), job[1])
        shape, rate = law(z_scores)
        deepest = np.nanmax(
            np.append(special.gammainccinv(shape.max(axis=1), NEGLIGIBLE_TAIL) / rate.min(axis=1), 1e-6)
        )
        critical = _critical_damage(problem, z_scores, deepest)
        return np.where(critical > 0, np.where(shape > 0, special.gammaincc(shape, rate * critical), 0), 1).mean(axis=1)

    wanted = effort.samples or ROUGH_SAMPLES * effort.rough or SAMPLES
    while True:
        size = SOBOL.block_size(wanted)
        found = np.array(in_threads(block, [(index, size) for index in range(max(FEWEST_BLOCKS, wanted // size))]))
        probability, error = found.mean(axis=0), found.std(axis=0, ddof=1) / np.sqrt(len(found))
        cov = worst_cov(probability, error, problem.study.acceptable_probability)
        if effort.samples or effort.rough or not AIM * effort.cov < cov < np.inf or wanted >= MOST_SAMPLES:
            break
        wanted *= 8
    return Curve(
        ages,
        np.maximum.accumulate(probability),
        # Failure when new is counted, not integrated, and is no likelier than failure later.
        probability[probability > 0].min(initial=float(none_seen_bound(size * len(found)))),
        error,
        samples=size * len(found),
        problems=shortfall(cov, effort, "Give more --samples."),
    )


def _critical_damage(problem: Problem, z_scores: Floats, deepest: float) -> Floats:
    if not problem.limit.damage_is_depth:
        return problem.margin(0.0, z_scores)
    by_depth = replace(problem, limit=problem.limit.by_depth, steps=1)
    # Close steps where the pits are, and wide ones out to the far tail.
    paths = Paths(by_depth, np.geomspace(deepest / 1e4, deepest, DEPTH_STEPS))
    critical = by_depth.limit.joined(paths.failure_ages(z_scores, HALVINGS)[0])
    return np.where(critical > deepest, np.inf, critical)
