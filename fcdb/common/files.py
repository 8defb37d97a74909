"""Opening a user's file without blocking, and working with folders of any depth."""

import errno
import io
import os
import stat
from collections.abc import Iterator
from contextlib import suppress

from fcdb.common.cloud import NOT_DOWNLOADED, is_placeholder

_VERY_DEEP = 50
_NO_WAITING: int = getattr(os, "O_NONBLOCK", 0) | getattr(os, "O_NOCTTY", 0)


def _require_regular(mode: int, path: str) -> None:
    if stat.S_ISDIR(mode):
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), path)
    if not stat.S_ISREG(mode):
        raise OSError(errno.EINVAL, "It is a pipe, a socket or a device, not a regular file", path)


def _regular_descriptor(path: str, flags: int) -> int:
    status = os.stat(path)
    _require_regular(status.st_mode, path)  # merely opening a device can have an effect
    if is_placeholder(status):
        raise OSError(errno.EIO, f"It is {NOT_DOWNLOADED}", path)
    descriptor = os.open(path, flags | _NO_WAITING)
    try:
        _require_regular(os.fstat(descriptor).st_mode, path)  # it may have been replaced meanwhile
        if _NO_WAITING:
            os.set_blocking(descriptor, True)
    except OSError:
        os.close(descriptor)
        raise
    return descriptor


def open_regular(path: str | os.PathLike[str]) -> io.BufferedReader:
    """Like `open(path, "rb")`, but raises OSError rather than block on a pipe or device, or start a download."""
    return open(os.fspath(path), "rb", opener=_regular_descriptor)


def missing_folders(folder: str) -> list[str]:
    """The folder and those above it, as far as they do not exist, outermost first."""
    missing: list[str] = []
    while folder and not os.path.isdir(folder) and folder not in missing[-1:]:
        missing.append(folder)
        folder = os.path.dirname(folder)
    return missing[::-1]


def make_folders(folder: str) -> None:
    """`os.makedirs(folder, exist_ok=True)`, without its recursion."""
    for missing in missing_folders(folder):
        os.makedirs(missing, exist_ok=True)


def walk(top: str) -> Iterator[tuple[str, list[str]]]:
    """Each folder, before those in it, with the names of its files. `os.walk` recurses before Python 3.12."""
    folders = [top]
    while folders:
        for folder, inner, names in os.walk(folders.pop()):
            yield folder, names
            folders += [path for name in inner if not os.path.islink(path := os.path.join(folder, name))]
            inner.clear()


def is_mount(folder: str) -> bool:
    """`os.path.ismount` resolves every folder above, which over a very deep tree takes minutes."""
    if folder.count(os.sep) > _VERY_DEEP and os.name == "posix":
        return os.stat(folder).st_dev != os.stat(os.path.dirname(folder)).st_dev
    return os.path.ismount(folder)


def is_real(path: str) -> bool:
    """Whether no link is on the way to it. For a very deep path, Linux answers far sooner than `realpath`."""
    if path.count(os.sep) > _VERY_DEEP and hasattr(os, "O_PATH"):
        with suppress(OSError):
            descriptor = os.open(path, os.O_PATH)
            try:
                if os.readlink(f"/proc/self/fd/{descriptor}") == path:
                    return True
            finally:
                os.close(descriptor)
    return os.path.realpath(path) == path
