"""Where compiled code is kept. This runs before PyTensor, Numba and Matplotlib are imported."""

import atexit
import os
import re
import shutil
import sys
import tempfile
from functools import cache
from pathlib import Path

from bayespipe.support.lazy import pytensor

_SUBSTITUTE_FOR = "BAYESPIPE_UNWRITABLE_CACHE"


def use_writable_caches() -> None:
    """If PyTensor's cache folder cannot be written, point every library's at a temporary one, for this run."""
    usual = _usual_folder()
    if usual is None or "pytensor" in sys.modules or _is_writable(usual / "bayespipe"):
        return
    try:
        scratch = Path(tempfile.mkdtemp(prefix="bayespipe-cache-"))  # private, since code is loaded from it
    except OSError:
        return
    owner = os.getpid()
    atexit.register(lambda: shutil.rmtree(scratch, ignore_errors=True) if os.getpid() == owner else None)
    flags = f'{os.environ.get("PYTENSOR_FLAGS", "")},base_compiledir="{scratch.as_posix()}"'
    os.environ |= {"PYTENSOR_FLAGS": flags.lstrip(","), _SUBSTITUTE_FOR: str(usual)}
    for name in ("NUMBA_CACHE_DIR", "MPLCONFIGDIR", "XDG_CACHE_HOME"):
        if name not in os.environ or not _is_writable(Path(os.environ[name])):
            os.environ[name] = str(scratch / name.lower())


def compiled_folder() -> Path:
    """Return where the generated kernels are kept: under PyTensor's `base_compiledir`."""
    if "pytensor" not in sys.modules and (usual := _usual_folder()):
        return usual / "bayespipe"
    return Path(pytensor.config.base_compiledir) / "bayespipe"


def tell_of_temporary_cache() -> None:
    """Say so if the cache is a temporary one."""
    if usual := os.environ.pop(_SUBSTITUTE_FOR, None):
        say_once(
            f"{usual} cannot be written, so the model is compiled on every run. To keep it, set "
            "PYTENSOR_FLAGS=base_compiledir=FOLDER."
        )


@cache
def say_once(line: str) -> None:
    """Print a line on standard error, unless this process has before."""
    print(line, file=sys.stderr, flush=True)


def _usual_folder() -> Path | None:
    """None if a configuration file may have chosen another."""
    if given := re.findall(r"base_compiledir=[\"']?([^,\"']+)", os.environ.get("PYTENSOR_FLAGS", "")):
        return Path(os.path.expanduser(given[-1]))  # noqa: PTH111, as that of Path raises if there is no home
    home = Path(os.path.expanduser("~"))  # noqa: PTH111
    if "PYTENSORRC" in os.environ or any(
        os.access(home / name, os.R_OK) for name in (".pytensorrc", ".pytensorrc.txt")
    ):
        return None
    local = os.environ.get("LOCALAPPDATA") if sys.platform == "win32" else None
    return Path(local, "PyTensor") if local else home / ".pytensor"


def _is_writable(folder: Path) -> bool:
    try:
        with tempfile.TemporaryFile(dir=next(path for path in (folder, *folder.absolute().parents) if path.exists())):
            return True
    except OSError:
        return False
