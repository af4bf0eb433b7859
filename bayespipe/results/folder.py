"""The fit folder. Each fit is kept whole in fits/N, and the latest one's outputs are copied to the top.

A fit is written aside and enters fits/ by one rename, so after a crash or a full disk the last good fit is
still there. Only fits/ is ever read. The copies at the top are for people and other programs.
"""

import errno
import filecmp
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
from bayespipe.results.exports import BACKTEST_FILES, FIT_FILES, PLAN_FILES
from bayespipe.results.fit import Fit

FITS, LOCK, DRAFT = "fits", ".bayespipe.lock", ".bayespipe.draft"
_IGNORED = {LOCK, DRAFT, ".DS_Store", "Thumbs.db", "desktop.ini"}
# Each copy at the top, and where it is kept within a fit.
_KEPT_AS = {
    **{name: f"backtest/{name}" for name in BACKTEST_FILES},
    **{name: f"plan/{name}" for name in PLAN_FILES},
    **{name: name for name in (*FIT_FILES, *OUTPUTS)},
}


def load_fit(folder: str | PathLike[str], number: int | None = None) -> Fit:
    """Open a stored fit, of this release or any earlier one.

    Parameters
    ----------
    folder
        A folder that `fit` wrote.
    number
        Which of its fits, counted from 1. By default the latest.

    Returns
    -------
    Fit
        With its back-test and plan, if it has them.
    """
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


def check_destination(folder: Path, *, of_fits: bool = True) -> None:
    """A fit goes to a new folder, an empty one, or one that holds earlier fits."""
    with write_errors(folder):
        if folder.is_file():
            raise InputError(f"{folder} is a file. Give --out a new or empty folder.")
        if folder.is_dir() and not (of_fits and _fit_numbers(folder)):
            others = sorted(entry.name for entry in folder.iterdir() if entry.name not in _IGNORED)
            if others and (others != [FITS] or any((folder / FITS).iterdir())):
                raise InputError(f"{folder} holds other files, such as {others[0]}. Give --out a new or empty folder.")
    check_writable(folder)


def check_writable(folder: Path) -> None:
    with write_errors(folder):
        nearest = next(parent for parent in (folder, *folder.absolute().parents) if parent.exists())
        if not nearest.is_dir() or not os.access(nearest, os.W_OK):
            raise InputError(f"{folder}: cannot be written, because {nearest} is not a folder that you can write to.")


@contextmanager
def locked(folder: Path, say: Callable[[str], None]) -> Iterator[None]:
    """One writer at a time. The system lets go of the lock if its holder is killed."""
    lock = FileLock(folder / LOCK)
    with write_errors(folder):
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
        with write_errors(folder):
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


def attach(folder: Path, name: str, write: Callable[[Path], None], report: str) -> None:
    """Give the latest fit a back-test or a plan, in place of any earlier one. The caller holds the lock."""
    latest = folder / FITS / str(existing_fits(folder)[-1])
    with _draft(folder) as draft:
        (draft / name).mkdir()
        write(draft / name)
        for path in (draft / name).iterdir():
            shutil.copyfile(path, draft / path.name)
        for path in (draft / REPORT, draft / "kept"):
            path.write_text(report, encoding="utf-8")
        _flush_all(draft)
        if (latest / name).exists():
            (latest / name).rename(draft / "replaced")
        (draft / name).rename(latest / name)
        (draft / "kept").replace(latest / REPORT)
        _flush(latest)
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
        with write_errors(folder):
            draft.mkdir()
            yield draft
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _copy_outputs(source: Path, draft: Path, report: str | None = None) -> None:
    """Everything that takes space is done here, and is on the disk, before anything is renamed."""
    for name, kept in _KEPT_AS.items():
        if name == REPORT and report is not None:
            (draft / name).write_text(report, encoding="utf-8")
        elif name in OUTPUTS or (source / kept).exists():
            shutil.copyfile(source / kept, draft / name)
    _flush_all(draft)


def _publish(draft: Path, folder: Path) -> None:
    """An earlier fit's plan must not pass for the latest's, so its copy goes, unless someone has changed it."""
    fits = [folder / FITS / str(number) for number in existing_fits(folder)]
    for name, kept in _KEPT_AS.items():
        try:
            if (draft / name).is_file():
                (draft / name).replace(folder / name)
            elif (folder / name).is_file() and not (fits[-1] / kept).exists():
                copies = (fit / kept for fit in fits if (fit / kept).is_file())
                if any(filecmp.cmp(copy, folder / name, shallow=False) for copy in copies):
                    (folder / name).unlink()
        except OSError as error:
            raise InputError(
                f"The result is saved, but {folder / name} could not be replaced: {error.strerror}. Close any "
                "program that has it open, then run bayespipe report on the folder."
            ) from None
    _flush(folder)


def _flush_all(draft: Path) -> None:
    for path in draft.rglob("*"):
        _flush(path)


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
def write_errors(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be written: {error.strerror or error}. No earlier fit was changed."
        ) from None
