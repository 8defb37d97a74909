"""Running the browser in the terminal, and leaving everything saved and unlocked afterwards."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TextIO, cast

import fcdb
from fcdb.cli.browser.app import BrowserApp
from fcdb.cli.display.text import counted
from fcdb.video.frames import SHARED_WORKERS

_TERMINAL_CHECK_SECONDS = 1.0


class _Screen:
    """Standard output, which ignores a closed terminal. An error would end Textual's writer, and block the rest."""

    def __getattr__(self, name: str) -> object:
        return getattr(sys.__stdout__, name)

    def write(self, text: str) -> None:
        with suppress(OSError):
            cast(TextIO, sys.__stdout__).write(text)

    def flush(self) -> None:
        with suppress(OSError):
            cast(TextIO, sys.__stdout__).flush()


@contextmanager
def _drawing_on_stdout() -> Iterator[None]:
    """Textual draws on `sys.__stderr__`, which may lead to a file. Errors still go to `sys.stderr`."""
    original, sys.__stderr__ = sys.__stderr__, cast(Any, _Screen())  # type: ignore[misc]
    try:
        yield
    finally:
        sys.__stderr__ = original  # type: ignore[misc]


def store_findings(app: BrowserApp) -> None:
    """Store the decisions that a busy index has held up, waiting for it as long as any command does."""
    unsaved = app.unsaved_findings
    try:
        with app.open_index() as index:
            unsaved.store(index)
    except fcdb.IndexBusyError as error:
        raise fcdb.FcdbError(f"{counted(len(unsaved.waiting), 'decision')} on findings not stored: {error}") from None


def _exit_without_terminal(app: BrowserApp) -> None:
    """Where no SIGHUP arrives, as under `nohup`, Textual would read the closed terminal in a loop for ever."""
    if not sys.stdin.isatty():
        app.exit()


def run(app: BrowserApp) -> None:
    said = set[str]()

    async def watch_terminal(pilot: object) -> None:
        app.set_interval(_TERMINAL_CHECK_SECONDS, partial(_exit_without_terminal, app))

    def say_once(message: Warning | str, *details: object, **more: object) -> None:
        if str(message) not in said:
            said.add(str(message))
            app.call_later(app.warn, str(message))

    try:
        with warnings.catch_warnings(), _drawing_on_stdout():
            warnings.showwarning = say_once
            app.run(auto_pilot=watch_terminal)
    finally:
        SHARED_WORKERS.close()  # or leaving would wait for the frames that are being decoded
        try:
            if app.job:
                app.job.stop()
                app.job.wait()
            if app.review:
                app.review.save()
            store_findings(app)
        finally:
            app.index.close()
    if app.interrupted:
        raise KeyboardInterrupt
    if app.return_code:
        raise fcdb.FcdbError("the browser failed, please report it; your decisions are saved")
