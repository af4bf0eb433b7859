"""The numbers that enter the model's graph by name, so that one graph serves every hazard grid of a fit.

Throughout this package `padded_theta` is the parameters followed by 1, which fixed values point to.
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


def means_data(cohort: Cohort) -> Arrays:
    """The inputs of `class_means`."""
    constant, theta_index = cohort.mean_factors
    powers = cohort.exponents.reshape(constant.size, -1)
    return {"constant": constant, "theta_index": theta_index} | ({"powers": powers} if cohort.physical_terms else {})


def class_means(padded_theta: Tensor, data: Data) -> Tensor:
    """Return `Cohort.means` as a graph, with shape (class, input)."""
    means = data["constant"] * padded_theta[data["theta_index"]]
    if "powers" not in data:
        return means
    return means * pt.exp((data["powers"] * pt.log(padded_theta[:-1])).sum(axis=1)).reshape(means.shape)
