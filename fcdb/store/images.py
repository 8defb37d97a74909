"""Reads rows of `images`, `thumbnails` and `landmarks`, by id or by a user's condition."""

import os
import re
import warnings
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields
from itertools import groupby
from typing import Any

import duckdb
import numpy as np
from numpy.typing import NDArray

from fcdb.db.error_messages import first_line, sql_error
from fcdb.db.sqltext import Connection, Ids, as_text, calls_any, has_query, scalar, temporary
from fcdb.errors import ImageError
from fcdb.features.landmark_format import LANDMARK, Landmarks
from fcdb.imaging.facts import Facts
from fcdb.store.locking import lock_of
from fcdb.store.schema.validation import macros_with_queries

_INLINE_IDS = 64
_VECTOR_ROWS = 2048
"""DuckDB reads so many rows at a time."""


@dataclass(frozen=True, slots=True)
class IndexedImage:
    """A row of `images`. For a tile, `x`, `y`, `width` and `height` are its box in the scene."""

    image_id: int
    path: str
    label: str | None
    x: int
    y: int
    width: int
    height: int
    scene_width: int
    scene_height: int
    n_patterns: int
    file_size: int

    @property
    def is_tile(self) -> bool:
        return (self.width, self.height) != (self.scene_width, self.scene_height)

    @property
    def has_picture(self) -> bool:
        """False for a video in a group of copies, which is no row of `images`."""
        return self.image_id >= 0


def without_picture(path: str, file_size: int, size: tuple[int, int] = (1, 1)) -> IndexedImage:
    """Stands for a file that is no picture. It has a negative id that depends only on its path."""
    image_id = -1 - zlib.crc32(os.fsencode(path)) % (2**31 - 1)
    return IndexedImage(image_id, path, None, 0, 0, *size, *size, 0, file_size)


def path_columns(paths: Sequence[str]) -> dict[str, list[Any]]:
    """`path`, and `raw_path` for the rare path that `path` cannot hold exactly."""
    texts = [as_text(path) for path in paths]
    raw = [None if text == path else os.fsencode(path) for text, path in zip(texts, paths, strict=True)]
    return {"path": texts, "raw_path": raw}


def real_path(path: str, raw_path: bytes | bytearray | None) -> str:
    return path if raw_path is None else os.fsdecode(bytes(raw_path))


def possible_ids(numbers: Iterable[int]) -> list[int]:
    """The numbers that fit an INTEGER column."""
    return [number for number in numbers if abs(number) < 2**31]


def no_such_image(image_id: int, consequence: str = "") -> ImageError:
    return ImageError(f"the index has no image with id {image_id}{consequence}")


@contextmanager
def among(connection: Connection, ids: Sequence[int] | Ids) -> Iterator[str]:
    """A SQL condition that `image_id` is one of these, in the form that lets DuckDB skip the most row groups."""
    numbers = np.asarray(ids if isinstance(ids, np.ndarray) else possible_ids(ids), np.int64)
    if len(numbers) <= _INLINE_IDS:
        yield f"image_id IN ({', '.join(map(str, numbers.tolist())) or 'NULL'})"
        return
    span = f"image_id BETWEEN {numbers.min()} AND {numbers.max()}"
    if (np.diff(numbers) == 1).all():
        yield span
        return
    with temporary(connection, "wanted_ids", {"image_id": numbers}):
        yield f"{span} AND image_id IN (SELECT image_id::INTEGER FROM wanted_ids)"


def images_by_id(connection: Connection, ids: Sequence[int] | Ids) -> dict[int, IndexedImage]:
    with among(connection, ids) as condition:
        rows = connection.execute(
            "SELECT image_id, path, raw_path, label, x, y, width, height, scene_width, scene_height, "
            f"n_patterns, file_size FROM images WHERE {condition}"
        ).fetchall()
    return {row[0]: IndexedImage(row[0], real_path(row[1], row[2]), *row[3:]) for row in rows}


