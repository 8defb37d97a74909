"""Indexing tiled scenes: reading a large one window by window, and giving GeoTIFF tiles their footprints."""

import dataclasses
import os
import time
from collections.abc import Collection, Generator, Sequence
from contextlib import ExitStack, closing
from typing import NamedTuple

import numpy as np

from fcdb.common.digests import stream_digest
from fcdb.common.files import open_regular
from fcdb.common.work import Progress, parallel_map
from fcdb.features import extraction
from fcdb.features.dictionaries import Extractor
from fcdb.features.extraction import Extracted, Part, Unreadable
from fcdb.features.recipe import Recipe
from fcdb.features.tiles import BATCH_PIXELS, Grid, bounding_box, mosaic
from fcdb.imaging import footprints
from fcdb.imaging.facts import GEOREFERENCING
from fcdb.imaging.formats import UnreadableError
from fcdb.imaging.georeference import HOW_TO_GET, has_geo, read_georeference
from fcdb.imaging.loader import DECODING_ERRORS, Box, DecodedImage, decode
from fcdb.imaging.memory_limits import reserve_pixels
from fcdb.indexing.batching import BATCH_SECONDS, LARGEST_BATCH, batch_transaction, weight_of
from fcdb.indexing.options import IndexOptions
from fcdb.store import tile_rows, writing
from fcdb.store.index_file import Store
from fcdb.store.tile_rows import TileFootprint
from fcdb.store.tracking import UNFINISHED, FileState

_MIN_TILES, _MAX_TILES = 32, 256
_MIN_PIXELS = 2_000_000
"""Limits on one window, the group of tiles that is read together."""
_TOTAL_PIXELS = 56_000_000
"""The limit for the windows of all threads together, at up to seven bytes a pixel."""
_FOOTPRINTS_PER_WRITE = 100_000

_LARGEST_TILE_BATCH = LARGEST_BATCH // 2
"""The scene's own pixels need memory too."""


class IndexedScene(NamedTuple):
    is_new: bool
    is_damaged: bool


