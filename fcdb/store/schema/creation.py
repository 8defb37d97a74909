"""Creates an index file, and reads its `meta` table: the format version and the recipe."""

import dataclasses
import glob
import json
import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from fcdb.common import renaming
from fcdb.db.engines import CATALOG, borrowed_engine, scratch_folder
from fcdb.db.sqltext import Connection, literal
from fcdb.db.wal import logs_of, remove_logs, room_for_logs
from fcdb.errors import IndexFileError, RecipeError
from fcdb.features.recipe import RECIPE_VERSION, Recipe
from fcdb.store.schema import layout

FORMAT_VERSION = 3
"""Once a format is released, record it in released.py. The next change to sql/ then raises this."""

_STORAGE_VERSION = "v1.4.0"
"""With DuckDB's default, version 1.4 clients could not open the file."""

BLOCK_BYTES = 1 << 16
"""Every write leaves a part-filled block for each table. With DuckDB's default, those take four times the space."""

_ABANDONED_SECONDS = 60


class Meta(NamedTuple):
    recipe: Recipe
    generation: str
    """Changes with every write."""
    recipe_version: int
    with_landmarks: bool
    renamed: list[str]
    """A message for each object of the user's that a migration renamed."""


def format_version(connection: Connection, path: str) -> int:
    try:
        [(version,)] = connection.execute(f"SELECT format_version FROM {CATALOG}.main.meta").fetchall()
    except ValueError:
        raise IndexFileError(f"{path} is a DuckDB file but not an fcdb index; name another with --db") from None
    if not isinstance(version, int) or version < 1:
        raise IndexFileError(f"{path} has the unknown index format {version}; build a new index")
    if version > FORMAT_VERSION:
        raise IndexFileError(
            f"{path} has index format {version}, newer than the {FORMAT_VERSION} that this fcdb reads; upgrade fcdb"
        )
    return version


def read_meta(connection: Connection, path: str) -> Meta:
    query = "SELECT recipe, generation::VARCHAR, with_landmarks IS NOT false, renamed FROM meta"
    [(text, generation, with_landmarks, renamed)] = connection.execute(query).fetchall()
    try:
        fields = dict(json.loads(text))
        if (version := fields.pop("version")) > RECIPE_VERSION:
            raise RecipeError(f"{path} was built with a newer recipe than this fcdb knows; upgrade fcdb")
        return Meta(Recipe(**fields), generation, version, with_landmarks, renamed or [])
    except (ValueError, TypeError, KeyError):
        raise IndexFileError(f"{path} is damaged: its recipe cannot be read") from None


def recipe_text(recipe: Recipe, version: int) -> str:
    return json.dumps({"version": version, **dataclasses.asdict(recipe)})


def attach_new(connection: Connection, path: str, name: str) -> None:
    options = f"TYPE duckdb, STORAGE_VERSION '{_STORAGE_VERSION}', BLOCK_SIZE {BLOCK_BYTES}"
    connection.execute(f"ATTACH {literal(path)} AS {name} ({options})")


@contextmanager
def draft_of(path: str) -> Iterator[str]:
    """A temporary name beside `path`, to be written and then renamed, so that a crash leaves no partial file."""
    draft = f"{path}.{os.urandom(4).hex()}.draft"
    try:
        yield draft
    finally:
        for leftover in (draft, *logs_of(draft)):
            with suppress(OSError):
                os.remove(leftover)
        shutil.rmtree(scratch_folder(draft), ignore_errors=True)


def remove_abandoned_drafts(path: str) -> None:
    """Delete the drafts of killed runs. The caller holds a lock, so no compaction is under way."""
    for draft in glob.glob(glob.escape(path) + ".????????.draft*"):
        with suppress(OSError):
            # A second process may be losing the race to create the file; its draft is small and new.
            status = os.stat(draft)
            if status.st_size > 1 << 20 or time.time() - status.st_mtime > _ABANDONED_SECONDS:
                os.remove(draft)


def create(path: str, recipe: Recipe, first_id: int = 1, id_step: int = 1, recipe_version: int | None = None) -> None:
    """Make an empty index, unless another process gets there first."""
    os.makedirs(os.path.dirname(path), exist_ok=True)
    with draft_of(path) as draft:
        with room_for_logs(draft), borrowed_engine() as connection:
            attach_new(connection, draft, "fresh")
            tables = "".join(f"{table.statement};" for table in layout.own_tables().values())
            connection.execute("USE fresh; BEGIN;" + tables + layout.macros_sql())
            text = recipe_text(recipe, RECIPE_VERSION if recipe_version is None else recipe_version)
            connection.execute(
                "INSERT INTO meta (format_version, recipe, generation, next_image_id, image_id_step, with_landmarks, "
                "renamed) VALUES (?, ?, uuid(), ?, ?, true, [])",
                [FORMAT_VERSION, text, first_id, id_step],
            )
            connection.execute("COMMIT; CHECKPOINT fresh; USE memory; DETACH fresh")
        if not os.path.exists(path):
            remove_logs(path)  # the log of a deleted index of this name would be replayed into this one
        try:
            renaming.rename_new(draft, path)
            renaming.sync_folder(os.path.dirname(path))
        except FileExistsError:
            if os.path.getsize(path) == 0:
                renaming.replace(draft, path)
