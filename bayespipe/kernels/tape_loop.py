"""The one compiled loop that runs every `tape.Tape`, and the C functions through which a sampler calls it."""

import math
from functools import cache
from typing import Any

import numpy as np
from numba import types

from bayespipe.kernels import lane_math, native
from bayespipe.kernels.inlining import called, inlined
from bayespipe.kernels.lanes import LANES, Lanes, first_lanes, load, spread, store, total, where
from bayespipe.kernels.native import FLOATS, WHOLE_NUMBERS, Pointer, call_at, moved

# The operations that the loop knows, by PyTensor's names. An instruction's code is a position here.
OPERATIONS = (
    *("SumOfProducts", "Mul", "Add", "Sub", "TrueDiv", "Neg", "Sqr", "Exp", "Log", "Log1p", "Expm1", "Sqrt", "Pow"),
    *("Switch", "Maximum", "Minimum", "Clip", "EQ", "NEQ", "LT", "LE", "GT", "GE", "AND", "OR", "Abs", "Sign"),
    *("Reciprocal", "Softplus", "Sigmoid", "Erfc", "GammaLn", "Call"),
)
ON_LANES, CALL = OPERATIONS[:10], OPERATIONS.index("Call")
FIELDS = 7
"""An instruction has its code, where its results go, their number, and where three lists of places start.

Most lists have the place of each element of an operand. For a sum of products, the third says where each sum's terms
end in the first two. If the last field is not 0, it counts *runs*, which go on lanes. The first list then has each
run's first result, its first operands and its length, and the next two fields and the sign of the count say whether
the operands and the result move along the run. A call has a function's address and its table.
"""
POINT = 2  # its place in the memory
NOT_FINITE, TOO_MANY_THREADS = 1, -1  # nutpie takes a positive code as a divergence, and a negative one as the end


@cache
def evaluator() -> Any:
    """Return `_evaluate` as a C function."""
    return native.compiled(types.void(WHOLE_NUMBERS, FLOATS, FLOATS, types.int64, FLOATS), _evaluate)


@cache
def sampler_functions() -> tuple[Any, Any]:
    """Return `_log_density` and `_copy_point` as C functions."""
    size, status = types.uint64, types.int64
    return (
        native.compiled(status(size, FLOATS, FLOATS, FLOATS, WHOLE_NUMBERS), _log_density),
        native.compiled(status(size, size, FLOATS, FLOATS, WHOLE_NUMBERS), _copy_point),
    )


def _evaluate(job: Pointer, memory: Pointer, points: Pointer, count: int, results: Pointer) -> None:
    """The `job` has the addresses of the instructions, the lists and the wanted places, and then three sizes."""
    instructions, lists, wanted = native.whole_numbers_at(job[0]), native.places_at(job[1]), native.places_at(job[2])
    instruction_count, size, wanted_count = job[3], job[4], job[5]
    for point in range(count):
        for element in range(size):
            memory[POINT + element] = points[point * size + element]
        for index in range(instruction_count):
            _perform(moved(instructions, FIELDS * index), lists, memory)
        for element in range(wanted_count):
            results[point * wanted_count + element] = memory[wanted[element]]


def _log_density(size: int, point: Pointer, gradient: Pointer, value: Pointer, data: Pointer) -> int:
    """`data` has the addresses of `_evaluate`, its job, a function that names this thread, and the threads' memories.

    Then come the size and the number of those, and each one's owner. A memory starts with room for the results.
    """
    thread = native.result_of(data[2])
    for slot in range(data[5]):
        if data[6 + slot] == thread or native.claimed(moved(data, 6 + slot), thread):
            results = moved(native.floats_at(data[3]), slot * data[4])
            job, count = native.whole_numbers_at(data[1]), np.int64(size)
            call_at(data[0], (job, moved(results, count + 1), point, np.int64(1), results))
            value[0], finite = results[0], math.isfinite(results[0])
            for element in range(count):
                gradient[element] = results[1 + element]
                finite &= math.isfinite(gradient[element])
            return 0 if finite else NOT_FINITE
    return TOO_MANY_THREADS


def _copy_point(size: int, kept: int, point: Pointer, draw: Pointer, data: Pointer) -> int:
    for element in range(size):
        draw[element] = point[element]
    return 0


