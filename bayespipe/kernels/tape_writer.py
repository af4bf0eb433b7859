"""Turn the nodes of a PyTensor graph into the instructions of `tape_loop`."""

import ctypes
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from pytensor.graph.basic import Apply
from pytensor.graph.op import HasInnerGraph
from pytensor.tensor.elemwise import Elemwise
from pytensor.tensor.math import All, Dot, Max, Min, Sum
from scipy import special

from bayespipe.kernels.lanes import LANES
from bayespipe.kernels.native import Operation, table_of
from bayespipe.kernels.scalar_source import operation_of
from bayespipe.kernels.tape_loop import CALL, ON_LANES, OPERATIONS, POINT
from bayespipe.support.compat import index_of, performer

Addresses = np.ndarray
ZERO, ONE = 0, 1  # the addresses of those numbers
FEWEST_ON_LANES, SHORTEST_RUN = 12, 5  # elements in all, and in the mean run
# These only move numbers about, so they can move addresses instead.
_MOVES = (
    *("DimShuffle", "Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1", "Reshape", "Split", "Alloc"),
    "SpecifyShape",
)
_INCREMENTS = ("IncSubtensor", "AdvancedIncSubtensor", "AdvancedIncSubtensor1")
_UNCHANGED = ("Identity", "ViewOp", "DisconnectedGrad", "ZeroGrad", "FromTensor")  # as `operation_of` names them
_ASSERTIONS = ("Assert", "CheckAndRaise")
# Numba lacks these, and PyTensor's own `perform` takes them one number at a time. A bounded prior needs this one.
_UFUNCS = {"Erfcinv": special.erfcinv}


class TapeRefusal(Exception):
    """The tape cannot take a graph. The message names what it holds, as "the operation Scan"."""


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


class _Runs(NamedTuple):
    """Each run's first result, its first two operands and its length, and the step of each of the three along it."""

    table: Addresses
    steps: tuple[int, int, int]


def _at(addresses: Addresses) -> _Varying:
    return _Varying(np.shape(addresses), lambda: np.asarray(addresses))


