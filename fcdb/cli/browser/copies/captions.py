"""What the browser says about a file, and in which colours."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

from rich.cells import cell_len
from rich.text import Text

import fcdb
from fcdb.cleanup.decided_groups import DecidedGroup
from fcdb.cleanup.review import Review
from fcdb.cli.browser.colours import ACCENT, DIM, GREEN, RED, YELLOW
from fcdb.cli.browser.copies.pictures import View
from fcdb.cli.browser.copies.videos import Seconds, is_framed_alike
from fcdb.cli.browser.previews import Size
from fcdb.cli.display.copy_wording import dimensions, how_it_differs, other_group_note, reason_words
from fcdb.cli.display.text import fitted, printable, size_text
from fcdb.cli.display.video_wording import clock, length_text, shared_words, timeline, timelines, video_facts

FATES = {
    "keep": ("★ KEEPER", ACCENT),
    "spare": ("✗ GOES: spare", RED),
    "dropped": ("✗ GOES: your choice", RED),
    "goes": ("✗ GOES", RED),
    "kept": ("✓ STAYS: your choice", GREEN),
    "spare edit": ("• STAYS: a spare edit", YELLOW),
    "stays": ("• STAYS", DIM),
    "protected": ("• STAYS: never moved", DIM),
    "missing": ("? NOT THERE NOW", DIM),
    "apart": ("≠ NOT A COPY", DIM),
}


class ShownFile(NamedTuple):
    file: fcdb.Duplicate
    keeper: fcdb.Duplicate
    fate: str
    path: Sequence[str]
    """The shared folders, its own, and its name."""
    frame: Size
    view: View
    seconds: Seconds = ()
    keeper_seconds: Seconds = ()
    """For a video, the times of its strip, and those of the keeper's."""


def _folder(shared: str, own: str, width: int) -> Text:
    """The folder of a file. If it is too long, the part that all the files share is cut first."""
    shared, own = printable(shared), printable(own)
    if cell_len(shared + own) > width:
        room = width - cell_len(own)
        shared = "…" + shared[-(room - 1) :] if room > 1 and shared else ("…" if shared else "")
    return Text.assemble((shared or ("." if not own else ""), DIM), own)


def footage_lines(shown: ShownFile, chosen: fcdb.Duplicate, width: int) -> Text:
    """The times of a video's frames, and a bar of what it shares with the keeper: for that, with the chosen file."""
    seconds, is_keeper = shown.seconds, shown.file is shown.keeper
    times = Text("  " if width > 36 else " ", no_wrap=True).join(
        Text("none" if it is None else clock(it), f"bold reverse {ACCENT}" if at == shown.view.moment else DIM)
        for at, it in enumerate(seconds)
    )
    times.align("center", width)
    if not (both := timelines(chosen if is_keeper else shown.file, shown.keeper)):
        return times
    spans, length = both[is_keeper]
    end = f" {length_text(length)}"
    return Text.assemble(times, "\n", timeline(spans, length, max(width - len(end), 1), ACCENT, YELLOW), (end, DIM))


def _why_no_difference(shown: ShownFile) -> str:
    if not (shown.view.difference and shown.file.video) or is_framed_alike(shown.file, shown.keeper):
        return ""
    return "no difference is shown: it is framed unlike the keeper"


def facts_of(shown: ShownFile, group: DecidedGroup, captures: Mapping[int, str], width: int) -> list[Text]:
    file, (shared, own, name) = shown.file, shown.path
    image, keeper, facts = file.image, shown.keeper.image, Text(style=DIM)
    facts.append(dimensions(file, "×"), YELLOW if image.width * image.height > keeper.width * keeper.height else "")
    facts.append(f" · {size_text(image.file_size)}")
    facts.append("".join(f" · {printable(fact)}" for fact in video_facts(file.video)[1:]) if file.video else "")
    with suppress(OSError, ValueError, OverflowError):
        facts.append(f" · {datetime.fromtimestamp(os.stat(image.path).st_mtime):%Y-%m-%d}")
    remarks = [
        (_why_no_difference(shown), f"bold {YELLOW}"),
        (other_group_note(group, file), f"bold {RED}"),
        (reason_words(group, file) if shown.fate != "apart" else "", FATES[shown.fate][1]),
        (f"only here: {', '.join(file.only_here)}" if file.only_here else "", f"bold {YELLOW}"),
        (captures.get(image.image_id, ""), DIM),
        (how_it_differs(file) if shown.fate != "apart" else "", ""),
        (shared_words(file, shown.keeper) if shown.fate != "apart" else "", ""),
        (f"with {', '.join(map(os.path.basename, file.companions))}" if file.companions else "", DIM),
    ]
    lines = [Text(fitted(name, width).rstrip(), "bold"), _folder(shared, own, width), facts]
    return lines + [Text(printable(text), style) for text, style in remarks if text]


def captures_of(review: Review, index: fcdb.Index) -> dict[int, str]:
    """When and with what each picture was taken, read once so that the index can stay closed."""
    ids = [file.image.image_id for group in review.found for file in group.images]
    query = (
        "SELECT image_id, concat_ws(' · ', 'taken ' || left(taken_at::VARCHAR, 19), camera) "
        "FROM images SEMI JOIN shown USING (image_id) WHERE taken_at IS NOT NULL OR camera IS NOT NULL"
    )
    found = {row[0]: row[1] for row in index.sql(query, tables={"shown": {"image_id": ids}}).rows}
    for file in (file for group in review.found for file in group.images):
        if video := file.video:
            taken = f"taken {video.taken_at:%Y-%m-%d %H:%M:%S}" if video.taken_at else ""
            found[file.image.image_id] = " · ".join(filter(None, (taken, video.camera)))
    return found
