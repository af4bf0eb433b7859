"""A quick look before any method runs: is g defined, how finely must it be scanned, and do its formulas hold?"""

from dataclasses import dataclass, replace

import numpy as np

from bayespipe.errors import InputError
from bayespipe.physics.model import YOUNGEST_AGE
from bayespipe.reliability.paths import Paths
from bayespipe.reliability.problem import Problem
from bayespipe.study.quantities import RECORD_VARIABLES, quantity
from bayespipe.support.arrays import Floats

SAMPLES = 1024
FINER_STEPS = (557, 2063, 7639)  # primes, so that no period hides from two grids
WIDENINGS = (2.0, 3.0, 5.0)
FEWEST_FAILURES = 30
UNUSED = "The limit state does not use"
MOST_UNDEFINED, MOST_MISSED, MOST_RECOVERED, MOST_OUTSIDE = 0.01, 0.02, 0.02, 0.05


@dataclass(frozen=True)
class Survey:
    problem: Problem
    """With a grid fine enough for it."""
    resolved: bool
    """False if even the finest grid misses failures."""
    recovers: bool
    """Whether a failed sample can be sound again later, so that P(g(t) <= 0) understates having failed by t."""
    warnings: list[str]


def survey(problem: Problem, ages: Floats) -> Survey:
    """Its samples are always the same, so its findings do not depend on a seed."""
    _check_trends(problem, ages[-1])
    of_corrosion = _varying_corrosion(problem)
    varies, problem = problem.has_processes, replace(problem, frozen=True)
    z_scores = np.random.default_rng(0).standard_normal((len(problem.random), SAMPLES))
    failed_at = _failure_ages(problem, ages, z_scores, check=True)
    resolved = True
    if problem.limit.timed and not problem.monotone:
        for steps in FINER_STEPS:
            finer = replace(problem, steps=steps)
            truer = _failure_ages(finer, ages, z_scores)
            if resolved := _agree(failed_at, truer, ages, ages[-1] / problem.steps):
                break
            problem, failed_at = finer, truer
    # Where failure is rare, wider scatter shows what it looks like.
    plain = z_scores
    for widening in WIDENINGS:
        if (failed_at <= ages[-1]).sum() < FEWEST_FAILURES:
            z_scores = widening * plain
            failed_at = _failure_ages(problem, ages, z_scores)
    failed = failed_at <= ages[-1]
    chosen = z_scores[:, failed] if failed.any() else plain
    when = failed_at[failed].clip(0) if failed.any() else np.full(SAMPLES, ages[-1])
    recovers = varies or (not problem.monotone and failed.any() and _recovers(problem, ages, chosen, when))
    last_sound = (when - ages[-1] / problem.steps).clip(0)
    outside = _out_of_range(problem, last_sound, chosen, "failures" if failed.any() else "samples")
    warnings = [*_odd_inputs(problem), *of_corrosion, *outside]
    return Survey(replace(problem, frozen=False), resolved, bool(recovers), warnings)


def _check_trends(problem: Problem, last: float) -> None:
    model, ages = problem.limit.model, np.linspace(0, last, problem.steps + 1).clip(YOUNGEST_AGE)
    for trend in model.trends:
        for key, factor in (("mean", trend.mean), ("sd", trend.sd)):
            found = np.ones(1) if factor is None else factor.along(ages)
            signed = key == "mean" and not trend.lognormal and trend.name not in model.built_in_variables
            if (wrong := ~np.isfinite(found) | ((found < 0) & (not signed))).any():
                raise InputError(
                    f"variables.{problem.study.name_of(trend.name)}.trend.{key}: it is {found[wrong][0]:.3g} at age "
                    f"{ages[wrong][0].round(9):.3g}, and must be a finite factor{'' if signed else ' of 0 or more'}."
                )


