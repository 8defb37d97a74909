"""A readers-writer lock on an index file, for the threads of one process. db/waiting.py handles other processes.

DuckDB allows many readers or one writer, so the file is open only while in use. It is validated each time it changes.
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
    """A value that changes whenever the file or its log is written or replaced."""
    stamp: list[object] = []
    for name in (path, logs_of(path)[0]):
        with suppress(OSError):
            status = os.stat(name)
            stamp += [status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, system.change_time_ns(status)]
    return stamp


class IndexLock:
    """One per file and process. Threads share a read-only attachment, or take turns to write."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._changed = threading.Condition()
        self._shared: Attachment | None = None
        self._unsealed: Attachment | None = None
        self._inspected: tuple[list[object], Shape] | None = None
        self.shape: Shape
        """How the open file differs from the current format."""
        self._identity: tuple[int, int] | None = None
        self._readers: dict[int, Connection] = {}
        self._writers = 0
        self._writing = False
        self._last_use = 0.0
        self.cache: dict[str, Any] = {}
        """Query results that hold for as long as the file stays open."""

    def _busy(self, wait: float) -> IndexBusyError:
        return IndexBusyError(f"{self._path} is held by another thread of this program; waited {wait:g} s")

    def _close_shared(self) -> None:
        # Both together: closing either gives up the lock of the whole process.
        for attachment in (self._unsealed, self._shared):
            if attachment is not None:
                attachment.close()
        self._shared = self._unsealed = None

    def _inspect(self, attachment: Attachment, *, repairing: bool = False) -> None:
        """Validate the file and set `shape`. That takes as long as several searches, so only if the file changed."""
        stamp = stamp_of(self._path)
        if self._inspected is None or self._inspected[0] != stamp:
            with attachment.bare_cursor() as connection:
                self._inspected = [] if repairing else stamp, inspect(connection, self._path, repairing=repairing)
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
        thread = threading.get_ident()
        if thread in self._readers:
            yield self._readers[thread]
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
                self._shared, self.cache = self._open_shared(wait), {}
                self._identity = system.identity(self._path)
                threading.Thread(target=self._close_when_idle, args=(self._shared,), name=_CLOSER, daemon=True).start()
            cursor = self._readers[thread] = self._shared.cursor(overlaid=True)
        try:
            yield cursor
        finally:
            with self._changed:
                self._readers.pop(thread).close()
                self._last_use = time.monotonic()
                self._changed.notify_all()

    def owns(self, connection: Connection) -> bool:
        """Whether this thread got the connection from `read`."""
        return self._readers.get(threading.get_ident()) is connection

    def _unsealed_cursor(self, *, overlaid: bool) -> Connection:
        with self._changed:
            if self._unsealed is None:
                self._unsealed = Attachment(self._path, read_only=True, sealed=False)
            if overlaid and not self._unsealed.has_overlay:
                overlay(self._unsealed, self.shape, for_user_sql=True)
            return self._unsealed.cursor(overlaid=overlaid)

    def run_user_sql(self, run: Callable[[Connection], T]) -> T:
        """Call inside `read`. The SQL sees an older file as it is, unless it names something that came later."""
        try:
            with self._unsealed_cursor(overlaid=False) as connection:
                return run(connection)
        except UnknownNameError:
            if self.shape.is_current():
                raise
        with self._unsealed_cursor(overlaid=True) as connection:
            return run(connection)

    @contextmanager
    def _writer(self, wait: float, sealed: bool, repairing: bool, extra_files: Sequence[str]) -> Iterator[Connection]:
        with room_for_logs(self._path):
            with closing(
                connect(self._path, wait, read_only=False, sealed=sealed, extra_files=extra_files)
            ) as attachment:
                if sealed:  # listing columns binds views, which may open files
                    self._inspect(attachment, repairing=repairing)
                reusable, attachment.reusable = attachment.reusable, False  # restored only if the write succeeds
                self._inspected = None
                with attachment.cursor() as connection:
                    yield connection
                attachment.reusable = reusable
            if reusable and not repairing and self.shape.is_current():
                self._inspected = stamp_of(self._path), self.shape  # fcdb's own writes change rows only

    @contextmanager
    def write(
        self, wait: float, *, sealed: bool = True, repairing: bool = False, extra_files: Sequence[str] = ()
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
                with self._writer(wait, sealed, repairing, extra_files) as connection:
                    yield connection
            finally:
                self._writing = False
        finally:
            with self._changed:
                self._writers -= 1
                self._changed.notify_all()

    def release(self) -> None:
        """Close the file now, unless a thread is using it."""
        with self._changed:
            if not self._readers:
                self._close_shared()
                self._changed.notify_all()


_locks: dict[str, IndexLock] = {}


def lock_for(path: str) -> IndexLock:
    return _locks.setdefault(path, IndexLock(path))


def lock_of(connection: Connection) -> IndexLock | None:
    """The lock under which this thread is reading on `connection`."""
    return next((lock for lock in list(_locks.values()) if lock.owns(connection)), None)


@atexit.register
def _release_all() -> None:
    for lock in list(_locks.values()):
        lock.release()
    # A daemon thread that is still inside DuckDB when Python shuts down aborts the process.
    for thread in threading.enumerate():
        if thread.name == _CLOSER:
            thread.join(_LINGER_SECONDS)
    close_idle()


_inherited: list[object] = []


def _reset_after_fork() -> None:
    """A forked child cannot use its parent's engines. It keeps references so that they are never closed."""
    _inherited.extend([*_locks.values(), *abandon_idle()])
    _locks.clear()


system.after_fork(_reset_after_fork)
