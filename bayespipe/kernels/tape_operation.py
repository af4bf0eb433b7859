"""Put a large graph into a PyMC model as one operation, which runs on the tape.

PyTensor would otherwise rewrite and compile each of its steps, and each of its gradient's, for every sampler.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numba
import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.gradient import undefined_grad
from pytensor.graph.op import Op

from bayespipe.kernels.graph_function import GraphFunction, graph_function
from bayespipe.kernels.module_cache import source_digest
from bayespipe.physics.tensor import Tensor
from bayespipe.support.arrays import Floats
from bayespipe.support.compat import compile_with_numba


def on_the_tape(scalar: Callable[[Tensor], Tensor], point: Tensor, size: int) -> Tensor:
    """Return `scalar(point)`, for a vector `point` of this `size`. It has a gradient, but no second derivative.

    `scalar` builds the graph. It is pickled for other processes, and called again there.
    """
    return _ValueAndGradient(scalar, size)(point)[0]


def vector_on_the_tape(vector: Callable[[Tensor], Tensor], point: Tensor, size: int, length: int) -> Tensor:
    """As `on_the_tape`, for a `vector` of this `length`."""
    return _Vector(vector, size, length)(point)


class _OnTheTape(Op):
    """From one vector of this `size` to another."""

    itypes, otypes = [pt.dvector], [pt.dvector]

    def __init__(self, graph: Callable[[Tensor], Tensor], size: int, length: int = 1) -> None:
        self.graph, self.size, self.length = graph, size, length

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.graph, self.size, self.length)

    def outputs_at(self, point: Tensor) -> list[Tensor]:
        """The pieces of its result."""
        return [self.graph(point)]

    @cached_property
    def _function(self) -> GraphFunction:
        point = pt.dvector("point")
        with pytensor.config.change_flags(traceback__limit=0):
            return graph_function(point, self.size, self.outputs_at(point), {})

    def evaluate(self, point: Floats) -> Floats:
        return np.concatenate(self._function(point), axis=None)

    def perform(self, node: Any, inputs: Sequence[Any], outputs: list[list[Any]]) -> None:
        outputs[0][0] = self.evaluate(inputs[0])


class _ValueAndGradient(_OnTheTape):
    """Both in one vector. Only its first element, the value, may be differentiated."""

    def outputs_at(self, point: Tensor) -> list[Tensor]:
        return [value := self.graph(point), pt.grad(value, point)]

    def pullback(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
    ) -> list[Tensor]:
        return [cotangents[0][0] * undefined_grad(outputs[0])[1:]]

    L_op = pullback


class _Vector(_OnTheTape):
    def pullback(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
    ) -> list[Tensor]:
        both = pt.concatenate([inputs[0], cotangents[0]])
        return [undefined_grad(_PulledBack(self.graph, self.size + self.length, self.length)(both))]

    L_op = pullback


class _PulledBack(_OnTheTape):
    """From a point and then the gradient in a `_Vector`, to the gradient in that point."""

    def outputs_at(self, point: Tensor) -> list[Tensor]:
        own = point[: -self.length]
        return [pt.grad((self.graph(own) * point[-self.length :]).sum(), point)[: -self.length]]


_COMPILED: list[_OnTheTape] = []


def _evaluate(position: int, point: Floats) -> Floats:
    return _COMPILED[position].evaluate(point)


def _from_numba(op: _OnTheTape) -> tuple[Callable[[Floats], Floats], str]:
    """The compiled code goes back to Python, for the operation at some position in this process's list.

    So it holds nothing of the graph, and PyTensor may cache it, with all that is around it, by that position.
    """
    position = len(_COMPILED)
    _COMPILED.append(op)

    def evaluate(point: Floats) -> Floats:
        with numba.objmode(found="float64[::1]"):
            found = _evaluate(position, point)
        return found

    evaluate.__qualname__ += f"_{position}"
    return numba.njit(evaluate), f"tape_{position}_{source_digest('kernels/tape_operation.py')}"


compile_with_numba(_OnTheTape, _from_numba)
