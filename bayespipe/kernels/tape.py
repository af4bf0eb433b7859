"""Evaluate a PyTensor graph quickly, with nothing to compile for it.

PyTensor's Numba backend takes about three minutes over the gradient of a network's model, and again for each other
kind of model. But once the data are given, every shape and index in the graph is known. What is left is arithmetic on
numbers at known addresses, which one loop, compiled once, runs as a list of instructions. An operation that the loop
does not know, such as the lifetime law, is called through PyTensor's own `perform` between two runs of it.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Any

import numpy as np
from pytensor.graph.basic import Apply, Constant
from pytensor.graph.traversal import toposort
from pytensor.tensor.elemwise import Elemwise
from pytensor.tensor.math import Sum
from scipy import special

from bayespipe.kernels.scalar_source import operation_of
from bayespipe.kernels.tape_loop import OPERATIONS, run
from bayespipe.physics.tensor import Tensor
from bayespipe.support.compat import index_of, performer

Addresses = np.ndarray
ZERO, ONE = 0, 1  # the addresses of those numbers
# These only move numbers about, so they can move addresses instead.
_MOVES = (
    *("DimShuffle", "Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1", "Reshape", "Split", "Alloc"),
    *("SpecifyShape", "Join", "MakeVector"),
)
_INCREMENTS = ("IncSubtensor", "AdvancedIncSubtensor", "AdvancedIncSubtensor1")
_UNCHANGED = ("Identity", "Cast", "Assert", "CheckAndRaise", "CheckParameterValue", "ViewOp", "DisconnectedGrad")
# Numba lacks these, and PyTensor's own `perform` takes them one number at a time. A bounded prior needs this one.
_UFUNCS = {"Erfcinv": special.erfcinv}


@dataclass
class _Varying:
    """A value that depends on the point. Its instruction is written only when its `addresses` are first needed.

    So a product that is only summed is never stored: the sum takes its `factors`, as one instruction.
    """

    shape: tuple[int, ...]
    locate: Callable[[], Addresses]
    factors: tuple[Addresses, Addresses] | None = None

    @cached_property
    def addresses(self) -> Addresses:
        return self.locate()


def _at(addresses: Addresses) -> _Varying:
    return _Varying(np.shape(addresses), lambda: np.asarray(addresses))


@dataclass
class _Stage:
    """Instructions, and then perhaps one call to PyTensor, with a fixed value or the addresses of each input."""

    instructions: Any = field(default_factory=list)
    call: Callable[[Sequence[Any]], list[Any]] | None = None
    inputs: list[Any] = field(default_factory=list)
    outputs: list[slice] = field(default_factory=list)


class Tape:
    """The `outputs` as functions of one vector `point` of this `size`. `data` gives the other inputs by their names.

    It may be called from several threads at once.
    """

    def __init__(self, point: Tensor, size: int, outputs: Sequence[Tensor], data: Mapping[str, np.ndarray]) -> None:
        writer = _Writer()
        self._point = writer.reserve(np.zeros(size))
        values: dict[Any, Any] = {point: _at(self._point)}

        def value_of(variable: Tensor) -> Any:
            if variable not in values:
                values[variable] = variable.data if isinstance(variable, Constant) else data[variable.name]
            return values[variable]

        with np.errstate(all="ignore"):
            for node in toposort(outputs):
                values |= zip(node.outputs, writer.write(node, [*map(value_of, node.inputs)]), strict=True)
        self._outputs = [writer.addresses_of(value_of(output)) for output in outputs]
        self._stages, self._template = writer.stages, np.concatenate(writer.memory)
        for stage in self._stages:
            stage.instructions = np.array(stage.instructions, dtype=np.int64).reshape(-1, 6)
        self._addresses = np.concatenate(writer.lists)
        # Not a `threading.local`, which Python clears after each call from one of nutpie's threads.
        self._spare_memory: list[np.ndarray] = []

    def __call__(self, point: np.ndarray, count: int | None = None) -> list[Any]:
        """The first `count` outputs, or all."""
        try:
            memory = self._spare_memory.pop()
        except IndexError:
            memory = self._template.copy()
        memory[self._point] = point
        for stage in self._stages:
            run(stage.instructions, self._addresses, memory)
            if stage.call:
                inputs = [memory[value.addresses] if isinstance(value, _Varying) else value for value in stage.inputs]
                for place, result in zip(stage.outputs, stage.call(inputs), strict=True):
                    memory[place] = result.ravel()
        outputs = [memory[addresses] for addresses in self._outputs[:count]]
        self._spare_memory.append(memory)
        return outputs


class _Writer:
    """Turns nodes into instructions. A value is a NumPy array if it is fixed, and else `_Varying`."""

    def __init__(self) -> None:
        self.memory, self.lists, self.stages = [np.array([0.0, 1.0])], [np.zeros(0, np.uint32)], [_Stage()]
        self._memory_size, self._list_size = 2, 0
        self._done: dict[Any, Any] = {}

    def reserve(self, numbers: np.ndarray) -> Addresses:
        """Append these numbers to the memory, and return their addresses."""
        self.memory.append(np.ravel(numbers))
        self._memory_size += numbers.size
        return np.arange(self._memory_size - numbers.size, self._memory_size).reshape(numbers.shape)

    def addresses_of(self, value: Any) -> Addresses:
        """Return where a value is kept. A fixed one is put in the memory once."""
        if isinstance(value, _Varying):
            return value.addresses
        numbers = np.asarray(value, dtype=float)
        if (key := _key(numbers)) not in self._done:
            self._done[key] = np.where(numbers == 0, ZERO, np.where(numbers == 1, ONE, self.reserve(numbers)))
        return np.asarray(self._done[key])

    def write(self, node: Apply, inputs: list[Any]) -> list[Any]:
        """The values of the node's outputs."""
        name = operation_of(node.outputs[0])
        shapes = [value.shape if isinstance(value, _Varying) else np.shape(value) for value in inputs]
        if name in ("Shape", "Shape_i"):
            inputs = [np.broadcast_to(0.0, shapes[0])]
        elif name == "Second":  # its first input gives only a shape
            shape = np.broadcast_shapes(*shapes)
            if not isinstance(inputs[1], _Varying):
                return [np.broadcast_to(inputs[1], shape)]
            return [inputs[1] if shape == shapes[1] else _at(np.broadcast_to(inputs[1].addresses, shape))]
        if not any(isinstance(value, _Varying) for value in inputs):
            return performer(node)(inputs)
        if name in _UNCHANGED and (name != "Cast" or node.outputs[0].dtype.startswith("float")):
            return inputs[:1]
        if isinstance(node.op, Sum):
            return [self._sum(inputs[0], node.op.axis)]
        if name in _MOVES:
            return self._move(node, inputs, name)
        if name in _INCREMENTS:
            return [self._increment(node, inputs)]
        if name in OPERATIONS and isinstance(node.op, Elemwise):
            return [self._elementwise(name, inputs, np.broadcast_shapes(*shapes))]
        return self._call(node, inputs)

    def _elementwise(self, name: str, inputs: list[Any], shape: tuple[int, ...]) -> _Varying:
        operands = [np.broadcast_to(self.addresses_of(value), shape) for value in inputs]
        if name == "Mul":
            factors = reduce(lambda first, other: self._emit(name, shape, first, other), operands[:-1]), operands[-1]
            return _Varying(shape, lambda: self._emit(name, shape, *factors), factors)
        if name == "Add":
            return _at(reduce(lambda first, other: self._emit(name, shape, first, other), operands))
        return _Varying(shape, lambda: self._emit(name, shape, *operands))

    def _sum(self, value: _Varying, axes: Sequence[int] | None) -> _Varying:
        axes = range(len(value.shape)) if axes is None else axes
        shape = tuple(length for axis, length in enumerate(value.shape) if axis not in axes)
        targets = np.expand_dims(np.arange(np.prod(shape, dtype=int)).reshape(shape), tuple(axes))
        return self._add_up(shape, targets, *(value.factors or (value.addresses, np.array(ONE))))

    def _add_up(self, shape: tuple[int, ...], targets: Addresses, first: Addresses, second: Addresses) -> _Varying:
        """Each product goes to the element of the result that `targets` names. Products with a fixed 0 are dropped."""
        targets, first, second = (array.ravel() for array in np.broadcast_arrays(targets, first, second))
        kept = np.flatnonzero((first != ZERO) & (second != ZERO))
        kept = kept[np.argsort(targets[kept], kind="stable")]
        ends = np.bincount(targets[kept], minlength=np.prod(shape, dtype=int)).cumsum()
        return _Varying(shape, lambda: self._emit("SumOfProducts", shape, first[kept], second[kept], ends))

    def _move(self, node: Apply, inputs: list[Any], name: str) -> list[Any]:
        joins = name in ("Join", "MakeVector")
        numbers = [
            variable.type.dtype.startswith("float") if joins else position == 0
            for position, variable in enumerate(node.inputs)
        ]
        moved = [
            self.addresses_of(value).astype(float) if is_number else value
            for value, is_number in zip(inputs, numbers, strict=True)
        ]
        return [_at(np.asarray(result).astype(np.intp)) for result in performer(node)(moved)]

    def _increment(self, node: Apply, inputs: list[Any]) -> _Varying:
        whole, part = map(self.addresses_of, inputs[:2])
        index, places = index_of(node, inputs[2:]), np.arange(whole.size).reshape(whole.shape)
        if node.op.set_instead_of_inc:
            whole = whole.copy()
            whole[index] = part
            return _at(whole)
        terms = np.append(whole, np.broadcast_to(part, np.shape(places[index])))
        return self._add_up(whole.shape, np.append(places, places[index]), terms, np.array(ONE))

    def _call(self, node: Apply, inputs: list[Any]) -> list[Any]:
        key = (
            node.op,
            *(_key(value.addresses if isinstance(value, _Varying) else np.asarray(value)) for value in inputs),
        )
        if key not in self._done:
            stage = self.stages[-1]
            function = _UFUNCS.get(operation_of(node.outputs[0]))
            stage.call = performer(node) if function is None else lambda values: [function(*values)]
            stage.inputs = [_at(value.addresses) if isinstance(value, _Varying) else value for value in inputs]
            trial = stage.call(
                [np.full(value.shape, 0.5) if isinstance(value, _Varying) else value for value in inputs]
            )
            places = [self.reserve(np.zeros(np.shape(result))) for result in trial]
            stage.outputs = [slice(place.flat[0], place.flat[0] + place.size) for place in places]
            self._done[key] = [*map(_at, places)]
            self.stages.append(_Stage())
        return list(self._done[key])

    def _emit(self, name: str, shape: tuple[int, ...], *operands: Addresses) -> Addresses:
        """The addresses of an instruction's results. One that was written before is not written again."""
        starts = [self._listed(operand) for operand in operands]
        if (key := (name, shape, *starts)) not in self._done:
            first, self._done[key] = self._memory_size, self.reserve(np.zeros(shape))
            starts += starts[:1] * (3 - len(starts))
            self.stages[-1].instructions.append([OPERATIONS.index(name), first, self._done[key].size, *starts])
        return np.asarray(self._done[key])

    def _listed(self, addresses: Addresses) -> int:
        flat = addresses.astype(np.uint32).ravel()
        if (key := _key(flat)) not in self._done:
            self._done[key] = self._list_size
            self.lists.append(flat)
            self._list_size += len(flat)
        return int(self._done[key])


def _key(array: np.ndarray) -> tuple[Any, ...]:
    return array.dtype.str, array.shape, array.tobytes()
