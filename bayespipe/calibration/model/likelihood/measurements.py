"""The likelihood of direct measurements of a variable."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayespipe.calibration.model.inputs import class_means
from bayespipe.calibration.model.likelihood.likelihood import NameFor, Quantities, ScoredLikelihood
from bayespipe.calibration.reduction.samples import Measured
from bayespipe.calibration.terms.term import Values
from bayespipe.physics.tensor import Tensor
from bayespipe.support.arrays import Indices


@dataclass(frozen=True)
class Measurements(ScoredLikelihood):
    """Each value is one draw from the variable's scatter, with any truncation ignored."""

    measured: Measured

    @property
    def labels(self) -> list[str]:
        return [f"{self.measured.name} {index + 1}" for index in range(len(self.measured.values))]

    def by_record(self, at: Quantities, rows: Indices) -> Tensor:
        return pm.logp(self.random(at.values), self.measured.values, warn_rvs=False)[rows]

    def random(self, values: Values) -> Tensor:
        """Return the measurements as a random variable that is in no model."""
        family, arguments = self._law(values.padded_theta)
        return family.dist(**arguments)

    def observe(self, at: Quantities, name_for: NameFor) -> None:
        (family, arguments), measured = self._law(at.values.padded_theta), self.measured
        pm.modelcontext(None).add_coord(dim := f"{measured.name}_test", np.arange(len(measured.values)))
        family(name_for(f"measured_{measured.name}"), **arguments, observed=measured.values, dims=dim)

    def _law(self, padded_theta: Tensor) -> tuple[Any, dict[str, Tensor]]:
        """A PyMC distribution and its arguments."""
        measured, (constant, theta_index) = self.measured, self.measured.covs
        mean = class_means(measured.cohort, padded_theta)[measured.row_class, measured.column] / measured.nominal
        if measured.family == "weibull":  # its cov is never fitted
            variable, eras = measured.cohort.study.variables[measured.name], measured.cohort.classes["era"]
            shape = np.array([variable.marginal(era).law.args[0] for era in eras])[measured.row_class]
            return pm.Weibull, {"alpha": shape, "beta": mean / pt.exp(pt.gammaln(1 + 1 / shape))}
        cov = padded_theta[theta_index] * constant
        width, log_variance = cov * mean * math.sqrt(6) / math.pi, pt.log1p(cov**2)
        return {
            "normal": (pm.Normal, {"mu": mean, "sigma": cov * mean}),
            "lognormal": (pm.LogNormal, {"mu": pt.log(mean) - log_variance / 2, "sigma": pt.sqrt(log_variance)}),
            "gumbel": (pm.Gumbel, {"mu": mean - np.euler_gamma * width, "beta": width}),
            "gamma": (pm.Gamma, {"mu": mean, "sigma": cov * mean}),
            "exponential": (pm.Exponential, {"scale": mean}),
        }[measured.family]
