"""The holding folder of one clean: BASE/.fcdb-holding/NAME/files/ repeats the folders under BASE.

`undo` works out a file's original path from its place under files/, never from list.jsonl. So a damaged or forged
list cannot move a file out of BASE or fetch one from elsewhere.
"""

import errno
import json
import os
import re
import shutil
import stat
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple, get_args

from fcdb.cleanup.clean_report import CleanedFile
from fcdb.common import renaming, system
from fcdb.common.files import is_mount, is_real, missing_folders, open_regular, walk
from fcdb.duplicates.verdict import Basis
from fcdb.indexing.special_folders import HOLDING_FOLDER

NAME_FORMAT = "%Y-%m-%d_%H%M%S"
NAME = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}_[0-9]{6}")
FOLDER_NAME = re.compile(rf"({NAME.pattern})([^0-9/\\][^/\\]*)?")
"""A trash adds to a name that it already has: `NAME 1`, `NAME.2`, `NAME (2)`, `NAME 10.15.30 AM`."""
_DIGEST = re.compile(r"[0-9a-f]{16}")
_LIST, _NOTE, _FILES = "list.jsonl", "README.txt", "files"
_ABOUT = """\
`fcdb clean` moved these files aside. Nothing was deleted.

list.jsonl says, a line a file, where each came from and which file was kept in its place.
files/ repeats the folders in which they lay, from the folder that holds .fcdb-holding down.

To put them back, run `fcdb undo FOLDER` on this folder, which needs no index, or move them back by hand.
"""
_LONGEST_LINE = 1 << 16


def _require_real(path: str) -> None:
    if not is_real(path):
        raise OSError(errno.ELOOP, "a link is in the way", path)


def _append(path: str, text: str) -> None:
    flags = os.O_WRONLY | os.O_APPEND | os.O_CREAT | system.NO_FOLLOW_OR_BLOCK
    with open(os.open(path, flags, 0o666), "w", encoding="utf-8", errors="backslashreplace") as file:
        status = os.fstat(file.fileno())
        if not stat.S_ISREG(status.st_mode) or status.st_nlink > 1:
            raise OSError(errno.ELOOP, "a link is in the way", path)
        file.write(text)
        file.flush()
        os.fsync(file.fileno())


def _copy_folder_settings(source: str, target: str) -> None:
    with suppress(OSError):  # a card has no permissions to set
        shutil.copystat(source, target)
        os.chmod(target, stat.S_IMODE(os.stat(target).st_mode) | stat.S_IRWXU)


class Held(NamedTuple):
    file: CleanedFile
    keep_digest: int | None
    basis: Basis | None
    """None for a file that was dropped, or judged by an earlier version's rules."""


