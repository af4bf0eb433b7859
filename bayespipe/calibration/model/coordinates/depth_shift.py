"""The sampler's coordinates for the parameters that scale the depth of corrosion.

Pit depth is a sum of parts, and the records fix only the sum, through the break rate or measured pits. In the parts'
own z-scores the posterior is then a narrow, curved ridge, which NUTS crosses badly. So the ratios of the parts are
sampled as they are, and their common scale as its standardised distance from the scale that would match the records.
The prior is restated exactly in these coordinates.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import linalg

from bayespipe.calibration.model.coordinates.smoothed_rates import SmoothedRates
from bayespipe.calibration.model.priors import log_variance, lognormal_widths
from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.lifetime_law.law import LifetimeLaw
from bayespipe.physics.corrosion import DEPTH_SCALES
from bayespipe.physics.tensor import Tensor
from bayespipe.study.quantities import LEVEL, MODE_LEVELS
from bayespipe.support.arrays import Floats, Indices

USUAL_PIT_SCATTER = 0.5  # stands in for that of a gamma process
OTHER_SCATTER = 0.12  # of the log critical depth, between lengths
USUAL_HAZARD = 0.004  # a year: assumed where the records give ages at failure but no rate
PRECISION_FROM_AGES = 0.5  # that such records lend to the probit of F
SKEW_FROM_AGES = 0.6  # failure ages alone bound the depth only from below, so the coordinate is skewed
HAZARD_PER_PROBIT = 2.0  # the rise of the log hazard with the probit of F, where a few percent have failed
SURROGATE_ERROR = 0.1  # of `_matching_log_depth`, in the log hazard


def depth_scales(exposure: Exposure) -> Indices:
    """Return the positions of the parameters that multiply the depth.

    It is empty unless the records bear on the depth, and each of them has an unbounded lognormal prior.
    """
    cohort, law = exposure.cohort, exposure.cohort.law
    names = {name for name in law.model.corrosion_variables if name in DEPTH_SCALES}
    positions = [
        index
        for index, parameter in enumerate(cohort.parameters)
        if parameter.variable in names and parameter.role == "mean"
    ]
    usable = (
        names == {cohort.parameters[index].variable for index in positions}
        and lognormal_widths(cohort.parameters)[positions].all()
    )
    return np.array(positions if usable and (_hazard_follows_depth(exposure) or exposure.depths) else [], dtype=np.intp)


def _hazard_follows_depth(exposure: Exposure) -> bool:
    law = exposure.cohort.law
    return exposure.uses_hazard and not law.pivot and "wall_thickness" in law.inputs


@dataclass(frozen=True)
class DepthShift:
    """The common scale of the depth. Each pair holds what the break rate says of it, and what measured pits say."""

    positions: Indices
    """Of the parameters that multiply the depth."""
    axes: Floats
    """Directions in their z-scores, as columns. The first scales the depth."""
    gain: float
    """How far along it the log depth rises by 1."""
    ages: Floats
    """A pair of ages in years, and then one just past the first."""
    seen: Floats
    """The mean log hazard, and the mean log depth."""
    precisions: Floats
    classes: Floats
    """Each class's share of the evidence."""
    from_ages: Floats
    """1 where that is only ages at failure."""

    @classmethod
    def from_exposure(cls, exposure: Exposure, rates: SmoothedRates | None) -> Self | None:
        """None where no parameter is sampled this way."""
        cohort = exposure.cohort
        if cohort.physics is None or not len(positions := depth_scales(exposure)):
            return None
        widths = lognormal_widths(cohort.parameters)
        direction = 1 / widths[positions]
        gain = np.linalg.norm(direction)
        axes = np.column_stack([direction / gain, linalg.null_space(direction[None])])
        ages, seen, precisions, classes = np.ones(2), np.zeros(2), np.zeros(2), np.ones(len(cohort.classes))
        if rates and _hazard_follows_depth(exposure):
            weights = rates.expected + 1e-12
            classes = np.bincount(exposure.group_class, weights.sum(axis=1)).astype(float)
            ages[0], seen[0] = (np.average(table, weights=weights) for table in (exposure.age + 0.5, rates.log_rate))
            risks = len(cohort.risks)  # each has a hazard like that of perforation, and a level of its own
            level = (
                log_variance(cohort.parameters, LEVEL)
                + log_variance(cohort.parameters, *MODE_LEVELS.values()) / risks**2
            )
            seen[0] -= np.log(risks)
            precisions[0] = HAZARD_PER_PROBIT**2 / (level + 1 / exposure.breaks.sum() + SURROGATE_ERROR**2)
            if not exposure.shows_rate:  # ages at failure rule out only the very low hazards, which rise too steeply
                seen[0], precisions[0] = np.log(USUAL_HAZARD), PRECISION_FROM_AGES
        if pits := exposure.depths:
            ages[1], seen[1] = pits.ages[:, -1].mean().clip(0.5), np.log(pits.depths[:, -1].clip(pits.limit)).mean()
            precisions[1] = len(pits.ages)
        ages, from_ages = np.append(ages, 1.01 * ages[0]), np.array([not exposure.shows_rate, False], dtype=float)
        return cls(positions, axes, float(gain), ages, seen, precisions, classes / classes.sum(), from_ages)

    def add_score(self, name: str, law: LifetimeLaw, means: Tensor) -> Tensor:
        """Add the common scale's free variable to the model, and return its z-score in the prior.

        `means` has shape (class, input), with that z-score at 0.
        """
        average = (means * self.classes[:, None]).sum(axis=0)
        values = {name: average[column] for column, name in enumerate(law.inputs)}
        log_depth = pt.log(law.model.median_depth(pt.as_tensor(self.ages), values))
        scatter, gain = pt.sqrt(values.get("pit_scatter", USUAL_PIT_SCATTER) ** 2 + OTHER_SCATTER**2), self.gain
        growth = (log_depth[2] - log_depth[0]) / (self.ages[2] - self.ages[0])
        wanted = _matching_log_depth(self.seen[0], growth, scatter, values.get("wall_thickness", 1.0))
        # Ages at failure bear on the hazard's slope, which is the probit over the scatter once more.
        precisions = self.precisions / (scatter * gain) ** 2 * (USUAL_PIT_SCATTER / scatter) ** (2 * self.from_ages)
        width = (1 + precisions.sum()) ** -0.5
        centre = width**2 * gain * (precisions * (pt.stack([wanted, self.seen[1]]) - log_depth[:2])).sum()
        skew = SKEW_FROM_AGES * self.from_ages[0]
        free = pm.CustomDist(
            name,
            centre,
            width,
            skew,
            dist=_draw,
            logp=_logp,
            support_point=lambda rv, size, *_: pt.zeros(()),
            class_name="ShiftedNormal",
        )
        return centre + width * _skewed(free, skew)


