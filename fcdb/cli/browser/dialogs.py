"""The dialogs of the browser: help, confirmation, and picking or typing an answer."""

from collections.abc import Sequence
from typing import ClassVar

from rich.table import Table
from rich.text import Text
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Vertical, VerticalScroll
from textual.screen import ModalScreen
from textual.widgets import Input, OptionList, Static
from textual.widgets.option_list import Option

from fcdb.cli.browser.colours import ACCENT, DIM
from fcdb.cli.display.text import printable

Keys = Sequence[tuple[str, str]]
"""Keys, each with what it does."""


class Help(ModalScreen[None]):
    BINDINGS: ClassVar[list[BindingType]] = [("escape,q,question_mark,enter,space", "dismiss")]

    def __init__(self, keys: Keys, note: str = "") -> None:
        super().__init__()
        self._keys, self._note = keys, note

    def compose(self) -> ComposeResult:
        table = Table.grid(padding=(0, 2))
        for keys, meaning in self._keys:
            table.add_row(Text(keys, f"bold {ACCENT}"), meaning)
        with VerticalScroll(classes="dialog") as box:
            box.border_title = "Keys"
            yield Static(table)
            if self._note:
                yield Static(Text(f"\n{self._note}", DIM))


class Confirm(ModalScreen[bool]):
    BINDINGS: ClassVar[list[BindingType]] = [("y,enter", "dismiss(True)"), ("n,escape,q", "dismiss(False)")]

    def __init__(self, question: str) -> None:
        super().__init__()
        self._question = question

    def compose(self) -> ComposeResult:
        key = f"bold {ACCENT}"
        yield Static(Text.assemble(self._question, "\n\n", ("y", key), " yes   ", ("n", key), " no"), classes="dialog")


class Ask(ModalScreen[str | None]):
    """One line of text. The answer is None after escape."""

    BINDINGS: ClassVar[list[BindingType]] = [("escape", "dismiss(None)")]

    def __init__(self, title: str, value: str = "", note: str = "") -> None:
        super().__init__()
        self._title, self._value, self._note = title, value, note

    def compose(self) -> ComposeResult:
        with Vertical(classes="dialog") as box:
            box.border_title = Text(printable(self._title))
            yield Input(self._value, compact=True)
            yield Static(Text(printable(self._note or "enter confirms, esc cancels"), DIM))

    def on_mount(self) -> None:
        self.set_focus(self.query_one(Input))

    def on_input_submitted(self, event: Input.Submitted) -> None:
        self.dismiss(event.value)


class Pick(ModalScreen[str | None]):
    """A list of choices with counts. With `typing`, text filters them, and is the answer if none is highlighted."""

    BINDINGS: ClassVar[list[BindingType]] = [("escape", "dismiss(None)"), ("down", "step(1)"), ("up", "step(-1)")]
    _MOST = 200

    def __init__(self, title: str, counts: dict[str, int], *, typing: bool = False) -> None:
        super().__init__()
        self._title, self._counts, self._typing = title, counts, typing

    def compose(self) -> ComposeResult:
        with Vertical(classes="dialog") as box:
            box.border_title = Text(printable(self._title))
            if self._typing:
                yield Input(placeholder="Type, or pick with ↓", compact=True)
            yield OptionList(compact=True)

    def on_mount(self) -> None:
        self._offer("")
        self.set_focus(self.query_one(Input if self._typing else OptionList))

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
