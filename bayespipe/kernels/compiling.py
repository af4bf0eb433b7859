"""How the package's functions are compiled by Numba. Nothing here changes Numba for any other code.

Numba names a compiled function by its Python name and a count of the functions that the process has compiled. Two
closures of one function, compiled by two processes, can so get one name. A third process that loads both from the cache
then runs the first in place of the second. So while a cached function compiles, the count starts at a random number.
"""

import itertools
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from numba import njit
from numba.core.bytecode import FunctionIdentity
from numba.core.ccallback import CFunc
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.sigutils import normalize_signature

from bayespipe.kernels.code_cache import CodeCache

# For functions that only other Numba functions call, and that so need no Python wrapper.
_internal = partial(
    njit, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, fastmath={"contract", "arcp"}
)
inlined = _internal(forceinline=True)
called = _internal()  # for a long one, which would be slow to compile into each of its callers


def cached(function: Callable[..., Any]) -> Any:
    """Return a function that is compiled at its first call, or loaded from the cache. It runs without the GIL."""
    kernel = _Kernel(function, locals={}, targetoptions={"nopython": True, "nogil": True, "error_model": "numpy"})
    kernel._cache = CodeCache(function)
    return kernel


def as_c_function(signature: Any, function: Callable[..., Any]) -> Any:
    """Return it as a C function, compiled now or loaded from the cache."""
    kernel: Any = CFunc(function, normalize_signature(signature), locals={}, options={"error_model": "numpy"})
    kernel._cache = CodeCache(function)
    with _unique_names():
        kernel.compile()
    return kernel


class _Kernel(CPUDispatcher):
    def compile(self, signature: Any) -> Any:
        with _unique_names():
            return super().compile(signature)


@contextmanager
def _unique_names() -> Iterator[None]:
    with global_compiler_lock:
        usual, FunctionIdentity._unique_ids = FunctionIdentity._unique_ids, itertools.count(secrets.randbits(62))
        try:
            yield
        finally:
            FunctionIdentity._unique_ids = usual
