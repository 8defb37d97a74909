"""One `clean`, `undo` or `trash` at a time on an index. Searches and `index` are not kept out."""

import os
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager

from xxhash import xxh64_hexdigest

from fcdb.errors import IndexBusyError

_POLL_SECONDS = 0.05

if sys.platform == "win32":
    import msvcrt

    def _open(index: str) -> int:
        name = f"fcdb-{xxh64_hexdigest(os.fsencode(index))}.lock"
        return os.open(os.path.join(tempfile.gettempdir(), name), os.O_RDWR | os.O_CREAT)

    def _try(descriptor: int) -> bool:
        try:
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        except PermissionError:
            return False
        return True

else:
    import fcntl

    def _open(index: str) -> int:
        """The index's folder, which leaves no file behind and outlasts a `compact`."""
        return os.open(index if os.path.isdir(index) else os.path.dirname(index), os.O_RDONLY)

    def _try(descriptor: int) -> bool:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:  # some network drives have no locks; each move is safe by itself
            return not isinstance(error, BlockingIOError)
        return True


@contextmanager
def clean_lock(index: str, wait: float) -> Iterator[None]:
    """The system releases the lock when the process ends, however it ends."""
    if not os.path.exists(index):
        yield
        return
    descriptor, deadline = _open(os.path.realpath(index)), time.monotonic() + wait
    try:
        while not _try(descriptor):
            if time.monotonic() >= deadline:
                raise IndexBusyError(f"another clean, undo or trash is at work beside {index}; waited {wait:g} s")
            time.sleep(_POLL_SECONDS)
        yield
    finally:
        os.close(descriptor)
