"""`merge`: joining indexes into a new file. The sources are only read, whatever their format."""

import dataclasses
import os
from collections.abc import Sequence

import numpy as np

from fcdb.common import system
from fcdb.common.work import Progress
from fcdb.db.engines import attach
from fcdb.db.error_messages import plain_errors
from fcdb.db.sqltext import Connection, Ids, identifier, scalar, temporary
from fcdb.db.wal import remove_logs
from fcdb.errors import IndexFileError, OptionError
from fcdb.features.recipe import awaits_range
from fcdb.store import tracking
from fcdb.store.images import column
from fcdb.store.index_file import Store, require_alike
from fcdb.store.schema import creation, layout
from fcdb.store.schema.collisions import free_names
from fcdb.store.schema.layout import IMAGE_TABLES
from fcdb.store.schema.released import RETRY_FAILURES_BEFORE
from fcdb.store.schema.shape import Shape
from fcdb.store.tracking import SAME_PATH, Root

_NEW_ROOT = "(SELECT new_root FROM root_ids WHERE old_root = incoming.root_id)"
_ABSENT = f"ANTI JOIN images AS here ON {SAME_PATH.format('incoming', 'here')}"


def _names_an_image(column_name: str) -> bool:
    return column_name == "image_id" or column_name.endswith("_image_id")


def _carried(shape: Shape) -> list[layout.TableDefinition]:
    return [
        table for table in layout.own_tables().values() if table.carried and table.name not in shape.lacking_tables()
    ]


def _add_users_columns(connection: Connection, shape: Shape, table: str) -> dict[str, str]:
    """Give the target the columns that a user added to the source's table. Returns each one's source, by its name."""
    stored = shape.catalog.tables[table] if shape.users_columns(table) else {}
    renamed = free_names(shape.lacking_columns(table), stored)
    added = {}
    for key in shape.users_columns(table):
        name, theirs = identifier(renamed.get(key, stored[key].name)), identifier(key)
        connection.execute(f"ALTER TABLE {table} ADD COLUMN IF NOT EXISTS {name} {stored[key].type}")
        ours = connection.sql(f"SELECT {name} FROM {table}")
        [wide] = ours.union(connection.sql(f"SELECT {theirs} FROM source.main.{table}")).types
        if wide != ours.types[0]:
            connection.execute(f"ALTER TABLE {table} ALTER {name} TYPE {wide}")
        added[name] = f"incoming.{theirs}"
    return added


def _join_roots(connection: Connection, incoming: Sequence[Root]) -> dict[str, Ids]:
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
    """Fill `ids` for this source. A taken id is replaced, and a file that is already here keeps the id that it has."""
    old = column(connection, f"SELECT incoming.image_id FROM source.main.images AS incoming {_ABSENT} ORDER BY 1")
    for table in _carried(shape):
        for name in filter(_names_an_image, table.columns):  # such rows may outlive their image
            departed = f"SELECT {name} FROM source.main.{table.name} WHERE {name} IS NOT NULL"
            old = np.union1d(old, column(connection, f"{departed} EXCEPT SELECT image_id FROM source.main.images"))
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


def _absorb(connection: Connection, shape: Shape, roots: Sequence[Root]) -> None:
    """Copy the attached `source` in."""
    _renumber(connection, shape)
    with temporary(connection, "root_ids", _join_roots(connection, roots)):
        for table in IMAGE_TABLES:
            if table not in shape.lacking_tables():
                values = _values(shape, table) | _add_users_columns(connection, shape, table)
                values |= {'"image_id"': "ids.new_id"} | ({'"root_id"': _NEW_ROOT} if table == "tracking" else {})
                order = "ORDER BY ids.new_id, incoming.rowid" if table == "landmarks" else ""
                _copy(connection, table, values, f"JOIN ids ON incoming.image_id = ids.old_id AND ids.copied {order}")
        values = _values(shape, "failures") | {'"root_id"': _NEW_ROOT, '"former_id"': "NULL"}
        values |= {'"mtime_ns"': "NULL"} if shape.format < RETRY_FAILURES_BEFORE else {}  # as a migration does
        unknown = f"ANTI JOIN failures AS failed ON {SAME_PATH.format('incoming', 'failed')}"
        _copy(connection, "failures", values, f"{_ABSENT} {unknown}")
    for carried in _carried(shape):
        values = _values(shape, carried.name)
        for name in filter(_names_an_image, carried.columns):
            values[identifier(name)] = f"(SELECT new_id FROM ids WHERE old_id = incoming.{name})"
        _copy(connection, carried.name, values, f"EXCEPT ALL SELECT {', '.join(values)} FROM {carried.name}")


def merge(sources: Sequence[Store], target: Store, progress: Progress) -> None:
    """Join indexes of one recipe into a new file."""
    if not sources:
        raise OptionError("there is nothing to merge")
    if os.path.exists(target.path):
        raise IndexFileError(f"{target.path} exists; merge writes a new file, so give another name")
    model = next((source for source in sources if not awaits_range(source.recipe())), sources[0])
    for source in sources:
        require_alike(source, model, merging=True)
    first, with_landmarks = model.meta(), any(source.meta().with_landmarks for source in sources)
    with creation.draft_of(target.path) as draft:
        merged = Store(draft)
        merged.create(first.recipe, recipe_version=first.recipe_version)
        with merged.write(reach=[source.path for source in sources]) as connection:
            connection.execute("CREATE TEMP TABLE given_ids (image_id INTEGER)")
            connection.execute("UPDATE meta SET with_landmarks = ?", [with_landmarks])
            for done, source in enumerate(sources):
                progress("Merging", done, len(sources))
                with source.read() as reading:
                    shape, roots = source.shape(), tracking.read_roots(reading)
                source.release()  # first, since closing a file gives up every lock that this process has on it
                attach(connection, source.path, "source")
                _absorb(connection, shape, roots)
                connection.execute("DETACH source")
                for old, new in free_names(shape.lacking_columns("images"), shape.catalog.tables["images"]).items():
                    note = f"your column images.{old} is now images.{new}"
                    connection.execute("UPDATE meta SET renamed = list_distinct(list_concat(renamed, [?]))", [note])
            connection.execute("CHECKPOINT")
        with plain_errors("create", target.path):
            remove_logs(target.path)
            system.rename_new(draft, target.path)
            system.sync_folder(os.path.dirname(target.path))
    progress("Merging", len(sources), len(sources))
