"""A bar with rate and time left on a terminal; elsewhere, a line now and then."""

import threading
import time
from typing import TYPE_CHECKING

from rich.console import Console

if TYPE_CHECKING:
    from rich.live import Live

_QUIET_SECONDS = 0.15
_DRAW_SECONDS = 0.1
_LOG_SECONDS = 10.0


def _clock(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}" if minutes >= 60 else f"{minutes}:{seconds:02d}"


def figures_of(done: int, total: int, done_before: int, seconds: float) -> str:
    """The count, and the rate since `done_before` was reported."""
    figures = "" if total == 1 else f"{done:,}/{total:,}" if total else f"{done:,}"
    if done > done_before and seconds > 0:
        rate = (done - done_before) / seconds
        figures += f"  {rate:,.0f}/s" + (f"  {_clock((total - done) / rate)} left" if total else "")
    return figures


class ProgressBar:
    def __init__(self, console: Console) -> None:
        self._console = console
        self._is_terminal = console.is_terminal and not console.is_dumb_terminal
        self._lock = threading.RLock()
        self._live: Live | None = None
        self._stage = ""
        self._began = self._next_draw = 0.0
        self._done_before = 0

    def __call__(self, stage: str, done: int, total: int) -> None:
        now = time.monotonic()
        with self._lock:
            if stage != self._stage:
                self._stage, self._began, self._done_before = stage, now, done
                # Work of known size shows at once; a quick scan never does.
                quiet = 0 if total else _QUIET_SECONDS
                self._next_draw = now + (quiet if self._is_terminal else _LOG_SECONDS)
            if now < self._next_draw:
                return
            self._next_draw = now + (_DRAW_SECONDS if self._is_terminal else _LOG_SECONDS)
            figures = figures_of(done, total, self._done_before, now - self._began)
            if self._is_terminal:
                self._draw(stage, done, total, figures)
            else:
                self._console.print(f"{stage}: {figures}")

    def _draw(self, stage: str, done: int, total: int, figures: str) -> None:
        from rich.live import Live
        from rich.progress_bar import ProgressBar as Bar
        from rich.table import Table

        line = Table.grid(padding=(0, 2))
        width = max(8, min(40, self._console.width - len(stage) - 44))
        line.add_row(stage, Bar(total or None, done, width), figures)
        if self._live is None:
            self._live = Live(
                console=self._console, transient=True, auto_refresh=False, redirect_stdout=False, redirect_stderr=False
            )
            self._live.start()
        self._live.update(line, refresh=True)

    def stop(self) -> None:
        with self._lock:
            if self._live is not None:
                self._live.stop()
            self._live, self._stage = None, ""
