"""Keep generated Numba modules on disk, so that they are compiled once."""

import importlib.util
import sys
from hashlib import sha256
from pathlib import Path
from types import ModuleType

import pytensor
from filelock import FileLock

from bayespipe.support.caches import tell_of_temporary_cache


def folder_digest(folder: Path, *patterns: str) -> str:
    """Return a digest of these source files, for the header of a generated module that uses them.

    Numba does not see a change in another file, so its cache would otherwise go stale.
    """
    return _digest(
        "".join(path.read_text(encoding="utf-8") for pattern in patterns for path in sorted(folder.glob(pattern)))
    )


def _digest(text: str) -> str:
    return sha256(text.encode()).hexdigest()[:20]


def imported(source: str) -> ModuleType:
    """Write the source to the cache folder and import it. Numba caches only the functions that it finds in a file."""
    tell_of_temporary_cache()
    name = f"bayespipe_kernels_{_digest(source)}"
    path = Path(pytensor.config.base_compiledir) / "bayespipe" / f"{name}.py"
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
