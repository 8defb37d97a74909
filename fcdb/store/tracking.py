"""The files and root folders that the index knows: reading them, and recording deletions, moves and labels."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

from fcdb.common.paths import is_within
from fcdb.common.work import without_gc
from fcdb.db.sqltext import Connection, as_text, scalar, temporary
from fcdb.store.images import among, path_columns, real_path
from fcdb.store.index_file import Store
from fcdb.store.schema.layout import IMAGE_TABLES

SAME_PATH = "{0}.path = {1}.path AND {0}.raw_path IS NOT DISTINCT FROM {1}.raw_path::BLOB"
IS_WHOLE = "(width = scene_width AND height = scene_height)"
FILE_COUNT = f"count(*) FILTER ({IS_WHOLE}) + count(DISTINCT (path, raw_path)) FILTER (NOT {IS_WHOLE})"
"""Counts files, not tiles. It cannot count only first tiles, since any tile may be empty and so not stored."""
UNFINISHED = -(2**63) + 1
"""The `mtime_ns` of a scene's tiles until all of them are written."""


@dataclass(frozen=True)
class Root:
    """A folder that `fcdb index` was given, with the options that a refresh repeats."""

    root_id: int | None
    """None for a folder that is scanned in this run only, and not recorded."""
    path: str
    excludes: tuple[str, ...] = ()
    hidden: bool = False
    library: bool = False
    """The user's own library: a file in it is never spare because of a keeper outside it."""
    layout: str | None = None
    """The pattern of the dated folders that `import` makes in this library."""


class FileState(NamedTuple):
    """A file as a scan saw it. `root_id` is None for a file that was named by itself."""

    size: int
    mtime_ns: int
    inode: int
    root_id: int | None
    folder: str


class KnownFile(NamedTuple):
    """A file as the index last saw it. A failed file has no `digest`, and no `mtime_ns` if it is to be retried."""

    size: int | None
    mtime_ns: int | None
    inode: int
    root_id: int | None
    digest: int | None


class Move(NamedTuple):
    """The same content, now at `new` (which may equal `old`, when only its time changed)."""

    old: str
    new: str
    state: FileState


def storable_time(nanoseconds: int) -> int:
    """A BIGINT holds the years 1677 to 2262. Other times wrap round, so that a change still shows."""
    return nanoseconds if abs(nanoseconds) < 2**63 else (nanoseconds + 2**63) % 2**64 - 2**63


def _stream(connection: Connection, query: str) -> Iterator[tuple[Any, ...]]:
    result = connection.execute(query)
    while rows := result.fetchmany(10_000):
        yield from rows


def _known(connection: Connection, query: str) -> Iterator[tuple[str, KnownFile]]:
    """The query gives a path, its `raw_path` and the fields of `KnownFile`. Columns convert quicker than rows."""
    paths, raw_paths, *fields = (column.tolist() for column in connection.execute(query).fetchnumpy().values())
    return zip(map(real_path, paths, raw_paths), map(KnownFile._make, zip(*fields, strict=True)), strict=True)


def known_files(connection: Connection) -> dict[str, KnownFile]:
    """A file that failed for a passing reason, and still has its image, counts as that image."""
    indexed = "images JOIN tracking AS t USING (image_id)"
    queries = (
        "SELECT path, raw_path, file_size, mtime_ns, 0, root_id, NULL FROM failures "
        "WHERE path NOT IN (SELECT path FROM files WHERE kind = 'video')",
        f"SELECT path, raw_path, file_size, t.mtime_ns, t.inode, t.root_id, digest FROM {indexed} WHERE {IS_WHOLE}",
        "SELECT path, raw_path, max(file_size), min(t.mtime_ns), max(t.inode), max(t.root_id), max(digest) "
        f"FROM {indexed} WHERE NOT {IS_WHOLE} GROUP BY path, raw_path",
    )
    with without_gc():
        return dict(chain.from_iterable(_known(connection, query) for query in queries))


