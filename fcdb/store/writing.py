"""Writes extracted files and failures to the index, inside the caller's transaction."""

import json
import math
from collections.abc import Collection, Mapping, Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fcdb.db.sqltext import Columns, Connection, as_text, insert, literal, temporary
from fcdb.db.table_copy import without_foreign_keys_to
from fcdb.store import tracking
from fcdb.store.images import among, path_columns, real_path
from fcdb.store.pattern_rows import PatternLists, write_patterns
from fcdb.store.schema.layout import IMAGE_TABLES, VIEW_TABLES, own_tables, tables_of
from fcdb.store.tracking import SAME_PATH, ExistingImage, FileState, default_label, delete_images

if TYPE_CHECKING:
    from fcdb.features.extraction import Extracted, Part, Unreadable
    from fcdb.imaging.facts import Facts


class _Row(NamedTuple):
    image: ExistingImage
    file: "Extracted"
    state: FileState
    part: "Part"


def _assign_ids(
    connection: Connection,
    files: Sequence["Extracted"],
    states: Mapping[str, FileState],
    existing: Mapping[str, list[ExistingImage]],
) -> list[_Row]:
    """A file that is indexed again keeps its ids and the labels that the user set. Ids are never reused."""
    [(next_id, step)] = connection.execute("SELECT next_image_id, image_id_step FROM meta").fetchall()
    rows = []
    for file in files:
        state, before = states[file.path], existing.get(file.path, [])
        by_corner = {(image.x, image.y): image for image in before}
        for part in file.parts:
            # A tile keeps the id and label of its position. A file that had failed has one id, with no position.
            if (image := by_corner.pop(part.box[:2], None) or by_corner.pop((None, None), None)) is None:
                image, next_id = ExistingImage(next_id, None, False), next_id + step
            if not image.label_is_set:
                image = ExistingImage(image.image_id, default_label(state), False)
            rows.append(_Row(image, file, state, part))
    connection.execute("UPDATE meta SET next_image_id = ?", [next_id])
    return rows


def write_images(
    connection: Connection, files: Sequence["Extracted"], states: Mapping[str, FileState], *, partial: bool = False
) -> int:
    """Store these files, replacing whatever the index has at their paths. Returns how many were replaced.

    With `partial`, the file holds only some tiles of a scene, and the scene's other tiles stay.
    """
    if not files:
        return 0
    paths = [file.path for file in files]
    tops = [part.box.y for file in files for part in file.parts]
    existing = tracking.images_at(connection, paths, f"y BETWEEN {min(tops)} AND {max(tops)}" if partial else "true")
    rows = _assign_ids(connection, files, states, tracking.former_images(connection, paths) | existing)
    tracking.delete_failures(connection, paths)
    ids = np.array([row.image.image_id for row in rows], np.int32)
    former = {image.image_id for images in existing.values() for image in images}
    kept = former.intersection(ids.tolist())
    delete_images(connection, [] if partial else sorted(former - kept))
    delete_images(connection, sorted(kept), [table for table in IMAGE_TABLES if table != "images"])

    sizes: dict[str, Any] = {view.size_column: np.zeros(len(rows), np.int32) for view in VIEW_TABLES.values()}
    fingerprints = np.zeros(len(rows), np.uint64)
    for view in rows[0].part.dictionaries:
        lists = PatternLists.of([row.part.dictionaries[view] for row in rows])
        sizes[VIEW_TABLES[view].size_column] = lists.sizes()
        fingerprints ^= write_patterns(connection, view, ids, lists)

    boxes = dict(zip(("x", "y", "width", "height"), np.array([row.part.box for row in rows]).T.copy(), strict=True))
    columns: dict[str, Any] = {
        "image_id": ids,
        "label": [row.image.label for row in rows],
        "scene_width": np.array([row.file.width for row in rows]),
        "scene_height": np.array([row.file.height for row in rows]),
        "file_size": np.array([row.state.size for row in rows]),
        "digest": np.array([row.file.digest for row in rows], np.uint64),
    }
    details = [_Details(row.image.image_id, row.file.facts, row.part) for row in rows]
    _write_image_rows(
        connection, details, columns | boxes | sizes | path_columns([row.file.path for row in rows]), kept
    )
    write_landmarks(connection, details)
    thumbnails: dict[str, Any] = {
        "image_id": ids,
        "jpeg": [row.part.thumbnail for row in rows],
        "scene_jpeg": [row.file.overview if row.part is row.file.parts[0] else None for row in rows],
    }
    insert(connection, "thumbnails", thumbnails)
    tracked: dict[str, Any] = {
        "image_id": ids,
        "root_id": [row.state.root_id for row in rows],
        "mtime_ns": np.array([row.state.mtime_ns for row in rows]),
        "inode": np.array([row.state.inode for row in rows], np.uint64),
        "default_label": [default_label(row.state) for row in rows],
        "label_is_set": np.array([row.image.label_is_set for row in rows]),
        "fingerprint": fingerprints,
    }
    insert(connection, "tracking", tracked)
    return len(existing)


