"""Long work, such as indexing, on a thread of its own: with progress, and a way to stop it."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from rich.text import Text

import fcdb
from fcdb.cli.browser.colours import ACCENT, DIM, FAINT
from fcdb.cli.display.progress import figures_of


def progress_bar(done: int, total: int, width: int) -> Text:
    filled = width * min(done, total) // total if total else 0
    return Text.assemble(("━" * filled, ACCENT), ("━" * (width - filled), FAINT))


class Job:
    def __init__(self, title: str, open_index: Callable[..., fcdb.Index], work: Callable[[fcdb.Index], Any]) -> None:
        self.result: Future[Any] = Future()
        """None if it was stopped."""
        self.stage, self.done, self.total = title, 0, 0
        self._began, self._done_before, self._stopping = time.monotonic(), 0, False
        self._thread = threading.Thread(target=self._run, args=(open_index(progress=self._report), work))
        self.result.set_running_or_notify_cancel()
        self._thread.start()

    def _report(self, stage: str, done: int, total: int) -> None:
        if self._stopping:
            raise KeyboardInterrupt  # the library keeps what it has finished, as it does after Ctrl-C
        if stage != self.stage:
            self._began, self._done_before = time.monotonic(), done
        self.stage, self.done, self.total = stage, done, total

    def _run(self, index: fcdb.Index, work: Callable[[fcdb.Index], Any]) -> None:
        try:
            with index:
                result = work(index)
        except KeyboardInterrupt:
            self.result.set_result(None)
        except Exception as error:  # noqa: BLE001 (whoever awaits the result gets it)
            self.result.set_exception(error)
        else:
            self.result.set_result(result)

    def stop(self) -> None:
        self._stopping = True

    def wait(self) -> None:
        self._thread.join()

    def lines(self, bar_width: int) -> list[Text]:
        """Its progress, longest form first."""
        stage = Text("Stopping" if self._stopping else self.stage, ACCENT)
        figures = (
            figures_of(self.done, self.total, self._done_before, time.monotonic() - self._began) if self.done else ""
        )
        bar = progress_bar(self.done, self.total, bar_width) if self.total else Text("…", DIM)
        short = Text(" ").join([stage, bar])
        return [Text.assemble(short, (f" {figures}", DIM)), short, stage]
