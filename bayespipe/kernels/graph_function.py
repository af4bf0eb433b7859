"""Evaluate any PyTensor graph: on the tape where that takes it, and else as PyTensor itself compiles it."""

import threading
import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pytensor
from pytensor.compile.mode import get_mode
from pytensor.graph.basic import Constant
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import graph_inputs

from bayespipe.kernels.tape import SamplerEntry, Tape, input_value
from bayespipe.kernels.tape_writer import TapeRefusal
from bayespipe.physics.tensor import Tensor
from bayespipe.support.caches import say_once
from bayespipe.support.compat import FAILED_CHECKS_TO_MINUS_INFINITY, numba_backend

_LOCK = threading.Lock()  # a PyTensor function has one set of storage for all its callers


class StockFunction:
    """As `Tape`, but compiled by PyTensor's Numba backend. Calls take turns, and each computes every output.

    The compiled code serves the same graph with other `data` too. `fallback_reason` says why the tape refused it.
    """

    def __init__(
        self, point: Tensor, size: int, outputs: Sequence[Tensor], data: Mapping[str, np.ndarray], fallback_reason: str
    ) -> None:
        self.fallback_reason, self._size, self._output_count = fallback_reason, size, len(outputs)
        self._function, inputs = _compiled(point, tuple(outputs))
        self._values = [variable.type.filter(input_value(variable, data), allow_downcast=True) for variable in inputs]

    def __call__(self, points: np.ndarray, wanted: Iterable[int] | None = None) -> list[Any]:
        """Return the outputs at these positions, or all. Their first axes are those of `points` but its last."""
        positions, leading = list(range(self._output_count) if wanted is None else wanted), np.shape(points)[:-1]
        rows = np.array(points, dtype=float, order="C").reshape(-1, self._size)
        if not len(rows):  # only a call can tell the outputs' shapes
            return [np.empty(leading + output.shape) for output in self._at(np.zeros(self._size), positions)]
        by_output = zip(*(self._at(row, positions) for row in rows), strict=True)
        return [np.reshape(results, leading + results[0].shape) for results in by_output]

    def sampler_entry(self, value: int, gradient: int, threads: int) -> SamplerEntry:
        """Return the outputs at those two positions, as a function of one point. The `threads` take turns at it."""
        return lambda point: tuple(self._at(np.array(point), (value, gradient)))

    def _at(self, point: np.ndarray, positions: Sequence[int]) -> list[Any]:
        with _LOCK, np.errstate(all="ignore"):
            results = self._function(point, *self._values)
            return [np.array(results[at], dtype=float) for at in positions]


GraphFunction = Tape | StockFunction


def graph_function(
    point: Tensor, size: int, outputs: Sequence[Tensor], data: Mapping[str, np.ndarray]
) -> GraphFunction:
    """Return the `outputs` as functions of one vector `point` of this `size`. `data` gives other inputs by name.

    The result's `fallback_reason` is None if the graph runs on the tape. Otherwise it says what the tape refused, and
    the first call compiles the graph, which takes minutes for a network's model.
    """
    try:
        return Tape(point, size, outputs, data)
    except TapeRefusal as refusal:
        reason = str(refusal)
    say_once(f"The fast path does not take {reason}, so PyTensor compiles this model. That can take minutes.")
    return StockFunction(point, size, outputs, data, reason)


@lru_cache(maxsize=4)
def _compiled(point: Tensor, outputs: tuple[Tensor, ...]) -> tuple[Any, list[Tensor]]:
    """Return a function of the point and then of every other input, shared ones included, and those other inputs."""
    inputs = [
        variable for variable in graph_inputs(outputs) if variable is not point and not isinstance(variable, Constant)
    ]
    arguments = {variable: variable.type() for variable in inputs}
    with numba_backend():
        warnings.filterwarnings("ignore", "Numba will use object mode", UserWarning)
        function = pytensor.function(
            [point, *arguments.values()],
            clone_replace(list(outputs), arguments),
            mode=get_mode("NUMBA").including(FAILED_CHECKS_TO_MINUS_INFINITY),
            on_unused_input="ignore",
            trust_input=True,
        )
    warnings.filterwarnings("ignore", ".*is faster on contiguous arrays")  # Numba says so at the first call
    return function, inputs
