"""The review screen: its keys, and the files of one group side by side."""

from collections.abc import Callable
from typing import ClassVar

from rich.text import Text
from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal
from textual.screen import Screen
from textual.widgets import Static

import fcdb
from fcdb.cleanup.review import Review
from fcdb.cli.browser.copies import bars
from fcdb.cli.browser.copies.captions import ShownFile, captures_of, facts_of
from fcdb.cli.browser.copies.card import FileCard, picture_widget
from fcdb.cli.browser.copies.pictures import Pictures, View
from fcdb.cli.browser.copies.position import EVERY, Position
from fcdb.cli.browser.dialogs import Confirm, Help, Pick
from fcdb.cli.display.copy_wording import fate_of, path_parts
from fcdb.cli.display.text import counted, printable, size_text
from fcdb.common import system

_MOST_CARDS = 4
_CARD_COLUMNS = 60
"""A third and a fourth card are shown only if each gets this many."""
_MOST_FACT_LINES = 10
_RETRY_SECONDS = 3.0
_KINDS = {"identical": "identical file", "copy": "spare copy", "edit": "spare edit"}

KEYS = (
    ("← →  1-9", "Choose a file"),
    ("↑ ↓", "Previous or next group; also PgUp, PgDn, Home, End"),
    ("enter", "Agree with this group, and show the next unreviewed one"),
    ("k  d  space", "The file stays (k), goes (d), or switches between the two"),
    ("m", "Make it the keeper"),
    ("n", "It is not a copy of the keeper; press again to undo"),
    ("a", "All spare files of this kind go, in the groups shown"),
    ("u", "Undo the last decision"),
    ("z  +  -  0", "Zoom all files to one spot; also the wheel or a double click"),
    ("shift+arrows", "Move the spot; also H J K L, or a click"),
    ("x", "Show how each file differs from the keeper"),
    ("o", "Open the file in the system's viewer"),
    ("f  r  esc", "Filter by folder, filter by relation, show all again"),
    ("q", "Quit. Decisions are saved as you make them"),
)


