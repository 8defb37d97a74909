"""Compares a scan's listing with the index: which files to extract, which moved, and which are gone."""

import os
import stat
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache

from fcdb.common import system
from fcdb.common.digests import file_digest
from fcdb.common.paths import is_within, upwards
from fcdb.common.work import Progress, parallel_map
from fcdb.indexing.options import IndexOptions
from fcdb.indexing.roots import Scope
from fcdb.indexing.scan import Listing
from fcdb.indexing.special_folders import is_store
from fcdb.store.tracking import UNFINISHED, FileState, KnownFile, Move


@dataclass
class Plan:
    extract: list[str] = field(default_factory=list)
    moves: list[Move] = field(default_factory=list)
    gone: list[str] = field(default_factory=list)
    unchanged: int = 0
    still_failing: int = 0


def _ancestors(path: str) -> list[str]:
    """The path and every folder above it, including the root of its drive."""
    folders = list(upwards(path))
    return [*folders, os.path.dirname(folders[-1]) if folders else path]


def _is_missing(path: str) -> bool:
    """Whether the file certainly does not exist. One that merely cannot be reached is not missing."""
    try:
        return not os.path.isfile(path) and (os.lstat(path) is not None)
    except (FileNotFoundError, NotADirectoryError):
        return True
    except OSError:
        return False


def _has_files(folder: str) -> bool:
    try:
        return any(not name.startswith(".") for name in os.listdir(folder))
    except OSError:
        return False


class _MissingFiles:
    """Tells a deleted file from one on a drive that is not plugged in."""

    def __init__(self, listing: Listing, known: Mapping[str, KnownFile], scope: Scope) -> None:
        self.listing, self.known = listing, known
        self.scanned_ids = {root.root_id for root in listing.roots} - {None}
        self.scanned = {root.path for root in listing.roots}
        self.unavailable = set(listing.unavailable)
        self.roots = {root.root_id: root.path for root in scope.all_roots}
        self.named = set(scope.named)
        self.has_files = cache(_has_files)

    def is_deleted(self, path: str, file: KnownFile) -> bool:
        """Whether an unlisted file was deleted or is now excluded. Only files within this run's scope count."""
        above = set(_ancestors(path))
        if above & self.unavailable:
            return False
        if file.root_id in self.scanned_ids:
            # A file that was reached through a link may lie in another root, which still wants it.
            elsewhere = self.roots[file.root_id] not in above and (above - self.scanned) & set(self.roots.values())
            return not elsewhere or _is_missing(path)
        return bool(above & self.scanned or path in self.named) and self.is_gone(path, file)

    def list_files_in_stores(self) -> None:
        """List the already indexed files in programs' stores that the scan skipped, to keep them up to date."""
        stores = {folder for folder in self.unavailable if is_store(folder) and self.has_files(folder)}
        self.unavailable -= stores
        for path, file in self.known.items() if stores else ():
            store = next((folder for folder in _ancestors(path) if folder in stores), None)
            if not store or path in self.listing.files or is_within(self.roots.get(file.root_id, ""), store):
                continue
            try:
                if stat.S_ISREG((status := os.stat(path)).st_mode):
                    self.listing.add(path, status, file.root_id, os.path.basename(os.path.dirname(path)))
            except OSError:
                if not _is_missing(path):
                    self.unavailable.add(path)

    def is_gone(self, path: str, file: KnownFile) -> bool:
        """Whether the file is missing although its root or folder is still there."""
        if not _is_missing(path):
            return False
        if file.root_id in self.roots:
            return self.has_files(self.roots[file.root_id])
        return bool(self.scanned.intersection(_ancestors(path))) or self.has_files(os.path.dirname(path))


def is_current(file: KnownFile, state: FileState) -> bool:
    return (file.size, file.mtime_ns) == (state.size, state.mtime_ns) and file.mtime_ns != UNFINISHED


def _find_moves(
    targets: Sequence[str], deleted: Collection[str], missing: _MissingFiles, threads: int, progress: Progress
) -> list[Move]:
    """Match new and changed files, by size and digest, to known files that are no longer at their paths."""
    listing, known = missing.listing, missing.known
    # Only a new file that is as large as one which left its path can be that file, so few need to be hashed.
    sizes = {listing.files[path].size for path in targets}
    vacated: dict[tuple[int | None, int], list[str]] = {}
    for path, file in known.items():
        if file.digest is not None and file.size in sizes:
            state_now = listing.files.get(path)
            if path in deleted or (not is_current(file, state_now) if state_now else _is_missing(path)):
                vacated.setdefault((file.size, file.digest), []).append(path)
    sizes = {size for size, _ in vacated if size is not None}
    candidates = [path for path in targets if listing.files[path].size in sizes]
    digests = {}
    for path, digest in zip(candidates, parallel_map(file_digest, candidates, threads), strict=True):
        digests[path] = digest
        progress("Looking for moved files", len(digests), len(candidates))

    def may_move(old: str, state: FileState) -> bool:
        # A copy on a second drive must not take over the entries of an unplugged drive.
        # The same inode, however, means that a folder was renamed.
        file = known[old]
        same_file = system.same_inode(file.inode, state.inode) and file.mtime_ns == state.mtime_ns
        return old in deleted or old in listing.files or same_file or missing.is_gone(old, file)

    moves = []
    for path in sorted(candidates, key=lambda path: path not in known or known[path].digest != digests[path]):
        state = listing.files[path]
        sources = vacated.get((state.size, digests[path] or 0), [])
        allowed = [old for old in sources if may_move(old, state)]
        if allowed:
            name = os.path.basename(path)
            old = max(allowed, key=lambda p: (p == path, known[p].inode == state.inode, os.path.basename(p) == name))
            sources.remove(old)
            moves.append(Move(old, path, state))
    return moves


def make_plan(
    listing: Listing, known: Mapping[str, KnownFile], scope: Scope, options: IndexOptions, progress: Progress
) -> Plan:
    plan, missing = Plan(), _MissingFiles(listing, known, scope)
    missing.list_files_in_stores()
    targets = []
    for path, state in listing.files.items():
        file = known.get(path)
        if file is None or not is_current(file, state) or (file.digest is None and options.retry_failed):
            targets.append(path)
        elif file.digest is None:
            plan.still_failing += 1
        elif state.root_id not in (None, file.root_id) and file.root_id not in missing.roots:
            plan.moves.append(Move(path, path, state))  # the file had no root, and now gets one
        else:
            plan.unchanged += 1
    targets.sort()

    deleted = {path for path, file in known.items() if path not in listing.files and missing.is_deleted(path, file)}
    moves = _find_moves(targets, deleted, missing, options.threads, progress)
    complete = {move.new for move in moves if known[move.old].mtime_ns != UNFINISHED}
    plan.moves += moves
    plan.extract = [path for path in targets if path not in complete]
    plan.gone = sorted(deleted - {move.old for move in moves})
    return plan
