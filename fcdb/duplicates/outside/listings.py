"""Folder listings, each read once, and the folders near a picture in which programs keep notes about it."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from fcdb.common.paths import is_within, upwards
from fcdb.indexing.special_folders import HOLDING_FOLDER, is_bin, is_store, is_temporary

_NOTES_FOLDER = re.compile(
    r"^\.|label|annot|^anns?$|mask|segment|ground.?truth|^gt|caption|note|meta|sidecar|xmp|xml|json|txt"
    r"|captureone|settings"
)
_FEW_FOLDERS = 30
"""Among more sub-folders than this, only those named for notes are searched: the work grows with the square."""
_LEVELS_UP = 4
"""As from `Takeout 1/Takeout/Google Photos/Album` to `Takeout 2`."""


def is_named_for_notes(folder: str) -> bool:
    return bool(_NOTES_FOLDER.search(os.path.basename(folder).lower()))


@dataclass
class FolderListing:
    files: list[str] = field(default_factory=list)
    folders: list[str] = field(default_factory=list)
    is_readable: bool = True


class Listings:
    """The files of the index at `index` are left out. `roots` are the indexed folders."""

    def __init__(self, index: str = "", roots: Sequence[str] = ()) -> None:
        self._index_files = re.compile(re.escape(index) + r"(\.(wal|waiting|lock|cache))?")
        self._roots = roots
        self._read: dict[str, FolderListing] = {}
        self._searched: dict[str, list[str]] = {}

    def of(self, folder: str) -> FolderListing:
        if folder not in self._read:
            listing = self._read[folder] = FolderListing()
            try:
                with os.scandir(folder) as entries:
                    for entry in sorted(entries, key=lambda entry: entry.name):
                        if not self._index_files.fullmatch(entry.path):
                            (listing.folders if _is_folder(entry) else listing.files).append(entry.name)
            except (OSError, ValueError):
                listing.is_readable = False
        return self._read[folder]

    def is_indexed(self, path: str) -> bool:
        return any(is_within(path, root) for root in self._roots)

    def _inside(self, folder: str) -> list[str]:
        """The sub-folders that may hold notes. Outside the indexed folders, only those named for it."""
        if folder not in self._searched:
            names = self.of(folder).folders
            takes_all = len(names) <= _FEW_FOLDERS and self.is_indexed(folder)
            names = [name for name in names if not (name == HOLDING_FOLDER or is_bin(name))]
            paths = [os.path.join(folder, name) for name in names if takes_all or is_named_for_notes(name)]
            self._searched[folder] = [path for path in paths if not (is_store(path) or is_temporary(path))]
        return self._searched[folder]

    def above(self, folder: str) -> Iterator[str]:
        """The nearest folders above, as far as one level beyond the indexed folder."""
        for level, inner in enumerate(upwards(folder)):
            if level == _LEVELS_UP or (level and not self.is_indexed(inner)):
                return
            yield os.path.dirname(inner)

    def near(self, folder: str) -> list[str]:
        """The parent, sub-folders two deep (`CaptureOne/Settings`), parallel ones (`labels/val` of `images/val`)."""
        found = [path for inner in self._inside(folder) for path in (inner, *self._inside(inner))]
        own, tail = folder, ""
        if self.is_indexed(parent := os.path.dirname(folder)):
            found.append(parent)
        for above in self.above(folder):
            for sibling in self._inside(above):
                is_for_notes = is_named_for_notes(sibling) and not os.path.basename(sibling).startswith(".")
                if sibling != own and (is_for_notes or self.is_indexed(sibling)):
                    found += [os.path.normpath(os.path.join(sibling, tail)), *([sibling] if is_for_notes else [])]
            own, tail = above, os.path.join(os.path.basename(own), tail)
        return list(dict.fromkeys(found))


def _is_folder(entry: os.DirEntry[str]) -> bool:
    try:
        return entry.is_dir()
    except OSError:  # a loop of links
        return False
