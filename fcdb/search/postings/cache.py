"""The postings cache: an inverted copy of the dictionaries, in segments, in a folder beside the index.

Nothing records that the cache is current. A segment lists the id and fingerprint of each image in it, and
these are compared with the index, so any segment is safe to use, from whatever index or moment it came.
"""

import glob
import os
import shutil
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fcdb.common.work import Progress, cores, parallel_map
from fcdb.db.sqltext import Connection, Ids
from fcdb.errors import IndexFileError
from fcdb.search.measures import Distances, Measure, Overlap
from fcdb.search.postings import segment as segments
from fcdb.search.postings.segment import MAX_IMAGES, SUFFIX, Segment
from fcdb.store.index_file import Store
from fcdb.store.locking import stamp_of
from fcdb.store.pattern_rows import PatternLists, pattern_rows, stored_patterns
from fcdb.store.schema.layout import VIEW_TABLES

_MAX_ROWS = 36_000_000
"""Building a segment takes about 30 bytes a row."""
_FEWEST_MERGED = 4
"""Segments. Each of them has at least this fraction of `MAX_IMAGES`: smaller ones are absorbed as images are added."""
_MAX_MERGED_ROWS = 3_000_000_000
"""Positions in a segment's lists have 32 bits."""
_ROOM_TO_MERGE = 4
"""Times the size of the segments. The merged one can be larger than they are, and is written twice."""
_IMAGES_AT_ONCE = 8192
"""Most runs of so many cached images are still a run in the index, and need no search."""
_ABANDONED_SECONDS = 3600


class InconsistentError(IndexFileError):
    """Rows were changed by hand, so fingerprints no longer say what the dictionaries hold."""


@dataclass(eq=False)
class _OpenSegment:
    segment: Segment
    positions: NDArray[np.int64]
    """Where each of its images is among the index's, or -1 if it is outdated."""
    path: str | None
    stamp: str | None

    def is_intact(self) -> bool:
        try:
            return self.path is None or segments.stamp(self.path) == self.stamp
        except OSError:
            return False


