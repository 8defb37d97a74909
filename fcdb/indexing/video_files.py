"""The videos that the index has listed in `files`, and which of them are still to be read. It opens none."""

import os
from collections.abc import Sequence
from typing import NamedTuple

from fcdb.common.cloud import is_in_cloud
from fcdb.common.paths import upwards
from fcdb.db.sqltext import Connection
from fcdb.indexing.special_folders import is_hidden
from fcdb.store.file_rows import FileRow, read_files
from fcdb.store.tracking import innermost_root, read_roots


class VideoFiles(NamedTuple):
    rows: dict[str, FileRow]
    read: set[int]
    """The digests of the contents that have been read to their end."""
    failed: dict[int, bool]
    """For each content that could not be read, whether it would fail again."""

    def indexed(self) -> dict[str, int]:
        return {path: row.digest for path, row in self.rows.items() if row.digest in self.read and row.digest}


def video_files(connection: Connection) -> VideoFiles:
    if not (rows := read_files(connection, "kind = 'video'")):
        return VideoFiles({}, set(), {})
    scans = connection.execute("SELECT digest, facts IS NOT NULL, is_lasting FROM video_scans").fetchall()
    read = {digest for digest, has_facts, _ in scans if has_facts}
    failed = {digest: is_lasting for digest, _, is_lasting in scans if is_lasting is not None and digest not in read}
    return VideoFiles({row.path: row for row in rows}, read, failed)


def within_reach(connection: Connection, rows: Sequence[FileRow], paths: Sequence[str] | None) -> list[FileRow]:
    """Those that a run on these paths, or on every root, would read. A link may lead out of all roots."""
    roots, wanted = read_roots(connection), {os.path.realpath(path) for path in paths or ()}
    found = []
    for row in rows:
        root = innermost_root(roots, row.path)
        is_named = row.path in wanted
        is_in_scope = paths is None or root is None or not wanted.isdisjoint(upwards(row.path))
        is_skipped = root and not root.hidden and is_hidden(os.path.basename(row.path)) and not row.digest
        if is_in_scope and (is_named or not is_skipped) and os.path.isfile(row.path) and not is_in_cloud(row.path):
            found.append(row)
    return found
