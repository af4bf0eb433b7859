"""Count failures among samples, a block at a time, so that memory does not grow with their number."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayespipe.reliability.curve import AIM, Curve, Effort, none_seen_bound, shortfall, undefined_notes, worst_cov
from bayespipe.reliability.methods.designs import RANDOM, Design
from bayespipe.reliability.paths import Paths
from bayespipe.reliability.problem import Problem
from bayespipe.support.arrays import Floats
from bayespipe.support.threads import in_threads

FIRST_SAMPLES, FIRST_PROCESS_PATHS = 100_000, 10_000
ROUGH_SHARE = 5  # a rough run has this many times fewer
MOST_SAMPLES, MOST_EVALUATIONS = 20_000_000, 400_000_000
BLOCKS_AT_ONCE = 256
MOST_SCORES = 2_000_000  # in one block
_ADVICE = "Give more --samples, or use --method subset or importance."


class Tally(NamedTuple):
    counts: Floats
    """Row by age. The first row is the system's."""
    undefined: int


@dataclass
class Totals:
    design: Design
    counts: Floats | float = 0.0
    squares: Floats | float = 0.0
    undefined: int = 0
    samples: int = 0
    blocks: int = 0

    @property
    def shares(self) -> Floats:
        return np.asarray(self.counts) / self.samples

    @property
    def error(self) -> Floats:
        mean = self.shares[0]
        if not self.design.stratified:
            return np.sqrt(mean * (1 - mean) / self.samples)
        # Blocks that happen to agree do not show that the error is under one sample.
        spread = np.maximum(self.squares / self.blocks - mean**2, 0) / max(self.blocks - 1, 1)
        return np.sqrt(np.maximum(spread, (mean > 0) * (mean < 1) / self.samples**2))


def counts_by_age(failure_ages: Floats, ages: Floats, weights: Floats | None = None) -> Floats:
    failed = failure_ages <= ages[-1]
    bins = np.searchsorted(ages, failure_ages[failed])
    return np.bincount(bins, None if weights is None else weights[failed], len(ages)).cumsum(dtype=float)


def counts_by_cause(by_mode: Floats, system: Floats, ages: Floats) -> list[Floats]:
    """The system's failures, by the mode whose failure brought each about. Modes that fail together share it."""
    decisive = by_mode.clip(0) == system.clip(0)
    return [counts_by_age(system, ages, weights) for weights in decisive / decisive.sum(axis=0).clip(1)]


