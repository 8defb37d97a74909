"""The Copies page: the overview above, the files of one group below, and the keys that decide about them."""

import os
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from rich.text import Text
from textual.app import ComposeResult
from textual.containers import Horizontal, Vertical
from textual.widgets import Static
from textual.worker import get_current_worker

import fcdb
from fcdb.cleanup.review import Review
from fcdb.cli.browser.colours import DIM
from fcdb.cli.browser.copies import bars, keys
from fcdb.cli.browser.copies.captions import captures_of
from fcdb.cli.browser.copies.card import Cards, FileCard
from fcdb.cli.browser.copies.overview import ORDERS
from fcdb.cli.browser.copies.pictures import Pictures, View
from fcdb.cli.browser.copies.position import EVERY, Position
from fcdb.cli.browser.copies.stored_groups import first_stored_groups
from fcdb.cli.browser.copies.videos import VideoPictures
from fcdb.cli.browser.copies.whole_folder import FolderQuestion, keep_folder, let_covered_files_go
from fcdb.cli.browser.dialogs import Confirm, Keys, Pick
from fcdb.cli.browser.folder_tree import Branch, folder_tree
from fcdb.cli.browser.page import RETRY_SECONDS, Page
from fcdb.cli.browser.rows import RowList
from fcdb.cli.display.footage import STRIP_FRAMES, strip_seconds
from fcdb.cli.display.text import counted, printable, short_path, size_text

if TYPE_CHECKING:
    from fcdb.folders.results import FolderVerdict

_HEAD_START_SECONDS = 0.3
"""For the first pictures to be painted, before checking the files competes with them for Python's lock."""
_LEAST_ROWS_FOR_OVERVIEW = 22
_WAITING = "Copies are looked for as soon as the work shown above is done."
_KINDS = {"identical": "identical file", "copy": "spare copy", "edit": "spare edit"}
_ONLY_LOOKING = ("file", "pick", "group", "zoom", "cycle_zoom", "pan", "moment", "overview", "open")


def _position_in(index: fcdb.Index, review: Review | None) -> Position | None:
    return Position(review, captures_of(review, index)) if review and review.groups else None