def _skewed(value: Tensor, skew: Tensor) -> Tensor:
    """sinh(asinh(value) + skew): steeper above 0 than below it. Its inverse has the opposite skew."""
    return value * pt.cosh(skew) + pt.sqrt(1 + value**2) * pt.sinh(skew)


def _draw(centre: Tensor, width: Tensor, skew: Tensor, size: Tensor) -> Tensor:
    return _skewed(pm.Normal.dist(-centre / width, 1 / width, size=size), -skew)


def _logp(value: Tensor, centre: Tensor, width: Tensor, skew: Tensor) -> Tensor:
    """The density under which the z-score that `add_score` returns is standard normal."""
    slope = pt.cosh(skew) + value / pt.sqrt(1 + value**2) * pt.sinh(skew)
    return pt.log(width * slope) - ((centre + width * _skewed(value, skew)) ** 2 + np.log(2 * np.pi)) / 2


def _matching_log_depth(log_hazard: Tensor, growth: Tensor, scatter: Tensor, wall: Tensor) -> Tensor:
    """Roughly the log depth at which lognormal pits go through the wall with this hazard.

    With q the probit of F, that hazard is phi(q) / (1 - Phi(q)) times `growth` / `scatter`, where `growth` is the
    yearly rise of the log depth. A closed form that has the right limits inverts that ratio.
    """
    log_ratio = log_hazard + pt.log(scatter) - pt.log(growth + 1e-4)
    probit = pt.softplus(log_ratio) - pt.sqrt(pt.softplus(-2 * log_ratio - 1.5))
    return pt.log(wall) + scatter * probit
