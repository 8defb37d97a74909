"""Compacts an index at the end of `fcdb index`, once enough of the file is wasted."""

import os
import shutil
from contextlib import suppress

from fcdb.common import system
from fcdb.common.work import Progress
from fcdb.db.engines import CATALOG
from fcdb.db.row_groups import surplus_row_groups
from fcdb.db.sqltext import Connection, scalar
from fcdb.db.waiting import someone_waits
from fcdb.errors import FcdbError, IndexBusyError
from fcdb.store import maintenance
from fcdb.store.index_file import Store
from fcdb.store.schema.creation import BLOCK_BYTES

_WASTED_SHARE = 0.17
"""Allowing for the estimate's error, this keeps a file within 1.25 times its compacted size."""
_LEAST_WASTE = 2_000_000
"""Bytes. Less is not worth a rewrite, however small the file."""
_BLOCKS_PER_WRITE = 6
"""A batch of images leaves a half-filled block for each table."""
_PATTERNS_A_TICK = 30
"""An eighth of a second of video takes about the space of so many patterns, with all else of their image."""
_ROW_BYTES, _SHARING_EXPONENT = 14, 0.18
"""Each batch stores a pattern once, so a row of `patterns` is smaller in a larger batch. These fit photos and generated
pictures roughly, from 50 to 10,000 at a time."""


def _row_bytes(batch: int) -> float:
    return float(_ROW_BYTES / max(batch, 1) ** _SHARING_EXPONENT)


def wasted_bytes(connection: Connection) -> int:
    """An estimate of what `compact` would give back: free blocks, deleted images, and the cost of separate writes."""
    [(block_size, used, free)] = connection.execute(
        "SELECT block_size, used_blocks, free_blocks FROM pragma_database_size() WHERE database_name = ?", [CATALOG]
    ).fetchall()
    if block_size > BLOCK_BYTES:  # an earlier release's file, whose uncompressed patterns take about half of it
        return int(block_size * (free + used // 2))
    query = "SELECT table_name, estimated_size FROM duckdb_tables() WHERE (database_name, schema_name) = (?, 'main')"
    with_deleted = dict(connection.execute(query, [CATALOG]).fetchall())
    [(images, live)] = connection.execute("SELECT count(*), coalesce(sum(n_patterns), 0) FROM images").fetchall()
    kept = live + _PATTERNS_A_TICK * scalar(connection, "SELECT count(*) FROM video_frames")
    stored = with_deleted["patterns"] + _PATTERNS_A_TICK * with_deleted["video_frames"]
    deleted = 1 - kept / stored if stored > kept else 0
    batches, least = surplus_row_groups(connection, "tracking"), _row_bytes(min(images, maintenance.SORTED_RUN))
    repeated = live / max(images, 1) * sum(size * max(_row_bytes(size) - least, 0) for size in batches)
    writes = len(batches) + len(surplus_row_groups(connection, "video_frames"))
    return int(block_size * (free + used * deleted + _BLOCKS_PER_WRITE * writes) + repeated)


def _can_be_replaced(store: Store) -> bool:
    """A new file would not have the old one's other names or owner, and it must not fill the disk."""
    status, free = os.stat(store.path), shutil.disk_usage(os.path.dirname(store.path)).free
    return store.writable() and status.st_nlink <= 1 and system.is_own(status) and free > 2 * status.st_size


def compact_if_wasteful(store: Store, progress: Progress, *, is_wasteful: bool = False) -> None:
    """Gives way to any program that waits for the file. If it fails, the file is as it was, and the next run tries."""

    def give_way(stage: str, done: int, total: int) -> None:
        if someone_waits(store.path):
            raise IndexBusyError(store.path)
        progress(stage, done, total)

    with suppress(FcdbError, OSError):
        with store.read() as connection:
            wasted = wasted_bytes(connection) if store.shape().is_current() else 0
        is_wasteful = is_wasteful or wasted > max(_LEAST_WASTE, _WASTED_SHARE * store.disk_size())
        if is_wasteful and _can_be_replaced(store):
            maintenance.compact(store, give_way)