def write_failures(connection: Connection, files: Sequence["Unreadable"], states: Mapping[str, FileState]) -> None:
    """Record why these files failed. After a temporary failure, a file keeps the image that it had."""
    if not files:
        return
    paths = [file.path for file in files]
    lasting = [file.path for file in files if file.lasting]
    before = tracking.former_images(connection, paths) | tracking.images_at(connection, lasting)
    former = [before[path][0] if path in before else None for path in paths]
    tracking.delete_files(connection, lasting)
    tracking.delete_failures(connection, paths)
    columns: dict[str, Any] = {
        "reason": [as_text(file.reason) for file in files],
        "former_id": [image and image.image_id for image in former],
        "former_label": [image.label if image and image.label_is_set else None for image in former],
        "root_id": [states[path].root_id for path in paths],
        "file_size": [states[path].size for path in paths],
        "mtime_ns": [states[file.path].mtime_ns if file.lasting else None for file in files],
    }
    insert(connection, "failures", columns | path_columns(paths))


class _Details(NamedTuple):
    """What an image has besides its patterns: its file's facts, and its quality and landmarks in `part`."""

    image_id: int
    facts: "Facts"
    part: "Part"


def _json_value(value: object) -> object:
    """The value as JSON can hold it, or None."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str):
        return value.encode("utf-8", "backslashreplace").decode()
    if isinstance(value, tuple):
        return [_json_value(item) for item in value]
    if isinstance(value, datetime):
        return value.replace(tzinfo=None).isoformat()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, int) else None


def _as_json(image: _Details, names: Sequence[str]) -> str:
    landmarks = image.part.landmarks
    measured = image.part.quality._asdict() | {"n_landmarks": None if landmarks is None else len(landmarks)}
    values = {name: measured[name] if name in measured else getattr(image.facts, name, None) for name in names}
    return json.dumps({name: _json_value(value) for name, value in values.items() if value is not None})


def _write_image_rows(
    connection: Connection, details: Sequence[_Details], columns: Columns, kept: Collection[int]
) -> None:
    """Put `columns` and each image's details into `images`.

    The rows of the ids in `kept` are updated in place, so that columns which a user added keep their values. The
    details are passed as JSON, because `from_json` gives NULL for a value that does not fit its column.
    """
    basic = tables_of(1)["images"]
    types = {name: kind for name, kind in own_tables()["images"].columns.items() if name not in basic}
    given: Columns = {
        "details": [_as_json(image, list(types)) for image in details],
        "is_kept": np.array([image.image_id in kept for image in details]),
        **columns,
    }
    parsed = f"unnest(from_json(details, {literal(json.dumps(types))}))"
    rows = f"SELECT * EXCLUDE (details, is_kept), {parsed} FROM described"
    with temporary(connection, "described", given):
        if kept:
            changes = ", ".join(f"{name} = new.{name}" for name in [*columns, *types] if name != "image_id")
            source = f"({rows} WHERE is_kept) AS new WHERE images.image_id = new.image_id"
            with without_foreign_keys_to(connection, "images"):
                connection.execute(f"UPDATE images SET {changes} FROM {source}")
        if len(kept) < len(details):
            connection.execute(f"INSERT INTO images BY NAME {rows} WHERE NOT is_kept")


def write_landmarks(connection: Connection, details: Sequence[_Details]) -> None:
    found = {image_id: part.landmarks for image_id, _, part in details if part.landmarks is not None}
    ids = sorted(found)
    if any(map(len, found.values())):
        landmarks = np.concatenate([found[image_id] for image_id in ids])
        owners = np.repeat(np.array(ids, np.int32), [len(found[image_id]) for image_id in ids])
        columns = {name: landmarks[name].copy() for name in landmarks.dtype.names or ()}
        insert(connection, "landmarks", {"image_id": owners, **columns})


def files_to_fill(connection: Connection, landmarks: bool) -> list[str]:
    """The files that have no facts yet or, if `landmarks` are wanted, no landmarks. In image order."""
    rows = connection.execute(
        "SELECT path, raw_path FROM images WHERE brightness IS NULL OR (? AND n_landmarks IS NULL) "
        "GROUP BY ALL ORDER BY min(image_id)",
        [landmarks],
    ).fetchall()
    return [real_path(*row) for row in rows]


def fill_in(connection: Connection, files: Sequence["Extracted"]) -> list[str]:
    """Add facts, quality and landmarks to these files' images, and change nothing else.

    Returns the files that were skipped because their digest or tiles no longer match the index.
    """
    stored: dict[str, dict[tuple[int, ...], int]] = {}
    with temporary(connection, "wanted", path_columns([file.path for file in files])):
        rows = connection.execute(
            "SELECT path, raw_path, image_id, digest, x, y, width, height FROM images "
            f"SEMI JOIN wanted ON {SAME_PATH.format('images', 'wanted')}"
        ).fetchall()
    for path, raw_path, image_id, *key in rows:
        stored.setdefault(real_path(path, raw_path), {})[tuple(key)] = image_id
    details, changed = [], []
    for file in files:
        ids, parts = stored.get(file.path, {}), {(file.digest, *part.box): part for part in file.parts}
        if ids.keys() == parts.keys():
            details += [_Details(ids[key], file.facts, part) for key, part in parts.items()]
        else:
            changed.append(file.path)
    if kept := [image.image_id for image in details]:
        delete_images(connection, kept, ["landmarks"])
        _write_image_rows(connection, details, {"image_id": kept}, set(kept))
        with among(connection, kept) as condition:  # the facts from sidecars were overwritten
            connection.execute(f"UPDATE tracking SET sidecar_stamp = NULL WHERE {condition}")
        write_landmarks(connection, details)
    return changed
