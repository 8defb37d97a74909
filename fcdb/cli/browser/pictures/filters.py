"""The lists of folders, years, cameras and labels beside the grid."""

from collections.abc import Mapping
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Vertical
from textual.message import Message

from fcdb.cli.browser.colours import YELLOW
from fcdb.cli.browser.folder_tree import folder_tree
from fcdb.cli.browser.pictures.query import FILTERS, Query
from fcdb.cli.browser.rows import RowList, counted_row

_Row = tuple[str, str, int]
"""A value, how it is shown, and its count."""


def _rows(name: str, counts: Mapping[str, int], chosen: str) -> list[_Row]:
    if name == "folder":
        tree = folder_tree(counts, chosen)
        return [(branch.path, branch.name, sum(counts[folder] for folder in branch.folders)) for branch in tree]
    values = sorted(counts.keys() | {chosen} - {""}, reverse=name == "year")
    if name != "year":
        values.sort(key=lambda value: -counts.get(value, 0))
    return [(value, f"  {value}", counts.get(value, 0)) for value in values]


class Filters(Vertical):
    BINDINGS: ClassVar[list[BindingType]] = [("right,escape", "screen.focus_grid")]

    class Toggled(Message):
        def __init__(self, name: str, value: str) -> None:
            super().__init__()
            self.name, self.value = name, value

    def __init__(self) -> None:
        super().__init__()
        self.lists = {name: RowList(f"{key} {name.title()}s", name=name) for key, name in enumerate(FILTERS, 1)}
        self._rows: dict[str, list[_Row]] = {}

    def compose(self) -> ComposeResult:
        yield from self.lists.values()

    def show(self, counts: Mapping[str, Mapping[str, int]], query: Query) -> None:
        for name, widget in self.lists.items():
            chosen = getattr(query, name)
            rows = self._rows[name] = _rows(name, counts[name], chosen)

            def row(at: int, width: int, rows: list[_Row] = rows, chosen: str = chosen) -> Text:
                value, words, count = rows[at]
                return counted_row(words, f"{count:,}", width, f"bold {YELLOW}" if value == chosen else "")

            widget.display, widget.styles.max_height = bool(rows), len(rows) + 2
            widget.show(len(rows), row, next((at for at, it in enumerate(rows) if it[0] == chosen), None))

    def on_row_list_chosen(self, event: RowList.Chosen) -> None:
        name = event.rows.name or ""
        self.post_message(self.Toggled(name, self._rows[name][event.row][0]))
