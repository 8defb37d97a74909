"""`fcdb check`, `fcdb compact` and `fcdb export`."""

import os
import shutil
import time
from collections.abc import Sequence
from contextlib import ExitStack

import duckdb
import numpy as np

from fcdb.common import renaming, system
from fcdb.common.work import Progress
from fcdb.db.engines import CATALOG, attach, sealed_engine
from fcdb.db.error_messages import first_line
from fcdb.db.sqltext import Connection, identifier, literal
from fcdb.db.table_copy import copy_rows, stored_tables
from fcdb.db.wal import room_for_logs
from fcdb.errors import IndexBusyError, OptionError
from fcdb.store.images import ids_where
from fcdb.store.index_file import Store
from fcdb.store.locking import stamp_of
from fcdb.store.schema import creation, layout
from fcdb.store.schema.layout import IMAGE_TABLES, VIEW_TABLES, sql_file
from fcdb.store.schema.released import last_released
from fcdb.store.schema.validation import RefusedIndexError
from fcdb.store.vector_rows import vector_problems

SORTED_RUN = 16_384
"""Images whose patterns `compact` sorts together: enough to compress well, few enough to sort in memory."""
_POLL_SECONDS = 0.05


def check(store: Store) -> list[str]:
    """A message for each problem in the file. Empty if there is none."""
    try:
        shape = store.shape()
    except RefusedIndexError as error:
        return [str(error)]
    if lost := [name for name in last_released(shape.format).macros if name not in shape.catalog.macros]:
        return [f"{store.path}: it lacks the macro {lost[0]}; `fcdb compact` restores that"]
    with store.read() as connection:
        try:
            store.meta()
            for table in layout.own_tables().keys() - {"thumbnails", *(view.table for view in VIEW_TABLES.values())}:
                columns = ", ".join(map(identifier, layout.own_tables()[table].columns))
                connection.execute(f"SELECT max(hash({columns})) FROM {table}").fetchall()
            connection.execute("SELECT fcd(0, 0), ndd(0, 0), blend(0, 0), count(*) FROM nearest(0)").fetchall()
            found = connection.execute(sql_file("check")).fetchall()
            of_vectors = vector_problems(connection)
        except duckdb.InterruptException:
            raise
        except duckdb.Error as error:
            return [f"{store.path}: {first_line(error)}"]
    of_images = [f"{count:,} image(s) {problem}, such as id {one}" for problem, count, one in found]
    return [f"{store.path}: {problem}" for problem in of_images + of_vectors]


def _copy_sorted(connection: Connection, table: str, runs: Sequence[tuple[int, int]], progress: Progress) -> None:
    for done, run in enumerate(runs):
        progress(f"Sorting {table}", done, len(runs))
        connection.execute(
            f"INSERT INTO compacted.main.{table} SELECT * FROM {table} "
            "WHERE image_id BETWEEN ? AND ? ORDER BY pattern, image_id",
            run,
        )
    progress(f"Sorting {table}", len(runs), len(runs))


def _copy_all(connection: Connection, progress: Progress) -> None:
    tables = stored_tables(connection)
    connection.execute(f"COPY FROM DATABASE {CATALOG} TO compacted (SCHEMA)")
    ids = ids_where(connection, None)
    runs = [(int(run[0]), int(run[-1])) for run in np.split(ids, range(SORTED_RUN, len(ids), SORTED_RUN)) if len(run)]
    for table in tables:
        own = table.name if table.schema == "main" else None
        if own in {view.table for view in VIEW_TABLES.values() if not view.packed}:
            _copy_sorted(connection, table.name, runs, progress)
        else:
            # `rowid` keeps each image's landmarks in order.
            order = "ORDER BY image_id, rowid" if own in IMAGE_TABLES else ""
            copy_rows(connection, table, table.name_in(CATALOG), table.name_in("compacted"), order)


def compact(store: Store, progress: Progress) -> None:
    """Copy everything, including users' tables, views and macros, to a new file, then rename it over the old one."""
    with creation.draft_of(store.path) as draft, store.write(extra_files=[draft]) as connection, room_for_logs(draft):
        creation.remove_abandoned_drafts(store.path)
        connection.execute("CHECKPOINT")
        creation.attach_new(connection, draft, "compacted")
        _copy_all(connection, progress)
        connection.execute("CHECKPOINT compacted; DETACH compacted")
        shutil.copystat(store.path, draft)  # with its extended attributes, on Linux
        os.utime(draft)
        if system.can_replace_open_files():  # so the lock is kept to the end
            renaming.replace(draft, store.path)
            return
        connection.execute(f"USE memory; DETACH {CATALOG}")
        _replace_closed(draft, store)


def _replace_closed(draft: str, store: Store) -> None:
    """Replace the index after closing it, as Windows requires. Give up if another process wrote to it meanwhile."""
    copied, deadline = stamp_of(store.path), time.monotonic() + store.wait
    while stamp_of(store.path) == copied:
        try:
            renaming.replace(draft, store.path, wait=0)
            return
        except OSError as error:
            if not system.is_sharing_violation(error):
                raise
        if time.monotonic() >= deadline:
            break
        time.sleep(_POLL_SECONDS)
    raise IndexBusyError(f"{store.path} is in use by another program and was not compacted; run compact again")


def export(store: Store, folder: str) -> list[str]:
    """Write the public tables as Parquet files. Returns their paths."""
    with store.read(), ExitStack() as stack:
        shape = store.shape()
        tables = [table for table in layout.tables_of(shape.format) if table != "tracking"]
        targets = {table: os.path.join(folder, f"{table}.parquet") for table in tables}
        drafts = {table: stack.enter_context(creation.draft_of(target)) for table, target in targets.items()}
        target = targets[tables[0]]
        try:
            os.makedirs(folder, exist_ok=True)
            connection = stack.enter_context(sealed_engine([store.path, *drafts.values()]))
            attach(connection, store.path, CATALOG)
            for table, target in targets.items():
                rows = shape.rows(CATALOG, table) if table in shape.lacking_tables() else f"FROM {CATALOG}.main.{table}"
                connection.execute(f"COPY ({rows}) TO {literal(drafts[table])} (FORMAT parquet, COMPRESSION zstd)")
                renaming.replace(drafts[table], target)
        except (OSError, duckdb.IOException) as error:
            raise OptionError(f"cannot write {target}: {first_line(error)}") from None
    return list(targets.values())
