"""Deciding about all the files of one folder at once, by the verdicts of `folders`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import VerticalScroll
from textual.screen import ModalScreen
from textual.widgets import Static

import fcdb
from fcdb.cleanup.decided_groups import DecidedGroup
from fcdb.cleanup.review import Review
from fcdb.cli.browser.colours import ACCENT, DIM, GREEN, YELLOW
from fcdb.cli.display.text import counted, printable, short_path, size_text
from fcdb.common.paths import is_within

if TYPE_CHECKING:
    from fcdb.folders.results import FolderVerdict

_MOST_NEEDED = 6


def successor_of_keeper(group: DecidedGroup, covered_by: Mapping[str, str | None]) -> fcdb.Duplicate | None:
    """The identical file outside that covers the keeper, unless a person has chosen the one or let the other go."""
    keeper = group.images[0]
    for file in group.images[1:] if group.choice(keeper) not in ("keep", "keeper") else ():
        is_twin = file.image.path == covered_by.get(keeper.image.path) and file.digest == keeper.digest
        if is_twin and not file.missing and group.choice(file) not in ("accept", "drop"):
            return file
    return None


def let_covered_files_go(review: Review, verdict: "FolderVerdict") -> int:
    """They go for as long as they are spare; what a person has kept stays. Returns how many go."""
    covered_by, going = {file.path: file.other for file in verdict.verdicts if file.status == "covered"}, set[str]()
    with review.as_one_step():
        for number in range(len(review.groups)):
            if successor := successor_of_keeper(review.groups[number], covered_by):
                review.make_keeper(number, successor.image.image_id)
            spares = [file for file in review.groups[number].images if file.spare and file.image.path in covered_by]
            review.accept_spares([(number, file) for file in spares if review.groups[number].choice(file) != "drop"])
            going.update(file.image.path for file in spares)
    return len(going)


def keep_folder(review: Review, folder: str) -> int:
    """Returns how many files of the groups lie in it."""
    files = [
        (number, file.image.image_id)
        for number, group in enumerate(review.groups)
        for file in group.images
        if is_within(file.image.path, folder)
    ]
    with review.as_one_step():
        for number, image_id in files:
            review.keep(number, image_id)
    return len({image_id for _, image_id in files})


class FolderQuestion(ModalScreen[str | None]):
    BINDINGS: ClassVar[list[BindingType]] = [
        ("d", "dismiss('go')"),
        ("k", "dismiss('stay')"),
        ("escape,q,n", "dismiss(None)"),
    ]

    def __init__(self, verdict: "FolderVerdict") -> None:
        super().__init__()
        self._verdict = verdict

    def compose(self) -> ComposeResult:
        verdict, needed = self._verdict, self._verdict.needed
        covered = f"{verdict.covered:,} of its {counted(verdict.files, 'file')}, {size_text(verdict.covered_bytes)}"
        places = ", ".join(map(short_path, verdict.kept_in[:3])) or "other folders"
        lines = [Text(printable(f"{covered}, are safe in {places}."), GREEN if verdict.covered else DIM)]
        if needed:
            lines.append(Text(f"\n{counted(len(needed), 'file is', 'files are')} needed, and will stay:", YELLOW))
        for file in needed[:_MOST_NEEDED]:
            line = Text.assemble(printable(file.path[len(verdict.path) + 1 :]), (f"  {printable(file.why)}", DIM))
            lines.append(line)
        if len(needed) > _MOST_NEEDED:
            lines.append(Text(f"and {len(needed) - _MOST_NEEDED:,} more; `fcdb folders` lists them", DIM))
        key = f"bold {ACCENT}"
        lines.append(
            Text.assemble("\n", ("d", key), " the safe ones go   ", ("k", key), " all stay   ", ("esc", key), " cancel")
        )
        with VerticalScroll(classes="dialog") as box:
            box.border_title = Text(printable(short_path(verdict.path)))
            yield Static(Text("\n").join(lines))
