"""The browser as one application: its pages, and what they share."""

from collections.abc import Callable
from typing import ClassVar

from rich.text import Text
from textual.app import App
from textual.binding import Binding, BindingType

import fcdb
from fcdb.cli.browser.colours import BACKGROUND, DIM, YELLOW
from fcdb.cli.browser.page import Page
from fcdb.cli.browser.previews import Previews
from fcdb.cli.browser.tile import picture_widget
from fcdb.cli.display.text import printable, short_path

PAGES: list[type[Page]] = [
    # In the order of their tabs.
]
_PATIENCE_SECONDS = 1.0
"""How long a query waits for the index before the browser says that it is busy."""


class BrowserApp(App[None]):
    CSS_PATH = "browser.tcss"
    ENABLE_COMMAND_PALETTE = ALLOW_SELECT = False
    BINDINGS: ClassVar[list[BindingType]] = [Binding("ctrl+c", "interrupt", priority=True)]

    def __init__(self, open_index: Callable[..., fcdb.Index], page: str = "") -> None:
        """`open_index` takes the keywords of `Index`, as `partial(fcdb.Index, path)` does."""
        super().__init__()
        picture_widget()
        self.open_index, self.index = open_index, open_index(wait=_PATIENCE_SECONDS)
        self.previews = Previews(self.index)
        self.tabs = [kind.TAB for kind in PAGES]
        self.version = 0
        """Rises whenever the browser has changed the index."""
        self.interrupted = self._busy = False
        self._first_page = page or self.tabs[0]
        for kind in PAGES:
            self.add_mode(kind.TAB, kind)

    def on_mount(self) -> None:
        self.action_show_page(self._first_page)

    def action_show_page(self, name: str) -> None:
        self.switch_mode(name)

    def action_turn_page(self, step: int) -> None:
        self.action_show_page(self.tabs[(self.tabs.index(self.current_mode) + step) % len(self.tabs)])

    def action_interrupt(self) -> None:
        self.interrupted = True
        self.exit()

    def index_changed(self) -> None:
        """Have this page read the index again now, and the others when they are next shown."""
        self.version += 1
        self._update_page()

    def set_busy(self, busy: bool) -> None:
        if busy != self._busy:
            self._busy = busy
            self._update_page()

    def _update_page(self) -> None:
        if self.screen_stack and isinstance(self.screen, Page):
            self.screen.catch_up()

    def status(self) -> list[Text]:
        """What stands beside the tabs, longest form first."""
        if self._busy:
            return [Text(" The index is busy; waiting ", f"bold {BACKGROUND} on {YELLOW}")]
        return [Text(printable(short_path(self.index.path)), DIM)]
