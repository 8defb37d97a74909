"""Finds the pictures of the other side that are related to given ones, by the steps of `dupes`.

Pictures that the index lacks go into a temporary one, which is read beside it like one more shard. Nothing is saved.
"""

import os
import tempfile
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing

import numpy as np

from fcdb.common.digests import file_digest
from fcdb.common.work import chunks, cores, parallel_map
from fcdb.db.sqltext import scalar
from fcdb.duplicates import jobs
from fcdb.duplicates.compare.confirmation import SAME
from fcdb.duplicates.confirm import confirm
from fcdb.duplicates.copy_tables import Comparison
from fcdb.duplicates.dupes_run import DupesRun
from fcdb.duplicates.propose import propose_across
from fcdb.duplicates.request import DupesRequest
from fcdb.features.recipe import Recipe, for_new_index
from fcdb.folders.sides import Sides
from fcdb.imaging.memory_limits import MAX_PIXELS
from fcdb.indexing.file_kinds import kind_of
from fcdb.indexing.indexer import apply_listing
from fcdb.indexing.options import IndexOptions
from fcdb.indexing.roots import Scope
from fcdb.indexing.scan import Listing
from fcdb.registration.poses import inverse
from fcdb.shards.handle import IndexHandle
from fcdb.store import tracking
from fcdb.store.index_file import Store
from fcdb.store.tracking import FileState

Related = dict[str, list[tuple[str, Comparison]]]
"""For each picture, files of the other side, each with the comparison of the two."""


class _Joined(IndexHandle):
    """Their recipes need not agree, since only landmarks and thumbnails are read."""

    def __init__(self, handle: IndexHandle, stores: Sequence[Store]) -> None:
        super().__init__(handle.path, None, None, 0, handle.progress)
        self._stores = list(stores)

    def stores(self) -> list[Store]:
        return self._stores

    def recipe(self) -> Recipe:
        return Recipe()


def _next_id(store: Store) -> int:
    with store.read() as connection:
        return int(scalar(connection, "SELECT next_image_id FROM meta"))


def _index_into(scratch: Store, paths: Collection[str], sides: Sides, handle: IndexHandle) -> dict[str, int]:
    """Returns the digests of those that could be read as pictures."""
    listing = Listing()
    for path in paths:
        listing.files[path] = FileState(*(sides.own.files.get(path) or sides.other.files[path]), 0, None, "")
    options = IndexOptions.of(None, None, False, MAX_PIXELS, None)
    apply_listing(scratch, listing, {}, Scope([], [], []), options, handle.progress)
    return {path: file.digest for path, file in tracking.known_files_of([scratch]).items() if file.digest}


def _comparisons(run: DupesRun, own: set[int], other: set[int]) -> Iterator[Comparison]:
    """Between the two sets of digests, each from the first set's point of view."""
    images, cache = run.images, run.cache
    cache.is_persistent = False
    cache.keep_only(images.digests.tolist())
    cache.links = {(a, b): link for (a, b), link in cache.links.items() if {a, b} & own and {a, b} & other}
    scanned = cache.keys.keys() - {digest for pair in cache.candidates for digest in pair}
    unscanned = own - scanned if other <= scanned else own
    if unscanned:
        first, second = (np.isin(images.digests, np.fromiter(side, np.uint64)) for side in (unscanned, other))
        confirm(run, propose_across(run, first, second))
    links = [link for link in cache.links.values() if link.kind == SAME]
    poses = {(link.digest, link.other_digest): link.pose for link in links}
    poses |= {(b, a): inverse(pose) for (a, b), pose in poses.items()}
    pairs = sorted((a, b) for a, b in poses if a in own and b in other)
    new = [pair for pair in pairs if not cache.comparison(*pair)]
    numbers = images.numbers_of({digest for pair in new for digest in pair}).tolist()
    contents = {content.digest: content for content in images.contents(numbers).values()}
    parts = chunks(new, max(1, min(jobs.PAIRS_A_JOB, len(new) // (4 * cores()))))
    pieces = ([(contents[a], contents[b], poses[a, b]) for a, b in part] for part in parts)
    report = run.progress.step(1)
    for done, found in enumerate((it for part in run.each(jobs.compare_all, pieces, len(new)) for it in part), 1):
        report(done, len(new))
        if found:
            cache.add_comparison(found, persist=False)
    # A large group is linked sparsely, but `dupes` has compared each of its files with the keeper.
    keepers = {row.image_id: row.digest for row in cache.groups if row.relation == "keep"}
    grouped = {(row.digest, keepers.get(row.keep_id, 0)) for row in cache.groups if row.digest in own}
    compared = (cache.comparison(a, b) for a, b in sorted(grouped.union(pairs)) if b in other)
    return (found for found in compared if found and found.kind in ("copy", "edit"))


def related_pictures(handle: IndexHandle, sides: Sides, paths: Sequence[str]) -> tuple[Related, set[str]]:
    """Also returns those of `paths` that cannot be read as pictures."""
    stores = handle.stores() if handle.exists() and not handle.recipe().tile else []
    others = [path for path in sides.other.files if path in sides.known or kind_of(path) == "image"]
    if not others:
        return {}, set()
    digests = {path: digest for path in (*paths, *others) if stores and (digest := sides.stored_digest(path))}
    stored = [path for path in paths if path in digests]
    for path, digest in zip(stored, parallel_map(file_digest, stored, cores()), strict=True):
        if digest != digests[path]:
            del digests[path]
    failed = {path for path in others if (file := sides.known.get(path)) and file.digest is None}
    with tempfile.TemporaryDirectory(prefix="fcdb-", ignore_cleanup_errors=True) as folder:
        scratch = Store(sides.scratch or os.path.join(folder, "unindexed.duckdb"))
        try:
            if unindexed := {*paths, *others} - digests.keys() - failed:
                recipe = handle.recipe() if stores and sides.scratch else Recipe()
                scratch.create(for_new_index(recipe), first_id=max(map(_next_id, stores), default=1))
                digests |= _index_into(scratch, unindexed, sides, handle)
                stores = [*stores, scratch]
            holders: dict[int, list[str]] = {}
            for path in sorted(digests.keys() & others):
                holders.setdefault(digests[path], []).append(path)
            found: dict[int, list[tuple[str, Comparison]]] = {digests[path]: [] for path in paths if path in digests}
            if found and holders:
                with closing(_Joined(handle, stores)) as joined, DupesRun(joined, DupesRequest()).started() as run:
                    for pair in _comparisons(run, set(found), set(holders)):
                        found[pair.digest] += [(path, pair) for path in holders[pair.other_digest]]
        finally:
            scratch.release()
    return {path: found[digests[path]] for path in paths if path in digests}, set(paths) - digests.keys()
