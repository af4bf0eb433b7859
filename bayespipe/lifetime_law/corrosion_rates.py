"""How fast a fitted class corrodes, whatever its law."""

import numpy as np

from bayespipe.lifetime_law.cohort import Cohort, Floats
from bayespipe.lifetime_law.compiled import kernels


def corrosion_rates(cohort: Cohort, pipe_class: int, thetas: Floats, age: float) -> Floats:
    """By row of `thetas`: the law's depth at this age, with each variable at its median, over that age. In mm/year."""
    own = cohort.only(pipe_class)
    medians = own.scatter(np.zeros(1, dtype=np.intp), np.zeros((1, len(own.scattered))))
    return (
        kernels(cohort.law).depths(float(age), np.concatenate([own.means(theta) for theta in thetas]) * medians) / age
    )
