"""What differs between Linux, macOS and Windows, apart from renaming and extended attributes.

Functions read `PLATFORM` when they are called, so that a test can simulate another system. Those that need a module
which only the real system has read `sys.platform`.
"""

import errno
import os
import re
import shlex
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial

PLATFORM: str = sys.platform
HAS_INTERVAL_TIMER = hasattr(signal, "setitimer")
NO_FOLLOW_OR_BLOCK: int = getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_NONBLOCK", 0)
"""Flags for `os.open`: refuse a symbolic link, and do not wait on a named pipe."""
MAX_PATH = 260
"""Windows' usual limit on a path, with the zero that ends it."""

_SHARING_VIOLATION, _LOCK_VIOLATION, _USER_MAPPED_FILE, _ACCESS_DENIED = 32, 33, 1224, 5
_PIPE_NOT_CONNECTED = 233
_WINDOWS_ERRORS = {3: errno.ENOENT, 5: errno.EACCES, 19: errno.EROFS, 39: errno.ENOSPC, 112: errno.ENOSPC}
"""Path not found, access denied, write-protected, and two for a full disk."""
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_LARGEST_KEPT_BLOCK, _MOST_KEPT_MEMORY = 32 << 20, 64 << 20
"""The highest values that glibc would reach by itself, after enough frees."""
_HIDDEN_ATTRIBUTE = 0x2
_JUNCTION_TAG = 0xA0000003
_THREAD_QUERY_LIMITED_INFORMATION = 0x800
_INODE_MASK = (1 << 64) - 1
"""ReFS has 128-bit file ids, and the index holds 64."""


def is_windows() -> bool:
    return PLATFORM == "win32"


def allowed_cores() -> int | None:
    """How many cores this process may run on, where the system says."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None


def read_ahead(descriptor: int, length: int) -> None:
    """Have the system start reading the file into its cache, where it can be asked to."""
    if hasattr(os, "posix_fadvise"):
        os.posix_fadvise(descriptor, 0, length, os.POSIX_FADV_WILLNEED)


def widen_pipe(descriptor: int) -> None:
    """Let a pipe hold a megabyte, where that can be set, so that a writer seldom waits for its reader."""
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, 1 << 20)


def keep_freed_memory() -> None:
    """Have glibc reuse large freed blocks. It would give each back, and take page faults for the next."""
    if sys.platform == "linux":
        import ctypes

        with suppress(AttributeError, OSError):  # another C library
            set_option = ctypes.CDLL(None).mallopt
            set_option(_M_MMAP_THRESHOLD, _LARGEST_KEPT_BLOCK)
            set_option(_M_TRIM_THRESHOLD, _MOST_KEPT_MEMORY)


def physical_memory() -> int | None:
    """In bytes, where the system says."""
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if hasattr(os, "sysconf") else None


def thread_cpu_clock() -> Callable[[], float]:
    """A clock of this thread's CPU seconds, which another thread may read for as long as this one lives."""
    if hasattr(time, "pthread_getcpuclockid"):
        return partial(time.clock_gettime, time.pthread_getcpuclockid(threading.get_ident()))
    if sys.platform == "win32":
        return partial(_windows_thread_seconds, threading.get_native_id())
    return lambda: time.process_time() / (os.cpu_count() or 1)  # macOS: the mean of all cores is never ahead of time


def _windows_thread_seconds(thread: int) -> float:
    import ctypes

    kernel, times = vars(ctypes)["windll"].kernel32, [ctypes.c_uint64() for _ in range(4)]
    handle = ctypes.c_void_p(kernel.OpenThread(_THREAD_QUERY_LIMITED_INFORMATION, False, thread))
    kernel.GetThreadTimes(handle, *map(ctypes.byref, times))
    kernel.CloseHandle(handle)
    return (times[2].value + times[3].value) / 1e7  # in the kernel and outside it, in units of 100 ns


def private_memory() -> int | None:
    """The bytes that this process has allocated. Only Linux tells, and only there can they be limited."""
    if sys.platform == "linux":
        with suppress(OSError), open("/proc/self/statm", "rb") as file:
            return int(file.read().split()[5]) * os.sysconf("SC_PAGE_SIZE")
    return None


