"""The k-nearest-neighbour graph of a collection, computed in bounded memory and cached between runs.

The collection is inverted one part at a time and every image is counted against each part, so the postings of the
whole are never in memory. The neighbour lists are saved in the cache folder with each image's fingerprint, and a
later run recomputes only what additions and removals have changed.

That is exact, and quadratic. A large collection is divided into cells of similar images instead, and each image is
counted only against the few cells nearest to it.
"""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fcdb.audit.audit_results import GRAPH_MEASURES
from fcdb.audit.cells import PatternFile, nearest_cells
from fcdb.audit.collection import Collection, Mask, Positions
from fcdb.common.work import Progress, cores, parallel_map
from fcdb.db.sqltext import Connection, Ids
from fcdb.errors import OptionError
from fcdb.features.recipe import COLOUR, STRUCTURE, TEXTURE, TINT
from fcdb.search.all_pairs import Pairs
from fcdb.search.measures import MEANING, MEASURES
from fcdb.search.postings.cache import batches, current_positions, read_images
from fcdb.store.array_cache import ArrayCache
from fcdb.store.index_file import Store
from fcdb.store.pattern_rows import Owners, PatternLists, Patterns, grouped_by_image, pattern_lists, pattern_rows

NEAREST = 24
"""Neighbours kept for each image. At least the most that any check uses: the 20 voters on a label."""
_BLEND = {COLOUR: 0.2, TEXTURE: 0.25, STRUCTURE: 0.25, TINT: 0.3}
"""The weights of `measures.blend`, before the curve that makes a distance of them."""
_PATTERNS_PER_PART = 16_000_000
"""Counted for one dictionary. Inverting takes about 30 bytes a pattern."""
_PATTERNS_PER_READ = 2_000_000
_ROWS_PER_BLOCK = 64
_CACHED_GRAPHS, _CACHED_ARRAYS = 6, ("ids", "fingerprints", "nearest", "likeness")
MOST_EXACT = 20_000
"""Up to this many comparisons for each image, comparing all pairs takes about as long as using cells."""
CELL_SIZE, _PROBES, _PIVOTS = 5000, 3, 768
"""An image is compared with `_PROBES` cells of about `CELL_SIZE` images. Looking its patterns up in a cell costs more
than counting them, so a few large cells are cheaper than many small ones. The cells are drawn by the similarity to
`_PIVOTS` images; with fewer, labels are doubted wrongly more often than by exact neighbours (bench/audit_cost.py)."""


class Graph(NamedTuple):
    """A row for each image, nearest first."""

    nearest: NDArray[np.int32]
    """Positions in the collection."""
    similarity: NDArray[np.float32]
    """From 0 to 1: the weighted mean of the dictionaries' cosines, or the cosine of the vectors."""


def mutual(nearest: NDArray[np.int32]) -> Mask:
    """Which neighbours have the image among their own."""
    rows = np.arange(len(nearest))
    return np.column_stack([(nearest[column] == rows[:, None]).any(axis=1) for column in nearest.T])


_Counts = NDArray[np.uint16]
_Scales = NDArray[np.float64]
_UseCounts = Callable[[_Counts, _Scales, _Scales, Positions, Positions], None]
"""Takes the shared patterns by view, row and column; the rows' and columns' scales; and the rows and columns."""
_Jobs = list[tuple[Positions, Positions]]
"""Rows, and the columns to compare them with."""


def _pairs(jobs: _Jobs) -> int:
    return sum(len(rows) * len(columns) for rows, columns in jobs)


def _empty_graph(images: int, width: int) -> Graph:
    return Graph(np.full((images, width), -1, np.int32), np.full((images, width), -1, np.float32))


