"""The format of an index file: creating it, checking it on open, and migrating older ones."""

import dataclasses
import glob
import json
import os
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

import duckdb

from fcdb.errors import IndexFileError, RecipeError
from fcdb.extraction.recipe import RECIPE_VERSION, Recipe
from fcdb.storage import layout
from fcdb.storage.engines import new_engine
from fcdb.storage.sqltext import Connection, literal

FORMAT_VERSION = 2


def _to_format_2(connection: Connection) -> None:
    for table in layout.own_tables().values():
        if table.name not in layout.FORMAT_1_TABLES:
            connection.execute(table.statement)
        for name, kind in layout.added_columns(table.name).items():
            connection.execute(f"ALTER TABLE {table.name} ADD COLUMN {name} {kind}")


MIGRATIONS: dict[int, Callable[[Connection], object]] = {1: _to_format_2}
"""The step from each older format to the next. All steps run in one transaction, when the file is opened."""

_STORAGE_VERSION = "v1.4.0"
"""DuckDB's own default would lock out 1.4 clients."""

_ABANDONED_SECONDS = 60


class Meta(NamedTuple):
    recipe: Recipe
    generation: str
    """Changes with every write."""


def format_version(connection: Connection, path: str) -> int:
    try:
        [(version,)] = connection.execute("SELECT format_version FROM meta").fetchall()
    except (duckdb.CatalogException, duckdb.BinderException, ValueError):
        raise IndexFileError(f"{path} is a DuckDB file but not an fcdb index; name another with --db") from None
    if not isinstance(version, int) or (version < FORMAT_VERSION and version not in MIGRATIONS):
        raise IndexFileError(f"{path} has the unknown index format {version}; build a new index")
    if version > FORMAT_VERSION:
        raise IndexFileError(
            f"{path} has index format {version}, newer than the {FORMAT_VERSION} that this fcdb reads; upgrade fcdb"
        )
    return version


def read_meta(connection: Connection, path: str) -> Meta:
    [(text, generation)] = connection.execute("SELECT recipe, generation::VARCHAR FROM meta").fetchall()
    try:
        fields = dict(json.loads(text))
        if fields.pop("version") > RECIPE_VERSION:
            raise RecipeError(f"{path} was built with a newer recipe than this fcdb knows; upgrade fcdb")
        return Meta(Recipe(**fields), generation)
    except (ValueError, TypeError, KeyError):
        raise IndexFileError(f"{path} is damaged: its recipe cannot be read") from None


def migrate(connection: Connection, path: str) -> None:
    version = format_version(connection, path)
    if version < FORMAT_VERSION:
        connection.begin()
        for step in range(version, FORMAT_VERSION):
            MIGRATIONS[step](connection)
        connection.execute(layout.macros_sql())
        connection.execute("UPDATE meta SET format_version = ?, generation = uuid()", [FORMAT_VERSION])
        connection.commit()


def attach_new(connection: Connection, path: str, name: str) -> None:
    connection.execute(f"ATTACH {literal(path)} AS {name} (TYPE duckdb, STORAGE_VERSION '{_STORAGE_VERSION}')")


@contextmanager
def draft_of(path: str) -> Iterator[str]:
    """A file name beside `path`, to be filled and then renamed, so that no crash leaves half a file."""
    draft = f"{path}.{os.urandom(4).hex()}.draft"
    try:
        yield draft
    finally:
        for leftover in (draft, draft + ".wal"):
            with suppress(OSError):
                os.remove(leftover)
        shutil.rmtree(draft + ".tmp", ignore_errors=True)


def remove_abandoned_drafts(path: str) -> None:
    """Clear up after killed runs. The caller holds a lock, so no compaction is under way."""
    for draft in glob.glob(glob.escape(path) + ".????????.draft*"):
        with suppress(OSError):
            # A second process may be losing the race to create the file; its draft is small and new.
            status = os.stat(draft)
            if status.st_size > 1 << 20 or time.time() - status.st_mtime > _ABANDONED_SECONDS:
                os.remove(draft)


def create(path: str, recipe: Recipe, first_id: int = 1, id_step: int = 1) -> None:
    """Make an empty index, unless another process gets there first."""
    os.makedirs(os.path.dirname(path), exist_ok=True)
    with draft_of(path) as draft:
        with new_engine() as connection:
            attach_new(connection, draft, "fresh")
            connection.execute("USE fresh; BEGIN;" + layout.tables_sql() + layout.macros_sql())
            text = json.dumps({"version": RECIPE_VERSION, **dataclasses.asdict(recipe)})
            connection.execute(
                "INSERT INTO meta VALUES (?, ?, uuid(), ?, ?, true)", [FORMAT_VERSION, text, first_id, id_step]
            )
            connection.execute("COMMIT; CHECKPOINT fresh")
        if not os.path.exists(path):
            # The log of a deleted index of this name would be replayed into the new one.
            with suppress(FileNotFoundError):
                os.remove(path + ".wal")
        try:
            os.link(draft, path)
        except OSError:
            # Either the name is taken, or the drive has no hard links.
            if not os.path.exists(path) or os.path.getsize(path) == 0:
                os.replace(draft, path)
