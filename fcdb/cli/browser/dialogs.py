"""The dialogs of the review screen: help, confirmation and filters."""

from typing import ClassVar

from rich.table import Table
from rich.text import Text
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Vertical, VerticalScroll
from textual.screen import ModalScreen
from textual.widgets import Input, OptionList, Static
from textual.widgets.option_list import Option

from fcdb.cli.browser.captions import DIM, KEEPER_COLOUR
from fcdb.cli.display.text import printable

KEYS = (
    ("← →  1-9", "Choose a file"),
    ("↑ ↓", "Previous or next group; also PgUp, PgDn, Home, End"),
    ("enter", "Agree with this group, and show the next unreviewed one"),
    ("k  d  space", "The file stays (k), goes (d), or switches between the two"),
    ("m", "Make it the keeper"),
    ("n", "It is not a copy of the keeper; press again to undo"),
    ("a", "All spare files of this kind go, in the groups shown"),
    ("u", "Undo the last decision"),
    ("z  +  -  0", "Zoom all files to one spot; also the wheel or a double click"),
    ("shift+arrows", "Move the spot; also H J K L, or a click"),
    ("x", "Show how each file differs from the keeper"),
    ("o", "Open the file in the system's viewer"),
    ("f  r  esc", "Filter by folder, filter by relation, show all again"),
    ("q", "Quit. Decisions are saved as you make them"),
)


class Help(ModalScreen[None]):
    BINDINGS: ClassVar[list[BindingType]] = [("escape,q,question_mark,enter,space", "dismiss")]

    def compose(self) -> ComposeResult:
        table = Table.grid(padding=(0, 2))
        for keys, meaning in KEYS:
            table.add_row(Text(keys, f"bold {KEEPER_COLOUR}"), meaning)
        with VerticalScroll(classes="dialog") as box:
            box.border_title = "Keys"
            yield Static(table)
            yield Static(Text("\nNo file is moved here. `fcdb clean` does that, and `fcdb undo` undoes it.", DIM))


class Confirm(ModalScreen[bool]):
    BINDINGS: ClassVar[list[BindingType]] = [("y,enter", "dismiss(True)"), ("n,escape,q", "dismiss(False)")]

    def __init__(self, question: str) -> None:
        super().__init__()
        self._question = question

    def compose(self) -> ComposeResult:
        key = f"bold {KEEPER_COLOUR}"
        yield Static(Text.assemble(self._question, "\n\n", ("y", key), " yes   ", ("n", key), " no"), classes="dialog")


class Pick(ModalScreen[str | None]):
    """A list of choices with counts. With `typing`, text filters them, and is the answer if none is highlighted."""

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
            Option(Text.assemble((f"{self._counts[name]:>7,}  ", DIM), printable(name)), name) for name in names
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
