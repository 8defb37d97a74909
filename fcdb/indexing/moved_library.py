"""The mark of the user's library follows its folder when that is renamed, or moved within its drive."""

import dataclasses
import os
from collections import Counter
from collections.abc import Mapping, Sequence

from fcdb.common.paths import is_within
from fcdb.indexing.scan import Listing
from fcdb.store import tracking
from fcdb.store.index_file import Store
from fcdb.store.tracking import KnownFile, Root


def _new_place(library: str, known: Mapping[str, KnownFile], listing: Listing) -> str | None:
    """The folder that has most of the library's very files, by inode, size and time, under their old names.

    A copy on another drive is not enough: the library's own drive may only be unplugged.
    """
    inside = {
        (file.inode, file.size, file.mtime_ns): path.removeprefix(library.rstrip(os.sep))
        for path, file in known.items()
        if file.inode and is_within(path, library)
    }
    votes = Counter[str]()
    for path, state in listing.files.items():
        tail = inside.get((state.inode, state.size, state.mtime_ns))
        if tail and path not in known and path.endswith(tail):
            votes[path.removesuffix(tail)] += 1
    return next((place for place, count in votes.most_common(1) if 2 * count > len(inside)), None)


def _moved(roots: Sequence[Root], library: Root, place: str) -> list[Root]:
    if all(root.path != place for root in roots):
        return [dataclasses.replace(root, path=place) if root == library else root for root in roots]
    marks = {library.path: False, place: True}
    return [dataclasses.replace(root, library=marks.get(root.path, root.library)) for root in roots]


def follow_moved_libraries(stores: Sequence[Store], listing: Listing) -> list[str]:
    """Call it before the listing is applied. It changes the first store's roots, and returns warnings that say so."""
    with stores[0].read() as connection:
        missing = [root for root in tracking.read_roots(connection) if root.library and not os.path.exists(root.path)]
    known: dict[str, KnownFile] = {}
    for store in stores if missing else ():
        with store.read() as connection:
            known |= tracking.known_files(connection)
    warnings = []
    for library in missing:
        if place := _new_place(library.path, known, listing):
            with stores[0].transaction() as connection:
                tracking.write_roots(connection, _moved(tracking.read_roots(connection), library, place))
            warnings.append(f"the library {library.path} has moved, and is now {place}")
    for store in stores:
        store.release()
    return warnings
