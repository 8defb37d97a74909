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
from fcdb.cli.browser.pictures import Size, View
from fcdb.cli.display.copy_wording import how_it_differs, other_word, reason_words
from fcdb.cli.display.text import fitted, printable, size_text

KEEPS, GOES, OWN, QUIET = "#2bb5c6", "#f0616d", "#f0b94d", "#9096a0"
FATES = {
    "keep": ("★ KEEPER", KEEPS),
    "spare": ("✗ GOES: spare", GOES),
    "dropped": ("✗ GOES: you dropped it", GOES),
    "goes": ("✗ GOES", GOES),
    "kept": ("✓ STAYS: you kept it", "#7bc275"),
    "spare edit": ("• STAYS: a spare edit", OWN),
    "stays": ("• STAYS", QUIET),
    "protected": ("• STAYS: never moved", QUIET),
    "missing": ("? NOT THERE NOW", QUIET),
    "apart": ("≠ NOT A COPY", QUIET),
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
    """What is cut first is what all the files share; then the end, since they part ways at the start."""
    shared, own = printable(shared), printable(own)
    if cell_len(shared + own) > width:
        room = width - cell_len(own)
        shared = "…" + shared[-(room - 1) :] if room > 1 and shared else "…" * bool(shared)
    return Text.assemble((shared or "." * (not own), QUIET), own)


def facts_of(shown: ShownFile, group: DecidedGroup, captures: Mapping[int, str], width: int) -> list[Text]:
    file, (shared, own, name) = shown.file, shown.path
    image, keeper, facts = file.image, shown.keeper.image, Text(style=QUIET)
    facts.append(
        f"{image.width}×{image.height}", OWN if image.width * image.height > keeper.width * keeper.height else ""
    )
    facts.append(f" · {size_text(image.file_size)}")
    with suppress(OSError, ValueError, OverflowError):
        facts.append(f" · {datetime.fromtimestamp(os.stat(image.path).st_mtime):%Y-%m-%d}")
    remarks = [
        (other_word(group, file), f"bold {GOES}"),
        (reason_words(group, file) if shown.fate != "apart" else "", FATES[shown.fate][1]),
        (captures.get(image.image_id, ""), QUIET),
        (how_it_differs(file) if shown.fate != "apart" else "", ""),
        (f"only here: {', '.join(file.only_here)}" * bool(file.only_here), f"bold {OWN}"),
        (f"with {', '.join(map(os.path.basename, file.companions))}" * bool(file.companions), QUIET),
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
