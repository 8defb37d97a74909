"""Whole-file work: `check`, `compact`, `export` and `merge`."""

import dataclasses
import os
import shutil
from collections.abc import Sequence
from contextlib import suppress

import duckdb
import numpy as np

from fcdb.errors import IndexFileError, OptionError
from fcdb.storage import files, layout, schema
from fcdb.storage.engines import CATALOG
from fcdb.storage.records import column, ids_where
from fcdb.storage.sqltext import (
    IMAGE_TABLES,
    VIEW_TABLES,
    Connection,
    identifier,
    literal,
    scalar,
    sql_file,
    temporary,
)
from fcdb.storage.store import Store, first_line, require_same_recipe
from fcdb.work import Progress

SORTED_RUN = 16_384
"""Images whose patterns `compact` sorts together: enough to compress well, few enough to sort in memory."""


def check(store: Store) -> list[str]:
    """What is wrong with the file; nothing if it is sound."""
    with store.read() as connection:
        try:
            store.meta()
            for table in ("images", "tracking", "roots", "failures"):
                connection.execute(f"SELECT max(hash(t)) FROM {table} AS t").fetchall()
            connection.execute("SELECT fcd(0, 0), ndd(0, 0), blend(0, 0), count(*) FROM nearest(0)").fetchall()
            found = connection.execute(sql_file("check")).fetchall()
        except duckdb.InterruptException:
            raise
        except duckdb.Error as error:
            return [f"{store.path}: {first_line(error)}"]
    return [f"{store.path}: {count:,} image(s) {problem}, such as id {one}" for problem, count, one in found]


def _copy_sorted(connection: Connection, table: str, runs: Sequence[tuple[int, int]], progress: Progress) -> None:
    for done, run in enumerate(runs):
        progress(f"Sorting {table}", done, len(runs))
        connection.execute(
            f"INSERT INTO compacted.{table} SELECT * FROM {table} "
            "WHERE image_id BETWEEN ? AND ? ORDER BY pattern, image_id",
            run,
        )
    progress(f"Sorting {table}", len(runs), len(runs))


def compact(store: Store, progress: Progress) -> None:
    """Copy everything, users' own tables, views and macros too, to a new file that then takes the old's name."""
    with store.write() as connection, schema.draft_of(store.path) as draft:
        schema.remove_abandoned_drafts(store.path)
        connection.execute("CHECKPOINT")
        # Tables are listed in the order they were made, so a foreign key finds its target filled.
        tables = connection.execute(
            "SELECT schema_name, table_name FROM duckdb_tables() "
            "WHERE database_name = current_database() ORDER BY table_oid"
        ).fetchall()
        schema.attach_new(connection, draft, "compacted")
        connection.execute(f"COPY FROM DATABASE {CATALOG} TO compacted (SCHEMA)")
        ids = ids_where(connection, None)
        runs = [
            (int(run[0]), int(run[-1])) for run in np.split(ids, range(SORTED_RUN, len(ids), SORTED_RUN)) if len(run)
        ]
        for schema_name, table in tables:
            name = f"{identifier(schema_name)}.{identifier(table)}"
            if schema_name == "main" and table in {view.table for view in VIEW_TABLES.values() if not view.packed}:
                _copy_sorted(connection, table, runs, progress)
                continue
            order = "ORDER BY image_id" if schema_name == "main" and table in IMAGE_TABLES else ""
            # Generated columns have no storage, and cannot be inserted.
            stored = connection.execute(
                "SELECT column_name FROM duckdb_columns() WHERE database_name = current_database() "
                "AND schema_name = ? AND table_name = ? AND NOT is_generated ORDER BY column_index",
                [schema_name, table],
            ).fetchall()
            columns = ", ".join(identifier(name) for (name,) in stored)
            connection.execute(f"INSERT INTO compacted.{name} SELECT {columns} FROM {CATALOG}.{name} {order}")
        connection.execute("CHECKPOINT compacted; DETACH compacted")
        shutil.copymode(store.path, draft)
        if os.name == "nt":  # Windows cannot replace an open file; elsewhere the lock is kept to the end
            connection.execute(f"USE memory; DETACH {CATALOG}")
        os.replace(draft, store.path)


