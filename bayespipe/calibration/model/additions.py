"""What an analyst has added to the PyMC model, cut loose from it, to be joined to any form of that model."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from pytensor.graph.replace import clone_replace, graph_replace
from pytensor.graph.traversal import ancestors

from bayespipe.errors import InputError
from bayespipe.physics.tensor import Tensor
from bayespipe.support.arrays import Floats
from bayespipe.support.compat import log_densities_of, with_values

PRIOR_DRAWS = 200


@dataclass(frozen=True)
class Additions:
    """The added variables, as graphs of stand-ins for the model's own."""

    model: pm.Model
    inputs: dict[str, Tensor]
    """The stand-in for each of the model's own variables that they use, by name."""
    graphs: dict[Tensor, Tensor]
    """For each added variable, its copy that uses those."""

    @classmethod
    def of(cls, model: pm.Model, own: Collection[str]) -> Self:
        """Return all of a model but the variables with the names in `own`."""
        every = [*model.basic_RVs, *model.potentials, *model.deterministics]
        added = [variable for variable in every if variable.name not in own]
        kept = [variable for variable in every if variable.name in own]
        reached = set(ancestors(added, blockers=kept))
        used = [variable for variable in kept if variable in reached]
        seen = {variable: model.rvs_to_values[variable] for variable in used if variable in model.observed_RVs}
        inputs = {variable: variable.type(variable.name) for variable in used if variable not in seen}
        graphs = clone_replace(added, seen | inputs) if added else []
        return cls(model, {old.name: new for old, new in inputs.items()}, dict(zip(added, graphs, strict=True)))

    def among(self, variables: Sequence[Tensor]) -> list[Tensor]:
        """Return those of these variables that were added."""
        return [variable for variable in variables if variable in self.graphs]

    def log_density(self, *, jacobian: bool = True) -> Tensor:
        """Return that of the added priors, evidence and potentials, from the `inputs` and value variables."""
        random = [self.graphs[variable] for variable in self.among(self.model.basic_RVs)]
        parts = log_densities_of(random, *self._values_and_transforms(), jacobian=jacobian) if random else []
        parts += self.as_values(self.among(self.model.potentials))
        return pt.add(0.0, 0.0, *(part.sum() for part in parts))

    def as_values(self, variables: Sequence[Tensor]) -> list[Tensor]:
        """Return some added variables as such graphs."""
        return with_values([self.graphs[variable] for variable in variables], *self._values_and_transforms())

    def joined(
        self, graphs: Sequence[Tensor], own: Mapping[str, Tensor], values: Mapping[Tensor, Tensor]
    ) -> list[Tensor]:
        """Return such graphs with the model's `own` variables for their inputs, and these `values` put in."""
        given = {stand_in: own[name] for name, stand_in in self.inputs.items()} | dict(values)
        given = {old: old.type.filter_variable(new) for old, new in given.items()}
        return list(graph_replace(list(graphs), given, strict=False) if given and graphs else graphs)

    def _values_and_transforms(self) -> tuple[dict[Tensor, Tensor], dict[Tensor, object]]:
        model, random = self.model, self.among(self.model.basic_RVs)
        values = {self.graphs[variable]: model.rvs_to_values[variable] for variable in random}
        return values, {self.graphs[variable]: model.rvs_to_transforms[variable] for variable in random}


@dataclass(frozen=True)
class Extension:
    """`Additions` for `fit` to sample.

    Each free one has a piece of a vector, on which its prior is roughly standard.
    """

    additions: Additions
    centres: list[Floats]
    """These two are on the scale of each free variable's value variable."""
    widths: list[Floats]

    @classmethod
    def of(cls, additions: Additions, typical: Mapping[str, Floats]) -> Self:
        """`typical` gives a value for each of their inputs.

        Raise `InputError` for a variable that cannot be sampled.
        """
        model, centres, widths = additions.model, [], []
        for variable in additions.among(model.free_RVs):
            if not variable.dtype.startswith("float"):
                raise InputError(f'"{variable.name}" is discrete. Sum it out of the model, or use pm.sample.')
            graph, transform = additions.graphs[variable], model.rvs_to_transforms[variable]
            free = graph if transform is None else transform.forward(graph, *graph.owner.inputs)
            (free,) = additions.joined([free], {name: pt.constant(value) for name, value in typical.items()}, {})
            try:
                with np.errstate(all="ignore"):
                    drawn = pm.draw(free, PRIOR_DRAWS, random_seed=0, mode=Mode("py", None))
            except NotImplementedError:
                raise InputError(f'"{variable.name}" needs a prior that can be drawn from, not a flat one.') from None
            low, centre, high = np.nanquantile(np.where(np.isfinite(drawn), drawn, np.nan), [0.16, 0.5, 0.84], axis=0)
            centres.append(np.asarray(centre))
            widths.append(np.where(high > low, (high - low) / 2, 1.0))
        return cls(additions, centres, widths)

    @property
    def size(self) -> int:
        """Of that vector."""
        return sum(centre.size for centre in self.centres)

    @property
    def free(self) -> list[str]:
        """The names of the added free variables."""
        return [variable.name for variable in self.additions.among(self.additions.model.free_RVs)]

    @property
    def evidence(self) -> list[str]:
        """Those of the added observed variables and potentials."""
        model = self.additions.model
        return [variable.name for variable in self.additions.among([*model.observed_RVs, *model.potentials])]

    @property
    def reported(self) -> list[str]:
        """Those of the added free variables, and then of the deterministic ones."""
        return [*self.free, *(variable.name for variable in self.additions.among(self.additions.model.deterministics))]

    def coords_of(self, name: str, shape: tuple[int, ...]) -> dict[str, list[object]]:
        """Return the dims and labels of one of those."""
        model = self.additions.model
        given = model.named_vars_to_dims.get(name) or [None] * len(shape)
        return {
            dim or f"{name}_dim_{axis}": list(model.coords.get(dim) or range(length))
            for axis, (dim, length) in enumerate(zip(given, shape, strict=True))
        }

    def at(self, own: Mapping[str, Tensor], point: Tensor) -> list[Tensor]:
        """Return their log density and then the `reported` ones, given the model's `own` variables and that vector."""
        additions, model, values, first = self.additions, self.additions.model, {}, 0
        for name, centre, width in zip(self.free, self.centres, self.widths, strict=True):
            piece = point[first : first + math.prod(centre.shape)].reshape(centre.shape)
            values[model.rvs_to_values[model[name]]], first = centre + width * piece, first + centre.size
        graphs = [additions.log_density(), *additions.as_values([model[name] for name in self.reported])]
        return additions.joined(graphs, own, values)
