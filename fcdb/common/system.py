"""Everything that differs between Linux, macOS and Windows.

Functions read `PLATFORM` when they are called, so that a test can simulate another system. Those that need a module
which only the real system has read `sys.platform`.
"""

import errno
import os
import signal
import sys
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

PLATFORM: str = sys.platform
HAS_INTERVAL_TIMER = hasattr(signal, "setitimer")
NO_FOLLOW_OR_BLOCK: int = getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_NONBLOCK", 0)
"""Flags for `os.open`: refuse a symbolic link, and do not wait on a named pipe."""

_SHARING_VIOLATION, _LOCK_VIOLATION, _USER_MAPPED_FILE, _ACCESS_DENIED = 32, 33, 1224, 5
_HIDDEN_ATTRIBUTE = 0x2
_INODE_MASK = (1 << 64) - 1
"""ReFS has 128-bit file ids, and the index holds 64."""
_REPLACE_SECONDS = 5.0
_POLL_SECONDS = 0.02
_AT_FDCWD, _RENAME_NOREPLACE, _RENAME_EXCL = -100, 1, 4
_UNSUPPORTED = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EPERM)


def is_windows() -> bool:
    return PLATFORM == "win32"


def allowed_cores() -> int | None:
    """How many cores this process may run on, where the system says."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None


def physical_memory() -> int | None:
    """In bytes, where the system says."""
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if hasattr(os, "sysconf") else None


def after_fork(callback: Callable[[], None]) -> None:
    """Have it called in each forked child. Windows does not fork."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=callback)


def terminal_geometry() -> tuple[int, ...]:
    """Rows, columns, and width and height in pixels of the terminal on stdout. Each is 0 if unknown."""
    if sys.platform == "win32" or not sys.stdout.isatty():
        return 0, 0, 0, 0
    import fcntl
    import struct
    import termios

    return struct.unpack("4H", fcntl.ioctl(sys.stdout, termios.TIOCGWINSZ, bytes(8)))


def open_for_locking(path: str) -> int:
    """A descriptor for `try_lock`. On Unix it is the folder's, which leaves no file behind and survives `compact`."""
    if sys.platform == "win32":
        import tempfile

        from xxhash import xxh64_hexdigest

        name = f"fcdb-{xxh64_hexdigest(os.fsencode(path))}.lock"
        return os.open(os.path.join(tempfile.gettempdir(), name), os.O_RDWR | os.O_CREAT)
    return os.open(path if os.path.isdir(path) else os.path.dirname(path), os.O_RDONLY)


def try_lock(descriptor: int) -> bool:
    """Take an exclusive lock without waiting. False if it is held; True on a network drive that has no locks."""
    if sys.platform == "win32":
        import msvcrt

        try:
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        except PermissionError:
            return False
    else:
        import fcntl

        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return not isinstance(error, BlockingIOError)
    return True


def inode_of(path: str, status: os.stat_result) -> int:
    """The inode number, or 0 if there is none. On Windows a folder's listing leaves it out."""
    inode = status.st_ino
    if not inode:
        with suppress(OSError):
            inode = os.stat(path).st_ino
    return inode & _INODE_MASK


def same_inode(a: int | None, b: int | None) -> bool:
    """0 stands for unknown, and two unknowns are not the same."""
    return bool(a) and a == b


def identity(path: str) -> tuple[int, int] | None:
    """The device and inode. None if the file is missing, or its drive has no inode numbers."""
    try:
        status = os.stat(path)
    except OSError:
        return None
    return (status.st_dev, status.st_ino) if status.st_ino else None


def _linux_attributes(path: str) -> dict[str, bytes]:
    names = vars(os)["listxattr"](path) if hasattr(os, "listxattr") else ()
    return {name: vars(os)["getxattr"](path, name) for name in names if name.startswith("user.")}


def _macos_attributes(path: str) -> dict[str, bytes]:
    import ctypes

    library, target = ctypes.CDLL(None, use_errno=True), os.fsencode(path)

    def read(function: Any, *leading: bytes, trailing: tuple[int, ...]) -> bytes:
        function.restype = ctypes.c_ssize_t
        length = function(*leading, None, ctypes.c_size_t(0), *trailing)
        buffer = ctypes.create_string_buffer(max(0, length))
        if length < 0 or (length and (length := function(*leading, buffer, ctypes.c_size_t(length), *trailing)) < 0):
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()), path)
        return buffer.raw[:length]

    names = filter(None, read(library.listxattr, target, trailing=(0,)).split(b"\0"))
    return {os.fsdecode(name): read(library.getxattr, target, name, trailing=(0, 0)) for name in names}


def _windows_streams(path: str) -> dict[str, bytes]:
    import ctypes

    class Stream(ctypes.Structure):
        _fields_ = (("size", ctypes.c_longlong), ("name", ctypes.c_wchar * 296))

    if not hasattr(ctypes, "WinDLL"):
        return {}
    kernel, stream, names = vars(ctypes)["WinDLL"]("kernel32"), Stream(), []
    kernel.FindFirstStreamW.restype = ctypes.c_ssize_t
    if (handle := kernel.FindFirstStreamW(path, 0, ctypes.byref(stream), 0)) != -1:  # FAT has no streams
        names.append(stream.name)
        while kernel.FindNextStreamW(ctypes.c_void_p(handle), ctypes.byref(stream)):
            names.append(stream.name)
        kernel.FindClose(ctypes.c_void_p(handle))
    found = {}
    for name in (name for name in names if name != "::$DATA"):
        with open(path + name, "rb") as file:
            found[name[1:]] = file.read()
    return found


