"""Keeps the table `files` up to date: with what a scan saw, and with digests where sizes meet."""

import os
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from functools import cache

from fcdb.common.digests import file_digest
from fcdb.common.paths import is_within
from fcdb.common.work import Progress, cores, parallel_map
from fcdb.errors import IndexBusyError
from fcdb.indexing.file_kinds import Kind, kind_of
from fcdb.indexing.roots import Scope
from fcdb.indexing.scan import Listing
from fcdb.store.file_rows import FileRow, read_files, replace_files
from fcdb.store.index_file import Store
from fcdb.store.tracking import storable_time


def write_files(store: Store, gone: Collection[str], rows: Sequence[FileRow] = ()) -> None:
    if (gone or rows) and store.writable() and store.format_has("files"):
        with store.transaction(changes_images=False) as connection:
            replace_files(connection, gone, rows)


def row_on_disk(path: str) -> FileRow | None:
    with suppress(OSError):
        status = os.stat(path)
        return FileRow(path, kind_of(path), status.st_size, storable_time(status.st_mtime_ns))
    return None


def _deleted(unseen: Iterable[str], listing: Listing, scope: Scope) -> list[str]:
    """The rows of an unplugged drive stay, and so do those of the folders that this run did not scan."""
    plugged_in = {root for root in listing.empty if any(is_within(path, root) for path in listing.others)}
    is_scanned = dict.fromkeys((root.path for root in scope.all_roots), False)
    is_scanned |= dict.fromkeys((root.path for root in scope.roots), True)
    is_scanned |= dict.fromkeys(set(listing.unavailable) - plugged_in, False)

    @cache
    def was_scanned(path: str) -> bool | None:
        above = os.path.dirname(path)
        return is_scanned.get(path, None if above == path else was_scanned(above))

    return [path for path in unseen if was_scanned(path) or (was_scanned(path) is None and not os.path.lexists(path))]


def record_scan(store: Store, listing: Listing, scope: Scope) -> None:
    with store.read() as connection:
        stored = {row.path: (row.file_size, row.mtime_ns) for row in read_files(connection)}
    rows = [FileRow(path, "image", *it[:2]) for path, it in listing.files.items() if stored.get(path) != it[:2]]
    rows += [FileRow(path, kind_of(path), *it) for path, it in listing.others.items() if stored.get(path) != it]
    write_files(store, _deleted(stored.keys() - listing.files.keys() - listing.others.keys(), listing, scope), rows)
    store.release()


def is_unchanged(row: FileRow) -> bool:
    """It is still a regular file, of the size and time that were listed."""
    now = row_on_disk(row.path)
    is_same = now is not None and (now.file_size, now.mtime_ns) == (row.file_size, row.mtime_ns)
    return is_same and os.path.isfile(row.path)


def _with_digest(row: FileRow) -> FileRow:
    return row._replace(digest=file_digest(row.path)) if is_unchanged(row) else row


def sharing_a_size(kinds: Iterable[Kind]) -> str:
    """A condition on `files`. No other file of these kinds can have an identical one."""
    of_kind = f"kind IN ({', '.join(map(repr, kinds))})"
    return f"{of_kind} AND file_size IN (SELECT file_size FROM files WHERE {of_kind} GROUP BY 1 HAVING count(*) > 1)"


def add_digests(store: Store, rows: Sequence[FileRow], progress: Progress) -> list[FileRow]:
    """Hash those of the files that have no digest yet, and save it. Returns the rows that now have one."""
    lacking, hashed = [row for row in rows if row.digest is None], []
    try:
        for done, row in enumerate(parallel_map(_with_digest, lacking, cores()), 1):
            hashed += [row] if row.digest else []
            progress("Reading files of equal size", done, len(lacking))
    finally:
        with suppress(IndexBusyError):  # then the next run reads them again
            write_files(store, (), hashed)
    return [row for row in rows if row.digest] + hashed
