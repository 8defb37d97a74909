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
from fcdb.cli.browser.previews import Size
from fcdb.cli.display.copy_wording import how_it_differs, other_group_note, reason_words
from fcdb.cli.display.text import fitted, printable, size_text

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


def _folder(shared: str, own: str, width: int) -> Text:
    """The folder of a file. If it is too long, the part that all the files share is cut first."""
    shared, own = printable(shared), printable(own)
    if cell_len(shared + own) > width:
        room = width - cell_len(own)
        shared = "…" + shared[-(room - 1) :] if room > 1 and shared else ("…" if shared else "")
    return Text.assemble((shared or ("." if not own else ""), DIM), own)


def facts_of(shown: ShownFile, group: DecidedGroup, captures: Mapping[int, str], width: int) -> list[Text]:
    file, (shared, own, name) = shown.file, shown.path
    image, keeper, facts = file.image, shown.keeper.image, Text(style=DIM)
    size = f"{image.width}×{image.height}" if image.has_picture else "video"
    facts.append(size, YELLOW if image.width * image.height > keeper.width * keeper.height else "")
    facts.append(f" · {size_text(image.file_size)}")
    with suppress(OSError, ValueError, OverflowError):
        facts.append(f" · {datetime.fromtimestamp(os.stat(image.path).st_mtime):%Y-%m-%d}")
    remarks = [
        (other_group_note(group, file), f"bold {RED}"),
        (reason_words(group, file) if shown.fate != "apart" else "", FATES[shown.fate][1]),
        (captures.get(image.image_id, ""), DIM),
        (how_it_differs(file) if shown.fate != "apart" else "", ""),
        (f"only here: {', '.join(file.only_here)}" if file.only_here else "", f"bold {YELLOW}"),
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
    return {row[0]: row[1] for row in index.sql(query, tables={"shown": {"image_id": ids}}).rows}
