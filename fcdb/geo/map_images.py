"""Maps as pictures: colours over the scene in grey, with a key in a corner."""

import colorsys
from collections.abc import Sequence
from contextlib import suppress

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont, ImageOps

from fcdb.geo.no_data import empty_cells
from fcdb.geo.tile_grid import TiledScene

Colour = tuple[int, int, int]

_SMALLEST_SIDE, _LARGEST_SIDE = 640, 2048
_COVER = 0.68
"""How much of the colour shows, and how little of the ground."""
_STEEPNESS = 3
"""Colour goes by rank, to this power, so that the few nearest tiles stand out under any measure."""
_KEY_GROUND, _KEY_INK = "#14161a", "#f0f0f0"
_MOST_IN_KEY, _LONGEST_NAME = 16, 28
_OKABE_ITO = (
    (230, 159, 0),
    (86, 180, 233),
    (0, 158, 115),
    (240, 228, 66),
    (0, 114, 178),
    (213, 94, 0),
    (204, 121, 167),
)
"""Colours that stay apart for colour-blind readers."""
_HEAT = cv2.applyColorMap(np.arange(256, dtype=np.uint8)[None], cv2.COLORMAP_INFERNO).astype(np.uint8)[0, :, ::-1]


def class_colours(count: int) -> list[Colour]:
    more = (colorsys.hsv_to_rgb(at * 0.382 % 1, (0.9, 0.5)[at % 2], (0.6, 0.95, 0.8)[at % 3]) for at in range(count))
    return [*_OKABE_ITO, *((round(255 * r), round(255 * g), round(255 * b)) for r, g, b in more)][:count]


def _painted(sheet: TiledScene, colours: NDArray[np.uint8], shown: NDArray[np.bool_]) -> Image.Image:
    ground = sheet.backdrop(min(max(*sheet.size, _SMALLEST_SIDE), _LARGEST_SIDE)).convert("L")
    grey = np.asarray(ImageOps.autocontrast(ground, 1).point(lambda level: 255 * (level / 255) ** 0.6))[..., None]
    tile = sheet.spread(np.where(shown, np.arange(len(shown)), -1), -1, ground.size)
    tile[empty_cells(sheet, ground, ground.size)] = -1
    mixed = np.where(tile[..., None] >= 0, np.float32(_COVER) * colours[tile], 0) + np.float32(1 - _COVER) * grey
    return Image.fromarray(mixed.astype(np.uint8))


def _font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    """Pillow's own has no accented letters."""
    for name in ("DejaVuSans.ttf", "Arial Unicode.ttf", "Arial.ttf", "arial.ttf", "LiberationSans-Regular.ttf"):
        with suppress(OSError):
            return ImageFont.truetype(name, size)
    return ImageFont.load_default(size)


def _with_key(picture: Image.Image, entries: Sequence[tuple[Colour, str]]) -> Image.Image:
    """Inside the picture, which so keeps the shape of the scene."""
    size = max(11, max(picture.size) // 64)
    draw, font, line = ImageDraw.Draw(picture), _font(size), round(1.4 * size)
    width = 2 * line + max(draw.textlength(text, font) for _, text in entries)
    top = picture.height - line * len(entries) - size // 2
    if 2 * width * (picture.height - top) < picture.width * picture.height and top > 0:
        draw.rectangle((0, top, width, picture.height), _KEY_GROUND)
        for at, (colour, text) in enumerate(entries):
            y = top + size // 2 + at * line
            draw.rectangle((size // 2, y, size // 2 + size, y + size), colour, "#777")
            draw.text((2 * size, y + size / 2), text, _KEY_INK, font, "lm")
    return picture


def heat_picture(sheet: TiledScene, distances: NDArray[np.float64]) -> Image.Image:
    """The nearest tile is the brightest. NaN is left unpainted."""
    shown = ~np.isnan(distances)
    ordered = np.sort(distances[shown])

    def colours(values: NDArray[np.float64]) -> NDArray[np.uint8]:
        nearness = 1 - np.searchsorted(ordered, values) / len(ordered)
        return _HEAT[np.rint(255 * nearness**_STEEPNESS).astype(np.int64)]

    marks = np.unique(np.quantile(ordered, (0, 0.05, 0.2, 0.5, 1), method="lower"))
    key = [((r, g, b), f"{mark:.4f}") for (r, g, b), mark in zip(colours(marks).tolist(), marks, strict=True)]
    picture = _painted(sheet, colours(distances), shown)
    best, scale = np.nanargmin(distances), picture.width / sheet.size[0]
    x, y = sheet.tiles.x[best], sheet.tiles.y[best]
    box = [float(edge * scale) for edge in (x, y, x + sheet.grid.width, y + sheet.grid.height)]
    ImageDraw.Draw(picture).rectangle(box, outline="#5ff", width=1 + max(picture.size) // 800)
    return _with_key(picture, key)


def class_picture(sheet: TiledScene, classes: NDArray[np.int64], names: Sequence[str]) -> Image.Image:
    colours = class_colours(len(names))
    key = [(colour, " ".join(name.split())[:_LONGEST_NAME]) for colour, name in zip(colours, names, strict=True)]
    return _with_key(_painted(sheet, np.array(colours, np.uint8)[classes], classes >= 0), key[:_MOST_IN_KEY])
