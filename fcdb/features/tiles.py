"""The grid of tiles over a scene, the batches in which they are read, and a mosaic of their thumbnails."""

import io
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from PIL import Image

from fcdb.features.recipe import Recipe
from fcdb.imaging.formats import RefusedError
from fcdb.imaging.loader import Box

MAX_TILES = 50_000_000
BATCH_PIXELS = 24_000_000


def _starts(length: int, tile: int, step: int) -> list[int]:
    """The last tile is moved back to end at the edge, so that every tile has the full size."""
    return [*range(0, length - tile, step), max(0, length - tile)]


@dataclass(frozen=True)
class Grid:
    xs: list[int]
    ys: list[int]
    width: int
    height: int
    """The size of a tile."""
    step: int

    @classmethod
    def of(cls, width: int, height: int, recipe: Recipe) -> "Grid":
        tile = recipe.tile or max(width, height)
        step = max(1, round(tile * (1 - recipe.overlap)))
        if (1 + max(0, width - tile) // step) * (1 + max(0, height - tile) // step) > MAX_TILES:
            raise RefusedError(f"it makes over {MAX_TILES:,} tiles; use larger tiles or less overlap")
        return cls(_starts(width, tile, step), _starts(height, tile, step), min(tile, width), min(tile, height), step)

    def __len__(self) -> int:
        return len(self.xs) * len(self.ys)

    def batches(self, most_tiles: int, pixels: int = BATCH_PIXELS) -> Iterator[list[Box]]:
        """All the tiles, row by row, in batches that take little memory. Whole rows suit a file of strips best."""
        columns = max(1, min(most_tiles, len(self.xs), 1 + (pixels // self.height - self.width) // self.step))
        rows = 1
        if columns == len(self.xs):
            room = pixels // (self.xs[-1] + self.width) - self.height
            rows = max(1, min(most_tiles // columns, 1 + room // self.step))
        for top in range(0, len(self.ys), rows):
            for left in range(0, len(self.xs), columns):
                xs, ys = self.xs[left : left + columns], self.ys[top : top + rows]
                yield [Box(x, y, self.width, self.height) for y in ys for x in xs]


def bounding_box(boxes: Sequence[Box]) -> Box:
    x, y = min(box.x for box in boxes), min(box.y for box in boxes)
    right, bottom = max(box.x + box.width for box in boxes), max(box.y + box.height for box in boxes)
    return Box(x, y, right - x, bottom - y)


def mosaic(
    tiles: Iterable[tuple[int, int, bytes]], tile: tuple[int, int], scene: tuple[int, int], longest_side: int
) -> Image.Image:
    """A picture of a scene from each tile's x, y and thumbnail, without reading its file. Missing tiles are black."""
    scale = longest_side / max(scene)
    picture = Image.new("RGB", (max(1, round(scene[0] * scale)), max(1, round(scene[1] * scale))))
    for x, y, jpeg in tiles:
        left, top = round(x * scale), round(y * scale)
        size = (max(1, math.ceil((x + tile[0]) * scale) - left), max(1, math.ceil((y + tile[1]) * scale) - top))
        with Image.open(io.BytesIO(jpeg), formats=["JPEG"]) as thumbnail:
            thumbnail.draft("RGB", size)
            picture.paste(thumbnail.resize(size, Image.Resampling.BICUBIC), (left, top))
    return picture
