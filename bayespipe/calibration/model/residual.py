"""The papers' likelihood: at each failure age, g at the cohort means is 0 plus a normal error."""

from collections.abc import Mapping

import numpy as np
import pytensor.tensor as pt

from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.lifetime_law.law import SCORE, LifetimeLaw
from bayespipe.physics.tensor import Tensor

WARNING = (
    "This fit uses the papers' limit-state-residual likelihood, which ignores the pipes that survived and the years "
    "before recording began. On simulated records it misses the true values by far more than its intervals allow. "
    "Use it to compare with the papers, never to decide."
)
LOWEST_MARGIN = -10.0  # a stress has no bound once the wall is gone


def residual_data(exposure: Exposure) -> dict[str, np.ndarray]:
    """Return the inputs of `residual_logp`: the class, age and count of the failures."""
    cohort, (group, period) = exposure.cohort, np.nonzero(exposure.breaks)
    variables = {name: cohort.study.variables.get(cohort.study.name_of(name)) for name in cohort.law.inputs}
    about_zero = [
        name.endswith(SCORE) or bool(variable and 0 in variable.means) for name, variable in variables.items()
    ]
    return {
        "failed_class": exposure.group_class[group],
        "failed_age": exposure.age[group, period] + 0.5,
        "failed_count": exposure.breaks[group, period] / cohort.study.residual_sd**2,
        "at_means": 1.0 - np.array(about_zero),
    }


def residual_margins(law: LifetimeLaw, means: Tensor, data: Mapping[str, Tensor]) -> Tensor:
    """Return the margin at the cohort means, for each class and age that had a failure."""
    rows, age, model = (means * data["at_means"])[data["failed_class"]], data["failed_age"], law.model
    values = {name: rows[:, index] for index, name in enumerate(law.inputs)}
    margin = model.structural_margin(model.median_depth(age, values) if model.corrodes else None, values, age)
    return pt.maximum(margin, LOWEST_MARGIN) if model.formulas else margin


def residual_logp(law: LifetimeLaw, means: Tensor, data: Mapping[str, Tensor]) -> Tensor:
    """Return the log likelihood, up to a constant."""
    return -(data["failed_count"] * residual_margins(law, means, data) ** 2).sum() / 2
