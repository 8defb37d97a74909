"""The CPU time and memory that one step of reading a file may take, by the file's size and its picture's."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, TypeVar

from fcdb.common import cpu_limit, system
from fcdb.common.work import cores
from fcdb.imaging import limits
from fcdb.imaging.formats import TIFF, FileFormat
from fcdb.imaging.memory_limits import NoRoomError

R = TypeVar("R")

_MAX_TIME_FACTOR = 1e6


class NeedsWorkerError(NoRoomError):
    """The file's decoder is one long call into compiled code, which only ending its process can stop."""


class _ThreadState(threading.local):
    budget: "Budget | None" = None
    refusal: Callable[[], Exception] | None = None


_thread = _ThreadState()


@contextmanager
def without_isolated_decoders(refusal: Callable[[], Exception] = NeedsWorkerError) -> Iterator[None]:
    """Meanwhile, a file whose decoder belongs in a worker process raises this on this thread."""
    before, _thread.refusal = _thread.refusal, refusal
    try:
        yield
    finally:
        _thread.refusal = before


def require_worker() -> None:
    if _thread.refusal:
        raise _thread.refusal()


def _time_factor() -> float:
    with suppress(ValueError):
        if (factor := float(os.environ.get("FCDB_TIME_FACTOR", 1))) > 0:
            return min(factor, _MAX_TIME_FACTOR)
    return 1


class Budget:
    def __init__(self, stream: IO[bytes]) -> None:
        self._file_bytes, self._pixels = stream.seek(0, os.SEEK_END), 0
        self.format: FileFormat | None = None
        self._time_factor = _time_factor()
        self._held: int | None = None
        """The memory that the process held when the step began, if memory is limited."""

    @property
    def seconds(self) -> float:
        is_slow = self.format is not None and self.format.is_isolated
        rate = limits.ISOLATED_SECONDS_PER_MEGAPIXEL if is_slow else limits.SECONDS_PER_MEGAPIXEL
        pixels = min(self._pixels, max(limits.TIMED_PIXELS_PER_BYTE * self._file_bytes, limits.TIMED_SLACK_PIXELS))
        for_size = (limits.SECONDS_PER_MEGABYTE * self._file_bytes + rate * pixels) / 1e6
        return min(self._time_factor * (limits.BASE_SECONDS + for_size), 1e8)  # a timer takes no more

    @property
    def memory(self) -> int:
        for_size = limits.MAX_INFLATION * self._file_bytes + limits.MEMORY_PER_PIXEL * self._pixels
        return limits.BASE_MEMORY + limits.MEMORY_PER_CORE * cores() + for_size

    def grow(self, pixels: int = 0) -> None:
        """Only the largest frame counts, since a few bytes can ask for any number of them."""
        self._pixels = max(self._pixels, pixels)
        cpu_limit.raise_limit(self.seconds)
        self._limit_memory()

    def _limit_memory(self) -> None:
        if cpu_limit.is_worker() and self.format and (self.format.is_isolated or self.format is TIFF):
            self._held = self._held or system.private_memory()
            if self._held:
                system.limit_private_memory(self._held + self.memory)

    def run(self, step: Callable[[], R], pixels: int = 0) -> R:
        """Raises TimeLimitError, or MemoryError in a worker process."""
        if _thread.budget:
            return step()
        try:
            _thread.budget = self
            self._pixels = max(self._pixels, pixels)
            self._limit_memory()
            return cpu_limit.run_limited(self.seconds, step, limits.TimeLimitError())
        finally:
            _thread.budget = None
            if self._held:
                self._held = None
                system.limit_private_memory(None)


def allow_for(pixels: int = 0, format: FileFormat | None = None) -> None:
    """Tell the step that runs on this thread what has become known of its file."""
    if budget := _thread.budget:
        budget.format = format or budget.format
        budget.grow(pixels)
