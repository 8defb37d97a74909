"""The widget for one file of a group: its picture, its details, and whether it stays or goes."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from PIL import Image
from rich.color import Color as RichColor
from rich.segment import Segment
from rich.style import Style
from rich.text import Text
from textual import events
from textual.app import ComposeResult
from textual.color import Color
from textual.containers import Container, Vertical
from textual.geometry import Region
from textual.message import Message
from textual.strip import Strip
from textual.widget import Widget
from textual.widgets import Static
from textual.worker import get_current_worker

from fcdb.cli.browser.copies.captions import FATES, ShownFile
from fcdb.cli.browser.copies.pictures import Pictures, Size, pose_of, window_of
from fcdb.cli.display.canvas import canvas

_GLYPHS = "▀▌▚▘▝▖▗"
_INK = np.array(
    [(1, 1, 0, 0), (1, 0, 1, 0), (1, 0, 0, 1), (1, 0, 0, 0), (0, 1, 0, 0), (0, 0, 1, 0), (0, 0, 0, 1)], np.float32
)
"""The quarters that each glyph covers, in reading order."""


def _block_lines(picture: Image.Image, columns: int, rows: int) -> list[Strip]:
    """A picture as quarter blocks: four pixels and two colours to a character, twice as fine as half blocks."""
    pixels = np.asarray(picture.resize((2 * columns, 2 * rows), Image.Resampling.LANCZOS), np.float32)
    cells = pixels.reshape(rows, 2, columns, 2, 3).swapaxes(1, 2).reshape(rows, columns, 1, 4, 3)
    ink = _INK[..., None]
    fore, back = ((cells * part).sum(axis=3) / part.sum(axis=1) for part in (ink, 1 - ink))
    drawn = fore[..., None, :] * ink + back[..., None, :] * (1 - ink)
    best = np.square(drawn - cells).sum(axis=(3, 4)).argmin(axis=2)
    fores, backs = (
        np.take_along_axis(colours, best[..., None, None], axis=2)[:, :, 0].round().tolist() for colours in (fore, back)
    )
    lines = []
    for line in zip(best.tolist(), fores, backs, strict=True):
        segments = [
            Segment(_GLYPHS[glyph], Style.from_color(RichColor.from_rgb(*top), RichColor.from_rgb(*under)))
            for glyph, top, under in zip(*line, strict=True)
        ]
        lines.append(Strip(segments, columns))
    return lines


_BLOCK_CELL = (2, 4)
"""Square pixels to a character, before they are squeezed into its quarters."""


class _BlockPicture(Widget):
    lines: Sequence[Strip] = ()

    def render_lines(self, crop: Region) -> list[Strip]:
        """Bypasses Textual's styling of each segment, which costs more than the picture."""
        blank = Strip.blank(crop.width, self.rich_style)
        rows = range(crop.y, crop.bottom)
        return [self.lines[y].crop(crop.x, crop.right) if y < len(self.lines) else blank for y in rows]


def picture_widget() -> Any:
    """Call it once before the screen is taken: the terminal cannot be asked afterwards."""
    if not canvas().protocol:
        return _BlockPicture
    from textual_image import renderable, widget

    return widget.SixelImage if canvas().protocol is renderable.SixelImage else widget.TGPImage


class FileCard(Vertical):
    class Clicked(Message):
        def __init__(self, image_id: int, spot: tuple[float, float] | None, zoom: int) -> None:
            super().__init__()
            self.image_id, self.spot, self.zoom = image_id, spot, zoom

    def __init__(self, pictures: Pictures) -> None:
        super().__init__()
        self._pictures, self._picture = pictures, picture_widget()()
        self._stage, self._facts = _Stage(self._picture), Static(classes="facts")
        self._cell = canvas()[:2] if canvas().protocol else _BLOCK_CELL
        self._wanted: tuple[object, ...] = ()
        self.shown: ShownFile | None = None

    def compose(self) -> ComposeResult:
        yield self._stage
        yield self._facts

    def show(self, shown: ShownFile, number: int, chosen: bool, facts: Text, lines: int) -> None:
        if self.shown and self.shown.file.image.image_id != shown.file.image.image_id:
            self._picture.display = False  # never one file's picture above another's name
        self.shown, (words, colour) = shown, FATES[shown.fate]
        self.styles.border = ("heavy" if chosen else "round", Color.parse(colour).with_alpha(1 if chosen else 0.45))
        self.border_title = Text(f" {number}  {words} ", f"bold #121212 on {colour}" if chosen else f"bold {colour}")
        self._facts.styles.height = lines
        self._facts.update(facts)
        self.call_after_refresh(self.load)

    @property
    def room(self) -> Size:
        return self._stage.size.width * self._cell[0], self._stage.size.height * self._cell[1]

    def load(self) -> None:
        if not self.shown or not self.display or not all(self.room):
            return
        file, keeper, _, _, frame, view = self.shown
        wanted = (file.image.image_id, view.difference and keeper.image.image_id, frame, view, self.room)
        if wanted != self._wanted or not self._picture.display:
            self._wanted = wanted
            self.run_worker(partial(self._draw, self.shown, self.room, wanted), exclusive=True, thread=True)

    def _draw(self, shown: ShownFile, room: Size, wanted: object) -> None:
        if get_current_worker().is_cancelled:
            return
        picture = self._pictures.render(shown.file, shown.keeper, shown.frame, shown.view, room)
        columns, rows = (max(1, round(side / cell)) for side, cell in zip(picture.size, self._cell, strict=True))
        drawn = _block_lines(picture, columns, rows) if isinstance(self._picture, _BlockPicture) else picture
        self.call_later(self._put, drawn, columns, rows, wanted, shown.file.image.image_id)

    def _put(self, drawn: list[Strip] | Image.Image, columns: int, rows: int, wanted: object, image_id: int) -> None:
        if wanted == self._wanted and self.shown and self.shown.file.image.image_id == image_id:
            setattr(self._picture, "lines" if isinstance(drawn, list) else "image", drawn)
            self._picture.styles.width, self._picture.styles.height, self._picture.display = columns, rows, True
            self._picture.refresh()

    def _point(self, event: events.MouseEvent, zoom: int) -> None:
        if not self.shown:
            return
        file, _, _, _, frame, view = self.shown
        box, spot = self._picture.region, None
        if box.contains(event.screen_x, event.screen_y):
            within = ((event.screen_x - box.x + 0.5) / box.width, (event.screen_y - box.y + 0.5) / box.height, 1)
            x, y, _ = (window_of(view, frame, self.room)[1] if view.is_aligned else pose_of(file)) @ within
            spot = float(x), float(y)
        self.post_message(self.Clicked(file.image.image_id, spot, zoom))

    def on_click(self, event: events.Click) -> None:
        self._point(event, int(event.chain > 1))

    def on_mouse_scroll_up(self, event: events.MouseScrollUp) -> None:
        self._point(event, 1)

    def on_mouse_scroll_down(self, event: events.MouseScrollDown) -> None:
        self._point(event, -1)


class _Stage(Container):
    def on_resize(self) -> None:
        self.query_ancestor(FileCard).load()
