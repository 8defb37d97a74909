"""Drawing a picture with block characters, for a terminal without graphics."""

from collections.abc import Sequence

import numpy as np
from PIL import Image
from rich.color import Color
from rich.color_triplet import ColorTriplet
from rich.segment import Segment
from rich.style import Style
from textual.geometry import Region
from textual.strip import Strip
from textual.widget import Widget

BLOCK_CELL = (2, 4)
"""Square pixels to a character, before they are squeezed into its quarters."""
_GLYPHS = "▀▌▚▘▝▖▗"
_INK = np.array(
    [(1, 1, 0, 0), (1, 0, 1, 0), (1, 0, 0, 1), (1, 0, 0, 0), (0, 1, 0, 0), (0, 0, 1, 0), (0, 0, 0, 1)], np.float32
)
"""The quarters that each glyph covers, in reading order."""


def block_lines(picture: Image.Image, columns: int, rows: int) -> list[Strip]:
    """A picture as quarter blocks: four pixels and two colours to a character, twice as fine as half blocks."""
    pixels = np.asarray(picture.resize((2 * columns, 2 * rows), Image.Resampling.LANCZOS), np.float32)
    cells = pixels.reshape(rows, 2, columns, 2, 3).swapaxes(1, 2).reshape(rows, columns, 1, 4, 3)
    ink = _INK[..., None]
    fore, back = ((cells * part).sum(axis=3) / part.sum(axis=1) for part in (ink, 1 - ink))
    drawn = fore[..., None, :] * ink + back[..., None, :] * (1 - ink)
    best = np.square(drawn - cells).sum(axis=(3, 4)).argmin(axis=2)
    fores, backs = (
        np.take_along_axis(colours, best[..., None, None], axis=2)[:, :, 0].round().astype(int).tolist()
        for colours in (fore, back)
    )
    lines = []
    for line in zip(best.tolist(), fores, backs, strict=True):
        segments = [
            Segment(_GLYPHS[glyph], Style.from_color(*(Color.from_triplet(ColorTriplet(*rgb)) for rgb in colours)))
            for glyph, *colours in zip(*line, strict=True)
        ]
        lines.append(Strip(segments, columns))
    return lines


class BlockPicture(Widget):
    content: Sequence[Strip] = ()

    def render_lines(self, crop: Region) -> list[Strip]:
        """Bypasses Textual's styling of each segment, which costs more than the picture."""
        blank = Strip.blank(crop.width, self.rich_style)
        rows = range(crop.y, crop.bottom)
        return [self.content[y].crop(crop.x, crop.right) if y < len(self.content) else blank for y in rows]
