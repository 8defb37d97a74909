"""Bringing a file up to the current format, in one transaction."""

from collections.abc import Callable

from fcdb.storage import layout, schema
from fcdb.storage.collisions import Clearing
from fcdb.storage.shape import Shape
from fcdb.storage.sqltext import Connection, identifier


def _from_format_1(connection: Connection, shape: Shape) -> None:
    for table in sorted(layout.FORMAT_1_TABLES):
        for name, kind in shape.lacking_columns(table).items():
            connection.execute(f"ALTER TABLE {table} ADD COLUMN {identifier(name)} {kind}")
    if "failures" in shape.catalog.tables:
        connection.execute("UPDATE failures SET mtime_ns = NULL")  # to be tried again: more formats are read now


STEPS: dict[int, Callable[[Connection, Shape], None]] = {1: _from_format_1}
"""From each older format to the next. New tables and macros need no step."""


def migrate(connection: Connection, shape: Shape, path: str) -> list[str]:
    """Returns what of the user's was renamed to make room, in words. `meta.renamed` keeps the same."""
    clearing = Clearing(connection, shape, path)
    connection.begin()
    clearing.make_room()
    for version in range(shape.format, schema.FORMAT_VERSION):
        STEPS[version](connection, shape)
    for name in shape.lacking_tables():
        connection.execute(layout.own_tables()[name].statement)
    layout.create_macros(connection, shape.lacking_macros())
    clearing.restore()
    connection.execute(
        "UPDATE meta SET format_version = ?, generation = uuid(), renamed = list_concat(renamed, ?::VARCHAR[])",
        [schema.FORMAT_VERSION, clearing.notes],
    )
    connection.commit()
    return clearing.notes