def limit_private_memory(most: int | None) -> None:
    """Beyond this many bytes, allocations fail. None leaves only the system's own limit."""
    if sys.platform == "linux":
        import resource

        hard = resource.getrlimit(resource.RLIMIT_DATA)[1]
        is_lower = most is not None and most < (sys.maxsize if hard == resource.RLIM_INFINITY else hard)
        resource.setrlimit(resource.RLIMIT_DATA, (most if most and is_lower else hard, hard))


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


def change_time_ns(status: os.stat_result) -> int:
    """When the file last changed. On Windows `st_ctime` is its creation, and only the modification time tells."""
    return status.st_mtime_ns if is_windows() else status.st_ctime_ns


def error_texts() -> dict[str, int]:
    """What the system says for each errno. Windows also has words of its own, in the user's language."""
    texts = {os.strerror(code): code for code in errno.errorcode}
    if sys.platform == "win32":
        import ctypes

        texts = {words: code for words, code in texts.items() if words != "Unknown error"}
        texts |= {ctypes.FormatError(code).rstrip("."): meaning for code, meaning in _WINDOWS_ERRORS.items()}
    return texts


def is_held_open(error: OSError) -> bool:
    return getattr(error, "winerror", None) in (_SHARING_VIOLATION, _LOCK_VIOLATION, _USER_MAPPED_FILE)


def is_sharing_violation(error: BaseException) -> bool:
    """Whether Windows refused because a program has the file open or mapped, so that waiting may help."""
    if not is_windows() or not isinstance(error, OSError):
        return False
    code = getattr(error, "winerror", None)
    if code is None:  # `open` goes through the C library, which keeps no more than this
        return error.errno == errno.EACCES and not (error.filename and os.path.isdir(error.filename))
    return is_held_open(error) or code == _ACCESS_DENIED


def is_own(status: os.stat_result) -> bool:
    """Whether a new file would have this one's owner and group. Windows reports neither."""
    return sys.platform == "win32" or (status.st_uid, status.st_gid) == (os.geteuid(), os.getegid())


def can_replace_open_files() -> bool:
    """If not, close and unmap a file before replacing or deleting it."""
    return not is_windows()


def path_length(path: str) -> int:
    """As Windows counts it."""
    return len(path.encode("utf-16-le", "surrogatepass")) // 2


def _has_long_paths() -> bool:
    """Whether Windows has been set to allow them. Wine has no limit, and no such function."""
    import ctypes

    try:
        return bool(vars(ctypes)["windll"].ntdll.RtlAreLongPathsEnabled() & 0xFF)
    except (KeyError, AttributeError):
        return True


def why_unreachable(path: str) -> str | None:
    """Why Windows lists this path but would open nothing by it, or something else: `con.jpg` can be the keyboard."""
    if not is_windows() or path.startswith("\\\\?\\"):
        return None
    if os.path.basename(whole := os.path.abspath(path)) != os.path.basename(path):
        return "has a name that Windows reserves, or that ends in a dot or space"
    if path_length(whole) >= MAX_PATH and not _has_long_paths():
        return f"is longer than {MAX_PATH - 1} characters, and Windows' setting LongPathsEnabled is off"
    return None


def is_link(entry: os.DirEntry[str]) -> bool:
    """A symbolic link, or a Windows junction, which Python takes for a plain folder."""
    if (is_symlink := entry.is_symlink()) or not is_windows():
        return is_symlink
    is_junction = getattr(entry.stat(follow_symlinks=False), "st_reparse_tag", 0) == _JUNCTION_TAG
    return is_junction and os.path.realpath(entry.path) != entry.path  # a mounted drive has the same tag


def is_closed_pipe(error: OSError) -> bool:
    """Whether a write failed because the reader of standard output has gone. Windows calls that EINVAL."""
    if sys.platform == "win32" and error.errno == errno.EINVAL and not error.filename:
        import _winapi
        import msvcrt

        try:
            _winapi.WriteFile(msvcrt.get_osfhandle(sys.stdout.fileno()), b"")
        except OSError as again:
            return isinstance(again, BrokenPipeError) or again.winerror == _PIPE_NOT_CONNECTED
    return isinstance(error, BrokenPipeError)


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


def quote(word: str) -> str:
    """For a command that the user may paste. Windows' command prompt knows only double quotes."""
    if not is_windows():
        return shlex.quote(word)
    return word if re.fullmatch(r"[\w.:/\\-]+", word) else '"' + re.sub(r"(\\+)$", r"\1\1", word) + '"'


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
