"""A scene's tiles as a sheet of cells, on which one value a tile becomes a map."""

import math
import os
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from fcdb.errors import ImageError, OptionError
from fcdb.features.tiles import Grid, mosaic
from fcdb.search.shardset import ShardSet
from fcdb.store import tile_rows
from fcdb.store.images import IndexedImage, images_by_id
from fcdb.store.index_file import Store
from fcdb.store.tile_rows import Tiles


def _nearest(starts: list[int], tile: int, length: int, cells: int) -> NDArray[np.int64]:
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
            raise OptionError("a map is of a scene's tiles, and this index has none; make one with --tile")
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
        """Half a step wide, so that overlapping tiles meet at their edges."""
        side = max(1, self.grid.step / 2)
        return math.ceil(self.size[0] / side), math.ceil(self.size[1] / side)

    def spread(self, values: NDArray[Any], fill: float, size: tuple[int, int]) -> NDArray[Any]:
        """A raster of this size over the whole scene, with `fill` where the nearest tile was left out."""
        grid = self.grid
        table = np.full((len(grid.ys), len(grid.xs)), fill, values.dtype)
        rows, columns = np.searchsorted(grid.ys, self.tiles.y), np.searchsorted(grid.xs, self.tiles.x)
        table[rows.clip(max=len(grid.ys) - 1), columns.clip(max=len(grid.xs) - 1)] = values
        down = _nearest(grid.ys, grid.height, self.size[1], size[1])
        return table[np.ix_(down, _nearest(grid.xs, grid.width, self.size[0], size[0]))]

    def backdrop(self, longest_side: int) -> Image.Image:
        with self.store.read() as connection:
            tiles = tile_rows.with_thumbnails(connection, self.tiles)
            return mosaic(tiles, (self.grid.width, self.grid.height), self.size, longest_side)
