"""The paths of a file's write-ahead logs, and the folders that they need."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from fcdb.errors import IndexFileError

_SUFFIXES = (".wal", ".wal.checkpoint", ".wal.recovery")
_LONG_WINDOWS_PATH = "\\\\?\\"
_ATTEMPTS = 5


def logs_of(path: str) -> list[str]:
    """The log and its two temporary forms. DuckDB reads a `?` as the start of a URL query and puts `.wal` before it."""
    head, mark, tail = (path, "", "") if path.startswith(_LONG_WINDOWS_PATH) else path.partition("?")
    return [head + suffix + mark + tail for suffix in _SUFFIXES]


def remove_logs(path: str) -> None:
    for log in logs_of(path):
        with suppress(FileNotFoundError):
            os.remove(log)


def refuse_linked_logs(path: str) -> None:
    for log in logs_of(path):
        if os.path.islink(log):
            raise IndexFileError(f"{log} is a link, through which DuckDB would change another file; delete the link")


def _create_marker(marker: str, path: str) -> None:
    """Create the marker's folder. The marker keeps other writers from removing the folder as empty."""
    for attempt in range(1, _ATTEMPTS + 1):
        try:
            os.makedirs(os.path.dirname(marker), exist_ok=True)
            open(marker, "x").close()
            return
        except OSError as error:
            # Another writer that has just finished may remove the folder in between.
            if not isinstance(error, FileNotFoundError) or attempt == _ATTEMPTS:
                raise IndexFileError(
                    f"cannot write the index {path}: because of the `?` in its path, DuckDB needs the folder "
                    f"{os.path.dirname(marker)} for its log ({error.strerror}). Name an index elsewhere with --db"
                ) from None


@contextmanager
def room_for_logs(path: str) -> Iterator[None]:
    """With a `?` in a folder's name, DuckDB puts the logs in other folders. Create those, and remove them after."""
    folders = {os.path.dirname(log) for log in logs_of(path)} - {os.path.dirname(path)}
    markers = [os.path.join(folder, f".writing-{os.urandom(4).hex()}") for folder in folders]
    try:
        for marker in markers:
            _create_marker(marker, path)
        yield
    finally:
        for marker in markers:
            with suppress(OSError):
                os.remove(marker)
                while "?" in (marker := os.path.dirname(marker)):
                    os.rmdir(marker)