class Browser(Screen[None]):
    BINDINGS: ClassVar[list[BindingType]] = [
        ("left", "file(-1)"),
        ("right", "file(1)"),
        *((str(digit), f"pick({digit - 1})") for digit in range(1, 10)),
        ("up", "group(-1)"),
        ("down", "group(1)"),
        ("pageup", "group(-25)"),
        ("pagedown", "group(25)"),
        ("home", "group(-1_000_000_000)"),
        ("end", "group(1_000_000_000)"),
        ("k", "keep"),
        ("d,delete", "drop"),
        ("space", "switch"),
        ("m", "keeper"),
        ("n", "not_copies"),
        ("enter", "agree"),
        ("a", "accept_kind"),
        ("u", "take_back"),
        ("z", "cycle_zoom"),
        ("plus,equals_sign", "zoom(2)"),
        ("minus", "zoom(0.5)"),
        ("0", "zoom(0)"),
        ("shift+left,H", "pan(-1, 0)"),
        ("shift+right,L", "pan(1, 0)"),
        ("shift+up,K", "pan(0, -1)"),
        ("shift+down,J", "pan(0, 1)"),
        ("x", "difference"),
        ("o", "open"),
        ("f,slash", "folder"),
        ("r", "relation"),
        ("escape", "back"),
        ("question_mark", "help"),
        ("q", "app.quit"),
    ]

    def __init__(self, review: Review, index: fcdb.Index) -> None:
        super().__init__()
        self.review, self.position, self.view = review, Position(review), View()
        self._tally, self._pictures = bars.Tally(self.position), Pictures(index)
        self._captures = captures_of(review, index)
        self._cards = [FileCard(self._pictures) for _ in range(_MOST_CARDS)]
        self._drawn_group, self._cannot_save = -1, False

    def compose(self) -> ComposeResult:
        yield Static(id="top")
        yield Horizontal(*self._cards, id="cards")
        yield Static(id="strip")
        yield Static(id="hints")

    def on_mount(self) -> None:
        self.set_interval(_RETRY_SECONDS, lambda: self._save() if self._cannot_save else None)

    def on_resize(self) -> None:
        self.draw()

    def _visible(self, count: int, keeper: int) -> list[int]:
        """The keeper is always in sight, beside the page of other files that has the chosen one."""
        room = min(max(self.size.width // _CARD_COLUMNS, 2), _MOST_CARDS) - 1
        others = [at for at in range(count) if at != keeper]
        first = others.index(self.position.cursor) // room * room if self.position.cursor != keeper else 0
        first = min(first, max(len(others) - room, 0))
        return sorted([keeper, *others[first : first + room]])

    def draw(self) -> None:
        position, width = self.position, self.size.width
        if position.number != self._drawn_group:
            self._drawn_group, self.view = position.number, View(difference=self.view.difference)
            self.run_worker(self._read_ahead, group="ahead", exclusive=True, thread=True)
        files, keeper = position.files, position.group.images[0]
        fates = ["apart" if position.is_apart(file) else fate_of(position.group, file) for file in files]
        paths, visible = path_parts([file.image.path for file in files]), self._visible(len(files), fates.index("keep"))
        frame, columns = (files[0].image.width, files[0].image.height), max(width // len(visible) - 4, 4)
        shown = [ShownFile(files[at], keeper, fates[at], paths[at], frame, self.view) for at in visible]
        facts = [Text("\n").join(facts_of(each, position.group, self._captures, columns)) for each in shown]
        lines = min(max(len(text.wrap(self.app.console, columns)) for text in facts), _MOST_FACT_LINES)
        for slot, card in enumerate(self._cards):
            card.display = slot < len(visible)
            if card.display:
                card.show(shown[slot], visible[slot] + 1, visible[slot] == position.cursor, facts[slot], lines)
        self._tally.update()
        self.query_one("#top", Static).update(bars.top_bar(position, self._tally, self.view, width - 2))
        self.query_one("#hints", Static).update(bars.hint_bar(self.view, width - 2))
        strip = self.query_one("#strip", Static)
        strip.display = len(files) > len(visible)
        strip.update(bars.file_strip(fates, position.cursor, width - 2))

    def _read_ahead(self) -> None:
        for number in self.position.numbers[self.position.at + 1 : self.position.at + 2]:
            for file in self.review.found[number].images[:2]:
                self._pictures.source(file, max(self._cards[0].room))

    def _warn(self, message: str) -> None:
        self.app.clear_notifications()
        self.notify(printable(message), markup=False, severity="warning")

    def _save(self) -> None:
        def save() -> None:
            try:
                self.review.save()
            except fcdb.FcdbError as error:
                self._cannot_save = True
                self.call_later(self._warn, f"Not saved yet; trying again. {error}")

        self._cannot_save = False
        self.run_worker(save, group="save", thread=True)

    def _decide(self, decision: Callable[[int, int], object]) -> None:
        try:
            decision(self.position.number, self.position.file.image.image_id)
        except fcdb.OptionError as error:
            self._warn(str(error))
        else:
            self._save()
            self.draw()

    def action_pick(self, cursor: int) -> None:
        self.position.cursor = min(max(cursor, 0), len(self.position.files) - 1)
        self.draw()

    def action_file(self, step: int) -> None:
        self.action_pick(self.position.cursor + step)

    def action_group(self, step: int) -> None:
        self.position.go(self.position.at + step)
        self.draw()

    def action_keep(self) -> None:
        self._decide(self.review.keep)

    def action_drop(self) -> None:
        self._decide(self.review.drop)

    def action_switch(self) -> None:
        group, file = self.position.group, self.position.file
        goes = group.goes(file) or file.image.image_id in group.elsewhere
        self._decide(self.review.keep if goes else self.review.drop)

    def action_keeper(self) -> None:
        self._decide(self.review.make_keeper)

    def action_not_copies(self) -> None:
        marked = not self.position.is_apart(self.position.file)
        self._decide(lambda group, image_id: self.review.not_copies(group, image_id, marked))

    def action_agree(self) -> None:
        self.review.accept(self.position.number)
        if not self.position.go_to_next_open():
            self._warn("Every group is reviewed. Press q, then run `fcdb clean` to move the files that go.")
        self._save()
        self.draw()

    def action_accept_kind(self) -> None:
        relation = self.position.file.relation
        if not (files := self.review.undecided_spares(relation, self.position.numbers)):
            none_left = f"No {_KINDS.get(relation)} is left to accept."
            self._warn(none_left if relation in _KINDS else "Choose a spare file first.")
            return
        amount = counted(len(files), _KINDS[relation], "spare copies" if relation == "copy" else "")
        size = size_text(sum(file.frees for _, file in files))
        self.app.push_screen(
            Confirm(f"Let {amount} go, {size}, in {counted(len({group for group, _ in files}), 'group')}?"),
            lambda yes: self._decide(lambda *_: self.review.accept_spares(files)) if yes else None,
        )

    def action_take_back(self) -> None:
        if (number := self.review.take_back()) is None:
            self._warn("There is no decision to undo.")
            return
        self.position.go_to_group(number)
        self._save()
        self.draw()

    def _set_view(self, view: View) -> None:
        self.view = view
        self.draw()

    def action_zoom(self, factor: float) -> None:
        self._set_view(self.view.at(self.view.x, self.view.y, int(self.view.zoom * factor)))

    def action_cycle_zoom(self) -> None:
        self.action_zoom(4 if self.view.zoom < 16 else 0)

    def action_pan(self, across: int, down: int) -> None:
        zoom, x, y, _ = self.view
        self._set_view(self.view.at(x + across / (4 * zoom), y + down / (4 * zoom), zoom))

    def action_difference(self) -> None:
        self._set_view(self.view._replace(difference=not self.view.difference))

    def on_file_card_clicked(self, click: FileCard.Clicked) -> None:
        ids = [file.image.image_id for file in self.position.files]
        if click.image_id in ids:
            self.position.cursor = ids.index(click.image_id)
            self._set_view(self.view.at(*click.spot, int(self.view.zoom * 2**click.zoom)) if click.spot else self.view)

    def action_open(self) -> None:
        try:
            system.open_in_viewer(self.position.file.image.path)
        except OSError as error:
            self._warn(f"Cannot open {self.position.file.image.path}: {error.strerror or error}")

    def _filter(self, folder: str | None, relation: str | None) -> None:
        if folder is not None and relation is not None:
            if not self.position.filter(folder, relation):
                self._warn("No group matches that.")
            self.draw()

    def action_folder(self) -> None:
        pick = Pick("Groups with a file in", self.position.folder_counts(), typing=True)
        self.app.push_screen(pick, lambda folder: self._filter(folder, self.position.relation))

    def action_relation(self) -> None:
        pick = Pick("Groups with", self.position.relation_counts())
        self.app.push_screen(pick, lambda relation: self._filter(self.position.folder, relation))

    def action_back(self) -> None:
        self._set_view(View()) if self.view.is_aligned else self._filter("", EVERY)

    def action_help(self) -> None:
        self.app.push_screen(Help(KEYS))


class ReviewApp(App[None]):
    CSS_PATH = "../browser.tcss"
    ENABLE_COMMAND_PALETTE = ALLOW_SELECT = False
    BINDINGS: ClassVar[list[BindingType]] = [Binding("ctrl+c", "interrupt", priority=True)]

    def __init__(self, review: Review, index: fcdb.Index) -> None:
        super().__init__()
        self.browser, self.interrupted = Browser(review, index), False

    def get_default_screen(self) -> Browser:
        return self.browser

    def action_interrupt(self) -> None:
        self.interrupted = True
        self.exit()


def browse(review: Review, index: fcdb.Index) -> None:
    picture_widget()
    app = ReviewApp(review, index)
    try:
        app.run()
    finally:
        try:
            review.save()
        finally:
            index.close()
    if app.interrupted:
        raise KeyboardInterrupt
    if app.return_code:
        raise fcdb.FcdbError("the browser failed, please report it; your decisions are saved")