def _varying_corrosion(problem: Problem) -> list[str]:
    lengths = zip(problem.random_names, problem.correlation_lengths, strict=True)
    names = [name for name, length in lengths if length < np.inf and name in problem.limit.model.corrosion_variables]
    if not names:
        return []
    return [
        f"With a correlation_length on {', '.join(names)}, the whole depth rises and falls with it, and a length fails "
        "at the first peak. That is not a rate that varies and adds up, and it overstates failure."
    ]


def _failure_ages(problem: Problem, ages: Floats, z_scores: Floats, *, check: bool = False) -> Floats:
    by_mode, undefined = Paths(problem, ages).failure_ages(z_scores)
    if check and undefined.mean() > MOST_UNDEFINED:
        example = problem.values(z_scores[:, undefined])[problem.random, 0]
        values = ", ".join(f"{name} = {value:.4g}" for name, value in zip(problem.random_names, example, strict=True))
        raise InputError(
            f"The limit state has no value for {undefined.mean():.0%} of samples, such as {values}. Look for the root, "
            "logarithm or fractional power of a negative number, and bound that variable with min or max."
        )
    return problem.limit.joined(by_mode)


def _agree(coarse: Floats, fine: Floats, ages: Floats, step: float) -> bool:
    """Whether the coarse grid finds nearly all that the fine one does: by each age, and at most a step later."""
    seen, there = (np.searchsorted(np.sort(failure_ages), ages, side="right") for failure_ages in (coarse, fine))
    last = ages[-1]
    if (seen < (1 - MOST_MISSED) * there - 1).any():
        return False
    levels = np.quantile(fine, [0.05, 0.2, 0.5, 0.9], method="lower")
    allowed = np.where(levels <= last, np.minimum(levels + step, last), levels + 0.01 * (levels - last))
    return bool(((coarse[:, None] <= allowed).sum(0) >= (1 - MOST_MISSED) * (fine[:, None] <= levels).sum(0)).all())


def _recovers(problem: Problem, ages: Floats, z_scores: Floats, failed_at: Floats) -> bool:
    values = problem.values(z_scores)
    for age in ages[:: -max(1, len(ages) // 40)]:
        failed = failed_at <= age
        sound = (problem.limit.margin(age, values[:, failed]) > 0).sum()
        if sound > max(1, MOST_RECOVERED * failed.sum()):
            return True
    return False


def _out_of_range(problem: Problem, ages: Floats, z_scores: Floats, what: str) -> list[str]:
    """One warning for each formula, judged just before the samples fail."""
    if not problem.limit.ranges:
        return []
    faults: dict[str, list[str]] = {}
    found = problem.limit.range_values(ages, problem.values(z_scores))
    for (formula, label, low, high), values in zip(problem.limit.ranges, found, strict=True):
        for side, bound, outside in (("under", low, values < low), ("over", high, values > high)):
            if outside.mean() > MOST_OUTSIDE:
                fault = f"{label} is {side} {bound:g} in {outside.mean():.0%} of {what}"
                faults.setdefault(formula, []).append(fault)
    alike: dict[str, list[str]] = {}
    for formula, listed in faults.items():
        alike.setdefault("; ".join(listed), []).append(formula)
    return [
        f"The {first} is used outside its range: {fault}." + "".join(f" So is the {other}." for other in others)
        for fault, (first, *others) in alike.items()
    ]


def _odd_inputs(problem: Problem) -> list[str]:
    study, warnings = problem.study, []
    for name, marginal, scale in zip(problem.limit.names, problem.marginals, problem.scales, strict=True):
        _, unit, (low, high) = quantity(name)
        mean = marginal.mean * scale
        if name in problem.limit.model.built_in_variables and mean and not low <= mean <= high:
            warnings.append(f"{name} is {mean:g}, which is unusual in {unit}. Check its unit.")
    if not study.eras and (
        spare := [name for name in study.variables if name not in (*problem.limit.names, *RECORD_VARIABLES)]
    ):
        warnings.append(f"{UNUSED} {', '.join(spare)}.")
    return warnings
