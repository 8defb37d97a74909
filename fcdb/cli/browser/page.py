"""`Page`, the base of every screen of the browser: tabs above, keys below, and work off the UI thread."""

import asyncio
import os
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar, cast

from rich.style import Style
from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.screen import Screen
from textual.timer import Timer
from textual.widgets import Input, Static

import fcdb
from fcdb.cli.browser.colours import ACCENT, BACKGROUND, DIM
from fcdb.cli.browser.dialogs import Help, Keys
from fcdb.cli.display.text import short_path
from fcdb.common import system

if TYPE_CHECKING:
    from fcdb.cli.browser.app import BrowserApp

T = TypeVar("T")

RETRY_SECONDS = 2.0
_STALE_SECONDS = 0.3
"""Old pictures may stay this long after the cursor has left them, so that the screen does not blink at each key."""
_LAST_HINTS = (("tab", "page"), ("?", "keys"), ("q", "quit"))
_COMMON_KEYS = (("tab  shift+tab", "The next or the previous page"), ("q", "Quit"))


def spread(left: Text, rights: Sequence[Text], width: int) -> Text:
    """One line, which ends in the first of `rights` that there is room for."""
    right = next((right for right in rights if left.cell_len + right.cell_len < width), Text())
    return Text.assemble(left, " " * (width - left.cell_len - right.cell_len), right, no_wrap=True)


def before_typing(keys: str, action: str) -> Binding:
    """For a key that opens a text field. It acts before the next key is read, so quick typing is never a command."""
    return Binding(keys, action, priority=True)


def _hint_line(hints: Keys) -> Text:
    return Text("  ").join(Text.assemble((key, f"bold {ACCENT}"), (f" {what}", DIM)) for key, what in hints)


class Page(Screen[None]):
    """To add a page: subclass this, write `body` and `reload`, and list it in `PAGES` in app.py."""

    TAB: ClassVar[str]
    HINTS: ClassVar[Keys] = ()
    """For the footer, most useful first. As many as fit are shown."""
    KEYS: ClassVar[Keys] = ()
    """For the help that `?` opens."""
    NOTE: ClassVar[str] = ""
    """Ends the help."""
    BINDINGS: ClassVar[list[BindingType]] = [
        ("tab", "app.turn_page(1)"),
        ("shift+tab", "app.turn_page(-1)"),
        ("question_mark", "help"),
        ("q", "app.quit"),
    ]

    def __init__(self) -> None:
        super().__init__()
        self._tabs, self._hints = Static(id="tabs"), Static(id="hints")
        self._tabs.auto_links = False
        self._loaded_version = -1
        self._clearing: Timer | None = None

    @property
    def browser(self) -> "BrowserApp":
        return cast("BrowserApp", self.app)

    @property
    def index(self) -> fcdb.Index:
        """Call its methods inside `fetch`, never on the UI thread."""
        return self.browser.index

    def body(self) -> ComposeResult:
        """The widgets between the tabs and the footer."""
        yield from ()

    def reload(self) -> None:
        """Read the index. Called when the page is first shown, and after `BrowserApp.index_changed`."""

    def hints(self) -> Keys:
        return self.HINTS

    def compose(self) -> ComposeResult:
        yield self._tabs
        yield from self.body()
        yield self._hints

    def on_screen_resume(self) -> None:
        self.catch_up()

    def on_resize(self) -> None:
        self.draw_frame()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        """The key that opens a text field is text within it."""
        return not (action == "focus_input" and isinstance(self.focused, Input))

    def on_descendant_focus(self) -> None:
        self.draw_frame()

    def on_descendant_blur(self) -> None:
        self.draw_frame()

    def catch_up(self) -> None:
        self.draw_frame()
        if self._loaded_version != self.browser.version:
            self._loaded_version = self.browser.version
            self.reload()

    def draw_frame(self) -> None:
        """Draw the tabs and the footer again, as is needed when `hints` would differ."""
        width, tabs = self.app.size.width - 2, Text()
        for name in self.browser.tabs:
            look = f"{BACKGROUND} on {ACCENT}" if name == self.TAB else DIM
            tabs.append(f" {name} ", Style.parse(look) + Style(meta={"@click": f"app.show_page({name!r})"}))
        self._tabs.update(spread(tabs, self.browser.status(), width), layout=False)
        is_typing = isinstance(self.focused, Input)
        hints, last = list(self.hints()), _hint_line(_LAST_HINTS[:1] if is_typing else _LAST_HINTS)
        while hints and _hint_line(hints).cell_len + last.cell_len + 2 > width:
            hints.pop()
        self._hints.update(spread(_hint_line(hints), [last], width), layout=False)

    def fetch(
        self,
        work: Callable[[], T],
        then: Callable[[T], object],
        *,
        group: str | None = None,
        failed: Callable[[str], object] | None = None,
    ) -> None:
        """Run `work` on another thread, and pass its result to `then` on this one.

        A later fetch of the same `group` cancels it. While the index is busy it says so and tries again.
        The message of any other error goes to `failed`, or is shown as a warning.
        """
        run: Any = partial(self._fetch, work, then, failed or self.warn)
        self.run_worker(run, group=group or "fetch", exclusive=group is not None)

    async def _fetch(self, work: Callable[[], T], then: Callable[[T], object], failed: Callable[[str], object]) -> None:
        while True:
            try:
                result = await asyncio.to_thread(work)
            except fcdb.IndexBusyError:
                self.browser.set_busy(True)
                await asyncio.sleep(RETRY_SECONDS)
            except (fcdb.FcdbError, OSError) as error:
                self.browser.set_busy(False)
                failed(str(error))
                return
            else:
                self.browser.set_busy(False)
                then(result)
                return

    def clear_soon(self, clear: Callable[[], object]) -> None:
        """Keys act at the cursor. So while its pictures are awaited, `clear` must take any others off the screen."""

        def run() -> None:
            self._clearing = None
            clear()

        self._clearing = self._clearing or self.set_timer(_STALE_SECONDS, run)

    def say(self, message: str) -> None:
        self.browser.say(message)

    def warn(self, message: str) -> None:
        self.browser.warn(message)

    def open_file(self, path: str) -> None:
        if not os.path.isfile(path):
            self.warn(f"{short_path(path)} is not there now; is its drive plugged in?")
            return
        try:
            system.open_in_viewer(path)
        except OSError as error:
            self.warn(f"No viewer here opens {short_path(path)}: {error.strerror or error}")

    def action_help(self) -> None:
        self.app.push_screen(Help((*self.KEYS, *_COMMON_KEYS), self.NOTE))
