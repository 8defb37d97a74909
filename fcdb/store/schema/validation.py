"""Refuses an index in which views, triggers or macros have replaced something that fcdb's own statements use.

The sealed engine keeps such code away from other files. These checks keep it from changing fcdb's results.
"""

import os
import re
import tempfile
from collections.abc import Iterator, Sequence

from fcdb.db.catalog import Catalog, extension_functions, is_file_name, read_catalog
from fcdb.db.engines import attach, new_engine
from fcdb.db.sqltext import Connection, calls_any, has_query, identifier
from fcdb.errors import IndexFileError
from fcdb.features.recipe import Recipe
from fcdb.store.schema import creation, layout
from fcdb.store.schema.released import last_released

_NUMBER = r"\d+(?:\.\d*)?(?:e[-+]?\d+)?"


class RefusedIndexError(IndexFileError):
    """The file defines something that fcdb will not run."""


def require_own_tables(catalog: Catalog, version: int, path: str) -> None:
    tables, required = layout.tables_of(version), last_released(version).tables
    for name, columns in tables.items():
        if name in catalog.views:
            raise _refusal(path, f"its table `{name}` has been replaced by a view")
        stored = catalog.tables.get(name, {})
        for column in columns if stored else ():
            if stored[column].generated if column in stored else column in required.get(name, ()):
                raise _refusal(path, f"its table `{name}` has been replaced by one that does not store `{column}`")
    for trigger, table in catalog.triggers.items():
        if table in tables:
            raise _refusal(path, f"its table `{table}` has been given the trigger `{trigger}`")


def _tokens(sql: str) -> list[str | float]:
    """Only words, numbers and operators: brackets, quoting and number formats vary between DuckDB versions."""
    plain = re.sub(rf"cast\(({_NUMBER}) as double\)", r"\1", sql.lower())
    tokens = re.findall(rf"""({_NUMBER})|('[^']*'|\w+|[^\s()"])""", plain)
    return [float(number) if number else word for number, word in tokens]


def _as_parsed(connection: Connection, names: Sequence[str]) -> dict[str, str]:
    """The bodies of fcdb's macros, as DuckDB prints them."""
    macros = [layout.own_macros()[name] for name in names]
    queries = [macro.body if macro.is_table else f"SELECT {macro.body}" for macro in macros]
    reprint = "SELECT json_deserialize_sql(json_serialize_sql(unnest(?::VARCHAR[])))"
    return {
        macro.name: text if macro.is_table else text.removeprefix("SELECT ")
        for macro, (text,) in zip(macros, connection.execute(reprint, [queries]).fetchall(), strict=True)
    }


def _as_stored() -> dict[str, str]:
    """The same, from a new index: its older storage version prints a few things differently. This is slower."""
    with tempfile.TemporaryDirectory(prefix="fcdb-") as folder, new_engine() as connection:
        creation.create(path := os.path.join(folder, "reference.duckdb"), Recipe())
        attach(connection, path, "reference")
        return {name: macro.body for name, [macro] in read_catalog(connection, "reference").macros.items()}


def _replaced_macros(connection: Connection, catalog: Catalog, version: int) -> list[str]:
    def differs(name: str, bodies: dict[str, str]) -> bool:
        own = layout.own_macros()[name]
        stored = [(macro.is_table, macro.parameters, _tokens(macro.body)) for macro in catalog.macros[name]]
        return stored != [(own.is_table, own.parameters, _tokens(bodies[name]))]

    names = [name for name in layout.macros_of(version) if name in catalog.macros]
    parsed = _as_parsed(connection, names)
    suspects = [name for name in names if differs(name, parsed)]
    stored = _as_stored() if suspects else {}
    return [name for name in suspects if differs(name, stored)]


def _refusal(path: str, reason: str, remedy: str = "Undo that in a DuckDB client, or build a new index") -> Exception:
    return RefusedIndexError(f"{path} is refused, since an index may hold only data: {reason}. {remedy}")


def require_plain_meta(catalog: Catalog, path: str) -> None:
    """The format version is read from `meta`, so that table is checked first."""
    version = catalog.tables.get("meta", {}).get("format_version")
    is_view = "meta" in catalog.views and "images" in catalog.tables.keys() | catalog.views
    if is_view or (version and version.generated):
        raise _refusal(path, "its table `meta` has been replaced by a view or a formula")
    if version is None:
        raise IndexFileError(f"{path} is a DuckDB file but not an fcdb index; name another with --db")


def macros_with_queries(catalog: Catalog) -> set[str]:
    """The stored macros that could read a file: they hold a query, or call a macro that does."""
    bodies = {name: " ".join(macro.body for macro in overloads) for name, overloads in catalog.macros.items()}
    found = {name for name, body in bodies.items() if has_query(body)}
    while callers := {name for name, body in bodies.items() if name not in found and calls_any(body, found)}:
        found |= callers
    return found


def _kind_of_macro(catalog: Catalog, name: str) -> str:
    return "macro table" if catalog.macros[name][0].is_table else "macro"


def _faults(connection: Connection, catalog: Catalog, version: int) -> Iterator[tuple[str, str, str, str]]:
    """The kind, schema and name of each macro or view that would run without being asked for, and how."""
    for entry in catalog.hiding:
        yield *entry, "hides a built-in one"
    for name in sorted(filter(is_file_name, catalog.views)):
        yield "view", "main", name, "hides any file of that name"
    for name in _replaced_macros(connection, catalog, version):
        yield _kind_of_macro(catalog, name), "main", name, "has been replaced"
    with_queries = sorted(macros_with_queries(catalog) - set(layout.macros_of(version)))
    for name in extension_functions(with_queries):
        yield _kind_of_macro(catalog, name), "main", name, "hides a function of a DuckDB extension"
    for name in with_queries:
        for table, columns in catalog.tables.items():
            for column in columns.values():
                if calls_any(column.formula or "", [name]):
                    yield "macro", "main", name, f"runs a query whenever the column `{table}.{column.name}` is used"


def require_own_macros(connection: Connection, catalog: Catalog, version: int, path: str) -> None:
    for kind, schema, name, reason in _faults(connection, catalog, version):
        parts = [name] if schema == "main" else [schema, name]
        drop = f"DROP {kind.upper()} {'.'.join(part if part.isidentifier() else identifier(part) for part in parts)}"
        remedy = f"To fix it, run this with `fcdb sql --write`: {drop}"
        raise _refusal(path, f"its {kind.split()[0]} `{name.lower()}` {reason}", remedy)
