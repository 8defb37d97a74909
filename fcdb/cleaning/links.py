"""A file that a symbolic link points to stays: where the link lies, the picture would be gone."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

from fcdb.cleaning.plan import Removal
from fcdb.cleaning.records import Skipped
from fcdb.indexing.libraries import HOLDING_FOLDER


def _links_under(folders: Iterable[str]) -> Iterator[str]:
    """Read from the disk, since the index knows a linked file only by its real path."""
    waiting, seen = list(folders), set[str]()
    while waiting:
        if (folder := waiting.pop()) in seen:
            continue
        seen.add(folder)
        with suppress(OSError, ValueError), os.scandir(folder) as entries:
            for entry in entries:
                if entry.is_symlink():
                    yield entry.path
                elif entry.is_dir() and entry.name != HOLDING_FOLDER:
                    waiting.append(entry.path)


def without_linked(plan: Sequence[Removal], folders: Iterable[str]) -> tuple[list[Removal], list[Skipped]]:
    links = {os.path.realpath(link): link for link in _links_under(folders if plan else ())}
    linked = [removal.path for removal in plan if removal.path in links]
    skipped = [Skipped(path, f"the link {links[path]} points to it") for path in linked]
    return [removal for removal in plan if removal.path not in links], skipped
