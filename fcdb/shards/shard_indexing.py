"""`fcdb index` for shards: one scan here, then the single-file code on a worker for each shard."""

import time
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

from fcdb.common.work import Progress, silent
from fcdb.db.sqltext import scalar
from fcdb.indexing.index_report import IndexReport
from fcdb.indexing.indexer import FILLING_IN, INDEXING, apply_listing, scan_for_run
from fcdb.indexing.options import IndexOptions
from fcdb.indexing.roots import Scope, rootless
from fcdb.indexing.scan import Listing, scan
from fcdb.shards.dask_cluster import Client, require_dask, results_of, submit
from fcdb.shards.manifest import shard_of
from fcdb.store import tracking
from fcdb.store.index_file import Store

_REPORT_SECONDS = 0.5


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
    worker = require_dask().get_worker()
    store, scope = job.store, job.scope
    reported = 0.0

    def progress(stage: str, done: int, total: int) -> None:
        nonlocal reported
        if stage in (INDEXING, FILLING_IN) and (done == total or time.monotonic() - reported > _REPORT_SECONDS):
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
    return apply_listing(store, job.listing, known, scope, job.options, progress)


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
    scope, listing, _ = scan_for_run(stores, folder, paths, options, progress)
    scope = scope._replace(all_roots=tracking.roots_of(stores[0]))  # with any mounts that the scan found
    parts = [Listing(roots=listing.roots, unavailable=listing.unavailable) for _ in stores]
    for path, state in listing.files.items():
        parts[shard_of(path, len(stores))].files[path] = state

    before = _file_count(stores)
    topic = f"fcdb-{uuid.uuid4()}"
    done: dict[str, int] = {}

    def on_progress(event: tuple[float, Any]) -> None:
        _, (shard, count) = event
        done[shard] = count
        progress(INDEXING, sum(done.values()), len(listing.files))

    client.subscribe_topic(topic, on_progress)
    progress(INDEXING, 0, len(listing.files))
    # A task is one of a worker's threads, and the cluster decides how many run.
    one_thread = options._replace(threads=1)
    jobs = [_Job(store, part, scope, one_thread, not paths, topic) for store, part in zip(stores, parts, strict=True)]
    reports = results_of(client, [submit(client, _index_shard, job) for job in jobs])
    client.unsubscribe_topic(topic)

    total = IndexReport(skipped=dict(listing.skipped.most_common()), warnings=listing.warnings)
    total.libraries = reports[0].libraries
    for name in {field.name for field in fields(IndexReport)} - {"skipped", "libraries"}:
        setattr(total, name, sum((getattr(report, name) for report in reports), getattr(total, name)))
    # What a killed worker had committed was new to this run, though its retry saw it as unchanged.
    retried = max(0, min(total.unchanged, _file_count(stores) - before - total.added + total.removed))
    total.added, total.unchanged = total.added + retried, total.unchanged - retried
    return total
