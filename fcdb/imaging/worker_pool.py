"""Worker processes for work on pictures, which divide the memory for decoding among them."""

from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import TypeVar

from fcdb.common.processes import CrashedError, UnusableError, Worker
from fcdb.common.work import cores
from fcdb.imaging.memory_limits import NoRoomError, limit_to_share

R = TypeVar("R")

WORTH_PROCESSES = 200
"""Files or pairs. With fewer, a process takes longer to start than it saves."""
_MAX_WORKERS = 16
"""Each takes some 70 MB. Any further threads work in this process."""


def _within_share(workers: int, function: Callable[..., R], *arguments: object) -> R | None:
    limit_to_share(workers)
    try:
        return function(*arguments)
    except NoRoomError:
        return None


class WorkerPool:
    """For up to `threads` threads at once. Each call borrows a worker."""

    def __init__(self, threads: int) -> None:
        self.size = min(threads, cores(), _MAX_WORKERS)
        self._idle = SimpleQueue[Worker]()
        self._is_started = self._is_closed = False

    def start_for(self, count: int) -> None:
        """Start the workers if there are enough tasks to be worth it."""
        if self.size > 1 and count >= WORTH_PROCESSES and not self._is_started:
            self._is_started = True
            for _ in range(self.size):
                self._add_worker()

    def _put(self, worker: Worker) -> None:
        self._idle.put(worker)
        if self._is_closed:
            self.close()

    def _add_worker(self) -> None:
        with suppress(UnusableError):
            self._put(Worker())

    def call(self, function: Callable[..., R], *arguments: object) -> R | None:
        """None if the caller must run it: no worker is idle, or a picture exceeds its share. Raises CrashedError."""
        try:
            worker = self._idle.get_nowait()
            if not worker.is_alive():  # it died while idle
                worker.close()
                worker = Worker()
            result = worker.call(_within_share, self.size, function, *arguments)
        except (Empty, UnusableError):
            return None
        except CrashedError:
            self._add_worker()
            raise
        self._put(worker)
        return result

    def close(self) -> None:
        """A busy worker exits when its call returns."""
        self._is_closed = True
        with suppress(Empty):
            while True:
                self._idle.get_nowait().close()
