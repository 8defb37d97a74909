"""The .sql files, and the safe ways for names and data to reach a statement."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import duckdb
import numpy as np
from numpy.typing import NDArray

from fcdb.features.recipe import COLOUR, STRUCTURE, TEXTURE, TINT

Connection = duckdb.DuckDBPyConnection
Columns = Mapping[str, Sequence[Any] | NDArray[Any]]
Ids = NDArray[np.int64]


class ViewTable(NamedTuple):
    table: str
    size_column: str
    packed: bool = False


VIEW_TABLES = {
    COLOUR: ViewTable("patterns", "n_patterns"),
    TEXTURE: ViewTable("texture_patterns", "n_texture"),
    STRUCTURE: ViewTable("structure_patterns", "n_structure", packed=True),
    TINT: ViewTable("tint_patterns", "n_tint", packed=True),
}
IMAGE_TABLES = ("images", "tracking", "thumbnails", "landmarks", *(view.table for view in VIEW_TABLES.values()))
"""The tables whose rows belong to an image."""


def sql_folder() -> Path:
    package = Path(__file__).parents[1]
    # A wheel has sql/ inside the package; a checkout has it beside.
    return package / "sql" if (package / "sql").is_dir() else package.parent / "sql"


@cache
def sql_file(name: str) -> str:
    return (sql_folder() / f"{name}.sql").read_text(encoding="utf-8")


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def literal(text: str) -> str:
    """For ATTACH and COPY, which take no parameters."""
    return "'" + text.replace("'", "''") + "'"


def as_text(name: str) -> str:
    """A name that DuckDB accepts: bytes that are not UTF-8 are written as \\xNN."""
    return name if name.isascii() else name.encode("utf-8", "surrogateescape").decode("utf-8", "backslashreplace")


def path_columns(paths: Sequence[str]) -> dict[str, list[Any]]:
    """`path`, and `raw_path` for the rare path that `path` cannot hold exactly."""
    texts = [as_text(path) for path in paths]
    raw = [None if text == path else os.fsencode(path) for text, path in zip(texts, paths, strict=True)]
    return {"path": texts, "raw_path": raw}


def real_path(path: str, raw_path: bytes | None) -> str:
    return path if raw_path is None else os.fsdecode(raw_path)


def _integers(values: Sequence[Any]) -> NDArray[Any] | None:
    """Whole numbers and Nones as a typed array. Left to itself, DuckDB picks a type that not all of them may fit."""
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
