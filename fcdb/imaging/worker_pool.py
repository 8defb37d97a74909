"""Worker processes for work on pictures, which divide the memory for decoding among them."""

import threading
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import TypeVar

from fcdb.common.processes import UnusableError, Worker
from fcdb.common.work import cores
from fcdb.imaging.budget import NeedsWorkerError, without_isolated_decoders
from fcdb.imaging.memory_limits import NoRoomError, limit_to_share, reserve_pixels

R = TypeVar("R")

WORTH_PROCESSES = 200
"""Files or pairs. With fewer, a process takes longer to start than it saves."""
_MAX_WORKERS = 16
"""Each takes some 70 MB. Any further threads work in this process."""


def _within_share(workers: int | None, function: Callable[..., R], *arguments: object) -> R | NoRoomError:
    limit_to_share(workers)
    try:
        return function(*arguments)
    except NoRoomError as error:
        return error


class WorkerPool:
    """For up to `threads` threads at once. Each call borrows a worker."""

    def __init__(self, threads: int) -> None:
        self.size = min(threads, cores(), _MAX_WORKERS)
        self._idle = SimpleQueue[Worker]()
        self._free = threading.Semaphore(self.size)
        self._is_started = self._is_closed = False
        self._unusable = 0

    def start_for(self, count: int) -> None:
        """Start the workers if there are enough tasks to be worth it."""
        if self.size > 1 and count >= WORTH_PROCESSES and not self._is_started:
            self._is_started = True
            with suppress(UnusableError):
                for _ in range(self.size - self._idle.qsize()):
                    self._put(Worker())

    def _put(self, worker: Worker) -> None:
        self._idle.put(worker)
        if self._is_closed:
            self.close()

    def _idle_or_new(self) -> Worker:
        with suppress(Empty):
            while not (worker := self._idle.get_nowait()).is_alive():
                worker.close()
            return worker
        if self._unusable >= self.size:
            raise UnusableError
        return Worker()

    def _in_worker(self, share: int | None, function: Callable[..., R], *arguments: object) -> R | NoRoomError | None:
        try:
            worker = self._idle_or_new()
            result = worker.call(_within_share, share, function, *arguments)
        except UnusableError:
            self._unusable += 1
            return None
        self._put(worker)
        return result

    def call(self, function: Callable[..., R], *arguments: object) -> R | None:
        """None if the caller must run it: no worker is idle, or a picture exceeds its share. Raises CrashedError."""
        if not (self._is_started and self._free.acquire(blocking=False)):
            return None
        try:
            result = self._in_worker(self.size, function, *arguments)
        finally:
            self._free.release()
        return None if isinstance(result, NoRoomError) else result

    def run(self, here: Callable[[], R], function: Callable[..., R], *arguments: object) -> R:
        """Call `function` in an idle worker, or else `here`, which does the same on this thread.

        For a file whose decoder could not be stopped here, it waits for a worker or starts one. Raises CrashedError.
        """
        if (found := self.call(function, *arguments)) is not None:
            return found
        with suppress(NeedsWorkerError), without_isolated_decoders():
            return here()
        self._is_started = self.size > 1  # later tasks go to workers at once, so that none is begun twice
        with self._free:
            result = self._in_worker(self.size, function, *arguments)
            if isinstance(result, NoRoomError):
                with reserve_pixels(result.pixels):
                    result = self._in_worker(None, function, *arguments)
        return here() if result is None or isinstance(result, NoRoomError) else result

    def close(self) -> None:
        """A busy worker exits when its call returns."""
        self._is_closed = True
        with suppress(Empty):
            while True:
                self._idle.get_nowait().close()
