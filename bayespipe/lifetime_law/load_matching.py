"""Find the constant loads that are equivalent to those that vary in time, by simulating their paths.

A lifetime law must be cheap, so it follows no paths. As corrosion advances, a length fails at the worst load of its
last few years. That is taken as the worst of 1 + span / correlation_length draws, and this module finds the span that
gives the failure ages of simulated paths.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import optimize

from bayespipe.errors import InputError
from bayespipe.lifetime_law.cohort import Cohort
from bayespipe.lifetime_law.equivalent_loads import equivalent_z_scores
from bayespipe.lifetime_law.law import EquivalentLoads
from bayespipe.physics.trends import COV
from bayespipe.reliability.paths import MOST_CORRELATION_LENGTHS, Paths
from bayespipe.reliability.problem import Problem
from bayespipe.support.arrays import Floats
from bayespipe.support.caution import Caution, CautionKind
from bayespipe.support.threads import in_threads

BLOCKS, BLOCK, REPEATS = 8, 512, 4
OLDEST = 200.0
SHARES = np.array([0.02, 0.05, 0.1, 0.2, 0.4])  # of the lengths: their failure ages are compared
WIDENINGS = (1.0, 2.0, 3.0, 5.0)
YOUNG = 5.0  # years, added to two ages before their ratio is taken
LARGEST_ERROR = 0.15
USUAL_SPAN, PULL = 0.25, 1e-5  # a share of the life, which decides only where the process does not matter
CONSTANT_PEAK = CautionKind(
    "constant-peak", 310, "A load that varies is taken at a constant peak.", "Allow for the error in the lives."
)


@dataclass(frozen=True)
class _PathSimulation:
    """The ages by which `SHARES` of some paths have failed."""

    problem: Problem
    z_scores: Floats
    last: float
    ages: Floats

    @classmethod
    def from_problem(cls, problem: Problem) -> Self:
        """Simulate the paths. Where failure is rare, the variables that do not vary in time are spread wider."""
        count, once = len(problem.random), ~np.isfinite(problem.correlation_lengths)
        plain = np.random.default_rng(0).standard_normal((count, BLOCKS * BLOCK))
        for widening in WIDENINGS:
            z_scores = plain * np.where(once, widening, 1)[:, None]
            frozen = _quantiles(replace(problem, frozen=True), OLDEST, z_scores)
            if frozen[2] < OLDEST:
                break
        last = float(np.clip(1.2 * frozen[-1], YOUNG, OLDEST))
        paths = Paths(problem, np.array([last]))

        def block(index: int) -> Floats:
            terms = np.random.default_rng(1 + index).standard_normal((paths.dimensions - count, BLOCK))
            return problem.limit.joined(paths.failure_ages(np.vstack([z_scores[:, index::BLOCKS], terms]))[0])

        return cls(problem, z_scores, last, np.quantile(np.clip(in_threads(block, range(BLOCKS)), 0, last), SHARES))

    def errors(self, equivalent_loads: EquivalentLoads) -> Floats:
        """Return the log ratios of the failure ages under these loads to those of the paths."""
        z_scores, rng = np.tile(self.z_scores, REPEATS), np.random.default_rng(1 + BLOCKS)
        for name, draws in equivalent_loads:
            z_scores[self.problem.random_names.index(name)] = equivalent_z_scores(
                rng.standard_normal((z_scores.shape[1],)), draws
            )
        return np.log(
            (_quantiles(replace(self.problem, frozen=True), self.last, z_scores) + YOUNG) / (self.ages + YOUNG)
        )

    def worst(self, equivalent_loads: EquivalentLoads) -> float:
        """Return the largest relative error of a failure age."""
        return float(np.expm1(np.abs(self.errors(equivalent_loads)).max()))

    def harmful_side(self, row: int) -> int:
        """Return 1 if high values of this variable bring failure nearer, and -1 if low ones do."""
        step = np.eye(len(self.z_scores))[:, [row]]
        above, below = (self.problem.margin(self.ages[2], self.z_scores + side * step) for side in (1, -1))
        return -1 if (above > below).sum() > (above < below).sum() else 1


def _quantiles(problem: Problem, last: float, z_scores: Floats) -> Floats:
    ages = problem.limit.joined(Paths(problem, np.array([last])).failure_ages(z_scores)[0])
    return np.quantile(ages.clip(0, last), SHARES)


def match_equivalent_loads(problem: Problem) -> EquivalentLoads:
    """Return the equivalent loads. Raise `InputError` where none gives the paths' failure ages within 15%."""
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
    paths_simulated = _PathSimulation.from_problem(problem)
    sides, usual = (
        {row: paths_simulated.harmful_side(row) for row in names},
        np.log(USUAL_SPAN * (paths_simulated.ages[2] + YOUNG)),
    )

    def equivalent_loads(log_span: float) -> EquivalentLoads:
        return tuple((name, sides[row] * float(1 + np.exp(log_span) / lengths[row])) for row, name in names.items())

    best = optimize.minimize_scalar(
        lambda log_span: (
            (paths_simulated.errors(equivalent_loads(log_span)) ** 2).sum() + PULL * (log_span - usual) ** 2
        ),
        bounds=(np.log(0.1), np.log(10 * OLDEST)),
        options={"xatol": 0.05},
    ).x
    if (error := paths_simulated.worst(equivalent_loads(best))) > LARGEST_ERROR:
        raise InputError(
            f"Records are fitted and simulated with {' and '.join(names.values())} at a constant peak, and here that "
            f"puts failure ages up to {error:.0%} from those of its paths: lengths fail by chance overload more than "
            "by corrosion. Leave out its correlation_length and give the distribution of its worst value, or use "
            "`bayespipe reliability`, which follows the paths."
        )
    return equivalent_loads(best)


def equivalent_load_error(problem: Problem, equivalent_loads: EquivalentLoads) -> float:
    """The largest relative error of a failure age."""
    return _PathSimulation.from_problem(problem).worst(equivalent_loads)


def equivalent_load_cautions(cohort: Cohort, theta: Floats, pipe_class: int) -> list[Caution]:
    """Say how well the loads, which were matched at the study's means, hold for one class at the fitted `theta`."""
    if not cohort.law.equivalent_loads:
        return []
    problem = Problem.from_study(cohort.study, cohort.classes["era"][pipe_class])
    means, factors = dict(zip(cohort.law.inputs, cohort.means(theta)[pipe_class], strict=True)), {}
    for name, marginal in zip(problem.limit.names, problem.marginals, strict=True):
        if name in cohort.law.model.variables and marginal.mean:
            factors[name] = means[name] / marginal.mean
            if name + COV in means and marginal.sd:
                factors[name + COV] = means[name + COV] * marginal.mean / marginal.sd
    error = equivalent_load_error(problem.scaled(factors), cohort.law.equivalent_loads)
    names = " and ".join(name for name, _ in cohort.law.equivalent_loads)
    return [
        CONSTANT_PEAK.caution(
            f"The fit takes {names} at a constant peak, and follows no paths in time. For the commonest pipe, "
            f"that moves failure ages by up to {error:.0%}, which no interval includes."
        )
    ]
