"""The depth at which a pit fails, in samples of one pipe's lengths. Its own walls and coupons narrow them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
from scipy import special, stats

from bayespipe.calibration.reduction.samples import WALL
from bayespipe.condition.cohort_draws import log_depths
from bayespipe.lifetime_law.cohort import Cohort
from bayespipe.lifetime_law.compiled import kernels
from bayespipe.support.arrays import Floats

LEAK_SHARE = 0.9
"""Assumed: a pit that fails at this share of the wall or more leaks, and a shallower one bursts."""
SHARED_VARIANCE = 0.5
"""Assumed: the share of the scatter of a strength, or the like, that all the lengths of one pipe have in common."""
STRENGTHS = ("tensile_strength", "yield_strength", "fracture_toughness")
"""What a coupon may measure."""
FARTHEST_SCORE = 4.0
_ANY_AGE = np.array([50.0])


class Critical(NamedTuple):
    """Both in mm, with shape (draw, sample). A limit state that has no wall has an endless one."""

    log_depth: Floats
    wall: Floats

    @property
    def leaks(self) -> np.ndarray:
        """Whether each sample fails by a leak."""
        return self.log_depth >= np.log(LEAK_SHARE * self.wall)


@dataclass(frozen=True)
class Strengths:
    """Samples of the variables that scatter between lengths, a few for each draw of the cohort."""

    thetas: Floats
    z_scores: Floats
    """With shape (draw, sample, scattered variable)."""
    _found: dict[object, Critical] = field(default_factory=dict)

    @classmethod
    def from_draws(cls, cohort: Cohort, thetas: Floats, samples: int, rng: np.random.Generator) -> Self:
        """The samples are Sobol points."""
        count, dimensions = len(thetas) * samples, len(cohort.scattered)
        shares = stats.qmc.Sobol(max(dimensions, 1), rng=rng).random_base2(int(np.ceil(np.log2(count))))[:count]
        return cls(thetas, special.ndtri(shares.clip(1e-12))[:, :dimensions].reshape(len(thetas), samples, dimensions))

    def corrosion_inputs(self, cohort: Cohort, pipe_class: int) -> Floats:
        """Return the law's inputs, with shape (draw, sample, input). One sample serves unless corrosion scatters."""
        scatters = set(cohort.scattered) & set(cohort.law.model.corrosion_variables)
        return self._inputs(cohort, pipe_class, {}) if scatters else cohort.means(self.thetas, pipe_class)[:, None]

    def critical(
        self,
        cohort: Cohort,
        pipe_class: int,
        measured: Mapping[str, tuple[float, ...]],
        wall: float = np.nan,
        factors: Mapping[str, float] | None = None,
    ) -> Critical:
        """Return the critical depths of a length of this class.

        `measured` has its pipe's own values by the name of the law's input, and `wall` is this length's own in mm if it
        is known. `factors` multiply inputs.
        """
        law, factors = cohort.law, factors or {}
        structural = cohort.means(self.thetas[:2], pipe_class)[:, law.spread_at + 1 :].tobytes()
        key = (cohort.classes["era"][pipe_class], structural, *measured.items(), str(wall), *factors.items())
        if key not in self._found:
            inputs = self._inputs(cohort, pipe_class, measured)
            if wall > 0 and WALL in law.inputs:
                inputs[..., law.inputs.index(WALL)] = wall
            for name, factor in factors.items():
                inputs[..., law.inputs.index(name)] *= factor
            inputs[..., law.spread_at] = 1.0  # the probit is then the log of the law's depth over the critical one
            probits = kernels(law).probits(inputs.reshape(-1, len(law.inputs)), _ANY_AGE).reshape(inputs.shape[:2])
            walls = inputs[..., law.inputs.index(WALL)].copy() if WALL in law.inputs else np.full(probits.shape, np.inf)
            self._found[key] = Critical(log_depths(law, inputs, _ANY_AGE)[..., 0] - probits, walls)
        return self._found[key]

    def _inputs(self, cohort: Cohort, pipe_class: int, measured: Mapping[str, tuple[float, ...]]) -> Floats:
        means, z_scores, era = (
            cohort.means(self.thetas, pipe_class),
            self.z_scores.copy(),
            cohort.classes["era"][pipe_class],
        )
        for name, values in measured.items():
            column = cohort.law.inputs.index(name)
            if name == WALL or name not in cohort.scattered:  # it may be of another class than was assumed
                means[:, column] = np.mean(values)
                continue
            marginal, at = cohort.study.variables[name].marginal(era), cohort.scattered.index(name)
            shares = marginal.law.cdf(marginal.mean * np.array(values) / means[:, [column]])
            seen = special.ndtri(shares).clip(-FARTHEST_SCORE, FARTHEST_SCORE).mean(axis=1, keepdims=True)
            trust = len(values) * SHARED_VARIANCE / (1 + (len(values) - 1) * SHARED_VARIANCE)
            z_scores[..., at] = trust * seen + np.sqrt(1 - trust * SHARED_VARIANCE) * z_scores[..., at]
        count = z_scores.shape[0] * z_scores.shape[1]
        multiples = cohort.scatter(np.full(count, pipe_class), z_scores.reshape(count, z_scores.shape[2]))
        return means[:, None] * multiples.reshape(*z_scores.shape[:2], -1)
