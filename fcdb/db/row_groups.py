"""DuckDB puts each write to a table in a new row group, with blocks of its own. This counts and merges them.

DuckDB's own merging, the vacuum, cannot be limited to some tables, so fcdb's writes run without it.
"""

from collections.abc import Collection, Iterator
from contextlib import contextmanager

from fcdb.db.engines import CATALOG
from fcdb.db.sqltext import Connection, literal
from fcdb.db.table_copy import copy_rows, stored_tables

_FULL_ROW_GROUP = 122_880
_SURPLUS_ALLOWED = 8
_ROWS_PER_SURPLUS = 10_000
"""A larger table is allowed more, so that the cost of rewriting it stays the same for each write."""


def surplus_row_groups(connection: Connection, table: str) -> list[int]:
    """The number of rows in each row group after the first that is not full. A table written at once has none."""
    segments = f"pragma_storage_info({literal(f'{CATALOG}.main.{table}')}) WHERE column_path = '[0]'"
    sizes = connection.execute(f"SELECT sum(count) FROM {segments} GROUP BY row_group_id ORDER BY row_group_id")
    return [rows for (rows,) in sizes.fetchall() if rows < _FULL_ROW_GROUP][1:]


def _row_counts(connection: Connection) -> dict[str, int]:
    """With deleted rows. A table to which a user gave a key is left out, since others may refer to its rows."""
    query = (
        "SELECT table_name, estimated_size FROM duckdb_tables() "
        "WHERE database_name = ? AND schema_name = 'main' AND index_count = 0"
    )
    return dict(connection.execute(query, [CATALOG]).fetchall())


def _rewrite(connection: Connection, name: str) -> None:
    [table] = (it for it in stored_tables(connection) if (it.schema, it.name) == ("main", name))
    target = table.name_in(CATALOG)
    connection.execute(f"BEGIN; CREATE OR REPLACE TEMP TABLE merged AS FROM {target}; DELETE FROM {target}")
    copy_rows(connection, table, "temp.merged", target)
    connection.execute("DROP TABLE temp.merged; COMMIT")


@contextmanager
def merging_row_groups(connection: Connection, tables: Collection[str]) -> Iterator[None]:
    """Around a transaction: afterwards, rewrite each of these tables that it left with too many row groups."""
    before = _row_counts(connection)
    yield
    for name, rows in _row_counts(connection).items():
        allowed = _SURPLUS_ALLOWED + rows // _ROWS_PER_SURPLUS
        if name in tables and rows != before.get(name) and len(surplus_row_groups(connection, name)) > allowed:
            _rewrite(connection, name)
