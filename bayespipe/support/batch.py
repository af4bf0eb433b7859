"""Run independent jobs, such as fits, in local processes or on a Dask cluster, and resume after an interruption."""

import os
import shutil
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Executor, as_completed
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from bayespipe.errors import InputError, within
from bayespipe.support.threads import thread_count
from bayespipe.support.workers import worker_processes
from bayespipe.support.writing import flush, patiently

CHECKPOINTS = ".bayespipe.batch"
CONNECT_SECONDS = 10
# PyTensor's settings belong to the process, and a Dask worker may have several threads.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Job:
    arguments: tuple[Any, ...]
    fingerprint: str
    """Of everything that the result depends on."""


class Checkpoint(NamedTuple):
    """How a job's result is written into an empty directory, and read back from it given the job's name."""

    write: Callable[[Any, Path], object]
    read: Callable[[str, Path], Any]


AS_TEXT = Checkpoint(
    lambda text, directory: (directory / "result").write_text(text, "utf-8"),
    lambda _, directory: (directory / "result").read_text("utf-8"),
)


@dataclass(frozen=True)
class Batch:
    scheduler: str | None = None
    workers: int | None = None
    """How many local processes. By default, one for each core."""
    folder: Path | None = None
    """Where finished jobs are noted, until `forget`."""
    say: Callable[[str], None] = lambda _: None

    def __post_init__(self) -> None:
        if self.workers is not None:
            within("--workers", self.workers, 1, 1024)
            if self.scheduler:
                raise InputError("--workers counts local processes, so it does not go with --scheduler.")

    def run(
        self,
        work: Callable[..., Any],
        jobs: Mapping[str, Job],
        keep: Callable[[str, Any], Any] = lambda _, result: result,
        checkpoint: Checkpoint = AS_TEXT,
    ) -> dict[str, Any]:
        """Return each job's result by its name. `keep` runs here as each job ends, and returns what to keep of it."""
        done = {
            name: checkpoint.read(name, path) for name in jobs if (path := self._note(name, jobs)) and path.is_dir()
        }
        if done:
            self.say(f"Resuming: {len(done)} of {len(jobs)} were done before")
        workers = min(self.workers or thread_count(), len(jobs) - len(done))
        for attempt in range(2):
            try:
                for name, result in self._results(
                    work, {name: jobs[name] for name in jobs if name not in done}, workers
                ):
                    done[name] = keep(name, result)
                    self._save(self._note(name, jobs), done[name], checkpoint)
                    self.say(f"Done: {name} ({len(done)} of {len(jobs)})")
                break
            except BrokenExecutor:
                if attempt:
                    raise InputError("A worker was killed twice, perhaps for memory. Try --workers 1.") from None
                self.say("A worker was killed. Its work starts again")
        return {name: done[name] for name in jobs}

    def forget(self) -> None:
        if self.folder:
            shutil.rmtree(self.folder / CHECKPOINTS, ignore_errors=True)

    def _results(self, work: Callable[..., Any], jobs: Mapping[str, Job], workers: int) -> Iterator[tuple[str, Any]]:
        release = version("bayespipe")
        if not jobs or (workers == 1 and not self.scheduler):
            yield from ((name, _perform(work, name, job.arguments, release)) for name, job in jobs.items())
            return
        with _cluster(self.scheduler, self.say) if self.scheduler else _processes(workers) as executor:
            names = {executor.submit(_perform, work, name, job.arguments, release): name for name, job in jobs.items()}
            for future in as_completed(names):
                yield names.pop(future), future.result()

    def _note(self, name: str, jobs: Mapping[str, Job]) -> Path | None:
        key = f"{version('bayespipe')} {name} {jobs[name].fingerprint}"
        return self.folder and self.folder / CHECKPOINTS / f"{sha256(key.encode()).hexdigest()}.done"

    def _save(self, path: Path | None, result: Any, checkpoint: Checkpoint) -> None:
        if path is None:
            return
        try:
            (draft := path.with_suffix(f".{os.getpid()}")).mkdir(parents=True, exist_ok=True)
            checkpoint.write(result, draft)
            flush(*draft.rglob("*"))
            patiently(draft.rename, path)
        except OSError as error:
            self.say(f"{path.parent} cannot be written ({error.strerror or error}), so this job could not be resumed")


def _perform(work: Callable[..., Any], name: str, arguments: tuple[Any, ...], release: str) -> Any:
    if version("bayespipe") != release:
        raise InputError(f"A worker has bayespipe {version('bayespipe')}, and this is {release}. Install the same one.")
    with _ONE_AT_A_TIME:
        try:
            return work(*arguments)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None


def _processes(workers: int) -> AbstractContextManager[Executor]:
    return worker_processes(workers, {"BAYESPIPE_THREADS": str(max(1, thread_count() // workers))})


@contextmanager
def _cluster(address: str, say: Callable[[str], None]) -> Iterator[Executor]:
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs an extra. In a checkout of bayespipe, run: pip install ".[dask]"') from None
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler: no Dask scheduler answers at {address}: {error}") from None
    with client:
        if not client.nthreads():
            say("The cluster has no workers yet. Waiting for one")
        try:
            yield client.get_executor(pure=False)
        except distributed.KilledWorker:
            raise InputError("One job killed several workers in turn, perhaps for memory. Give them more.") from None
