"""Write results without losing them, though a virus scanner or a network share may refuse any operation for a while."""

import errno
import os
import re
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from hashlib import sha256
from pathlib import Path
from typing import TypeVar

from bayespipe.errors import InputError

Result = TypeVar("Result")
WAITS = (0.05, 0.1, 0.2, 0.4, 0.8, 1.6)
"""In seconds, before each further try."""


class SavedError(InputError):
    """Writing went wrong, but the result is safe, and the message says where."""


def patiently(operation: Callable[..., Result], *arguments: object, **keywords: object) -> Result:
    """Call it, and again after a wait for as long as it is refused, up to about three seconds."""
    for wait in WAITS:
        try:
            return operation(*arguments, **keywords)
        except OSError as error:
            if not isinstance(error, PermissionError) and error.errno != errno.EBUSY:
                raise
        time.sleep(wait)
    return operation(*arguments, **keywords)


@contextmanager
def write_errors(folder: Path) -> Iterator[None]:
    """Turn the system's errors into one that names the folder."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror or error}.") from error


@contextmanager
def keeping(folder: Path, write: Callable[[Path], None]) -> Iterator[None]:
    """If a result cannot be put in `folder`, `write` it to a new folder beside that or among the temporary files."""
    try:
        with write_errors(folder):
            yield
    except SavedError:
        raise
    except Exception as error:
        is_full = getattr(error.__cause__, "errno", None) in (errno.ENOSPC, errno.EDQUOT)
        kept = write_elsewhere(None if is_full else folder, write)
        said = f"The finished result is in {kept} instead." if kept else "Nor could it be written anywhere else."
        if isinstance(error, InputError):
            raise SavedError(f"{error} {said}") from None
        error.add_note(f"What could be written is in {kept}." if kept else said)
        raise


def write_elsewhere(folder: Path | None, write: Callable[[Path], None]) -> Path | None:
    """Return the new folder that was written, beside `folder` if that can be, or None if none could."""
    places = [(folder.absolute().parent, folder.absolute().name)] if folder else []
    for parent, name in [*places, (None, "bayespipe")]:
        kept = None
        try:
            write(kept := Path(tempfile.mkdtemp(prefix=f"{name}-kept-", dir=parent)))
        except OSError:
            if kept:
                shutil.rmtree(kept, ignore_errors=True)
            continue
        except Exception:  # the fault that the caller is about to report, met again
            return kept
        return kept
    return None


def folder_name(value: str) -> str:
    """Return a name that is safe on any system. One that had to change has a hash, which is the same in every run."""
    plain = re.sub("[^A-Za-z0-9]+", "-", value).strip("-")[:40]
    exact = plain.replace("-", " ") == value and not re.fullmatch(r"(?i)fits|con|prn|aux|nul|(com|lpt)\d", plain)
    return plain if exact else f"{plain}-{sha256(value.encode()).hexdigest()[:6]}".lstrip("-")


def flush(*paths: Path) -> None:
    """Wait until these files and folders are on the disk."""
    for path in (path for path in paths if not (path.is_dir() and os.name == "nt")):
        descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
        try:
            os.fsync(descriptor)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some network drives cannot
                raise
        finally:
            os.close(descriptor)
