"""Cards as a grid of thumbnails, fitted to the terminal."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from PIL import Image
from rich.console import Console
from rich.text import Text

from fcdb.cli.display.canvas import canvas, draw
from fcdb.cli.display.cards import Shown, scaled_to_fit, scene_with_box
from fcdb.cli.display.text import fitted

_SMALLEST, _LARGEST = 12, 32
_CAPTION_LINES = 3
_STRIP_CELL = 20
_WIDEST_PIXELS = 1000
"""xterm silently drops a wider picture."""


class _Cell(NamedTuple):
    picture: Callable[[int, int], Image.Image]
    captions: tuple[str, str, str]
    stressed: bool = False


def _cells(cards: Sequence[Shown]) -> list[_Cell]:
    """Where any card has a scene beside it, all take two cells, so that no pair is split between rows."""
    cells, paired = [], any(shown.scene for shown in cards)
    for shown in cards:
        captions = (shown.card.heading, shown.name, shown.note)
        cells.append(_Cell(shown.draw or partial(scaled_to_fit, shown.picture), captions, shown.card.stressed))
        if shown.scene:
            x, y, width, height = shown.box
            cells.append(_Cell(partial(scene_with_box, shown), ("", f"at {x},{y}", f"{width}x{height}")))
        elif paired:
            cells.append(_Cell(lambda width, height: Image.new("RGBA", (1, 1)), ("", "", "")))
    return cells


def _columns(console: Console) -> int:
    return min(console.width, _WIDEST_PIXELS // canvas().cell_width)


def _per_row(console: Console, cards: Sequence[Shown], width: int) -> int:
    fitting = max(1, (_columns(console) + 1) // (width + 1))
    return fitting - fitting % 2 if fitting > 1 and any(shown.scene for shown in cards) else fitting


def cell_width(console: Console, cards: Sequence[Shown], *, large: bool = False, spare_lines: int = 3) -> int:
    """The widest cells that show every card at once, if any do."""
    count, columns = len(_cells(cards)), _columns(console)
    for width in range(columns if large else min(columns, _LARGEST), _SMALLEST, -1):
        rows = -(-count // _per_row(console, cards, width))
        if rows * (width // 2 + _CAPTION_LINES + 1) <= console.height - spare_lines:
            return width
    return min(_SMALLEST, columns)


def print_strip(console: Console, frames: Sequence[Shown]) -> None:
    width = max(1, min(_STRIP_CELL, (_columns(console) + 1) // len(frames) - 1))
    print_grid(console, [replace(shown, name="") for shown in frames], width)


def print_grid(console: Console, cards: Sequence[Shown], width: int) -> None:
    cells, per_row = _cells(cards), _per_row(console, cards, width)
    across, down, _ = canvas()
    for start in range(0, len(cells), per_row):
        row = cells[start : start + per_row]
        pictures = [cell.picture(width * across, max(1, width // 2) * down) for cell in row]
        lines = -(-max(picture.height for picture in pictures) // down)
        strip = Image.new("RGBA", ((len(row) * (width + 1) - 1) * across, lines * down))
        for column, picture in enumerate(pictures):
            strip.paste(picture, (column * (width + 1) * across, strip.height - picture.height))
        if start:
            console.print()
        draw(console, strip)
        for line, style in enumerate(("bold", "", "dim")):
            if any(cell.captions[line] for cell in row):
                stressed = "bold cyan" if line == 0 else style
                parts = (Text(fitted(cell.captions[line], width), stressed if cell.stressed else style) for cell in row)
                console.print(Text(" ").join(parts), no_wrap=True)
