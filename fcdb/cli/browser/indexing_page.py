"""The Indexing page: the indexed folders, adding one, and bringing them up to date."""

import glob
import os
from collections.abc import Callable
from functools import partial
from typing import ClassVar, NamedTuple

from rich.text import Text
from textual import events
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import VerticalScroll
from textual.suggester import Suggester
from textual.widgets import Input, Static

import fcdb
from fcdb.cli.browser.colours import ACCENT, DIM, GREEN, YELLOW
from fcdb.cli.browser.dialogs import Keys
from fcdb.cli.browser.page import Page, before_typing
from fcdb.cli.browser.pictures.query import dragged_paths
from fcdb.cli.browser.rows import RowList, counted_row
from fcdb.cli.display.text import counted, printable, short_path, size_text
from fcdb.imaging.formats import how_to_get
from fcdb.store.images import real_path

_MOST_FAILURES = 100
_COUNTS = ("added", "updated", "moved", "unchanged", "removed")
_WELCOME = "Which folder are your pictures in?"
_PROMISE = "Type its path, or drag it here. fcdb only reads your files, and you can browse while it does."


class _Contents(NamedTuple):
    info: fcdb.IndexInfo
    counts: list[tuple[int, int]]
    """The images and the videos in each of `info.roots`."""
    failures: list[tuple[str, str]]


def _is_missing(root: str) -> bool:
    """The mount point of an unplugged drive is an empty folder."""
    try:
        with os.scandir(root) as entries:
            return next(entries, None) is None
    except OSError:
        return not os.path.isfile(root)


def _counts_by_root(index: fcdb.Index) -> dict[str, int]:
    query = "SELECT roots.path, roots.raw_path, count(*) FROM roots JOIN tracking USING (root_id) GROUP BY ALL"
    return {real_path(path, raw_path): count for path, raw_path, count in index.sql(query).rows}


def _videos_by_root(index: fcdb.Index) -> dict[str, int]:
    query = (
        "SELECT roots.path, roots.raw_path, count(*) FROM roots JOIN videos "
        "ON starts_with(videos.path || $1, rtrim(roots.path, $1) || $1) GROUP BY ALL"
    )
    return {real_path(path, raw_path): count for path, raw_path, count in index.sql(query, [os.sep]).rows}


def missing_roots(index: fcdb.Index) -> list[str]:
    """The folders that have images or videos in the index, and nothing on the disk."""
    return sorted(filter(_is_missing, _counts_by_root(index) | _videos_by_root(index)))


def _amounts(images: int, videos: int) -> list[str]:
    return [counted(images, "image")] * bool(images or not videos) + [counted(videos, "video")] * bool(videos)


def _contents(index: fcdb.Index) -> _Contents | None:
    if not index.exists():
        return None
    info = index.info()
    images, videos = _counts_by_root(index), _videos_by_root(index)
    failures = index.sql("SELECT path, reason FROM failures ORDER BY path", limit=_MOST_FAILURES).rows
    return _Contents(info, [(images.get(root, 0), videos.get(root, 0)) for root in info.roots], failures)


def report_lines(report: fcdb.IndexReport) -> list[str]:
    """A summary, and then any warnings."""
    counts = ", ".join(f"{count:,} {name}" for name in _COUNTS if (count := getattr(report, name)) or name == "added")
    notes = [f"{short_path(path)} is damaged or cut short, and was read as far as possible" for path in report.damaged]
    failed = [f"{counted(report.failed, 'file')} failed in this run."] if report.failed else []
    if report.videos_left_out:
        notes.insert(
            0, f"{counted(report.videos_left_out, 'video was', 'videos were')} not read; {how_to_get('video')}"
        )
    return [f"Indexed: {counts}.", *report.warnings, *notes[:_MOST_FAILURES], *failed]


class _FolderSuggester(Suggester):
    def __init__(self) -> None:
        super().__init__(use_cache=False, case_sensitive=True)

    async def get_suggestion(self, value: str) -> str | None:
        typed = os.path.expanduser(value)
        found = min(glob.glob(glob.escape(typed) + "*" + os.sep), default="") if "\0" not in typed else ""
        return value + found[len(typed) :] if found and printable(found) == found else None


