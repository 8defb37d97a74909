"""Indexing one large scene: swaths of tiles on all cores, committed as they come, so that a stopped run resumes."""

import dataclasses
import os
import time
from collections.abc import Generator
from contextlib import ExitStack, closing
from typing import NamedTuple

import numpy as np

from fcdb.common.digests import stream_digest
from fcdb.common.work import Progress, parallel_map
from fcdb.features import extraction
from fcdb.features.dictionaries import Extractor
from fcdb.features.extraction import Extracted, Part, Unreadable
from fcdb.features.recipe import Recipe
from fcdb.features.tiles import BATCH_PIXELS, Grid, bounding_box, mosaic
from fcdb.imaging.loader import DECODING_ERRORS, Box, DecodedImage, decode
from fcdb.imaging.memory_limits import reserve_pixels
from fcdb.indexing.batching import BATCH_SECONDS, LARGEST_BATCH, batch_transaction, weight_of
from fcdb.indexing.options import IndexOptions
from fcdb.store import batches, tile_rows
from fcdb.store.index_file import Store
from fcdb.store.tracking import UNFINISHED, FileState

_FEWEST_TILES, _MOST_TILES = 32, 256
_FEWEST_PIXELS = 2_000_000
"""In a swath."""
_SHARED_PIXELS = 56_000_000
"""In the swaths of all threads, at up to seven bytes each."""


class Indexed(NamedTuple):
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
    """The tiles that are not yet `done`. An error of the file's is the last item, so as not to be taken for another."""
    grid, weight = Grid.of(scene.width, scene.height, recipe), weight_of(recipe)

    def extract(swath: list[Box]) -> tuple[int, list[Part] | BaseException]:
        if not (boxes := [box for box in swath if box[:2] not in done]):
            return len(swath), []
        whole = bounding_box(boxes)
        try:
            # A scene that is decoded whole has taken its room already.
            with reserve_pixels(0 if type(scene) is DecodedImage else whole.width * whole.height):
                tiles = extraction.read_tiles(scene, boxes, recipe, bool(options.landmarks))
        except DECODING_ERRORS as error:
            return len(swath), error
        extraction.add_dictionaries(tiles, recipe, extractor)
        return len(swath), tiles

    size = max(_FEWEST_TILES, min(int(_MOST_TILES / weight), len(grid) // (4 * options.threads)))
    pixels = max(_FEWEST_PIXELS, min(BATCH_PIXELS, _SHARED_PIXELS // options.threads))
    batch: list[Part] = []
    count, limit, started = 0, _MOST_TILES, time.monotonic()
    for tiles, parts in parallel_map(extract, grid.batches(size, pixels), options.threads):
        if isinstance(parts, BaseException):
            yield parts
            return
        batch, count = batch + parts, count + tiles
        progress(stage, count, len(grid))
        if batch and (len(batch) * weight >= limit or count == len(grid) or time.monotonic() - started > BATCH_SECONDS):
            yield batch
            batch, limit, started = [], min(2 * limit, LARGEST_BATCH), time.monotonic()


def index_scene(
    store: Store, path: str, state: FileState, options: IndexOptions, extractor: Extractor, progress: Progress
) -> Indexed | Unreadable:
    recipe, stage = store.recipe(), f"Tiles of {os.path.basename(path)}"
    store.release()
    with ExitStack() as stack:
        try:
            stream = stack.enter_context(open(path, "rb"))
            progress(stage, 0, 0)
            digest = stream_digest(stream)
            opening = decode(stream, None, options.max_pixels, radiometry=recipe.radiometry, regional=True)
            scene = stack.enter_context(opening)
            file = Extracted(path, digest, scene.width, scene.height, facts=scene.facts)
            grid = Grid.of(scene.width, scene.height, recipe)
        except DECODING_ERRORS as error:
            return extraction.unreadable(path, error)
        with store.read() as connection:
            had = len(tile_rows.tiles_of(connection, path).ids)
            was_unfinished = path in tile_rows.unfinished_scenes(connection)
            current = tile_rows.current_tiles(connection, path, digest, bool(options.landmarks))
        store.release()
        done = set(zip(current.x.tolist(), current.y.tolist(), strict=True))
        pending = {path: state._replace(mtime_ns=UNFINISHED)}
        for parts in stack.enter_context(closing(_batches(scene, done, recipe, options, extractor, stage, progress))):
            if isinstance(parts, BaseException):
                return extraction.unreadable(path, parts)
            with batch_transaction(store, 1, recipe, options) as connection:
                batches.write_images(connection, [dataclasses.replace(file, parts=parts)], pending, in_part=True)
    with store.read() as connection:
        tiles = tile_rows.current_tiles(connection, path, digest, False)
        if not len(tiles.ids):
            return extraction.unreadable(path, ValueError(extraction.NO_DATA))
        size = (file.width, file.height)
        side = min(extraction.OVERVIEW_SIDE, max(size))
        overview = mosaic(tile_rows.with_thumbnails(connection, tiles), (grid.width, grid.height), size, side)
    with store.transaction() as connection:
        tile_rows.finish(connection, path, state, digest, extraction.jpeg_of(np.asarray(overview)))
    return Indexed(not had or (was_unfinished and had == len(done)), bool(file.facts.damaged))
