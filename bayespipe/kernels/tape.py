"""Evaluate a PyTensor graph quickly, with nothing to compile for it.

PyTensor's Numba backend takes about three minutes over the gradient of a network's model, and again for each other
kind of model. But once the data are given, every shape and index in the graph is known. What is left is arithmetic on
numbers at known places, which one loop, compiled once, runs as a list of instructions. It calls the lifetime law's
compiled kernel directly, and any other operation that it does not know through PyTensor's own `perform`.
"""

import ctypes
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import toposort

from bayespipe.kernels.tape_loop import FIELDS, evaluator, sampler_functions
from bayespipe.kernels.tape_writer import Writer
from bayespipe.physics.tensor import Tensor
from bayespipe.support.threads import in_threads

POINTS_AT_A_TIME = 200
_Evaluate = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3, ctypes.c_int64, ctypes.c_void_p)


class _Job(NamedTuple):
    """Some outputs: what `tape_loop` is told, the places of their elements, and each one's part of those and shape."""

    fields: np.ndarray
    places: np.ndarray
    parts: list[tuple[slice, tuple[int, ...]]]


class SamplerEntry(NamedTuple):
    """The C functions for a sampler's log density and for its draws, their last argument, and what that points to."""

    log_density: Any
    copy_point: Any
    data: np.ndarray
    kept: tuple[Any, ...]


class Tape:
    """The `outputs` as functions of one vector `point` of this `size`. `data` gives the other inputs by their names.

    Nothing is computed past the last output that is asked for, so put the dearest last. It may be called from several
    threads at once.
    """

    def __init__(self, point: Tensor, size: int, outputs: Sequence[Tensor], data: Mapping[str, np.ndarray]) -> None:
        writer, self._size = Writer(size), size
        values: dict[Any, Any] = {point: writer.point}

        def value_of(variable: Tensor) -> Any:
            if variable not in values:
                values[variable] = variable.data if isinstance(variable, Constant) else data[variable.name]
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
        self._evaluate, self._jobs = _Evaluate(evaluator().address), dict[tuple[int, ...], _Job]()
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
            self._evaluate(job.fields.ctypes.data, memory.ctypes.data, given.ctypes.data, len(given), found.ctypes.data)
            self._spare_memory.append(memory)

        if len(rows) > POINTS_AT_A_TIME:
            in_threads(fill, range(0, len(rows), POINTS_AT_A_TIME))
        else:
            fill(0)
        self.raise_fault()
        return [results[:, part].reshape(leading + shape) for part, shape in job.parts]

    def sampler_entry(self, value: int, gradient: int, threads: int) -> SamplerEntry:
        """Return the outputs at those two positions as a log density that so many threads may call from C."""
        job, thread_name = self._job([value, gradient]), ctypes.pythonapi.PyThread_get_thread_ident
        memories = np.tile(np.append(np.zeros(len(job.places)), self._template), (threads, 1))
        addresses = [evaluator().address, job.fields.ctypes.data, ctypes.cast(thread_name, ctypes.c_void_p).value]
        data = np.array([*addresses, memories.ctypes.data, memories.shape[1], threads, *[0] * threads], np.int64)
        return SamplerEntry(*sampler_functions(), data, (self, memories))

    def raise_fault(self) -> None:
        """Raise any error that an operation in Python met while it was called from C."""
        if self._faults:
            fault, self._faults[:] = self._faults[0], []
            raise fault

    def _job(self, wanted: Iterable[int]) -> _Job:
        if (key := tuple(wanted)) not in self._jobs:
            outputs = [self._outputs[at] for at in key]
            places = np.concatenate([output.ravel() for output in outputs]).astype(np.uint32)
            edges = np.cumsum([0, *(output.size for output in outputs)])
            addresses = [array.ctypes.data for array in (self._instructions, self._lists, places)]
            fields = np.array([*addresses, max(self._ends[at] for at in key), self._size, len(places)], np.int64)
            parts = [(slice(*edges[at : at + 2]), output.shape) for at, output in enumerate(outputs)]
            self._jobs.setdefault(key, _Job(fields, places, parts))
        return self._jobs[key]