def _batches(
    scene: DecodedImage,
    done: set[tuple[int, int]],
    recipe: Recipe,
    options: IndexOptions,
    extractor: Extractor,
    stage: str,
    progress: Progress,
) -> Generator[list[Part] | BaseException, None, None]:
    """Yield batches of the tiles that are not yet `done`.

    A decoding error is yielded as the last item, so that the caller can tell it from an error in writing.
    """
    grid, weight = Grid.of(scene.width, scene.height, recipe), weight_of(recipe)

    def extract(window: list[Box]) -> tuple[int, list[Part] | BaseException]:
        if not (boxes := [box for box in window if box[:2] not in done]):
            return len(window), []
        bounds = bounding_box(boxes)
        try:
            # A scene that is decoded whole has already reserved its memory.
            with reserve_pixels(0 if type(scene) is DecodedImage else bounds.width * bounds.height):
                tiles = extraction.read_tiles(scene, boxes, recipe, bool(options.landmarks))
        except DECODING_ERRORS as error:
            return len(window), error
        extraction.add_dictionaries(tiles, recipe, extractor)
        return len(window), tiles

    size = max(_MIN_TILES, min(int(_MAX_TILES / weight), len(grid) // (4 * options.threads)))
    pixels = max(_MIN_PIXELS, min(BATCH_PIXELS, _TOTAL_PIXELS // options.threads))
    batch: list[Part] = []
    count, limit, started = 0, _MAX_TILES, time.monotonic()
    for tiles, parts in parallel_map(extract, grid.batches(size, pixels), options.threads):
        if isinstance(parts, BaseException):
            yield parts
            return
        batch += parts
        count += tiles
        progress(stage, count, len(grid))
        if batch and (len(batch) * weight >= limit or count == len(grid) or time.monotonic() - started > BATCH_SECONDS):
            yield batch
            batch, limit, started = [], min(2 * limit, _LARGEST_TILE_BATCH), time.monotonic()


def index_scene(
    store: Store, path: str, state: FileState, options: IndexOptions, extractor: Extractor, progress: Progress
) -> IndexedScene | Unreadable:
    """Each batch of tiles is committed as it comes, so an interrupted run resumes."""
    recipe, stage = store.recipe(), f"Tiles of {os.path.basename(path)}"
    store.release()
    with ExitStack() as stack:
        try:
            stream = stack.enter_context(open_regular(path))
            progress(stage, 0, 0)
            digest = stream_digest(stream)
            opening = decode(stream, None, options.max_pixels, radiometry=recipe.radiometry, regional=True)
            scene = stack.enter_context(opening)
            file = Extracted(path, digest, scene.width, scene.height, facts=scene.facts)
            grid = Grid.of(scene.width, scene.height, recipe)
        except DECODING_ERRORS as error:
            return extraction.unreadable(path, error)
        with store.read() as connection:
            tiles_before = len(tile_rows.tiles_of(connection, path).ids)
            was_unfinished = path in tile_rows.unfinished_scenes(connection)
            current = tile_rows.current_tiles(connection, path, digest, bool(options.landmarks))
        store.release()
        done = set(zip(current.x.tolist(), current.y.tolist(), strict=True))
        pending = {path: state._replace(mtime_ns=UNFINISHED)}
        for parts in stack.enter_context(closing(_batches(scene, done, recipe, options, extractor, stage, progress))):
            if isinstance(parts, BaseException):
                return extraction.unreadable(path, parts)
            with batch_transaction(store, options) as connection:
                writing.write_images(connection, [dataclasses.replace(file, parts=parts)], pending, partial=True)
    with store.read() as connection:
        tiles = tile_rows.current_tiles(connection, path, digest, False)
        if not len(tiles.ids):
            return extraction.unreadable(path, UnreadableError(extraction.NO_DATA))
        size = (file.width, file.height)
        side = min(extraction.OVERVIEW_SIDE, max(size))
        overview = mosaic(tile_rows.with_thumbnails(connection, tiles), (grid.width, grid.height), size, side)
    with store.transaction() as connection:
        tile_rows.finish(connection, path, state, digest, extraction.jpeg_of(np.asarray(overview)))
    return IndexedScene(not tiles_before or (was_unfinished and tiles_before == len(done)), bool(file.facts.damaged))


def _footprints_of(path: str, rows: Sequence[Sequence[int]]) -> dict[int, TileFootprint]:
    if (georeference := read_georeference(path)) is None:
        return {}
    found = footprints.outlines(georeference, footprints.corners_of([row[1:] for row in rows]))
    return {
        row[0]: TileFootprint(*footprints.bounds_of(rings), *centre, footprints.as_wkt(rings))
        for row, (rings, centre) in zip(rows, found, strict=True)
        if rings
    }


def add_footprints(store: Store, present: Collection[str], fresh: Collection[str], progress: Progress) -> list[str]:
    """Add the missing footprints. Only headers are read, so a later run catches up once rasterio is installed.

    Returns warnings about the `fresh` files only, so that a refresh does not repeat them.
    """
    with store.read() as connection:
        waiting = {
            path: rows
            for path, rows in tile_rows.without_footprints(connection, GEOREFERENCING).items()
            if path in present
        }
        for path in tile_rows.unfinished_scenes(connection) if waiting else ():
            waiting.pop(path, None)
    store.release()
    if not waiting or not store.writable():
        return []
    if not has_geo():
        warning = f"{len(waiting):,} GeoTIFF(s) have no footprints, as {HOW_TO_GET}; then run `fcdb index`"
        return [warning] if any(path in fresh for path in waiting) else []
    pending, unlocated = dict[int, TileFootprint](), []
    for done, (path, rows) in enumerate(waiting.items(), 1):
        if found := _footprints_of(path, rows):
            pending |= found
        elif path in fresh:
            unlocated.append(path)
        progress("Finding footprints", done, len(waiting))
        if pending and (len(pending) >= _FOOTPRINTS_PER_WRITE or done == len(waiting)):
            with store.transaction() as connection:
                tile_rows.write_footprints(connection, list(pending), list(pending.values()))
            pending.clear()
    return [f"{len(unlocated):,} GeoTIFF(s) have no usable location, such as {unlocated[0]}"] if unlocated else []
