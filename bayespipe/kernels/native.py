"""Call one compiled function from another by its address, so that neither is compiled again for the other.

A *native operation* is a C function of a memory of floats and a table. For each input and then each output, the table
has its place in that memory and three lengths, of which the unused ones are 1.
"""

import ctypes
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import carray, types
from numba.extending import intrinsic

from bayespipe.kernels.compiling import inlined
from bayespipe.support.arrays import Array

Pointer = Any
"""For annotations: its values exist only in compiled code."""
FLOATS, PLACES, WHOLE_NUMBERS = (types.CPointer(kind) for kind in (types.float64, types.uint32, types.int64))
OPERATION = types.void(FLOATS, PLACES)
Operation = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)


def table_of(places: Sequence[int], shapes: Sequence[tuple[int, ...]]) -> Array:
    """Return a native operation's table."""
    return np.array([(place, *shape, 1, 1, 1)[:4] for place, shape in zip(places, shapes, strict=True)], np.uint32)


def call_operation(address: int, inputs: Sequence[Array], shapes: Sequence[tuple[int, ...]]) -> list[Array]:
    """Return the outputs of a native operation, which have these `shapes`. It runs without the GIL."""
    every = [*map(np.shape, inputs), *shapes]
    edges = np.cumsum([0, *map(math.prod, every)])
    memory = np.concatenate([*map(np.ravel, inputs), np.empty(edges[-1] - edges[len(inputs)])], dtype=float)
    table = table_of(edges[:-1].tolist(), every)
    Operation(address)(memory.ctypes.data, table.ctypes.data)
    return [memory[edges[at] : edges[at + 1]].reshape(shape) for at, shape in enumerate(shapes, len(inputs))]


@intrinsic
def call_at(_: Any, address: Any, arguments: Any) -> Any:
    """Call the C function at an address, with a tuple of arguments. It must return nothing."""

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        given = [builder.extract_value(values[1], index) for index in range(len(arguments))]
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in given])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), given)
        return context.get_dummy_value()

    return types.none(address, arguments), lower


@intrinsic
def moved(_: Any, pointer: Any, count: Any) -> Any:
    """Return the pointer to a later element."""
    return pointer(pointer, types.int64), lambda _, builder, __, values: builder.gep(values[0], values[1:])


@inlined
def vector(memory: Pointer, table: Pointer, at: int) -> Array:
    """Return an input or output of a native operation, by its position."""
    return carray(moved(memory, table[4 * at]), (table[4 * at + 1],))


@inlined
def matrix(memory: Pointer, table: Pointer, at: int) -> Array:
    """As `vector`."""
    return carray(moved(memory, table[4 * at]), (table[4 * at + 1], table[4 * at + 2]))


@inlined
def cube(memory: Pointer, table: Pointer, at: int) -> Array:
    """As `vector`."""
    return carray(moved(memory, table[4 * at]), (table[4 * at + 1], table[4 * at + 2], table[4 * at + 3]))


@inlined
def set_output(memory: Pointer, table: Pointer, at: int, values: Array) -> None:
    """Copy a contiguous array to an output of a native operation."""
    given, first = values.reshape(-1), table[4 * at]
    for element in range(values.size):
        memory[first + element] = given[element]