def extended_attributes(path: str) -> dict[str, bytes]:
    """On Windows, the alternate data streams. Empty on a drive that has neither. Raises OSError."""
    read = _windows_streams if is_windows() else _macos_attributes if sys.platform == "darwin" else _linux_attributes
    try:
        return read(path)
    except OSError as error:
        if error.errno in (errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP):
            return {}
        raise


def change_time_ns(status: os.stat_result) -> int:
    """When the file last changed. On Windows `st_ctime` is its creation, and only the modification time tells."""
    return status.st_mtime_ns if is_windows() else status.st_ctime_ns


def is_sharing_violation(error: BaseException) -> bool:
    """Whether Windows refused because a program has the file open or mapped, so that waiting may help."""
    if not is_windows() or not isinstance(error, OSError):
        return False
    code = getattr(error, "winerror", None)
    if code is None:  # `open` goes through the C library, which keeps no more than this
        return error.errno == errno.EACCES and not (error.filename and os.path.isdir(error.filename))
    return code in (_SHARING_VIOLATION, _LOCK_VIOLATION, _USER_MAPPED_FILE, _ACCESS_DENIED)


def is_own(status: os.stat_result) -> bool:
    """Whether a new file would have this one's owner and group. Windows reports neither."""
    return sys.platform == "win32" or (status.st_uid, status.st_gid) == (os.geteuid(), os.getegid())


def can_replace_open_files() -> bool:
    """If not, close and unmap a file before replacing or deleting it."""
    return not is_windows()


def sync_folder(folder: str) -> None:
    """Flush the folder's entries to disk. Windows and some network drives cannot."""
    if is_windows():
        return
    with suppress(OSError):
        descriptor = os.open(folder or os.curdir, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def replace(source: str, target: str, wait: float = _REPLACE_SECONDS) -> None:
    """A durable `os.replace`. On Windows it waits for readers and virus scanners to close either file."""
    deadline = time.monotonic() + wait
    while True:
        try:
            os.replace(source, target)
            break
        except OSError as error:
            if not is_sharing_violation(error) or time.monotonic() >= deadline:
                raise
            time.sleep(_POLL_SECONDS)
    sync_folder(os.path.dirname(target))


def _rename_exclusively(source: str, target: str) -> bool:
    """Rename atomically, without overwriting. False if the system or the drive does not support that."""
    import ctypes

    library, old, new = ctypes.CDLL(None, use_errno=True), os.fsencode(source), os.fsencode(target)
    if PLATFORM == "linux" and hasattr(library, "renameat2"):
        failed = library.renameat2(_AT_FDCWD, old, _AT_FDCWD, new, _RENAME_NOREPLACE)
    elif PLATFORM == "darwin" and hasattr(library, "renamex_np"):
        failed = library.renamex_np(old, new, _RENAME_EXCL)
    else:
        return False
    if failed and (code := ctypes.get_errno()) not in _UNSUPPORTED:
        raise OSError(code, os.strerror(code), source, None, target)
    return not failed


def rename_new(source: str, target: str) -> None:
    """Rename within a drive, raising FileExistsError rather than overwrite. The caller syncs the folders."""
    if os.path.lexists(target):
        raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), source, None, target)
    if is_windows():
        os.rename(source, target)  # which never overwrites there
    elif not _rename_exclusively(source, target):
        try:
            os.link(source, target, follow_symlinks=False)
        except FileExistsError:
            raise
        except (OSError, NotImplementedError):
            os.rename(source, target)  # a drive without hard links has only the check above
        else:
            try:
                os.unlink(source)
            except OSError:
                os.unlink(target)
                raise


def expand_wildcards(arguments: Iterable[str]) -> list[str]:
    """Do for file arguments what a Unix shell has done already. Brackets are plain text, as they are on Windows."""
    import glob

    expanded = []
    for argument in arguments:
        matches = []
        if is_windows() and ("*" in argument or "?" in argument) and not os.path.lexists(argument):
            matches = sorted(glob.glob(os.path.expanduser(argument).replace("[", "[[]"), recursive=True))
        expanded += matches or [argument]
    return expanded


def comparable(path: str) -> str:
    """A path or a pattern in one spelling: composed accents, and on Windows `/` between names and lower case."""
    if not path.isascii():
        import unicodedata

        path = unicodedata.normalize("NFC", path)
    return path.replace("\\", "/").lower() if is_windows() else path


def open_in_viewer(path: str) -> None:
    """Show the file in the program that the desktop chooses, without waiting. Raises OSError if there is none."""
    path = os.path.abspath(path)  # so that no name is taken for an option
    if is_windows():
        vars(os)["startfile"](path)
        return
    import subprocess

    viewer, quiet = "open" if PLATFORM == "darwin" else "xdg-open", subprocess.DEVNULL
    subprocess.Popen([viewer, path], stdin=quiet, stdout=quiet, stderr=quiet, start_new_session=True)


def _set_attributes(path: str, attributes: int) -> None:
    import ctypes

    vars(ctypes)["windll"].kernel32.SetFileAttributesW(path, attributes)


def hide(folder: str) -> None:
    """Hide a dot folder on Windows too, if possible."""
    if is_windows():
        with suppress(OSError, KeyError):
            _set_attributes(folder, _HIDDEN_ATTRIBUTE)
