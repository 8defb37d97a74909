"""Sharing one DuckDB file, which allows many readers or one writer, among threads and processes.

The file is open only while it is in use.
"""

import atexit
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from typing import Any, TypeVar

from fcdb.common import system
from fcdb.db.engines import Attachment, abandon_idle, close_idle
from fcdb.db.error_messages import UnknownNameError
from fcdb.db.sqltext import Connection
from fcdb.db.waiting import STEP_ASIDE_SECONDS, connect, someone_waits
from fcdb.db.wal import logs_of, room_for_logs
from fcdb.errors import IndexBusyError
from fcdb.store.schema.shape import Shape, inspect, overlay

T = TypeVar("T")

_CLOSER = "fcdb-closer"
_LINGER_SECONDS = 0.25
"""A reader keeps the file this long after its last use, so that searches in a loop find warm buffers."""


def stamp_of(path: str) -> list[object]:
    """Differs once the file or its log has been written or replaced."""
    stamp: list[object] = []
    for name in (path, logs_of(path)[0]):
        with suppress(OSError):
            status = os.stat(name)
            stamp += [status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, system.change_time_ns(status)]
    return stamp


class Gate:
    """This process's one way in to a file. Threads share a read-only connection, or take turns to write."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._changed = threading.Condition()
        self._shared: Attachment | None = None
        self._unsealed: Attachment | None = None
        self._inspected: tuple[list[object], Shape] | None = None
        self.shape: Shape
        """Of the file that is open."""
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
        # Both together: closing either gives up the lock of the whole process.
        for attachment in (self._unsealed, self._shared):
            if attachment is not None:
                attachment.close()
        self._shared = self._unsealed = None

    def _inspect(self, attachment: Attachment, *, mending: bool = False) -> None:
        """Listing the macros takes as long as several searches, so a file is inspected only when it has changed."""
        stamp = stamp_of(self._path)
        if self._inspected is None or self._inspected[0] != stamp:
            with attachment.outside() as connection:
                self._inspected = [] if mending else stamp, inspect(connection, self._path, mending=mending)
        self.shape = self._inspected[1]

    def _open_shared(self, wait: float) -> Attachment:
        attachment = connect(self._path, wait, read_only=True)
        try:
            self._inspect(attachment)
            if not self.shape.is_current():
                overlay(attachment, self.shape)
        except BaseException:
            attachment.close()
            raise
        return attachment

    def _close_when_idle(self, attachment: Attachment) -> None:
        with self._changed:
            while self._shared is attachment:
                if not self._readers and time.monotonic() - self._last_use >= _LINGER_SECONDS:
                    self._close_shared()
                else:
                    self._changed.wait(_LINGER_SECONDS / 4)

    @contextmanager
    def read(self, wait: float) -> Iterator[Connection]:
        me = threading.get_ident()
        if me in self._readers:
            yield self._readers[me]
            return
        with self._changed:
            if not self._changed.wait_for(lambda: not self._writers, wait):
                raise self._busy(wait)
            outdated = self._identity != system.identity(self._path) or someone_waits(self._path)
            if outdated and self._changed.wait_for(lambda: not self._readers, STEP_ASIDE_SECONDS):
                self._close_shared()
            if not self._changed.wait_for(lambda: not self._writing, wait):
                raise self._busy(wait)
            if self._shared is None:
                self._shared, self.facts = self._open_shared(wait), {}
                self._identity = system.identity(self._path)
                threading.Thread(target=self._close_when_idle, args=(self._shared,), name=_CLOSER, daemon=True).start()
            cursor = self._readers[me] = self._shared.cursor(overlaid=True)
        try:
            yield cursor
        finally:
            with self._changed:
                self._readers.pop(me).close()
                self._last_use = time.monotonic()
                self._changed.notify_all()

    def lent(self, connection: Connection) -> bool:
        return self._readers.get(threading.get_ident()) is connection

    def _unsealed_cursor(self, *, overlaid: bool) -> Connection:
        with self._changed:
            if self._unsealed is None:
                self._unsealed = Attachment(self._path, read_only=True, sealed=False)
            if overlaid and not self._unsealed.has_overlay:
                overlay(self._unsealed, self.shape, users_win=True)
            return self._unsealed.cursor(overlaid=overlaid)

    def run_typed(self, run: Callable[[Connection], T]) -> T:
        """Within `read` only. A user's SQL sees an older file as it is, unless it names what that lacks."""
        try:
            with self._unsealed_cursor(overlaid=False) as connection:
                return run(connection)
        except UnknownNameError:
            if self.shape.is_current():
                raise
        with self._unsealed_cursor(overlaid=True) as connection:
            return run(connection)

    @contextmanager
    def _writer(self, wait: float, sealed: bool, mending: bool, reach: Sequence[str]) -> Iterator[Connection]:
        with room_for_logs(self._path):
            with closing(connect(self._path, wait, read_only=False, sealed=sealed, reach=reach)) as attachment:
                if sealed:  # listing columns binds views, which may open files
                    self._inspect(attachment, mending=mending)
                reusable, attachment.reusable, self._inspected = attachment.reusable, False, None  # unless it ends well
                with attachment.cursor() as connection:
                    yield connection
                attachment.reusable = reusable
            if reusable and not mending and self.shape.is_current():
                self._inspected = stamp_of(self._path), self.shape  # fcdb's own writes change rows only

    @contextmanager
    def write(
        self, wait: float, *, sealed: bool = True, mending: bool = False, reach: Sequence[str] = ()
    ) -> Iterator[Connection]:
        """Unless `sealed`, the file is not inspected here, so the caller must have read it just before."""
        with self._changed:
            self._writers += 1
        try:
            with self._changed:
                if not self._changed.wait_for(lambda: not self._readers and not self._writing, wait):
                    raise self._busy(wait)
                self._close_shared()
                self._writing = True
            try:
                with self._writer(wait, sealed, mending, reach) as connection:
                    yield connection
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


def gate_of(connection: Connection) -> Gate | None:
    """The gate through which this thread is reading on `connection`."""
    return next((gate for gate in list(_gates.values()) if gate.lent(connection)), None)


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


system.after_fork(_start_afresh)
