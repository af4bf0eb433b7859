"""The likelihood of measured pit depths."""

import math
from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayespipe.calibration.model.inputs import class_means
from bayespipe.calibration.model.likelihood.likelihood import NameFor, Quantities, ScoredLikelihood
from bayespipe.calibration.model.likelihood.pit_model import PitModel, over_nodes
from bayespipe.calibration.reduction.pit_readings import Depths
from bayespipe.calibration.terms.term import Values
from bayespipe.physics.tensor import Tensor
from bayespipe.study.quantities import DEPTH_ERROR, RUN_ERROR, VARIANCE_RATIO
from bayespipe.support.arrays import Floats, Indices


@dataclass(frozen=True)
class PitDepths(ScoredLikelihood):
    """The readings of each pit together. The pits of one pipe share equally what they say of each other."""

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
            signature="(n,p,r),(p),(k),()->(r)",
            observed=self.depths.depths,
            dims=("pit", "reading"),
        )

    def _arguments(self, values: Values) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """Those of `PitModel`, with the corrosion's nodes first."""
        depths, law = self.depths, self.depths.cohort.law
        means, (classes, ages, pair) = class_means(depths.cohort, values.padded_theta), depths.pairs
        inputs = {
            name: means[:, index][classes] * depths.multiples[classes, :, index].T
            for index, name in enumerate(law.inputs[: law.spread_at])
        }
        logs = pt.log(law.model.median_depth(pt.as_tensor(ages), law.values(inputs)))[:, pair]
        if depths.biases:
            logs += pt.concatenate([pt.zeros(1), pt.log(values.vector(depths.biases))])[depths.run]
        # A variable that these readings do not call for is not in the fit, and any value will do.
        errors = [values[name] if name in depths.variables else 1.0 for name in (DEPTH_ERROR, RUN_ERROR)]
        ratio = values[VARIANCE_RATIO] if VARIANCE_RATIO in depths.variables else pt.ones(())
        return logs, means[:, law.spread_at][depths.pit_class], pt.stack(errors), ratio

    def _draw(self, logs: Tensor, spread: Tensor, errors: Tensor, ratio: Tensor, size: Tensor) -> Tensor:
        depths, (pits, readings) = self.depths, self.depths.ages.shape
        mean = pt.exp(logs[pm.DiscreteUniform.dist(0, depths.multiples.shape[1] - 1, size=pits), np.arange(pits)])
        noise = errors[depths.by_tool] * pm.Normal.dist(size=(pits, readings))
        if depths.cohort.law.model.process == "gamma":
            gains = pt.diff(pt.concatenate([0 * mean[:, :1], mean], axis=1), axis=1).clip(1e-9, np.inf)
            drawn = pm.Gamma.dist(gains / spread[:, None], 1 / spread[:, None]).cumsum(axis=1) + mean * noise
        else:
            centre, variance, loading = PitModel(depths, logs, spread, errors, ratio).prior
            shared = loading * pm.Normal.dist(size=int(depths.pipe.max()) + 1)[depths.pipe]
            own = centre + shared + pt.sqrt(variance - loading**2) * pm.Normal.dist(size=pits)
            drawn = mean * pt.exp(own[:, None] + noise)
        last_read = np.minimum(np.arange(readings), depths.read.sum(axis=1, keepdims=True).astype(int) - 1)
        return drawn[np.arange(pits)[:, None], last_read]

    def _logp(self, readings: Tensor, logs: Tensor, spread: Tensor, errors: Tensor, ratio: Tensor) -> Tensor:
        depths, per_reading = self.depths, math.log(2 * math.pi) / 2
        if depths.cohort.law.model.process == "gamma":
            by_node = _gamma_pits(readings, depths.read, pt.exp(logs), spread[:, None], errors[depths.by_tool])
            return over_nodes(by_node)[0] - per_reading * depths.read.sum(axis=1)
        log_depths = pt.log(readings * depths.seen + (1 - depths.seen) * np.exp(depths.log_depths))
        model = PitModel(depths, logs, spread, errors, ratio, log_depths)
        logp = over_nodes(model.alone.log_evidence)[0] - ((per_reading + log_depths) * depths.seen).sum(axis=1)
        places = np.bincount(depths.pipe)
        return logp + (model.pipes.log_evidence / places)[depths.pipe] if places.max() > 1 else logp


def _gamma_pits(readings: Tensor, read: Floats, expected: Tensor, scale: Tensor, error: Tensor) -> Tensor:
    """Each increment is gamma plus the normal error of its two readings, and the increments are taken as independent.

    The density of that sum is its saddlepoint form, scaled to be exact as the error goes to 0.
    """

    def earlier(values: Tensor) -> Tensor:
        return pt.concatenate([0 * values[..., :1], values[..., :-1]], axis=-1)

    gain = readings - earlier(readings)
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
