"""The fit folder. Each fit is kept whole in fits/N, and the latest one's outputs are copied to the top.

A fit is written aside and enters fits/ by one rename, so after a crash or a full disk the last good fit is
still there. Only fits/ is ever read. The copies at the top are for people and other programs.
A kill can leave some of them missing, but none out of date.
"""

import filecmp
import os
import shutil
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TypeVar

from filelock import FileLock, Timeout

from bayespipe.errors import InputError
from bayespipe.results.breakdown import BREAKDOWN_FILES
from bayespipe.results.contents import (
    BREAKDOWN,
    OUTPUTS,
    REPLACED,
    REPORT,
    SUMMARY,
    check_version,
    read_contents,
    write_contents,
)
from bayespipe.results.exports import BACKTEST_FILES, FIT_FILES, PLAN_FILES
from bayespipe.results.fit import Fit
from bayespipe.support.batch import CHECKPOINTS
from bayespipe.support.writing import SavedError, flush, keeping, patiently, write_errors

FITS, LOCK, DRAFT = "fits", ".bayespipe.lock", ".bayespipe.draft"
_KEPT_REPORT, _WITHDRAWN = "kept", "withdrawn"
Result = TypeVar("Result")
_IGNORED = {LOCK, DRAFT, CHECKPOINTS, ".DS_Store", "Thumbs.db", "desktop.ini"}
# Each copy at the top, and where it is kept within a fit.
_KEPT_AS = {
    **{name: f"backtest/{name}" for name in BACKTEST_FILES},
    **{name: f"{BREAKDOWN}/{name}" for name in BREAKDOWN_FILES},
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
            others = sorted(entry.name for entry in _entries(folder) if entry.name not in _IGNORED)
            if others and (others != [FITS] or _entries(folder / FITS)):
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
            patiently(lock.acquire, timeout=0)
        except Timeout:
            say(f"Waiting for another bayespipe to finish with {folder}")
            lock.acquire()
    try:
        if (folder / DRAFT / _WITHDRAWN).exists():  # the last writer was killed
            with suppress(InputError, OSError):
                republish(folder)
        yield
    finally:
        lock.release()


def save_new(fit: Fit, report: str, folder: Path, say: Callable[[str], None]) -> Fit:
    """Add a fit to a folder that may not exist yet. If that fails, the fit is kept elsewhere."""
    missing = [path for path in (folder, *folder.absolute().parents) if not path.exists()]
    try:
        with keeping(folder, _as_folder(fit, report)):
            patiently(folder.mkdir, parents=True, exist_ok=True)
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
    """Store the next fit. The caller holds the lock."""

    def write(draft: Path) -> Fit:
        written = write_contents(fit, report, draft / "fit")
        _copy_outputs(draft / "fit", draft)
        (folder / FITS).mkdir(exist_ok=True)
        return written

    with keeping(folder, _as_folder(fit, report)), _draft(folder, write) as (draft, written):
        place = folder / FITS / str(max(_fit_numbers(folder), default=0) + 1)
        with _copies_withdrawn(draft, folder, _KEPT_AS):
            patiently((draft / "fit").rename, place)
        _publish(draft, folder, folder / FITS)
    return replace(written, folder=folder)


def _as_folder(fit: Fit, report: str) -> Callable[[Path], None]:
    """Writes a whole fit folder with no rename."""

    def write(folder: Path) -> None:
        write_contents(fit, report, folder / FITS / "1")
        for path in (folder / FITS / "1").glob("*.*"):
            shutil.copyfile(path, folder / path.name)

    return write


def republish(folder: Path, report: str | None = None) -> None:
    """Copy the latest fit's outputs to the top again, perhaps with a new report. The caller holds the lock."""
    latest = _latest(folder)
    with write_errors(folder), _draft(folder, lambda draft: _copy_outputs(latest, draft, report)) as (draft, _):
        _publish(draft, folder, latest)


def attach(folder: Path, name: str, write: Callable[[Path], None], report: str) -> None:
    """Give the latest fit a back-test, a plan or a breakdown, in place of any earlier one. The caller holds the lock.

    A folder cannot be renamed over another, so the earlier one steps aside first. Until the new one is in place, that
    is the one that is read.
    """

    def stage(draft: Path) -> None:
        (draft / name).mkdir()
        write(draft / name)
        for path in (draft / name).iterdir():
            shutil.copyfile(path, draft / path.name)
        for path in (draft / REPORT, draft / _KEPT_REPORT):
            path.write_text(report, encoding="utf-8")
        flush(*draft.rglob("*"))

    with keeping(folder, write), _draft(folder, stage) as (draft, _):
        place = _latest(folder) / name
        aside = place.with_suffix(REPLACED)
        with _copies_withdrawn(
            draft, folder, [REPORT, *(top for top, kept in _KEPT_AS.items() if kept == f"{name}/{top}")]
        ):
            if place.exists():
                patiently(_remove, aside)
                patiently(place.rename, aside)
            try:
                patiently((draft / name).rename, place)
            except OSError:
                with suppress(OSError):
                    aside.rename(place)
                raise
        with suppress(OSError):
            patiently(_remove, aside)
        _publish(draft, folder, place.parent)


def is_published(folder: Path) -> bool:
    """Whether the copies at the top are the latest fit's. The report may have been written again since."""
    latest = _latest(folder)
    pairs = [(latest / kept, folder / name) for name, kept in _KEPT_AS.items() if name != REPORT]
    return all(top.is_file() and filecmp.cmp(kept, top, shallow=False) for kept, top in pairs if kept.is_file())


def _latest(folder: Path) -> Path:
    return folder / FITS / str(existing_fits(folder)[-1])


def _entries(folder: Path) -> list[Path]:
    return patiently(lambda: list(folder.iterdir()))


def _remove(folder: Path) -> None:
    if folder.exists():
        shutil.rmtree(folder)


def _fit_numbers(folder: Path) -> list[int]:
    check_version(folder / SUMMARY)
    entries = _entries(folder / FITS) if (folder / FITS).is_dir() else []
    ours = [entry for entry in entries if (entry / "posterior.nc").exists() or (entry / SUMMARY).exists()]
    return sorted(int(entry.name) for entry in ours if entry.name.isascii() and entry.name.isdigit())


@contextmanager
def _draft(folder: Path, write: Callable[[Path], Result]) -> Iterator[tuple[Path, Result]]:
    """A scratch folder that `write` has filled, with what that returned."""
    draft = folder / DRAFT

    def afresh() -> Result:
        _remove(draft)  # left by the last try, or by a writer that was killed
        draft.mkdir()
        return write(draft)

    try:
        yield draft, patiently(afresh)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _copy_outputs(source: Path, draft: Path, report: str | None = None) -> None:
    """Everything that takes space is done here, and is on the disk, before anything is renamed."""
    for name, kept in _KEPT_AS.items():
        if name == REPORT and report is not None:
            (draft / name).write_text(report, encoding="utf-8")
        elif name in OUTPUTS or (source / kept).exists():
            shutil.copyfile(source / kept, draft / name)
    flush(*draft.rglob("*"))


@contextmanager
def _copies_withdrawn(draft: Path, folder: Path, names: Collection[str]) -> Iterator[None]:
    """Take away the copies that a result is about to outdate, so that a kill leaves none that is older than it.

    They come back if the result does not enter. One that is in use stays, and `_publish` then says so.
    """
    patiently((aside := draft / _WITHDRAWN).mkdir)
    try:
        for name in names:
            with suppress(OSError):
                if (folder / name).is_file() and ((draft / name).is_file() or _is_unchanged_copy(name, folder)):
                    (folder / name).replace(aside / name)
        yield
    except OSError:
        for name in names:
            with suppress(OSError):
                (aside / name).replace(folder / name)
        raise


def _publish(draft: Path, folder: Path, changed: Path) -> None:
    """Replace the copies at the top, once the result is safe in `changed`. One that is refused stops no other."""
    refused: dict[str, OSError] = {}

    def attempt(name: str, operation: Callable[..., object], *arguments: object) -> None:
        try:
            patiently(operation, *arguments)
        except OSError as error:
            refused[name] = error

    attempt(FITS, flush, changed)
    if (draft / _KEPT_REPORT).exists():
        attempt(REPORT, (draft / _KEPT_REPORT).replace, changed / REPORT)
    for name in _KEPT_AS:
        attempt(name, _publish_one, name, draft, folder)
    attempt(FITS, flush, folder)
    if refused:
        error = next(iter(refused.values()))
        raise SavedError(
            f"The result is saved in {folder / FITS}, but {', '.join(refused)} in {folder} could not be brought up to "
            f"date: {error.strerror or error}. Close any program that has it open, then run bayespipe report on the "
            "folder."
        )


def _publish_one(name: str, draft: Path, folder: Path) -> None:
    """An earlier fit's plan must not pass for the latest's, so its copy goes, unless someone has changed it."""
    if (draft / name).is_file():
        (draft / name).replace(folder / name)
    elif not (_latest(folder) / _KEPT_AS[name]).exists() and _is_unchanged_copy(name, folder):
        (folder / name).unlink()


def _is_unchanged_copy(name: str, folder: Path) -> bool:
    top, kept = folder / name, (folder / FITS / str(number) / _KEPT_AS[name] for number in _fit_numbers(folder))
    return top.is_file() and any(each.is_file() and filecmp.cmp(each, top, shallow=False) for each in kept)
