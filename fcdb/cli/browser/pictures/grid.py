"""The grid: as many tiles as fit on the screen, which take turns to show a listing of any length."""

from collections.abc import Hashable, Sequence
from typing import Any

from textual import events
from textual.cache import LRUCache
from textual.containers import Container
from textual.message import Message

from fcdb.cli.browser.previews import Previews, Size
from fcdb.cli.browser.tile import Tile, cell_pixels

_TILE_WIDTHS = (14, 19, 23, 31, 44, 64)
_TILE_SHAPE = 4 / 3
_KEPT_DRAWN = 200
"""A few screens of tiles, so that scrolling by a row paints only the new one."""


class Grid(Container, can_focus=True):
    class Moved(Message):
        """The cursor has moved, or other pictures are in sight."""

    def __init__(self, previews: Previews) -> None:
        super().__init__()
        self._previews, self._drawn = previews, LRUCache[Hashable, Any](_KEPT_DRAWN)
        self._tiles: list[Tile] = []
        self._zoom: int | None = None
        self.ids: Sequence[int] = ()
        self.cursor = self._top_row = 0
        self.columns = self.rows = 1

    @property
    def first(self) -> int:
        return self._top_row * self.columns

    @property
    def tiles(self) -> list[Tile]:
        return self._tiles[: self.columns * self.rows]

    @property
    def ids_in_sight(self) -> Sequence[int]:
        return self.ids[self.first : self.first + self.columns * self.rows]

    @property
    def ids_below(self) -> Sequence[int]:
        """Those of the next screen."""
        count = self.columns * self.rows
        return self.ids[self.first + count : self.first + 2 * count]

    @property
    def tile_pixels(self) -> Size:
        (across, down), (width, height) = cell_pixels(), self.size
        return max(width // self.columns - 2, 1) * across, max(height // self.rows - 2, 1) * down

    @property
    def current(self) -> int | None:
        return self.ids[self.cursor] if self.ids else None

    def _zoom_level(self) -> int:
        return (1 if self.size.width < 90 else 2) if self._zoom is None else self._zoom

    def zoom(self, step: int) -> None:
        self._zoom = min(max(self._zoom_level() + step, 0), len(_TILE_WIDTHS) - 1)
        self.on_resize()

    def on_resize(self) -> None:
        if not all(self.size):
            return
        (across, down), first = cell_pixels(), self.first
        self.columns = max(self.size.width // _TILE_WIDTHS[self._zoom_level()], 1)
        tile_height = (self.size.width // self.columns - 2) * across / _TILE_SHAPE / down + 2
        self.rows = max(round(self.size.height / tile_height), 1)
        self.styles.grid_size_columns, self.styles.grid_size_rows = self.columns, self.rows
        # Whole cells, and the same for every tile, so that a picture drawn for one fits all.
        self.styles.grid_columns = str(self.size.width // self.columns)
        self.styles.grid_rows = str(self.size.height // self.rows)
        new = [Tile(self._previews, self._drawn) for _ in range(self.columns * self.rows - len(self._tiles))]
        self._tiles += new
        self.mount_all(new)
        for number, tile in enumerate(self._tiles):
            tile.display = number < self.columns * self.rows
        self._top_row = first // self.columns
        self.go(self.cursor)

    def show(self, ids: Sequence[int], image_id: int | None) -> None:
        """With the cursor on this image if it is listed, in the same row of the screen as before."""
        row = self.cursor // self.columns - self._top_row
        self.ids, cursor = ids, ids.index(image_id) if image_id in ids else 0
        self._top_row = cursor // self.columns - row
        self.go(cursor)

    def go(self, cursor: int) -> None:
        self.cursor = min(max(cursor, 0), max(len(self.ids) - 1, 0))
        row, last_row = self.cursor // self.columns, (len(self.ids) - 1) // self.columns
        self._top_row = max(min(self._top_row, row, last_row - self.rows + 1), row - self.rows + 1, 0)
        self.post_message(self.Moved())

    def scroll_rows(self, rows: int) -> None:
        """The cursor keeps its place on the screen."""
        self._top_row += rows
        self.go(self.cursor + rows * self.columns)

    def on_mouse_scroll_down(self, event: events.MouseScrollDown) -> None:
        self.scroll_rows(1)

    def on_mouse_scroll_up(self, event: events.MouseScrollUp) -> None:
        self.scroll_rows(-1)
