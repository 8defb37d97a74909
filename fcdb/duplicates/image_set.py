"""The indexed images, by content: a content is one digest, held by one file or by several identical ones."""

import os
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fcdb.common.paths import is_within
from fcdb.db.sqltext import Ids
from fcdb.duplicates.request import DupesRequest
from fcdb.errors import ImageError, OptionError
from fcdb.search.shardset import ShardSet
from fcdb.store.file_rows import read_files
from fcdb.store.images import IndexedImage
from fcdb.store.tracking import ids_by_path

Mask = NDArray[np.bool_]
_MOST_TRIED = 4  # identical files are only fallbacks for one that cannot be read, so a job needs few


class Content(NamedTuple):
    """A digest, and the files that a worker can read it from."""

    digest: int
    images: Sequence[IndexedImage]


class ImageSet:
    """The arrays have an entry for each image, in id order. Contents are numbered in the order of their digests."""

    def __init__(self, shards: ShardSet, request: DupesRequest) -> None:
        self.shards = shards
        parts = []
        for store in shards.stores:
            with store.read() as connection:
                query = (
                    "SELECT image_id, i.digest, t.mtime_ns, i.n_landmarks IS NOT NULL AS has_landmarks, "
                    "coalesce(i.sharpness, 0) AS sharpness, "
                    "i.taken_at IS NOT NULL AND i.taken_at_from IS NULL AS dated "
                    "FROM images AS i JOIN tracking AS t USING (image_id)"
                )
                parts.append(connection.execute(query).fetchnumpy())
        rows = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        order = np.argsort(rows["image_id"])
        self.ids: Ids = rows["image_id"][order].astype(np.int64)
        self.mtimes, self.sharpness, self.dated = (rows[name][order] for name in ("mtime_ns", "sharpness", "dated"))
        self.digests, self.content_of = np.unique(rows["digest"][order], return_inverse=True)
        has_landmarks = rows["has_landmarks"][order].astype(bool)
        self._by_content = np.lexsort((~has_landmarks, self.content_of))
        self._starts = np.searchsorted(self.content_of[self._by_content], np.arange(len(self.digests) + 1))
        self.representatives: Ids = self.ids[self._by_content[self._starts[:-1]]]
        """For each content, the id of one image of it."""
        self.has_landmarks: Mask = has_landmarks[self._by_content[self._starts[:-1]]]
        self.in_scope = self._on_either_side(request)

    def _on_either_side(self, request: DupesRequest) -> Mask:
        if request.is_whole_index:
            return np.full(len(self.ids), True)
        paths: dict[str, list[int]] = {}
        for store in self.shards.stores:
            with store.read() as connection:
                paths |= {row.path: [] for row in read_files(connection, "kind = 'video'")} | ids_by_path(connection)
        for folder in (*request.folders, *request.against):
            if not any(is_within(path, folder) for path in paths):
                raise ImageError(f"the index has nothing at {folder}; add it with `fcdb index` first")
        if not any(map(request.is_on_first_side, paths)) or (
            request.against and not any(map(request.is_under_against, paths))
        ):
            raise OptionError("both sides are the same images; give two different folders")
        return np.isin(self.ids, [image_id for path, ids in paths.items() if request.covers(path) for image_id in ids])

    def contents_in_scope(self) -> NDArray[np.int64]:
        """How many files within the request's folders each content has."""
        return np.bincount(self.content_of[self.in_scope], minlength=len(self.digests))

    def copies_out_of_scope(self) -> tuple[int, Ids]:
        """How many files in scope have the same digest as one out of scope, and the ids of those out of scope."""
        inside, outside = self.content_of[self.in_scope], self.content_of[~self.in_scope]
        return int(np.isin(inside, outside).sum()), self.ids[~self.in_scope][np.isin(outside, inside)]

    def numbers_of(self, digests: Iterable[int]) -> NDArray[np.int64]:
        return np.searchsorted(self.digests, np.fromiter(digests, np.uint64))

    def rows_of(self, number: int) -> NDArray[np.int64]:
        return self._by_content[self._starts[number] : self._starts[number + 1]]

    def contents(self, numbers: Iterable[int]) -> dict[int, Content]:
        ids = {number: self.ids[self.rows_of(number)].tolist() for number in numbers}
        images = self.shards.images([image_id for some in ids.values() for image_id in some])
        found = {}
        for number, some in ids.items():
            files = [images[image_id] for image_id in some if image_id in images]
            if len(files) > _MOST_TRIED:
                files = sorted(files, key=lambda image: not os.path.exists(image.path))[:_MOST_TRIED]
            if files:
                found[number] = Content(int(self.digests[number]), files)
        return found
