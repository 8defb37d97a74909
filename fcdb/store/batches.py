"""Writing a batch of extracted files, inside the caller's transaction."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fcdb.db.sqltext import Connection, as_text, insert
from fcdb.store.details import PictureDetails, write_landmarks, write_rows
from fcdb.store.images import path_columns
from fcdb.store.pattern_rows import PatternLists, write_patterns
from fcdb.store.schema.layout import IMAGE_TABLES, VIEW_TABLES
from fcdb.store.tracking import (
    ExistingImage,
    FileState,
    default_label,
    delete_failures,
    delete_files,
    delete_images,
    former_images,
    images_at,
)

if TYPE_CHECKING:
    from fcdb.features.extraction import Extracted, Part, Unreadable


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
    """A file that is redone keeps its ids and the labels that the user set. No id is ever used again."""
    [(next_id, step)] = connection.execute("SELECT next_image_id, image_id_step FROM meta").fetchall()
    rows = []
    for file in files:
        state, before = states[file.path], existing.get(file.path, [])
        at = {(image.x, image.y): image for image in before}
        for part in file.parts:
            # A tile's label belongs to its ground. A file that had failed has one id, of no place.
            if (image := at.pop(part.box[:2], None) or at.pop((None, None), None)) is None:
                image, next_id = ExistingImage(next_id, None, False), next_id + step
            if not image.label_is_set:
                image = ExistingImage(image.image_id, default_label(state), False)
            rows.append(_Row(image, file, state, part))
    connection.execute("UPDATE meta SET next_image_id = ?", [next_id])
    return rows


def write_images(
    connection: Connection, files: Sequence["Extracted"], states: Mapping[str, FileState], *, in_part: bool = False
) -> int:
    """Store these files in place of whatever the index has at their paths. Returns how many it had.

    With `in_part` they are some tiles of a scene, whose other tiles stay.
    """
    if not files:
        return 0
    paths = [file.path for file in files]
    tops = [part.box.y for file in files for part in file.parts]
    existing = images_at(connection, paths, f"y BETWEEN {min(tops)} AND {max(tops)}" if in_part else "true")
    rows = _assign_ids(connection, files, states, former_images(connection, paths) | existing)
    delete_failures(connection, paths)
    ids = np.array([row.image.image_id for row in rows], np.int32)
    former = {image.image_id for images in existing.values() for image in images}
    kept = former.intersection(ids.tolist())
    delete_images(connection, [] if in_part else sorted(former - kept))
    delete_images(connection, sorted(kept), [table for table in IMAGE_TABLES if table != "images"])

    sizes: dict[str, Any] = {view.size_column: np.zeros(len(rows), np.int32) for view in VIEW_TABLES.values()}
    fingerprints = np.zeros(len(rows), np.uint64)
    for view in rows[0].part.dictionaries:
        lists = PatternLists.of([row.part.dictionaries[view] for row in rows])
        sizes[VIEW_TABLES[view].size_column] = lists.sizes()
        fingerprints ^= write_patterns(connection, view, ids, lists)

    boxes = dict(zip(("x", "y", "width", "height"), np.array([row.part.box for row in rows]).T.copy(), strict=True))
    facts: dict[str, Any] = {
        "image_id": ids,
        "label": [row.image.label for row in rows],
        "scene_width": np.array([row.file.width for row in rows]),
        "scene_height": np.array([row.file.height for row in rows]),
        "file_size": np.array([row.state.size for row in rows]),
        "digest": np.array([row.file.digest for row in rows], np.uint64),
    }
    pictures = [PictureDetails(row.image.image_id, row.file.facts, row.part) for row in rows]
    write_rows(connection, pictures, facts | boxes | sizes | path_columns([row.file.path for row in rows]), kept)
    write_landmarks(connection, pictures)
    thumbnails: dict[str, Any] = {
        "jpeg": [row.part.thumbnail for row in rows],
        "scene_jpeg": [row.file.overview if row.part is row.file.parts[0] else None for row in rows],
    }
    insert(connection, "thumbnails", {"image_id": ids, **thumbnails})
    tracking: dict[str, Any] = {
        "image_id": ids,
        "root_id": [row.state.root_id for row in rows],
        "mtime_ns": np.array([row.state.mtime_ns for row in rows]),
        "inode": np.array([row.state.inode for row in rows], np.uint64),
        "default_label": [default_label(row.state) for row in rows],
        "label_is_set": np.array([row.image.label_is_set for row in rows]),
        "fingerprint": fingerprints,
    }
    insert(connection, "tracking", tracking)
    return len(existing)


def write_failures(connection: Connection, files: Sequence["Unreadable"], states: Mapping[str, FileState]) -> None:
    """Record why these files failed. One that failed for a passing reason keeps the image that it had."""
    if not files:
        return
    paths = [file.path for file in files]
    lasting = [file.path for file in files if file.lasting]
    before = former_images(connection, paths) | images_at(connection, lasting)
    former = [before[path][0] if path in before else None for path in paths]
    delete_files(connection, lasting)
    delete_failures(connection, paths)
    columns: dict[str, Any] = {
        "reason": [as_text(file.reason) for file in files],
        "former_id": [image and image.image_id for image in former],
        "former_label": [image.label if image and image.label_is_set else None for image in former],
        "root_id": [states[path].root_id for path in paths],
        "file_size": [states[path].size for path in paths],
        "mtime_ns": [states[file.path].mtime_ns if file.lasting else None for file in files],
    }
    insert(connection, "failures", columns | path_columns(paths))