class _Search:
    def __init__(self, connection: Connection, ids: Ids, weights: dict[str, float]) -> None:
        self._connection, self._ids, self._views = connection, ids, list(weights)
        indexed = read_images(connection, self._views)
        positions = np.searchsorted(indexed.ids, ids)
        self.fingerprints = indexed.fingerprints[positions]
        sizes = np.array([indexed.sizes[view][positions] for view in weights])
        self._sizes = sizes.max(axis=0)
        self._scales = np.sqrt(np.array(list(weights.values()))[:, None] / (sizes + 1))

    def _lists(self, view: str, positions: Positions) -> PatternLists:
        return pattern_lists(self._connection, view, self._ids[positions])

    def _rows(self, view: str, positions: Positions) -> tuple[Owners, Patterns]:
        return pattern_rows(self._connection, view, self._ids[positions])

    def _blocks(self, rows: Positions) -> Iterator[tuple[Positions, list[PatternLists]]]:
        for batch in batches(rows, self._sizes, _PATTERNS_PER_READ):
            lists = [self._lists(view, batch) for view in self._views]
            for start in range(0, len(batch), _ROWS_PER_BLOCK):
                yield (
                    batch[start : start + _ROWS_PER_BLOCK],
                    [of_view.part(start, start + _ROWS_PER_BLOCK) for of_view in lists],
                )

    def _against_part(self, rows: Positions, part: Positions, use: _UseCounts) -> Iterator[int]:
        from fcdb.search.postings.compiled_count import count_into
        from fcdb.search.postings.inversion import invert

        ids, places, scales = self._ids[part], np.arange(len(part)), self._scales.take(part, axis=1)
        segments = [invert(*self._rows(view, part), ids, self.fingerprints[part]) for view in self._views]

        def work(block: tuple[Positions, list[PatternLists]]) -> int:
            own, lists = block
            shared = np.zeros((len(segments), len(own), len(part)), np.uint16)
            for segment, queries, counts in zip(segments, lists, shared, strict=True):
                count_into(segment, queries, places, counts)
            use(shared, self._scales.take(own, axis=1), scales, own, part)
            return len(own) * len(part)

        yield from parallel_map(work, self._blocks(rows), cores(), 8 * cores())

    def _count(self, rows: Positions, columns: Positions, use: _UseCounts) -> Iterator[int]:
        """Count the patterns that each row shares with each column, yielding the number of pairs done at each step."""
        if len(rows):
            for part in batches(columns, self._sizes, _PATTERNS_PER_PART):
                yield from self._against_part(rows, part, use)

    def run(self, graph: Graph, jobs: _Jobs, progress: Progress) -> None:
        from fcdb.audit.compiled_nearest import keep_nearest

        keep = partial(keep_nearest, nearest=graph.nearest, similarity=graph.similarity)
        if pairs := _pairs(jobs):
            done = 0
            progress("Finding neighbours", 0, len(self._ids))
            for rows, columns in jobs:
                for step in self._count(rows, columns, keep):
                    done += step
                    progress("Finding neighbours", done * len(self._ids) // pairs, len(self._ids))


def _with_reverse_links(graph: Graph) -> Graph:
    """Similarity is symmetric, so an image gains the near ones that found it from cells that it did not search."""
    count, width = graph.nearest.shape
    owners = np.repeat(np.arange(count, dtype=np.int32), width).reshape(count, width)
    missed = ~mutual(graph.nearest) & (graph.similarity > graph.similarity[graph.nearest, -1])
    rows, columns = np.append(owners, graph.nearest[missed]), np.append(graph.nearest, owners[missed])
    values = np.append(graph.similarity, graph.similarity[missed])
    order = np.lexsort((columns, -values, rows))
    best = order[np.searchsorted(rows[order], np.arange(count))[:, None] + np.arange(width)]
    return Graph(columns[best], values[best])


class _CellSearch(_Search):
    """Approximate: it finds the nearest images within a few cells."""

    def _lists(self, view: str, positions: Positions) -> PatternLists:
        return self._files[view].read(positions)

    def _rows(self, view: str, positions: Positions) -> tuple[Owners, Patterns]:
        lists = self._lists(view, positions)
        return np.repeat(self._ids[positions].astype(np.int32), lists.sizes()), lists.patterns

    def _copy_patterns(self, view: str, progress: Progress) -> Iterator[PatternLists]:
        def rows() -> Iterator[tuple[Owners, Patterns, Ids]]:
            for batch in batches(np.arange(len(self._ids)), self._sizes, _PATTERNS_PER_READ):
                done = self._views.index(view) * len(self._ids) + int(batch[0])
                progress("Reading patterns", done // len(self._views), len(self._ids))
                yield *pattern_rows(self._connection, view, self._ids[batch]), self._ids[batch]

        return parallel_map(lambda found: grouped_by_image(*found), rows(), cores())

    def _profiles(self) -> NDArray[np.float32]:
        """Each image's similarity to each pivot."""
        rows = np.arange(len(self._ids))
        pivots = np.sort(np.random.default_rng(0).choice(rows, min(_PIVOTS, len(rows)), replace=False))
        profiles = np.empty((len(rows), len(pivots)), np.float32)

        def fill(shared: _Counts, scales: _Scales, pivot_scales: _Scales, own: Positions, part: Positions) -> None:
            similarity = ((shared + 1.0) * scales[:, :, None] * pivot_scales[:, None, :]).sum(axis=0)
            is_itself = own[:, None] == part  # that would outweigh the rest of a pivot's profile
            nearest_other = np.where(is_itself, 0, similarity).max(axis=1, keepdims=True)
            profiles[np.ix_(own, np.searchsorted(pivots, part))] = np.where(is_itself, nearest_other, similarity)

        list(self._count(rows, pivots, fill))
        return profiles

    def graph(self, width: int, folder: str, progress: Progress) -> Graph:
        """Raises OSError if the folder has no room for the temporary files."""
        count, graph = len(self._ids), _empty_graph(len(self._ids), width)
        os.makedirs(folder, exist_ok=True)
        with ExitStack() as stack:
            self._files = {
                view: PatternFile(
                    stack.enter_context(tempfile.TemporaryFile(dir=folder)), self._copy_patterns(view, progress)
                )
                for view in self._views
            }
            probed = nearest_cells(self._profiles(), -(-count // CELL_SIZE), _PROBES)
            jobs = [
                (np.flatnonzero((probed == cell).any(axis=1)), np.flatnonzero(probed[:, 0] == cell))
                for cell in np.unique(probed[:, 0])
            ]
            self.run(graph, jobs, progress)
            short = np.flatnonzero(graph.nearest[:, -1] < 0)  # their cells held too few images
            graph.nearest[short], graph.similarity[short] = -1, -1
            self.run(graph, [(short, np.arange(count))], progress)
        return _with_reverse_links(graph)


def _restore(
    cached: list[NDArray[Any]] | None, graph: Graph, ids: Ids, fingerprints: NDArray[np.uint64]
) -> tuple[Positions, Positions]:
    """Fill in the cached lists whose images are all unchanged. Returns their rows, and the images that are new."""
    if cached is None or cached[-1].shape[1] != graph.nearest.shape[1]:
        return np.empty(0, np.int64), np.arange(len(ids))
    old_ids, old_fingerprints, nearest, similarity = cached
    now = current_positions(ids, fingerprints, old_ids, old_fingerprints)
    valid = (now >= 0) & (now[nearest] >= 0).all(axis=1)
    graph.nearest[now[valid]], graph.similarity[now[valid]] = now[nearest[valid]], similarity[valid]
    return now[valid], np.setdiff1d(np.arange(len(ids)), now)


def check_measure(measure: str) -> None:
    if measure not in GRAPH_MEASURES:
        raise OptionError(f"the measure must be {' or '.join(GRAPH_MEASURES)} here, not {measure!r}")


def neighbour_graph(
    store: Store, connection: Connection, collection: Collection, progress: Progress, measure: str = "blend"
) -> Graph:
    ids = collection.ids
    width = min(NEAREST, len(ids) - 1)
    graph = _empty_graph(len(ids), width)
    if len(ids) < 2:
        return graph
    if measure == MEANING:
        nearest, distances = Pairs(store, connection, MEASURES[MEANING], progress, ids).nearest(ids, width)
        return Graph(nearest.astype(np.int32), (1 - 2 * distances).clip(0).astype(np.float32))
    recipe = store.recipe()
    weights = _BLEND if recipe.texture else {COLOUR: 1.0}
    search = _Search(connection, ids, weights)
    cache, key = ArrayCache(store, "nearest"), ascii((collection.name, recipe, _BLEND)).encode()

    def saved(found: Graph) -> Graph:
        cache.save(key, dict(zip(_CACHED_ARRAYS, (ids, search.fingerprints, *found), strict=True)))
        cache.keep_newest(_CACHED_GRAPHS)
        return found

    restored, added = _restore(cache.load(key, _CACHED_ARRAYS), graph, ids, search.fingerprints)
    all_rows = np.arange(len(ids))
    jobs = [(np.setdiff1d(all_rows, restored), all_rows), (restored, added)]
    if _pairs(jobs) > MOST_EXACT * len(ids):
        with suppress(OSError):  # with no room for its files, the exact search is slower but needs none
            return saved(_CellSearch(connection, ids, weights).graph(width, store.cache_folder, progress))
    search.run(graph, jobs, progress)
    return saved(graph) if _pairs(jobs) else graph
