"""Failure ages of random unit lengths, straight from the limit state g."""

from collections.abc import Callable
from functools import cache

import numpy as np
import pytensor
import pytensor.tensor as pt

from bayespipe.compat import numba_backend
from bayespipe.physics.model import PipeModel
from bayespipe.reliability.cohort import Cohort, Floats, Indices

BISECTIONS = 24


def failure_ages(cohort: Cohort, theta: Floats, owner: Indices, until: Floats, rng: np.random.Generator) -> Floats:
    """Draw one length of each class in `owner`, and find when g reaches 0. Infinite if after `until`."""
    margin = compiled_margin(cohort.study.model)
    values = cohort.lengths(owner, rng.standard_normal((len(owner), len(cohort.scattered)))).values(theta)
    pit_score = rng.standard_normal(len(owner))
    fails = margin(until, pit_score, values) <= 0
    values, pit_score = np.ascontiguousarray(values[:, fails]), pit_score[fails]
    low, high = np.zeros(fails.sum()), until[fails]
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        sound = margin(middle, pit_score, values) > 0
        low, high = np.where(sound, middle, low), np.where(sound, high, middle)
    ages = np.full(len(owner), np.inf)
    ages[fails] = low
    return ages


@cache
def compiled_margin(model: PipeModel) -> Callable[..., Floats]:
    """g(age, pit score, values), with one column of values for each length."""
    age, pit_score, values = pt.dvector("age"), pt.dvector("pit_score"), pt.dmatrix("values")
    named = {name: values[row] for row, name in enumerate(model.variables)}
    with numba_backend():
        return pytensor.function([age, pit_score, values], model.margin(age, pit_score, named))
