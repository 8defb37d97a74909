"""Reads and writes the rows of tiled scenes: their tiles, progress of indexing, and geographic footprints."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from fcdb.db.sqltext import Connection, Ids, temporary
from fcdb.db.table_copy import without_foreign_keys_to
from fcdb.store.images import among, path_columns, real_path, thumbnails_by_id
from fcdb.store.tracking import IS_WHOLE, UNFINISHED, FileState, delete_failures, delete_images

_THUMBNAILS_AT_ONCE = 4096
_AT_PATH = "path = $path AND raw_path IS NOT DISTINCT FROM $raw_path::BLOB"


class Tiles(NamedTuple):
    """The tiles of one file, row by row from the top."""

    ids: Ids
    x: Ids
    y: Ids


class TileFootprint(NamedTuple):
    """Each field is a column of `images`. `west` is greater than `east` across the antimeridian."""

    west: float
    south: float
    east: float
    north: float
    longitude: float
    latitude: float
    footprint: str


def _path_parameters(path: str) -> dict[str, Any]:
    return {name: values[0] for name, values in path_columns([path]).items()}


def tiles_of(connection: Connection, path: str, condition: str = "true") -> Tiles:
    query = f"SELECT image_id, x, y FROM images WHERE {_AT_PATH} AND {condition} ORDER BY y, x"
    found = connection.execute(query, _path_parameters(path)).fetchnumpy()
    return Tiles(*(np.asarray(found[name], np.int64) for name in ("image_id", "x", "y")))


def current_tiles(connection: Connection, path: str, digest: int, landmarks: bool) -> Tiles:
    """The tiles that were made from the file with this digest, and have their facts and any wanted landmarks."""
    filled = "brightness IS NOT NULL AND n_landmarks IS NOT NULL" if landmarks else "brightness IS NOT NULL"
    return tiles_of(connection, path, f"digest = {digest:d} AND {filled}")


def with_thumbnails(connection: Connection, tiles: Tiles) -> Iterator[tuple[int, int, bytes]]:
    for start in range(0, len(tiles.ids), _THUMBNAILS_AT_ONCE):
        ids, xs, ys = (values[start : start + _THUMBNAILS_AT_ONCE].tolist() for values in tiles)
        jpegs = thumbnails_by_id(connection, ids)
        yield from ((x, y, jpegs[image_id]) for image_id, x, y in zip(ids, xs, ys, strict=True) if image_id in jpegs)


def finish(connection: Connection, path: str, state: FileState, digest: int, overview: bytes) -> None:
    """Delete the tiles left from an earlier version of the scene, and mark it as completely indexed."""
    delete_images(connection, tiles_of(connection, path, f"digest <> {digest:d}").ids.tolist())
    delete_failures(connection, [path])
    ids = tiles_of(connection, path).ids
    with among(connection, ids) as condition:
        connection.execute(
            f"UPDATE tracking SET mtime_ns = ?, inode = ?, root_id = ? WHERE {condition}",
            [state.mtime_ns, state.inode, state.root_id],
        )
        connection.execute(f"UPDATE thumbnails SET scene_jpeg = NULL WHERE {condition} AND scene_jpeg IS NOT NULL")
    connection.execute("UPDATE thumbnails SET scene_jpeg = ? WHERE image_id = ?", [overview, int(ids[0])])


def unfinished_scenes(connection: Connection) -> list[str]:
    rows = connection.execute(
        "SELECT DISTINCT path, raw_path FROM images "
        f"WHERE image_id IN (SELECT image_id FROM tracking WHERE mtime_ns = {UNFINISHED}) ORDER BY 1"
    ).fetchall()
    return [real_path(*row) for row in rows]


def without_footprints(connection: Connection, extra: str) -> dict[str, list[tuple[int, ...]]]:
    """The id and box of each image in the files that have `extra` in `images.extras`, and no footprint yet."""
    rows = connection.execute(
        "SELECT path, raw_path, list([image_id, x, y, width, height]) FROM images WHERE list_contains(extras, ?) "
        "GROUP BY path, raw_path HAVING count(footprint) = 0 ORDER BY 1",
        [extra],
    ).fetchall()
    return {real_path(path, raw_path): boxes for path, raw_path, boxes in rows}


def write_footprints(connection: Connection, ids: Sequence[int], footprints: Sequence[TileFootprint]) -> None:
    columns: dict[str, Any] = dict(zip(TileFootprint._fields, map(list, zip(*footprints, strict=True)), strict=True))
    changes = ", ".join(f"{name} = placed.{name}" for name in columns)
    with (
        temporary(connection, "placed", {"image_id": list(ids), **columns}),
        without_foreign_keys_to(connection, "images"),
    ):
        connection.execute(f"UPDATE images SET {changes} FROM placed WHERE images.image_id = placed.image_id")


def places_by_id(connection: Connection, ids: Sequence[int] | Ids) -> dict[int, tuple[str | None, float, float]]:
    """The footprint, longitude and latitude of those that have a location. A photograph has no footprint."""
    with among(connection, ids) as condition:
        query = f"SELECT image_id, footprint, longitude, latitude FROM images WHERE {condition}"
        rows = connection.execute(f"{query} AND longitude + latitude IS NOT NULL").fetchall()
    return {row[0]: row[1:] for row in rows}


def ids_containing(connection: Connection, longitude: float, latitude: float) -> list[int]:
    """The images whose bounds hold the point."""
    rows = connection.execute(
        "SELECT image_id FROM images WHERE $y BETWEEN south AND north "
        "AND if(west <= east, $x BETWEEN west AND east, $x >= west OR $x <= east)",
        {"x": longitude, "y": latitude},
    ).fetchall()
    return [image_id for (image_id,) in rows]


def example_labels(connection: Connection, image_id: int) -> list[tuple[str, int, bool]]:
    """(label, image id, is deliberate) for each image that can serve as an example for this image's scene.

    Those are the images whose label was set by the user or differs from this image's default label. A label is
    deliberate unless it is only the folder name of a tiled scene.
    """
    is_set = "(t.label_is_set OR label IS DISTINCT FROM t.default_label)"
    return connection.execute(
        f"SELECT label, image_id, {is_set} OR {IS_WHOLE} FROM images JOIN tracking AS t USING (image_id) "
        f"WHERE label <> '' AND ({is_set} OR label IS DISTINCT FROM "
        "(SELECT default_label FROM tracking WHERE image_id = ?)) ORDER BY image_id",
        [image_id],
    ).fetchall()
