"""The small windows of the browser."""

from typing import ClassVar

from rich.table import Table
from rich.text import Text
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Vertical, VerticalScroll
from textual.screen import ModalScreen
from textual.widgets import Input, OptionList, Static
from textual.widgets.option_list import Option

from fcdb.cli.browser.captions import KEEPS, QUIET
from fcdb.cli.display.text import printable

KEYS = (
    ("← →  1-9", "Choose a file"),
    ("↑ ↓", "Previous or next group; also PgUp, PgDn, Home, End"),
    ("enter", "Agree with this group, and go to the next open one"),
    ("k  d  space", "Keep the file, drop it, or switch between the two"),
    ("m", "Make it the keeper"),
    ("n", "It is not a copy of the keeper; again to take that back"),
    ("a", "Accept all spare files of its relation, in the shown groups"),
    ("u", "Take back the last decision"),
    ("z  +  -  0", "Zoom all files to one spot; also the wheel or a double click"),
    ("shift+arrows", "Move the spot; also H J K L, or a click"),
    ("x", "Show how each file differs from the keeper"),
    ("o", "Open the file in the system's viewer"),
    ("f  r  esc", "Filter by folder, filter by relation, show all again"),
    ("q", "Leave. Decisions are saved as you make them"),
)


class Help(ModalScreen[None]):
    BINDINGS: ClassVar[list[BindingType]] = [("escape,q,question_mark,enter,space", "dismiss")]

    def compose(self) -> ComposeResult:
        table = Table.grid(padding=(0, 2))
        for keys, meaning in KEYS:
            table.add_row(Text(keys, f"bold {KEEPS}"), meaning)
        with VerticalScroll(classes="dialog") as box:
            box.border_title = "Keys"
            yield Static(table)
            yield Static(Text("\nNo file is moved here. `fcdb clean` does that, and `fcdb undo` undoes it.", QUIET))


class Confirm(ModalScreen[bool]):
    BINDINGS: ClassVar[list[BindingType]] = [("y,enter", "dismiss(True)"), ("n,escape,q", "dismiss(False)")]

    def __init__(self, question: str) -> None:
        super().__init__()
        self._question = question

    def compose(self) -> ComposeResult:
        key = f"bold {KEEPS}"
        yield Static(Text.assemble(self._question, "\n\n", ("y", key), " yes   ", ("n", key), " no"), classes="dialog")


class Pick(ModalScreen[str | None]):
    """One of some counted choices. With `typing`, text narrows them, and stands for itself if none is highlighted."""

    BINDINGS: ClassVar[list[BindingType]] = [("escape", "dismiss(None)"), ("down", "step(1)"), ("up", "step(-1)")]
    _MOST = 200

    def __init__(self, title: str, counts: dict[str, int], *, typing: bool = False) -> None:
        super().__init__()
        self._title, self._counts, self._typing = title, counts, typing

    def compose(self) -> ComposeResult:
        with Vertical(classes="dialog") as box:
            box.border_title = self._title
            if self._typing:
                yield Input(placeholder="Type part of a path, or pick with ↓", compact=True)
            yield OptionList(compact=True)

    def on_mount(self) -> None:
        self._offer("")

    def _offer(self, text: str) -> None:
        names = [name for name in self._counts if text.casefold() in name.casefold()][: self._MOST]
        options = self.query_one(OptionList).set_options(
            Option(Text.assemble((f"{self._counts[name]:>7,}  ", QUIET), printable(name)), name) for name in names
        )
        options.highlighted = None if self._typing else 0

    def action_step(self, step: int) -> None:
        options = self.query_one(OptionList)
        options.action_cursor_down() if step > 0 else options.action_cursor_up()

    def on_input_changed(self, event: Input.Changed) -> None:
        self._offer(event.value)

    def on_input_submitted(self, event: Input.Submitted) -> None:
        option = self.query_one(OptionList).highlighted_option
        self.dismiss(option.id if option else event.value)

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        self.dismiss(event.option.id)
