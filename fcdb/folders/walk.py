"""Lists everything under folders. Unlike the scan of `index`, it skips no hidden file and follows no link."""

import os
import stat
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from fcdb.common import system
from fcdb.common.cloud import NOT_DOWNLOADED, is_placeholder
from fcdb.common.work import Progress
from fcdb.indexing.special_folders import HOLDING_FOLDER
from fcdb.store.tracking import storable_time


@dataclass
class Tree:
    files: dict[str, tuple[int, int]] = field(default_factory=dict)
    """The size and modification time of each plain file."""
    links: list[str] = field(default_factory=list)
    unread: dict[str, str] = field(default_factory=dict)
    """What is neither a plain file nor a folder that could be listed, each with the reason."""
    holding_folders: list[str] = field(default_factory=list)

    def add(self, path: str, status: os.stat_result) -> None:
        if is_placeholder(status):
            self.unread[path] = f"it is {NOT_DOWNLOADED}"
        elif stat.S_ISREG(status.st_mode):
            self.files[path] = status.st_size, storable_time(status.st_mtime_ns)
        else:
            self.unread[path] = "it is a pipe, a socket or a device"


def unreadable(error: OSError) -> str:
    return f"it cannot be read: {(error.strerror or str(error)).lower()}"


def walk(folders: Iterable[str], enters: Callable[[str], bool], progress: Progress) -> Tree:
    """`enters` says which sub-folders to list."""
    tree, waiting, seen = Tree(), list(folders), set[str]()
    while waiting:
        if (folder := waiting.pop()) in seen:
            continue
        seen.add(folder)
        try:
            with os.scandir(folder) as found:
                entries = list(found)
        except OSError as error:
            tree.unread[folder], entries = unreadable(error), []
        for entry in entries:
            try:
                if why := system.why_unreachable(entry.path):
                    tree.unread[entry.path] = f"it {why}"
                elif system.is_link(entry):
                    tree.links.append(entry.path)
                    tree.unread[entry.path] = f"it is a link to {os.readlink(entry.path)}"
                elif not entry.is_dir():
                    tree.add(entry.path, entry.stat())
                elif entry.name == HOLDING_FOLDER:
                    tree.holding_folders.append(entry.path)
                elif enters(entry.path):
                    waiting.append(entry.path)
            except OSError as error:
                tree.unread[entry.path] = unreadable(error)
        progress("Scanning", len(tree.files), 0)
    return tree
