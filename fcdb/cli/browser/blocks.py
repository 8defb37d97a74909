"""A picture as quarter blocks: four pixels and two colours to a character, twice as fine as half blocks."""

import numpy as np
from PIL import Image
from rich.color import Color
from rich.segment import Segment
from rich.style import Style
from textual.strip import Strip

_GLYPHS = "▀▌▚▘▝▖▗"
_INK = np.array(
    [(1, 1, 0, 0), (1, 0, 1, 0), (1, 0, 0, 1), (1, 0, 0, 0), (0, 1, 0, 0), (0, 0, 1, 0), (0, 0, 0, 1)], np.float32
)
"""The quarters that each glyph covers, in reading order."""


def block_lines(picture: Image.Image, columns: int, rows: int) -> list[Strip]:
    pixels = np.asarray(picture.resize((2 * columns, 2 * rows), Image.Resampling.LANCZOS), np.float32)
    cells = pixels.reshape(rows, 2, columns, 2, 3).swapaxes(1, 2).reshape(rows, columns, 1, 4, 3)
    ink = _INK[..., None]
    fore, back = ((cells * part).sum(axis=3) / part.sum(axis=1) for part in (ink, 1 - ink))
    drawn = fore[..., None, :] * ink + back[..., None, :] * (1 - ink)
    best = np.square(drawn - cells).sum(axis=(3, 4)).argmin(axis=2)
    fores, backs = (
        np.take_along_axis(colours, best[..., None, None], axis=2)[:, :, 0].round().tolist() for colours in (fore, back)
    )
    return [
        Strip(
            [
                Segment(_GLYPHS[glyph], Style.from_color(Color.from_rgb(*top), Color.from_rgb(*under)))
                for glyph, top, under in zip(*line, strict=True)
            ],
            columns,
        )
        for line in zip(best.tolist(), fores, backs, strict=True)
    ]
