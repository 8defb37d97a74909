"""The browser as one application: its pages, and what they share."""

import asyncio
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, ClassVar, TypeVar

from rich.text import Text
from textual.app import App
from textual.binding import Binding, BindingType

import fcdb
from fcdb.cleanup.review import Review
from fcdb.cli.browser.colours import BACKGROUND, DIM, YELLOW
from fcdb.cli.browser.copies.copies_page import CopiesPage
from fcdb.cli.browser.findings.findings_page import FindingsPage
from fcdb.cli.browser.findings.unsaved import UnsavedDecisions
from fcdb.cli.browser.indexing_page import IndexingPage, missing_roots, report_lines
from fcdb.cli.browser.jobs import Job
from fcdb.cli.browser.page import Page
from fcdb.cli.browser.pictures.pictures_page import PicturesPage
from fcdb.cli.browser.previews import Previews
from fcdb.cli.browser.tile import picture_widget
from fcdb.cli.display.text import fitted, printable, short_path

T = TypeVar("T")

PAGES: list[type[Page]] = [
    # In the order of their tabs.
    PicturesPage,
    CopiesPage,
    FindingsPage,
    IndexingPage,
]
_PATIENCE_SECONDS = 1.0
"""How long a query waits for the index before the browser says that it is busy."""
_PROGRESS_SECONDS, _NEW_PICTURES_SECONDS = 0.25, 3.0


class BrowserApp(App[None]):
    CSS_PATH = "browser.tcss"
    ENABLE_COMMAND_PALETTE = ALLOW_SELECT = False
    BINDINGS: ClassVar[list[BindingType]] = [Binding("ctrl+c", "interrupt", priority=True)]

    def __init__(
        self,
        open_index: Callable[..., fcdb.Index],
        page: str = PicturesPage.TAB,
        *,
        folder: str = "",
        index_folder: bool = False,
        scope: Mapping[str, Any] | None = None,
        review: Review | None = None,
    ) -> None:
        """`open_index` takes the keywords of `Index`, as `partial(fcdb.Index, path)` does.

        Pictures starts at `folder`. Copies shows `review`, or else calls `Index.review` with the keywords `scope`.
        """
        super().__init__()
        picture_widget()
        self.open_index, self.index = open_index, open_index(wait=_PATIENCE_SECONDS)
        self.scope, self.review, self.previews = scope or {}, review, Previews(self.index)
        self.tabs = [kind.TAB for kind in PAGES]
        self.version = self.images_version = 0
        """The first rises whenever the browser has changed the index, and the second when it has indexed files."""
        self.job: Job | None = None
        self.unsaved_findings = UnsavedDecisions()
        self.indexing_report: list[str] = []
        self.missing_folders: list[str] = []
        self.interrupted = self._busy = self._is_indexing = False
        self._first_page, self._folder, self._index_folder = page, folder, index_folder
        for kind in PAGES:
            self.add_mode(kind.TAB, kind)

    def on_mount(self) -> None:
        if self._index_folder:
            self.start_indexing(partial(fcdb.Index.add, paths=self._folder))
        self.action_show_page(self._first_page)

    def action_show_page(self, name: str) -> None:
        self.switch_mode(name)
        self.run_worker(self._look_for_drives, group="drives", exclusive=True)  # type: ignore[arg-type]

    def action_turn_page(self, step: int) -> None:
        self.action_show_page(self.tabs[(self.tabs.index(self.current_mode) + step) % len(self.tabs)])

    def action_interrupt(self) -> None:
        self.interrupted = True
        self.exit()

    def show_folder(self, folder: str) -> None:
        self._folder = folder
        self.version += 1
        self.action_show_page(PicturesPage.TAB)

    def take_folder(self) -> str:
        """The folder that Pictures has been asked to show, once."""
        folder, self._folder = self._folder, ""
        return folder

    def index_changed(self) -> None:
        """Have this page read the index again now, and the others when they are next shown."""
        self.version += 1
        if page := self._page():
            page.catch_up()

    def set_busy(self, busy: bool) -> None:
        if busy != self._busy:
            self._busy = busy
            self._draw_frame()

    def say(self, message: str) -> None:
        self.clear_notifications()
        self.notify(printable(message, lines=True), markup=False, timeout=3)

    def warn(self, message: str) -> None:
        self.clear_notifications()
        self.notify(printable(message, lines=True), markup=False, severity="warning", timeout=8)

    def start_job(
        self,
        title: str,
        work: Callable[[fcdb.Index], T],
        then: Callable[[T], object],
        failed: Callable[[str], object] | None = None,
    ) -> bool:
        """Run long work with progress beside the tabs, whichever page is shown. False if other such work is running."""
        if self.job:
            self.warn(f"Wait until this is done: {self.job.stage}.")
            return False
        self.job = Job(title, self.open_index, work)
        self.run_worker(self._follow(self.job, then, failed or self.warn), group="job")
        return True

    async def _follow(self, job: Job, then: Callable[[Any], object], failed: Callable[[str], object]) -> None:
        timers = [
            self.set_interval(_PROGRESS_SECONDS, self._draw_frame),
            self.set_interval(_NEW_PICTURES_SECONDS, lambda: self.index_changed() if self._is_indexing else None),
        ]
        try:
            result = await asyncio.wrap_future(job.result)
        except (fcdb.FcdbError, OSError) as error:
            failed(str(error))
        else:
            failed("Stopped. What was done so far is kept.") if result is None else then(result)
        for timer in timers:
            timer.stop()
        self.images_version += self._is_indexing
        self.job, self._is_indexing = None, False
        self.index_changed()

    def start_indexing(self, work: Callable[[fcdb.Index], fcdb.IndexReport]) -> None:
        def done(report: fcdb.IndexReport) -> None:
            self.indexing_report = summary, *problems = report_lines(report)
            self.say(summary + (" The Indexing page has warnings." if problems else ""))

        if self.start_job("Indexing", work, done):
            self._is_indexing = True

    async def _look_for_drives(self) -> None:
        with suppress(fcdb.FcdbError):  # the page reports it
            if (found := await asyncio.to_thread(missing_roots, self.index)) != self.missing_folders:
                self.missing_folders = found
                self.index_changed()

    def _page(self) -> Page | None:
        return self.screen if self.screen_stack and isinstance(self.screen, Page) and self.screen.is_mounted else None

    def _draw_frame(self) -> None:
        if page := self._page():
            page.draw_frame()

    def status(self) -> list[Text]:
        """What stands beside the tabs, longest form first."""
        alarm = f"{BACKGROUND} on {YELLOW}"
        if self.job:
            return self.job.lines(10)
        if self._busy:
            return [Text(" The index is busy; waiting ", alarm), Text(" busy ", alarm)]
        if self.missing_folders:
            names = ", ".join(map(short_path, self.missing_folders))
            return [Text(f" Drive missing? {fitted(names, room).rstrip()} ", alarm) for room in (60, 35, 20)]
        return [Text(printable(short_path(self.index.path)), DIM)]
