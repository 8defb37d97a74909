"""The postings cache: an inverted copy of the dictionaries, in segments, in a folder beside the index.

Nothing records that the cache is current. A segment lists the id and fingerprint of each image in it, and
these are compared with the index, so any segment is safe to use, from whatever index or moment it came.
"""

import glob
import os
import shutil
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from fcdb.common.work import Progress, cores, parallel_map
from fcdb.db.sqltext import Connection, Ids
from fcdb.errors import IndexFileError
from fcdb.search.measures import Distances, Measure, Overlap
from fcdb.search.postings import segment as segments
from fcdb.search.postings.segment import MAX_IMAGES, SUFFIX, Segment
from fcdb.store.index_file import Store
from fcdb.store.pattern_rows import PatternLists, pattern_rows, stored_patterns
from fcdb.store.schema.layout import VIEW_TABLES

_MAX_ROWS = 36_000_000
"""Building a segment takes about 30 bytes a row."""
_ABANDONED_SECONDS = 3600


class InconsistentError(IndexFileError):
    """Rows were changed by hand, so fingerprints no longer say what the dictionaries hold."""


@dataclass
class _Placed:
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
    sizes: dict[str, NDArray[np.int64]]
    views: dict[str, list[_Placed]] = field(default_factory=dict)
    used: bool = False

    def shared(self, view: str, queries: PatternLists, alone: bool) -> NDArray[np.uint16]:
        shared = np.zeros((len(queries.starts) - 1, len(self.ids)), np.uint16)
        # Loading numba would triple the time of a process that searches once.
        if alone and not self.used:
            for placed in self.views[view]:
                live = placed.positions >= 0
                shared[0, placed.positions[live]] = placed.segment.count(queries.item(0))[live]
            return shared
        from fcdb.search.postings.compiled_count import count_into

        # Many queries come here on many threads already; a single one shares out the segments.
        threads = min(cores(), 1 + len(self.views[view]) // 3) if alone else 1
        list(parallel_map(lambda at: count_into(at.segment, queries, at.positions, shared), self.views[view], threads))
        return shared

    def distances(self, measure: Measure, queries: dict[str, PatternLists], *, alone: bool = False) -> Distances:
        """A row for each query, a column for each image. `alone` says that this is a search by itself."""
        overlaps = {
            view: Overlap(self.shared(view, queries[view], alone), queries[view].sizes()[:, None], self.sizes[view])
            for view in measure.views
        }
        self.used = True
        return measure.distance(overlaps)


def _read_images(connection: Connection, generation: str) -> Postings:
    sizes = ", ".join(view.size_column for view in VIEW_TABLES.values())
    rows = connection.execute(
        f"SELECT image_id, coalesce(fingerprint, 0) AS fingerprint, {sizes} "
        "FROM images LEFT JOIN tracking USING (image_id)"
    ).fetchnumpy()
    order = np.argsort(rows["image_id"], kind="stable")
    return Postings(
        generation,
        np.asarray(rows["image_id"], np.int64)[order],
        np.asarray(rows["fingerprint"], np.uint64)[order],
        {name: np.asarray(rows[view.size_column], np.int64)[order] for name, view in VIEW_TABLES.items()},
    )


def _files(folder: str, pattern: str) -> list[str]:
    return sorted(glob.glob(os.path.join(glob.escape(folder), pattern)))


def _place(postings: Postings, segment: Segment, path: str | None) -> _Placed:
    at = np.searchsorted(postings.ids, segment.image_ids).clip(max=len(postings.ids) - 1)
    same = (postings.ids[at] == segment.image_ids) & (postings.fingerprints[at] == segment.fingerprints)
    stamp = None
    with suppress(OSError):
        stamp = segments.stamp(path) if path else None
    return _Placed(segment, np.where(same, at, -1), path, stamp)


def _live(placed: _Placed) -> NDArray[np.int64]:
    return placed.positions[placed.positions >= 0]


def _runs(positions: NDArray[np.int64], sizes: NDArray[np.int64]) -> Iterator[NDArray[np.int64]]:
    while len(positions):
        fitting = int(np.searchsorted(sizes[positions[:MAX_IMAGES]].cumsum(), _MAX_ROWS))
        yield positions[: max(1, fitting)]
        positions = positions[max(1, fitting) :]


def _reuse(postings: Postings, folder: str, view: str) -> tuple[list[_Placed], NDArray[np.int64], list[str]]:
    """The segments worth keeping, the images that they lack, and the files of the others."""
    paths = _files(folder, f"{view}-*{SUFFIX}")
    found = [_place(postings, segment, path) for path in paths if (segment := segments.load(path))]
    missing = np.ones(len(postings.ids), bool)
    kept = []
    for placed in sorted(found, key=lambda placed: -len(_live(placed))):
        placed.positions[~missing[placed.positions]] = -1
        if 2 * len(_live(placed)) >= len(placed.positions):
            missing[_live(placed)] = False
            kept.append(placed)
    # A new segment takes in those no larger than itself, as a binary counter carries: many small
    # additions leave few segments, and no addition rebuilds much more than its own size on average.
    while kept and len(_live(kept[-1])) <= missing.sum() <= MAX_IMAGES - len(_live(kept[-1])):
        missing[_live(kept.pop())] = True
    return kept, np.flatnonzero(missing), sorted(set(paths) - {placed.path for placed in kept})


def _sweep(folder: str) -> None:
    """Delete segments of other layouts, and what killed builds left."""
    for path in _files(folder, "*.postings"):
        if not path.endswith(SUFFIX):
            segments.delete(path)
    for path in _files(folder, "*.draft"):
        with suppress(OSError):
            if time.time() - os.stat(path).st_mtime > _ABANDONED_SECONDS:
                os.remove(path)


def _bring_up(postings: Postings, store: Store, connection: Connection, view: str, progress: Progress) -> None:
    if stored_patterns(connection, view) != postings.sizes[view].sum():
        raise InconsistentError(f"the tables of {store.path} disagree with each other; run `fcdb check`")
    if not len(postings.ids):
        postings.views[view] = []
        return
    kept, missing, unwanted = _reuse(postings, store.cache_folder, view)
    for path in unwanted:
        segments.delete(path)
    done, stage = 0, f"Building the {view} postings cache"
    for run in _runs(missing, postings.sizes[view]):
        progress(stage, done, len(missing))
        from fcdb.search.postings.inversion import invert

        _sweep(store.cache_folder)
        ids = postings.ids[run]
        segment = invert(*pattern_rows(connection, view, ids), ids, postings.fingerprints[run])
        saved = None
        with suppress(OSError):  # where the cache cannot be written, the segment stays in memory
            saved = segments.save(segment, store.cache_folder, view)
        mapped = segments.load(saved) if saved else None
        kept.append(_place(postings, mapped or segment, saved if mapped else None))
        del segment
        done += len(run)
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
            postings = _open[store.path] = _read_images(connection, generation)
        for view in views:
            if not all(placed.is_intact() for placed in postings.views.get(view, ())):
                # Unmapped as soon as no search uses them, since Windows deletes no mapped file.
                others = {name: placed for name, placed in postings.views.items() if name != view}
                postings = _open[store.path] = replace(postings, views=others)
        for view in views:
            if view not in postings.views:
                _bring_up(postings, store, connection, view, progress)
        return postings


def can_be_kept(store: Store) -> bool:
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
    """Verify every checksum, which also finds decay that left a file's times alone."""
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
