"""`fcdb merge`: joins indexes into a new file. The sources are only read, whatever their format."""

import dataclasses
import os
from collections.abc import Sequence

import numpy as np

from fcdb.common import renaming
from fcdb.common.work import Progress
from fcdb.db.engines import attach
from fcdb.db.error_messages import plain_errors
from fcdb.db.sqltext import Connection, Ids, identifier, scalar, temporary
from fcdb.db.wal import remove_logs
from fcdb.errors import IndexFileError, OptionError
from fcdb.features.recipe import awaits_range
from fcdb.store import tracking, vector_rows
from fcdb.store.images import column
from fcdb.store.index_file import Store, require_alike
from fcdb.store.schema import creation, layout
from fcdb.store.schema.layout import IMAGE_TABLES
from fcdb.store.schema.migration import free_names
from fcdb.store.schema.released import RETRY_FAILURES_BEFORE
from fcdb.store.schema.shape import Shape
from fcdb.store.tracking import SAME_PATH, Root

_NEW_ROOT = "(SELECT new_root FROM root_ids WHERE old_root = incoming.root_id)"
_ABSENT = f"ANTI JOIN images AS here ON {SAME_PATH.format('incoming', 'here')}"


def _is_image_id(column_name: str) -> bool:
    return column_name == "image_id" or column_name.endswith("_image_id")


def _carried(shape: Shape) -> list[layout.TableDefinition]:
    """The source's tables that are marked `-- merge: carry` in sql/."""
    return [
        table for table in layout.own_tables().values() if table.carried and table.name not in shape.lacking_tables()
    ]


def _add_users_columns(connection: Connection, shape: Shape, table: str) -> dict[str, str]:
    """Add the user's columns of the source's table to the target. Returns the source expression for each."""
    stored = shape.catalog.tables[table] if shape.users_columns(table) else {}
    renamed = free_names(shape.lacking_columns(table), stored)
    added = {}
    for key in shape.users_columns(table):
        name, theirs = identifier(renamed.get(key, stored[key].name)), identifier(key)
        connection.execute(f"ALTER TABLE {table} ADD COLUMN IF NOT EXISTS {name} {stored[key].type}")
        ours = connection.sql(f"SELECT {name} FROM {table}")
        [common_type] = ours.union(connection.sql(f"SELECT {theirs} FROM source.main.{table}")).types
        if common_type != ours.types[0]:
            connection.execute(f"ALTER TABLE {table} ALTER {name} TYPE {common_type}")
        added[name] = f"incoming.{theirs}"
    return added


def _join_roots(connection: Connection, incoming: Sequence[Root]) -> dict[str, Ids]:
    """Add the source's roots to the target. Returns the columns that map their old ids to their new ones."""
    roots = {root.path: root for root in tracking.read_roots(connection)}
    for root in incoming:
        first = roots.get(root.path) or dataclasses.replace(root, root_id=len(roots) + 1)
        roots[root.path] = dataclasses.replace(first, library=first.library or root.library)
    tracking.write_roots(connection, list(roots.values()))
    return {
        "old_root": np.array([root.root_id for root in incoming], np.int64),
        "new_root": np.array([roots[root.path].root_id for root in incoming], np.int64),
    }


def _renumber(connection: Connection, shape: Shape) -> None:
    """Fill the temporary table `ids`, which maps the source's image ids to the target's.

    An id that is already taken gets a new number. A file that the target already has keeps the target's id.
    """
    old = column(connection, f"SELECT incoming.image_id FROM source.main.images AS incoming {_ABSENT} ORDER BY 1")
    for table in _carried(shape):
        for name in filter(_is_image_id, table.columns):  # such rows may outlive their image
            referenced = f"SELECT {name} FROM source.main.{table.name} WHERE {name} IS NOT NULL"
            old = np.union1d(old, column(connection, f"{referenced} EXCEPT SELECT image_id FROM source.main.images"))
    new = old.copy()
    taken = np.isin(old, column(connection, "FROM given_ids"))
    free = scalar(connection, "SELECT greatest(next_image_id, (SELECT next_image_id FROM source.main.meta)) FROM meta")
    new[taken] = free + np.arange(taken.sum())
    connection.execute("UPDATE meta SET next_image_id = ?", [free + int(taken.sum())])
    with temporary(connection, "renumbered", {"old_id": old, "new_id": new}):
        connection.execute(
            "INSERT INTO given_ids SELECT new_id FROM renumbered;"
            "CREATE OR REPLACE TEMP TABLE ids AS SELECT old_id, new_id, true AS copied FROM renumbered UNION ALL "
            "SELECT incoming.image_id, min(here.image_id), false FROM source.main.images AS incoming "
            f"JOIN images AS here ON {SAME_PATH.format('incoming', 'here')} "
            "AND (incoming.x, incoming.y, incoming.digest) = (here.x, here.y, here.digest) GROUP BY 1"
        )


