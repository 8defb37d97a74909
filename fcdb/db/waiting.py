"""Opens a file that another process may have locked, and waits for the lock.

A waiting process keeps touching `FILE.waiting`. Others see that marker, and let it go first before they lock again.
"""

import os
import re
import time
from collections.abc import Sequence
from contextlib import suppress

import duckdb

from fcdb.common import system
from fcdb.db.engines import Attachment
from fcdb.errors import IndexBusyError, IndexFileError

STEP_ASIDE_SECONDS = 1.0
_POLL_SECONDS = 0.02
_MARKER_SECONDS = 0.3
"""An older marker is stale: a process that is still waiting touches it at every poll."""


def someone_waits(path: str) -> bool:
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
        if system.is_sharing_violation(error) and os.access(path, os.R_OK):
            raise
        raise IndexFileError(f"cannot open the index {path}: {error.strerror}") from None
    if magic != b"DUCK":
        raise IndexFileError(f"{path} is not an fcdb index; name another file with --db")


def holder_of(error: Exception, path: str) -> str | None:
    """Who has locked the file, or None if the error is about something else. DuckDB says so only in its message."""
    if system.is_sharing_violation(error):
        return "another program"
    text = str(error).replace(path, "")
    if found := re.search(r"(?:lock is held in|already open in)\s+(.*?\(PID \d+\))", text, re.DOTALL):
        return found[1]
    if "different configuration" in text or "file handle conflict" in text:
        return "another DuckDB connection in this program"
    return "another program" if "Could not set lock" in text or "used by another process" in text else None


def _mark_waiting(path: str) -> bool:
    """Touch the marker. It is never opened for writing if it exists, since it could be a link to another file."""
    marker = path + ".waiting"
    try:
        if os.path.islink(marker):
            os.remove(marker)
        with suppress(FileExistsError):
            open(marker, "x").close()
        os.utime(marker)
    except OSError:
        return False
    return True


def connect(
    path: str, wait: float, *, read_only: bool, sealed: bool = True, extra_files: Sequence[str] = ()
) -> Attachment:
    started = time.monotonic()
    while someone_waits(path) and time.monotonic() - started < min(wait, STEP_ASIDE_SECONDS):
        time.sleep(_POLL_SECONDS)
    marked = False
    try:
        while True:
            identity = system.identity(path)
            try:
                _check_is_duckdb(path)
                attachment = Attachment(path, read_only=read_only, sealed=sealed, extra_files=extra_files)
            except (duckdb.Error, OSError) as error:
                if (holder := holder_of(error, path)) is None:
                    raise
                if time.monotonic() - started >= wait:
                    raise IndexBusyError(
                        f"{path} is held by {holder}; waited {wait:g} s. Close it there, or try again"
                    ) from None
                marked |= _mark_waiting(path)
                time.sleep(_POLL_SECONDS)
                continue
            if system.identity(path) == identity:
                return attachment
            attachment.close()  # `compact` replaced the file between our opening and locking it
    finally:
        if marked:
            with suppress(OSError):
                os.remove(path + ".waiting")
