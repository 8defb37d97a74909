"""Distances from many indexed images to all of them, a block of rows at a time."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from fcdb.common.work import Progress, cores, parallel_map
from fcdb.db.sqltext import Connection, Ids
from fcdb.search.measures import MEANING, Distances, Measure, meaning
from fcdb.search.postings.cache import current_postings
from fcdb.search.ranking import block_rows, nearest_first
from fcdb.store.images import ids_where
from fcdb.store.index_file import Store
from fcdb.store.pattern_rows import pattern_lists

T = TypeVar("T")

LEFT_OUT = 4.0
"""Further than any measure goes: the distance given to an image that must rank last."""
_PATTERNS_AT_ONCE = 12_000_000

_Block = tuple[Ids, Callable[[], Distances]]
"""Some queries, and a function that computes their rows."""


class Pairs:
    """Valid only while the connection is open. By meaning, `among` may limit the images to these ascending ids."""

    def __init__(
        self, store: Store, connection: Connection, measure: Measure, progress: Progress, among: Ids | None = None
    ) -> None:
        self._connection = connection
        self._measure = measure
        self._progress = progress
        if measure.name == MEANING:
            from fcdb.meaning.vectors import complete_vectors

            self._vectors = complete_vectors(store, connection, ids_where(connection, None) if among is None else among)
            self.ids, self._blocks = self._vectors.ids, self._vector_blocks
        else:
            self._postings = current_postings(store, connection, measure.views, progress)
            self.ids, self._blocks = self._postings.ids, self._dictionary_blocks

    def _vector_blocks(self, queries: Ids) -> Iterator[_Block]:
        from fcdb.meaning.vectors import QUERIES_AT_ONCE

        def distances(ids: Ids) -> Distances:
            return meaning(*self._vectors.products(self._vectors.of(ids)))

        for ids in np.split(queries, range(QUERIES_AT_ONCE, len(queries), QUERIES_AT_ONCE)):
            yield ids, partial(distances, ids)

    def _dictionary_blocks(self, queries: Ids) -> Iterator[_Block]:
        views, rows = self._measure.views, block_rows(len(self.ids))
        per_image = sum(self._postings.sizes[view].mean() for view in views)
        at_once = int(np.clip(_PATTERNS_AT_ONCE // max(per_image, 1), 1, 8192))
        for start in range(0, len(queries), at_once):
            ids = queries[start : start + at_once]
            lists = {view: pattern_lists(self._connection, view, ids) for view in views}
            for first in range(0, len(ids), rows):
                part = {view: lists[view].part(first, first + rows) for view in views}
                yield ids[first : first + rows], partial(self._postings.distances, self._measure, part)

    def map(self, queries: Ids, reduce: Callable[[Ids, Distances], T], stage: str) -> Iterator[T]:
        """`reduce(ids, their rows of distances)` for each block, on all cores, in order. Ids must ascend."""

        def work(block: _Block) -> tuple[int, T]:
            ids, distances = block
            return len(ids), reduce(ids, distances())

        done = 0
        self._progress(stage, 0, len(queries))
        for count, result in parallel_map(work, self._blocks(queries), cores(), 8 * cores()):
            done += count
            self._progress(stage, done, len(queries))
            yield result

    def matrix(self, ids: Ids) -> NDArray[np.float32]:
        """The square matrix of distances among these ids, which must ascend."""
        matrix = np.empty((len(ids), len(ids)), np.float32)
        columns = slice(None) if len(ids) == len(self.ids) else np.searchsorted(self.ids, ids)

        def fill(block: Ids, rows: Distances) -> None:
            matrix[np.searchsorted(ids, block)] = rows[:, columns]

        list(self.map(ids, fill, "Measuring all pairs"))
        return matrix

    def nearest(self, queries: Ids, k: int) -> tuple[NDArray[np.int64], Distances]:
        """Each query's k nearest others, as positions in `ids`, and their distances; -1 where too few."""

        def reduce(ids: Ids, distances: Distances) -> tuple[NDArray[np.int64], Distances]:
            distances[np.arange(len(ids)), np.searchsorted(self.ids, ids)] = LEFT_OUT
            top = nearest_first(distances, k)
            found = np.take_along_axis(distances, top, axis=1)
            return np.where(found < LEFT_OUT, top, -1), found

        positions, distances = zip(*self.map(queries, reduce, "Finding neighbours"), strict=True)
        return np.concatenate(positions), np.concatenate(distances)
