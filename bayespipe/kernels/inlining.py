"""The decorator for Numba functions that only other Numba functions call."""

from numba import njit

# With no Python wrapper to build, and inlined into their callers, they compile faster and run faster.
inlined = njit(
    error_model="numpy",
    no_cpython_wrapper=True,
    no_cfunc_wrapper=True,
    forceinline=True,
    fastmath={"contract", "arcp"},
)
