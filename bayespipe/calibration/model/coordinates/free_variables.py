"""The model's free variables, and the z-scores of the priors that follow from them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayespipe.calibration.model.baselines.baseline import Baseline
from bayespipe.calibration.model.coordinates.blocks import ActsOn, Block, blocks_of
from bayespipe.calibration.model.coordinates.depth_shift import DepthShift
from bayespipe.calibration.model.coordinates.linearised_terms import NormalLikelihood
from bayespipe.calibration.model.coordinates.shifts import add_block, shifted, unshifted
from bayespipe.calibration.model.coordinates.smoothed_rates import SmoothedRates
from bayespipe.calibration.model.coordinates.smoothed_shares import normal_type_likelihood
from bayespipe.calibration.model.hazard_grid import HazardGrid
from bayespipe.calibration.model.inputs import Arrays, Data, class_means, prefixed, under
from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.calibration.terms.term import Values
from bayespipe.calibration.terms.years import mean_one
from bayespipe.physics.tensor import Tensor
from bayespipe.study.quantities import WEATHER


class ZScores(NamedTuple):
    """The z-scores of the parameters and of the effects. All are standard normal under the priors."""

    physics: Tensor
    """Those of the parameters, with any on the hazard or the modes left at 0. The baseline follows from these."""
    parameters: Tensor
    effects: dict[str, Tensor]
    """By `Effect.name`."""


@dataclass(frozen=True)
class Coordinates:
    """Which free variable holds each z-score. `first_grid` is as in `Model`."""

    baseline: Baseline
    first_grid: HazardGrid | None

    @property
    def exposure(self) -> Exposure:
        """The reduced records."""
        return self.baseline.exposure

    @cached_property
    def blocks(self) -> list[Block]:
        """The free vectors that come after the other variables."""
        return blocks_of(self.exposure)

    def data(self, grid: HazardGrid | None) -> Arrays:
        """Return the inputs of `add_to_model`, which differ from one grid to another."""
        exposure = self.exposure
        inputs = [unshifted(exposure, block) for block in self.blocks if block.acts_on == "physics" or grid is None]
        if grid and (blocks := self._acting_on("modes")):
            inputs += shifted(
                exposure, blocks, *normal_type_likelihood(exposure, self._rates, blocks[-1].parameters, grid)
            )
        if grid and (blocks := self._acting_on("hazard")):
            inputs += shifted(exposure, blocks, self._of_terms.precision, self._of_terms.gradient_on(grid))
        return {key: array for at, own in enumerate(inputs) for key, array in prefixed(f"block{at}", own).items()}

    def add_to_model(self, data: Data, theta_at: Callable[[Tensor], Tensor]) -> ZScores:
        """Add the free variables to the current model. `theta_at` maps z-scores to the padded theta."""
        z_scores, baseline = self._add_plain(), self.baseline
        if self._depth_shift:
            z_scores = self._add_depth_scales(self._depth_shift, z_scores, theta_at)
        values, effects = Values(self.exposure.cohort, theta_at(z_scores)), dict[str, Tensor]()

        def add(acts_on: ActsOn, z_scores: Tensor, log_hazard: Tensor | None) -> Tensor:
            """Add the blocks that act on that, shifted by `log_hazard` and by each other."""
            known = [] if log_hazard is None else [pt.ones(1), log_hazard.ravel()]
            for index, block in enumerate(self.blocks):
                if block.acts_on != acts_on:
                    continue
                pm.modelcontext(None).add_coord(block.dim, block.labels)
                name, inputs = self.name_for(f"{block.name}_score"), under(f"block{index}", data)
                own, elements = add_block(block, name, values, pt.concatenate(known) if known else None, inputs)
                if block.effect:
                    effects[block.name] = own
                else:
                    z_scores = z_scores[block.parameters].set(own)
                known += [elements] if known else []
            return z_scores

        physics = z_scores = add("physics", z_scores, None)
        log_hazard = None
        if self.first_grid:
            theta = theta_at(physics)
            at_knots = baseline.of_classes(baseline.at_knots(theta, data), theta, data)
            z_scores = add("modes", z_scores, at_knots)
            log_hazard = baseline.over_modes(baseline.by_mode(at_knots, theta_at(z_scores), data))
            if self.exposure.year_term and self.exposure.year_term.effect:
                # Wilder weather lowers every year's log factor. With many breaks, that alone would bend the posterior.
                log_hazard += mean_one(values[WEATHER], 0)
        return ZScores(physics, add("hazard", z_scores, log_hazard), effects)

    def name_for(self, wanted: str) -> str:
        """A name for a variable of the model. A study's own parameter keeps the name if it has it."""
        taken = {parameter.name for parameter in self.exposure.cohort.parameters} | {*pm.modelcontext(None).named_vars}
        return self.name_for(f"{wanted}_") if wanted in taken else wanted

    def _acting_on(self, acts_on: ActsOn) -> list[Block]:
        return [block for block in self.blocks if block.acts_on == acts_on]

    @cached_property
    def _rates(self) -> SmoothedRates:
        return SmoothedRates.from_records(self.exposure)

    @cached_property
    def _of_terms(self) -> NormalLikelihood:
        assert self.first_grid is not None
        return NormalLikelihood.from_rates(self.exposure, self._rates, self._acting_on("hazard"), self.first_grid)

    @cached_property
    def _depth_shift(self) -> DepthShift | None:
        return DepthShift.from_exposure(self.exposure, self._rates if self.first_grid else None)

    def _add_plain(self) -> Tensor:
        """Add the parameters that are sampled as their own z-scores. A variable's means by era are one vector."""
        parameters, parts = self.exposure.cohort.parameters, []
        taken = {index for block in self.blocks for index in block.parameters}
        taken |= set(self._depth_shift.positions if self._depth_shift else ())
        plain = [index for index in range(len(parameters)) if index not in taken]
        for name, members in groupby(
            (parameters[at] for at in plain), lambda one: one.variable if one.era else one.name
        ):
            if (eras := [member.era for member in members]) == [None]:
                parts.append(pm.Normal(self.name_for(f"{name}_score"))[None])
            else:
                pm.modelcontext(None).add_coord("era", eras)
                parts.append(pm.Normal(self.name_for(f"{name}_score"), shape=len(eras), dims="era"))
        zeros = pt.zeros(len(parameters))
        return zeros[np.array(plain)].set(pt.concatenate(parts)) if parts else zeros

    def _add_depth_scales(self, shift: DepthShift, z_scores: Tensor, theta_at: Callable[[Tensor], Tensor]) -> Tensor:
        cohort = self.exposure.cohort
        if ratios := len(shift.positions) - 1:
            pm.modelcontext(None).add_coord("depth_ratio", range(ratios))
            free = pm.Normal(self.name_for("depth_ratio_score"), shape=ratios, dims="depth_ratio")
            z_scores = z_scores[shift.positions].set((free * shift.axes[:, 1:]).sum(axis=1))
        score = shift.add_score(self.name_for("depth_score"), cohort.law, class_means(cohort, theta_at(z_scores)))
        return z_scores[shift.positions].inc(score * shift.axes[:, 0])
