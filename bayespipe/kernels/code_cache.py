"""Keep compiled functions on disk, in place of Numba's own cache.

That one does not see a change in the code that a function calls from other files, raises on a damaged file, and has an
index that two processes can put out of step with its data. Here each compiled function is one file, with a checksum. It
is named by all that it depends on, and appears by one rename.
"""

import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from bayespipe.kernels.module_cache import COMPILED_SOURCES, source_digest
from bayespipe.support.caches import compiled_folder, say_once, tell_of_temporary_cache

SUFFIX = ".compiled"
_CHECKSUM_BYTES = sha256().digest_size


class CodeCache(NullCache):
    """That of one function, which must be at the top of a generated module or of one of the `COMPILED_SOURCES`."""

    def __init__(self, function: Callable[..., Any]) -> None:
        assert function.__closure__ is None, "its name would not tell it from its siblings"
        self._name = f"{function.__module__}.{function.__qualname__}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return what was compiled for these types, or None."""
        context.refresh()
        try:
            stored = self._path(signature, context.codegen()).read_bytes()
        except OSError:
            return None
        checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if sha256(content).digest() != checksum:
            say_once("Some compiled code in the cache was damaged, so it is compiled again.")
            return None
        return CompileResult._rebuild(context, *pickle.loads(content))

    def save_overload(self, signature: Any, result: Any) -> None:
        """Store what was compiled for these types."""
        if result.library.has_dynamic_globals:  # it holds addresses of this process
            return
        tell_of_temporary_cache()
        path, content = self._path(signature, result.codegen), dumps(result._reduce())
        draft = path.with_suffix(f".{os.getpid()}")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(sha256(content).digest() + content)
            draft.replace(path)
        except OSError:
            with suppress(OSError):
                draft.unlink()
            if not path.is_file():  # on Windows, another process may be reading the same code
                say_once("Compiled code could not be written to the cache, so the next run will compile it again.")

    def _path(self, signature: Any, codegen: Any) -> Path:
        tools = sys.version_info[:2], numba.__version__, llvmlite.__version__, codegen.magic_tuple()
        key = repr((self._name, signature, source_digest(*COMPILED_SOURCES), tools))
        return compiled_folder() / f"{self._name.rpartition('.')[2]}_{sha256(key.encode()).hexdigest()[:32]}{SUFFIX}"
