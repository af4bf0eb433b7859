"""The one compiled loop that runs every `tape.Tape`."""

import math

import numpy as np
from numba import njit

from bayespipe.kernels import lane_math
from bayespipe.kernels.inlining import called
from bayespipe.kernels.lanes import LANES, lane_of, spread, with_lane
from bayespipe.support.arrays import Array

# The scalar operations that the loop knows, by PyTensor's names. An instruction's code is a position here.
OPERATIONS = (
    *("SumOfProducts", "Mul", "Add", "Sub", "TrueDiv", "Neg", "Sqr", "Exp", "Log", "Log1p", "Expm1", "Sqrt", "Pow"),
    *("Switch", "Maximum", "Minimum", "Clip", "EQ", "NEQ", "LT", "LE", "GT", "GE", "AND", "OR", "Abs", "Sign"),
    *("Reciprocal", "Softplus", "Sigmoid", "Erfc", "GammaLn"),
)


@njit(cache=True, nogil=True, error_model="numpy")
def run(instructions: Array, addresses: Array, memory: Array) -> None:
    """Each instruction is a code, where its results go, their number, and where its three lists of addresses start.

    For a sum of products, the third list says where each sum's terms end in the first two.
    """
    for code, start, count, first, second, third in instructions:
        results, a, b, c = memory[start : start + count], addresses[first:], addresses[second:], addresses[third:]
        if code == 0:
            term = np.uint64(0)
            for element in range(count):
                total = 0.0
                while term < c[element]:
                    total += memory[a[term]] * memory[b[term]]
                    term += np.uint64(1)
                results[element] = total
        elif code == 1:
            for element in range(count):
                results[element] = memory[a[element]] * memory[b[element]]
        elif code == 2:
            for element in range(count):
                results[element] = memory[a[element]] + memory[b[element]]
        elif code in (7, 8):
            _on_lanes(code, results, a, memory)
        else:
            for element in range(count):
                results[element] = _apply(code, memory[a[element]], memory[b[element]], memory[c[element]])


@called
def _on_lanes(code: int, results: Array, addresses: Array, memory: Array) -> None:
    for first in range(0, len(results), LANES):
        count, given = min(LANES, len(results) - first), spread(1.0)
        for lane in range(LANES):
            given = with_lane(given, memory[addresses[first + min(lane, count - 1)]], lane)
        found = lane_math.exp(given) if code == 7 else lane_math.log(given)
        for lane in range(count):
            results[first + lane] = lane_of(found, lane)


@njit(inline="always", error_model="numpy")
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
