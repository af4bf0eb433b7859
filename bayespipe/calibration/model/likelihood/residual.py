"""The papers' likelihood: at each failure age, g at the cohort means is 0 plus a normal error."""

from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayespipe.calibration.model.inputs import class_means
from bayespipe.calibration.model.likelihood.likelihood import Likelihood, NameFor, Quantities
from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.lifetime_law.law import SCORE
from bayespipe.physics.tensor import Tensor
from bayespipe.support.caution import CautionKind

RESIDUAL_LIKELIHOOD = CautionKind(
    "residual-likelihood", 10, "The papers' likelihood is biased.", "Fit again without --likelihood."
)
WARNING = RESIDUAL_LIKELIHOOD.caution(
    "This fit uses the papers' limit-state-residual likelihood, which ignores the pipes that survived and the years "
    "before recording began. On simulated records it misses the true values by far more than its intervals allow. "
    "Use it to compare with the papers, never to decide."
)
LOWEST_MARGIN = -10.0  # a stress has no bound once the wall is gone


@dataclass(frozen=True)
class Residual(Likelihood):
    """Each failure is an observation that the margin at the means was 0."""

    exposure: Exposure

    def total(self, at: Quantities) -> Tensor:
        counts = self.exposure.breaks[np.nonzero(self.exposure.breaks)]
        return -(self._margins(at) ** 2 * counts).sum() / (2 * self.exposure.cohort.study.residual_sd**2)

    def observe(self, at: Quantities, name_for: NameFor) -> None:
        counts, study = self.exposure.breaks[np.nonzero(self.exposure.breaks)].astype(int), self.exposure.cohort.study
        pm.modelcontext(None).add_coord("break", np.arange(counts.sum()))
        each = self._margins(at)[np.repeat(np.arange(len(counts)), counts)]
        pm.Normal(name_for("margin"), each, study.residual_sd, observed=np.zeros(counts.sum()), dims="break")

    def _margins(self, at: Quantities) -> Tensor:
        """The margin at the cohort means, for each group and age that had a failure."""
        exposure, cohort, (group, period) = self.exposure, self.exposure.by_profile, np.nonzero(self.exposure.breaks)
        variables = {name: cohort.study.variables.get(cohort.study.name_of(name)) for name in cohort.law.inputs}
        about_zero = [name.endswith(SCORE) or bool(given and 0 in given.means) for name, given in variables.items()]
        means = class_means(cohort, at.values.padded_theta) * (1.0 - np.array(about_zero))
        rows, model = means[exposure.group_profile[group]], cohort.law.model
        values = {name: rows[:, index] for index, name in enumerate(cohort.law.inputs)}
        age = pt.as_tensor(exposure.age[group, period] + 0.5)
        margin = model.structural_margin(model.median_depth(age, values) if model.corrodes else None, values, age)
        return pt.maximum(margin, LOWEST_MARGIN) if model.formulas else margin
