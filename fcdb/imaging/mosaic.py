"""A picture of a whole scene, put together from its tiles' thumbnails, so that its file need not be read."""

import io
import math
from collections.abc import Iterable

from PIL import Image


def mosaic(
    tiles: Iterable[tuple[int, int, bytes]], tile: tuple[int, int], scene: tuple[int, int], longest_side: int
) -> Image.Image:
    """From each tile's x, y and thumbnail. It is black where there is none."""
    scale = longest_side / max(scene)
    picture = Image.new("RGB", (max(1, round(scene[0] * scale)), max(1, round(scene[1] * scale))))
    for x, y, jpeg in tiles:
        left, top = round(x * scale), round(y * scale)
        size = (max(1, math.ceil((x + tile[0]) * scale) - left), max(1, math.ceil((y + tile[1]) * scale) - top))
        with Image.open(io.BytesIO(jpeg), formats=["JPEG"]) as thumbnail:
            thumbnail.draft("RGB", size)
            picture.paste(thumbnail.resize(size, Image.Resampling.BICUBIC), (left, top))
    return picture
