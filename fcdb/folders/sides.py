"""The two sides of a question about folders, as they are on disk now."""

import os
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path

from fcdb.common.paths import is_within, upwards
from fcdb.errors import OptionError
from fcdb.folders.walk import Tree, walk
from fcdb.shards.handle import IndexHandle
from fcdb.store import tracking
from fcdb.store.index_file import Store
from fcdb.store.tracking import KnownFile, Root


class Division:
    """Says which side a path is on. Where the folders are nested, the innermost one that holds it decides."""

    def __init__(self, folders: Iterable[str], against: Iterable[str]) -> None:
        self._is_asked = dict.fromkeys(against, False) | dict.fromkeys(folders, True)
        self.side_of_folder = cache(self._side_of_folder)

    def _side_of_folder(self, folder: str) -> bool | None:
        """True for the folders asked about, False for the other side, and None for neither."""
        sides = map(self._is_asked.get, (*upwards(folder), Path(folder).anchor))
        return next((side for side in sides if side is not None), None)

    def is_leaving(self, path: str) -> bool:
        return self.side_of_folder(os.path.dirname(path)) is True


@dataclass
class Sides:
    folders: Sequence[str]
    division: Division
    own: Tree
    other: Tree
    """No file here is leaving, so two of the folders never vouch for each other."""
    stores: Sequence[Store]
    """Empty if there is no index."""
    absent: dict[str, KnownFile] = field(default_factory=dict)
    """The indexed pictures of the other side that are not there now."""
    scratch: str | None = None
    """Where to leave the temporary index of the unindexed pictures, made with the index's own recipe."""

    @cached_property
    def roots(self) -> list[Root]:
        return tracking.roots_of(self.stores[0]) if self.stores else []

    @cached_property
    def known(self) -> dict[str, KnownFile]:
        """What the index last saw of the pictures. It only proposes."""
        return tracking.known_files_of(self.stores)

    def stored_digest(self, path: str) -> int | None:
        file = self.known.get(path)
        is_current = file and (file.size, file.mtime_ns) == (self.own.files.get(path) or self.other.files.get(path))
        return file.digest if file and is_current else None


def _require_folders(folders: Iterable[str], roots: Sequence[Root]) -> None:
    """One that is missing from an indexed drive is unplugged, and no typing mistake."""
    for folder in folders:
        is_unplugged = any(is_within(folder, root.path) and not _has_entries(root.path) for root in roots)
        if not os.path.isdir(folder) and (os.path.lexists(folder) or not is_unplugged):
            raise OptionError(f"there is no folder {folder}")


def _has_entries(folder: str) -> bool:
    with suppress(OSError), os.scandir(folder) as entries:
        return any(entries)
    return False


def _sides(handle: IndexHandle, folders: Sequence[str], division: Division, other: Tree) -> Sides:
    stores, own = handle.stores() if handle.exists() else [], walk(folders, lambda folder: True, handle.progress)
    for store in stores:  # closing a file gives up every lock that this process has on it
        other.files.pop(store.path, None)
        if own.files.pop(store.path, None):
            own.unread[store.path] = "it is the index"
    return Sides(folders, division, own, other, stores)


def _add_indexed(sides: Sides, *, rest: bool) -> None:
    """Note the indexed files that the walk did not find. With `rest`, those in no indexed folder count too."""
    for path in sides.known.keys() - sides.other.files.keys():
        side = sides.division.side_of_folder(os.path.dirname(path))
        if side is False or (side is None and rest):
            try:
                if os.path.realpath(path) == path:
                    sides.other.add(path, os.lstat(path))
            except OSError:
                sides.absent[path] = sides.known[path]


def sides_of(handle: IndexHandle, folders: Sequence[str], against: Sequence[str]) -> Sides:
    """The other side is `against`, else the library, else the rest of the index. Only `against` needs no index."""
    roots = tracking.roots_of(handle.stores()[0]) if handle.exists() or not against else []
    _require_folders((*folders, *against), roots)
    if both := set(folders) & set(against):
        raise OptionError(f"{min(both)} is on both sides; give two different folders")
    named = list(against) or [root.path for root in roots if root.library and root.path not in folders]
    others = named or [root.path for root in roots if set(folders).isdisjoint(upwards(root.path))]
    division = Division(folders, others)
    other = walk(others, lambda folder: not division.side_of_folder(folder), handle.progress)
    _add_indexed(sides := _sides(handle, folders, division, other), rest=not named)
    return sides


def sides_among(handle: IndexHandle, folders: Sequence[str], holders: Collection[str]) -> Sides:
    """The other side is only what lies directly in `holders`, or in their hidden sub-folders, which no index has."""
    division = Division(folders, ())
    holders = [folder for folder in holders if not division.side_of_folder(folder)]
    holders = [folder for folder in holders if os.path.realpath(folder) == folder]
    other = walk(holders, lambda it: f"{os.sep}." in it and not division.side_of_folder(it), handle.progress)
    return _sides(handle, folders, division, other)
