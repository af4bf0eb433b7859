"""Put each parameter into the model under its own name, so that an analyst can read it, observe it or set it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import pymc as pm
import pytensor.tensor as pt

from bayespipe.calibration.model.coordinates.free_variables import Coordinates, Scores
from bayespipe.calibration.model.inputs import Data
from bayespipe.calibration.model.priors import from_scores
from bayespipe.physics.tensor import Tensor


@dataclass
class Names:
    """The physics and the likelihood take the named variables. The shifted coordinates take the same graph unnamed.

    So `pm.do` on a parameter changes the hazard, and the free terms do not move to undo that. Without an intervention
    the two graphs are one, and PyTensor computes it once.
    """

    coordinates: Coordinates
    data: Data
    named: dict[int, Tensor] = field(default_factory=dict)
    """By the parameter's position."""

    def unnamed_slots(self, physics: Tensor) -> Tensor:
        """The parameters and then 1, from `Scores.physics`."""
        return pt.stack([*self._parameters(physics, lambda at: False), 1.0])

    def physics_slots(self, scores: Scores) -> Tensor:
        """The same, with every parameter named but those on the hazard, which the physics does not use."""
        on_hazard = {at for block in self.coordinates.blocks if block.kind == "hazard" for at in block.parameters}
        return pt.stack([*self._parameters(scores.physics, lambda at: at not in on_hazard), 1.0])

    def slots(self, scores: Scores) -> Tensor:
        """With the rest named too. Call it after `physics_slots`."""
        return pt.stack([*self._parameters(scores.parameters, lambda at: True), 1.0])

    def _parameters(self, scores: Tensor, wanted: Callable[[int], bool]) -> list[Tensor]:
        parameters, theta, found = self.coordinates.exposure.cohort.parameters, from_scores(scores, self.data), []
        pools = {block.parameters[0]: block for block in self.coordinates.blocks if len(block.parameters)}

        def together(at: int) -> Any:
            return parameters[at].pool or (parameters[at].variable if parameters[at].era else at)

        for _, members in groupby(range(len(parameters)), together):
            places = list(members)
            first, values = parameters[places[0]], theta[places[0] : places[-1] + 1]
            if wanted(places[0]) and places[0] in self.named:
                found += [self.named[at] for at in places]
                continue
            if first.pool:  # drawn again from its spread, which comes just before it and may have been set
                values = values ** (found[-1] / theta[places[0] - 1])
            if wanted(places[0]) and (first.pool or first.era):
                block = pools[places[0]] if first.pool else None
                name, dim = (f"{block.name}_factor", block.dim) if block else (first.variable, "era")
                pm.modelcontext(None).add_coord(dim, block.labels if block else [parameters[at].era for at in places])
                values = pm.Deterministic(self.coordinates.name_for(name), values, dims=dim)
            for index, at in enumerate(places):
                found.append(values[index])
                if wanted(at):
                    found[-1] = self.named[at] = pm.Deterministic(parameters[at].name, found[-1])
        return found
