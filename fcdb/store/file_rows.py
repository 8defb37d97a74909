"""The table `files` (sql/tables/files.sql)."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from fcdb.db.sqltext import Connection, scalar, temporary
from fcdb.store import video_rows
from fcdb.store.images import path_columns, real_path
from fcdb.store.tracking import SAME_PATH


class FileRow(NamedTuple):
    path: str
    kind: str
    file_size: int
    mtime_ns: int
    digest: int | None = None


def read_files(connection: Connection, condition: str = "true") -> list[FileRow]:
    query = f"SELECT path, raw_path, kind, file_size, mtime_ns, digest FROM files WHERE {condition}"
    return [FileRow(real_path(*row[:2]), *row[2:]) for row in connection.execute(query).fetchall()]


def replace_files(connection: Connection, gone: Collection[str], rows: Sequence[FileRow] = ()) -> None:
    """A new row takes the place of any at its path."""
    has_videos = bool(scalar(connection, "SELECT count(*) FROM video_scans"))
    if paths := [*gone, *(row.path for row in rows)]:
        with temporary(connection, "old", path_columns(paths)):
            if has_videos:
                video_rows.forget_failures(connection, "FROM old")
            connection.execute(f"DELETE FROM files USING old WHERE {SAME_PATH.format('files', 'old')}")
    if rows:
        columns: dict[str, Any] = {
            "kind": [row.kind for row in rows],
            "file_size": np.array([row.file_size for row in rows], np.int64),
            "mtime_ns": np.array([row.mtime_ns for row in rows], np.int64),
            "digest": np.array([row.digest or 0 for row in rows], np.uint64),
        }
        with temporary(connection, "new_rows", columns | path_columns([row.path for row in rows])):
            connection.execute("INSERT INTO files BY NAME SELECT * REPLACE (nullif(digest, 0) AS digest) FROM new_rows")
    if has_videos:
        video_rows.list_videos(connection)
