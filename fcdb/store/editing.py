"""`fcdb remove` and `fcdb relocate`: editing the paths that the index knows."""

import dataclasses
import os
from collections.abc import Sequence

from fcdb.common.paths import is_within
from fcdb.common.spelling import canonical_path, listed_spelling
from fcdb.db.sqltext import Connection
from fcdb.errors import OptionError
from fcdb.store import tracking, video_rows
from fcdb.store.file_rows import read_files, replace_files
from fcdb.store.images import images_by_id, no_such_image, real_path
from fcdb.store.tracking import FileState, Move, Root


def _videos(connection: Connection) -> set[str]:
    return {real_path(*row) for row in connection.execute("SELECT path, raw_path FROM videos").fetchall()}


def remove(connection: Connection, paths: Sequence[str], ids: Sequence[int]) -> int:
    """Forget these files or folders, and the files of these ids. Returns the number of indexed files."""
    images = images_by_id(connection, ids)
    if unknown := [image_id for image_id in ids if image_id not in images]:
        raise no_such_image(unknown[0], "; nothing was removed")
    known, roots = tracking.known_files(connection), tracking.read_roots(connection)
    to_remove = {image.path for image in images.values()}
    files = [row.path for row in read_files(connection)]
    for given in paths:
        # An earlier release stored a path as it was typed, so try that spelling first.
        is_stored = given in known or any(
            is_within(given, root.path) and root.path != listed_spelling(root.path) for root in roots
        )
        target = given if is_stored else listed_spelling(given)
        if target in known:
            to_remove.add(target)
            continue
        matched = [path for path in (*known, *files) if is_within(path, target)]
        others = [root for root in roots if not is_within(root.path, target)]
        if not matched and others == roots:
            raise OptionError(f"the index has nothing at {target}; nothing was removed")
        to_remove.update(matched)
        roots = others
    videos = _videos(connection)
    tracking.delete_files(connection, list(to_remove))
    replace_files(connection, to_remove)
    video_rows.delete_unused(connection)
    tracking.write_roots(connection, roots)
    return sum(known[path].digest is not None for path in to_remove if path in known) + len(videos & to_remove)


def relocate(connection: Connection, old: str, new: str) -> int:
    """Rewrite every path under `old` to be under `new`. Returns the number of indexed files."""
    if not os.path.exists(new):
        raise OptionError(f"there is no folder {new}")
    known, roots = tracking.known_files(connection), tracking.read_roots(connection)
    new, videos = canonical_path(new), _videos(connection)
    # The old folder may by now be a link to the new one, so its spelling is tried before its target.
    if not any(is_within(path, old) for path in [*known, *videos, *(root.path for root in roots)]):
        old = canonical_path(old)

    def moved(path: str) -> str:
        return os.path.normpath(os.path.join(new, os.path.relpath(path, old))) if is_within(path, old) else path

    affected = {path: file for path, file in known.items() if is_within(path, old)}
    if not affected and not any(is_within(path, old) for path in (*videos, *(root.path for root in roots))):
        raise OptionError(f"the index has nothing under {old}; `fcdb info` lists its folders")
    # Where two roots become one, the relocated root's id is the one that the moved files carry.
    roots.sort(key=lambda root: is_within(root.path, old))
    moved_root_ids = {root.root_id for root in roots if is_within(root.path, old)} | {None}
    renamed = {moved(root.path): dataclasses.replace(root, path=moved(root.path)) for root in roots}
    for path in {moved(root.path) for root in roots if root.library}:
        renamed[path] = dataclasses.replace(renamed[path], library=True)
    # Files that move out of their root need one at the new path.
    leaves_its_root = any(file.root_id not in moved_root_ids for file in affected.values())
    if leaves_its_root and os.path.isdir(new) and not any(is_within(new, path) for path in renamed):
        renamed[new] = Root(tracking.next_root_id(connection), new)
    new_root = tracking.innermost_root(renamed.values(), new)
    moves = []
    for path, file in affected.items():
        if file.digest is not None:
            root_id = file.root_id if file.root_id in moved_root_ids else new_root.root_id if new_root else None
            folder = os.path.basename(os.path.dirname(moved(path)))
            state = FileState(file.size or 0, file.mtime_ns or 0, file.inode, root_id, folder)
            moves.append(Move(path, moved(path), state))
    tracking.delete_failures(connection, list(affected))  # the next refresh tries them at their new place
    tracking.move_files(connection, moves)
    rows = [row for row in read_files(connection) if is_within(row.path, old)]
    replace_files(connection, [row.path for row in rows], [row._replace(path=moved(row.path)) for row in rows])
    tracking.write_roots(connection, list(renamed.values()))
    return len(moves) + sum(is_within(path, old) for path in videos)
