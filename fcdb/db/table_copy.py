"""Copies and rebuilds tables, including users' own, in an order that their foreign keys allow."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from fcdb.db.engines import CATALOG
from fcdb.db.sqltext import Connection, identifier, scalar


class ForeignKey(NamedTuple):
    columns: list[str]
    parent: str
    parent_columns: list[str]


class StoredTable(NamedTuple):
    schema: str
    name: str
    statement: str
    columns: list[str]
    """Without the generated ones, which have no storage and cannot be inserted."""
    foreign_keys: list[ForeignKey]

    def name_in(self, database: str) -> str:
        return f"{database}.{identifier(self.schema)}.{identifier(self.name)}"


def stored_tables(connection: Connection) -> list[StoredTable]:
    """The attached file's tables, each after those that its foreign keys refer to."""
    rows = connection.execute(
        """SELECT schema_name, table_name, sql,
            (SELECT list(column_name ORDER BY column_index) FROM duckdb_columns() AS c
                WHERE c.table_oid = t.table_oid AND NOT is_generated),
            (SELECT list((constraint_column_names, referenced_table, referenced_column_names))
                FROM duckdb_constraints() AS k WHERE k.table_oid = t.table_oid AND constraint_type = 'FOREIGN KEY')
        FROM duckdb_tables() AS t WHERE database_name = ? ORDER BY table_oid""",
        [CATALOG],
    ).fetchall()
    waiting = [StoredTable._make([*row, [ForeignKey(*key) for key in keys or ()]]) for *row, keys in rows]
    ordered: list[StoredTable] = []
    while waiting:  # an ALTER moves a table to the end of DuckDB's list
        names = {(table.schema, table.name.lower()) for table in waiting}
        ready = [table for table in waiting if not names & {(table.schema, name) for name in parents_of(table)}]
        ordered += ready or waiting
        waiting = [table for table in waiting if table not in ordered]
    return ordered


def parents_of(table: StoredTable) -> set[str]:
    return {key.parent.lower() for key in table.foreign_keys} - {table.name.lower()}


def _has_parent(key: ForeignKey, target: str) -> str:
    pairs = zip(map(identifier, key.columns), map(identifier, key.parent_columns), strict=True)
    same = " AND ".join(f"parent.{theirs} = child.{ours}" for ours, theirs in pairs)
    unset = " OR ".join(f"child.{identifier(name)} IS NULL" for name in key.columns)
    return f"({unset} OR EXISTS (FROM {target} AS parent WHERE {same}))"


def copy_rows(connection: Connection, table: StoredTable, source: str, target: str, order: str = "") -> None:
    """Fill the empty `target`. If the table refers to itself, parent rows are inserted before their children."""
    columns = ", ".join(map(identifier, table.columns))
    query = f"SELECT {columns} FROM {source} AS child"
    if own_keys := [key for key in table.foreign_keys if key.parent.lower() == table.name.lower()]:
        ready = " AND ".join(_has_parent(key, target) for key in own_keys)
        present = f"SELECT {columns} FROM {target}"
        while scalar(connection, f"INSERT INTO {target} {query} WHERE {ready} EXCEPT ALL {present}"):
            pass
        # No rows should remain. Insert any that do, so that DuckDB raises an error and none is silently lost.
        query, order = f"{query} EXCEPT ALL {present}", ""
    connection.execute(f"INSERT INTO {target} {query} {order}")


def set_aside(connection: Connection, tables: Sequence[StoredTable]) -> None:
    """Drop these tables, which are listed parents first, and keep their rows in temporary tables for `put_back`."""
    for number, table in reversed(list(enumerate(tables))):
        name = table.name_in(CATALOG)
        connection.execute(f"CREATE TEMP TABLE aside_{number} AS FROM {name}; DROP TABLE {name}")


def put_back(connection: Connection, table: StoredTable, number: int, statement: str, name: str) -> None:
    connection.execute(statement)
    copy_rows(connection, table, f"aside_{number}", identifier(name))
    connection.execute(f"DROP TABLE aside_{number}")


@contextmanager
def without_foreign_keys_to(connection: Connection, parent: str) -> Iterator[None]:
    """Within a transaction, temporarily drop the tables whose foreign keys lead to `parent`.

    DuckDB updates a list column by deleting the row and inserting it again, which such a key would forbid.
    """
    names, children = {parent}, []
    if scalar(connection, "SELECT count(*) FROM duckdb_constraints() WHERE lower(referenced_table) = ?", [parent]):
        for table in stored_tables(connection):
            if table.schema == "main" and parents_of(table) & names:
                names.add(table.name.lower())
                children.append(table)
    if not children:
        yield
        return
    indexes = connection.execute(
        "SELECT sql FROM duckdb_indexes() WHERE schema_name = 'main' AND list_contains(?, table_name)",
        [[table.name for table in children]],
    ).fetchall()
    set_aside(connection, children)
    yield
    for number, table in enumerate(children):
        put_back(connection, table, number, table.statement, table.name)
    for (statement,) in indexes:
        connection.execute(statement)
