"""Writing an image's details: its file's facts, its quality and its landmarks."""

import json
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fcdb.storage.layout import added_columns
from fcdb.storage.sqltext import Columns, Connection, insert, literal, temporary

if TYPE_CHECKING:
    from fcdb.extraction.facts import Facts
    from fcdb.extraction.files import Part


class Picture(NamedTuple):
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


def _as_json(picture: Picture, names: Sequence[str]) -> str:
    marks = picture.part.landmarks
    measured = picture.part.quality._asdict() | {"n_landmarks": None if marks is None else len(marks)}
    values = {name: measured[name] if name in measured else getattr(picture.facts, name) for name in names}
    return json.dumps({name: _plain(value) for name, value in values.items() if value is not None})


@contextmanager
def described(connection: Connection, pictures: Sequence[Picture], columns: Columns) -> Iterator[str]:
    """A query that gives `columns` with each picture's details beside them.

    They go by way of JSON, whose reader makes NULL of a value that its column cannot hold.
    """
    types = added_columns("images")
    details = [_as_json(picture, list(types)) for picture in pictures]
    with temporary(connection, "described", {**columns, "details": details}):
        yield f"SELECT * EXCLUDE (details), unnest(from_json(details, {literal(json.dumps(types))})) FROM described"


def write_landmarks(connection: Connection, pictures: Sequence[Picture]) -> None:
    found = {image_id: part.landmarks for image_id, _, part in pictures if part.landmarks is not None}
    ids = sorted(found)
    if any(map(len, found.values())):
        marks = np.concatenate([found[image_id] for image_id in ids])
        owners = np.repeat(np.array(ids, np.int32), [len(found[image_id]) for image_id in ids])
        columns = {name: marks[name].copy() for name in marks.dtype.names or ()}
        insert(connection, "landmarks", {"image_id": owners, **columns})
