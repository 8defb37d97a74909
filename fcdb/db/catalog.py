"""Lists the tables, views, macros and triggers of an attached file, without running any of them."""

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import duckdb

from fcdb.db.sqltext import Connection, identifier


class Column(NamedTuple):
    name: str
    type: str
    generated: bool
    formula: str | None = None
    """Its default, or the expression that generates it."""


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
    hiding: tuple[tuple[str, str, str], ...] = ()
    """The kind, schema and name of each macro or view, in any schema, that has the name of a built-in one."""


_SYNTAX = ("coalesce", "current_timestamp", "date", "grouping", "ifnull", "localtime", "localtimestamp", "unlist")
"""These are called like functions, but DuckDB's parser resolves them, and it does not list them."""

_CALLERS = ("SELECT", "FROM")
"""How a scalar function and a table function are called."""

_ENTRIES = """
    WITH entries(kind, database_name, schema_name, name, part, detail, flag, parameters, position) AS MATERIALIZED (
        SELECT 'column', database_name, schema_name, table_name, column_name, data_type, is_generated,
            [column_default], column_index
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
    SELECT kind, schema_name, name, part, detail, flag, parameters, (kind, lower(name)) IN (
        SELECT kind, lower(name) FROM entries
        WHERE database_name = 'system' AND kind != 'column' AND schema_name != 'information_schema'
    )
    FROM entries WHERE database_name = ? ORDER BY position
"""


def _is_syntax(name: str) -> bool:
    is_operator = not any(map(str.isalnum, name)) or name.startswith("__internal")
    return is_operator or name.lower() in _SYNTAX


def is_file_name(name: str) -> bool:
    """Whether `FROM 'name'` would read a file. DuckDB looks for a view of that name first."""
    return bool(re.search(r"\.(csv|tsv|parquet|json|jsonl|ndjson|xlsx|db|duckdb)(\.gz|\.zst)?$", name, re.IGNORECASE))


def extension_functions(names: Iterable[str]) -> list[str]:
    """Those that an extension defines. DuckDB lists only the loaded ones, but names the extension in its error."""
    if not (names := list(names)):
        return []
    with duckdb.connect(config={"autoload_known_extensions": False, "enable_external_access": False}) as engine:

        def needs_extension(query: str) -> bool:
            try:
                engine.execute(f"DESCRIBE {query}")
            except duckdb.Error as error:
                return bool(re.search(r"exists in the \w+ extension", str(error)))
            return False

        return [name for name in names if any(needs_extension(f"{verb} {identifier(name)}()") for verb in _CALLERS)]


def read_catalog(connection: Connection, database: str) -> Catalog:
    """The connection must not have the file on its search path until the file is trusted."""
    tables: dict[str, dict[str, Column]] = defaultdict(dict)
    macros: dict[str, list[StoredMacro]] = defaultdict(list)
    views, triggers, hiding = set(), {}, []
    for kind, schema, name, part, detail, flag, parameters, hides in connection.execute(
        _ENTRIES, [database]
    ).fetchall():
        if hides or (kind == "macro" and _is_syntax(name)):
            hiding.append((part.replace("table_macro", "macro table") or kind, schema, name))
        if schema != "main":
            continue
        if kind == "column":
            tables[name.lower()][part.lower()] = Column(part, detail, bool(flag), parameters[0])
        elif kind == "macro":
            macros[name.lower()].append(StoredMacro(part == "table_macro", parameters, detail))
        elif kind == "view":
            views.add(name.lower())
        else:
            triggers[name] = part.lower()
    stored = {name: tables[name] for name in tables if name not in views}
    return Catalog(stored, views, dict(macros), triggers, tuple(hiding))
