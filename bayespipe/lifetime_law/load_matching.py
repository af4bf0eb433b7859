"""Match constant peaks to the variables that vary in time, by simulating their paths.

A lifetime law must be cheap, so it follows no paths. As corrosion advances, a length fails at the worst load of its
last few years. That is taken as the worst of 1 + span / correlation_length draws, with one span found by this match.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import optimize

from bayespipe.errors import InputError
from bayespipe.lifetime_law.cohort import Cohort, Floats
from bayespipe.lifetime_law.equivalent_loads import peak_scores
from bayespipe.lifetime_law.law import Peaks
from bayespipe.physics.trends import COV
from bayespipe.reliability.paths import MOST_CORRELATION_LENGTHS, Paths
from bayespipe.reliability.problem import Problem
from bayespipe.support.threads import in_threads

BLOCKS, BLOCK, REPEATS = 8, 512, 4
OLDEST = 200.0
SHARES = np.array([0.02, 0.05, 0.1, 0.2, 0.4])  # of the lengths: their failure ages are compared
WIDENINGS = (1.0, 2.0, 3.0, 5.0)
YOUNG = 5.0  # years, added to two ages before their ratio is taken
LARGEST_ERROR = 0.15
USUAL_SPAN, PULL = 0.25, 1e-5  # a share of the life, which decides only where the process does not matter


@dataclass(frozen=True)
class _Referee:
    """The ages by which `SHARES` of some paths have failed."""

    problem: Problem
    scores: Floats
    last: float
    ages: Floats

    @classmethod
    def of(cls, problem: Problem) -> Self:
        """Where failure is rare, the variables that are drawn once are spread wider."""
        count, once = len(problem.random), ~np.isfinite(problem.correlation_lengths)
        plain = np.random.default_rng(0).standard_normal((count, BLOCKS * BLOCK))
        for widening in WIDENINGS:
            scores = plain * np.where(once, widening, 1)[:, None]
            frozen = _quantiles(replace(problem, frozen=True), OLDEST, scores)
            if frozen[2] < OLDEST:
                break
        last = float(np.clip(1.2 * frozen[-1], YOUNG, OLDEST))
        paths = Paths(problem, np.array([last]))

        def block(index: int) -> Floats:
            terms = np.random.default_rng(1 + index).standard_normal((paths.dimensions - count, BLOCK))
            return problem.limit.joined(paths.failure_ages(np.vstack([scores[:, index::BLOCKS], terms]))[0])

        return cls(problem, scores, last, np.quantile(np.clip(in_threads(block, range(BLOCKS)), 0, last), SHARES))

    def errors(self, peaks: Peaks) -> Floats:
        """The logarithms of the ages with these peaks over those with paths."""
        scores, rng = np.tile(self.scores, REPEATS), np.random.default_rng(1 + BLOCKS)
        for name, draws in peaks:
            scores[self.problem.random_names.index(name)] = peak_scores(rng.standard_normal((scores.shape[1],)), draws)
        return np.log((_quantiles(replace(self.problem, frozen=True), self.last, scores) + YOUNG) / (self.ages + YOUNG))

    def worst(self, peaks: Peaks) -> float:
        return float(np.expm1(np.abs(self.errors(peaks)).max()))

    def harmful_side(self, row: int) -> int:
        step = np.eye(len(self.scores))[:, [row]]
        above, below = (self.problem.margin(self.ages[2], self.scores + side * step) for side in (1, -1))
        return -1 if (above > below).sum() > (above < below).sum() else 1


def _quantiles(problem: Problem, last: float, scores: Floats) -> Floats:
    ages = problem.limit.joined(Paths(problem, np.array([last])).failure_ages(scores)[0])
    return np.quantile(ages.clip(0, last), SHARES)


def matched_peaks(problem: Problem) -> Peaks:
    model, lengths = problem.limit.model, problem.correlation_lengths
    names = {int(row): problem.random_names[row] for row in np.flatnonzero(np.isfinite(lengths))}
    for row, name in names.items():
        key = f"variables.{problem.study.name_of(name)}.correlation_length"
        if name in model.corrosion_variables or model.process == "gamma":
            raise InputError(f"{key}: in records, only a load or a resistance can vary in time, and no gamma process.")
        if OLDEST / lengths[row] > MOST_CORRELATION_LENGTHS:
            raise InputError(
                f"{key}: for records it must be at least {OLDEST / MOST_CORRELATION_LENGTHS:g} years. Give the "
                "distribution of a quicker load's monthly or yearly peak."
            )
    if not names:
        return ()
    referee = _Referee.of(problem)
    sides, usual = {row: referee.harmful_side(row) for row in names}, np.log(USUAL_SPAN * (referee.ages[2] + YOUNG))

    def peaks(log_span: float) -> Peaks:
        return tuple((name, sides[row] * float(1 + np.exp(log_span) / lengths[row])) for row, name in names.items())

    best = optimize.minimize_scalar(
        lambda log_span: (referee.errors(peaks(log_span)) ** 2).sum() + PULL * (log_span - usual) ** 2,
        bounds=(np.log(0.1), np.log(10 * OLDEST)),
        options={"xatol": 0.05},
    ).x
    if (error := referee.worst(peaks(best))) > LARGEST_ERROR:
        raise InputError(
            f"Records are fitted and simulated with {' and '.join(names.values())} at a constant peak, and here that "
            f"puts failure ages up to {error:.0%} from those of its paths: lengths fail by chance overload more than "
            "by corrosion. Leave out its correlation_length and give the distribution of its worst value, or use "
            "`bayespipe reliability`, which follows the paths."
        )
    return peaks(best)


def peak_error(problem: Problem, peaks: Peaks) -> float:
    """The largest relative error of a failure age."""
    return _Referee.of(problem).worst(peaks)


def peak_cautions(cohort: Cohort, theta: Floats, pipe_class: int) -> list[str]:
    """The peaks were matched at the study's means. This says how well they hold for one class at those fitted."""
    if not cohort.law.peaks:
        return []
    problem = Problem.of(cohort.study, cohort.classes["era"][pipe_class])
    means, factors = dict(zip(cohort.law.inputs, cohort.means(theta)[pipe_class], strict=True)), {}
    for name, marginal in zip(problem.limit.names, problem.marginals, strict=True):
        if name in cohort.law.model.variables and marginal.mean:
            factors[name] = means[name] / marginal.mean
            if name + COV in means and marginal.sd:
                factors[name + COV] = means[name + COV] * marginal.mean / marginal.sd
    error = peak_error(problem.scaled(factors), cohort.law.peaks)
    return [
        f"The fit takes {' and '.join(name for name, _ in cohort.law.peaks)} at a constant peak, and follows no paths "
        f"in time. For the commonest pipe, that moves failure ages by up to {error:.0%}, which no interval includes."
    ]
