"""Renaming files durably, and without overwriting, on every system and drive."""

import errno
import os
import time
from contextlib import suppress

from fcdb.common import system

_REPLACE_SECONDS = 5.0
_POLL_SECONDS = 0.02
_AT_FDCWD, _RENAME_NOREPLACE, _RENAME_EXCL = -100, 1, 4
_UNSUPPORTED = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EPERM)
_REFUSED = (errno.EACCES, errno.EPERM, errno.EROFS, errno.EBUSY)
"""These errors mean that nothing was changed."""


def sync_folder(folder: str) -> None:
    """Flush the folder's entries to disk. Windows and some network drives cannot."""
    if system.is_windows():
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
            if not system.is_sharing_violation(error) or time.monotonic() >= deadline:
                raise
            time.sleep(_POLL_SECONDS)
    sync_folder(os.path.dirname(target))


def _rename_exclusively(source: str, target: str) -> bool:
    """Rename atomically, without overwriting. False if the system or the drive does not support that."""
    import ctypes

    library, old, new = ctypes.CDLL(None, use_errno=True), os.fsencode(source), os.fsencode(target)
    if system.PLATFORM == "linux" and hasattr(library, "renameat2"):
        failed = library.renameat2(_AT_FDCWD, old, _AT_FDCWD, new, _RENAME_NOREPLACE)
    elif system.PLATFORM == "darwin" and hasattr(library, "renamex_np"):
        failed = library.renamex_np(old, new, _RENAME_EXCL)
    else:
        return False
    if failed and (code := ctypes.get_errno()) not in _UNSUPPORTED:
        raise OSError(code, os.strerror(code), source, None, target)
    return not failed


def _are_links_to_one_file(a: str, b: str) -> bool:
    try:
        first, second = os.lstat(a), os.lstat(b)
    except OSError:
        return False
    return system.same_inode(first.st_ino, second.st_ino) and first.st_dev == second.st_dev and first.st_nlink > 1


def _rename_by_linking(source: str, target: str) -> None:
    """On NFS, a call that was sent twice can report failure although it worked, so no error is taken on trust."""
    try:
        os.link(source, target, follow_symlinks=False)
    except (OSError, NotImplementedError) as error:
        if not _are_links_to_one_file(source, target):
            if isinstance(error, FileExistsError):
                raise
            os.rename(source, target)  # a drive without hard links has only the caller's check
            return
    try:
        os.unlink(source)
    except OSError as error:
        # After any other error, such as a time-out, `target` may be the file's last name.
        if error.errno in _REFUSED and _are_links_to_one_file(source, target):
            os.unlink(target)
        raise


def rename_new(source: str, target: str) -> None:
    """Rename within a drive, raising FileExistsError rather than overwrite. The caller syncs the folders."""
    if os.path.lexists(target):
        raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), source, None, target)
    if why := system.why_unreachable(target):
        raise OSError(errno.EINVAL, f"its new path {why}", target)
    before = os.lstat(source)
    try:
        if system.is_windows():
            os.rename(source, target)  # which never overwrites there
        elif not _rename_exclusively(source, target):
            _rename_by_linking(source, target)
    except OSError:
        with suppress(OSError):
            if not os.path.lexists(source) and system.same_inode(before.st_ino, os.lstat(target).st_ino):
                return  # it worked all the same
        raise
