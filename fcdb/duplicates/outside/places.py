"""What kind of place a file lies in."""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from fcdb.common.files import open_regular
from fcdb.common.paths import upwards
from fcdb.indexing.special_folders import is_bin, is_document, is_store, is_temporary

_PLAIN_GIT_INDEX = (b"DIRC\0\0\0\2", b"DIRC\0\0\0\3")
"""These versions spell out each path."""
_PARTIAL_GIT_INDEX = (b"link", b"sdir")


class Place(NamedTuple):
    foreign: str | None = None
    """The store, bin or document that the file is part of, in words. It is never spare, nor a safe keeper."""
    temporary: tuple[str, ...] = ()
    """The folders around it that are named like a cache or a bin, innermost first."""


def _git_tracks(top: str) -> Callable[[str], bool] | None:
    """For the top of a Git working tree. Where its index cannot be searched, every file counts as tracked."""
    if not os.path.lexists(git := os.path.join(top, ".git")):
        return None
    index = b""
    if os.path.isfile(path := os.path.join(git, "index")):
        with suppress(OSError), open_regular(path) as file:
            index = file.read()
    if not index.startswith(_PLAIN_GIT_INDEX) or any(name + b"\0\0" in index for name in _PARTIAL_GIT_INDEX):
        return lambda path: True
    return lambda path: os.fsencode(os.path.relpath(path, top).replace(os.sep, "/")) + b"\0" in index


def _kind(folder: str) -> str | None:
    if is_store(folder):
        return f"another program's library, {folder}"
    if is_bin(os.path.basename(folder)):
        return f"a recycle bin or snapshot, {folder}"
    return f"the document or program {folder}" if is_document(folder) else None


class Places:
    def __init__(self) -> None:
        self._kind, self._git_tracks = cache(_kind), cache(_git_tracks)
        self._of_folder = cache(self._survey)

    def _survey(self, folder: str) -> tuple[Place, list[tuple[str, Callable[[str], bool]]]]:
        folders = list(upwards(folder))
        foreign = next(filter(None, map(self._kind, reversed(folders))), None)
        temporary = tuple(path for path in folders if is_temporary(path))
        return Place(foreign, temporary), [(top, tracks) for top in folders if (tracks := self._git_tracks(top))]

    def of(self, path: str) -> Place:
        folder, name = os.path.split(path)
        place, repositories = self._of_folder(folder)
        if is_bin(name):  # Android renames a deleted photo where it lies
            return place._replace(foreign="a recycle bin")
        top = next((top for top, tracks in repositories if tracks(path)), None)
        return place._replace(foreign=f"the Git repository {top}") if top and not place.foreign else place