def known_files_of(stores: Iterable[Store]) -> dict[str, KnownFile]:
    """The files of an index or of all its shards. Each is closed afterwards, as a long scan usually follows."""
    known: dict[str, KnownFile] = {}
    for store in stores:
        with store.read() as connection:
            known |= known_files(connection)
        store.release()
    return known


def ids_by_path(connection: Connection) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {}
    for image_id, *path in _stream(connection, "SELECT image_id, path, raw_path FROM images ORDER BY 1"):
        found.setdefault(real_path(*path), []).append(image_id)
    return found


def read_roots(connection: Connection) -> list[Root]:
    query = "SELECT root_id, path, raw_path, excludes, hidden, library, layout FROM roots ORDER BY 1"
    return [
        Root(root_id, real_path(path, raw_path), tuple(json.loads(excludes)), hidden, bool(library), layout)
        for root_id, path, raw_path, excludes, hidden, library, layout in connection.execute(query).fetchall()
    ]


def roots_of(store: Store) -> list[Root]:
    with store.read() as connection:
        return read_roots(connection)


def innermost_root(roots: Iterable[Root], path: str) -> Root | None:
    return max((root for root in roots if is_within(path, root.path)), key=lambda root: len(root.path), default=None)


def write_roots(connection: Connection, roots: Sequence[Root]) -> None:
    """Rows are updated in place, so that they keep their values in columns that a user added."""
    if not roots:
        connection.execute("DELETE FROM roots")
        return
    columns: dict[str, Any] = {
        "root_id": [root.root_id for root in roots],
        "excludes": [json.dumps(root.excludes) for root in roots],
        "hidden": [root.hidden for root in roots],
        "library": [root.library for root in roots],
        "layout": [root.layout for root in roots],
        **path_columns([root.path for root in roots]),
    }
    changes = ", ".join(f"{name} = wanted.{name}" for name in columns if name != "root_id")
    with temporary(connection, "wanted", columns):
        connection.execute(
            "DELETE FROM roots WHERE root_id NOT IN (SELECT root_id FROM wanted);"
            f"UPDATE roots SET {changes} FROM wanted WHERE roots.root_id = wanted.root_id;"
            "INSERT INTO roots BY NAME SELECT * FROM wanted ANTI JOIN roots USING (root_id)"
        )


def next_root_id(connection: Connection) -> int:
    used = "SELECT root_id FROM roots UNION ALL SELECT root_id FROM tracking UNION ALL SELECT root_id FROM failures"
    return int(scalar(connection, f"SELECT coalesce(max(root_id), 0) + 1 FROM ({used})"))


class ExistingImage(NamedTuple):
    image_id: int
    label: str | None
    label_is_set: bool
    x: int | None = None
    y: int | None = None


def images_at(connection: Connection, paths: Sequence[str], condition: str = "true") -> dict[str, list[ExistingImage]]:
    """The images (several, when tiled) of each of these files. A label changed in SQL counts as set."""
    found: dict[str, list[ExistingImage]] = {}
    if paths:
        with temporary(connection, "wanted", path_columns(paths)):
            rows = connection.execute(
                "SELECT images.path, images.raw_path, image_id, label, "
                "coalesce(tracking.label_is_set OR label IS DISTINCT FROM tracking.default_label, false), x, y "
                f"FROM images SEMI JOIN wanted ON {SAME_PATH.format('images', 'wanted')} "
                f"LEFT JOIN tracking USING (image_id) WHERE {condition} ORDER BY image_id"
            ).fetchall()
        for path, raw_path, *values in rows:
            found.setdefault(real_path(path, raw_path), []).append(ExistingImage(*values))
    return found