class CopiesPage(Page):
    TAB = "Copies"
    KEYS, BINDINGS, NOTE = keys.HELP, keys.BINDINGS, keys.NOTE

    def __init__(self) -> None:
        super().__init__()
        self._position: Position | None = None
        self._videos = VideoPictures(self.index)
        self.view, self._cards = View(), Cards(Pictures(self.browser.previews.at_least), self._videos)
        self._folders = RowList("Folders: files to go", focusable=False, id="folders")
        self._groups = RowList("Groups", focusable=False, id="groups")
        self._branches: list[Branch] = []
        self._shown = set[int]()
        """The files of this group that have been on the screen."""
        self._drawn_group = self._images_version = -1
        self._wants_overview = True
        self._is_checked = self._cannot_save = self._has_failed = False

    @property
    def position(self) -> Position:
        assert self._position
        return self._position

    @property
    def review(self) -> Review:
        return self.position.review

    def body(self) -> ComposeResult:
        yield Static(classes="notice")
        with Vertical(id="review"):
            with Vertical(id="overview"):
                yield (relations := Static(id="relations"))
                relations.auto_links = False
                yield Horizontal(self._folders, self._groups)
            yield Static(id="top")
            yield self._cards
            yield Static(id="strip")

    def hints(self) -> Keys:
        if not self._position:
            return ()
        return keys.ZOOMED_HINTS if self.view.zoom > 1 else keys.VIDEO_HINTS if self._position.strips else keys.HINTS

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        """Nothing is decided about groups whose files have not been checked."""
        if action == "help" or (self._position and (self._is_checked or action in _ONLY_LOOKING)):
            return True
        return not hasattr(CopiesPage, f"action_{action}")

    def on_mount(self) -> None:
        self.set_interval(RETRY_SECONDS, lambda: self._save() if self._cannot_save else None)

    def on_resize(self) -> None:
        self.draw()

    def on_screen_resume(self) -> None:
        if self._has_failed:
            self._has_failed, self._images_version = False, -1
            self.reload()

    def reload(self) -> None:
        browser = self.browser
        if self._images_version == browser.images_version:
            return
        if browser.review and self._images_version < 0 and not browser.images_version:
            self._images_version = 0
            self.fetch(partial(_position_in, self.index, browser.review), self._checked)
        elif browser.job:
            self._notice(_WAITING)
        else:
            self._images_version = browser.images_version
            self._notice("Looking for copies…")
            self.fetch(self._first_look, self._check, failed=self._notice)

    def _first_look(self) -> Position | None:
        if self.browser.review:
            self.browser.review.save()
        return None if self.browser.scope else _position_in(self.index, first_stored_groups(self.index))

    def _check(self, stored: Position | None) -> None:
        def work(index: fcdb.Index) -> tuple[Review, Position | None]:
            review = index.review(**self.browser.scope)
            return review, _position_in(index, review)

        def done(result: tuple[Review, Position | None]) -> None:
            self.browser.review = result[0]
            self._checked(result[1])

        def failed(message: str) -> None:
            self._has_failed = True
            self._notice(message)

        def start() -> None:
            if not self.browser.start_job("Looking for copies", work, done, failed):
                self._images_version = -1
                self._notice(_WAITING)

        if stored:
            self._position, self._drawn_group = stored, -1
            self.draw()
            self.set_timer(_HEAD_START_SECONDS, start)
        else:
            start()

    def _checked(self, position: Position | None) -> None:
        if not position:
            self._notice("No copies were found.")
            return
        if self._position and self._position.at:
            keeper, found = self._position.group.keep, position.review.found
            position.go(next((at for at, number in enumerate(position.numbers) if found[number].keep == keeper), 0))
        self._position, self._is_checked, self._drawn_group = position, True, -1
        self.draw()

    def _notice(self, message: str) -> None:
        self._position, self._is_checked = None, False
        self.query_one(".notice", Static).update(Text(printable(message), DIM))
        self.draw()

    def draw(self) -> None:
        self.query_one(".notice").display, self.query_one("#review").display = not self._position, bool(self._position)
        if not (position := self._position):
            self.draw_frame()
            return
        width, has_overview = self.size.width, self._wants_overview and self.size.height >= _LEAST_ROWS_FOR_OVERVIEW
        self.query_one("#overview").display = has_overview
        if position.number != self._drawn_group:
            self._drawn_group, self.view, self._shown = position.number, View(difference=self.view.difference), set()
            self.run_worker(partial(self._read_ahead, position), group="ahead", exclusive=True, thread=True)
        self.draw_frame()
        visible = self._cards.show(position, self.view, width, self.size.height // (4 if has_overview else 2))
        self._shown.update(position.files[at].image.image_id for at in visible)
        position.totals.update()
        strip = self.query_one("#strip", Static)
        strip.display = len(position.files) > len(visible)
        strip.update(bars.file_strip(position.fates, position.cursor, width - 2))
        top = bars.top_bar(position, self.view, width - 2) if self._is_checked else Text(bars.CHECKING, DIM)
        self.query_one("#top", Static).update(top)
        self._draw_overview(position)

    def _draw_overview(self, position: Position) -> None:
        self._groups.border_title = f"Groups, {position.order}"
        self._groups.show(len(position.numbers), partial(bars.group_row, position), position.at)
        branches = self._branches = folder_tree(position.totals.files, position.folder) if self._is_checked else []
        self._folders.show(len(branches), lambda at, width: bars.folder_row(branches[at], position, width), -1)
        self.query_one("#relations", Static).update(bars.relation_totals(position.totals) if self._is_checked else "")

    def _read_ahead(self, position: Position) -> None:
        if position.strips and get_current_worker().cancelled_event.wait(_HEAD_START_SECONDS):
            return  # a key that is held down must not start a decoder for each group
        for number in position.numbers[position.at + 1 : position.at + 2]:
            strips = strip_seconds(files := position.review.found[number].images)
            for file in files[:2]:
                if file.video and not get_current_worker().is_cancelled:
                    self._videos.strip(file, strips[file.digest])
                elif file.image.has_picture:
                    self.browser.previews.at_least(file.image, max(self._cards.cards[0].view.room))

    def _save(self) -> None:
        def failed(message: str) -> None:
            self._cannot_save = True
            self.warn(f"Not saved yet; trying again. {message}")

        self._cannot_save = False
        if self.browser.review:
            self.fetch(self.browser.review.save, lambda _: None, group="save", failed=failed)

    def _decide(self, decision: Callable[[int, int], object]) -> None:
        try:
            decision(self.position.number, self.position.file.image.image_id)
        except fcdb.OptionError as error:
            self.warn(str(error))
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
        if self.position.agree(self._shown) and not self.position.go_to_next_open():
            self.say("Every group is reviewed. Press q, then run `fcdb clean` to move the files that go.")
        self._save()
        self.draw()

    def action_accept_kind(self) -> None:
        relation = self.position.file.relation
        if not (files := self.review.undecided_spares(relation, self.position.numbers)):
            none_left = f"No {_KINDS.get(relation)} is left to accept."
            self.warn(none_left if relation in _KINDS else "Choose a spare file first.")
            return
        amount = counted(len(files), _KINDS[relation], "spare copies" if relation == "copy" else "")
        size = size_text(sum(file.frees for _, file in files))
        self.app.push_screen(
            Confirm(f"Let {amount} go, {size}, in {counted(len({group for group, _ in files}), 'group')}?"),
            lambda yes: self._decide(lambda *_: self.review.accept_spares(files)) if yes else None,
        )

    def action_take_back(self) -> None:
        if (number := self.review.take_back()) is None:
            self.warn("There is no decision to undo.")
            return
        self.position.go_to_group(number)
        self._save()
        self.draw()

    def _set_view(self, view: View) -> None:
        """A zoom on a strip is a zoom on one of its frames, which the chosen file has."""
        position, is_changed = self.position, view != self.view
        if not (position.strips or position.file.image.has_picture) and is_changed and view != View():
            self.warn("These videos have not been read, so there are no frames. They have the same bytes.")
            return
        if position.strips and view.zoom > 1 and view.moment is None:
            seconds = position.strips.get(position.file.digest, ())
            view = view._replace(moment=next((at for at, it in enumerate(seconds) if it is not None), 0))
        self.view = view
        self.draw()

    def action_moment(self, step: int) -> None:
        if not self.position.strips:
            self.warn("This group has no frames to step through.")
            return
        moments = [*range(STRIP_FRAMES), *([None] if self.view.zoom == 1 else [])]
        self._set_view(self.view._replace(moment=moments[(moments.index(self.view.moment) + step) % len(moments)]))

    def action_zoom(self, factor: float) -> None:
        view = self.view.at(self.view.x, self.view.y, int(self.view.zoom * factor))
        self._set_view(view if factor else view._replace(moment=None))

    def action_cycle_zoom(self) -> None:
        self.action_zoom(4 if self.view.zoom < 16 else 0)

    def action_pan(self, across: int, down: int) -> None:
        zoom, x, y, *_ = self.view
        self._set_view(self.view.at(x + across / (4 * zoom), y + down / (4 * zoom), zoom))

    def action_difference(self) -> None:
        self._set_view(self.view._replace(difference=not self.view.difference))

    def on_file_card_clicked(self, click: FileCard.Clicked) -> None:
        ids = [file.image.image_id for file in self.position.files]
        if click.image_id in ids:
            self.position.cursor = ids.index(click.image_id)
            self._set_view(self.view.at(*click.spot, int(self.view.zoom * 2**click.zoom)) if click.spot else self.view)

    def action_open(self) -> None:
        self.open_file(self.position.file.image.path)

    def _filter(self, folder: str | None, relation: str | None) -> None:
        if folder is not None and relation is not None:
            if not self.position.filter(folder, relation):
                self.warn("No group matches that.")
            self.draw()

    async def action_folder(self) -> None:
        pick = Pick("Groups with a file in", self.position.folder_counts(), typing=True)
        await self.app.push_screen(pick, lambda folder: self._filter(folder, self.position.relation))

    def action_relation(self) -> None:
        pick = Pick("Groups with", self.position.relation_counts())
        self.app.push_screen(pick, lambda relation: self._filter(self.position.folder, relation))

    def action_back(self) -> None:
        self._set_view(View()) if self.view != View() else self._filter("", EVERY)

    def action_toggle_relation(self, relation: str) -> None:
        self._filter(self.position.folder, EVERY if relation == self.position.relation else relation)

    def on_row_list_chosen(self, event: RowList.Chosen) -> None:
        if event.rows is self._groups:
            self.action_group(event.row - self.position.at)
        else:
            folder = self._branches[event.row].path
            self._filter("" if folder == self.position.folder else folder, self.position.relation)

    def action_sort(self) -> None:
        orders = list(ORDERS)
        self.position.sort(orders[(orders.index(self.position.order) + 1) % len(orders)])
        self.draw()

    def action_overview(self) -> None:
        self._wants_overview = not self._wants_overview
        self.draw()

    async def action_whole_folder(self) -> None:
        def judge(typed: str | None) -> None:
            if typed:
                folder, against = os.path.expanduser(typed), self.browser.scope.get("against") or None
                self.browser.start_job("Judging the folder", lambda it: it.folders(folder, against=against)[0], ask)

        def ask(verdict: "FolderVerdict") -> None:
            self.app.push_screen(FolderQuestion(verdict), partial(self._decide_folder, verdict))

        if os.path.isdir(os.path.expanduser(self.position.folder)):
            judge(self.position.folder)
        else:
            await self.app.push_screen(
                Pick("Decide about the folder", self.position.folder_counts(), typing=True), judge
            )

    def _decide_folder(self, verdict: "FolderVerdict", answer: str | None) -> None:
        if answer is None or not self._is_checked:
            return
        if answer == "go":
            going = let_covered_files_go(self.review, verdict)
            rest = f", and leaves {verdict.files - going:,}" if verdict.files > going else ""
            self.say(
                f"`fcdb clean` now moves {counted(going, 'file')} of {short_path(verdict.path)}{rest}. u undoes it."
            )
        else:
            self.say(f"{counted(keep_folder(self.review, verdict.path), 'file stays', 'files stay')}. u undoes it.")
        self._save()
        self.draw()
