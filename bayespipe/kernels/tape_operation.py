"""Put a large graph into a PyMC model as one operation, which runs on the tape.

PyTensor would otherwise rewrite and compile each of its steps, and each of its gradient's, for every sampler.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import undefined_grad
from pytensor.graph.op import Op

from bayespipe.kernels.graph_function import GraphFunction, graph_function
from bayespipe.physics.tensor import Tensor
from bayespipe.support.arrays import Floats
from bayespipe.support.compat import compile_with_numba


def on_the_tape(scalar: Callable[[Tensor], Tensor], point: Tensor, size: int) -> Tensor:
    """Return `scalar(point)`, for a vector `point` of this `size`. It has a gradient, but no second derivative.

    `scalar` builds the graph. It is pickled for other processes, and called again there.
    """
    return _ValueAndGradient(scalar, size)(point)[0]


class _ValueAndGradient(Op):
    """Both in one vector. Only its first element, the value, may be differentiated."""

    itypes, otypes = [pt.dvector], [pt.dvector]

    def __init__(self, scalar: Callable[[Tensor], Tensor], size: int) -> None:
        self.scalar, self.size = scalar, size

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.scalar, self.size)

    @cached_property
    def _function(self) -> GraphFunction:
        value = self.scalar(point := pt.dvector("point"))
        return graph_function(point, self.size, [value, pt.grad(value, point)], {})

    def evaluate(self, point: Floats) -> Floats:
        return np.append(*self._function(point))

    def perform(self, node: Any, inputs: Sequence[Any], outputs: list[list[Any]]) -> None:
        outputs[0][0] = self.evaluate(inputs[0])

    def pullback(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
    ) -> list[Tensor]:
        return [cotangents[0][0] * undefined_grad(outputs[0])[1:]]

    L_op = pullback


def _from_numba(op: _ValueAndGradient) -> tuple[Callable[[Floats], Floats], None]:
    """It goes back to Python, so it has no key to be cached by."""

    @numba.njit
    def evaluate(point: Floats) -> Floats:
        with numba.objmode(found="float64[::1]"):
            found = op.evaluate(point)
        return found

    return evaluate, None


compile_with_numba(_ValueAndGradient, _from_numba)
