"""Reading images, their dictionaries and their thumbnails."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import duckdb
import numpy as np
from numpy.typing import NDArray

from fcdb.errors import SqlError
from fcdb.storage.sqltext import VIEW_TABLES, Connection, Ids, as_text, real_path, temporary
from fcdb.storage.store import first_line

_INLINE_IDS = 64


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


class PatternLists(NamedTuple):
    """Several dictionaries end to end: number i is patterns[starts[i]:starts[i + 1]]."""

    patterns: NDArray[np.uint64]
    starts: NDArray[np.int64]

    @classmethod
    def of(cls, dictionaries: Sequence[NDArray[np.uint64]]) -> "PatternLists":
        return cls(np.concatenate(dictionaries), np.cumsum([0, *map(len, dictionaries)]))

    def item(self, i: int) -> NDArray[np.uint64]:
        return self.patterns[self.starts[i] : self.starts[i + 1]]

    def part(self, start: int, stop: int) -> "PatternLists":
        return PatternLists(self.patterns, self.starts[start : stop + 1])

    def sizes(self) -> NDArray[np.int64]:
        return np.diff(self.starts)


@contextmanager
def among(connection: Connection, ids: Sequence[int] | Ids) -> Iterator[str]:
    """A condition on `image_id`, in the form that lets DuckDB skip the most row groups."""
    numbers = np.asarray(ids, np.int64)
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
    with among(connection, ids) as condition:
        return dict(connection.execute(f"SELECT image_id, jpeg FROM thumbnails WHERE {condition}").fetchall())


def overviews_by_id(connection: Connection, ids: Sequence[int] | Ids) -> dict[int, bytes]:
    """The picture of each tile's scene, which is stored with the scene's first tile."""
    with among(connection, ids) as condition:
        query = (
            f"SELECT tile.image_id, scene_jpeg FROM (FROM images WHERE {condition}) AS tile "
            "JOIN images AS corner USING (path, digest) JOIN thumbnails ON thumbnails.image_id = corner.image_id "
            "WHERE corner.x = 0 AND corner.y = 0 AND scene_jpeg IS NOT NULL"
        )
        return dict(connection.execute(query).fetchall())


def pattern_rows(connection: Connection, view: str, ids: Ids) -> tuple[NDArray[np.int32], NDArray[np.uint64]]:
    """The `image_id` and `pattern` columns of these images, in no order."""
    with among(connection, ids) as condition:
        rows = connection.execute(
            f"SELECT image_id, pattern FROM {VIEW_TABLES[view].table} WHERE {condition}"
        ).fetchnumpy()
    return np.asarray(rows["image_id"], np.int32), np.asarray(rows["pattern"], np.uint64)


def pattern_lists(connection: Connection, view: str, ids: Ids) -> PatternLists:
    """The dictionaries of these images, whose ids must ascend and number at most 65,536."""
    owners, patterns = pattern_rows(connection, view, ids)
    if (owners[1:] < owners[:-1]).any():
        # numpy sorts 16-bit keys by radix, several times quicker than wider ones.
        position = np.zeros(ids[-1] - ids[0] + 1, np.uint16)
        position[ids - ids[0]] = np.arange(len(ids))
        order = np.argsort(position[owners - ids[0]], kind="stable")
        owners, patterns = owners[order], patterns[order]
    return PatternLists(patterns, np.append(np.searchsorted(owners, ids.astype(owners.dtype)), len(owners)))


def column(connection: Connection, query: str, dtype: type = np.int64) -> NDArray[Any]:
    [values] = connection.execute(query).fetchnumpy().values()
    return np.asarray(values, dtype)


def ids_where(connection: Connection, where: str | None) -> Ids:
    """The ids, ascending, of the images that pass a user's condition. It is parsed as one expression."""
    if where is None:
        return column(connection, "SELECT image_id FROM images ORDER BY image_id")
    try:
        found = connection.table("images").filter(as_text(where)).project("image_id").fetchnumpy()
    except (duckdb.ProgrammingError, duckdb.DataError, duckdb.NotSupportedError) as error:
        raise SqlError(
            f"cannot use the condition {where!r}: {first_line(error)} It is SQL over the columns of "
            "`images`, such as: label = 'cats' AND width > 500"
        ) from None
    return np.sort(np.asarray(found["image_id"], np.int64))


def labels_of(connection: Connection) -> tuple[Ids, list[str | None]]:
    """Every image's id, ascending, and its label. An empty label is no label."""
    rows = connection.execute("SELECT image_id, nullif(label, '') FROM images ORDER BY image_id").fetchall()
    return np.array([row[0] for row in rows], np.int64), [row[1] for row in rows]
