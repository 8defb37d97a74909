"""Reading and writing the table `imported`."""

import os
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

from fcdb.db.sqltext import as_text, insert
from fcdb.store.index_file import Store

_PATHS = ("path", "source", "library", "picture")


class ImportedRow(NamedTuple):
    path: str
    source: str
    library: str
    picture: str
    """The photo or video in the library that the file is, or belongs to."""
    digest: int | None = None
    """This and the next are only for a written sidecar, which has a row for each of its sources."""
    source_digest: int | None = None
    state: Literal["planned", "done", "kept"] = "planned"
    """It is "kept" once `undo` has had to leave it."""


def read_imports(store: Store) -> dict[str, list[ImportedRow]]:
    """By the name of each import, oldest first."""
    if not store.format_has("imported"):
        return {}
    with store.read() as connection:
        query = f"SELECT import_name, raw_paths, {', '.join(ImportedRow._fields)} FROM imported ORDER BY 1, path"
        rows = connection.execute(query).fetchall()
    imports: dict[str, list[ImportedRow]] = {}
    for name, raw_paths, *values in rows:
        if raw_paths and raw_paths.count(b"\0") == len(_PATHS) - 1:
            values[: len(_PATHS)] = os.fsdecode(raw_paths).split("\0")
        imports.setdefault(name, []).append(ImportedRow(*values))
    return imports


def import_names(store: Store) -> set[str]:
    if not store.format_has("imported"):
        return set()
    with store.read() as connection:
        return {name for (name,) in connection.execute("SELECT DISTINCT import_name FROM imported").fetchall()}


def write_import(store: Store, name: str, rows: Sequence[ImportedRow]) -> None:
    """Replace the rows of one import."""
    columns: dict[str, Any] = {field: [getattr(row, field) for row in rows] for field in ImportedRow._fields}
    columns |= {field: list(map(as_text, columns[field])) for field in _PATHS}
    joined = ("\0".join(getattr(row, field) for field in _PATHS) for row in rows)
    columns["raw_paths"] = [None if as_text(paths) == paths else os.fsencode(paths) for paths in joined]
    with store.transaction(changes_images=False) as connection:
        connection.execute("DELETE FROM imported WHERE import_name = ?", [name])
        if rows:
            insert(connection, "imported", columns | {"import_name": [name] * len(rows)})
    store.release()
