"""The widgets that show pictures: `PictureView` for any picture, and `Tile` for an indexed image with a caption."""

import asyncio
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from PIL import Image
from rich.text import Text
from textual import events
from textual.app import ComposeResult
from textual.cache import LRUCache
from textual.containers import Container, Vertical
from textual.geometry import Region
from textual.message import Message
from textual.strip import Strip
from textual.widgets import Static

import fcdb
from fcdb.cli.browser.blocks import BLOCK_CELL, BlockPicture, block_lines
from fcdb.cli.browser.previews import Previews, Size
from fcdb.cli.browser.sixels import SixelPicture, sixels_of
from fcdb.cli.display.canvas import canvas

Painter = Callable[[Size], Image.Image]
"""Makes an RGB picture that fits so many pixels. It runs on another thread."""
_Drawn = tuple[list[Strip] | str | Image.Image, int, int]

_ENCODERS: dict[type, Callable[[Image.Image, int, int], list[Strip] | str]] = {
    BlockPicture: block_lines,
    SixelPicture: sixels_of,
}
_PAINTING = ThreadPoolExecutor(3, "fcdb-painter")
"""Apart from the threads of queries, so that slow files never hold up a search."""


def picture_widget() -> Any:
    """Call it once before the screen is taken: the terminal cannot be asked afterwards."""
    if not canvas().protocol:
        return BlockPicture
    from textual_image import renderable, widget

    return SixelPicture if canvas().protocol is renderable.SixelImage else widget.TGPImage


def cell_pixels() -> Size:
    return canvas()[:2] if canvas().protocol else BLOCK_CELL


class PictureView(Container):
    """A picture as large as fits, in the terminal's graphics or in blocks. It is painted off the UI thread."""

    def __init__(self, drawn: LRUCache[Hashable, _Drawn] | None = None, **options: Any) -> None:
        """Views that share the cache `drawn` can pass a picture on without painting it again."""
        self._picture = picture_widget()()
        self._picture.styles.width = self._picture.styles.height = 1
        super().__init__(self._picture, **options)
        self._drawn = drawn
        self._subject: Hashable = None
        self._painter: Painter | None = None
        self._draft: Painter | None = None
        self._variant: Hashable = None
        self._wanted: Hashable = None

    @property
    def room(self) -> Size:
        return self.size.width * cell_pixels()[0], self.size.height * cell_pixels()[1]

    @property
    def picture_region(self) -> Region:
        return self._picture.region  # type: ignore[no-any-return]

    def show(
        self, subject: Hashable, painter: Painter | None, variant: Hashable = None, draft: Painter | None = None
    ) -> None:
        """A new `subject` hides the old picture at once. A new `variant` of it, such as a zoom, replaces it later.

        A `draft` is a quick painter, whose picture is shown until that of a slow `painter` is ready.
        """
        if subject != self._subject:
            self._wanted = None
            self._set_content(None)
        self._subject, self._painter, self._variant, self._draft = subject, painter, variant, draft
        self.on_resize()

    def on_resize(self) -> None:
        wanted = self._subject, self._variant, self.room
        if self._painter is None or not all(self.room) or wanted == self._wanted:
            return
        self._wanted = wanted
        if self._drawn is not None and (drawn := self._drawn.get(wanted)):
            self._put(drawn)
        else:
            paint: Any = partial(self._paint, self._painter, self._draft, self.room, wanted)
            self.run_worker(paint, exclusive=True)

    async def _paint(self, painter: Painter, draft: Painter | None, room: Size, wanted: Hashable) -> None:
        def paint(painter: Painter) -> _Drawn:
            picture = painter(room)
            columns, rows = (max(1, round(side / cell)) for side, cell in zip(picture.size, cell_pixels(), strict=True))
            encode = _ENCODERS.get(type(self._picture))
            return encode(picture, columns, rows) if encode else picture, columns, rows

        if draft:
            drawn = await asyncio.to_thread(paint, draft)
            if wanted == self._wanted:
                self._put(drawn)
        drawn = await asyncio.get_running_loop().run_in_executor(_PAINTING, paint, painter)
        if self._drawn is not None:
            self._drawn[wanted] = drawn
        if wanted == self._wanted:
            self._put(drawn)

    def _put(self, drawn: _Drawn) -> None:
        content, columns, rows = drawn
        self._picture.styles.width, self._picture.styles.height = columns, rows
        self._set_content(content)

    def _set_content(self, content: list[Strip] | str | Image.Image | None) -> None:
        """Emptying the picture is much cheaper than hiding it, which lays the whole screen out again."""
        if type(self._picture) in _ENCODERS:
            self._picture.content = content or ()
            self._picture.refresh()
        else:
            self._picture.image = content


class Tile(Vertical):
    """An indexed image in a frame, above a caption. Give it a size in CSS; the class `chosen` lights its frame."""

    class Clicked(Message):
        def __init__(self, tile: "Tile", click: events.Click) -> None:
            super().__init__()
            self.tile, self.click = tile, click

    def __init__(self, previews: Previews, drawn: LRUCache[Hashable, _Drawn] | None = None, **options: Any) -> None:
        super().__init__(**options)
        self._previews, self._view, self._caption = previews, PictureView(drawn), Static(classes="caption")
        self._titles: tuple[Text | None, Text | None] = None, None
        self.image: fcdb.IndexedImage | None = None

    def compose(self) -> ComposeResult:
        yield self._view
        yield self._caption

    def show(
        self,
        image: fcdb.IndexedImage | None,
        caption: Text | None = None,
        title: Text | None = None,
        subtitle: Text | None = None,
    ) -> None:
        """The caption may have several lines, and the titles stand in the frame. None leaves the tile empty."""
        self.image = image
        if (title, subtitle) != self._titles:  # each assignment paints the whole tile again
            self._titles = self.border_title, self.border_subtitle = title, subtitle
        self._caption.display = caption is not None
        if caption is not None:
            self._caption.update(caption)
        self._view.show(image, partial(self._previews.fitted, image) if image else None)

    def on_click(self, click: events.Click) -> None:
        if self.image:
            self.post_message(self.Clicked(self, click))
