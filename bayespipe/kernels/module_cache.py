"""Keep generated Numba modules on disk, so that they are compiled once."""

import importlib.util
import json
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from types import ModuleType
from typing import Any

from filelock import FileLock

from bayespipe.support.caches import compiled_folder, tell_of_temporary_cache

COMPILED_SOURCES = ("kernels/*.py", "*/*loops.py", "lifetime_law/gamma_tail.py")
"""The files whose code Numba compiles. A change in any of them renews all that is cached."""


@cache
def source_digest(*patterns: str) -> str:
    """Return a digest of some of the package's source files."""
    files = (path for pattern in patterns for path in sorted(Path(__file__).parents[1].glob(pattern)))
    return _digest("".join(path.read_text(encoding="utf-8") for path in files))


def remembered(key: str, sources: Sequence[str], work: Callable[[], Any]) -> Any:
    """Return what `work` does, as JSON would hold it. It is kept for as long as those `sources` stay as they are."""
    path = compiled_folder() / f"facts_{_digest(key + source_digest(*sources))}.txt"
    with suppress(OSError, ValueError):  # it is not there yet, or is damaged
        digest, _, text = path.read_text(encoding="utf-8").partition(" ")
        if digest == _digest(text):
            return json.loads(text)
    text = json.dumps(work())
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"{_digest(text)} {text}", encoding="utf-8")
    return json.loads(text)


def _digest(text: str) -> str:
    return sha256(text.encode()).hexdigest()[:20]


def imported(source: str) -> ModuleType:
    """Write the source to the cache folder and import it. Its name stands for all the code that it runs."""
    tell_of_temporary_cache()
    name = f"bayespipe_kernels_{_digest(source + source_digest(*COMPILED_SOURCES))}"
    path = compiled_folder() / f"{name}.py"
    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(path.with_suffix(".lock")):
        if name not in sys.modules:
            if not path.is_file() or path.read_bytes() != source.encode():
                path.write_bytes(source.encode())
            spec = importlib.util.spec_from_file_location(name, path)
            assert spec is not None and spec.loader is not None
            module = importlib.util.module_from_spec(spec)
            try:
                spec.loader.exec_module(module)
            except (EOFError, ValueError):  # Python's own compiled copy is damaged
                Path(importlib.util.cache_from_source(str(path))).unlink(missing_ok=True)
                spec.loader.exec_module(module)
            sys.modules[name] = module
        return sys.modules[name]
