"""The roots of an index, and which of them a run looks at."""

import dataclasses
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from fcdb.common.paths import is_within
from fcdb.common.spelling import canonical_path, listed_spelling
from fcdb.errors import OptionError
from fcdb.indexing.options import IndexOptions
from fcdb.indexing.special_folders import store_of
from fcdb.store import editing, tracking
from fcdb.store.index_file import Store
from fcdb.store.tracking import KnownFile, Root


class Scope(NamedTuple):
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
    """It has the outer root's options. A pattern that is a path from the outer root still excludes the same files."""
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
    chosen, passing, named = [] if paths else list(by_path), [], []
    for given in paths:
        if os.path.exists(given) and not os.path.isdir(given):
            named.append(listed_spelling(os.path.abspath(given)))
            continue
        path = canonical_path(given)
        path = next((other for other in by_path if _same_folder(other, path)), path)
        chosen.append(path)
        if path in by_path:
            continue
        outer = max((other for other in by_path if is_within(path, other)), key=len, default=None)
        root = _inner_root(by_path[outer], path) if outer else Root(None, path)
        # A folder inside a root needs no root of its own, which would outlive it and shield it from --exclude.
        plain = options.excludes is None and options.hidden is None and not options.library
        # Another program's library does need one, since the outer root passes it over.
        if outer and plain and not os.path.ismount(path) and store_of(path) == store_of(outer):
            passing.append(root)
        else:
            by_path[path], next_id = dataclasses.replace(root, root_id=next_id), next_id + 1
    for path in by_path.keys() & chosen:
        if options.excludes is not None:
            by_path[path] = dataclasses.replace(by_path[path], excludes=options.excludes)
        if options.hidden is not None:
            by_path[path] = dataclasses.replace(by_path[path], hidden=options.hidden)
        if options.library is not None:
            by_path[path] = dataclasses.replace(by_path[path], library=options.library)
    if options.library is False:
        _require_outside_libraries(chosen, by_path.values())
    scanned = [root for path, root in by_path.items() if any(is_within(path, other) for other in chosen)]
    passing = [root for root in passing if not any(is_within(root.path, other.path) for other in scanned)]
    return Scope(list(by_path.values()), scanned + passing, named)


def register(store: Store, paths: Sequence[str], options: IndexOptions) -> Scope:
    """Record the folders among `paths` as roots. No paths means every known root."""
    with store.read() as connection:
        roots = tracking.read_roots(connection)
    check_paths(paths, roots, options)
    scope = _choose(paths, roots, 0, options)
    if scope.all_roots != roots:
        with store.transaction() as connection:
            scope = _choose(paths, tracking.read_roots(connection), tracking.next_root_id(connection), options)
            tracking.write_roots(connection, scope.all_roots)
    return scope


def register_mounts(store: Store, mounts: Sequence[str], options: IndexOptions) -> None:
    """A drive mounted inside a root becomes a root too, so that unplugging it is not taken for deleting it."""
    if mounts:
        register(store, mounts, options._replace(excludes=None, hidden=None, library=None))


def follow_linked_roots(store: Store) -> None:
    """A root that was moved, with a link left in its place, is relocated. So is one that is not spelled as listed."""
    with store.read() as connection:
        roots = tracking.read_roots(connection)
    linked = [root.path for root in roots if os.path.isdir(root.path) and canonical_path(root.path) != root.path]
    for path in linked:
        if not any(other != path and is_within(path, other) for other in linked):
            with store.transaction() as connection:
                editing.relocate(connection, path, canonical_path(path))


def rootless(known: Mapping[str, KnownFile], roots: Sequence[Root]) -> list[str]:
    """The files that no root claims, which a refresh has to look at one by one."""
    ids = {root.root_id for root in roots}
    return [path for path, file in known.items() if file.root_id not in ids]
