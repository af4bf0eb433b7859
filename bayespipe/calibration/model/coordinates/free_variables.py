"""The model's free variables, and the standard normal scores of the priors that follow from them."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayespipe.calibration.model.coordinates.depth_shift import add_depth_score, depth_scales, depth_shift_data
from bayespipe.calibration.model.coordinates.shifts import Block, add_block, blocks_of, shift_data
from bayespipe.calibration.model.coordinates.smoothed_rates import Reference
from bayespipe.calibration.model.inputs import Arrays, Data, class_means, prefixed, under
from bayespipe.calibration.model.priors import from_scores
from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.lifetime_law.cohort import Floats, Indices
from bayespipe.physics.tensor import Tensor


class Scores(NamedTuple):
    """All are standard normal under the priors."""

    physics: Tensor
    """By parameter, with those on the hazard left at 0: the physical hazard follows from these alone."""
    parameters: Tensor
    years: Tensor | None
    laid: Tensor | None


@dataclass(frozen=True)
class Coordinates:
    """Which free variable holds each parameter's score."""

    exposure: Exposure
    blocks: list[Block]
    depth_scales: Indices
    plain: list[list[int]]
    """The parameters that are sampled in their own scores. The means of one variable in several eras go together."""

    @classmethod
    def from_exposure(cls, exposure: Exposure, held: Collection[int] = ()) -> "Coordinates":
        """The parameters at the positions `held` stay at the centres of their priors."""
        parameters, scales = exposure.cohort.parameters, depth_scales(exposure)
        scales = scales[~np.isin(scales, list(held))]
        blocks = [block for block in blocks_of(exposure) if not np.isin(block.parameters, list(held)).any()]
        taken = {*held, *scales, *(at for block in blocks for at in block.parameters)}
        rest = (at for at in range(len(parameters)) if at not in taken)
        grouped = groupby(rest, lambda at: parameters[at].variable if parameters[at].era else at)
        return cls(exposure, blocks, scales, [list(own) for _, own in grouped])

    def data(self, reference: Reference | None, cells: Indices, interpolation: Floats) -> Arrays:
        """The inputs of `add_to_model`. See `shift_data` for the arguments."""
        eras = {parameter.era for parameter in self.exposure.cohort.parameters if parameter.era}
        data = {
            "plain_at": np.array([at for own in self.plain for at in own], dtype=np.intp),
            "zeros": np.zeros(len(self.exposure.cohort.parameters)),
            "era_zeros": np.zeros(len(eras)),
        }
        if len(self.depth_scales):
            data |= prefixed("depth", depth_shift_data(self.exposure, reference))
        shifts = shift_data(self.exposure, self.blocks, reference, cells, interpolation)
        for index, (block, own) in enumerate(zip(self.blocks, shifts, strict=True)):
            data |= prefixed(f"block{index}", own | {"at": block.parameters})
        return data

    def add_to_model(self, data: Data, hazard_at_knots: Callable[[Tensor], Tensor]) -> Scores:
        """Add the free variables to the current model. `hazard_at_knots` takes the parameters' scores."""
        model, scores = pm.modelcontext(None), self._add_plain(data)
        if len(self.depth_scales):
            scores = self._add_depth_scales(scores, data)
        slots, physics, by_kind = slots_at(scores, data), scores, dict[str, Tensor]()
        known: list[Tensor] = []
        for index, block in enumerate(self.blocks):
            own = under(f"block{index}", data)
            if "shifts" in own and not known:
                known = [pt.ones(1), hazard_at_knots(physics).ravel()]
            model.add_coord(block.dim, block.labels)
            name = self.name_for(f"{block.name}_score")
            by_kind[block.kind], terms = add_block(block, name, slots, pt.concatenate(known) if known else None, own)
            if len(block.parameters):
                scores = scores[own["at"]].set(by_kind[block.kind])
            if block.kind == "physics":
                physics = scores
            elif known:
                known.append(terms)
        return Scores(physics, scores, by_kind.get("years"), by_kind.get("laid"))

    def name_for(self, wanted: str) -> str:
        """A name for a variable of the model. A study's own parameter keeps the name if it has it."""
        taken = {parameter.name for parameter in self.exposure.cohort.parameters} | {*pm.modelcontext(None).named_vars}
        return self.name_for(f"{wanted}_") if wanted in taken else wanted

    def _add_plain(self, data: Data) -> Tensor:
        parameters, parts = self.exposure.cohort.parameters, []
        for group in self.plain:
            first = parameters[group[0]]
            if first.era:
                pm.modelcontext(None).add_coord("era", [parameters[at].era for at in group])
                name = self.name_for(f"{first.variable}_score")
                parts.append(pm.Normal(name, shape=data["era_zeros"].shape, dims="era"))
            else:
                parts.append(pm.Normal(self.name_for(f"{first.name}_score"))[None])
        return data["zeros"][data["plain_at"]].set(pt.concatenate(parts)) if parts else data["zeros"]

    def _add_depth_scales(self, scores: Tensor, data: Data) -> Tensor:
        own, cohort, ratios = under("depth", data), self.exposure.cohort, len(self.depth_scales) - 1
        if ratios:
            pm.modelcontext(None).add_coord("depth_ratio", range(ratios))
            free = pm.Normal(self.name_for("depth_ratio_score"), shape=own["at"].shape - 1, dims="depth_ratio")
            scores = scores[own["at"]].set((own["axes"][:, 1:] * free).sum(axis=1))
        means = class_means(slots_at(scores, data), data)
        return scores[own["at"]].inc(
            own["axes"][:, 0] * add_depth_score(self.name_for("depth_score"), cohort.law, means, own)
        )


def slots_at(scores: Tensor, data: Data) -> Tensor:
    """The parameters at these scores, and then 1."""
    return pt.concatenate([from_scores(scores, data), pt.ones(1)])
