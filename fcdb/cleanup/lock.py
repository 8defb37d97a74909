"""One `clean`, `undo` or `trash` at a time on an index. Searches and `index` are not kept out."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager

from fcdb.common import system
from fcdb.errors import IndexBusyError

_POLL_SECONDS = 0.05


@contextmanager
def clean_lock(index: str, wait: float) -> Iterator[None]:
    """The system releases the lock when the process ends, however it ends."""
    if not os.path.exists(index):
        yield
        return
    descriptor, deadline = system.open_for_locking(os.path.realpath(index)), time.monotonic() + wait
    try:
        while not system.try_lock(descriptor):
            if time.monotonic() >= deadline:
                raise IndexBusyError(f"another clean, undo or trash is at work beside {index}; waited {wait:g} s")
            time.sleep(_POLL_SECONDS)
        yield
    finally:
        os.close(descriptor)
