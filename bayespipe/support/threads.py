"""Spread work that lets go of the GIL over the cores."""

import contextvars
import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from bayespipe.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")
MOST_THREADS = 8
_WORKER = "bayespipe-worker"


def thread_count() -> int:
    given = os.environ.get("BAYESPIPE_THREADS", "").strip()
    if not given:
        return min(os.cpu_count() or 1, MOST_THREADS)
    if not given.isdecimal() or not 1 <= int(given) <= 1024:
        raise InputError(f'BAYESPIPE_THREADS must be a whole number from 1 to 1,024, not "{given}".')
    return int(given)


def in_threads(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """The results in order. Work that is itself in one of these threads starts no more."""
    if len(items := list(items)) < 2 or threading.current_thread().name.startswith(_WORKER) or thread_count() == 1:
        return [work(item) for item in items]
    context = contextvars.copy_context()  # it holds NumPy's error state
    with ThreadPoolExecutor(thread_count(), _WORKER) as pool:
        return list(pool.map(lambda item: context.copy().run(work, item), items))
