"""The reliability index from the first two moments of resistance and load effect (Rajeev and Robert, Eq 12 and 13)."""

from typing import NamedTuple

import numpy as np
import scipy
from scipy import special

from bayespipe.errors import InputError
from bayespipe.reliability.curve import Curve, Effort, at_ages
from bayespipe.reliability.methods.designs import FEWEST_BLOCKS, SOBOL
from bayespipe.reliability.problem import Problem
from bayespipe.support.arrays import Floats
from bayespipe.support.threads import in_threads

SAMPLES, ROUGH_SAMPLES = 2**16, 2**11
LARGEST_INDEX = 37.0
WILDEST = 1000.0
UNSETTLED = 0.02  # the relative error of the index


class Moments(NamedTuple):
    """Each is mode by age. The variances and the covariance are those of resistance R and load effect S."""

    resistance: Floats
    load: Floats
    resistance_variance: Floats
    load_variance: Floats
    covariance: Floats

    @property
    def margin(self) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of R - S."""
        variance = self.resistance_variance + self.load_variance - 2 * self.covariance
        return self.resistance - self.load, np.sqrt(variance.clip(0))

    def beta(self, lognormal: bool) -> Floats:
        mean, deviation = self.margin
        if lognormal:
            resisting = np.log1p(self.resistance_variance / self.resistance**2)
            loading = np.log1p(self.load_variance / self.load**2)
            shared = np.log1p(self.covariance / (self.resistance * self.load))
            mean = np.where(self.load == 0, 1, np.log(self.resistance / self.load) + (loading - resisting) / 2)
            deviation = np.where(self.load == 0, 0, np.sqrt((resisting + loading - 2 * shared).clip(0)))
        return np.where((mean == 0) & (deviation == 0), -np.inf, mean / deviation).clip(-LARGEST_INDEX, LARGEST_INDEX)


def sampled_moments(problem: Problem, ages: Floats, effort: Effort) -> tuple[Moments, list[Moments], int]:
    """Over all samples, then with each of several groups left out, and the number of samples."""
    wanted, count = effort.samples or ROUGH_SAMPLES * effort.rough or SAMPLES, len(problem.random)
    size = SOBOL.block_size(wanted)
    blocks, sides = -(-wanted // size), problem.limit.sides
    # Sums are taken about the medians, so that a small scatter is not lost in rounding.
    centre = sides(ages, problem.values(np.zeros((count, len(ages)))))

    def group(first: int) -> Floats:
        sums = np.zeros((6, len(centre) // 2, len(ages)))
        for block in range(first, blocks, FEWEST_BLOCKS):
            values = problem.values(SOBOL.draw(effort.generator(block), count, size))
            for index, age in enumerate(ages):
                found = sides(age, values) - centre[:, [index]]
                r, s = found[::2], found[1::2]
                sums[1:, :, index] += [term.sum(axis=1) for term in (r, s, r * r, s * s, r * s)]
            sums[0] += size
        return sums

    def moments(sums: Floats) -> Moments:
        r, s, rr, ss, rs = sums[1:] / sums[0]
        return Moments(centre[::2] + r, centre[1::2] + s, (rr - r * r).clip(0), (ss - s * s).clip(0), rs - r * s)

    groups = in_threads(group, range(FEWEST_BLOCKS))
    return moments(np.sum(groups, axis=0)), [moments(np.sum(groups, axis=0) - one) for one in groups], blocks * size


def _at_pole(problem: Problem, moments: Moments, at: int) -> bool:
    """Whether a built-in load effect owes its deviation to samples with no wall left."""
    wild = np.sqrt(moments.load_variance[:, at]) > WILDEST * moments.resistance[:, at]
    return bool(problem.limit.model.formulas) and bool(wild.any())


def mean_deviation(problem: Problem, ages: Floats, effort: Effort, lognormal: bool = False) -> Curve:
    """Exact only where R and S are both normal or, with `lognormal`, both lognormal."""
    moments, left_out, samples = sampled_moments(problem, ages, effort)
    if lognormal and ((moments.resistance <= 0).any() or (moments.load < 0).any() or not moments.load.any()):
        raise InputError(
            'The lognormal index needs a limit state of the form "R - S" or "1 - S / R", with both sides positive. '
            "Use --method mean-deviation."
        )
    index = problem.limit.joined(moments.beta(lognormal))  # that of the governing mode
    others = [problem.limit.joined(some.beta(lognormal)) for some in left_out]
    error = np.std(others, axis=0) * np.sqrt(len(others) - 1)  # the jackknife
    curve = Curve(ages, special.ndtr(-index), error=scipy.stats.norm.pdf(index) * error, index=index, samples=samples)
    at = curve.governing(problem.study.acceptable_probability)
    if (undefined := np.isnan(index)).any():
        curve.problems.append(f"The margin has no mean or deviation{at_ages(ages[undefined], problem.timed)}.")
    elif error[at] > UNSETTLED * max(1, abs(index[at])) or _at_pole(problem, moments, at):
        curve.problems.append(
            f"The moments have not settled{at_ages(ages[[at]], problem.timed)}: a few samples dominate them, as when "
            "a stress has no bound in a wall that is nearly gone. Use --method monte-carlo."
        )
    return curve
