"""What enters the model's graph from outside: a hazard grid's arrays, and the cohort's means.

The arrays go in by name, so that one graph serves every grid of a fit. All other numbers are constants.
"""

from collections.abc import Mapping

import numpy as np
import pytensor.tensor as pt

from bayespipe.lifetime_law.cohort import Cohort
from bayespipe.physics.tensor import Tensor

Arrays = dict[str, np.ndarray]
Data = Mapping[str, Tensor]


def prefixed(prefix: str, arrays: Arrays) -> Arrays:
    """Return the arrays with "PREFIX." before each name."""
    return {f"{prefix}.{name}": values for name, values in arrays.items()}


def under(prefix: str, data: Data) -> Data:
    """Return the inputs that were `prefixed` so, under their plain names."""
    return {name.removeprefix(f"{prefix}."): values for name, values in data.items() if name.startswith(f"{prefix}.")}


def class_means(cohort: Cohort, padded_theta: Tensor) -> Tensor:
    """Return `Cohort.means` as a graph, with shape (class, input)."""
    constant, theta_index = cohort.mean_factors
    means = padded_theta[theta_index] * constant
    if not cohort.exponents.any():
        return means
    return means * pt.exp((pt.log(padded_theta[:-1]) * cohort.exponents).sum(axis=-1))
