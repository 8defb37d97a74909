"""A Python process that runs one function at a time, for work that the GIL would serialise on threads.

multiprocessing would fork a process that has DuckDB's threads, or else run the user's script again. This one is
a new interpreter. It exchanges pickled messages over stdin and stdout, and exits when they close, even if its parent
was killed.
"""

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import IO, TypeVar, cast

from fcdb.common import system
from fcdb.common.blas import ONE_BLAS_THREAD_ENV
from fcdb.common.cpu_limit import OVERTIME_STATUSES, exit_when_overtime

R = TypeVar("R")

_PYTHON_ERROR = 1
"""The exit status after an exception."""
_EXIT_WAIT_SECONDS = 5
_READY_LINE = b"fcdb worker\n"
"""Marks the end of anything that Python printed while starting."""


class CrashedError(Exception):
    """The process was killed, or failed in compiled code."""


class OvertimeError(CrashedError):
    """The process ended itself, since a function was past its limit of CPU time."""


class UnusableError(Exception):
    """No such process can be started, or the function raised an exception there. Run it here instead."""


def _search_path() -> str:
    """`sys.path` without the current folder, which could hold a user's files."""
    folders = [entry for entry in sys.path if isinstance(entry, str) and os.path.isabs(entry)]
    home = str(Path(__file__).parents[2])
    return os.pathsep.join(folders if home in folders else [home, *folders])


class Worker:
    def __init__(self) -> None:
        # A program that embeds Python, as QGIS does, gives its own name here.
        if not os.path.basename(sys.executable or "").lower().startswith("python") or getattr(sys, "frozen", False):
            raise UnusableError
        command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
        try:
            self._process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": _search_path()} | ONE_BLAS_THREAD_ENV,
            )
        except OSError:
            raise UnusableError from None
        self._to, self._from = cast(IO[bytes], self._process.stdin), cast(IO[bytes], self._process.stdout)
        system.widen_pipe(self._from.fileno())
        self._is_ready = False

    def is_alive(self) -> bool:
        return self._process.poll() is None

    def call(self, function: Callable[..., R], *arguments: object) -> R:
        """After either error the worker is closed."""
        try:
            self._is_ready = self._is_ready or any(line.endswith(_READY_LINE) for line in self._from)
            pickle.dump((function, arguments), self._to, pickle.HIGHEST_PROTOCOL)
            self._to.flush()
            return cast(R, pickle.load(self._from))
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            self._close_pipes()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_EXIT_WAIT_SECONDS)
            status = self._process.returncode
            self.close()
            if status in OVERTIME_STATUSES:
                raise OvertimeError from None
            raise (UnusableError if status in (None, 0, _PYTHON_ERROR) else CrashedError) from None
        except KeyboardInterrupt:
            self.close()
            raise

    def _close_pipes(self) -> None:
        for pipe in (self._to, self._from):
            with suppress(OSError):
                pipe.close()

    def kill(self) -> None:
        """From any thread. A call that is waiting for it raises CrashedError."""
        self._process.kill()  # it writes to no file

    def close(self) -> None:
        self.kill()
        self._close_pipes()
        self._process.wait()


def serve() -> None:
    """The worker's main loop. The parent handles Ctrl-C."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    exit_when_overtime()
    system.keep_freed_memory()
    with os.fdopen(os.dup(1), "wb") as results:
        os.dup2(2, 1)  # a decoder may print
        results.write(_READY_LINE)
        results.flush()
        while sys.stdin.buffer.peek():  # type: ignore[union-attr]
            function, arguments = pickle.load(sys.stdin.buffer)
            results.write(pickle.dumps(function(*arguments), pickle.HIGHEST_PROTOCOL))
            results.flush()


@contextmanager
def meanwhile(function: Callable[[], R]) -> Iterator[Callable[[], R | None]]:
    """Call it in a process of its own. Yields a function that waits for the result, which is None if that failed."""
    try:
        worker = Worker()
    except UnusableError:
        yield lambda: None
        return

    def call() -> R | None:
        with suppress(UnusableError, CrashedError), closing(worker):
            return worker.call(function)
        return None

    with ThreadPoolExecutor(1) as pool:
        try:
            yield pool.submit(call).result
        finally:
            worker.kill()