class Writer:
    """The instructions for a point of this `size`. A value is a NumPy array if it is fixed, and else `_Varying`."""

    def __init__(self, size: int) -> None:
        self.instructions: list[list[int]] = []
        self.lists = [np.zeros(0, np.uint32)]
        self.callbacks: list[Any] = []
        self.faults: list[BaseException] = []
        self._numbers, self._is_zero = np.array([0.0, 1.0]), np.array([True, False])
        self._memory_size, self._list_size = POINT, 0
        self._done: dict[Any, Any] = {}
        self.point = _at(self._reserve(np.zeros(size)))

    def memory(self) -> np.ndarray:
        """Return the memory, with the fixed values in place. Lanes may read past the last of them."""
        return np.append(self._numbers[: self._memory_size], np.zeros(LANES))

    def _reserve(self, numbers: np.ndarray, *, fixed: bool = False, room: int = 0) -> Addresses:
        """Append these numbers to the memory, with `room` after them, and return their addresses."""
        first, self._memory_size = self._memory_size, self._memory_size + numbers.size + room
        if self._memory_size > len(self._numbers):
            self._numbers, self._is_zero = (
                np.pad(old, (0, self._memory_size)) for old in (self._numbers, self._is_zero)
            )
        if fixed:
            self._numbers[first : first + numbers.size] = numbers.ravel()
            self._is_zero[first : first + numbers.size] = numbers.ravel() == 0
        return np.arange(first, first + numbers.size).reshape(numbers.shape)

    def addresses_of(self, value: Any) -> Addresses:
        """Return where a value is kept. A fixed one is put in the memory once."""
        if isinstance(value, _Varying):
            return value.addresses
        numbers = np.asarray(value, dtype=float)
        if (key := _key(numbers)) not in self._done:
            plain = next((at for at in (ZERO, ONE) if (numbers == at).all()), None)
            self._done[key] = self._reserve(numbers, fixed=True) if plain is None else np.full(numbers.shape, plain)
        return np.asarray(self._done[key])

    def write(self, node: Apply, inputs: list[Any]) -> list[Any]:
        """Return the values of the node's outputs. Raise `TapeRefusal` if no instructions can give them."""
        name, op = _name_of(node), node.op
        shapes = [value.shape if isinstance(value, _Varying) else np.shape(value) for value in inputs]
        if isinstance(op, HasInnerGraph) or name == "IfElse":
            raise TapeRefusal(f"the operation {type(op).__name__}")
        if name in ("Shape", "Shape_i"):
            inputs = [np.broadcast_to(0.0, shapes[0])]
        elif name == "Second":  # its first input gives only a shape
            shape = np.broadcast_shapes(*shapes)
            if not isinstance(inputs[1], _Varying):
                return [np.broadcast_to(inputs[1], shape)]
            return [inputs[1] if shape == shapes[1] else _at(np.broadcast_to(inputs[1].addresses, shape))]
        elif name == "CheckParameterValue" and op.can_be_replaced_by_ninf:
            return [reduce(self._checked, inputs[1:], inputs[0])]
        if not any(isinstance(value, _Varying) for value in inputs):
            return _computed(node, inputs)
        dtypes = [getattr(variable.type, "dtype", "") for variable in (*node.inputs, *node.outputs)]
        if any(dtype.startswith("complex") for dtype in dtypes):
            raise TapeRefusal("complex numbers")
        if name in _UNCHANGED or (name == "Cast" and np.can_cast(dtypes[0], dtypes[1])):
            return inputs[:1]
        if name in _ASSERTIONS and not any(isinstance(value, _Varying) for value in inputs[1:]):
            return performer(node)(inputs)
        if isinstance(op, Sum):
            return [self._sum(inputs[0], op.axis)]
        if type(getattr(op, "core_op", op)) is Dot:
            return [self._product(*map(self.addresses_of, inputs))]
        if isinstance(op, All):
            return [self._is_false(self._sum(self._is_false(inputs[0]), op.axis))]
        if isinstance(op, Max | Min):
            return [_at(self._running(name, inputs[0], op.axis)[-1])]
        if name == "CumOp" and op.mode == "add":
            totals = self._running("Add", inputs[0], None if op.axis is None else [op.axis])
            return [_at(np.moveaxis(totals, 0, op.axis or 0))]
        if name == "MakeVector":
            return [_at(np.array([self.addresses_of(value) for value in inputs]))]
        if name in _MOVES or (name == "Join" and dtypes[-1] == "float64"):
            return self._move(node, inputs, name)
        if name in _INCREMENTS and dtypes[-1] != "bool" and not getattr(op, "ignore_duplicates", False):
            return [self._increment(node, inputs)]
        if isinstance(op, Elemwise) and _loop_has(name, dtypes[-1]):
            return [self._elementwise(name, inputs, np.broadcast_shapes(*shapes))]
        if isinstance(op, Elemwise) or hasattr(op, "native_address"):
            return self._call(node, inputs)
        raise TapeRefusal(f"the operation {type(getattr(op, 'core_op', op)).__name__}")

    def _checked(self, log_density: Any, condition: Any) -> Any:
        """As in PyMC, a log density is -inf where its distribution's parameters are out of range."""
        if not isinstance(condition, _Varying) and condition:
            return log_density
        return self._elementwise("Switch", [condition, log_density, -np.inf], log_density.shape)

    def _is_false(self, value: _Varying) -> _Varying:
        return self._elementwise("EQ", [value, 0.0], value.shape)

    def _elementwise(self, name: str, inputs: list[Any], shape: tuple[int, ...]) -> _Varying:
        operands = [np.broadcast_to(self.addresses_of(value), shape) for value in inputs]
        if name == "Mul" and len(operands) > 1:
            factors = reduce(lambda first, other: self._emit(name, shape, first, other), operands[:-1]), operands[-1]
            return _Varying(shape, lambda: self._emit(name, shape, *factors), factors)
        if name in ("Add", "Mul"):
            return _at(reduce(lambda first, other: self._emit(name, shape, first, other), operands))
        return _Varying(shape, lambda: self._emit(name, shape, *operands))

    def _sum(self, value: _Varying, axes: Sequence[int] | None) -> _Varying:
        axes = range(len(value.shape)) if axes is None else axes
        shape = tuple(length for axis, length in enumerate(value.shape) if axis not in axes)
        targets = np.expand_dims(np.arange(np.prod(shape, dtype=int)).reshape(shape), tuple(axes))
        return self._add_up(shape, targets, *(value.factors or (value.addresses, np.array(ONE))))

    def _product(self, left: Addresses, right: Addresses) -> _Varying:
        """As `numpy.matmul`."""
        shape = (np.zeros(left.shape, bool) @ np.zeros(right.shape, bool)).shape
        left, right = np.atleast_2d(left)[..., None], (right if right.ndim > 1 else right[:, None])[..., None, :, :]
        *stacks, rows, _, columns = np.broadcast_shapes(left.shape, right.shape)
        return self._add_up(shape, np.arange(math.prod(shape)).reshape(*stacks, rows, 1, columns), left, right)

    def _running(self, name: str, value: _Varying, axes: Sequence[int] | None) -> Addresses:
        """Fold an operation over these axes, and return the result after each step, along a new first axis."""
        axes = range(len(value.shape)) if axes is None else axes
        moved = np.moveaxis(value.addresses, axes, range(len(axes)))
        steps = moved.reshape(math.prod(moved.shape[: len(axes)]), *moved.shape[len(axes) :])
        results = accumulate(steps, lambda so_far, step: self._emit(name, step.shape, so_far, step))
        return np.array(list(results), np.intp).reshape(steps.shape)

    def _add_up(self, shape: tuple[int, ...], targets: Addresses, first: Addresses, second: Addresses) -> _Varying:
        """Each product goes to the element of the result that `targets` names. Products with a fixed 0 are dropped."""
        targets, first, second = (array.ravel() for array in np.broadcast_arrays(targets, first, second))
        kept = np.flatnonzero(~(self._is_zero[first] | self._is_zero[second]))
        return _Varying(shape, lambda: self._emit_sums(shape, targets[kept], first[kept], second[kept]))

    def _move(self, node: Apply, inputs: list[Any], name: str) -> list[Any]:
        numbers = [variable.ndim > 0 if name == "Join" else at == 0 for at, variable in enumerate(node.inputs)]
        _require_fixed([value for value, is_number in zip(inputs, numbers, strict=True) if not is_number])
        moved = [
            self.addresses_of(value).astype(float) if is_number else value
            for value, is_number in zip(inputs, numbers, strict=True)
        ]
        return [_at(np.asarray(result).astype(np.intp)) for result in performer(node)(moved)]

    def _increment(self, node: Apply, inputs: list[Any]) -> _Varying:
        _require_fixed(inputs[2:])
        whole, part = map(self.addresses_of, inputs[:2])
        index, places = index_of(node, inputs[2:]), np.arange(whole.size).reshape(whole.shape)
        if node.op.set_instead_of_inc:
            whole = whole.copy()
            whole[index] = part
            return _at(whole)
        terms = np.append(whole, np.broadcast_to(part, np.shape(places[index])))
        return self._add_up(whole.shape, np.append(places, places[index]), terms, np.array(ONE))

    def _call(self, node: Apply, inputs: list[Any]) -> list[Any]:
        """An operation with a `native_address` and `output_shapes` is called as C, and an elementwise one in Python."""
        key = (
            node.op,
            *(_key(value.addresses if isinstance(value, _Varying) else np.asarray(value)) for value in inputs),
        )
        if key not in self._done:
            self._done[key] = (self._call_native if hasattr(node.op, "native_address") else self._call_python)(
                node, inputs
            )
        return [*map(_at, self._done[key])]

    def _call_native(self, node: Apply, inputs: list[Any]) -> list[Addresses]:
        given = [
            self._emit("Mul", value.shape, value.addresses, np.full(value.shape, ONE))
            if isinstance(value, _Varying)
            else self._reserve(np.asarray(value, dtype=float), fixed=True)
            for value in inputs
        ]
        outputs = [self._reserve(np.zeros(shape)) for shape in node.op.output_shapes([own.shape for own in given])]
        arrays = [*given, *outputs]
        table = table_of([own.flat[0] if own.size else 0 for own in arrays], [own.shape for own in arrays])
        self.instructions.append([CALL, node.op.native_address, 0, self._listed(table), 0, 0, 0])
        return outputs

    def _call_python(self, node: Apply, inputs: list[Any]) -> list[Addresses]:
        function = _UFUNCS.get(_name_of(node))
        perform = performer(node) if function is None else lambda values: [function(*values)]
        given = [_at(value.addresses) if isinstance(value, _Varying) else value for value in inputs]
        shape, dtypes = np.broadcast_shapes(*(value.shape for value in inputs)), [own.dtype for own in node.inputs]
        outputs = [self._reserve(np.zeros(shape)) for _ in node.outputs]
        floats, faults = ctypes.c_double * self._memory_size, self.faults

        def call(address: int, _: int) -> None:
            memory = np.frombuffer(memoryview(floats.from_address(address)))
            try:
                values = [
                    np.asarray(memory[value.addresses], dtype) if isinstance(value, _Varying) else value
                    for value, dtype in zip(given, dtypes, strict=True)
                ]
                for places, result in zip(outputs, perform(values), strict=True):
                    memory[places] = result
            except BaseException as fault:  # C cannot pass it on, so the tape raises it later
                faults.append(fault)
                for places in outputs:
                    memory[places] = np.nan

        self.callbacks.append(Operation(call))
        self.instructions.append([CALL, ctypes.cast(self.callbacks[-1], ctypes.c_void_p).value or 0, 0, 0, 0, 0, 0])
        return outputs

    def _emit(self, name: str, shape: tuple[int, ...], *operands: Addresses) -> Addresses:
        """The addresses of an elementwise instruction's results."""
        flat = [operand.ravel() for operand in operands]
        runs = _runs(np.arange(len(flat[0])), flat[0], flat[-1]) if name in ON_LANES else None
        return self._instruction(name, shape, runs or flat)

    def _emit_sums(self, shape: tuple[int, ...], targets: Addresses, first: Addresses, second: Addresses) -> Addresses:
        if runs := _runs(targets, first, second):
            return self._instruction("SumOfProducts", shape, runs)
        order = np.argsort(targets, kind="stable")
        ends = np.bincount(targets, minlength=math.prod(shape)).cumsum()
        return self._instruction("SumOfProducts", shape, [first[order], second[order], ends])

    def _instruction(self, name: str, shape: tuple[int, ...], operands: "_Runs | list[Addresses]") -> Addresses:
        """One that was written before is not written again."""
        if isinstance(operands, _Runs):
            result_moves, *moves = operands.steps
            fields = [self._listed(operands.table), *moves, len(operands.table) * (1 if result_moves else -1)]
        else:
            starts = [self._listed(operand) for operand in operands]
            fields = [*starts, *starts[:1] * (3 - len(starts)), 0]
        if (key := (name, shape, *fields)) not in self._done:
            first, self._done[key] = self._memory_size, self._reserve(np.zeros(shape), room=LANES * bool(fields[-1]))
            self.instructions.append([OPERATIONS.index(name), first, math.prod(shape), *fields])
        return np.asarray(self._done[key])

    def _listed(self, addresses: Addresses) -> int:
        flat = addresses.astype(np.uint32).ravel()
        if (key := _key(flat)) not in self._done:
            self._done[key] = self._list_size
            self.lists.append(flat)
            self._list_size += len(flat)
        return int(self._done[key])


