"""Writing an image's details: its file's facts, its quality and its landmarks."""

import json
import math
from collections.abc import Collection, Sequence
from datetime import datetime
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fcdb.db.sqltext import Columns, Connection, insert, literal, temporary
from fcdb.db.table_copy import unreferenced
from fcdb.store.images import path_columns, real_path
from fcdb.store.schema.layout import own_tables, tables_of
from fcdb.store.tracking import SAME_PATH, delete_images

if TYPE_CHECKING:
    from fcdb.features.extraction import Extracted, Part
    from fcdb.imaging.facts import Facts


class PictureDetails(NamedTuple):
    image_id: int
    facts: "Facts"
    part: "Part"


def _plain(value: object) -> object:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str):
        return value.encode("utf-8", "backslashreplace").decode()
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    if isinstance(value, datetime):
        return value.replace(tzinfo=None).isoformat()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, int) else None


def _as_json(picture: PictureDetails, names: Sequence[str]) -> str:
    marks = picture.part.landmarks
    measured = picture.part.quality._asdict() | {"n_landmarks": None if marks is None else len(marks)}
    values = {name: measured[name] if name in measured else getattr(picture.facts, name, None) for name in names}
    return json.dumps({name: _plain(value) for name, value in values.items() if value is not None})


def write_rows(
    connection: Connection, pictures: Sequence[PictureDetails], columns: Columns, kept: Collection[int]
) -> None:
    """Put `columns` and each picture's details into `images`.

    The rows of the ids in `kept` are updated in place, so that columns which a user added keep their values. The
    details go by way of JSON, whose reader makes NULL of a value that its column cannot hold.
    """
    basic = tables_of(1)["images"]
    types = {name: kind for name, kind in own_tables()["images"].columns.items() if name not in basic}
    given: Columns = {
        "details": [_as_json(picture, list(types)) for picture in pictures],
        "is_kept": np.array([picture.image_id in kept for picture in pictures]),
        **columns,
    }
    details = f"unnest(from_json(details, {literal(json.dumps(types))}))"
    rows = f"SELECT * EXCLUDE (details, is_kept), {details} FROM described"
    with temporary(connection, "described", given):
        if kept:
            changes = ", ".join(f"{name} = new.{name}" for name in [*columns, *types] if name != "image_id")
            source = f"({rows} WHERE is_kept) AS new WHERE images.image_id = new.image_id"
            with unreferenced(connection, "images"):
                connection.execute(f"UPDATE images SET {changes} FROM {source}")
        if len(kept) < len(pictures):
            connection.execute(f"INSERT INTO images BY NAME {rows} WHERE NOT is_kept")


def write_landmarks(connection: Connection, pictures: Sequence[PictureDetails]) -> None:
    found = {image_id: part.landmarks for image_id, _, part in pictures if part.landmarks is not None}
    ids = sorted(found)
    if any(map(len, found.values())):
        marks = np.concatenate([found[image_id] for image_id in ids])
        owners = np.repeat(np.array(ids, np.int32), [len(found[image_id]) for image_id in ids])
        columns = {name: marks[name].copy() for name in marks.dtype.names or ()}
        insert(connection, "landmarks", {"image_id": owners, **columns})


def files_to_fill(connection: Connection, landmarks: bool) -> list[str]:
    """Those whose facts were never read or, if `landmarks` are wanted, that have none made; in image order."""
    rows = connection.execute(
        "SELECT path, raw_path FROM images WHERE brightness IS NULL OR (? AND n_landmarks IS NULL) "
        "GROUP BY ALL ORDER BY min(image_id)",
        [landmarks],
    ).fetchall()
    return [real_path(*row) for row in rows]


def fill_in(connection: Connection, files: Sequence["Extracted"]) -> list[str]:
    """Add details to these files' images, and change nothing else.

    Returns the files that are left out because the index holds other bytes or other tiles of them.
    """
    stored: dict[str, dict[tuple[int, ...], int]] = {}
    with temporary(connection, "wanted", path_columns([file.path for file in files])):
        rows = connection.execute(
            "SELECT path, raw_path, image_id, digest, x, y, width, height FROM images "
            f"SEMI JOIN wanted ON {SAME_PATH.format('images', 'wanted')}"
        ).fetchall()
    for path, raw_path, image_id, *place in rows:
        stored.setdefault(real_path(path, raw_path), {})[tuple(place)] = image_id
    pictures, changed = [], []
    for file in files:
        ids, parts = stored.get(file.path, {}), {(file.digest, *part.box): part for part in file.parts}
        if ids.keys() == parts.keys():
            pictures += [PictureDetails(ids[place], file.facts, part) for place, part in parts.items()]
        else:
            changed.append(file.path)
    if kept := [picture.image_id for picture in pictures]:
        delete_images(connection, kept, ["landmarks"])
        write_rows(connection, pictures, {"image_id": kept}, set(kept))
        write_landmarks(connection, pictures)
    return changed
