"""Where the jobs of a search for copies run: on threads, in worker processes, or on a cluster."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache, partial
from typing import TypeVar

from fcdb.common.processes import CrashedError
from fcdb.common.work import cores
from fcdb.duplicates.jobs import Reader
from fcdb.imaging.worker_pool import WorkerPool
from fcdb.search.shardset import ShardSet

J = TypeVar("J")
R = TypeVar("R")


@cache
def _own_reader(workers: int) -> Reader:
    """A worker's, which lasts as it does: for one search."""
    return Reader(workers)


def _in_worker(job: Callable[[Reader, J], R], workers: int, piece: J) -> R:
    return job(_own_reader(workers), piece)


class Spreader:
    def __init__(self, shards: ShardSet) -> None:
        self._shards, self._pool, self._reader = shards, WorkerPool(cores()), Reader()
        self._count = 0

    def _on_this_machine(self, job: Callable[[Reader, J], R], piece: J) -> R:
        with suppress(CrashedError):
            result: R | None = self._pool.call(_in_worker, job, self._pool.size, piece)
            if result is not None:
                return result
        return job(self._reader, piece)

    def each(self, job: Callable[[Reader, J], R], pieces: Iterable[J], count: int) -> Iterator[R]:
        """In order. `count` is the number of files or pairs in all the pieces."""
        if self._shards.is_remote:
            return self._shards.each(partial(job, self._reader), pieces)
        self._count += count
        self._pool.start_for(self._count)
        return self._shards.each(partial(self._on_this_machine, job), pieces)

    def close(self) -> None:
        self._pool.close()
