"""Finds the indexed folders that lie wholly or mostly in others.

A join on digests proposes them, and a few are chosen that do not depend on each other. Those are then judged from the
disk like any folder that a person names.
"""

import os
import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from contextlib import AbstractContextManager
from functools import cache
from itertools import takewhile
from typing import NamedTuple

from fcdb.common.paths import is_within, upwards
from fcdb.db.sqltext import Connection, scalar, temporary
from fcdb.duplicates.copy_tables import METHOD
from fcdb.duplicates.outside.places import Places
from fcdb.folders.coverage import judge_sides
from fcdb.folders.results import FolderVerdict
from fcdb.folders.sides import sides_among
from fcdb.indexing.file_table import add_digests, sharing_a_size
from fcdb.shards.handle import IndexHandle
from fcdb.shards.manifest import union_of
from fcdb.store.file_rows import read_files
from fcdb.store.schema.layout import sql_file
from fcdb.store.tracking import Root, roots_of

MOSTLY = 0.5
"""A folder is listed if more than this share of its files lie elsewhere."""
NEARLY_ALL = 0.8
"""From this share up it is listed in place of its sub-folders. Below, that would hide one of them that can go."""
_HAS_NEW_VIDEOS = "SELECT count(*) FROM videos ANTI JOIN video_link_scans USING (digest)"
_GROUPS_ARE_OUTDATED = f"""
SELECT EXISTS (FROM images ANTI JOIN (FROM copy_scans WHERE method = {METHOD} AND quick IS NOT true) USING (digest))
    OR EXISTS (FROM copy_candidates WHERE NOT quick)
    OR (EXISTS (FROM copy_links WHERE kind = 'same') AND NOT EXISTS (FROM copy_groups))
"""
_BACKUP_NAME = re.compile(r"backup|(?<![a-z])(bak|copy|old|kopie|copie|copia)|\(\d+\)")


class Share(NamedTuple):
    """The files directly in one folder that have their copies in the same folders."""

    folder: str
    holders: list[str]
    files: int
    size: int


def _connection(handle: IndexHandle) -> AbstractContextManager[Connection]:
    return union_of(handle.stores()) if handle.is_sharded() else handle.stores()[0].read()


def _update_groups(handle: IndexHandle) -> None:
    """An index that cannot keep groups has only its identical files to go by."""
    first = handle.stores()[0]
    if first.writable() and first.format_has("copy_groups") and not handle.recipe().tile:
        with _connection(handle) as connection:
            is_outdated = scalar(connection, _GROUPS_ARE_OUTDATED) or scalar(connection, _HAS_NEW_VIDEOS)
        if is_outdated:
            from fcdb.duplicates.finder import find_groups
            from fcdb.duplicates.request import DupesRequest

            find_groups(handle, DupesRequest())


def _shares(handle: IndexHandle) -> list[Share]:
    first = handle.stores()[0]
    with first.read() as connection:
        unhashed = read_files(connection, f"digest IS NULL AND {sharing_a_size(['video', 'other'])}")
    add_digests(first, unhashed, handle.progress)
    with _connection(handle) as connection, temporary(connection, "system", {"separator": [os.sep]}):
        rows = connection.execute(sql_file("folder_shares")).fetchall()
    real = {row[0]: os.path.dirname(os.fsdecode(row[1])) for row in rows if row[1]}
    return [
        Share(real.get(folder, folder), [real.get(it, it) for it in holders or ()], files, size)
        for folder, _, holders, files, size in rows
    ]


class _Chooser:
    def __init__(self, shares: Iterable[Share], roots: Sequence[Root]) -> None:
        self._roots = roots
        self._around, self._in_library = cache(self._indexed_folders_around), cache(self._is_in_library)
        places = Places()
        is_safe = cache(lambda folder: not places.of(os.path.join(folder, "file")).foreign)
        self._totals, self._copied = Counter[str](), dict[str, list[Share]]()
        for share in shares:
            holders = [it for it in share.holders if self._in_library(it) >= self._in_library(share.folder)]
            share = share._replace(holders=list(filter(is_safe, holders)))
            for folder in self._around(share.folder):
                self._totals[folder] += share.files
                if share.holders:
                    self._copied.setdefault(folder, []).append(share)

    def _is_in_library(self, folder: str) -> bool:
        return any(root.library and is_within(folder, root.path) for root in self._roots)

    def _indexed_folders_around(self, folder: str) -> frozenset[str]:
        return frozenset(takewhile(lambda it: any(is_within(it, root.path) for root in self._roots), upwards(folder)))

    def _is_kept(self, share: Share, going: Collection[str], also: str | None = None) -> bool:
        return any(also not in (around := self._around(it)) and around.isdisjoint(going) for it in share.holders)

    def _kept_share(self, folder: str, going: Collection[str]) -> float:
        return sum(it.files for it in self._copied[folder] if self._is_kept(it, going, folder)) / self._totals[folder]

    def _likeliest_spare_first(self, folder: str, share: float) -> tuple[object, ...]:
        """Of two folders that hold the same, the one that is named like a backup goes, or the one that stands alone."""
        is_backup = any(_BACKUP_NAME.search(os.path.basename(it).lower()) for it in self._around(folder))
        return share < NEARLY_ALL, not is_backup, len(self._around(folder)), -share, -len(folder), folder

    def choose(self) -> set[str]:
        """No folder is chosen that has the last copies of files in one chosen before it."""
        shares = {folder: self._kept_share(folder, ()) for folder in self._copied}
        going, relying_on = set[str](), dict[str, list[Share]]()
        candidates = (folder for folder, share in shares.items() if share > MOSTLY)
        for folder in sorted(candidates, key=lambda it: self._likeliest_spare_first(it, shares[it])):
            if not going.isdisjoint(self._around(folder)) or (share := self._kept_share(folder, going)) <= MOSTLY:
                continue
            inside = {other for other in going if folder in self._around(other)}
            is_needed = not all(self._is_kept(it, going, folder) for it in relying_on.get(folder, ()))
            if is_needed or (inside and share < NEARLY_ALL):
                continue
            going = going - inside | {folder}
            for kept in (it for it in self._copied[folder] if self._is_kept(it, going)):
                for holder in frozenset[str]().union(*map(self._around, kept.holders)):
                    relying_on.setdefault(holder, []).append(kept)
        return going

    def holders_of(self, folders: Iterable[str]) -> set[str]:
        return {holder for folder in folders for share in self._copied[folder] for holder in share.holders}


def redundant_folders(handle: IndexHandle) -> list[FolderVerdict]:
    """Largest gain first. All of them can go together, as far as each can."""
    _update_groups(handle)
    chooser = _Chooser(_shares(handle), roots_of(handle.stores()[0]))
    if not (folders := sorted(filter(os.path.isdir, chooser.choose()))):
        return []
    judged = judge_sides(handle, sides_among(handle, folders, chooser.holders_of(folders)))
    return sorted((folder for folder in judged if folder.covered), key=lambda folder: -folder.covered_bytes)
