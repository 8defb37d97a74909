"""Running work on all cores, and reporting progress."""

import gc
import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from fcdb.common import system

T = TypeVar("T")
R = TypeVar("R")

Progress = Callable[[str, int, int], None]
"""Called with what is being done, the number done, and the total (0 while it is unknown)."""


class Notice(UserWarning):
    """Something that the user should know of before it happens, though nothing is wrong."""


def silent(stage: str, done: int, total: int) -> None:
    """The `Progress` that shows nothing."""


def cores() -> int:
    return system.allowed_cores() or os.cpu_count() or 1


_freezes = False


def freeze_objects() -> None:
    """Keep all objects so far out of collections, and from now on those made `without_gc`. Only for the command."""
    global _freezes
    _freezes = True
    gc.freeze()


@contextmanager
def without_gc() -> Iterator[None]:
    """Pause the garbage collector, which takes up to a third of the time of work that only makes lasting objects."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if _freezes:
            gc.freeze()
        if was_on:
            gc.enable()


def chunks(items: Sequence[T], size: int) -> Iterator[Sequence[T]]:
    return (items[start : start + size] for start in range(0, len(items), size))


def parallel_map(
    function: Callable[[T], R], items: Iterable[T], threads: int, ahead: int = 0
) -> Generator[R, None, None]:
    """Map in order on threads, holding at most `ahead` results (default: two a thread) that are not yet taken."""
    if threads == 1:
        yield from map(function, items)
        return
    pool = ThreadPoolExecutor(threads, thread_name_prefix="fcdb")
    pending: deque[Future[R]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) >= (ahead or 2 * threads):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