@inlined
def _perform(instruction: Pointer, lists: Pointer, memory: Pointer) -> None:
    code, count, runs, a = instruction[0], instruction[2], instruction[6], moved(lists, instruction[3])
    if code == CALL:
        call_at(instruction[1], (memory, a))
        return
    results = moved(memory, instruction[1])
    if runs and code == 0:
        _add_up_runs(results, count, a, abs(runs), runs > 0, instruction[4], instruction[5], memory)
        return
    if runs:
        _apply_to_runs(code, results, a, runs, instruction[4], instruction[5], memory)
        return
    b, c = moved(lists, instruction[4]), moved(lists, instruction[5])
    if code == 0:
        term = 0
        for element in range(count):
            summed = 0.0
            while term < c[element]:
                summed += memory[a[term]] * memory[b[term]]
                term += 1
            results[element] = summed
    elif code == 1:
        for element in range(count):
            results[element] = memory[a[element]] * memory[b[element]]
    elif code == 2:
        for element in range(count):
            results[element] = memory[a[element]] + memory[b[element]]
    else:
        for element in range(count):
            results[element] = _apply(code, memory[a[element]], memory[b[element]], memory[c[element]])


@inlined
def _operand(memory: Pointer, place: int, moves: int, done: int) -> Lanes:
    return load(memory, place + done) if moves else spread(memory[place])


@called
def _add_up_runs(
    results: Pointer,
    count: int,
    table: Pointer,
    runs: int,
    result_moves: bool,
    a_moves: int,
    b_moves: int,
    memory: Pointer,
) -> None:
    for first in range(0, count, LANES):
        store(results, first, spread(0.0))
    for run in range(runs):
        target, a, b, length = table[4 * run], table[4 * run + 1], table[4 * run + 2], table[4 * run + 3]
        summed = spread(0.0)
        for done in range(0, length, LANES):
            product = _operand(memory, a, a_moves, done) * _operand(memory, b, b_moves, done)
            product = where(first_lanes(length - done), product, 0.0)
            if result_moves:
                store(results, target + done, load(results, target + done) + product)
            else:
                summed += product
        if not result_moves:
            results[target] += total(summed)


@called
def _apply_to_runs(
    code: int, results: Pointer, table: Pointer, runs: int, a_moves: int, b_moves: int, memory: Pointer
) -> None:
    """What is written past the end of a run is overwritten by the next, or lies in the room after the results."""
    for run in range(runs):
        target, a, b, length = table[4 * run], table[4 * run + 1], table[4 * run + 2], table[4 * run + 3]
        for done in range(0, length, LANES):
            x, y = _operand(memory, a, a_moves, done), _operand(memory, b, b_moves, done)
            store(results, target + done, _apply_on_lanes(code, x, y))


@inlined
def _apply_on_lanes(code: int, x: Lanes, y: Lanes) -> Lanes:
    match code:
        case 1:
            return x * y
        case 2:
            return x + y
        case 3:
            return x - y
        case 4:
            return x / y
        case 5:
            return -x
        case 6:
            return x * x
        case 7:
            return lane_math.exp(x)
        case 8:
            return lane_math.log(x)
        case _:
            return lane_math.log1p(x)


@inlined
def _apply(code: int, x: float, y: float, z: float) -> float:
    match code:
        case 3:
            return x - y
        case 4:
            return x / y
        case 5:
            return -x
        case 6:
            return x * x
        case 7:
            return np.exp(x)
        case 8:
            return np.log(x)
        case 9:
            return np.log1p(x)
        case 10:
            return math.expm1(x)
        case 11:
            return np.sqrt(x)
        case 12:
            return x * x if y == 2 else x if y == 1 else x**y
        case 13:
            return y if x else z
        case 14:
            return np.maximum(x, y)
        case 15:
            return np.minimum(x, y)
        case 16:
            return y if x < y else z if x > z else x
        case 17:
            return 1.0 * (x == y)
        case 18:
            return 1.0 * (x != y)
        case 19:
            return 1.0 * (x < y)
        case 20:
            return 1.0 * (x <= y)
        case 21:
            return 1.0 * (x > y)
        case 22:
            return 1.0 * (x >= y)
        case 23:
            return x * y
        case 24:
            return max(x, y)
        case 25:
            return abs(x)
        case 26:
            return np.sign(x)
        case 27:
            return 1 / x
        case 28:
            return np.logaddexp(0.0, x)
        case 29:
            return 1 / (1 + math.exp(-x))
        case 30:
            return math.erfc(x)
        case _:
            return math.lgamma(x)
