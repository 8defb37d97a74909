"""Finds files that are on disk but not in the index, so that commands can say what they did not check."""

import os
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from fcdb.common import system
from fcdb.common.paths import is_within
from fcdb.common.work import Progress
from fcdb.imaging.formats import has_extra
from fcdb.indexing.refresh_plan import is_current
from fcdb.indexing.roots import rootless
from fcdb.indexing.scan import Listing, cloud_warning, scan, scan_from
from fcdb.indexing.video_files import video_files
from fcdb.store import tracking
from fcdb.store.index_file import Store
from fcdb.store.tracking import KnownFile, Root


def _counted(paths: Sequence[str], noun: str) -> str:
    return f"{len(paths):,} {noun}{'' if len(paths) == 1 else 's'}"


def _with_example(paths: Sequence[str], noun: str) -> str:
    return f"{_counted(paths, noun)} ({'' if len(paths) == 1 else 'such as '}{paths[0]})"


@dataclass(frozen=True)
class Unindexed:
    """Each field holds sorted paths."""

    new: tuple[str, ...] = ()
    changed: tuple[str, ...] = ()
    unreachable: tuple[str, ...] = ()
    """Folders that are missing or cannot be listed, so that nothing is known of what they hold now."""
    failed: tuple[str, ...] = ()
    """Files that cannot be indexed as they are. A refresh would not help, so they do not make the index stale."""
    folders: tuple[str, ...] = ()
    """The folders to give to `fcdb index`. With none, a plain refresh indexes the new and changed files."""
    in_cloud: tuple[str, ...] = ()
    """Cloud placeholders, indexed or not. A refresh would not help with these either."""

    @property
    def is_stale(self) -> bool:
        return bool(self.new or self.changed or self.unreachable)

    def summary(self) -> str:
        """Counts only, such as "3 new files, 1 unreachable folder". Empty if everything is indexed."""
        kinds = {
            "new file": self.new,
            "changed file": self.changed,
            "unreachable folder": self.unreachable,
            "unreadable file": self.failed,
            "cloud placeholder": self.in_cloud,
        }
        return ", ".join(_counted(paths, noun) for noun, paths in kinds.items() if paths)

    def warnings(self) -> list[str]:
        """A warning for each kind of omission, with the command that fixes it."""
        lines, outdated = [], {"new file": self.new, "changed file": self.changed}
        if parts := [_with_example(paths, noun) for noun, paths in outdated.items() if paths]:
            command = " ".join(["fcdb", "index", *map(system.quote, self.folders)])
            lines.append(f"the index is out of date, and leaves out {' and '.join(parts)}; run `{command}`")
        if self.unreachable:
            lines.append(
                f"{_with_example(self.unreachable, 'folder')} cannot be reached; connect the drive or allow access, "
                "or else use `fcdb relocate`, `fcdb remove` or `fcdb index --exclude`"
            )
        if self.failed:
            lines.append(
                f"{_with_example(self.failed, 'file')} could not be indexed; `fcdb index --retry-failed` says why"
            )
        if self.in_cloud:
            lines.append(cloud_warning(self.in_cloud))
        return lines


def _scan_folders(
    folders: Sequence[str], roots: Sequence[Root], known: Mapping[str, KnownFile], index: str, progress: Progress
) -> Listing:
    """Each folder is listed with the options of the root that it lies in, as a refresh would list it."""
    named = [path for path in folders if os.path.isfile(path)]
    starts = {root.path: root for root in roots if any(is_within(root.path, folder) for folder in folders)}
    for folder in set(folders).difference(named, starts):
        starts[folder] = tracking.innermost_root(roots, folder) or Root(None, folder)
    return scan_from(starts, named, known, index, progress)


def _unreachable(listing: Listing, known: Mapping[str, KnownFile]) -> list[str]:
    """A missing or empty folder counts only if the index has files in it."""
    absent = {place for place in listing.unavailable if place in listing.empty or not os.path.exists(place)}
    paths = sorted(known) if absent else []

    def has_indexed_files(folder: str) -> bool:
        first = bisect_left(paths, os.path.join(folder, ""))
        return first < len(paths) and is_within(paths[first], folder)

    return sorted({*filter(has_indexed_files, absent), *set(listing.unreadable) - absent})


def unindexed(stores: Sequence[Store], index: str, folders: Sequence[str], progress: Progress) -> Unindexed:
    """Compare these folders on disk with the index at the path `index`. With no folders, compare all that it knows.

    Paths must have their links resolved. It costs one scan: no image is decoded, and the index is not changed.
    """
    roots = tracking.roots_of(stores[0])  # the first shard has the roots of all
    with stores[0].read() as connection:
        videos = video_files(connection) if has_extra("video") and not stores[0].recipe().tile else None
    known = tracking.known_files_of(stores)
    if folders:
        listing = _scan_folders(folders, roots, known, index, progress)
    else:
        listing = scan(roots, rootless(known, roots), known, index, progress)
    new, changed, failed = [], [], [path for path in listing.without_decoder if path not in known]
    for path, state in listing.files.items():
        if (file := known.get(path)) is None:
            new.append(path)
        elif file.digest is None and (file.mtime_ns is None or is_current(file, state)):
            failed.append(path)
        elif not is_current(file, state):
            changed.append(path)
    if videos:
        for path in listing.videos:
            if (row := videos.rows.get(path)) and row[2:4] != listing.others[path]:
                changed.append(path)
            elif not (row and row.digest in videos.read):
                (failed if row and row.digest in videos.failed else new).append(path)
    outdated = new + changed
    return Unindexed(
        new=tuple(sorted(new)),
        changed=tuple(sorted(changed)),
        unreachable=tuple(_unreachable(listing, known)),
        failed=tuple(sorted(failed)),
        in_cloud=tuple(sorted(listing.in_cloud)),
        folders=tuple(folder for folder in folders if any(is_within(path, folder) for path in outdated)),
    )
