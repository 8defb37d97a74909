"""`RowList`, a list of any length of which only the visible rows are made."""

from collections.abc import Callable
from typing import Any, ClassVar

from rich.text import Text
from textual import events
from textual.binding import BindingType
from textual.geometry import Region, Size
from textual.message import Message
from textual.scroll_view import ScrollView
from textual.strip import Strip

from fcdb.cli.browser.colours import CURSOR_ROW, DIM
from fcdb.cli.display.text import fitted


def counted_row(name: str, figures: str, width: int, style: str = "") -> Text:
    return Text.assemble((fitted(name, max(width - len(figures) - 1, 1)), style), (f" {figures}", DIM))


class RowList(ScrollView, can_focus=True):
    BINDINGS: ClassVar[list[BindingType]] = [
        ("up", "move(-1)"),
        ("down", "move(1)"),
        ("pageup", "move(-10)"),
        ("pagedown", "move(10)"),
        ("home", "move(-1_000_000_000)"),
        ("end", "move(1_000_000_000)"),
        ("enter,space", "choose"),
    ]

    class Chosen(Message):
        def __init__(self, rows: "RowList", row: int) -> None:
            super().__init__()
            self.rows, self.row = rows, row

    def __init__(self, title: str, *, focusable: bool = True, **options: Any) -> None:
        """The cursor of a `focusable` list shows only while it has the focus."""
        super().__init__(**options)
        self.border_title, self.can_focus = title, focusable
        self.count, self.cursor = 0, 0
        self._row: Callable[[int, int], Text] = lambda row, width: Text()

    def show(self, count: int, row: Callable[[int, int], Text], cursor: int | None = None) -> None:
        """`row` takes a row's number and the width. A `cursor` of -1 marks no row."""
        self.count, self._row, self.virtual_size = count, row, Size(0, count)
        self._go(self.cursor if cursor is None else cursor)

    def _go(self, row: int) -> None:
        self.cursor = min(row, self.count - 1) if self.count else 0
        if self.cursor >= 0:
            self.scroll_to_region(Region(0, self.cursor, 1, 1), animate=False, force=True)
        self.refresh()

    def render_line(self, y: int) -> Strip:
        row, width = y + self.scroll_offset.y, self.scrollable_content_region.width
        text = self._row(row, width) if row < self.count else Text()
        text.truncate(width, overflow="ellipsis", pad=True)
        if row == self.cursor < self.count and (self.has_focus or not self.can_focus):
            text.stylize(f"on {CURSOR_ROW}")
        return Strip(text.render(self.app.console), width).apply_style(self.rich_style)

    def action_move(self, step: int) -> None:
        self._go(max(self.cursor + step, 0))

    def action_choose(self) -> None:
        if 0 <= self.cursor < self.count:
            self.post_message(self.Chosen(self, self.cursor))

    def on_click(self, click: events.Click) -> None:
        if (offset := click.get_content_offset(self)) is not None and offset.y + self.scroll_offset.y < self.count:
            self._go(offset.y + self.scroll_offset.y)
            self.action_choose()
