"""The sampler's coordinates for the parameters that scale the depth of corrosion.

Pit depth is a sum of parts, and the records fix only the sum, through the break rate or measured pits. In the parts'
own z-scores the posterior is then a narrow, curved ridge, which NUTS crosses badly. So the ratios of the parts are
sampled as they are, and their common scale as its standardised distance from the scale that would match the records.
The prior is restated exactly in these coordinates.

Ages at failure alone show only how fast the hazard rises. While few lengths have failed, it rises faster the shallower
the pits, and with little scatter that makes a steep edge to the posterior. Once most have failed, it hardly follows the
depth. So there the coordinate is bent: it has the records' width on the shallow side, and the prior's on the deep one.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import linalg

from bayespipe.calibration.model.coordinates.age_slope import AgeSlope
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
HAZARD_PER_PROBIT = 2.0  # the rise of the log hazard with the probit of F, where a few percent have failed
SURROGATE_ERROR = 0.1  # of `_matching_log_depth`, in the log hazard
CRITICAL_DEPTH_ERROR = 0.1  # in its logarithm, of taking the wall for it
LEAST_GROWTH = 1e-4  # a year, of the log depth
BEND_WIDTH = 2.0  # in the free variable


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
    age_slope: AgeSlope | None
    """What takes the place of the break rate, where the records give only ages at failure."""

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
        age_slope: AgeSlope | None = None
        if rates and _hazard_follows_depth(exposure):
            weights = rates.expected + 1e-12
            classes = np.bincount(exposure.group_class, weights.sum(axis=1)).astype(float)
            ages[0], seen[0] = (np.average(table, weights=weights) for table in (exposure.age + 0.5, rates.log_rate))
            if exposure.shows_rate:
                risks = len(cohort.risks)  # each has a hazard like that of perforation, and a level of its own
                of_modes = log_variance(cohort.parameters, *MODE_LEVELS.values()) / risks**2
                level = log_variance(cohort.parameters, LEVEL) + of_modes
                seen[0] -= np.log(risks)
                precisions[0] = HAZARD_PER_PROBIT**2 / (level + 1 / exposure.breaks.sum() + SURROGATE_ERROR**2)
            else:
                age_slope = AgeSlope.from_records(exposure)
        if pits := exposure.depths:
            ages[1], seen[1] = pits.ages[:, -1].mean().clip(0.5), pits.log_depths[:, -1].mean()
            precisions[1] = len(pits.ages)
        ages = np.append(ages, 1.01 * ages[0])
        return cls(positions, axes, float(gain), ages, seen, precisions, classes / classes.sum(), age_slope)

    def add_score(self, name: str, law: LifetimeLaw, means: Tensor) -> Tensor:
        """Add the common scale's free variable to the model, and return its z-score in the prior.

        `means` has shape (class, input), with that z-score at 0.
        """
        average = (means * self.classes[:, None]).sum(axis=0)
        values = {name: average[column] for column, name in enumerate(law.inputs)}
        log_depth = pt.log(law.model.median_depth(pt.as_tensor(self.ages), values))
        scatter, gain = pt.sqrt(values.get("pit_scatter", USUAL_PIT_SCATTER) ** 2 + OTHER_SCATTER**2), self.gain
        growth = (log_depth[2] - log_depth[0]) / (self.ages[2] - self.ages[0])
        wall = values.get("wall_thickness", 1.0)
        wanted = _matching_log_depth(self.seen[0], growth, scatter, wall)
        precisions = self.precisions / (scatter * gain) ** 2
        precision = 1 + precisions.sum()
        pull = gain * (precisions * (pt.stack([wanted, self.seen[1]]) - log_depth[:2])).sum()
        of_ages, half_failed = 0.0, 0.0
        if self.age_slope:
            # While few have failed, the slope on log age is about -1 - probit(F) x age x growth / scatter.
            half_failed = gain * (pt.log(wall) - log_depth[0])
            per_slope = gain * scatter**2 / (self.ages[0] * (growth + LEAST_GROWTH))
            of_ages = 1 / (per_slope**2 / self.age_slope.precision + (gain * CRITICAL_DEPTH_ERROR) ** 2)
            pull += of_ages * (half_failed - per_slope * (self.age_slope.slope + 1))
        centre, below = pull / (precision + of_ages), (precision + of_ages) ** -0.5
        shape = centre, below, precision**-0.5, (half_failed - centre) / below
        free = pm.CustomDist(
            name,
            *shape,
            dist=_draw,
            logp=_logp,
            support_point=lambda rv, size, *_: pt.zeros(()),
            class_name="ShiftedNormal",
        )
        return _bent(free, *shape)


def _bent(value: Tensor, centre: Tensor, below: Tensor, above: Tensor, bend: Tensor) -> Tensor:
    """A hyperbola, which is `centre + below * value` far below the `bend`, and has the slope `above` far above it."""
    past = value - bend
    return centre + below * value + (above - below) * (past + pt.sqrt(past**2 + BEND_WIDTH**2)) / 2


def _draw(centre: Tensor, below: Tensor, above: Tensor, bend: Tensor, size: Tensor) -> Tensor:
    """The inverse of `_bent`, at a standard normal."""
    rise, product = pm.Normal.dist(size=size) - centre - below * bend, below * above
    return bend + ((above + below) * rise - (above - below) * pt.sqrt(rise**2 + product * BEND_WIDTH**2)) / (
        2 * product
    )


def _logp(value: Tensor, centre: Tensor, below: Tensor, above: Tensor, bend: Tensor) -> Tensor:
    """The density under which `_bent` is standard normal."""
    past = value - bend
    slope = below + (above - below) * (1 + past / pt.sqrt(past**2 + BEND_WIDTH**2)) / 2
    return pt.log(slope) - (_bent(value, centre, below, above, bend) ** 2 + np.log(2 * np.pi)) / 2


def _matching_log_depth(log_hazard: Tensor, growth: Tensor, scatter: Tensor, wall: Tensor) -> Tensor:
    """Roughly the log depth at which lognormal pits go through the wall with this hazard.

    With q the probit of F, that hazard is phi(q) / (1 - Phi(q)) times `growth` / `scatter`, where `growth` is the
    yearly rise of the log depth. A closed form that has the right limits inverts that ratio.
    """
    log_ratio = log_hazard + pt.log(scatter) - pt.log(growth + LEAST_GROWTH)
    probit = pt.softplus(log_ratio) - pt.sqrt(pt.softplus(-2 * log_ratio - 1.5))
    return pt.log(wall) + scatter * probit
