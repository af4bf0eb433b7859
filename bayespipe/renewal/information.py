"""The value of tests on pipes: how much more a plan would gain if it were made after them.

A test moves the expected breaks of its own pipe, and through the cohort's draws those of every other. Before it is
made, each job's benefit is so multiplied by a factor that averages 1, and is taken as lognormal. The job then takes
whichever action gains most over its hurdle, or none, while the price of each year's money stays as it was.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from bayespipe.lifetime.own_readings import frailty_prior
from bayespipe.support.arrays import Floats, Indices

_SCORES, _WEIGHTS = special.roots_hermitenorm(21)
_NEVER_BEST = 1e30


@dataclass(frozen=True)
class OpenJobs:
    """Jobs that a test might bring into a plan, or take out. Both arrays have shape (job, action)."""

    benefits: Floats
    """0 for an action that is not open."""
    hurdles: Floats

    @cached_property
    def _ranges(self) -> tuple[Floats, Floats]:
        """The logs of the least and the greatest factor on the benefit at which each action is the best."""
        benefits, hurdles = (np.pad(own, ((0, 0), (0, 1)))[:, None] for own in (self.benefits, self.hurdles))
        more = self.benefits[..., None] - benefits
        even = (self.hurdles[..., None] - hurdles) / np.where(more == 0, 1, more)
        low = np.where(more > 0, even, 0).max(axis=2, initial=0)
        low = np.where(self.benefits > 0, low, _NEVER_BEST).clip(1 / _NEVER_BEST)
        return np.log(low), np.log(np.maximum(np.where(more < 0, even, _NEVER_BEST).min(axis=2), low))

    @property
    def distances(self) -> Floats:
        """How far each job's log benefit is from the nearest at which its action would change."""
        low, high = self._ranges
        return np.where(high > low, np.abs(low), np.inf).min(axis=1)

    def _chances(self, jobs: Indices, variances: Floats, tilt: float) -> Floats:
        spread, (low, high) = np.sqrt(np.log1p(variances).clip(1e-18))[..., None], self._ranges
        return np.asarray(
            special.ndtr(high[jobs] / spread + tilt * spread) - special.ndtr(low[jobs] / spread + tilt * spread)
        )

    def gains(self, jobs: Indices, variances: Floats) -> Floats:
        """Return what some jobs are expected to gain over their hurdles, once factors of these variances are known."""
        by_benefit, by_hurdle = (self._chances(jobs, variances, tilt) for tilt in (-0.5, 0.5))
        return np.asarray((self.benefits[jobs] * by_benefit - self.hurdles[jobs] * by_hurdle).sum(axis=-1))

    def chances_of_change(self, jobs: Indices, variances: Floats) -> Floats:
        """Return the chance that each job then takes another action than now, or none."""
        now, then = (self._chances(jobs, own, 0.5) for own in (0 * variances, variances))
        return np.asarray(1 - (now * then).sum(axis=-1) - (1 - now.sum(axis=-1)) * (1 - then.sum(axis=-1)))


def own_variances(pull: Floats, left: Floats, slope: Floats, frailty: float, seen: Floats, expected: Floats) -> Floats:
    """Return the variance of the factor that a test puts on each pipe's expected breaks.

    A result that is one deviation worse adds `pull` to the mean of the pipe's `Weakness`, whose variance is then
    `left`. `frailty` is the cohort's variance. Each pipe has `seen` so many breaks, where a like one `expected` so
    many.
    """
    shape, rate, _ = frailty_prior(pull * _SCORES[:, None], left, slope, frailty)
    logs = -shape * np.log1p(expected / rate) - seen * np.log(rate + expected)
    weights, means = special.softmax(logs + np.log(_WEIGHTS)[:, None], axis=0), (shape + seen) / (rate + expected)
    return np.asarray((weights * means**2).sum(axis=0) / (weights * means).sum(axis=0) ** 2 - 1).clip(0)


class Candidates(NamedTuple):
    """The tests that might be made on the pipes of one fit."""

    kind: Indices
    job: Indices
    own_variance: Floats
    """Of the factor that each puts on its own job's benefit."""
    signals: Floats
    """The mean of its log result at each of the fit's draws, with shape (test, draw)."""
    noise: Floats
    """The variance of that result, given the draw."""
    shifts: Floats
    """The relative change in the benefit of the jobs near the margin, with shape (job, draw)."""


class Chosen(NamedTuple):
    """One test of a survey, with the value that it adds to those chosen before it."""

    part: int
    test: int
    by_own_job: float
    by_other_jobs: float
    chance_of_change: float


def choose_tests(jobs: OpenJobs, near: Indices, parts: list[Candidates], counts: list[int]) -> list[Chosen]:
    """Choose up to so many tests of each kind, one at a time, each for what it adds to the rest.

    `near` are the jobs of `Candidates.shifts`. What a test would show of the cohort is taken out of the draws once it
    is chosen, as in a Kalman filter, so that the next is not credited with the same news.
    """
    known, left, chosen = np.zeros(len(jobs.benefits)), np.array(counts), list[Chosen]()
    signals, shifts = ([_anomalies(getattr(part, name)) for part in parts] for name in ("signals", "shifts"))
    is_open = [np.ones(len(part.job), bool) for part in parts]
    while True:
        best, news = Chosen(0, 0, 0.0, 0.0, 0.0), np.zeros(len(near))
        for at, part in enumerate(parts):
            if not len(tests := np.flatnonzero(is_open[at] & (left[part.kind] > 0))):
                continue
            job, told = part.job[tests], _told(shifts[at], signals[at][tests], part.noise[tests])
            own = jobs.gains(job, known[job] + part.own_variance[tests]) - jobs.gains(job, known[job])
            others = (jobs.gains(near, known[near] + told) - jobs.gains(near, known[near])).sum(axis=1)
            if (own + others)[top := int((own + others).argmax())] > best.by_own_job + best.by_other_jobs:
                chance = jobs.chances_of_change(job[[top]], part.own_variance[tests[[top]]])[0]
                best, news = Chosen(at, int(tests[top]), float(own[top]), float(others[top]), float(chance)), told[top]
        if not best.by_own_job + best.by_other_jobs:
            return chosen
        (at, test), part = best[:2], parts[best.part]
        is_open[at][test], left[part.kind[test]] = False, left[part.kind[test]] - 1
        known[near] += news
        known[part.job[test]] += part.own_variance[test]
        signal, noise = signals[at][test].copy(), part.noise[test]
        whole = signal @ signal + noise
        for anomalies in (signals[at], shifts[at]):
            anomalies -= np.outer(anomalies @ signal, signal) / (whole + np.sqrt(noise * whole))
        chosen.append(best)


def _anomalies(drawn: Floats) -> Floats:
    """The product of two rows is then their covariance."""
    return np.asarray((drawn - drawn.mean(axis=1, keepdims=True)) / np.sqrt(drawn.shape[1]))


def _told(shifts: Floats, signals: Floats, noise: Floats) -> Floats:
    """The variance of each job's factor that each test would resolve, as (test, job), less what chance alone gives."""
    sizes = (signals**2).sum(axis=1, keepdims=True)
    by_chance = sizes * (shifts**2).sum(axis=1) / signals.shape[1]
    return np.asarray(((signals @ shifts.T) ** 2 - by_chance).clip(0) / (sizes + noise[:, None]))
