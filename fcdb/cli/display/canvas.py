"""Putting a picture on the terminal: by its graphics protocol, or as coloured half-blocks."""

import os
import select
import sys
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from PIL import Image
from rich.color import Color
from rich.console import Console
from rich.segment import Segment, Segments
from rich.style import Style

from fcdb.common import system


class Canvas(NamedTuple):
    cell_width: int
    cell_height: int
    """Pixels to a character cell."""
    protocol: Any = None


_HALF_BLOCKS = Canvas(1, 2)


def _wanted() -> str:
    return os.environ.get("FCDB_PICTURES", "auto").lower()


def shows_pictures(console: Console) -> bool:
    colourful = console.is_terminal and console.color_system is not None and not console.no_color
    return colourful and console.encoding.startswith("utf") and _wanted() != "off"


def _cell_pixels() -> tuple[int, int] | None:
    rows, columns, width, height = system.terminal_geometry()
    return (width // columns, height // rows) if rows and columns and width >= columns and height >= rows else None


def _has_no_size() -> bool:
    """As a serial line or a new container's terminal. textual-image divides by it."""
    return sys.stdout.isatty() and 0 in os.get_terminal_size(sys.stdout.fileno())


@cache
def canvas() -> Canvas:
    wanted, cell = _wanted(), _cell_pixels()
    if wanted not in ("sixel", "kitty"):
        # Asking the terminal swallows what was typed ahead, so ask only one that may say yes: those with
        # graphics report their size in pixels. tmux answers for itself, not for the terminal around it.
        multiplexed = os.environ.get("TMUX") or os.environ.get("TERM", "").startswith(("tmux", "screen"))
        can_ask = cell and not multiplexed and sys.stdin.isatty() and not select.select([sys.stdin], [], [], 0)[0]
        if wanted == "blocks" or not can_ask:
            return _HALF_BLOCKS
    elif _has_no_size():
        return _HALF_BLOCKS
    from textual_image import renderable

    protocols = {"sixel": renderable.SixelImage, "kitty": renderable.TGPImage}
    protocol = protocols.get(wanted, renderable.Image)
    return Canvas(*(cell or (10, 20)), protocol) if protocol in protocols.values() else _HALF_BLOCKS


def _half_blocks(picture: Image.Image) -> Segments:
    pixels, segments = np.asarray(picture).tolist(), []
    for upper, lower in zip(pixels[::2], pixels[1::2], strict=True):
        for above, below in zip(upper, lower, strict=True):
            top, bottom = (Color.from_rgb(*pixel[:3]) if pixel[3] else None for pixel in (above, below))
            if top:
                segments.append(Segment("▀", Style.from_color(top, bottom)))
            else:
                segments.append(Segment("▄", Style.from_color(bottom)) if bottom else Segment(" "))
        segments.append(Segment.line())
    return Segments(segments)


def draw(console: Console, picture: Image.Image) -> None:
    """`picture` is RGBA, and a whole number of cells in size."""
    width, height, protocol = canvas()
    if protocol:
        # Opaque, because Sixel's transparency leaves speckles.
        console.print(protocol(picture.convert("RGB"), picture.width // width, picture.height // height))
    else:
        console.print(_half_blocks(picture), end="")
