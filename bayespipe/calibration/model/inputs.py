"""The numbers that go into the model's graph by name, so that one graph serves each grid that a fit tries."""

from collections.abc import Mapping

import numpy as np
import pytensor.tensor as pt

from bayespipe.lifetime_law.cohort import Cohort
from bayespipe.physics.tensor import Tensor

Arrays = dict[str, np.ndarray]
Data = Mapping[str, Tensor]


def prefixed(prefix: str, arrays: Arrays) -> Arrays:
    return {f"{prefix}.{name}": values for name, values in arrays.items()}


def under(prefix: str, data: Data) -> Data:
    """Those that were `prefixed` so, under their own names."""
    return {name.removeprefix(f"{prefix}."): own for name, own in data.items() if name.startswith(f"{prefix}.")}


def means_data(cohort: Cohort) -> Arrays:
    """The inputs of `class_means`."""
    base, slot = cohort.slots
    powers = cohort.exponents.reshape(base.size, -1)
    return {"base": base, "slot": slot} | ({"powers": powers} if cohort.physical_terms else {})


def class_means(slots: Tensor, data: Data) -> Tensor:
    """Class by input, as `Cohort.means`. `slots` is the parameters, then 1."""
    means = data["base"] * slots[data["slot"]]
    if "powers" not in data:
        return means
    return means * pt.exp((data["powers"] * pt.log(slots[:-1])).sum(axis=1)).reshape(means.shape)
