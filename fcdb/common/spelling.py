"""One spelling for each path, on file systems that ignore letter case or the way an accent is encoded."""

import os
import time
import unicodedata
from functools import lru_cache

_CACHED_FOLDERS = 64
"""Paths come folder by folder, so this need only cover one path's ancestors."""


def folded(name: str) -> str:
    """One spelling of a name, whatever its letter case and however its accents are composed."""
    return (name if name.isascii() else unicodedata.normalize("NFC", name)).casefold()


def _exists_under_another_spelling(folder: str, name: str) -> bool:
    """A cheap test that avoids listing the folder on most file systems."""
    others = {name.swapcase(), *(unicodedata.normalize(form, name) for form in ("NFC", "NFD"))} - {name}
    return any(os.path.exists(os.path.join(folder, other)) for other in others)


@lru_cache(_CACHED_FOLDERS)
def _names_in(folder: str, changed_ns: int, second: int) -> dict[str, list[str]]:
    """By folded name. The numbers expire the cache each second, as some drives never update a folder's mtime."""
    names: dict[str, list[str]] = {}
    for name in os.listdir(folder):
        names.setdefault(folded(name), []).append(name)
    return names


def _listed_name(folder: str, name: str) -> str:
    if not (_exists_under_another_spelling(folder, name) and os.path.exists(os.path.join(folder, name))):
        return name
    try:
        listed = _names_in(folder, os.stat(folder).st_mtime_ns, int(time.monotonic())).get(folded(name), [])
    except OSError:
        return name
    return listed[0] if len(listed) == 1 else name


def listed_spelling(path: str) -> str:
    """An absolute path with each name as its folder lists it. What does not exist is left as it is.

    Inode numbers cannot do this job: exFAT under FUSE gives each spelling of a file a number of its own.
    """
    names, (folder, name) = [], os.path.split(path)
    while name:
        names.append(name)
        folder, name = os.path.split(folder)
    for name in reversed(names):
        folder = os.path.join(folder, _listed_name(folder, name))
    return folder


def canonical_path(path: str) -> str:
    """The path that the index stores: links resolved, and spelled as listed."""
    return listed_spelling(os.path.realpath(path))