def _values(shape: Shape, table: str) -> dict[str, str]:
    return {identifier(name): f"incoming.{identifier(name)}" for name in shape.own_columns(table)}


def _copy(connection: Connection, table: str, values: dict[str, str], rest: str) -> None:
    connection.execute(
        f"INSERT INTO {table} ({', '.join(values)}) "
        f"SELECT {', '.join(values.values())} FROM source.main.{table} AS incoming {rest}"
    )


def _copy_source(connection: Connection, shape: Shape, roots: Sequence[Root]) -> None:
    """Copy the database attached as `source` into the target."""
    _renumber(connection, shape)
    with temporary(connection, "root_ids", _join_roots(connection, roots)):
        for table in IMAGE_TABLES:
            if table not in shape.lacking_tables():
                values = _values(shape, table) | _add_users_columns(connection, shape, table)
                values['"image_id"'] = "ids.new_id"
                if table == "tracking":
                    values['"root_id"'] = _NEW_ROOT
                order = "ORDER BY ids.new_id, incoming.rowid" if table == "landmarks" else ""
                _copy(connection, table, values, f"JOIN ids ON incoming.image_id = ids.old_id AND ids.copied {order}")
        values = _values(shape, "failures") | {'"root_id"': _NEW_ROOT, '"former_id"': "NULL"}
        if shape.format < RETRY_FAILURES_BEFORE:
            values['"mtime_ns"'] = "NULL"  # so that they are tried again, as after a migration
        unknown = f"ANTI JOIN failures AS failed ON {SAME_PATH.format('incoming', 'failed')}"
        _copy(connection, "failures", values, f"{_ABSENT} {unknown}")
    for carried in _carried(shape):
        values = _values(shape, carried.name)
        for name in filter(_is_image_id, carried.columns):
            values[identifier(name)] = f"(SELECT new_id FROM ids WHERE old_id = incoming.{name})"
        _copy(connection, carried.name, values, f"EXCEPT ALL SELECT {', '.join(values)} FROM {carried.name}")


def merge(sources: Sequence[Store], target: Store, progress: Progress) -> None:
    """Join indexes of one recipe into a new file."""
    if not sources:
        raise OptionError("there is nothing to merge")
    if os.path.exists(target.path):
        raise IndexFileError(f"{target.path} exists; merge writes a new file, so give another name")
    reference = next((source for source in sources if not awaits_range(source.recipe())), sources[0])
    for source in sources:
        require_alike(source, reference, merging=True)
    first, with_landmarks = reference.meta(), any(source.meta().with_landmarks for source in sources)
    with creation.draft_of(target.path) as draft:
        merged = Store(draft)
        merged.create(first.recipe, recipe_version=first.recipe_version)
        with merged.write(extra_files=[source.path for source in sources]) as connection:
            connection.execute("CREATE TEMP TABLE given_ids (image_id INTEGER)")
            connection.execute("UPDATE meta SET with_landmarks = ?", [with_landmarks])
            for done, source in enumerate(sources):
                progress("Merging", done, len(sources))
                with source.read():
                    shape, roots = source.shape(), tracking.roots_of(source)
                source.release()  # first, since closing a file gives up every lock that this process has on it
                attach(connection, source.path, "source")
                _copy_source(connection, shape, roots)
                if {"meaning_model", "meaning_vectors"}.isdisjoint(shape.lacking_tables()):
                    vector_rows.merge_from_source(connection, source.path)
                connection.execute("DETACH source")
                for old, new in free_names(shape.lacking_columns("images"), shape.catalog.tables["images"]).items():
                    note = f"your column images.{old} is now images.{new}"
                    connection.execute("UPDATE meta SET renamed = list_distinct(list_concat(renamed, [?]))", [note])
            connection.execute("CHECKPOINT")
        with plain_errors("create", target.path):
            remove_logs(target.path)
            renaming.rename_new(draft, target.path)
            renaming.sync_folder(os.path.dirname(target.path))
    progress("Merging", len(sources), len(sources))