def former_images(connection: Connection, paths: Sequence[str]) -> dict[str, list[ExistingImage]]:
    """The id and label that each of these files had before it became unreadable, as one does during a sync."""
    with temporary(connection, "wanted", path_columns(paths)):
        rows = connection.execute(
            "SELECT failures.path, failures.raw_path, former_id, former_label FROM failures "
            f"SEMI JOIN wanted ON {SAME_PATH.format('failures', 'wanted')} WHERE former_id IS NOT NULL"
        ).fetchall()
    return {
        real_path(path, raw): [ExistingImage(image_id, label, label is not None)] for path, raw, image_id, label in rows
    }


def delete_images(connection: Connection, ids: Sequence[int], tables: Iterable[str] = IMAGE_TABLES) -> None:
    if ids:
        with among(connection, ids) as condition:
            for table in tables:
                connection.execute(f"DELETE FROM {table} WHERE {condition}")


def delete_failures(connection: Connection, paths: Sequence[str]) -> None:
    if paths:
        with temporary(connection, "wanted", path_columns(paths)):
            connection.execute(f"DELETE FROM failures USING wanted WHERE {SAME_PATH.format('failures', 'wanted')}")


def delete_files(connection: Connection, paths: Sequence[str]) -> None:
    found = images_at(connection, paths)
    delete_images(connection, [image.image_id for images in found.values() for image in images])
    delete_failures(connection, paths)


def default_label(state: FileState) -> str | None:
    return as_text(state.folder) or None


def move_files(connection: Connection, moves: Iterable[Move]) -> None:
    """Apply all moves at once, so that files may swap names. Any other file at a new path is replaced."""
    moves = list(moves)
    sources = images_at(connection, [move.old for move in moves])
    moves = [move for move in moves if move.old in sources]
    if not moves:
        return
    delete_files(connection, [move.new for move in moves if move.new not in sources])
    delete_failures(connection, [move.new for move in moves])
    rows = [(image, move) for move in moves for image in sources[move.old]]
    columns: dict[str, Any] = {
        "image_id": [image.image_id for image, _ in rows],
        "label": [image.label if image.label_is_set else default_label(move.state) for image, move in rows],
        "label_is_set": [image.label_is_set for image, _ in rows],
        "default_label": [default_label(move.state) for _, move in rows],
        "root_id": [move.state.root_id for _, move in rows],
        "mtime_ns": [move.state.mtime_ns for _, move in rows],
        "inode": [move.state.inode for _, move in rows],
    }
    with temporary(connection, "moved", columns | path_columns([move.new for _, move in rows])):
        connection.execute(
            "UPDATE images SET path = moved.path, raw_path = moved.raw_path, label = moved.label "
            "FROM moved WHERE images.image_id = moved.image_id;"
            "UPDATE tracking SET root_id = moved.root_id, inode = moved.inode, "
            f"mtime_ns = if(tracking.mtime_ns = {UNFINISHED}, tracking.mtime_ns, moved.mtime_ns), "
            "default_label = moved.default_label, label_is_set = moved.label_is_set "
            "FROM moved WHERE tracking.image_id = moved.image_id"
        )


def set_labels(connection: Connection, labels: Mapping[int, str | None]) -> None:
    if labels:
        texts = [as_text(label) if label else None for label in labels.values()]
        with temporary(connection, "given", {"image_id": list(labels), "label": texts}):
            connection.execute(
                "UPDATE images SET label = given.label FROM given WHERE images.image_id = given.image_id;"
                "UPDATE tracking SET label_is_set = true WHERE image_id IN (SELECT image_id FROM given)"
            )


def reset_labels(connection: Connection, condition: str = "true") -> int:
    """Set labels back to their folders' names, for the rows of `tracking` that meet the condition. Returns how many."""
    connection.execute(f"UPDATE tracking SET label_is_set = false WHERE {condition}")
    chosen = f"(FROM tracking WHERE {condition}) AS chosen"
    update = f"UPDATE images SET label = chosen.default_label FROM {chosen} WHERE images.image_id = chosen.image_id"
    return int(scalar(connection, update))
