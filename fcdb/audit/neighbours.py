"""Each image's nearest others in a collection: exact, in bounded memory, and kept between runs.

The collection is inverted a part at a time and every image is counted against each part, so memory does not grow
with the postings of the whole. The lists are kept in the cache folder with each image's fingerprint, and a later
run works out only what additions and removals have changed.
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
from fcdb.search.postings.segment import MAX_IMAGES
from fcdb.store.images import among
from fcdb.store.index_file import Store
from fcdb.store.pattern_rows import PatternLists, pattern_lists, pattern_rows
from fcdb.store.schema.creation import draft_of
from fcdb.store.schema.layout import VIEW_TABLES

NEAREST = 24
_BLEND = {COLOUR: 0.2, TEXTURE: 0.25, STRUCTURE: 0.25, TINT: 0.3}
"""The weights of `measures.blend`, before the curve that makes a distance of them."""
_PATTERNS_A_PART = 16_000_000
"""Of one view. Inverting takes about 30 bytes a pattern."""
_PATTERNS_A_READ = 2_000_000
_ROWS_A_BLOCK = 64
_LISTS_KEPT = 6


class Graph(NamedTuple):
    """A row an image, nearest first."""

    nearest: NDArray[np.int32]
    """Positions in the collection."""
    likeness: NDArray[np.float32]
    """From 0 to 1: the weighted mean of the dictionaries' cosines."""


def _runs(positions: Positions, sizes: NDArray[np.int64], patterns: int) -> Iterator[Positions]:
    while len(positions):
        fitting = max(1, int(np.searchsorted(sizes[positions[:MAX_IMAGES]].cumsum(), patterns)))
        yield positions[:fitting]
        positions = positions[fitting:]


class _Search:
    def __init__(self, connection: Connection, ids: Ids, weights: dict[str, float]) -> None:
        self._connection, self._ids, self._views = connection, ids, list(weights)
        columns = [VIEW_TABLES[view].size_column for view in weights]
        with among(connection, ids) as condition:
            rows = connection.execute(
                f"SELECT coalesce(fingerprint, 0) AS fingerprint, {', '.join(columns)} "
                f"FROM images LEFT JOIN tracking USING (image_id) WHERE {condition} ORDER BY image_id"
            ).fetchnumpy()
        self.fingerprints = np.asarray(rows["fingerprint"], np.uint64)
        sizes = np.array([rows[column] for column in columns], np.int64)
        self._sizes = sizes.max(axis=0)
        self._scales = np.sqrt(np.array(list(weights.values()))[:, None] / (sizes + 1))

    def _blocks(self, rows: Positions) -> Iterator[tuple[Positions, list[PatternLists]]]:
        for run in _runs(rows, self._sizes, _PATTERNS_A_READ):
            lists = [pattern_lists(self._connection, view, self._ids[run]) for view in self._views]
            for at in range(0, len(run), _ROWS_A_BLOCK):
                yield run[at : at + _ROWS_A_BLOCK], [of_view.part(at, at + _ROWS_A_BLOCK) for of_view in lists]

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
        """Offer `columns` to the lists of `rows`, yielding the number of pairs at each step."""
        if len(rows):
            for part in _runs(columns, self._sizes, _PATTERNS_A_PART):
                yield from self._against_part(graph, rows, part)


def _restore(path: str, graph: Graph, ids: Ids, fingerprints: NDArray[np.uint64]) -> tuple[Positions, Positions]:
    """Fill in the kept lists whose images are all unchanged. Returns their rows, and the images that are new."""
    nothing = np.empty(0, np.int64), np.arange(len(ids))
    try:
        with open(path, "rb") as file, np.load(file) as kept:
            old_ids, old_prints, nearest, likeness = (kept[name] for name in ("ids", "fingerprints", *Graph._fields))
    except (OSError, ValueError, KeyError, EOFError, NotImplementedError, zipfile.BadZipFile):
        return nothing
    if nearest.shape[1] != graph.nearest.shape[1]:
        return nothing
    now = np.searchsorted(ids, old_ids).clip(max=len(ids) - 1)
    now[(ids[now] != old_ids) | (fingerprints[now] != old_prints)] = -1
    whole = (now >= 0) & (now[nearest] >= 0).all(axis=1)
    graph.nearest[now[whole]], graph.likeness[now[whole]] = now[nearest[whole]], likeness[whole]
    return now[whole], np.setdiff1d(np.arange(len(ids)), now)


def _keep(path: str, graph: Graph, ids: Ids, fingerprints: NDArray[np.uint64]) -> None:
    folder = os.path.dirname(path)
    with suppress(OSError):  # where the cache cannot be written, the next run does the work again
        os.makedirs(folder, exist_ok=True)
        with draft_of(path) as draft:
            with open(draft, "wb") as file:
                np.savez(file, ids=ids, fingerprints=fingerprints, nearest=graph.nearest, likeness=graph.likeness)
            os.replace(draft, path)
        kept = glob.glob(os.path.join(glob.escape(folder), "nearest-*.npz"))
        for old in sorted(kept, key=os.path.getmtime)[:-_LISTS_KEPT]:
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
    everyone = np.arange(len(ids))
    jobs = [(np.setdiff1d(everyone, restored), everyone), (restored, added)]
    if pairs := sum(len(rows) * len(columns) for rows, columns in jobs):
        done, total = 0, pairs // len(ids)
        progress("Finding neighbours", 0, total)
        for rows, columns in jobs:
            for step in search.merge(graph, rows, columns):
                done += step
                progress("Finding neighbours", done // len(ids), total)
        _keep(path, graph, ids, search.fingerprints)
    return graph
