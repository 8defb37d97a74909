"""Lists the tables, views, macros and triggers of an attached file, without running any of them."""

from collections import defaultdict
from typing import NamedTuple

from fcdb.db.sqltext import Connection


class Column(NamedTuple):
    name: str
    type: str
    generated: bool


class StoredMacro(NamedTuple):
    is_table: bool
    parameters: list[str]
    body: str


class Catalog(NamedTuple):
    """The contents of the schema `main`. Keys are in lower case, since SQL ignores case."""

    tables: dict[str, dict[str, Column]]
    views: set[str]
    macros: dict[str, list[StoredMacro]]
    """All the overloads of each name."""
    triggers: dict[str, str]
    """The table of each trigger."""


_ENTRIES = """
    WITH entries(kind, database_name, schema_name, name, part, detail, flag, parameters, position) AS (
        SELECT 'column', database_name, schema_name, table_name, column_name, data_type, is_generated, [], column_index
        FROM system.main.duckdb_columns() WHERE column_name IS NOT NULL
        UNION ALL
        SELECT 'view', database_name, schema_name, view_name, '', '', false, [], 0 FROM system.main.duckdb_views()
        UNION ALL
        SELECT 'trigger', database_name, schema_name, trigger_name, table_name, '', false, [], 0
        FROM system.main.duckdb_triggers()
        UNION ALL
        SELECT 'macro', database_name, schema_name, function_name, function_type, macro_definition, false, parameters, 0
        FROM system.main.duckdb_functions()
    )
    SELECT kind, name, part, detail, flag, parameters FROM entries
    WHERE database_name = ? AND schema_name = 'main' ORDER BY position
"""


def read_catalog(connection: Connection, database: str) -> Catalog:
    """The connection must not have the file on its search path until the file is trusted."""
    tables: dict[str, dict[str, Column]] = defaultdict(dict)
    macros: dict[str, list[StoredMacro]] = defaultdict(list)
    views, triggers = set(), {}
    for kind, name, part, detail, flag, parameters in connection.execute(_ENTRIES, [database]).fetchall():
        if kind == "column":
            tables[name.lower()][part.lower()] = Column(part, detail, bool(flag))
        elif kind == "macro":
            macros[name.lower()].append(StoredMacro(part == "table_macro", parameters, detail))
        elif kind == "view":
            views.add(name.lower())
        else:
            triggers[name] = part.lower()
    return Catalog({name: tables[name] for name in tables if name not in views}, views, dict(macros), triggers)
