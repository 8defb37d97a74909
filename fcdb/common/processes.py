"""A Python process that runs one function at a time, for work that threads would do in turns at the GIL.

multiprocessing would fork a process that has DuckDB's threads, or else run the user's script again. This one is
started afresh, hears and answers in pickles over its pipes, and ends when they close, however its parent died.
"""

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import IO, TypeVar, cast

R = TypeVar("R")

_PYTHON_ERROR = 1
"""The exit status after an exception."""
_DYING_SECONDS = 5


class CrashedError(Exception):
    """The process was killed, or failed in compiled code."""


class UnusableError(Exception):
    """No such process can be started, or the function raised an exception there. Run it here instead."""


class Worker:
    def __init__(self) -> None:
        if not sys.executable or getattr(sys, "frozen", False):
            raise UnusableError
        command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
        path = os.pathsep.join(map(os.fspath, sys.path))
        try:
            self._process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"},
            )
        except OSError:
            raise UnusableError from None
        self._to, self._from = cast(IO[bytes], self._process.stdin), cast(IO[bytes], self._process.stdout)

    def call(self, function: Callable[..., R], *arguments: object) -> R:
        """After either error the worker is closed."""
        try:
            pickle.dump((function, arguments), self._to, pickle.HIGHEST_PROTOCOL)
            self._to.flush()
            return cast(R, pickle.load(self._from))
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            self._close_pipes()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_DYING_SECONDS)
            status = self._process.returncode
            self.close()
            raise (UnusableError if status in (None, 0, _PYTHON_ERROR) else CrashedError) from None

    def _close_pipes(self) -> None:
        for pipe in (self._to, self._from):
            with suppress(OSError):
                pipe.close()

    def close(self) -> None:
        self._process.kill()  # it writes to no file
        self._close_pipes()
        self._process.wait()


def serve() -> None:
    """The worker's own loop. Ctrl-C is for its parent to act on."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with os.fdopen(os.dup(1), "wb") as answers:
        os.dup2(2, 1)  # a decoder may print
        while sys.stdin.buffer.peek():  # type: ignore[union-attr]
            function, arguments = pickle.load(sys.stdin.buffer)
            answers.write(pickle.dumps(function(*arguments), pickle.HIGHEST_PROTOCOL))
            answers.flush()
