"""Finds the files of the other side that have the same bytes as a given one. It decodes nothing."""

import os
from collections.abc import Iterator
from functools import cache

from fcdb.common.digests import file_digest, have_same_bytes
from fcdb.common.spelling import folded
from fcdb.folders.sides import Sides

_MOST_COMPARED = 3
"""Among more files of one size than this, digests choose which to compare, or the work would grow with the square."""


def name_of(path: str) -> str:
    return folded(os.path.basename(path))


class IdenticalFiles:
    def __init__(self, sides: Sides) -> None:
        self._sides = sides
        self._by_size: dict[int, list[str]] = {size: [] for size, _ in sides.own.files.values()}
        for path, (size, _) in sides.other.files.items():
            if size in self._by_size:
                self._by_size[size].append(path)
        self._by_name, self._by_digest = cache(self._group_by_name), cache(self._group_by_digest)

    def _group_by_name(self, size: int) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for path in sorted(self._by_size[size]):
            found.setdefault(name_of(path), []).append(path)
        return found

    def _group_by_digest(self, size: int) -> dict[int | None, list[str]]:
        found: dict[int | None, list[str]] = {}
        for path in sorted(self._by_size[size]):
            found.setdefault(self._sides.stored_digest(path) or file_digest(path), []).append(path)
        return found

    def _candidates(self, path: str) -> Iterator[str]:
        size = self._sides.own.files[path][0]
        namesakes = self._by_name(size).get(name_of(path), [])[:_MOST_COMPARED]
        yield from namesakes
        if len(others := self._by_size[size]) > _MOST_COMPARED:
            others = self._by_digest(size).get(file_digest(path), [])
        yield from (other for other in sorted(others) if other not in namesakes)

    def of(self, path: str) -> Iterator[str]:
        """Each is read in full, when it is asked for. Those of the same name come first."""
        return (other for other in self._candidates(path) if have_same_bytes(path, other))
