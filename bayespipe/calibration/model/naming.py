"""Put each quantity into the model under its own name, so that an analyst can read it, observe it or set it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayespipe.calibration.model.coordinates.free_variables import Coordinates, ZScores
from bayespipe.calibration.model.priors import parameters_from_z
from bayespipe.calibration.terms.term import Effect
from bayespipe.physics.tensor import Tensor


@dataclass
class Unnamed:
    """Adds nothing to the model. The density that `fit` samples needs no names."""

    coordinates: Coordinates

    def unnamed_theta(self, z_scores: Tensor) -> Tensor:
        """Return the padded theta at these z-scores."""
        return pt.concatenate([parameters_from_z(self.coordinates.exposure.cohort.parameters, z_scores), pt.ones(1)])

    def thetas(self, z_scores: ZScores) -> tuple[Tensor, Tensor]:
        """Return the padded theta of the physics alone, and the whole one."""
        return self.unnamed_theta(z_scores.physics), self.unnamed_theta(z_scores.parameters)

    def effect(self, effect: Effect, log_factors: Tensor) -> Tensor:
        """Return an effect's graph, for the terms to use."""
        return log_factors

    def log_hazard(self, log_hazard: Tensor) -> Tensor:
        """Return the baseline's graph, with shape (class, age of the grid), for the likelihood to use."""
        return log_hazard


@dataclass
class Named(Unnamed):
    """Builds the parameters twice: named, for the physics and the likelihood, and unnamed, for the coordinates.

    So `pm.do` on a parameter changes the hazard, and the free terms do not move to undo that. Without an intervention
    the two graphs are equal, and PyTensor computes them once.
    """

    named: dict[int, Tensor] = field(default_factory=dict)
    """The variables added so far, by the parameter's position."""

    def unnamed_theta(self, z_scores: Tensor) -> Tensor:
        return pt.stack([*self._parameters(z_scores, lambda index: False), 1.0])

    def thetas(self, z_scores: ZScores) -> tuple[Tensor, Tensor]:
        names = [parameter.name for parameter in self.coordinates.exposure.cohort.parameters]
        self._add("scores", z_scores.parameters, {"parameter": names})
        later = {index for block in self.coordinates.blocks if block.acts_on != "physics" for index in block.parameters}
        physics = pt.stack([*self._parameters(z_scores.physics, lambda index: index not in later), 1.0])
        return physics, pt.stack([*self._parameters(z_scores.parameters, lambda index: True), 1.0])

    def effect(self, effect: Effect, log_factors: Tensor) -> Tensor:
        return self._add(effect.stored_name, log_factors, effect.coords)

    def log_hazard(self, log_hazard: Tensor) -> Tensor:
        """The named hazard is NaN at the ages outside those watched in a class, where its integral is not tuned."""
        first, last = (ages[:, None] for ages in self.coordinates.exposure.age_range)
        ages, classes = np.arange(last.max() + 1), np.arange(len(first))
        table = pt.exp(log_hazard)[classes[:, None], np.clip(ages, first, last) - first]
        table = pt.where((first <= ages) & (ages <= last), table, np.nan)
        hazard = self._add("hazard", table, {"pipe_class": classes, "age": ages})
        return pt.log(hazard[classes[:, None], np.minimum(first + np.arange((last - first).max() + 1), last)])

    def _add(self, name: str, graph: Tensor, coords: dict[str, Any]) -> Tensor:
        pm.modelcontext(None).add_coords(coords)
        return pm.Deterministic(self.coordinates.name_for(name), graph, dims=tuple(coords))

    def _parameters(self, z_scores: Tensor, wanted: Callable[[int], bool]) -> list[Tensor]:
        parameters = self.coordinates.exposure.cohort.parameters
        theta, values_so_far = parameters_from_z(parameters, z_scores), []
        pools = {block.parameters[0]: block for block in self.coordinates.blocks if len(block.parameters)}

        def together(index: int) -> Any:
            return parameters[index].pool or (parameters[index].variable if parameters[index].era else index)

        for _, members in groupby(range(len(parameters)), together):
            places = list(members)
            first, values = parameters[places[0]], theta[places[0] : places[-1] + 1]
            if wanted(places[0]) and places[0] in self.named:
                values_so_far += [self.named[position] for position in places]
                continue
            if first.pool:  # drawn again from its spread, which comes just before it and may have been set
                values = values ** (values_so_far[-1] / theta[places[0] - 1])
            if wanted(places[0]) and (first.pool or first.era):
                block = pools[places[0]] if first.pool else None
                name, dim = (f"{block.name}_factor", block.dim) if block else (first.variable, "era")
                labels = block.labels if block else [parameters[position].era for position in places]
                values = self._add(name, values, {dim: labels})
            for index, position in enumerate(places):
                values_so_far.append(values[index])
                if wanted(position):
                    values_so_far[-1] = self.named[position] = pm.Deterministic(
                        parameters[position].name, values_so_far[-1]
                    )
        return values_so_far
