"""`fcdb index` for shards: one scan here, then the single-file code on a worker for each shard."""

import time
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from fcdb.common.work import Progress, silent
from fcdb.db.sqltext import scalar
from fcdb.indexing import backfill
from fcdb.indexing.index_report import IndexReport
from fcdb.indexing.indexer import apply_listing, prepare
from fcdb.indexing.moved_library import follow_moved_libraries
from fcdb.indexing.options import IndexOptions
from fcdb.indexing.ranges import settle_radiometry
from fcdb.indexing.scan import Listing, scan
from fcdb.indexing.scope import Scope, check_paths, follow_linked_roots, register, register_mounts, rootless
from fcdb.shards.dask_cluster import Client, require_dask, results_of, submit
from fcdb.shards.manifest import shard_of
from fcdb.store import tracking
from fcdb.store.index_file import Store

_REPORT_SECONDS = 0.5
_COUNTS = (
    "added",
    "updated",
    "moved",
    "unchanged",
    "removed",
    "failed",
    "still_failing",
    "filled_in",
    "without_landmarks",
)


@dataclass
class _Job:
    """Safe to run twice: a second run finds the first one's batches unchanged."""

    store: Store
    listing: Listing
    scope: Scope
    options: IndexOptions
    refresh: bool
    topic: str


def _index_shard(job: _Job) -> IndexReport:
    worker, store, scope, reported = require_dask().get_worker(), job.store, job.scope, 0.0

    def progress(stage: str, done: int, total: int) -> None:
        nonlocal reported
        if stage in ("Indexing", backfill.STAGE) and (done == total or time.monotonic() - reported > _REPORT_SECONDS):
            reported = time.monotonic()
            worker.log_event(job.topic, (store.path, len(job.listing.files) - total + done))

    with store.read() as connection:
        known, roots = tracking.known_files(connection), tracking.read_roots(connection)
    if roots != scope.all_roots:
        with store.transaction() as connection:
            tracking.write_roots(connection, scope.all_roots)
    if job.refresh:
        scope = scope._replace(named=rootless(known, scope.all_roots))
        named = scan([], scope.named, known, store.path, silent)
        job.listing.files = named.files | job.listing.files
        job.listing.unavailable += named.unavailable
    report = apply_listing(store, job.listing, known, scope, job.options, progress)
    store.release()
    return report


def _file_count(stores: Sequence[Store]) -> int:
    count = 0
    for store in stores:
        with store.read() as connection:
            count += scalar(connection, f"SELECT {tracking.FILE_COUNT} FROM images")
        store.release()
    return count


def index_shards(
    client: Client,
    folder: str,
    stores: Sequence[Store],
    paths: Sequence[str],
    options: IndexOptions,
    progress: Progress,
) -> IndexReport:
    with stores[0].read() as connection:
        check_paths(paths, tracking.read_roots(connection), options)
    notes = [note for store in stores for note in prepare(store, options)]
    for store in stores:
        follow_linked_roots(store)
    scope = register(stores[0], paths, options)
    listing = scan(scope.roots, scope.named, (), folder, progress)
    notes += follow_moved_libraries(stores, listing)
    register_mounts(stores[0], listing.mounts, options)
    with stores[0].read() as connection:
        scope = scope._replace(all_roots=tracking.read_roots(connection))
    settle_radiometry(stores, listing, options, progress)
    parts = [Listing({}, listing.roots, listing.unavailable) for _ in stores]
    for path, state in listing.files.items():
        parts[shard_of(path, len(stores))].files[path] = state

    before, topic, done = _file_count(stores), f"fcdb-{uuid.uuid4()}", dict[str, int]()

    def heard(event: tuple[float, Any]) -> None:
        done[event[1][0]] = event[1][1]
        progress("Indexing", sum(done.values()), len(listing.files))

    client.subscribe_topic(topic, heard)
    progress("Indexing", 0, len(listing.files))
    # A task is one of a worker's threads, and the cluster decides how many run.
    single = options._replace(threads=1)
    jobs = [_Job(store, part, scope, single, not paths, topic) for store, part in zip(stores, parts, strict=True)]
    reports = results_of(client, [submit(client, _index_shard, job) for job in jobs])
    client.unsubscribe_topic(topic)

    total = IndexReport(skipped=dict(listing.skipped.most_common()), warnings=notes + listing.warnings)
    total.libraries = reports[0].libraries
    for name in (*_COUNTS, "failures", "damaged", "warnings"):
        setattr(total, name, sum((getattr(report, name) for report in reports), getattr(total, name)))
    # What a killed worker had committed was new to this run, though its retry saw it as unchanged.
    retried = max(0, min(total.unchanged, _file_count(stores) - before - total.added + total.removed))
    total.added, total.unchanged = total.added + retried, total.unchanged - retried
    return total
