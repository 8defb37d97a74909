"""The lines of text on the Copies page: the totals, the rows of the overview, and the strip of a large group."""

from collections.abc import Sequence

from rich.style import Style
from rich.text import Text

from fcdb.cli.browser.colours import BACKGROUND, DIM, GREEN, RED, YELLOW
from fcdb.cli.browser.copies.captions import FATES
from fcdb.cli.browser.copies.overview import NEEDS, NEEDS_A_PERSON, Totals, need_of
from fcdb.cli.browser.copies.pictures import View
from fcdb.cli.browser.copies.position import EVERY, RELATIONS, Position
from fcdb.cli.browser.folder_tree import Branch
from fcdb.cli.browser.jobs import progress_bar
from fcdb.cli.browser.page import spread
from fcdb.cli.browser.rows import counted_row
from fcdb.cli.display.footage import STRIP_FRAMES
from fcdb.cli.display.text import counted, fitted, short_path, size_text

CHECKING = "Checking the files. Until then these are the first groups of the last run."


def top_bar(position: Position, view: View, width: int) -> Text:
    totals = position.totals
    left = Text.assemble((f"Group {position.at + 1:,}", "bold"), (f" of {len(position.numbers):,}", DIM))
    left.append(" ✓" if position.review.is_settled(position.number) else "", GREEN)
    modes = (
        short_path(position.folder),
        position.relation if position.relation != EVERY else "",
        "" if view.moment is None else f"frame {view.moment + 1} of {STRIP_FRAMES}",
        f"{view.zoom}×" if view.zoom > 1 else "",
    )
    for mode in filter(None, (*modes, "difference" if view.difference else "")):
        left.append_text(Text.assemble(" ", (f" {fitted(mode, 28).rstrip()} ", f"{BACKGROUND} on {YELLOW}")))
    files = totals.going.total()
    going = Text(f"{counted(files, 'file')} to go, {size_text(totals.bytes.total())}", RED if files else DIM)
    both = Text.assemble((f"{totals.settled:,} reviewed · ", DIM), going)
    return spread(
        left, [progress_bar(totals.settled, len(position.review.groups), 16) + " " + both, both, going], width
    )


def relation_totals(totals: Totals) -> Text:
    """The files of each relation, and the size of those that go. A click filters."""
    line = Text(no_wrap=True)
    for relation in RELATIONS:
        if files := totals.files_by_relation[relation]:
            part = Text.assemble(f"{relation} ", (f"{files:,}", "bold"))
            if size := totals.bytes_by_relation[relation]:
                part.append(f", {size_text(size)} to go", DIM)
            part.stylize(Style(meta={"@click": f"screen.toggle_relation({relation!r})"}))
            line.append_text(part + "   ")
    return line


def folder_row(branch: Branch, position: Position, width: int) -> Text:
    totals = position.totals
    files, going, size = (sum(it[name] for name in branch.folders) for it in (totals.files, totals.going, totals.bytes))
    figures = f"{going:,}/{files:,} {size_text(size) if size else '':>9}"
    return counted_row(branch.name, figures, width, f"bold {YELLOW}" if branch.path == position.folder else "")


def group_row(position: Position, at: int, width: int) -> Text:
    number = position.numbers[at]
    group, need = position.review.groups[number], need_of(position.review.found[number])
    is_settled = position.review.is_settled(number)
    colour = DIM if is_settled or need >= NEEDS_A_PERSON else YELLOW if need else f"bold {RED}"
    start = Text.assemble(("✓ " if is_settled else "  ", GREEN), (f"{NEEDS[need]:<11}", colour))
    size = sum(file.frees for file in group.images if group.goes(file))
    figures = f"×{len(group.images)} {size_text(size) if size else '':>9}"
    return start + counted_row(short_path(group.keep.path), figures, width - start.cell_len)


def file_strip(fates: Sequence[str], cursor: int, width: int) -> Text:
    """Every file of a group that is too large for the screen, or as many as fit around the chosen one."""
    strip = Text(f"{len(fates):,} files ", DIM, no_wrap=True)
    room = max(1, (width - strip.cell_len) // (len(str(len(fates))) + 3))
    first = min(max(cursor - room // 2, 0), max(len(fates) - room, 0))
    for at, fate in enumerate(fates[first : first + room], first):
        words, colour = FATES[fate]
        strip.append(f" {at + 1}{words[0]} ", f"{BACKGROUND} on {colour}" if at == cursor else colour)
    return strip
