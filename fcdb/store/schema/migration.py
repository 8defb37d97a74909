"""Bringing a file up to the current format, in one transaction."""

from fcdb.db.sqltext import Connection, identifier
from fcdb.store.schema import creation, layout
from fcdb.store.schema.collisions import Clearing
from fcdb.store.schema.released import RETRY_FAILURES_BEFORE
from fcdb.store.schema.shape import Shape


def _add_what_is_lacking(connection: Connection, shape: Shape) -> None:
    for table in shape.catalog.tables:
        for name, kind in shape.lacking_columns(table).items():
            connection.execute(f"ALTER TABLE {table} ADD COLUMN {identifier(name)} {kind}")
    for name in shape.lacking_tables():
        connection.execute(layout.own_tables()[name].statement)
    layout.create_macros(connection, shape.lacking_macros())


def _forget_what_is_outdated(connection: Connection, shape: Shape) -> None:
    for table in shape.outdated_tables():
        connection.execute(f"DELETE FROM {table}")
    if shape.format < RETRY_FAILURES_BEFORE and "failures" in shape.catalog.tables:
        connection.execute("UPDATE failures SET mtime_ns = NULL")


def migrate(connection: Connection, shape: Shape, path: str) -> list[str]:
    """Returns what of the user's was renamed to make room, in words. `meta.renamed` keeps the same."""
    clearing = Clearing(connection, shape, path)
    connection.begin()
    clearing.make_room()
    _add_what_is_lacking(connection, shape)
    _forget_what_is_outdated(connection, shape)
    clearing.restore()
    connection.execute(
        "UPDATE meta SET format_version = ?, generation = uuid(), renamed = list_concat(renamed, ?::VARCHAR[])",
        [creation.FORMAT_VERSION, clearing.notes],
    )
    connection.commit()
    return clearing.notes
