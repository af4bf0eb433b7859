"""The log likelihood of measured pit depths and of direct measurements."""

import math
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from bayespipe.calibration.model.inputs import Data, class_means
from bayespipe.calibration.reduction.samples import Depths, Measured
from bayespipe.lifetime_law.law import LifetimeLaw
from bayespipe.physics.tensor import Tensor


def depth_data(depths: Depths) -> dict[str, np.ndarray]:
    """Return the inputs of `depths_logps` that describe the pits."""
    return {
        "pit_class": depths.pit_class,
        "pit_ages": depths.ages,
        **readings_data(depths.cohort.law, depths.depths, depths.limit),
        "pit_read": depths.read,
        "pit_multiples": depths.multiples,
    }


def readings_data(law: LifetimeLaw, readings: Tensor, limit: float) -> dict[str, Tensor]:
    """`readings` has shape (pit, reading), in mm. A lognormal pit that reads 0 was shallower than `limit`."""
    unseen = (readings <= 0) * float(law.model.process != "gamma")
    return {"pit_depths": readings + limit * unseen, "pit_unseen": unseen[:, 0]}


def reading_error(padded_theta: Tensor, data: Data) -> Tensor:
    """The relative error of a measured depth."""
    return (data["error_constant"] * padded_theta[data["error_index"]])[0]


def expected_depths(law: LifetimeLaw, means: Tensor, data: Data) -> tuple[Tensor, Tensor]:
    """Return the law's depth in mm, with shape (pit, node, reading), and each pit's scatter."""
    values = (means[:, None, :] * data["pit_multiples"])[data["pit_class"]]
    inputs = {name: values[:, :, index, None] for index, name in enumerate(law.inputs[: law.spread_at])}
    return law.model.median_depth(data["pit_ages"][:, None, :], law.values(inputs)), values[:, 0, law.spread_at, None]


def depths_logps(law: LifetimeLaw, padded_theta: Tensor, data: Data) -> Tensor:
    """Return the log density of each pit's readings."""
    return pit_logps(
        law, *expected_depths(law, class_means(padded_theta, data), data), reading_error(padded_theta, data), data
    )


def pit_logps(law: LifetimeLaw, expected: Tensor, spread: Tensor, error: Tensor, data: Data) -> Tensor:
    """Return each pit's log density from `expected_depths`, averaged over the nodes of the corrosion's scatter."""
    gamma = law.model.process == "gamma"
    by_node = (_gamma_pits if gamma else _lognormal_pits)(expected, spread, error, data)
    per_reading = math.log(2 * math.pi) / 2 + (0 if gamma else pt.log(data["pit_depths"]))
    constant = (1 - data["pit_unseen"]) * (per_reading * data["pit_read"]).sum(axis=1)
    top = disconnected_grad(by_node.max(axis=1))
    return top + pt.log(pt.exp(by_node - top[:, None]).mean(axis=1)) - constant


def _lognormal_pits(expected: Tensor, spread: Tensor, error: Tensor, data: Data) -> Tensor:
    """A pit's readings share its one lognormal factor, so their logarithms are jointly normal."""
    read = data["pit_read"][:, None, :]
    residuals = (pt.log(data["pit_depths"])[:, None, :] - pt.log(expected)) * read
    count, total = read.sum(axis=-1), residuals.sum(axis=-1)
    common = error**2 + count * spread**2
    squares = ((residuals**2).sum(axis=-1) - spread**2 * total**2 / common) / error**2
    seen = -(squares + 2 * (count - 1) * pt.log(error) + pt.log(common)) / 2
    unseen = data["pit_unseen"][:, None]
    return (1 - unseen) * seen + unseen * pt.log(pt.erfc((-unseen * total / pt.sqrt(2 * common)).clip(-25, 25)) / 2)


def _gamma_pits(expected: Tensor, scale: Tensor, error: Tensor, data: Data) -> Tensor:
    """Each increment is gamma plus the normal error of its two readings, and the increments are taken as independent.

    The density of that sum is its saddlepoint form, scaled to be exact as the error goes to 0.
    """
    read, scale = data["pit_read"][:, None, :], scale[:, :, None]

    def earlier(values: Tensor) -> Tensor:
        return pt.concatenate([0 * values[..., :1], values[..., :-1]], axis=-1)

    gain = (data["pit_depths"] - earlier(data["pit_depths"]))[:, None, :]
    mean = pt.maximum(expected - earlier(expected), 1e-9) + (1 - read)
    shape, noise = mean / scale, error**2 * (expected**2 + earlier(expected) ** 2)
    # With v = 1 - scale x saddlepoint, mean / v + noise (1 - v) / scale = gain.
    lead = gain - noise / scale
    root = pt.sqrt(lead**2 + 4 * mean * noise / scale)
    v = pt.where(lead > 0, 2 * mean / (root + pt.abs(lead)), (root + pt.abs(lead)) * scale / (2 * noise))
    point, gamma_variance = (1 - v) / scale, mean * scale / v**2
    stirling = (shape - 0.5) * pt.log(shape) - shape + math.log(2 * math.pi) / 2 - pt.gammaln(shape)
    logp = -shape * pt.log(v) + noise * point**2 / 2 - point * gain - pt.log(gamma_variance + noise) / 2
    return ((logp + stirling * (gamma_variance / (gamma_variance + noise)) ** 2) * read).sum(axis=-1)


def measured_data(measured: Measured) -> dict[str, np.ndarray]:
    """Return the inputs of `measured_logps`."""
    constant, theta_index = measured.covs
    data = {
        "class": measured.row_class,
        "values": measured.values,
        "nominal": measured.nominal,
        "cov": constant,
        "cov_index": theta_index,
    }
    if measured.family == "weibull":  # its cov is never fitted
        variable, eras = measured.cohort.study.variables[measured.name], measured.cohort.classes["era"]
        data["cov"] = np.array([variable.marginal(era).law.args[0] for era in eras])[measured.row_class]
    return data


def measured_law(measured: Measured, means: Tensor, padded_theta: Tensor, data: Data) -> tuple[Any, dict[str, Tensor]]:
    """A PyMC distribution and its arguments. Each value is one draw from the scatter, with any truncation ignored."""
    mean, cov = means[data["class"], measured.column] / data["nominal"], data["cov"] * padded_theta[data["cov_index"]]
    width = cov * mean * math.sqrt(6) / math.pi
    return {
        "normal": (pm.Normal, {"mu": mean, "sigma": cov * mean}),
        "lognormal": (pm.LogNormal, {"mu": pt.log(mean) - pt.log1p(cov**2) / 2, "sigma": pt.sqrt(pt.log1p(cov**2))}),
        "gumbel": (pm.Gumbel, {"mu": mean - np.euler_gamma * width, "beta": width}),
        "gamma": (pm.Gamma, {"mu": mean, "sigma": cov * mean}),
        "weibull": (pm.Weibull, {"alpha": data["cov"], "beta": mean / pt.exp(pt.gammaln(1 + 1 / data["cov"]))}),
        "exponential": (pm.Exponential, {"scale": mean}),
    }[measured.family]


def measured_logps(measured: Measured, padded_theta: Tensor, data: Data) -> Tensor:
    """Return the log density of each measured value."""
    family, arguments = measured_law(measured, class_means(padded_theta, data), padded_theta, data)
    return pm.logp(family.dist(**arguments), data["values"], warn_rvs=False)
