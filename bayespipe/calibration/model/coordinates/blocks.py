"""Which parameters and effects are sampled together, as one vector."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.calibration.terms.term import Effect, Values
from bayespipe.lifetime_law.cohort import Cohort
from bayespipe.lifetime_law.covariate_coding import CovariateCoding
from bayespipe.physics.tensor import Tensor
from bayespipe.study.parameters import Parameter
from bayespipe.study.quantities import MODE_VARIABLES, WEATHER
from bayespipe.support.arrays import Floats, Indices

ActsOn = Literal["physics", "modes", "hazard"]


@dataclass(frozen=True)
class Block:
    """One free vector of the model. Its elements have independent normal priors along some axes."""

    acts_on: ActsOn
    name: str
    dim: str
    labels: Sequence[Any]
    parameters: Indices
    """The positions of the parameters whose z-scores it holds, if it is not an `effect`."""
    deviations: tuple[str, ...] = ()
    """The names of the standard deviations that make up its prior. With none, that is standard normal."""
    effect: Effect | None = None

    @property
    def prior_axes(self) -> tuple[Floats, Floats]:
        """As `Effect.prior_axes`."""
        return self.effect.prior_axes if self.effect else (np.ones((1, len(self.labels))), np.eye(len(self.labels)))

    def variances(self, values: Values, shares: Tensor) -> Tensor:
        """Return its prior's variance along each axis. `shares` is from `prior_axes`."""
        return (values.vector(self.deviations)[:, None] ** 2 * shares).sum(axis=0) if self.deviations else shares[0]


def blocks_of(exposure: Exposure) -> list[Block]:
    """Return the blocks in order. Each is shifted by those before it, so those with a fitted deviation come first."""
    cohort, terms, types = exposure.cohort, exposure.terms, exposure.types
    blocks = [_of_pool("physics", cohort, coding) for coding in cohort.physical_codings if coding.levels]
    blocks += _of_effects("physics", [exposure.removals.timeline.pace if exposure.removals else None])
    if types:
        factors = [parameter for parameter in cohort.parameters if parameter.variable in MODE_VARIABLES]
        blocks += _of_effects("modes", [types.drift]) + _of_parameters("modes", cohort, "mode_factor", factors)
    blocks += _of_effects("hazard", [exposure.year_term.effect if exposure.year_term else None])
    blocks += [_of_pool("hazard", cohort, coding) for coding in cohort.hazard_codings if coding.levels]
    blocks += _of_effects("hazard", [term.effect for term in exposure.pipe_terms])
    of_terms = {name for term in terms for name in term.parameter_names}
    of_terms -= {WEATHER, *(name for block in blocks for name in block.deviations)}
    slopes = [parameter for parameter in cohort.parameters if parameter.name in of_terms and not parameter.pool]
    slopes.sort(key=lambda parameter: parameter.role != "effect")
    return blocks + _of_parameters("hazard", cohort, "hazard_factor", slopes)


def _of_pool(acts_on: ActsOn, cohort: Cohort, coding: CovariateCoding) -> Block:
    spread = coding.parameters[0]
    name, first = spread.name.replace("_spread", ""), cohort.parameters.index(spread) + 1
    dim = "cohort" if cohort.study.by and coding is cohort.codings[0] else f"{name}_level"
    return Block(acts_on, name, dim, coding.levels, first + np.arange(len(coding.levels)), (spread.name,))


def _of_effects(acts_on: ActsOn, effects: Sequence[Effect | None]) -> list[Block]:
    return [
        Block(acts_on, effect.name, effect.name, list(effect.labels), np.zeros(0, np.intp), effect.deviations, effect)
        for effect in effects
        if effect
    ]


def _of_parameters(acts_on: ActsOn, cohort: Cohort, name: str, parameters: Sequence[Parameter]) -> list[Block]:
    positions = np.array([cohort.parameters.index(parameter) for parameter in parameters])
    return [Block(acts_on, name, name, [parameter.name for parameter in parameters], positions)] if parameters else []
