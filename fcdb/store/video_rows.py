"""Keeps `videos`, and the videos' rows of `failures`, in step with `files` (sql/tables/videos.sql)."""

import json
from collections.abc import Collection

from fcdb.db.sqltext import Connection, literal
from fcdb.store.schema.layout import SAMPLE_TABLES, own_tables
from fcdb.store.tracking import SAME_PATH

_OF_THE_FILE = ("path", "digest", "file_size", "raw_path")
_FILES = "(FROM files WHERE kind = 'video') AS file"
_SCANS = """(
    FROM video_scans QUALIFY row_number() OVER (PARTITION BY digest ORDER BY facts IS NULL, ticks DESC) = 1
) AS scan"""
"""A merged index can have two rows for one content."""


def forget_failures(connection: Connection, paths: str) -> None:
    """Those of the videos at the paths that this query gives. Call it before their rows of `files` go."""
    connection.execute(
        f"DELETE FROM failures USING ({paths}) AS wanted, {_FILES} "
        f"WHERE {SAME_PATH.format('failures', 'wanted')} AND {SAME_PATH.format('failures', 'file')}"
    )


def list_videos(connection: Connection) -> None:
    """Give each video in `files` the facts, or the failure, of its content."""
    types = {name: kind for name, kind in own_tables()["videos"].columns.items() if name not in _OF_THE_FILE}
    is_listed = f"{SAME_PATH.format('videos', 'file')} AND videos.digest = file.digest"
    connection.execute(
        f"DELETE FROM videos WHERE NOT EXISTS (SELECT 1 FROM {_FILES} WHERE {is_listed});"
        f"INSERT INTO videos BY NAME SELECT DISTINCT {', '.join(f'file.{name}' for name in _OF_THE_FILE)}, "
        f"unnest(from_json(facts, {literal(json.dumps(types))})) "
        f"FROM {_FILES} JOIN {_SCANS} USING (digest) ANTI JOIN videos ON {is_listed} WHERE facts IS NOT NULL;"
        "INSERT INTO failures BY NAME SELECT DISTINCT path, raw_path, failure AS reason, file_size, mtime_ns "
        f"FROM {_FILES} JOIN {_SCANS} USING (digest) ANTI JOIN failures ON {SAME_PATH.format('failures', 'file')} "
        "WHERE failure IS NOT NULL"
    )


def delete_samples(connection: Connection, digests: str) -> None:
    """`digests` is a query."""
    for table in (*SAMPLE_TABLES, "video_scans"):
        connection.execute(f"DELETE FROM {table} WHERE digest IN ({digests})")


def forget_failed(connection: Connection, digests: Collection[int]) -> None:
    """So that these contents are tried again."""
    listed = ", ".join(map(str, digests))
    forget_failures(connection, f"FROM files WHERE digest IN ({listed})")
    delete_samples(connection, listed)


UNUSED = """SELECT digest FROM video_scans
    EXCEPT SELECT digest FROM files WHERE kind = 'video' EXCEPT SELECT digest FROM cleaned"""
"""The contents that no file has. Those that `clean` holds keep their samples, so that `undo` decodes nothing."""


def delete_unused(connection: Connection) -> None:
    if unused := connection.execute(UNUSED).fetchall():
        delete_samples(connection, listed := ", ".join(str(int(digest)) for (digest,) in unused))
        connection.execute(f"DELETE FROM copy_comparisons WHERE digest IN ({listed}) OR other_digest IN ({listed})")
