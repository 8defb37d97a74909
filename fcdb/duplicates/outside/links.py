"""Symbolic links, shortcuts and links from documents, in the indexed folders. Each needs its target."""

import os
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from urllib.parse import unquote

from fcdb.common import system
from fcdb.common.files import open_regular
from fcdb.common.spelling import folded
from fcdb.duplicates.outside.mentions import DOCUMENT_EXTENSIONS, Text, read_text
from fcdb.indexing.special_folders import HOLDING_FOLDER, is_bin, is_store

_SHORTCUTS = (".lnk", ".url", ".desktop", ".webloc")
_REFERRING = (*_SHORTCUTS, *DOCUMENT_EXTENSIONS)
_NOT_SEARCHED = (HOLDING_FOLDER, ".git", "node_modules", "site-packages")
_RELATIVE_LINK = re.compile(r"""["'(={<]([^"'(){}<>=:\n]{1,255}\.\w{3,4})(?=[?#"')}> ])""")
"""As HTML, CSS, Markdown and LaTeX write one."""
_LARGEST_SHORTCUT = 1 << 16


def _may_refer(entry: os.DirEntry[str]) -> bool:
    return not entry.is_file(follow_symlinks=False) or entry.name.lower().endswith(_REFERRING)


class Links:
    """Read from the disk, since the index knows a linked file only by its real path."""

    def __init__(self, roots: Iterable[str], is_ignored: Callable[[str], bool] = lambda path: False) -> None:
        self._is_ignored = is_ignored
        self._targets: dict[str, str] = {}
        self._shown: dict[str, str] = {}
        self._shortcuts: dict[str, Text] = {}
        waiting, seen = list(roots), set[str]()
        while waiting:
            if (folder := waiting.pop()) not in seen:
                seen.add(folder)
                with suppress(OSError, ValueError), os.scandir(folder) as entries:
                    waiting += filter(None, map(self._look_at, filter(_may_refer, entries)))

    def _look_at(self, entry: os.DirEntry[str]) -> str | None:
        """Returns a folder to look into."""
        with suppress(OSError):
            if system.why_unreachable(entry.path):
                return None
            path = os.path.realpath(entry.path) if system.is_link(entry) else entry.path
            if entry.is_dir():
                is_skipped = entry.name in _NOT_SEARCHED or is_bin(entry.name) or is_store(path)
                return None if is_skipped else path
            if self._is_ignored(entry.path):
                return None
            if entry.is_symlink():
                self._targets.setdefault(path, entry.path)
            elif os.path.splitext(entry.name)[1].lower() in DOCUMENT_EXTENSIONS:
                for link in _RELATIVE_LINK.findall(read_text(path) or ""):
                    self._shown[folded(os.path.normpath(os.path.join(os.path.dirname(path), unquote(link))))] = path
            elif entry.name.lower().endswith(_SHORTCUTS) and entry.is_file():
                with open_regular(path) as file:
                    data = file.read(_LARGEST_SHORTCUT)
                # Windows writes the target in its own code page, and again in UTF-16 at any offset.
                wide = (data[at:].decode("utf-16-le", "replace") for at in (0, 1))
                self._shortcuts[path] = Text("\n".join([data.decode("cp1252", "replace"), *wide]))
        return None

    def to(self, path: str) -> str | None:
        """One that points to the file."""
        shortcuts = (link for link, text in self._shortcuts.items() if any("/" in name for name in text.names(path)))
        return self._targets.get(path) or self._shown.get(folded(path)) or next(shortcuts, None)