def export(store: Store, folder: str) -> list[str]:
    """Write the public tables as Parquet files. Returns their paths."""
    written = []
    with store.read() as connection:
        for table in layout.own_tables():
            if table != "tracking":
                target = os.path.join(folder, f"{table}.parquet")
                try:
                    os.makedirs(folder, exist_ok=True)
                    with schema.draft_of(target) as draft:
                        connection.execute(f"COPY {table} TO {literal(draft)} (FORMAT parquet, COMPRESSION zstd)")
                        os.replace(draft, target)
                except (OSError, duckdb.IOException) as error:
                    raise OptionError(f"cannot write {target}: {first_line(error)}") from None
                written.append(target)
    return written


def _absorb(connection: Connection) -> None:
    """Copy the attached `source` in. A file that is already here is left out, and a taken id is replaced."""
    roots = {root.path: root for root in files.read_roots(connection)}
    connection.execute("USE source")
    incoming_roots = files.read_roots(connection)
    connection.execute(f"USE {CATALOG}")
    for root in incoming_roots:
        roots.setdefault(root.path, dataclasses.replace(root, root_id=len(roots) + 1))
    files.write_roots(connection, list(roots.values()))

    absent = f"ANTI JOIN {CATALOG}.images AS here ON {files.SAME_PATH.format('incoming', 'here')}"
    old = column(connection, f"SELECT incoming.image_id FROM source.images AS incoming {absent} ORDER BY 1")
    new = old.copy()
    taken = np.isin(old, ids_where(connection, None))
    free = scalar(connection, "SELECT greatest(next_image_id, (SELECT next_image_id FROM source.meta)) FROM meta")
    new[taken] = free + np.arange(taken.sum())
    connection.execute("UPDATE meta SET next_image_id = ?", [free + int(taken.sum())])

    root_ids = {
        "old_root": np.array([root.root_id for root in incoming_roots], np.int32),
        "new_root": np.array([roots[root.path].root_id for root in incoming_roots], np.int32),
    }
    root_id = "(SELECT new_root FROM root_ids WHERE old_root = root_id) AS root_id"
    with (
        temporary(connection, "ids", {"old_id": old, "new_id": new}),
        temporary(connection, "root_ids", root_ids),
    ):
        for table in IMAGE_TABLES:
            replaced = "new_id AS image_id" + (f", {root_id}" if table == "tracking" else "")
            connection.execute(
                f"INSERT INTO {table} SELECT incoming.* REPLACE ({replaced}) "
                f"FROM source.{table} AS incoming JOIN ids ON image_id = old_id"
            )
        connection.execute(
            f"INSERT INTO failures SELECT * REPLACE ({root_id}, NULL AS former_id) "
            f"FROM source.failures AS incoming {absent} "
            f"ANTI JOIN failures AS failed ON {files.SAME_PATH.format('incoming', 'failed')}"
        )


def merge(sources: Sequence[Store], target: Store, progress: Progress) -> None:
    """Join indexes of one recipe into a new file."""
    if not sources:
        raise OptionError("there is nothing to merge")
    if os.path.exists(target.path):
        raise IndexFileError(f"{target.path} exists; merge writes a new file, so give another name")
    recipe = sources[0].recipe()
    for source in sources:
        require_same_recipe(source.recipe(), recipe, source.path)
        source.release()
    with schema.draft_of(target.path) as draft:
        merged = Store(draft)
        merged.create(recipe)
        with merged.write() as connection:
            for done, source in enumerate(sources):
                progress("Merging", done, len(sources))
                connection.execute(f"ATTACH {literal(source.path)} AS source (READ_ONLY, TYPE duckdb)")
                _absorb(connection)
                connection.execute("DETACH source")
            connection.execute("CHECKPOINT")
        with suppress(FileNotFoundError):
            os.remove(target.path + ".wal")
        os.replace(draft, target.path)
    progress("Merging", len(sources), len(sources))
