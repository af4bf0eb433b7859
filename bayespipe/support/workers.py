"""Local worker processes, which end when the process that started them does, however that ends."""

import os
import threading
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from contextlib import contextmanager, suppress

import loky
import psutil

WATCH_SECONDS = 0.5


@contextmanager
def worker_processes(count: int, environment: Mapping[str, str]) -> Iterator[Executor]:
    """loky, unlike the standard pool, does not run the caller's script again in each process."""
    # By default loky takes the memory of an ordinary fit for a leak, warns, and starts its worker again.
    settings = {"LOKY_MAX_MEMORY_LEAK_SIZE": "2e9", **environment}
    executor = loky.ProcessPoolExecutor(count, env=settings, initializer=_end_with, initargs=(os.getpid(),))
    try:
        yield executor
    finally:
        executor.shutdown(kill_workers=True)


def _end_with(parent_id: int) -> None:
    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            parent = psutil.Process(parent_id)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(WATCH_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
