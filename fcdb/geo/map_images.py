"""Maps as pictures: colours over the scene in grey, with a legend in a corner."""

import colorsys
from collections.abc import Sequence
from contextlib import suppress

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageColor, ImageDraw, ImageFont, ImageOps

from fcdb.geo.tile_grid import TiledScene, empty_cells

Colour = tuple[int, int, int]

_SMALLEST_SIDE, _LARGEST_SIDE = 640, 2048
_OPACITY = 0.68
_STEEPNESS = 3
"""Colour goes by rank, to this power, so that the few nearest tiles stand out under any measure."""
_LEGEND_BACKGROUND, _LEGEND_TEXT = "#14161a", "#f0f0f0"
_MAX_LEGEND_ENTRIES, _LONGEST_NAME = 16, 28
_OKABE_ITO = ("#e69f00", "#56b4e9", "#009e73", "#f0e442", "#0072b2", "#d55e00", "#cc79a7")
"""Colours that stay apart for colour-blind readers."""
_HEAT = cv2.applyColorMap(np.arange(256, dtype=np.uint8)[None], cv2.COLORMAP_INFERNO).astype(np.uint8)[0, :, ::-1]


def class_colours(count: int) -> list[Colour]:
    more = (colorsys.hsv_to_rgb(i * 0.382 % 1, (0.9, 0.5)[i % 2], (0.6, 0.95, 0.8)[i % 3]) for i in range(count))
    first = [(r, g, b) for r, g, b, *_ in map(ImageColor.getrgb, _OKABE_ITO)]
    return [*first, *((round(255 * r), round(255 * g), round(255 * b)) for r, g, b in more)][:count]


def _overlay(scene: TiledScene, colours: NDArray[np.uint8], shown: NDArray[np.bool_]) -> Image.Image:
    background = scene.backdrop(min(max(*scene.size, _SMALLEST_SIDE), _LARGEST_SIDE)).convert("L")
    grey = np.asarray(ImageOps.autocontrast(background, 1).point(lambda level: 255 * (level / 255) ** 0.6))[..., None]
    tile = scene.rasterize(np.where(shown, np.arange(len(shown)), -1), -1, background.size)
    tile[empty_cells(scene, background, background.size)] = -1
    mixed = np.where(tile[..., None] >= 0, np.float32(_OPACITY) * colours[tile], 0) + np.float32(1 - _OPACITY) * grey
    return Image.fromarray(mixed.astype(np.uint8))


def _font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    """A system font if there is one, since Pillow's default has no accented letters."""
    for name in ("DejaVuSans.ttf", "Arial Unicode.ttf", "Arial.ttf", "arial.ttf", "LiberationSans-Regular.ttf"):
        with suppress(OSError):
            return ImageFont.truetype(name, size)
    return ImageFont.load_default(size)


def _with_legend(picture: Image.Image, entries: Sequence[tuple[Colour, str]]) -> Image.Image:
    """The legend is drawn inside the picture, so that the picture keeps the scene's shape."""
    size = max(11, max(picture.size) // 64)
    draw, font, line = ImageDraw.Draw(picture), _font(size), round(1.4 * size)
    width = 2 * line + max(draw.textlength(text, font) for _, text in entries)
    top = picture.height - line * len(entries) - size // 2
    if 2 * width * (picture.height - top) < picture.width * picture.height and top > 0:
        draw.rectangle((0, top, width, picture.height), _LEGEND_BACKGROUND)
        for i, (colour, text) in enumerate(entries):
            y = top + size // 2 + i * line
            draw.rectangle((size // 2, y, size // 2 + size, y + size), colour, "#777")
            draw.text((2 * size, y + size / 2), text, _LEGEND_TEXT, font, "lm")
    return picture


def heat_picture(scene: TiledScene, distances: NDArray[np.float64]) -> Image.Image:
    """The nearest tile is the brightest. NaN is left unpainted."""
    shown = ~np.isnan(distances)
    ordered = np.sort(distances[shown])

    def colours(values: NDArray[np.float64]) -> NDArray[np.uint8]:
        nearness = 1 - np.searchsorted(ordered, values) / len(ordered)
        return _HEAT[np.rint(255 * nearness**_STEEPNESS).astype(np.int64)]

    marks = np.unique(np.quantile(ordered, (0, 0.05, 0.2, 0.5, 1), method="lower"))
    legend = [((r, g, b), f"{mark:.4f}") for (r, g, b), mark in zip(colours(marks).tolist(), marks, strict=True)]
    picture = _overlay(scene, colours(distances), shown)
    best, scale = np.nanargmin(distances), picture.width / scene.size[0]
    x, y = scene.tiles.x[best], scene.tiles.y[best]
    box = [float(edge * scale) for edge in (x, y, x + scene.grid.width, y + scene.grid.height)]
    ImageDraw.Draw(picture).rectangle(box, outline="#5ff", width=1 + max(picture.size) // 800)
    return _with_legend(picture, legend)


def class_picture(scene: TiledScene, classes: NDArray[np.int64], names: Sequence[str]) -> Image.Image:
    colours = class_colours(len(names))
    legend = [(colour, " ".join(name.split())[:_LONGEST_NAME]) for colour, name in zip(colours, names, strict=True)]
    return _with_legend(
        _overlay(scene, np.array(colours, np.uint8)[classes], classes >= 0), legend[:_MAX_LEGEND_ENTRIES]
    )
