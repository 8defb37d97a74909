"""Folders as a tree that is open along one path."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from fcdb.cli.display.text import short_path
from fcdb.common.paths import is_within


class Branch(NamedTuple):
    path: str
    name: str
    """Indented by its depth, and marked if it has folders within."""
    folders: list[str]
    """Those of the given folders that lie in it."""


def common_folder(folders: Iterable[str]) -> str:
    """The deepest that holds them all. Empty for folders on several Windows drives."""
    try:
        return os.path.commonpath(list(folders))
    except ValueError:
        return ""


def _branches(folders: list[str]) -> tuple[str, list[list[str]]]:
    """Their common folder, and the others divided by the next part of their paths."""
    top, parts = common_folder(folders), defaultdict[str, list[str]](list)
    for folder in folders:
        if rest := folder[len(top) :].lstrip(os.sep):
            parts[rest.partition(os.sep)[0]].append(folder)
    return top, [parts[name] for name in sorted(parts, key=str.casefold)]


def _walk(folders: list[str], parent: str, depth: int, opened: str) -> Iterator[Branch]:
    path, parts = _branches(folders)
    is_open = bool(opened) and is_within(opened, path)
    name = path[len(os.path.join(parent, "")) :] if os.path.dirname(parent) != parent else short_path(path)
    yield Branch(path, " " * depth + ("  " if not parts else "▾ " if is_open else "▸ ") + name, folders)
    for part in parts if is_open else ():
        yield from _walk(part, path, depth + 1, opened)


def folder_tree(folders: Iterable[str], opened: str = "") -> list[Branch]:
    """A folder with nothing but one other in it shares a row with that. So the part common to all has no row."""
    if not (folders := list(folders)):
        return []
    top, parts = _branches(folders)
    rows = [branch for part in parts for branch in _walk(part, top, int(top in folders), opened)]
    return [Branch(top, f"▾ {os.path.basename(top) or top}", folders), *rows] if top in folders else rows
