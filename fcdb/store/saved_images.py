"""Keeps the rows of images that leave the index in the cache folder, so that they can return without being decoded.

The saved files are only a cache: whatever is missing, damaged or from another recipe is extracted again.
"""

import glob
import os
import shutil
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress

import duckdb

from fcdb.common import renaming
from fcdb.db.engines import attach
from fcdb.db.sqltext import Connection, temporary
from fcdb.db.wal import room_for_logs
from fcdb.errors import FcdbError
from fcdb.store import tracking
from fcdb.store.images import among, path_columns, real_path
from fcdb.store.index_file import Store
from fcdb.store.schema import creation
from fcdb.store.schema.layout import IMAGE_TABLES
from fcdb.store.tracking import IS_WHOLE, SAME_PATH, FileState, Move

_UNUSABLE = (FcdbError, OSError, duckdb.Error)


def _saved_files(store: Store) -> list[str]:
    return glob.glob(os.path.join(glob.escape(store.cache_folder), "saved-*"))


def _name_of(file: str) -> str:
    return os.path.basename(file).removeprefix("saved-").partition(".")[0]


def _in_order(table: str) -> str:
    """An image's landmarks are stored strongest first."""
    return "ORDER BY image_id, rowid" if table == "landmarks" else ""


def save(store: Store, name: str, paths: Sequence[str]) -> None:
    """Save the rows of these files under `name`, beside any that are already saved under it."""
    file = os.path.join(store.cache_folder, f"saved-{name}.{os.urandom(4).hex()}.duckdb")
    with suppress(*_UNUSABLE), creation.draft_of(file) as draft, store.write(extra_files=[draft]) as connection:
        ids = [images[0].image_id for images in tracking.images_at(connection, paths, IS_WHOLE).values()]
        if not ids:
            return
        os.makedirs(store.cache_folder, exist_ok=True)
        with room_for_logs(draft), among(connection, sorted(ids)) as wanted:
            creation.attach_new(connection, draft, "saved")
            shutil.copymode(store.path, draft)
            connection.execute("BEGIN; CREATE TABLE saved.meta AS SELECT recipe FROM meta")
            for table in IMAGE_TABLES:
                connection.execute(f"CREATE TABLE saved.{table} AS FROM {table} WHERE {wanted} {_in_order(table)}")
            connection.execute("COMMIT; CHECKPOINT saved; DETACH saved")
        renaming.replace(draft, file)


def _restore(connection: Connection, files: Mapping[str, tuple[int, FileState]]) -> list[str]:
    digests = [str(digest) for digest, _ in files.values()]
    with temporary(connection, "returned", path_columns(list(files)) | {"digest": digests}):
        connection.execute(
            "CREATE TEMP TABLE found AS SELECT image_id, returned.path, failures.raw_path "
            f"FROM returned JOIN failures ON {SAME_PATH.format('failures', 'returned')} "
            "JOIN saved.images AS old ON old.image_id = former_id AND old.digest = returned.digest::UBIGINT "
            "WHERE (SELECT recipe FROM saved.meta) = (SELECT recipe FROM meta)"
        )
    found = {image_id: real_path(*path) for image_id, *path in connection.execute("FROM found").fetchall()}
    connection.execute(
        "INSERT INTO images BY NAME SELECT old.* REPLACE (found.path AS path, found.raw_path AS raw_path) "
        "FROM saved.images AS old JOIN found USING (image_id) ORDER BY old.image_id"
    )
    with among(connection, sorted(found)) as wanted:
        for table in (table for table in IMAGE_TABLES if table != "images"):
            connection.execute(f"INSERT INTO {table} BY NAME FROM saved.{table} WHERE {wanted} {_in_order(table)}")
    tracking.move_files(connection, [Move(path, path, files[path][1]) for path in found.values()])
    return list(found.values())


def restore(store: Store, name: str, files: Mapping[str, tuple[int, FileState]]) -> set[str]:
    """Put back what was saved under `name`. Returns the paths that are now indexed.

    `files` gives each path's digest and state. Its former id must be reserved for it in `failures`.
    """
    restored = set[str]()
    for file in (file for file in _saved_files(store) if _name_of(file) == name):
        with suppress(*_UNUSABLE):
            with store.transaction(extra_files=[file]) as connection:
                attach(connection, file, "saved")
                paths = _restore(connection, files)
            restored.update(paths)
    return restored


def discard_except(store: Store, names: Collection[str]) -> None:
    for file in _saved_files(store):
        if _name_of(file) not in names:
            with suppress(OSError):
                os.remove(file)