def _runs(targets: Addresses, first: Addresses, second: Addresses) -> _Runs | None:
    """Cut the elements into runs, along which each address stays or rises by 1. None if the runs would be short."""
    if len(targets) < FEWEST_ON_LANES:
        return None
    addresses = np.stack([targets, first, second])
    rises = np.diff(addresses)
    kinds = np.where(((rises == 0) | (rises == 1)).all(axis=0), rises[0] + 2 * rises[1] + 4 * rises[2], 8)
    kind = int(np.bincount(kinds, minlength=8)[:8].argmax())
    starts = np.flatnonzero(np.append(True, kinds != kind))
    if len(targets) < SHORTEST_RUN * len(starts):
        return None
    table = np.column_stack([addresses[:, starts].T, np.diff(starts, append=len(targets))])
    return _Runs(table, (kind & 1, kind >> 1 & 1, kind >> 2))


def _name_of(node: Apply) -> str:
    """Return the name of an operation of PyTensor's or PyMC's, and "" for any other, whatever that is called."""
    module = type(getattr(node.op, "scalar_op", node.op)).__module__
    return operation_of(node.outputs[0]) if module.startswith(("pytensor.", "pymc.")) else ""


def _computed(node: Apply, inputs: list[Any]) -> list[Any]:
    """Return the outputs of a node that does not depend on the point."""
    try:
        return performer(node)(inputs)
    except NotImplementedError as error:  # PyTensor rewrites it away, or has it only in compiled form
        raise TapeRefusal(f"the operation {type(node.op).__name__}") from error


def _loop_has(name: str, dtype: str) -> bool:
    """The loop has only floats, so it can neither take whole numbers bit by bit nor add truth values as `or`."""
    if name in ("AND", "OR"):
        return dtype == "bool"
    return name in OPERATIONS and (name, dtype) != ("Add", "bool")


def _require_fixed(indices: Sequence[Any]) -> None:
    if any(isinstance(index, _Varying) for index in indices):
        raise TapeRefusal("an index or a shape that depends on the parameters")


def _key(array: np.ndarray) -> tuple[Any, ...]:
    return array.dtype.str, array.shape, array.tobytes()
