"""The tiles of one scene as a grid: turns a value for each tile into a raster, and finds where there is no data."""

import math
import os
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from fcdb.errors import ImageError, OptionError
from fcdb.features.tiles import Grid, mosaic
from fcdb.imaging.loader import Box, open_decoded
from fcdb.imaging.radiometry import Mask
from fcdb.search.shardset import ShardSet
from fcdb.store import tile_rows
from fcdb.store.images import IndexedImage, images_by_id
from fcdb.store.index_file import Store
from fcdb.store.tile_rows import Tiles

_WINDOW_PIXELS = 8_000_000
_JPEG_NOISE = 12
"""The levels by which a thumbnail's black, or its white, may be off."""


def _nearest_tiles(starts: list[int], tile: int, length: int, cells: int) -> NDArray[np.int64]:
    """For each cell along a side, the tile whose centre is nearest."""
    centres = np.array(starts) + tile / 2
    return np.searchsorted((centres[1:] + centres[:-1]) / 2, (np.arange(cells) + 0.5) * (length / cells))


@dataclass(frozen=True)
class TiledScene:
    store: Store
    first: IndexedImage
    tiles: Tiles
    grid: Grid

    @classmethod
    def of(cls, shards: ShardSet, path: str) -> "TiledScene":
        if not (recipe := shards.recipe()).tile:
            raise OptionError("a map needs an index of tiles; make one with --tile")
        for store in shards.stores:
            with store.read() as connection:
                spellings = (path, os.path.realpath(path))
                found = [tiles for name in spellings if len((tiles := tile_rows.tiles_of(connection, name)).ids)]
                if not found:
                    continue
                [first] = images_by_id(connection, found[0].ids[:1]).values()
                if first.path in tile_rows.unfinished_scenes(connection):
                    warnings.warn(f"only a part of {path} is indexed; `fcdb index` finishes it", stacklevel=4)
            return cls(store, first, found[0], Grid.of(first.scene_width, first.scene_height, recipe))
        raise ImageError(f"the index has no scene at {path}; add it with `fcdb index` first")

    @property
    def size(self) -> tuple[int, int]:
        return self.first.scene_width, self.first.scene_height

    @property
    def cells(self) -> tuple[int, int]:
        """The raster's width and height. A cell is half a step wide, so that overlapping tiles meet at cell edges."""
        side = max(1, self.grid.step / 2)
        return math.ceil(self.size[0] / side), math.ceil(self.size[1] / side)

    def rasterize(self, values: NDArray[Any], fill: float, size: tuple[int, int]) -> NDArray[Any]:
        """A raster of this size over the whole scene, with `fill` where the nearest tile was left out."""
        grid = self.grid
        table = np.full((len(grid.ys), len(grid.xs)), fill, values.dtype)
        rows, columns = np.searchsorted(grid.ys, self.tiles.y), np.searchsorted(grid.xs, self.tiles.x)
        table[rows.clip(max=len(grid.ys) - 1), columns.clip(max=len(grid.xs) - 1)] = values
        down = _nearest_tiles(grid.ys, grid.height, self.size[1], size[1])
        return table[np.ix_(down, _nearest_tiles(grid.xs, grid.width, self.size[0], size[0]))]

    def backdrop(self, longest_side: int) -> Image.Image:
        with self.store.read() as connection:
            tiles = tile_rows.with_thumbnails(connection, self.tiles)
            return mosaic(tiles, (self.grid.width, self.grid.height), self.size, longest_side)


def _runs(flags: Mask, longest: int) -> Iterator[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    for start, end in zip(edges[::2], edges[1::2], strict=True):
        yield from ((first, min(end, first + longest)) for first in range(start, end, longest))


def _spans(length: int, cells: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Each cell's first pixel, and the one after its last."""
    edges = np.arange(cells + 1) * length // cells
    return edges[:-1], np.maximum(edges[1:], edges[:-1] + 1)


def _windows(suspect: Mask, cell: int, tile: int) -> Iterator[tuple[slice, slice]]:
    """Boxes of cells, a tile high, that cover the suspect ones."""
    step = max(1, tile // cell)
    for top in range(0, len(suspect), step):
        rows = slice(top, top + step)
        blocks = np.logical_or.reduceat(suspect[rows].any(axis=0), np.arange(0, suspect.shape[1], step))
        for first, last in _runs(blocks, max(1, _WINDOW_PIXELS // (step * cell) ** 2)):
            yield rows, slice(first * step, last * step)


def empty_cells(scene: TiledScene, backdrop: Image.Image, size: tuple[int, int]) -> Mask:
    """The cells of a raster of this size that hold no data at all; none if the file is gone.

    The file is read only where its thumbnails have the colour in which no data is drawn.
    """
    radiometry, empty = scene.store.recipe().radiometry, np.zeros(size[::-1], np.bool_)
    if radiometry is None:
        return empty
    grey = np.asarray(backdrop.convert("L").resize(size, Image.Resampling.BOX))
    suspect = (grey <= _JPEG_NOISE) | ((grey >= 255 - _JPEG_NOISE) & (radiometry.range is None))
    suspect &= scene.rasterize(np.ones(len(scene.tiles.ids), np.bool_), False, size)
    if not suspect.any():
        return empty
    (lefts, rights), (tops, bottoms) = map(_spans, scene.size, size)
    cell = int(max((rights - lefts).max(), (bottoms - tops).max()))
    # If the file cannot be read, the map is still made from the index alone.
    with suppress(ImageError), open_decoded(scene.first.path, None, radiometry=radiometry, regional=True) as decoded:
        if (decoded.width, decoded.height) != scene.size:
            return empty
        for rows, columns in _windows(suspect, cell, scene.grid.height):
            x, y = int(lefts[columns][0]), int(tops[rows][0])
            box = Box(x, y, int(rights[columns][-1]) - x, int(bottoms[rows][-1]) - y)
            if (blank := decoded.part(box).blank) is not None:
                blank = np.logical_and.reduceat(blank, tops[rows] - y, axis=0)
                empty[rows, columns] = np.logical_and.reduceat(blank, lefts[columns] - x, axis=1)
    return empty
