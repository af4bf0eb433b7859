"""Evaluate a PyTensor graph quickly, with nothing to compile for it.

PyTensor's Numba backend takes minutes over the gradient of a network's model, and again for each other
kind of model. But once the data are given, every shape and index in the graph is known. What is left is arithmetic on
numbers at known places, which one loop, compiled once, runs as a list of instructions. It calls the lifetime law's
compiled kernel directly, and a rare elementwise function through PyTensor's own `perform`.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from ctypes import CFUNCTYPE, c_int64, c_void_p
from functools import partial
from queue import SimpleQueue
from typing import Any, NamedTuple

import numpy as np
from pytensor.compile import SharedVariable
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import toposort

from bayespipe.kernels.tape_loop import FIELDS, evaluator
from bayespipe.kernels.tape_writer import Writer
from bayespipe.physics.tensor import Tensor
from bayespipe.support.arrays import Floats
from bayespipe.support.threads import in_threads

POINTS_AT_A_TIME = 200
SamplerEntry = Callable[[Floats], tuple[float, Floats]]
"""From one point to a log density and its gradient."""
_Evaluate = CFUNCTYPE(
    None, c_void_p, c_int64, c_void_p, c_void_p, c_int64, c_int64, c_void_p, c_void_p, c_int64, c_void_p
)


class _Job(NamedTuple):
    """Some outputs: the loop that computes them, the places of their elements, and each one's part of those and shape.

    `run` takes the addresses of a memory and of the points, the number of points, and the address of the results.
    """

    run: Callable[[int, int, int, int], None]
    places: np.ndarray
    parts: list[tuple[slice, tuple[int, ...]]]


def input_value(variable: Tensor, data: Mapping[str, np.ndarray]) -> Any:
    """Return the value of a graph's input. A shared variable that `data` does not name keeps its own."""
    if isinstance(variable, Constant):
        return variable.data
    if isinstance(variable, SharedVariable) and variable.name not in data:
        return variable.get_value()
    return data[variable.name]


class Tape:
    """The `outputs` as functions of one vector `point` of this `size`. `data` gives the other inputs by their names.

    Nothing is computed past the last output that is asked for, so put the dearest last. It may be called from several
    threads at once. Raise `TapeRefusal` for a graph that it cannot take.
    """

    fallback_reason = None

    def __init__(self, point: Tensor, size: int, outputs: Sequence[Tensor], data: Mapping[str, np.ndarray]) -> None:
        writer, self._size = Writer(size), size
        values: dict[Any, Any] = {point: writer.point}

        def value_of(variable: Tensor) -> Any:
            if variable not in values:
                values[variable] = input_value(variable, data)
            return values[variable]

        self._outputs, self._ends = [], []
        with np.errstate(all="ignore"):
            for output in outputs:
                for node in toposort([output], blockers=list(values)):
                    values |= zip(node.outputs, writer.write(node, [*map(value_of, node.inputs)]), strict=True)
                self._outputs.append(writer.addresses_of(value_of(output)))
                self._ends.append(len(writer.instructions))
        self._instructions = np.array(writer.instructions, dtype=np.int64).reshape(-1, FIELDS)
        self._template, self._lists = writer.memory(), np.concatenate(writer.lists)
        self._callbacks, self._faults = writer.callbacks, writer.faults
        self._evaluate = _Evaluate(evaluator().address)
        self._jobs: dict[tuple[int, ...], _Job] = {}
        self._spare_memory: list[np.ndarray] = []

    def __call__(self, points: np.ndarray, wanted: Iterable[int] | None = None) -> list[Any]:
        """Return the outputs at these positions, or all. Their first axes are those of `points` but its last."""
        job, leading = self._job(range(len(self._outputs)) if wanted is None else wanted), np.shape(points)[:-1]
        rows = np.ascontiguousarray(points, dtype=float).reshape(-1, self._size)
        results = np.empty((len(rows), len(job.places)))

        def fill(first: int) -> None:
            try:
                memory = self._spare_memory.pop()
            except IndexError:
                memory = self._template.copy()
            given, found = rows[first : first + POINTS_AT_A_TIME], results[first:]
            job.run(memory.ctypes.data, given.ctypes.data, len(given), found.ctypes.data)
            self._spare_memory.append(memory)

        if len(rows) > POINTS_AT_A_TIME:
            in_threads(fill, range(0, len(rows), POINTS_AT_A_TIME))
        else:
            fill(0)
        self._raise_fault()
        return [results[:, part].reshape(leading + shape) for part, shape in job.parts]

    def sampler_entry(self, value: int, gradient: int, threads: int) -> SamplerEntry:
        """Return the outputs at those two positions, as a function that so many threads can be inside at once.

        A sampler calls it at every step, so the arrays and their addresses are made ready here.
        """
        job, idle = self._job([value, gradient]), SimpleQueue[tuple[Any, ...]]()
        for _ in range(threads):
            memory, given, found = self._template.copy(), np.empty(self._size), np.empty(len(job.places))
            run = partial(job.run, memory.ctypes.data, given.ctypes.data, 1, found.ctypes.data)
            idle.put((run, given, found, memory))

        def log_density(point: Floats) -> tuple[float, Floats]:
            run, given, found, _ = workspace = idle.get()
            try:
                given[:] = point
                run()
                self._raise_fault()
                return found[0], found[1:].copy()
            finally:
                idle.put(workspace)

        return log_density

    def _raise_fault(self) -> None:
        """Raise any error that an operation in Python met while it was called from C."""
        if self._faults:
            fault, self._faults[:] = self._faults[0], []
            raise fault

    def _job(self, wanted: Iterable[int]) -> _Job:
        if (key := tuple(wanted)) not in self._jobs:
            outputs = [self._outputs[at] for at in key]
            places = np.concatenate([output.ravel() for output in outputs]).astype(np.uint32)
            edges = np.cumsum([0, *(output.size for output in outputs)])
            instructions, lists, wanted_places = (
                each.ctypes.data for each in (self._instructions, self._lists, places)
            )
            count = max(self._ends[at] for at in key)
            run = partial(self._evaluate, instructions, count, lists, wanted_places, len(places), self._size)
            parts = [(slice(*edges[at : at + 2]), output.shape) for at, output in enumerate(outputs)]
            self._jobs.setdefault(key, _Job(run, places, parts))
        return self._jobs[key]
