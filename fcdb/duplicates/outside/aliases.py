"""One file under two paths. Taking the "copy" away would take the only one."""

import os
import shutil
from functools import lru_cache

from fcdb.common import system
from fcdb.common.spelling import folded


def _times(path: str) -> tuple[int, int]:
    status = os.stat(path)
    return status.st_mtime_ns, status.st_ctime_ns


@lru_cache(maxsize=64)
def _names_at(folder: str, times: tuple[int, int]) -> frozenset[str]:
    return frozenset(os.listdir(folder))


def _names(folder: str) -> frozenset[str]:
    return _names_at(folder, _times(folder))


def _are_listed_apart(a: str, b: str) -> bool:
    """For paths that differ only in letter case or accents. A drive that ignores those lists one spelling."""
    parts = a.split(os.sep)
    for at, names in enumerate(zip(parts, b.split(os.sep), strict=True)):
        if at and names[0] != names[1] and _names(os.sep.join([*parts[:at], ""])).issuperset(names):
            return True
    return False


def _is_second_mount(a: str, b: str) -> bool:
    """Two mounts may number one file differently. A true copy has another change time, or is on another disk."""
    folder_a, folder_b = os.path.dirname(a), os.path.dirname(b)
    return (
        os.stat(a).st_dev != os.stat(b).st_dev
        and (_times(a), _times(folder_a)) == (_times(b), _times(folder_b))
        and _names(folder_a) == _names(folder_b)
        and shutil.disk_usage(a).total == shutil.disk_usage(b).total
    )


def is_one_file(a: str, b: str) -> bool:
    """Hard links are two files here, since taking one away leaves the other."""
    a, b = os.path.realpath(a), os.path.realpath(b)
    same_name = folded(os.path.basename(a)) == folded(os.path.basename(b))
    try:
        if folded(a) == folded(b) and not _are_listed_apart(a, b):
            return True
        if (identity := system.identity(a)) and identity == system.identity(b):
            same_folder = system.identity(os.path.dirname(a)) == system.identity(os.path.dirname(b))
            return os.stat(a).st_nlink == 1 or (same_name and same_folder)
        return same_name and _is_second_mount(a, b)
    except OSError:
        return folded(a) == folded(b)
