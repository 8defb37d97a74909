"""The table `video_groups` (sql/tables/video_copies.sql), whose rows name files by their paths."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from fcdb.db.sqltext import Connection, as_text
from fcdb.duplicates import copy_tables
from fcdb.duplicates.copy_tables import GroupRow, Words
from fcdb.store.images import without_picture


class _Row(NamedTuple):
    """`GroupRow`, with paths for ids."""

    group_id: int
    path: str
    keep_path: str
    relation: str
    spare: bool
    only_here: Words
    differences: Words
    digest: int
    checked_ns: int | None
    basis: str | None
    why: str


def read_video_groups(connection: Connection) -> list[GroupRow]:
    rows = connection.execute(f"SELECT {', '.join(_Row._fields)} FROM video_groups").fetchall()
    ids = {path: without_picture(path, 0).image_id for row in rows for path in row[1:3]}
    return [GroupRow._make((it[0], ids[it[1]], ids[it[2]], *it[3:5], *map(tuple, it[5:7]), *it[7:])) for it in rows]


def write_video_groups(connection: Connection, rows: Sequence[GroupRow], paths: Mapping[int, str]) -> None:
    connection.execute("DELETE FROM video_groups")
    named = [_Row(row.group_id, as_text(paths[row.image_id]), as_text(paths[row.keep_id]), *row[3:]) for row in rows]
    copy_tables.insert_rows(connection, "video_groups", named)
