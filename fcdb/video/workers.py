"""Running jobs on videos in worker processes, so that a decoder's crash or hang costs only one file.

A job is a generator function. It yields None between frames, and anything else to send it to the caller. The worker
keeps the generator and answers several times a second, so a long file shows progress and a stuck one is noticed.
"""

import threading
import time
from collections.abc import Generator, Iterator, Sequence
from contextlib import suppress
from importlib import import_module
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

from fcdb.common.cpu_limit import is_worker, run_limited
from fcdb.common.processes import CrashedError, OvertimeError, UnusableError, Worker
from fcdb.common.work import cores
from fcdb.imaging.formats import DECODING_ERRORS, RefusedError, import_extra, reason_for
from fcdb.video.video_facts import VideoError


class Job(NamedTuple):
    """A generator function by its name, so that only the worker imports PyAV."""

    module: str
    function: str

    def __call__(self, *arguments: object) -> Iterator[Any]:
        import_extra("video")
        if is_worker():
            import_module("cv2").setNumThreads(1)
        items: Iterator[Any] = getattr(import_module(self.module), self.function)(*arguments)
        return items


_ANSWER_SECONDS = 0.3
STUCK_CPU_SECONDS, STUCK_SECONDS = 60.0, 180.0
"""The most that one frame may take: of CPU time, and on the clock, which allows for a drive that has to spin up."""
_STUCK = "its decoder got stuck"
_THREADS_A_FILE = 4
"""FFmpeg's own threads gain little beyond this, so more cores read more files at once."""
_MANY_FILES = 8

_running = threading.local()


def _for_a_moment(found: list[Any]) -> bool:
    until = time.monotonic() + _ANSWER_SECONDS
    for item in _running.job:
        if item is not None:
            found.append(item)
        if time.monotonic() > until:
            return False
    return True


def _advance(start: tuple[Job, Sequence[object]] | None) -> tuple[list[Any], bool]:
    """Start a job, or go on with the last. Returns what it has yielded, and whether it has ended."""
    found: list[Any] = []
    try:
        if start:
            _running.job = start[0](*start[1])
        return found, run_limited(STUCK_CPU_SECONDS, lambda: _for_a_moment(found), VideoError(_STUCK))
    except VideoError as error:
        return [*found, error], True
    except (OSError, MemoryError, RefusedError) as error:
        return [*found, VideoError(reason_for(error), lasting=False)], True
    except DECODING_ERRORS:
        return [*found, VideoError("unreadable video: the file is damaged, or is not valid in its format")], True


class VideoWorkers:
    """Close it when the work is done. Where no process can be started, threads do the work."""

    def __init__(self, threads: int | None = None) -> None:
        self._cores = min(threads or cores(), cores())
        self._idle, self._all = SimpleQueue[Worker](), list[Worker]()
        self._is_closed = False

    def _lanes(self, jobs: int) -> int:
        return max(1, min(jobs, self._cores, max(2, self._cores // _THREADS_A_FILE)))

    def decoder_threads(self, jobs: int) -> int:
        """Among many files, each gets its share of the cores. Among few, each could be the last, and gets them all."""
        is_few = jobs < _MANY_FILES * self._lanes(jobs)
        every_core = self._cores + (self._cores > 1)  # one more decodes while a frame is being looked at
        return min(2 * _THREADS_A_FILE, every_core if is_few else max(1, self._cores // self._lanes(jobs)))

    def _borrow(self) -> Worker | None:
        with suppress(Empty):
            return self._idle.get_nowait()
        with suppress(UnusableError):
            self._all.append(worker := Worker())
            return worker
        return None

    def _answer(self, worker: Worker, start: tuple[Job, Sequence[object]] | None) -> tuple[list[Any], bool]:
        watchdog, asked = threading.Timer(STUCK_SECONDS, worker.kill), time.monotonic()
        watchdog.daemon = True
        watchdog.start()
        try:
            return worker.call(_advance, start)
        except (CrashedError, UnusableError) as error:
            is_stuck = isinstance(error, OvertimeError) or time.monotonic() - asked >= STUCK_SECONDS
            return [VideoError(_STUCK if is_stuck else "its decoder crashed", isinstance(error, OvertimeError))], True
        finally:
            watchdog.cancel()

    def _run(self, job: Job, arguments: Sequence[object]) -> Iterator[Any]:
        worker, has_ended = self._borrow(), False
        start: tuple[Job, Sequence[object]] | None = job, arguments
        while not (has_ended or self._is_closed):
            found, has_ended = self._answer(worker, start) if worker else _advance(start)
            start = None
            yield from found
        if worker and worker.is_alive():
            self._idle.put(worker)

    def each(self, job: Job, work: Sequence[Sequence[object]]) -> Generator[tuple[int, Any], None, None]:
        """Run the job with each list of arguments. Yields the number of a list with each result or error of its job."""
        waiting, results = iter(list(enumerate(work))), SimpleQueue[tuple[int, Any] | None]()

        def lane() -> None:
            try:
                for number, arguments in waiting:
                    if self._is_closed:
                        break
                    for item in self._run(job, arguments):
                        results.put((number, item))
            finally:
                results.put(None)

        lanes = self._lanes(len(work))
        for _ in range(lanes):
            threading.Thread(target=lane, name="fcdb-video", daemon=True).start()
        while lanes:
            with suppress(Empty):  # Windows delivers Ctrl-C only between waits
                if result := results.get(timeout=1):
                    yield result
                else:
                    lanes -= 1

    def results(self, job: Job, *arguments: object) -> list[Any]:
        """All that one job yields. Raises VideoError."""
        found = []
        for _, item in self.each(job, [arguments]):
            if isinstance(item, VideoError):
                raise item
            found.append(item)
        return found

    def close(self) -> None:
        self._is_closed = True
        for worker in self._all:
            worker.kill()
        with suppress(Empty):
            while True:
                self._idle.get_nowait().close()
