"""The status bar, file strip and key hints of the review screen."""

from collections.abc import Sequence

from rich.text import Text

from fcdb.cli.browser.copies.captions import DIM, FATES, GOES_COLOUR, HIGHLIGHT, KEEPER_COLOUR
from fcdb.cli.browser.copies.pictures import View
from fcdb.cli.browser.copies.position import EVERY, Position
from fcdb.cli.display.text import counted, printable, size_text

_HINTS = (
    *(("←→", "file"), ("↑↓", "group"), ("k", "stays"), ("d", "goes"), ("enter", "agree"), ("z", "zoom"), ("x", "diff")),
    *(("m", "keeper"), ("n", "not a copy"), ("a", "accept all"), ("u", "undo"), ("f", "folder"), ("r", "relation")),
    ("o", "open"),
)
_ZOOMED_HINTS = (("shift+arrows", "move"), ("+ -", "zoom"), ("0", "whole"), *_HINTS[:5], _HINTS[6])
_LAST_HINTS = (("?", "keys"), ("q", "quit"))


class Tally:
    """Totals over all groups, of which only those that changed are counted again."""

    def __init__(self, position: Position) -> None:
        self._review = position.review
        self._counted: list[tuple[object, tuple[bool, int, int]]] = [(None, (False, 0, 0))] * len(self._review.groups)
        self.settled = self.going = self.bytes = 0

    def update(self) -> None:
        for number, (group, (seen, before)) in enumerate(zip(self._review.groups, self._counted, strict=True)):
            if group is not seen:
                sizes = [0 if file.hard_link else file.image.file_size for file in group.images if group.goes(file)]
                now = self._review.is_settled(number), len(sizes), sum(sizes)
                self._counted[number] = group, now
                self.settled += now[0] - before[0]
                self.going += now[1] - before[1]
                self.bytes += now[2] - before[2]


def _spread(left: Text, rights: Sequence[Text], width: int) -> Text:
    """With the first of `rights` that there is room for."""
    right = next((right for right in rights if left.cell_len + right.cell_len < width), Text())
    return Text.assemble(left, " " * (width - left.cell_len - right.cell_len), right, no_wrap=True)


def top_bar(position: Position, tally: Tally, view: View, width: int) -> Text:
    left = Text.assemble((f"Group {position.at + 1:,}", "bold"), (f" of {len(position.numbers):,}", DIM))
    left.append(" ✓" if position.review.is_settled(position.number) else "", "#7bc275")
    modes = (
        position.folder,
        position.relation if position.relation != EVERY else "",
        f"{view.zoom}×" if view.zoom > 1 else "",
    )
    for mode in filter(None, (*modes, "difference" if view.difference else "")):
        left.append_text(Text.assemble(" ", (f" {printable(mode)} ", f"#121212 on {HIGHLIGHT}")))
    total = len(position.review.groups)
    done = 16 * tally.settled // total
    bar = Text.assemble(("━" * done, KEEPER_COLOUR), ("━" * (16 - done), "#3a3f47"), " ")
    going = Text(f"{counted(tally.going, 'file')} to go, {size_text(tally.bytes)}", GOES_COLOUR if tally.going else DIM)
    both = Text.assemble((f"{tally.settled:,} reviewed · ", DIM), going)
    return _spread(left, [bar + both, both, going], width)


def file_strip(fates: Sequence[str], cursor: int, width: int) -> Text:
    """Every file of a group that is too large for the screen, or as many as fit around the chosen one."""
    strip = Text(f"{len(fates):,} files ", DIM, no_wrap=True)
    room = max(1, (width - strip.cell_len) // (len(str(len(fates))) + 3))
    first = min(max(cursor - room // 2, 0), max(len(fates) - room, 0))
    for at, fate in enumerate(fates[first : first + room], first):
        words, colour = FATES[fate]
        strip.append(f" {at + 1}{words[0]} ", f"bold #121212 on {colour}" if at == cursor else colour)
    return strip


def hint_bar(view: View, width: int) -> Text:
    def line(hints: Sequence[tuple[str, str]]) -> Text:
        return Text("  ").join(Text.assemble((key, f"bold {KEEPER_COLOUR}"), (f" {what}", DIM)) for key, what in hints)

    hints, last = list(_ZOOMED_HINTS if view.zoom > 1 else _HINTS), line(_LAST_HINTS)
    while hints and line(hints).cell_len + last.cell_len + 2 > width:
        hints.pop()
    return _spread(line(hints), [last], width)
