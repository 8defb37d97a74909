"""Safe ways to get names and values into a SQL statement: quoting, and temporary tables of Python columns."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import duckdb
import numpy as np
from numpy.typing import NDArray

Connection = duckdb.DuckDBPyConnection
Columns = Mapping[str, Sequence[Any] | NDArray[Any]]
Ids = NDArray[np.int64]


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def literal(text: str) -> str:
    """Quote a string for statements such as ATTACH and COPY, which take no parameters."""
    return "'" + text.replace("'", "''") + "'"


def as_text(name: str) -> str:
    """A name that DuckDB accepts: bytes that are not UTF-8 are written as \\xNN."""
    return name if name.isascii() else name.encode("utf-8", "surrogateescape").decode("utf-8", "backslashreplace")


def _integers(values: Sequence[Any]) -> NDArray[Any] | None:
    """Integers and Nones as a typed array, else None. DuckDB itself may infer a type too small for some."""
    present = [value for value in values if value is not None]
    if not present or not all(type(value) is int or isinstance(value, np.integer) for value in present):
        return None
    array = np.array([value or 0 for value in values], np.uint64 if max(present) >= 2**63 else np.int64)
    return array if len(present) == len(values) else np.ma.masked_array(array, [value is None for value in values])


def _array(values: Sequence[Any] | NDArray[Any], typed: bool) -> NDArray[Any]:
    if isinstance(values, np.ndarray):
        return values
    if typed and (integers := _integers(values)) is not None:
        return integers
    array = np.empty(len(values), object)
    array[:] = values
    return array


@contextmanager
def temporary(connection: Connection, name: str, columns: Columns, *, typed: bool = True) -> Iterator[None]:
    """Show Python columns to SQL as a table, without copying arrays. Unless `typed`, DuckDB chooses every type."""
    connection.register(name, {column: _array(values, typed) for column, values in columns.items()})
    try:
        yield
    finally:
        with suppress(duckdb.Error):  # an aborted transaction refuses even this, and drops the view itself
            connection.unregister(name)


def insert(connection: Connection, table: str, columns: Columns) -> None:
    with temporary(connection, "new_rows", columns):
        connection.execute(f"INSERT INTO {table} BY NAME SELECT * FROM new_rows")


def scalar(connection: Connection, query: str, parameters: object = None) -> Any:
    return connection.execute(query, parameters).fetchall()[0][0]


def has_query(sql: str) -> bool:
    """Whether an expression may hold a subquery, which is the only way for it to read a file."""
    bare = re.sub(r"""'[^']*'|"[^"]*"|--[^\n]*|/\*.*?\*/""", " ", sql, flags=re.DOTALL)
    return bool(re.search(r"\bselect\b|\(\s*(from|with|table|pivot|unpivot|describe|summarize)\b", bare, re.IGNORECASE))


def calls_any(sql: str, names: Iterable[str]) -> bool:
    """Whether one of these functions is called, with or without quotes."""
    text, bare = sql.replace('"', ""), [name.replace('"', "") for name in names]
    calls = (rf"(?<!\w){re.escape(name)}\s*\(" for name in bare)
    return any(re.search(call, text, re.IGNORECASE) for call in calls)