def thumbnails_by_id(connection: Connection, ids: Sequence[int] | Ids) -> dict[int, bytes]:
    """DuckDB skips thumbnails only outside a range of ids, so a few scattered ones get a range each."""
    parts = [list(ids)]
    if len(ids) <= _INLINE_IDS:
        parts = [list(near) for _, near in groupby(sorted(ids), lambda image_id: image_id // _VECTOR_ROWS)]
    found: dict[int, bytes] = {}
    for part in parts:
        with among(connection, part) as condition:
            query = f"SELECT image_id, jpeg FROM thumbnails WHERE image_id BETWEEN {min(part)} AND {max(part)} AND "
            found.update(connection.execute(query + condition).fetchall())
    return found


def overviews_by_id(connection: Connection, ids: Sequence[int] | Ids) -> dict[int, bytes]:
    """For each tile, the overview JPEG of its scene. That is stored with the scene's first tile."""
    with among(connection, ids) as condition:
        query = (
            f"SELECT tile.image_id, scene.scene_jpeg FROM (FROM images WHERE {condition}) AS tile "
            "JOIN (SELECT path, digest, t.scene_jpeg FROM images JOIN thumbnails AS t USING (image_id) "
            "WHERE t.scene_jpeg IS NOT NULL) AS scene USING (path, digest)"
        )
        return dict(connection.execute(query).fetchall())


def column(connection: Connection, query: str, dtype: type = np.int64) -> NDArray[Any]:
    [values] = connection.execute(query).fetchnumpy().values()
    return np.asarray(values, dtype)


def _filtered(connection: Connection, where: str) -> Ids:
    try:
        found = connection.table("images").filter(as_text(where)).project("image_id").fetchnumpy()
    except (
        duckdb.ProgrammingError,
        duckdb.DataError,
        duckdb.NotSupportedError,
        duckdb.PermissionException,
        duckdb.IOException,
    ) as error:
        raise sql_error(
            error,
            f"cannot use the condition {where!r}: {first_line(error)} It is SQL over the columns of "
            "`images`, such as: label = 'cats' AND width > 500",
        ) from None
    return np.sort(np.asarray(found["image_id"], np.int64))


def _warn_of_missing_facts(connection: Connection, where: str) -> None:
    """A condition on a column that is still NULL matches nothing, so tell the user why."""
    words = set(re.findall(r"\w+", re.sub(r"'[^']*'", "", where.lower())))
    named = sorted(words & {field.name for field in fields(Facts)})
    if named and (missing := scalar(connection, "SELECT count(*) - count(brightness) FROM images")):
        advice = "`fcdb index` reads it from their files"
        warnings.warn(f"{missing:,} images have no {named[0]} in the index yet; {advice}", stacklevel=1)
    if "sharpness" in words and (missing := scalar(connection, "SELECT count(*) - count(sharpness) FROM images")):
        advice = "`fcdb index --landmarks` measures it"
        warnings.warn(f"{missing:,} images have no sharpness in the index; {advice}", stacklevel=1)


def ids_where(connection: Connection, where: str | None) -> Ids:
    """The ids, ascending, of the images that match a user's condition. It is parsed as a single expression."""
    if where is None:
        return column(connection, "SELECT image_id FROM images ORDER BY image_id")
    _warn_of_missing_facts(connection, where)
    if (lock := lock_of(connection)) is None:
        return _filtered(connection, where)
    # Only what the user typed decides whether other files are in reach, never an error that the index could cause.
    shape = lock.shape
    asks_for_more = has_query(where) or calls_any(where, macros_with_queries(shape.catalog))
    has_hidden_columns = shape.lacking_columns("images").keys() & shape.users_columns("images")
    if not (asks_for_more or has_hidden_columns):
        return _filtered(connection, where)
    return lock.run_user_sql(lambda unsealed: _filtered(unsealed, where))


def labels_of(connection: Connection) -> tuple[Ids, list[str | None]]:
    """Every image's id, ascending, and its label. An empty label is no label."""
    rows = connection.execute("SELECT image_id, nullif(label, '') FROM images ORDER BY image_id").fetchall()
    return np.array([row[0] for row in rows], np.int64), [row[1] for row in rows]


def landmarks_by_id(connection: Connection, ids: Sequence[int] | Ids) -> dict[int, Landmarks]:
    """The landmarks of each of these images. An image that has none is left out."""
    with among(connection, ids) as condition:
        rows = connection.execute(f"FROM landmarks WHERE {condition}").fetchnumpy()
    # Sort by landmark within each image too, so that no result depends on the order of the rows.
    order = np.lexsort((rows["landmark"], rows["image_id"]))
    found = np.empty(len(order), LANDMARK)
    for name in LANDMARK.names or ():
        found[name] = rows[name][order]
    owners, starts = np.unique(np.asarray(rows["image_id"])[order], return_index=True)
    return dict(zip(owners.tolist(), np.split(found, starts)[1:], strict=True))


def landmark_columns(connection: Connection, ids: Ids) -> list[NDArray[Any]]:
    """The columns `image_id`, `landmark`, `size` and `angle` for these images."""
    with among(connection, ids) as condition:
        query = f"SELECT image_id, landmark, size, angle FROM landmarks WHERE {condition}"
        return [np.asarray(column) for column in connection.execute(query).fetchnumpy().values()]
