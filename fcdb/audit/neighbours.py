"""The exact k-nearest-neighbour graph of a collection, computed in bounded memory and cached between runs.

The collection is inverted one part at a time and every image is counted against each part, so the postings of the
whole are never in memory. The neighbour lists are saved in the cache folder with each image's fingerprint, and a
later run recomputes only what additions and removals have changed.
"""

import glob
import os
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_64_hexdigest

from fcdb.audit.collection import Collection, Positions
from fcdb.common.work import Progress, cores, parallel_map
from fcdb.db.sqltext import Connection, Ids
from fcdb.features.recipe import COLOUR, STRUCTURE, TEXTURE, TINT
from fcdb.search.postings.cache import batches, current_positions, read_images
from fcdb.store.index_file import Store
from fcdb.store.pattern_rows import PatternLists, pattern_lists, pattern_rows
from fcdb.store.schema.creation import draft_of

NEAREST = 24
"""Neighbours kept for each image. At least the most that any check uses: the 20 voters on a label."""
_BLEND = {COLOUR: 0.2, TEXTURE: 0.25, STRUCTURE: 0.25, TINT: 0.3}
"""The weights of `measures.blend`, before the curve that makes a distance of them."""
_PATTERNS_PER_PART = 16_000_000
"""Counted for one dictionary. Inverting takes about 30 bytes a pattern."""
_PATTERNS_PER_READ = 2_000_000
_ROWS_PER_BLOCK = 64
_CACHED_GRAPHS = 6


class Graph(NamedTuple):
    """A row for each image, nearest first."""

    nearest: NDArray[np.int32]
    """Positions in the collection."""
    similarity: NDArray[np.float32]
    """From 0 to 1: the weighted mean of the dictionaries' cosines."""


class _Search:
    def __init__(self, connection: Connection, ids: Ids, weights: dict[str, float]) -> None:
        self._connection, self._ids, self._views = connection, ids, list(weights)
        indexed = read_images(connection)
        positions = np.searchsorted(indexed.ids, ids)
        self.fingerprints = indexed.fingerprints[positions]
        sizes = np.array([indexed.sizes[view][positions] for view in weights])
        self._sizes = sizes.max(axis=0)
        self._scales = np.sqrt(np.array(list(weights.values()))[:, None] / (sizes + 1))

    def _blocks(self, rows: Positions) -> Iterator[tuple[Positions, list[PatternLists]]]:
        for batch in batches(rows, self._sizes, _PATTERNS_PER_READ):
            lists = [pattern_lists(self._connection, view, self._ids[batch]) for view in self._views]
            for start in range(0, len(batch), _ROWS_PER_BLOCK):
                yield (
                    batch[start : start + _ROWS_PER_BLOCK],
                    [of_view.part(start, start + _ROWS_PER_BLOCK) for of_view in lists],
                )

    def _against_part(self, graph: Graph, rows: Positions, part: Positions) -> Iterator[int]:
        from fcdb.audit.compiled_nearest import keep_nearest
        from fcdb.search.postings.compiled_count import count_into
        from fcdb.search.postings.inversion import invert

        ids, places, scales = self._ids[part], np.arange(len(part)), self._scales.take(part, axis=1)
        segments = [
            invert(*pattern_rows(self._connection, view, ids), ids, self.fingerprints[part]) for view in self._views
        ]

        def work(block: tuple[Positions, list[PatternLists]]) -> int:
            own, lists = block
            shared = np.zeros((len(segments), len(own), len(part)), np.uint16)
            for segment, queries, counts in zip(segments, lists, shared, strict=True):
                count_into(segment, queries, places, counts)
            keep_nearest(shared, self._scales.take(own, axis=1), scales, own, part, *graph)
            return len(own) * len(part)

        yield from parallel_map(work, self._blocks(rows), cores(), 8 * cores())

    def merge(self, graph: Graph, rows: Positions, columns: Positions) -> Iterator[int]:
        """Merge `columns` into the neighbour lists of `rows`, yielding the number of pairs done at each step."""
        if len(rows):
            for part in batches(columns, self._sizes, _PATTERNS_PER_PART):
                yield from self._against_part(graph, rows, part)


def _restore(path: str, graph: Graph, ids: Ids, fingerprints: NDArray[np.uint64]) -> tuple[Positions, Positions]:
    """Fill in the cached lists whose images are all unchanged. Returns their rows, and the images that are new."""
    nothing = np.empty(0, np.int64), np.arange(len(ids))
    try:
        with open(path, "rb") as file, np.load(file) as cached:
            old_ids, old_fingerprints = cached["ids"], cached["fingerprints"]
            nearest, similarity = cached["nearest"], cached["likeness"]
    except (OSError, ValueError, KeyError, EOFError, NotImplementedError, zipfile.BadZipFile):
        return nothing
    if nearest.shape[1] != graph.nearest.shape[1]:
        return nothing
    now = current_positions(ids, fingerprints, old_ids, old_fingerprints)
    valid = (now >= 0) & (now[nearest] >= 0).all(axis=1)
    graph.nearest[now[valid]], graph.similarity[now[valid]] = now[nearest[valid]], similarity[valid]
    return now[valid], np.setdiff1d(np.arange(len(ids)), now)


def _save(path: str, graph: Graph, ids: Ids, fingerprints: NDArray[np.uint64]) -> None:
    folder = os.path.dirname(path)
    with suppress(OSError):  # where the cache cannot be written, the next run does the work again
        os.makedirs(folder, exist_ok=True)
        with draft_of(path) as draft:
            with open(draft, "wb") as file:
                np.savez(file, ids=ids, fingerprints=fingerprints, nearest=graph.nearest, likeness=graph.similarity)
            os.replace(draft, path)
        cached = glob.glob(os.path.join(glob.escape(folder), "nearest-*.npz"))
        for old in sorted(cached, key=os.path.getmtime)[:-_CACHED_GRAPHS]:
            os.remove(old)


def neighbour_graph(store: Store, connection: Connection, collection: Collection, progress: Progress) -> Graph:
    ids = collection.ids
    shape = (len(ids), min(NEAREST, len(ids) - 1))
    graph = Graph(np.full(shape, -1, np.int32), np.full(shape, -1, np.float32))
    if len(ids) < 2:
        return graph
    recipe = store.recipe()
    search = _Search(connection, ids, _BLEND if recipe.texture else {COLOUR: 1.0})
    key = xxh3_64_hexdigest(ascii((collection.name, recipe, _BLEND)).encode())
    path = os.path.join(store.cache_folder, f"nearest-{key}.npz")
    restored, added = _restore(path, graph, ids, search.fingerprints)
    all_rows = np.arange(len(ids))
    jobs = [(np.setdiff1d(all_rows, restored), all_rows), (restored, added)]
    if pairs := sum(len(rows) * len(columns) for rows, columns in jobs):
        done, total = 0, pairs // len(ids)
        progress("Finding neighbours", 0, total)
        for rows, columns in jobs:
            for step in search.merge(graph, rows, columns):
                done += step
                progress("Finding neighbours", done // len(ids), total)
        _save(path, graph, ids, search.fingerprints)
    return graph
