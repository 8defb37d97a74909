"""Keeps the list of roots, the folders given to `fcdb index`, and chooses those that a run scans."""

import dataclasses
import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from fcdb.common.paths import is_within
from fcdb.common.spelling import canonical_path, listed_spelling
from fcdb.errors import OptionError
from fcdb.indexing.options import IndexOptions
from fcdb.indexing.scan import Listing
from fcdb.indexing.special_folders import store_of
from fcdb.store import editing, tracking
from fcdb.store.index_file import Store
from fcdb.store.tracking import KnownFile, Root


class Scope(NamedTuple):
    """Every recorded root, the folders that this run scans, and the files that were named one by one."""

    all_roots: list[Root]
    roots: list[Root]
    named: list[str]


def check_paths(paths: Sequence[str], roots: Sequence[Root], options: IndexOptions) -> None:
    """A path must exist, unless it is a known root: that is an unplugged drive, not a typing mistake."""
    for path in paths:
        if not os.path.exists(path) and os.path.realpath(path) not in {root.path for root in roots}:
            raise OptionError(f"there is no file or folder {path}")
        if options.library is not None and os.path.exists(path) and not os.path.isdir(path):
            raise OptionError(f"{path} is a file; only a folder can be a library")


def _require_outside_libraries(folders: Sequence[str], roots: Iterable[Root]) -> None:
    for root in roots:
        for folder in folders:
            if root.library and is_within(folder, root.path):
                raise OptionError(
                    f"{folder} is inside the library {root.path}, and everything under a library belongs to it; "
                    "give --no-library to that folder, then --library to the parts that you want"
                )


def _inner_root(outer: Root, path: str) -> Root:
    """A root inside another, with its options. Exclude patterns are adjusted to match the same files."""
    prefix = os.path.relpath(path, outer.path).replace(os.sep, "/") + "/"
    from_here = [pattern.removeprefix(prefix) for pattern in outer.excludes if pattern.startswith(prefix)]
    return Root(None, path, (*outer.excludes, *filter(None, from_here)), outer.hidden)


def _same_folder(a: str, b: str) -> bool:
    try:
        return a == b or os.path.samefile(a, b)
    except OSError:
        return False


def _choose(paths: Sequence[str], roots: Sequence[Root], next_id: int, options: IndexOptions) -> Scope:
    by_path = {root.path: root for root in roots}
    chosen = [] if paths else list(by_path)
    unrecorded, named = [], []
    for given in paths:
        if os.path.exists(given) and not os.path.isdir(given):
            named.append(listed_spelling(os.path.abspath(given)))
            continue
        path = canonical_path(given)
        path = next((other for other in by_path if _same_folder(other, path)), path)
        chosen.append(path)
        if path in by_path:
            continue
        outer = tracking.innermost_root(by_path.values(), path)
        root = _inner_root(outer, path) if outer else Root(None, path)
        # A folder inside a root is not recorded: its root would outlive it, and override the outer --exclude.
        has_no_options = options.excludes is None and options.hidden is None and not options.library
        # Another program's store is recorded, since a scan of the outer root skips it.
        if outer and has_no_options and not os.path.ismount(path) and store_of(path) == store_of(outer.path):
            unrecorded.append(root)
        else:
            by_path[path], next_id = dataclasses.replace(root, root_id=next_id), next_id + 1
    settings: dict[str, Any] = {"excludes": options.excludes, "hidden": options.hidden, "library": options.library}
    changes = {name: value for name, value in settings.items() if value is not None}
    for path in by_path.keys() & chosen:
        by_path[path] = dataclasses.replace(by_path[path], **changes)
    if options.library is False:
        _require_outside_libraries(chosen, by_path.values())
    scanned = [root for path, root in by_path.items() if any(is_within(path, other) for other in chosen)]
    unrecorded = [root for root in unrecorded if not any(is_within(root.path, other.path) for other in scanned)]
    return Scope(list(by_path.values()), scanned + unrecorded, named)


def register(store: Store, paths: Sequence[str], options: IndexOptions) -> Scope:
    """Record the folders among `paths` as roots. No paths means every known root."""
    roots = tracking.roots_of(store)
    check_paths(paths, roots, options)
    scope = _choose(paths, roots, 0, options)
    if scope.all_roots != roots:
        with store.transaction() as connection:
            scope = _choose(paths, tracking.read_roots(connection), tracking.next_root_id(connection), options)
            tracking.write_roots(connection, scope.all_roots)
    return scope


def register_mounts(store: Store, mounts: Sequence[str], options: IndexOptions) -> None:
    """A drive mounted inside a root becomes a root too, so that unplugging it is not mistaken for deleting it."""
    if mounts:
        register(store, mounts, options._replace(excludes=None, hidden=None, library=None))


def follow_linked_roots(store: Store) -> None:
    """Relocate each root that was moved with a link left behind, or whose stored spelling differs from the disk's."""
    roots = tracking.roots_of(store)
    linked = [root.path for root in roots if os.path.isdir(root.path) and canonical_path(root.path) != root.path]
    for path in linked:
        if not any(other != path and is_within(path, other) for other in linked):
            with store.transaction() as connection:
                editing.relocate(connection, path, canonical_path(path))


def rootless(known: Mapping[str, KnownFile], roots: Sequence[Root]) -> list[str]:
    """The files that belong to no root, which a refresh has to check one by one."""
    ids = {root.root_id for root in roots}
    return [path for path, file in known.items() if file.root_id not in ids]


def _new_library_path(library: str, known: Mapping[str, KnownFile], listing: Listing) -> str | None:
    """The folder that now has most of the library's files: the same inode, size, time and relative path.

    A copy on another drive does not count, since the library's own drive may only be unplugged.
    """
    inside = {
        (file.inode, file.size, file.mtime_ns): path.removeprefix(library.rstrip(os.sep))
        for path, file in known.items()
        if file.inode and is_within(path, library)
    }
    votes = Counter[str]()
    for path, state in listing.files.items():
        relative = inside.get((state.inode, state.size, state.mtime_ns))
        if relative and path not in known and path.endswith(relative):
            votes[path.removesuffix(relative)] += 1
    return next((folder for folder, count in votes.most_common(1) if 2 * count > len(inside)), None)


def _with_library_moved(roots: Sequence[Root], library: Root, folder: str) -> list[Root]:
    if all(root.path != folder for root in roots):
        return [dataclasses.replace(root, path=folder) if root == library else root for root in roots]
    marks = {library.path: False, folder: True}
    return [dataclasses.replace(root, library=marks.get(root.path, root.library)) for root in roots]


def follow_moved_libraries(stores: Sequence[Store], listing: Listing) -> list[str]:
    """Keep the library mark on a folder that was renamed, or moved within its drive. Returns a warning for each.

    Call it before the listing is applied. It changes the roots of the first store.
    """
    missing = [root for root in tracking.roots_of(stores[0]) if root.library and not os.path.exists(root.path)]
    known = tracking.known_files_of(stores) if missing else {}
    warnings = []
    for library in missing:
        if folder := _new_library_path(library.path, known, listing):
            with stores[0].transaction() as connection:
                tracking.write_roots(connection, _with_library_moved(tracking.read_roots(connection), library, folder))
            warnings.append(f"the library {library.path} has moved, and is now {folder}")
    for store in stores:
        store.release()
    return warnings
