"""Failure ages of random unit lengths, straight from the limit state g."""

import numpy as np

from bayespipe.reliability.cohort import Cohort, Floats, Indices
from bayespipe.reliability.kernels import kernels

BISECTIONS = 24


def failure_ages(cohort: Cohort, theta: Floats, owner: Indices, until: Floats, rng: np.random.Generator) -> Floats:
    """Draw one length of each class in `owner`, and find when g reaches 0. Infinite if after `until`."""
    margin = kernels(cohort.study.model).margins
    values = cohort.means(theta)[owner] * cohort.scatter(
        owner, rng.standard_normal((len(owner), len(cohort.scattered)))
    )
    pit_score = rng.standard_normal(len(owner))
    fails = margin(until, pit_score, values) <= 0
    values, pit_score = values[fails], pit_score[fails]
    low, high = np.zeros(fails.sum()), until[fails]
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        sound = margin(middle, pit_score, values) > 0
        low, high = np.where(sound, middle, low), np.where(sound, high, middle)
    ages = np.full(len(owner), np.inf)
    ages[fails] = low
    return ages
