"""The decorators for Numba functions that only other Numba functions call, and so need no Python wrapper."""

from functools import partial

from numba import njit

_internal = partial(
    njit, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, fastmath={"contract", "arcp"}
)
inlined = _internal(forceinline=True)
called = _internal()  # for a long one, which would be slow to compile into each of its callers
