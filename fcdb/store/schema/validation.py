"""Refuses an index in which views, triggers or macros have replaced something that fcdb's own statements use.

The sealed engine keeps such code away from other files. These checks keep it from changing fcdb's results.
"""

import os
import re
import tempfile
from collections.abc import Sequence

from fcdb.db.catalog import Catalog, read_catalog
from fcdb.db.engines import attach, new_engine
from fcdb.db.sqltext import Connection, identifier
from fcdb.errors import IndexFileError
from fcdb.features.recipe import Recipe
from fcdb.store.schema import creation, layout
from fcdb.store.schema.released import last_released

_BUILT_INS = """
    abs acos aggregate any_value apply approx_count_distinct arg_max arg_min array_agg array_length array_slice
    array_extract avg bit_and bit_count bit_or bit_xor bool_and bool_or ceil concat concat_ws contains cos count
    count_if count_star current_database current_setting date_part dense_rank duckdb_columns duckdb_constraints
    duckdb_functions duckdb_indexes duckdb_tables duckdb_triggers duckdb_views ends_with epoch exp first flatten floor
    from_json generate_series greatest hash hex histogram if ifnull json_deserialize_sql json_serialize_sql
    json_transform lag last lead least len length list list_aggr list_aggregate list_concat list_contains list_distinct
    list_extract list_filter list_sort list_transform list_value ln log log2 lower max max_by md5 median min min_by
    mode now nullif pow power quantile_cont query_table range rank regexp_matches replace round row row_number sin
    sqrt starts_with stddev string_agg struct_extract struct_pack substr substring sum typeof unnest upper uuid xor
    get_current_timestamp current_localtimestamp pandas_scan python_map_function arrow_scan seq_scan
"""
CALLED_BUILT_INS = frozenset(_BUILT_INS.split())
"""The functions that fcdb's SQL calls, by name or through syntax. A user's macro may hide any other but an operator."""
_NUMBER = r"\d+(?:\.\d*)?(?:e[-+]?\d+)?"


class RefusedIndexError(IndexFileError):
    """The file defines something that fcdb will not run."""


def _hides_a_built_in(name: str) -> bool:
    is_operator = not re.search(r"[^\W_]", name) or name.startswith("__internal")
    return name in CALLED_BUILT_INS or is_operator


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


def require_own_macros(connection: Connection, catalog: Catalog, version: int, path: str) -> None:
    reasons = dict.fromkeys(_replaced_macros(connection, catalog, version), "has been replaced")
    reasons |= {name: "hides a built-in function that fcdb calls" for name in catalog.macros if _hides_a_built_in(name)}
    for name, reason in reasons.items():
        kind = "MACRO TABLE" if catalog.macros[name][0].is_table else "MACRO"
        drop = f"DROP {kind} {name if name.isidentifier() else identifier(name)}"
        raise _refusal(path, f"its macro `{name}` {reason}", f"To fix it, run this with `fcdb sql --write`: {drop}")
