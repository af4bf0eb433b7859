"""The fit folder. Each fit is kept whole in fits/N, and the latest one's outputs are copied to the top.

A fit is written aside and enters fits/ by one rename, so after a crash or a full disk the last good fit is
still there. Only fits/ is ever read. The copies at the top are for people and other programs.
"""

import errno
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path

from filelock import FileLock, Timeout

from bayespipe.errors import InputError
from bayespipe.results.contents import OUTPUTS, REPORT, SUMMARY, check_version, read_contents, write_contents
from bayespipe.results.fit import Fit

FITS, LOCK, DRAFT = "fits", ".bayespipe.lock", ".bayespipe.draft"
_IGNORED = {LOCK, DRAFT, ".DS_Store", "Thumbs.db", "desktop.ini"}


def load_fit(folder: str | PathLike[str], number: int | None = None) -> Fit:
    """Open the latest fit in a folder, or an earlier one by its number, which starts at 1."""
    path = Path(folder)
    numbers = existing_fits(path)
    if number is not None and number not in numbers:
        raise InputError(f"{path} has no fit {number}. It has {', '.join(map(str, numbers))}.")
    return read_contents(path / FITS / str(number or numbers[-1]), path)


def existing_fits(folder: Path) -> list[int]:
    if not folder.exists():
        raise InputError(f"{folder}: there is no such folder.")
    if not (numbers := _fit_numbers(folder)):
        raise InputError(f"{folder} is not a fit folder: there is no fit under {FITS}/. bayespipe fit makes one.")
    return numbers


def check_destination(folder: Path) -> None:
    """A fit goes to a new folder, an empty one, or one that holds earlier fits."""
    with _write_errors(folder):
        if folder.is_file():
            raise InputError(f"{folder} is a file. Give --out a new or empty folder.")
        if folder.is_dir() and not _fit_numbers(folder):
            others = sorted(entry.name for entry in folder.iterdir() if entry.name not in _IGNORED)
            if others and (others != [FITS] or any((folder / FITS).iterdir())):
                raise InputError(f"{folder} holds other files, such as {others[0]}. Give --out a new or empty folder.")
        nearest = next(parent for parent in (folder, *folder.absolute().parents) if parent.exists())
        if not nearest.is_dir() or not os.access(nearest, os.W_OK):
            raise InputError(f"{folder}: cannot be written, because {nearest} is not a folder that you can write to.")


@contextmanager
def locked(folder: Path, say: Callable[[str], None]) -> Iterator[None]:
    """One writer at a time. The system lets go of the lock if its holder is killed."""
    lock = FileLock(folder / LOCK)
    with _write_errors(folder):
        try:
            lock.acquire(timeout=0)
        except Timeout:
            say(f"Waiting for another bayespipe to finish with {folder}")
            lock.acquire()
    try:
        yield
    finally:
        lock.release()


def save_new(fit: Fit, report: str, folder: Path, say: Callable[[str], None]) -> Fit:
    """Add a fit to a folder that may not exist yet. If that fails, nothing of it is left."""
    missing = [path for path in (folder, *folder.absolute().parents) if not path.exists()]
    try:
        with _write_errors(folder):
            folder.mkdir(parents=True, exist_ok=True)
        with locked(folder, say):
            check_destination(folder)
            return add_fit(fit, report, folder)
    except BaseException:
        with suppress(OSError):
            if not (folder / DRAFT).exists() and not _fit_numbers(folder):
                (folder / LOCK).unlink(missing_ok=True)
                for path in (folder / FITS, *missing):
                    with suppress(FileNotFoundError):
                        path.rmdir()
        raise


def add_fit(fit: Fit, report: str, folder: Path) -> Fit:
    """The caller holds the lock."""
    with _draft(folder) as draft:
        write_contents(fit, report, draft / "fit")
        _copy_outputs(draft / "fit", draft)
        (folder / FITS).mkdir(exist_ok=True)
        (draft / "fit").rename(folder / FITS / str(max(_fit_numbers(folder), default=0) + 1))
        _flush(folder / FITS)
        _publish(draft, folder)
    return replace(fit, folder=folder)


def republish(folder: Path, report: str | None = None) -> None:
    """Copy the latest fit's outputs to the top again, perhaps with a new report. The caller holds the lock."""
    with _draft(folder) as draft:
        _copy_outputs(folder / FITS / str(existing_fits(folder)[-1]), draft, report)
        _publish(draft, folder)


def is_published(folder: Path) -> bool:
    top, kept = folder / SUMMARY, folder / FITS / str(existing_fits(folder)[-1]) / SUMMARY
    return top.is_file() and top.read_bytes() == kept.read_bytes()


def _fit_numbers(folder: Path) -> list[int]:
    check_version(folder / SUMMARY)
    entries = (folder / FITS).iterdir() if (folder / FITS).is_dir() else []
    ours = [entry for entry in entries if (entry / "posterior.nc").exists() or (entry / SUMMARY).exists()]
    return sorted(int(entry.name) for entry in ours if entry.name.isascii() and entry.name.isdigit())


@contextmanager
def _draft(folder: Path) -> Iterator[Path]:
    draft = folder / DRAFT
    shutil.rmtree(draft, ignore_errors=True)  # left by a writer that was killed
    try:
        with _write_errors(folder):
            draft.mkdir()
            yield draft
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _copy_outputs(source: Path, draft: Path, report: str | None = None) -> None:
    """Everything that takes space is done here, and is on the disk, before anything is renamed."""
    for name in OUTPUTS:
        if name == REPORT and report is not None:
            (draft / name).write_text(report, encoding="utf-8")
        else:
            shutil.copyfile(source / name, draft / name)
    for path in draft.rglob("*"):
        _flush(path)


def _publish(draft: Path, folder: Path) -> None:
    for name in OUTPUTS:
        try:
            (draft / name).replace(folder / name)
        except OSError as error:
            raise InputError(
                f"The fit is saved, but {folder / name} could not be replaced: {error.strerror}. Close any "
                "program that has it open, then run bayespipe report on the folder."
            ) from None
    _flush(folder)


def _flush(path: Path) -> None:
    if path.is_dir() and os.name == "nt":
        return
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some network drives cannot
            raise
    finally:
        os.close(descriptor)


@contextmanager
def _write_errors(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be written: {error.strerror or error}. No earlier fit was changed."
        ) from None
