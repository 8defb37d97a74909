"""Sharing one DuckDB file, which allows many readers or one writer, among threads and processes.

The file is open only while it is in use. Between processes, whoever is kept waiting touches a marker file,
and the others step aside for it before they take the file again.
"""

import atexit
import os
import re
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any

import duckdb

from fcdb.errors import IndexBusyError, IndexFileError
from fcdb.storage.engines import Attachment, abandon_idle, close_idle
from fcdb.storage.sqltext import Connection

_CLOSER = "fcdb-closer"
_POLL_SECONDS = 0.02
_MARKER_SECONDS = 0.3
_STEP_ASIDE_SECONDS = 1.0
_LINGER_SECONDS = 0.25
"""A reader keeps the file this long after its last use, so that searches in a loop find warm buffers."""


def _identity(path: str) -> tuple[int, int] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_dev, status.st_ino


def _someone_waits(path: str) -> bool:
    try:
        return abs(time.time() - os.stat(path + ".waiting").st_mtime) < _MARKER_SECONDS
    except OSError:
        return False


def _check_is_duckdb(path: str) -> None:
    # Given any other file, DuckDB would read it as a table or fetch an extension for it.
    try:
        with open(path, "rb") as file:
            magic = file.read(12)[8:]
    except OSError as error:
        raise IndexFileError(f"cannot open the index {path}: {error.strerror}") from None
    if magic != b"DUCK":
        raise IndexFileError(f"{path} is not an fcdb index; name another file with --db")


def holder_of(error: duckdb.Error) -> str | None:
    """Who has the file, if that is what the error is about."""
    text = str(error)
    if found := re.search(r"(?:lock is held in|already open in)\s+(.*?\(PID \d+\))", text, re.DOTALL):
        return found[1]
    if "different configuration" in text or "file handle conflict" in text:
        return "another DuckDB connection in this program"
    return "another program" if "Could not set lock" in text or "used by another process" in text else None


def _connect(path: str, read_only: bool, wait: float) -> Attachment:
    _check_is_duckdb(path)
    started = time.monotonic()
    while _someone_waits(path) and time.monotonic() - started < min(wait, _STEP_ASIDE_SECONDS):
        time.sleep(_POLL_SECONDS)
    marked = False
    try:
        while True:
            identity = _identity(path)
            try:
                attachment = Attachment(path, read_only=read_only)
            except duckdb.Error as error:
                if (holder := holder_of(error)) is None:
                    raise
                if time.monotonic() - started >= wait:
                    raise IndexBusyError(
                        f"{path} is held by {holder}; waited {wait:g} s. Close it there, or try again"
                    ) from None
                with suppress(OSError), open(path + ".waiting", "w"):
                    marked = True
                time.sleep(_POLL_SECONDS)
                continue
            if _identity(path) == identity:
                return attachment
            attachment.close()  # `compact` replaced the file between our opening and locking it
    finally:
        if marked:
            with suppress(OSError):
                os.remove(path + ".waiting")


class Gate:
    """This process's one way in to a file. Threads share a read-only connection, or take turns to write.

    `foreign` says that a user's SQL will run on the connection.
    """

    def __init__(self, path: str) -> None:
        self._path = path
        self._changed = threading.Condition()
        self._shared: Attachment | None = None
        self._identity: tuple[int, int] | None = None
        self._readers: dict[int, Connection] = {}
        self._writers = 0
        self._writing = False
        self._last_use = 0.0
        self.facts: dict[str, Any] = {}
        """For readers to remember what cannot change while the file stays open."""

    def _busy(self, wait: float) -> IndexBusyError:
        return IndexBusyError(f"{self._path} is held by another thread of this program; waited {wait:g} s")

    def _close_shared(self) -> None:
        if self._shared is not None:
            self._shared.close()
            self._shared = None

    def _close_when_idle(self, attachment: Attachment) -> None:
        with self._changed:
            while self._shared is attachment:
                if not self._readers and time.monotonic() - self._last_use >= _LINGER_SECONDS:
                    self._close_shared()
                else:
                    self._changed.wait(_LINGER_SECONDS / 4)

    @contextmanager
    def read(self, wait: float, *, foreign: bool = False) -> Iterator[Connection]:
        me = threading.get_ident()
        if me in self._readers:
            yield self._readers[me]
            return
        with self._changed:
            if not self._changed.wait_for(lambda: not self._writers, wait):
                raise self._busy(wait)
            outdated = self._identity != _identity(self._path) or _someone_waits(self._path)
            if outdated and self._changed.wait_for(lambda: not self._readers, _STEP_ASIDE_SECONDS):
                self._close_shared()
            if not self._changed.wait_for(lambda: not self._writing, wait):
                raise self._busy(wait)
            if self._shared is None:
                self._shared, self.facts = _connect(self._path, True, wait), {}
                self._identity = _identity(self._path)
                threading.Thread(target=self._close_when_idle, args=(self._shared,), name=_CLOSER, daemon=True).start()
            self._shared.reusable &= not foreign
            cursor = self._readers[me] = self._shared.cursor()
        try:
            yield cursor
        finally:
            with self._changed:
                self._readers.pop(me).close()
                self._last_use = time.monotonic()
                self._changed.notify_all()

    @contextmanager
    def write(self, wait: float, *, foreign: bool = False) -> Iterator[Connection]:
        with self._changed:
            self._writers += 1
        try:
            with self._changed:
                if not self._changed.wait_for(lambda: not self._readers and not self._writing, wait):
                    raise self._busy(wait)
                self._close_shared()
                self._writing = True
            try:
                with closing(_connect(self._path, False, wait)) as attachment, attachment.cursor() as connection:
                    attachment.reusable = False  # unless it ends well
                    yield connection
                    attachment.reusable = not foreign
            finally:
                self._writing = False
        finally:
            with self._changed:
                self._writers -= 1
                self._changed.notify_all()

    def release(self) -> None:
        """Let go of the file now, unless a thread is using it."""
        with self._changed:
            if not self._readers:
                self._close_shared()
                self._changed.notify_all()


_gates: dict[str, Gate] = {}


def gate_for(path: str) -> Gate:
    return _gates.setdefault(path, Gate(path))


@atexit.register
def _release_all() -> None:
    for gate in list(_gates.values()):
        gate.release()
    # A daemon thread that is still inside DuckDB when Python shuts down aborts the process.
    for thread in threading.enumerate():
        if thread.name == _CLOSER:
            thread.join(_LINGER_SECONDS)
    close_idle()


_inherited: list[object] = []


def _start_afresh() -> None:
    _inherited.extend([*_gates.values(), *abandon_idle()])
    _gates.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_start_afresh)