class IndexingPage(Page):
    TAB = "Indexing"
    AUTO_FOCUS: ClassVar[str] = "RowList"
    BINDINGS: ClassVar[list[BindingType]] = [
        before_typing("a,slash", "focus_input"),
        ("escape", "leave_input"),
        ("r", "refresh"),
        ("l", "library"),
        ("x", "stop"),
    ]
    HINTS = (("a", "add a folder"), ("r", "refresh all"), ("enter", "browse it"), ("l", "library"))
    KEYS = (
        ("a", "Add a folder; → completes its name"),
        ("r", "Bring every folder up to date"),
        ("x", "Stop. What is indexed so far stays, and r goes on from there"),
        ("enter", "Show the pictures of this folder"),
        ("l", "Mark this folder as your library, or take the mark off"),
    )
    NOTE = "A file in your library never goes in favour of a copy outside it."

    def __init__(self) -> None:
        super().__init__()
        self._question, self._progress, self._report = Static(id="question"), Static(id="progress"), Static()
        self._input = Input(placeholder="~/Pictures", suggester=_FolderSuggester(), id="folder")
        self._input.border_title = "Add a folder"
        self._folders = RowList("Indexed folders", id="roots")
        self._contents: _Contents | None = None

    def body(self) -> ComposeResult:
        yield self._question
        yield self._input
        yield self._folders
        yield self._progress
        yield VerticalScroll(self._report, id="report", can_focus=False)

    def hints(self) -> Keys:
        if self._input.has_focus:
            return ("enter", "index it"), ("→", "complete"), ("esc", "leave the field")
        return (("x", "stop"), *self.HINTS) if self.browser.job else self.HINTS

    def draw_frame(self) -> None:
        super().draw_frame()
        job = self.browser.job
        self._progress.update(job.lines(self.size.width // 3)[0] if job else "", layout=False)

    def reload(self) -> None:
        self.fetch(partial(_contents, self.index), self._show, group="contents")

    def _show(self, contents: _Contents | None) -> None:
        self._contents, roots = contents, contents.info.roots if contents else []
        heading = Text.assemble((_WELCOME, f"bold {ACCENT}"), "\n", (_PROMISE, DIM))
        lines = [Text(printable(line), YELLOW if at else GREEN) for at, line in enumerate(self.browser.indexing_report)]
        if contents and (contents.info.images or roots):
            info = contents.info
            facts = "  " + " · ".join([*_amounts(info.images, info.videos), size_text(info.size_bytes)])
            heading = Text.assemble((printable(short_path(info.path)), "bold"), (facts, DIM))
            if info.failures:
                lines.append(Text(f"{counted(info.failures, 'file')} could not be read:", YELLOW))
                lines += [
                    Text.assemble(printable(short_path(path)), (f"  {printable(why)}", DIM))
                    for path, why in contents.failures
                ]
        elif not self.browser.job:
            self.set_focus(self._input)
        self._question.update(heading)
        self._report.update(Text("\n").join(lines))
        self._folders.display, self._folders.styles.height = bool(roots), len(roots) + 2
        self._folders.show(len(roots), self._row)

    def _row(self, at: int, width: int) -> Text:
        assert self._contents
        root = self._contents.info.roots[at]
        marks = ["library"] * (root in self._contents.info.libraries)
        marks += ["not there now"] * (is_missing := root in self.browser.missing_folders)
        figures = " · ".join([*marks, *_amounts(*self._contents.counts[at])])
        return counted_row(short_path(root), figures, width, YELLOW if is_missing else "")

    def _run(self, work: Callable[[fcdb.Index], fcdb.IndexReport]) -> None:
        self.browser.start_indexing(work)
        self.action_leave_input()

    def on_input_submitted(self, event: Input.Submitted) -> None:
        if not (paths := dragged_paths(event.value)):
            self.warn(f"There is no folder {event.value}" if event.value.strip() else "Type the path of a folder.")
            return
        is_first = not (self._contents and (self._contents.info.images or self._contents.info.videos))
        self._input.value = ""
        self._run(lambda index: index.add(paths))
        if is_first:
            self.browser.action_show_page("Pictures")

    def on_paste(self, event: events.Paste) -> None:
        self._input.value = printable(" ".join(event.text.splitlines()))
        self.set_focus(self._input)

    def on_row_list_chosen(self, event: RowList.Chosen) -> None:
        if self._contents:
            self.browser.show_folder(self._contents.info.roots[event.row])

    def action_focus_input(self) -> None:
        self.set_focus(self._input)

    def action_leave_input(self) -> None:
        self.set_focus(self._folders if self._folders.display else None)

    def action_refresh(self) -> None:
        self._run(fcdb.Index.refresh)

    def action_library(self) -> None:
        if self._contents and (info := self._contents.info).roots:
            root = info.roots[self._folders.cursor]
            self._run(lambda index: index.add(root, library=root not in info.libraries))

    def action_stop(self) -> None:
        if self.browser.job:
            self.browser.job.stop()
