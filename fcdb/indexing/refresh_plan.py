"""Comparing a listing with what the index knows: what to extract, what moved, and what is gone."""

import os
import stat
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache

from fcdb.common import system
from fcdb.common.digests import file_digest
from fcdb.common.paths import is_within
from fcdb.common.work import Progress, parallel_map
from fcdb.indexing.scan import Listing
from fcdb.indexing.special_folders import is_store
from fcdb.store.tracking import UNFINISHED, FileState, KnownFile, Move, Root


@dataclass
class Plan:
    extract: list[str] = field(default_factory=list)
    moves: list[Move] = field(default_factory=list)
    gone: list[str] = field(default_factory=list)
    unchanged: int = 0
    still_failing: int = 0


def _ancestors(path: str) -> Iterator[str]:
    while True:
        yield path
        path, child = os.path.dirname(path), path
        if path == child:
            return


def _is_missing(path: str) -> bool:
    """Certainly not there. A file that merely cannot be reached is not missing."""
    try:
        return not os.path.isfile(path) and (os.lstat(path) is not None)
    except (FileNotFoundError, NotADirectoryError):
        return True
    except OSError:
        return False


class _Absence:
    """Tells a deleted file from one on a drive that is not plugged in."""

    def __init__(self, listing: Listing, roots: Sequence[Root], named: Collection[str]) -> None:
        self.scanned_ids = {root.root_id for root in listing.roots} - {None}
        self.scanned = {root.path for root in listing.roots}
        self.unavailable = set(listing.unavailable)
        self.roots = {root.root_id: root.path for root in roots}
        self.named = named
        self.has_files = cache(self._has_files)

    @staticmethod
    def _has_files(folder: str) -> bool:
        try:
            return any(not name.startswith(".") for name in os.listdir(folder))
        except OSError:
            return False

    def is_deleted(self, path: str, file: KnownFile) -> bool:
        """Known to be deleted, or no longer wanted by its root, and within the scope of this run."""
        above = set(_ancestors(path))
        if above & self.unavailable:
            return False
        if file.root_id in self.scanned_ids:
            # A file that was reached through a link may lie in another root, which still wants it.
            elsewhere = self.roots[file.root_id] not in above and (above - self.scanned) & set(self.roots.values())
            return not elsewhere or _is_missing(path)
        return bool(above & self.scanned or path in self.named) and self.has_left(path, file)

    def look_into_libraries(self, listing: Listing, known: Mapping[str, KnownFile]) -> None:
        """List the known files in libraries that the scan passed over, so that they stay, and stay current."""
        libraries = {place for place in self.unavailable if is_store(place) and self.has_files(place)}
        self.unavailable -= libraries
        for path, file in known.items() if libraries else ():
            library = next((place for place in _ancestors(path) if place in libraries), None)
            if not library or path in listing.files or is_within(self.roots.get(file.root_id, ""), library):
                continue
            try:
                if stat.S_ISREG((status := os.stat(path)).st_mode):
                    listing.add(path, status, file.root_id, os.path.basename(os.path.dirname(path)))
            except OSError:
                if not _is_missing(path):
                    self.unavailable.add(path)

    def has_left(self, path: str, file: KnownFile) -> bool:
        """Missing from a place that is itself still there."""
        if not _is_missing(path):
            return False
        if file.root_id in self.roots:
            return self.has_files(self.roots[file.root_id])
        return bool(self.scanned.intersection(_ancestors(path))) or self.has_files(os.path.dirname(path))


def is_current(file: KnownFile, state: FileState) -> bool:
    return (file.size, file.mtime_ns) == (state.size, state.mtime_ns) and file.mtime_ns != UNFINISHED


def make_plan(
    listing: Listing,
    known: Mapping[str, KnownFile],
    roots: Sequence[Root],
    named: Collection[str],
    *,
    retry_failed: bool,
    threads: int,
    progress: Progress,
) -> Plan:
    plan, absence = Plan(), _Absence(listing, roots, named)
    absence.look_into_libraries(listing, known)
    targets = []
    for path, state in listing.files.items():
        file = known.get(path)
        if file is None or not is_current(file, state) or (file.digest is None and retry_failed):
            targets.append(path)
        elif file.digest is None:
            plan.still_failing += 1
        elif state.root_id not in (None, file.root_id) and file.root_id not in absence.roots:
            plan.moves.append(Move(path, path, state))  # a root adopts a file that had none
        else:
            plan.unchanged += 1
    targets.sort()

    # Only a new file that is as large as one which left its place can be that file, so few are read.
    sizes = {listing.files[path].size for path in targets}
    deleted = {path for path, file in known.items() if path not in listing.files and absence.is_deleted(path, file)}
    departed: dict[tuple[int | None, int], list[str]] = {}
    for path, file in known.items():
        if file.digest is not None and file.size in sizes:
            state_now = listing.files.get(path)
            if path in deleted or (not is_current(file, state_now) if state_now else _is_missing(path)):
                departed.setdefault((file.size, file.digest), []).append(path)
    sizes = {size for size, _ in departed if size is not None}
    suspects = [path for path in targets if listing.files[path].size in sizes]
    digests = {}
    for path, digest in zip(suspects, parallel_map(file_digest, suspects, threads), strict=True):
        digests[path] = digest
        progress("Looking for moved files", len(digests), len(suspects))

    def may_move(old: str, state: FileState) -> bool:
        # A copy on a second drive must not take over the entries of one that is unplugged. The very same
        # inode, though, is a renamed folder.
        file = known[old]
        same_file = system.same_inode(file.inode, state.inode) and file.mtime_ns == state.mtime_ns
        return old in deleted or old in listing.files or same_file or absence.has_left(old, file)

    placed = set()
    for path in sorted(suspects, key=lambda path: path not in known or known[path].digest != digests[path]):
        state = listing.files[path]
        sources = departed.get((state.size, digests[path] or 0), [])
        allowed = [old for old in sources if may_move(old, state)]
        if allowed:
            name = os.path.basename(path)
            old = max(allowed, key=lambda p: (p == path, known[p].inode == state.inode, os.path.basename(p) == name))
            sources.remove(old)
            deleted.discard(old)
            placed.add(path)
            plan.moves.append(Move(old, path, state))
    placed -= {move.new for move in plan.moves if known[move.old].mtime_ns == UNFINISHED}
    plan.extract = [path for path in targets if path not in placed]
    plan.gone = sorted(deleted)
    return plan
