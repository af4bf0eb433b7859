"""The likelihood of measured pit depths."""

import math
from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from bayespipe.calibration.model.inputs import class_means
from bayespipe.calibration.model.likelihood.likelihood import NameFor, Quantities, ScoredLikelihood
from bayespipe.calibration.reduction.samples import Depths
from bayespipe.calibration.terms.term import Values
from bayespipe.physics.tensor import Tensor
from bayespipe.support.arrays import Floats, Indices


@dataclass(frozen=True)
class PitDepths(ScoredLikelihood):
    """The readings of each pit together, averaged over the nodes of the corrosion's scatter."""

    depths: Depths

    @property
    def labels(self) -> list[str]:
        return [f"pit {index + 1}" for index in range(len(self.depths.ages))]

    def by_record(self, at: Quantities, rows: Indices) -> Tensor:
        return self._logp(pt.as_tensor(self.depths.depths), *self._arguments(at.values))[rows]

    def random(self, values: Values) -> Tensor:
        """Return the readings as a random variable that is in no model."""
        return self._draw(*self._arguments(values), size=None)

    def observe(self, at: Quantities, name_for: NameFor) -> None:
        """In mm, by pit and reading. A pit with fewer readings repeats its last. One too shallow to measure is 0."""
        pits, readings = self.depths.ages.shape
        pm.modelcontext(None).add_coords({"pit": np.arange(pits), "reading": np.arange(readings)})
        pm.CustomDist(
            name_for("measured_depth"),
            *self._arguments(at.values),
            dist=lambda *arguments: self._draw(*arguments),
            logp=lambda value, *arguments: self._logp(value, *arguments),
            signature="(p,n,r),(p,k),()->(r)",
            observed=self.depths.depths,
            dims=("pit", "reading"),
        )

    def _arguments(self, values: Values) -> tuple[Tensor, Tensor, Tensor]:
        """The law's depth in mm, with shape (pit, node, reading), each pit's scatter, and a reading's error."""
        depths, law = self.depths, self.depths.cohort.law
        nodes = (class_means(depths.cohort, values.padded_theta)[:, None, :] * depths.multiples)[depths.pit_class]
        inputs = law.values({name: nodes[:, :, index, None] for index, name in enumerate(law.inputs[: law.spread_at])})
        expected = law.model.median_depth(pt.as_tensor(depths.ages[:, None, :]), inputs)
        return expected, nodes[:, 0, law.spread_at, None], values["depth_error"]

    def _draw(self, expected: Tensor, spread: Tensor, error: Tensor, size: Tensor) -> Tensor:
        depths, (pits, readings) = self.depths, self.depths.ages.shape
        mean = expected[np.arange(pits), pm.DiscreteUniform.dist(0, depths.multiples.shape[1] - 1, size=pits)]
        noise = error * pm.Normal.dist(size=(pits, readings))
        if depths.cohort.law.model.process == "gamma":
            gains = pt.diff(pt.concatenate([0 * mean[:, :1], mean], axis=1), axis=1).clip(1e-9, np.inf)
            drawn = pm.Gamma.dist(gains / spread, 1 / spread).cumsum(axis=1) + mean * noise
        else:
            drawn = mean * pt.exp(spread * pm.Normal.dist(size=(pits, 1)) + noise)
        last_read = np.minimum(np.arange(readings), depths.read.sum(axis=1, keepdims=True).astype(int) - 1)
        return drawn[np.arange(pits)[:, None], last_read]

    def _logp(self, readings: Tensor, expected: Tensor, spread: Tensor, error: Tensor) -> Tensor:
        """`error` is relative. A lognormal pit that reads 0 was shallower than the detection limit."""
        read, per_reading = self.depths.read, math.log(2 * math.pi) / 2
        if self.depths.cohort.law.model.process == "gamma":
            by_node, constant = _gamma_pits(readings, read, expected, spread, error), per_reading * read.sum(axis=1)
        else:
            unseen = pt.cast(readings <= 0, "float64")
            log_depths = pt.log(readings + self.depths.limit * unseen)
            by_node = _lognormal_pits(log_depths, read, unseen[:, :1], expected, spread, error)
            constant = (1 - unseen[:, 0]) * ((per_reading + log_depths) * read).sum(axis=1)
        top = disconnected_grad(by_node.max(axis=1))
        return top + pt.log(pt.exp(by_node - top[:, None]).mean(axis=1)) - constant


def _lognormal_pits(
    log_depths: Tensor, read: Floats, unseen: Tensor, expected: Tensor, spread: Tensor, error: Tensor
) -> Tensor:
    """A pit's readings share its one lognormal factor, so their logarithms are jointly normal."""
    read = read[:, None, :]
    residuals = (log_depths[:, None, :] - pt.log(expected)) * read
    count, total = read.sum(axis=-1), residuals.sum(axis=-1)
    common = error**2 + count * spread**2
    squares = ((residuals**2).sum(axis=-1) - spread**2 * total**2 / common) / error**2
    seen = -(squares + 2 * (count - 1) * pt.log(error) + pt.log(common)) / 2
    return (1 - unseen) * seen + unseen * pt.log(pt.erfc((-unseen * total / pt.sqrt(2 * common)).clip(-25, 25)) / 2)


def _gamma_pits(readings: Tensor, read: Floats, expected: Tensor, scale: Tensor, error: Tensor) -> Tensor:
    """Each increment is gamma plus the normal error of its two readings, and the increments are taken as independent.

    The density of that sum is its saddlepoint form, scaled to be exact as the error goes to 0.
    """
    read, scale = read[:, None, :], scale[:, :, None]

    def earlier(values: Tensor) -> Tensor:
        return pt.concatenate([0 * values[..., :1], values[..., :-1]], axis=-1)

    gain = (readings - earlier(readings))[:, None, :]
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
