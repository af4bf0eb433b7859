"""Subset simulation (Au and Beck), with adaptive conditional sampling (Papaioannou et al.).

The levels are set on the age at first failure, so one run gives the whole curve. The error is the spread of independent
runs, because the formula for one run ignores the correlation between levels and understates it.

Where the margin is flat, most samples tie. The ties are then ranked by their distance from the origin, which keeps the
levels nested around the failure region and moves the chains outwards until they leave the plateau.
"""

from typing import NamedTuple

import numpy as np

from bayespipe.reliability.curve import AIM, Curve, Effort, shortfall, undefined_notes, worst_cov
from bayespipe.reliability.methods.sampling import counts_by_age, counts_by_cause
from bayespipe.reliability.paths import Paths
from bayespipe.reliability.problem import Problem
from bayespipe.support.arrays import Floats
from bayespipe.support.threads import in_threads

CHAIN_LENGTH = 10
LEVEL_SAMPLES, ROUGH_LEVEL_SAMPLES, MOST_LEVEL_SAMPLES, MOST_SCORES = 10_000, 3000, 100_000, 4_000_000
FIRST_RUNS, ROUGH_RUNS, MOST_RUNS = 16, 4, 400
MOST_EVALUATIONS = 1_500_000_000
ACCEPTANCE = 0.44
HALVINGS = 6
FEWEST_SEEDS = 0.1  # of the chains. With fewer samples off a plateau, ties are ranked
FAINTEST_PLATEAU = 1e-9
# A curve is followed down to one of the first two, if its last age lies well above. Nothing goes under the third.
FAINTEST_ON_CURVE, FAINTEST_ROUGH, FAINTEST = 1e-8, 1e-6, 1e-15


class Run(NamedTuple):
    probabilities: Floats
    """By age: the system's, and then its parts by the mode that brought failure about."""
    floor: float
    """The least probability that this run could resolve."""
    undefined: float
    samples: int


def _run(paths: Paths, size: int, faintest: float, rng: np.random.Generator) -> Run:
    ages, limit, chains = paths.ages, paths.problem.limit, size // CHAIN_LENGTH

    z_scores = rng.standard_normal((paths.dimensions, size))
    (by_mode, flags), level, ceiling, spread = paths.failure_ages(z_scores, HALVINGS), 1.0, np.inf, 0.6
    found, samples, undefined = np.zeros((1 + len(by_mode), len(ages))), size, 0.0
    plateau, reach, last_floor = np.nan, 0.0, None
    while True:
        within, failed_at = ages <= ceiling, limit.joined(by_mode)
        counts = np.array([counts_by_age(failed_at, ages), *counts_by_cause(by_mode, failed_at, ages)])
        found[:, within] = level * counts[:, within] / size
        undefined = level * flags.mean() if within[-1] else undefined
        threshold = np.partition(failed_at, chains - 1)[chains - 1]
        below = np.flatnonzero(failed_at <= threshold)
        floor, reach = level / chains, reach if threshold == plateau else 0.0
        if len(below) > size / 2:
            below = np.flatnonzero(failed_at < threshold)
            if len(below) >= FEWEST_SEEDS * chains or threshold <= ages[0]:
                threshold, reach = np.nextafter(threshold, -np.inf), 0.0
            else:
                # Moving outwards and finding nothing is no evidence, so the bound stays where it was.
                last_floor = floor if len(below) or threshold != plateau else last_floor
                ranks = np.where(failed_at < threshold, np.inf, (z_scores**2).sum(axis=0) * (failed_at == threshold))
                plateau, reach = threshold, np.partition(ranks, -chains)[-chains]
                below = np.flatnonzero(ranks >= reach)
                if floor < FAINTEST_PLATEAU or len(below) > size / 2:
                    return Run(found, 3 * (last_floor or floor), undefined, samples)
        if threshold <= ages[0] or not len(below) or floor < max(FAINTEST, min(faintest, found[0, -1] / 1000)):
            return Run(found, 3 * floor, undefined, samples)
        level, seeds = level * len(below) / size, np.resize(rng.permutation(below), chains)
        ceiling = np.nextafter(threshold, -np.inf) if reach else threshold
        states = [(z_scores[:, seeds], by_mode[:, seeds], flags[seeds])]
        widths = z_scores[:, seeds].std(axis=1)[:, None]
        for step in range(1, CHAIN_LENGTH):
            here, width = states[-1], np.minimum(1, spread * widths.clip(0.05))
            proposed = np.sqrt(1 - width**2) * here[0] + width * rng.standard_normal(here[0].shape)
            there = (proposed, *paths.failure_ages(proposed, HALVINGS))
            moved_to = limit.joined(there[1])
            accepted = moved_to <= ceiling
            if reach:
                accepted |= (moved_to == threshold) & ((proposed**2).sum(axis=0) >= reach)
            point, failures, flag = (np.where(accepted, new, old) for new, old in zip(there, here, strict=True))
            states.append((point, failures, flag))
            spread = min(spread * np.exp((accepted.mean() - ACCEPTANCE) / np.sqrt(step)), 20)
        z_scores, by_mode, flags = (np.concatenate(part, axis=-1) for part in zip(*states, strict=True))
        samples += size - chains


def subset_simulation(problem: Problem, ages: Floats, effort: Effort) -> Curve:
    """`effort.samples` is the number at each level, over all the runs."""
    paths, acceptable = Paths(problem, ages), problem.study.acceptable_probability
    size, wanted = (ROUGH_LEVEL_SAMPLES, ROUGH_RUNS * effort.rough) if effort.rough else (LEVEL_SAMPLES, FIRST_RUNS)
    size = min(size if effort.samples is None else effort.samples // wanted, MOST_LEVEL_SAMPLES)
    size = max(min(size, MOST_SCORES // paths.dimensions) // CHAIN_LENGTH, 10) * CHAIN_LENGTH
    wanted = max(wanted, (effort.samples or 0) // size)
    faintest = FAINTEST_ROUGH if effort.rough else min(FAINTEST_ON_CURVE, acceptable / 1000)
    runs: list[Run] = []
    while True:
        runs += in_threads(lambda run: _run(paths, size, faintest, effort.generator(run)), range(len(runs), wanted))
        found, samples = np.array([run.probabilities[0] for run in runs]), sum(run.samples for run in runs)
        floor = max(run.floor for run in runs)
        probability, error = found.mean(axis=0), found.std(axis=0, ddof=1) / np.sqrt(len(runs))
        probability[probability < floor] = 0
        cov = worst_cov(probability, error, acceptable, whole_curve=True)
        cost = samples / len(runs) * (20 if problem.monotone else len(paths.grid))
        most = min(MOST_RUNS, int(MOST_EVALUATIONS / cost))
        if effort.samples or effort.rough or not AIM * effort.cov < cov < np.inf or len(runs) >= most:
            break
        wanted = min(most, int(len(runs) * min(4, 1.1 * (cov / (AIM * effort.cov)) ** 2)) + 1)
    problems, warnings = undefined_notes(float(np.mean([run.undefined for run in runs])), probability[-1], effort)
    system, *caused = np.sum([run.probabilities for run in runs], axis=0)
    return Curve(
        ages,
        probability,
        floor,
        error,
        samples=samples,
        shares={name: cause / system for name, cause in zip(problem.limit.modes, caused, strict=True)},
        parameters={"runs": len(runs)},
        problems=shortfall(cov, effort, "Check the limit state, or give more --samples.") + problems,
        warnings=warnings,
    )
