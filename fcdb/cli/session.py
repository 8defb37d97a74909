"""What lasts from one command to the next: the index, the settings and the last result."""

import os
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial

from rich.console import Console

import fcdb
from fcdb.cli.display.canvas import shows_pictures
from fcdb.cli.display.progress import ProgressBar
from fcdb.cli.display.text import styled
from fcdb.cli.output import Moment, Output
from fcdb.cli.settings import Settings
from fcdb.common.defaults import WAIT_SECONDS


def default_db() -> str:
    return os.environ.get("FCDB_DB") or "fcdb.duckdb"


@dataclass
class Session:
    db: str = field(default_factory=default_db)
    scheduler: str | None = None
    wait: float = WAIT_SECONDS
    in_shell: bool = False
    format: str = "auto"
    """The output format of the command that is running."""
    status: int = 0
    """Its exit status, which holds even if its reader closes the pipe: `folders` must not then say "can go"."""
    last: Output | None = None
    numbered: dict[int, int | Moment] = field(default_factory=dict)
    """The image id, or the moment of a video, behind each number that `more`, `like`, `show` and `open` take."""
    next_page: Callable[[], Output] | None = None
    """The last search, which `next` continues and `like` refines."""

    def __post_init__(self) -> None:
        self.out = Console(highlight=False, markup=False, emoji=False)
        self.err = Console(highlight=False, markup=False, emoji=False, stderr=True)
        self.progress = ProgressBar(self.err)
        self.settings = Settings(lambda message: self.say(message, "yellow"), self.index)
        self._opened: list[fcdb.Index] = []

    def opener(self, path: str | None = None) -> Callable[..., fcdb.Index]:
        """`Index` with this session's options. It takes further keywords."""
        compiled = {"0": False, "1": True}.get(os.environ.get("FCDB_COMPILED", ""))
        return partial(fcdb.Index, path or self.db, scheduler=self.scheduler, wait=self.wait, compiled=compiled)

    def index(self, recipe: fcdb.Recipe | None = None, path: str | None = None) -> fcdb.Index:
        opened = self.opener(path)(recipe=recipe, progress=self.progress)
        self._opened.append(opened)
        return opened

    def draws_pictures(self) -> bool:
        return self.format in ("auto", "pictures") and shows_pictures(self.out)

    def number(self, results: Mapping[int, int | Moment]) -> None:
        """Make these the numbered results, which ends any search that `next` and `like` would continue."""
        self.numbered, self.next_page = dict(results), None

    def release(self) -> None:
        """Remove the progress bar and unlock the index. Called after each command."""
        self.progress.stop()
        while self._opened:
            self._opened.pop().close()

    def say(self, message: str, style: str = "dim") -> None:
        self.progress.stop()
        sys.stdout.flush()
        self.err.print(styled(message, style, lines=True), soft_wrap=True)
