"""Doing a second piece of work on a thread while the first runs."""

from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from threading import Event
from typing import TypeVar

from fcdb.common.work import Progress

R = TypeVar("R")


@contextmanager
def in_background(work: Callable[[Progress], R], progress: Progress) -> Iterator[Callable[[], R]]:
    """Yields a function that waits for the result. The work's progress shows only during that wait.

    If the block is left earlier, the work stops when it next reports progress.
    """
    is_awaited, is_abandoned = Event(), Event()

    def report(stage: str, done: int, total: int) -> None:
        if is_abandoned.is_set():
            raise CancelledError
        if is_awaited.is_set():
            progress(stage, done, total)

    def wait() -> R:
        is_awaited.set()
        return future.result()

    with ThreadPoolExecutor(1, thread_name_prefix="fcdb") as pool:
        try:
            future = pool.submit(work, report)
            yield wait
        finally:
            is_abandoned.set()
