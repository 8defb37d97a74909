"""Where a scene has no data, so that a map claims nothing of its collar and holes."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from fcdb.errors import ImageError
from fcdb.geo.tile_grid import TiledScene
from fcdb.imaging.loader import Box, open_decoded
from fcdb.imaging.radiometry import Mask

_WINDOW_PIXELS = 8_000_000
_RINGING = 12
"""The levels by which a thumbnail's black, or its white, may be off."""


def _runs(flags: Mask, longest: int) -> Iterator[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    for start, end in zip(edges[::2], edges[1::2], strict=True):
        yield from ((at, min(end, at + longest)) for at in range(start, end, longest))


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


def empty_cells(sheet: TiledScene, backdrop: Image.Image, size: tuple[int, int]) -> Mask:
    """The cells of a raster of this size that hold no data at all; none if the file is gone.

    The file is read only where its thumbnails have the colour in which no data is drawn.
    """
    radiometry, empty = sheet.store.recipe().radiometry, np.zeros(size[::-1], np.bool_)
    if radiometry is None:
        return empty
    grey = np.asarray(backdrop.convert("L").resize(size, Image.Resampling.BOX))
    suspect = (grey <= _RINGING) | ((grey >= 255 - _RINGING) & (radiometry.range is None))
    suspect &= sheet.spread(np.ones(len(sheet.tiles.ids), np.bool_), False, size)
    if not suspect.any():
        return empty
    (lefts, rights), (tops, bottoms) = map(_spans, sheet.size, size)
    cell = int(max((rights - lefts).max(), (bottoms - tops).max()))
    try:
        with open_decoded(sheet.first.path, None, radiometry=radiometry, regional=True) as scene:
            if (scene.width, scene.height) != sheet.size:
                return empty
            for rows, columns in _windows(suspect, cell, sheet.grid.height):
                x, y = int(lefts[columns][0]), int(tops[rows][0])
                box = Box(x, y, int(rights[columns][-1]) - x, int(bottoms[rows][-1]) - y)
                if (blank := scene.part(box).blank) is not None:
                    blank = np.logical_and.reduceat(blank, tops[rows] - y, axis=0)
                    empty[rows, columns] = np.logical_and.reduceat(blank, lefts[columns] - x, axis=1)
    except ImageError:
        pass  # the index alone still makes a map
    return empty