def _sample(
    tally: Callable[[Floats], Tally],
    dimensions: int,
    design: Design,
    effort: Effort,
    cov_of: Callable[[Totals], float],
    most: int,
    first: int = FIRST_SAMPLES,
) -> Totals:
    wanted = effort.samples or first // ROUGH_SHARE * effort.rough or min(first, most)
    size, totals = min(design.block_size(wanted), 1 << (MOST_SCORES // dimensions).bit_length()), Totals(design)

    def block(job: tuple[int, int]) -> Tally:
        return tally(design.draw(effort.generator(job[0]), dimensions, job[1]))

    while True:
        while totals.samples < wanted:
            starts = range(totals.samples, min(wanted, totals.samples + BLOCKS_AT_ONCE * size), size)
            sizes = [size if design.stratified else min(size, wanted - start) for start in starts]
            for count, found in zip(sizes, in_threads(block, enumerate(sizes, totals.blocks)), strict=True):
                totals.counts += found.counts
                totals.squares += (found.counts[0] / count) ** 2
                totals.undefined += found.undefined
                totals.samples += count
                totals.blocks += 1
        excess = cov_of(totals) / (AIM * effort.cov)
        if effort.samples or effort.rough or excess <= 1 or wanted >= most:
            return totals
        wanted = min(most, int(totals.samples * min(10, 1.1 * excess**2)))


def _most_samples(problem: Problem, evaluations: int) -> int:
    return MOST_SAMPLES if problem.monotone else min(MOST_SAMPLES, MOST_EVALUATIONS // evaluations)


def sampled_paths(problem: Problem, ages: Floats, effort: Effort, design: Design = RANDOM) -> Curve:
    """The share of samples that have failed by each age, at whatever time before it."""
    paths, limit, acceptable = Paths(problem, ages), problem.limit, problem.study.acceptable_probability

    def tally(z_scores: Floats) -> Tally:
        by_mode, undefined = paths.failure_ages(z_scores)
        system = limit.joined(by_mode)
        rows = [counts_by_age(system, ages)]
        if len(by_mode) > 1 and not effort.rough:
            rows += [
                *(counts_by_age(mode_ages, ages) for mode_ages in by_mode),
                *counts_by_cause(by_mode, system, ages),
            ]
        return Tally(np.array(rows), int(undefined.sum()))

    def cov_of(totals: Totals) -> float:
        return worst_cov(totals.shares[0], totals.error, acceptable)

    first = FIRST_PROCESS_PATHS if problem.has_processes else FIRST_SAMPLES
    totals = _sample(tally, paths.dimensions, design, effort, cov_of, _most_samples(problem, len(paths.grid)), first)
    probability, *others = totals.shares
    alone, caused = others[: len(limit.modes)], others[len(limit.modes) :]
    problems, warnings = undefined_notes(totals.undefined / totals.samples, probability[-1], effort)
    return Curve(
        ages,
        probability,
        none_seen_bound(totals.samples),
        totals.error,
        samples=totals.samples,
        modes=dict(zip(limit.modes, alone, strict=False)),
        shares={name: cause / probability for name, cause in zip(limit.modes, caused, strict=False)},
        problems=shortfall(cov_of(totals), effort, _ADVICE) + problems,
        warnings=warnings,
    )


def yearly_recursion(problem: Problem, ages: Floats, effort: Effort) -> Curve:
    """F(t + 1) = F(t) + (1 - F(t)) Pf(t), from F(0) = 0, where Pf(t) = P(g(t) <= 0) (Kodikara and Ji 2016)."""
    years, limit = np.arange(max(1.0, np.ceil(ages[-1]))), problem.limit
    paths, acceptable = Paths(problem, years), problem.study.acceptable_probability

    def tally(z_scores: Floats) -> Tally:
        if problem.monotone:
            by_mode, undefined = paths.failure_ages(z_scores)
            return Tally(counts_by_age(limit.joined(by_mode), years)[None], int(undefined.sum()))
        values = problem.values(z_scores)
        counts, undefined = np.empty((1, len(years))), np.zeros(z_scores.shape[1], bool)
        for index, year in enumerate(years):
            margin = limit.margin(year, values)
            counts[0, index], undefined = (~(margin > 0)).sum(), undefined | np.isnan(margin)
        return Tally(counts, int(undefined.sum()))

    def summed(by_year: Floats) -> Floats:
        return np.interp(ages, np.arange(len(years) + 1), np.append(0, by_year.cumsum()))

    def curve(totals: Totals) -> tuple[Floats, Floats]:
        """The years share their samples, so their errors are added as if fully correlated."""
        sound = (1 - totals.shares[0]).clip(1e-16)
        survival = np.exp(summed(np.log(sound)))
        return 1 - survival, survival * summed(totals.error / sound)

    def cov_of(totals: Totals) -> float:
        return worst_cov(*curve(totals), acceptable)

    totals = _sample(tally, len(problem.random), RANDOM, effort, cov_of, _most_samples(problem, len(years)))
    probability, error = curve(totals)
    problems, warnings = undefined_notes(totals.undefined / totals.samples, totals.shares.max(), effort)
    return Curve(
        ages,
        probability,
        none_seen_bound(totals.samples / ages.clip(1)),
        error,
        samples=totals.samples,
        details={"yearly_hazard": np.interp(ages, years, totals.shares[0])},
        problems=shortfall(cov_of(totals), effort, "Give more --samples.") + problems,
        warnings=[
            "The yearly recursion draws every variable afresh each year. A pipe keeps its wall, strength and "
            "corrosion rate, so for one pipe this overstates failure.",
            *warnings,
        ],
    )
