"""The model as an analyst gets it. It is an ordinary PyMC model, but for how its own part is computed in sampling."""

import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from pytensor.graph.replace import clone_replace

from bayespipe.calibration.model.additions import Additions, Extension
from bayespipe.calibration.model.density import FreeVector, shape_of
from bayespipe.kernels.graph_function import graph_function
from bayespipe.kernels.tape_operation import on_the_tape, vector_on_the_tape
from bayespipe.physics.tensor import Tensor
from bayespipe.support.arrays import Floats


class PipeModel(pm.Model):
    """PyMC's samplers compile `logp()` and `unobserved_value_vars`, which for the whole graph takes minutes.

    Here the model's own part of each is one operation on the tape, so only what was added to it is compiled. Any other
    use, and any copy such as that of `pm.do`, has the whole graph.
    """

    def complete(self, reduced: Tensor | None, usual_point: Floats | None) -> None:
        """Note that all so far is the model's own. `reduced` is its log likelihood, up to a constant.

        That constant is found at the `usual_point` of the free vector. With no `reduced`, nothing goes on the tape.
        """
        self._own, self._free, self._vector = set(self.named_vars), list(self.free_RVs), FreeVector(self)
        self._reduced, self._by_record = reduced, [*self.observed_RVs, *self.potentials]
        self._usual_point = np.zeros(self._vector.size) if usual_point is None else usual_point

    def logp(self, vars: Any = None, jacobian: bool = True, sum: bool = True) -> Any:
        """As in PyMC. The whole model's has a gradient, but no second derivative."""
        if vars is not None or not sum or self._reduced is None:
            return super().logp(vars, jacobian, sum)
        additions = Additions.of(self, self._own)
        (added,) = additions.joined([additions.log_density(jacobian=jacobian)], self._named(list(additions.inputs)), {})
        return self._own_logp + added

    @property
    def unobserved_value_vars(self) -> list[Tensor]:
        """As in PyMC."""
        if self._reduced is None:
            return list(super().unobserved_value_vars)
        additions = Additions.of(self, self._own)
        wanted = [*(one for one in self.free_RVs if self.rvs_to_transforms[one] is not None), *self.deterministics]
        own = self._named(
            list(dict.fromkeys([*additions.inputs, *(one.name for one in wanted if one.name in self._own)]))
        )
        added = additions.among(wanted)
        found = dict(zip(added, additions.joined(additions.as_values(added), own, {}), strict=True))
        return [*self.value_vars, *((found[one] if one in found else own[one.name]).copy(one.name) for one in wanted)]

    def extension(self) -> Extension:
        """Return what was added, for `fit`."""
        additions, vector = Additions.of(self, self._own), self._vector
        graphs = vector.at_point([self[name] for name in additions.inputs])
        typical = graph_function(vector.point, vector.size, graphs, {})(self._usual_point) if graphs else []
        return Extension.of(additions, dict(zip(additions.inputs, typical, strict=True)))

    @cached_property
    def _point(self) -> Tensor:
        return pt.concatenate([self.rvs_to_values[variable].ravel() for variable in self._free])

    @cached_property
    def _own_logp(self) -> Tensor:
        vector, (reduced,) = self._vector, self._vector.at_point([self._reduced])
        by_record = super().logp(self._by_record)
        pieces = zip(self.value_vars, vector.at_point(self._free), strict=False)
        gap = clone_replace(by_record, {value: value.type.filter_variable(piece) for value, piece in pieces}) - reduced
        with np.errstate(all="ignore"):
            constant = gap.eval({vector.point: self._usual_point}, mode=Mode("py", None))
        whole = vector.log_prior() + reduced + np.nan_to_num(constant, posinf=0, neginf=0)
        return on_the_tape(partial(_at, whole, vector.point), self._point, vector.size)

    def _named(self, names: Sequence[str]) -> dict[str, Tensor]:
        """Some of its own variables, as graphs of the value variables."""
        if not names:
            return {}
        vector, shapes = self._vector, [shape_of(self, name) for name in names]
        edges = np.cumsum([0, *map(math.prod, shapes)]).tolist()
        (joined,) = vector.at_point([pt.concatenate([self[name].ravel() for name in names])])
        found = vector_on_the_tape(partial(_at, joined, vector.point), self._point, vector.size, edges[-1])
        return {
            name: found[first:last].reshape(shape) if shape else found[first]
            for name, shape, first, last in zip(names, shapes, edges, edges[1:], strict=False)
        }


def _at(graph: Tensor, old: Tensor, point: Tensor) -> Tensor:
    return clone_replace(graph, {old: point})
