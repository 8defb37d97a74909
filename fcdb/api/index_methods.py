"""The methods of `Index` that fill it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from fcdb.api.index_base import IndexBase, PathLike, absolute, several
from fcdb.imaging.memory_limits import MAX_PIXELS
from fcdb.indexing.options import IndexOptions

if TYPE_CHECKING:
    from fcdb import (
        IndexReport,
    )


class IndexMethods(IndexBase):
    def add(
        self,
        paths: PathLike | Iterable[PathLike],
        *,
        exclude: Iterable[str] | None = None,
        hidden: bool | None = None,
        retry_failed: bool = False,
        max_pixels: int = MAX_PIXELS,
        threads: int | None = None,
        shards: int | None = None,
        landmarks: bool | None = None,
        library: bool | None = None,
    ) -> IndexReport:
        """Index files and folders, or bring them up to date.

        `library` marks the folders as your own library: `clean` takes no file out of it for a keeper outside it.
        A folder remembers `exclude`, `hidden` and `library`, and the index remembers `landmarks`, which start out on.
        """
        given = [absolute(path) for path in several(paths)]
        options = IndexOptions.of(exclude, hidden, retry_failed, max_pixels, threads, landmarks, library)
        return self._handle.index(given, options, shards)

    def refresh(
        self,
        *,
        exclude: Iterable[str] | None = None,
        hidden: bool | None = None,
        retry_failed: bool = False,
        max_pixels: int = MAX_PIXELS,
        threads: int | None = None,
        landmarks: bool | None = None,
    ) -> IndexReport:
        """Bring everything that was ever added up to date."""
        return self._handle.index(
            None, IndexOptions.of(exclude, hidden, retry_failed, max_pixels, threads, landmarks), None
        )
