"""The files of a group as they are on disk now, and the ties that only their places can settle."""

import os
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cache

from fcdb.common import system
from fcdb.copies.catalogue import Catalogue
from fcdb.copies.companions import Companions
from fcdb.copies.request import Request
from fcdb.extraction.files import file_digest
from fcdb.indexing.libraries import library_of
from fcdb.storage.files import is_within, storable_time
from fcdb.storage.records import IndexedImage

_ANOTHER_OCCASION_NS = 3600 * 10**9
"""Files that were copied together have times in no useful order."""


@dataclass(slots=True)
class File:
    image: IndexedImage
    digest: int
    mtime_ns: int
    status: os.stat_result | None
    companions: tuple[str, ...]
    is_on_second_side: bool
    is_in_library: bool
    preference: int
    """The place of its folder among the preferred ones; their number if it is in none."""
    sharpness: float
    is_dated: bool

    @property
    def may_keep(self) -> tuple[bool, bool]:
        """A cache can be emptied at any time, and a missing file may never come back."""
        return self.status is not None, not self.is_in_library

    def tie(self) -> tuple[object, ...]:
        """Lowest first. Copies tend to be newer, and to get longer names: "beach (1).jpg"."""
        place = (self.preference, not self.is_on_second_side)
        name = (len(self.image.path), self.mtime_ns, self.image.path)
        return *(not fit for fit in self.may_keep), -len(self.companions), *place, *name

    def wins_tie(self, other: "File") -> bool:
        mine, theirs = self.tie(), other.tie()
        if mine[:-3] == theirs[:-3] and abs(self.mtime_ns - other.mtime_ns) > _ANOTHER_OCCASION_NS:
            return self.mtime_ns < other.mtime_ns
        return mine < theirs


def _best_first(twins: list[File]) -> list[File]:
    twins.sort(key=File.tie)
    best = twins[0]
    for twin in twins[1:]:
        best = twin if twin.wins_tie(best) else best
    return [best, *(twin for twin in twins if twin is not best)]


def _without_aliases(twins: Sequence[File]) -> list[File]:
    """A symbolic link, or a second mount of one folder, is no copy: taking it away may take the only one."""
    if len(twins) == 1:
        return list(twins)
    found: dict[object, File] = {}
    for file in sorted(twins, key=lambda file: os.path.realpath(file.image.path) != file.image.path):
        folder, name = os.path.split(real := os.path.realpath(file.image.path))
        inode = system.inode_of(real, file.status) if file.status else 0
        # Hard links are files in their own right: deleting one leaves the other.
        is_single = file.status is not None and file.status.st_nlink == 1 and inode
        way = (file.status.st_dev, inode) if file.status and is_single else (system.identity(folder) or folder, name)
        found.setdefault(way, file)
    return list(found.values())


def files_of(
    catalogue: Catalogue, digests: Iterable[int], request: Request, changed: Collection[int]
) -> dict[int, list[File]]:
    """The files in scope that still hold each content, the one to keep first. `changed` are ids to leave out."""
    rows = [row for number in catalogue.numbers_of(digests).tolist() for row in catalogue.rows_of(number).tolist()]
    rows = [row for row in rows if catalogue.in_scope[row]]
    images = catalogue.shards.images(catalogue.ids[rows])
    preferred = [os.path.realpath(folder) for folder in request.prefer]
    companions, library = Companions(catalogue.shards.stores[0].path), cache(library_of)
    columns = (
        catalogue.ids,
        catalogue.digests[catalogue.content_of],
        catalogue.mtimes,
        catalogue.second,
        catalogue.sharpness,
        catalogue.dated,
    )
    found: dict[int, list[File]] = {}
    for image_id, digest, mtime_ns, is_second, sharpness, is_dated in zip(
        *(column[rows].tolist() for column in columns), strict=True
    ):
        if image_id in changed or not (image := images.get(image_id)):
            continue
        try:
            status = os.stat(image.path)
        except OSError:
            status = None
        is_touched = status and (status.st_size, storable_time(status.st_mtime_ns)) != (image.file_size, mtime_ns)
        if is_touched and file_digest(image.path) != digest:
            continue
        preference = next((at for at, folder in enumerate(preferred) if is_within(image.path, folder)), len(preferred))
        place = (is_second, library(os.path.dirname(image.path)) is not None, preference)
        file = File(image, digest, mtime_ns, status, companions.of(image.path), *place, sharpness, is_dated)
        found.setdefault(digest, []).append(file)
    return {digest: _best_first(_without_aliases(twins)) for digest, twins in found.items()}