@dataclass
class Postings:
    """Every image of one generation of an index, in id order."""

    generation: str
    ids: Ids
    fingerprints: NDArray[np.uint64]
    sizes: dict[str, NDArray[np.int32]]
    views: dict[str, list[_OpenSegment]] = field(default_factory=dict)
    used: bool = False

    def shared(self, view: str, queries: PatternLists, single_query: bool) -> NDArray[np.uint16]:
        shared = np.zeros((len(queries.starts) - 1, len(self.ids)), np.uint16)
        # Many queries come here on many threads already; a single query gets a thread for every few segments.
        threads = min(cores(), 1 + len(self.views[view]) // 3) if single_query else 1
        parts = self.views[view]
        # Loading numba would triple the time of a process that searches once.
        if single_query and not self.used:
            counts = parallel_map(lambda part: part.segment.count(queries.item(0)), parts, threads)
            for opened, count in zip(parts, counts, strict=True):
                live = opened.positions >= 0
                shared[0, opened.positions[live]] = count[live]
            return shared
        from fcdb.search.postings.compiled_count import count_into

        list(parallel_map(lambda part: count_into(part.segment, queries, part.positions, shared), parts, threads))
        return shared

    def distances(self, measure: Measure, queries: dict[str, PatternLists], *, single_query: bool = False) -> Distances:
        """A row for each query, a column for each image."""
        overlaps = {
            view: Overlap(
                self.shared(view, queries[view], single_query), queries[view].sizes()[:, None], self.sizes[view]
            )
            for view in measure.views
        }
        self.used = True
        return measure.distance(overlaps)


def _in_id_order(connection: Connection, table: str, columns: Iterable[str]) -> list[NDArray[Any]]:
    """`image_id` and these columns. The rows are mostly in order already, so this is quicker than ORDER BY."""
    rows = connection.execute(f"SELECT {', '.join(['image_id', *columns])} FROM {table}").fetchnumpy()
    arrays = [np.asarray(array) for array in rows.values()]
    if (arrays[0][1:] > arrays[0][:-1]).all():
        return arrays
    order = np.argsort(arrays[0], kind="stable")
    return [array[order] for array in arrays]


def read_images(connection: Connection, views: Sequence[str], generation: str = "") -> Postings:
    """The ids and fingerprints of all the images, and the sizes of these dictionaries, with no segments yet."""
    ids, *sizes = _in_id_order(connection, "images", (VIEW_TABLES[view].size_column for view in views))
    tracked, fingerprints = _in_id_order(connection, "tracking", ["fingerprint"])
    if not np.array_equal(tracked, ids):
        known = dict(zip(tracked.tolist(), fingerprints.tolist(), strict=True))
        fingerprints = np.array([known.get(image_id, 0) for image_id in ids.tolist()], np.uint64)
    return Postings(generation, ids.astype(np.int64), fingerprints, dict(zip(views, sizes, strict=True)))


def _files(folder: str, pattern: str) -> list[str]:
    return sorted(glob.glob(os.path.join(glob.escape(folder), pattern)))


def current_positions(
    ids: Ids, fingerprints: NDArray[np.uint64], old_ids: Ids, old_fingerprints: NDArray[np.uint64]
) -> NDArray[np.int64]:
    """The position in `ids` of each cached image, or -1 if it has since been removed or changed."""
    found = np.empty(len(old_ids), np.int64)
    for start in range(0, len(old_ids), _IMAGES_AT_ONCE):
        own = slice(start, start + _IMAGES_AT_ONCE)
        first = int(ids.searchsorted(old_ids[start]))
        near = slice(first, first + len(old_ids[own]))
        if np.array_equal(ids[near], old_ids[own]) and np.array_equal(fingerprints[near], old_fingerprints[own]):
            found[own] = np.arange(near.start, near.stop)
        else:
            at = np.searchsorted(ids, old_ids[own]).clip(max=len(ids) - 1)
            found[own] = np.where((ids[at] == old_ids[own]) & (fingerprints[at] == old_fingerprints[own]), at, -1)
    return found


def _open_segment(postings: Postings, segment: Segment, path: str | None) -> _OpenSegment:
    positions = current_positions(postings.ids, postings.fingerprints, segment.image_ids, segment.fingerprints)
    stamp = None
    with suppress(OSError):
        stamp = segments.stamp(path) if path else None
    return _OpenSegment(segment, positions, path, stamp)


def _live(opened: _OpenSegment) -> NDArray[np.int64]:
    return opened.positions[opened.positions >= 0]


def _live_count(opened: _OpenSegment) -> int:
    return int(np.count_nonzero(opened.positions >= 0))


def batches(positions: NDArray[np.int64], sizes: NDArray[np.int32], max_rows: int) -> Iterator[NDArray[np.int64]]:
    """Split images into runs that fit in one segment and have about `max_rows` patterns at most."""
    while len(positions):
        fitting = max(1, int(np.searchsorted(sizes[positions[:MAX_IMAGES]].cumsum(), max_rows)))
        yield positions[:fitting]
        positions = positions[fitting:]


def _reusable_segments(
    postings: Postings, folder: str, view: str
) -> tuple[list[_OpenSegment], NDArray[np.int64], list[str]]:
    """The segments worth keeping, the images that they lack, and the files of the others."""
    paths = _files(folder, f"{view}-*{SUFFIX}")
    found = [_open_segment(postings, segment, path) for path in paths if (segment := segments.load(path))]
    missing = np.ones(len(postings.ids), bool)
    kept = []
    for opened in sorted(found, key=lambda opened: -_live_count(opened)):
        opened.positions[~missing[opened.positions]] = -1
        if 2 * _live_count(opened) >= len(opened.positions):
            missing[_live(opened)] = False
            kept.append(opened)
    # A new segment absorbs those no larger than itself, as a binary counter carries: many small
    # additions leave few segments, and no addition rebuilds much more than its own size on average.
    while kept and _live_count(kept[-1]) <= missing.sum() <= MAX_IMAGES - _live_count(kept[-1]):
        missing[_live(kept.pop())] = True
    return kept, np.flatnonzero(missing), sorted(set(paths) - {opened.path for opened in kept})


def _delete_leftovers(folder: str) -> None:
    """Delete segments of other layouts, and what killed builds left."""
    for path in _files(folder, "*.postings"):
        if not path.endswith(SUFFIX):
            segments.delete(path)
    for path in _files(folder, "*.draft"):
        with suppress(OSError):
            if time.time() - os.stat(path).st_mtime > _ABANDONED_SECONDS:
                os.remove(path)


def _worth_merging(kept: Sequence[_OpenSegment], rows_per_image: float) -> list[_OpenSegment]:
    """The most segments of which the largest is no larger than the others together, so none is rewritten often."""
    large = [opened for opened in kept if opened.path and _FEWEST_MERGED * len(opened.positions) >= MAX_IMAGES]
    large.sort(key=lambda opened: len(opened.positions))
    while len(large) >= _FEWEST_MERGED:
        images = sum(len(opened.positions) for opened in large)
        if 2 * len(large[-1].positions) <= images and images * rows_per_image <= _MAX_MERGED_ROWS:
            return large
        large.pop()
    return []


def _merge(postings: Postings, folder: str, view: str, progress: Progress) -> list[str]:
    """Put the view's images into fewer segments, if that pays and there is room. Returns the files that it replaced."""
    if not (chosen := _worth_merging(postings.views[view], postings.sizes[view].sum() / max(len(postings.ids), 1))):
        return []
    parts = [opened.segment for opened in chosen]
    with suppress(OSError):
        needed = _ROOM_TO_MERGE * sum(part.nbytes for part in parts)
        if os.access(folder, os.W_OK) and shutil.disk_usage(folder).free > needed:
            from fcdb.search.postings.concatenation import concatenate

            path = segments.save(concatenate(parts, folder, progress), folder, view)
            if segment := segments.load(path):
                others = [opened for opened in postings.views[view] if opened not in chosen]
                postings.views[view] = [_open_segment(postings, segment, path), *others]
                return [opened.path for opened in chosen if opened.path]
    return []


def _require_consistent(postings: Postings, store: Store, connection: Connection, view: str) -> None:
    """Counting a large table's rows takes as long as a search, so it is done once for each state of the file."""
    name, state = os.path.join(store.cache_folder, view), f"{postings.generation} {stamp_of(store.path)}"
    if not segments.is_verified(name, state):
        if stored_patterns(connection, view) != postings.sizes[view].sum():
            raise InconsistentError(f"the tables of {store.path} disagree with each other; run `fcdb check`")
        segments.mark_verified(name, state)


def _update_view(postings: Postings, store: Store, connection: Connection, view: str, progress: Progress) -> None:
    _require_consistent(postings, store, connection, view)
    if not len(postings.ids):
        postings.views[view] = []
        return
    kept, missing, unwanted = _reusable_segments(postings, store.cache_folder, view)
    for path in unwanted:
        segments.delete(path)
    done, stage = 0, f"Building the {view} postings cache"
    for batch in batches(missing, postings.sizes[view], _MAX_ROWS):
        progress(stage, done, len(missing))
        from fcdb.search.postings.inversion import invert

        _delete_leftovers(store.cache_folder)
        ids = postings.ids[batch]
        segment = invert(*pattern_rows(connection, view, ids), ids, postings.fingerprints[batch])
        saved = None
        with suppress(OSError):  # where the cache cannot be written, the segment stays in memory
            saved = segments.save(segment, store.cache_folder, view)
        mapped = segments.load(saved) if saved else None
        kept.append(_open_segment(postings, mapped or segment, saved if mapped else None))
        del segment
        done += len(batch)
        progress(stage, done, len(missing))
    postings.views[view] = kept


_open: dict[str, Postings] = {}
_locks: dict[str, threading.Lock] = {}


def current_postings(store: Store, connection: Connection, views: Sequence[str], progress: Progress) -> Postings:
    """Postings that agree with the index as this connection sees it, built as far as necessary."""
    # The time catches changes made from a stock DuckDB client, which leave the generation alone.
    generation = f"{store.meta().generation} {os.stat(store.path).st_mtime_ns}"
    with _locks.setdefault(store.path, threading.Lock()):
        postings = _open.get(store.path)
        if postings is None or postings.generation != generation:
            postings = _open[store.path] = read_images(connection, views, generation)
        elif unread := [view for view in views if view not in postings.sizes]:
            postings.sizes |= read_images(connection, unread).sizes
        for view in views:
            if not all(opened.is_intact() for opened in postings.views.get(view, ())):
                # Unmapped as soon as no search uses them, since Windows deletes no mapped file.
                others = {name: opened for name, opened in postings.views.items() if name != view}
                postings = _open[store.path] = replace(postings, views=others)
        for view in views:
            if view not in postings.views:
                _update_view(postings, store, connection, view, progress)
                for path in _merge(postings, store.cache_folder, view, progress):
                    segments.delete(path)
        return postings


def can_be_saved(store: Store) -> bool:
    """Whether the cache exists or can be made, so that building it pays beyond this process."""
    folder = store.cache_folder
    if os.path.exists(folder):
        return os.path.isdir(folder) and (os.access(folder, os.W_OK) or bool(_files(folder, f"*{SUFFIX}")))
    return os.access(os.path.dirname(folder), os.W_OK)


def forget(store: Store) -> None:
    _open.pop(store.path, None)


def discard(store: Store) -> None:
    forget(store)
    shutil.rmtree(store.cache_folder, ignore_errors=True)


def discard_damaged(store: Store) -> None:
    """Verify every checksum, which also finds corruption that left a file's times alone."""
    forget(store)  # Windows deletes no file that is still mapped
    for path in _files(store.cache_folder, f"*{SUFFIX}"):
        with suppress(OSError):
            if not segments.checksum_holds(path):
                segments.delete(path)


def cache_size(store: Store) -> int:
    size = 0
    for path in _files(store.cache_folder, "*"):
        with suppress(OSError):
            size += os.path.getsize(path)
    return size
