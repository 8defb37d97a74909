"""Where DuckDB keeps the write-ahead log of a file."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from fcdb.errors import IndexFileError

_SUFFIXES = (".wal", ".wal.checkpoint", ".wal.recovery")
_LONG_WINDOWS_PATH = "\\\\?\\"
_ATTEMPTS = 5


def logs_of(path: str) -> list[str]:
    """The log, and its two stand-ins. DuckDB takes a `?` for the start of a URL's query, and puts `.wal` before it."""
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


def _occupy(marker: str, path: str) -> None:
    for attempt in range(1, _ATTEMPTS + 1):
        try:
            os.makedirs(os.path.dirname(marker), exist_ok=True)
            open(marker, "x").close()
            return
        except OSError as error:
            # Another writer that has just finished may take the folder away again.
            if not isinstance(error, FileNotFoundError) or attempt == _ATTEMPTS:
                raise IndexFileError(
                    f"cannot write the index {path}: because of the `?` in its path, DuckDB needs the folder "
                    f"{os.path.dirname(marker)} for its log ({error.strerror}). Name an index elsewhere with --db"
                ) from None


@contextmanager
def room_for_logs(path: str) -> Iterator[None]:
    """With a `?` in a folder's name the logs belong in other folders, which exist for as long as they are needed."""
    folders = {os.path.dirname(log) for log in logs_of(path)} - {os.path.dirname(path)}
    markers = [os.path.join(folder, f".writing-{os.urandom(4).hex()}") for folder in folders]
    try:
        for marker in markers:
            _occupy(marker, path)
        yield
    finally:
        for marker in markers:
            with suppress(OSError):
                os.remove(marker)
                while "?" in (marker := os.path.dirname(marker)):
                    os.rmdir(marker)