@dataclass(frozen=True, order=True)
class HoldingFolder:
    name: str
    base: str
    suffix: str = ""
    """What the trash added to the folder's name."""

    @property
    def folder(self) -> str:
        return os.path.join(self.base, HOLDING_FOLDER, self.name + self.suffix)

    @property
    def _files(self) -> str:
        return os.path.join(self.folder, _FILES)

    def place_of(self, path: str) -> str:
        return os.path.join(self._files, os.path.relpath(path, self.base))

    def is_above(self, path: str) -> bool:
        return path.startswith(os.path.join(self.base, ""))

    def write_list(self, files: Iterable[Held]) -> None:
        """List files before they are moved, so that none is ever here unlisted."""
        _require_real(self._files)
        os.makedirs(self._files, exist_ok=True)
        system.hide(os.path.dirname(self.folder))
        if not os.path.lexists(note := os.path.join(self.folder, _NOTE)):
            _append(note, _ABOUT)
        listing = os.path.join(self.folder, _LIST)
        lines = [""] if os.path.lexists(listing) else []  # the last line may be torn
        for file, digest, basis in files:
            held = os.path.relpath(self.place_of(file.path), self.folder)
            entry = {"file": held, "from": file.path, "keep": file.keep, "reason": file.reason}
            lines.append(json.dumps(entry | {"keep_digest": f"{digest or 0:016x}", "basis": basis}, ensure_ascii=False))
        _append(listing, "\n".join(lines) + "\n")

    def _make_folders(self, path: str) -> None:
        """Each new folder gets the permissions of the folder that it mirrors."""
        for place in missing_folders(self.place_of(os.path.dirname(path))):
            mirrored = os.path.join(self.base, os.path.relpath(place, self._files))
            os.mkdir(place, stat.S_IMODE(os.stat(mirrored).st_mode) | stat.S_IRWXU)

    def take(self, path: str) -> None:
        _require_real(os.path.dirname(place := self.place_of(path)))
        os.makedirs(self._files, exist_ok=True)
        self._make_folders(path)
        renaming.rename_new(path, place)

    def put_back(self, path: str) -> None:
        _require_real(folder := os.path.dirname(path))
        self._put_back_folder(folder)
        renaming.rename_new(self.place_of(path), path)

    def take_empty_folder(self, folder: str) -> None:
        """Remove it, and leave its mirror here with its permissions and tags. Raises OSError unless it is empty."""
        _require_real(folder)
        _require_real(place := self.place_of(folder))
        if os.listdir(folder):
            raise OSError(errno.ENOTEMPTY, os.strerror(errno.ENOTEMPTY), folder)
        self._make_folders(os.path.join(folder, ""))
        _copy_folder_settings(folder, place)
        os.rmdir(folder)

    def _put_back_folder(self, folder: str) -> None:
        for missing in missing_folders(folder):
            os.mkdir(missing)
            _copy_folder_settings(self.place_of(missing), missing)

    def put_back_folders(self) -> None:
        """Those that were empty, so that no file brings them back."""
        for place, _ in walk(self._files) if os.path.realpath(self._files) == self._files else ():
            with suppress(OSError):
                _require_real(folder := os.path.normpath(os.path.join(self.base, os.path.relpath(place, self._files))))
                self._put_back_folder(folder)

    def holds(self, path: str) -> bool:
        return os.path.lexists(self.place_of(path))

    def sync(self, paths: Iterable[str]) -> None:
        for folder in {os.path.dirname(path) for path in paths}:
            renaming.sync_folder(self.place_of(folder))
            renaming.sync_folder(folder)

    def _entries(self) -> Iterator[dict[str, Any]]:
        listing = os.path.join(self.folder, _LIST)
        if os.path.isfile(listing) and not os.path.islink(listing):
            with suppress(OSError), open_regular(listing) as file:
                while line := file.readline(_LONGEST_LINE):
                    with suppress(ValueError, RecursionError, AttributeError):
                        yield {key: value for key, value in json.loads(line).items() if isinstance(value, str)}

    def contents(self) -> list[CleanedFile]:
        """The plain files that are here, each under the path that it would go back to."""
        listed, found = {entry.get("file"): entry for entry in self._entries()}, []
        for folder, names in walk(self._files) if os.path.realpath(self._files) == self._files else ():
            for place in (os.path.join(folder, name) for name in names):
                entry, status = listed.get(os.path.relpath(place, self.folder), {}), os.lstat(place)
                # A hidden file that nobody listed is a file manager's, such as .DS_Store.
                if stat.S_ISREG(status.st_mode) and (entry or f"{os.sep}." not in place[len(self._files) :]):
                    path = os.path.join(self.base, os.path.relpath(place, self._files))
                    found.append(CleanedFile(path, entry.get("keep"), entry.get("reason", ""), status.st_size))
        return sorted(found, key=lambda file: file.path)

    def pictures(self) -> Iterator[Held]:
        """Each listed picture that is here."""
        listed = {entry.get("file"): entry for entry in self._entries()}
        for file in self.contents():
            if file.keep and file.reason != "companion":
                entry = listed[os.path.relpath(self.place_of(file.path), self.folder)]
                digest = int(text, 16) if _DIGEST.fullmatch(text := entry.get("keep_digest", "")) else None
                yield Held(file, digest, next((it for it in get_args(Basis) if it == entry.get("basis")), None))

    def remove_if_empty(self) -> None:
        """Once nothing is held, remove fcdb's own two notes and the empty folders."""
        with suppress(OSError):
            _require_real(self._files)
            if any(names for _, names in walk(self._files)):
                return
            for folder, _ in reversed(list(walk(self._files))):
                with suppress(OSError):
                    os.rmdir(folder)
            if os.path.lexists(self._files):
                return
            for note in (_NOTE, _LIST):
                with suppress(FileNotFoundError):
                    os.remove(os.path.join(self.folder, note))
            os.rmdir(self.folder)
        with suppress(OSError):
            os.rmdir(os.path.dirname(self.folder))


def holding_folders_in(base: str) -> list[HoldingFolder]:
    try:
        _require_real(top := os.path.join(base, HOLDING_FOLDER))
        with os.scandir(top) as found:
            names = [entry.name for entry in found if entry.is_dir(follow_symlinks=False)]
    except (OSError, ValueError):
        return []
    return [HoldingFolder(parts[1], base, parts[2] or "") for name in names if (parts := FOLDER_NAME.fullmatch(name))]


def base_for(path: str, roots: Iterable[str]) -> str:
    """The indexed folder that the file is in; failing that, the highest below it on the file's drive and writable."""
    base = os.path.dirname(path)
    top = max((root for root in roots if path.startswith(os.path.join(root, ""))), key=len, default=base)
    with suppress(OSError):
        drive = os.stat(base).st_dev
        while len(base) > len(top) and not is_mount(base):
            above = os.path.dirname(base)
            if os.stat(above).st_dev != drive or not os.access(above, os.W_OK):
                break
            base = above
    return base
