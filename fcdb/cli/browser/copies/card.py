"""The widgets for the files of a group, side by side: each with its picture, its details, and its fate."""

from functools import partial

from rich.text import Text
from textual import events
from textual.app import ComposeResult
from textual.color import Color
from textual.containers import Horizontal, Vertical
from textual.message import Message
from textual.widgets import Static

from fcdb.cli.browser.colours import BACKGROUND
from fcdb.cli.browser.copies.captions import FATES, ShownFile, facts_of, footage_lines
from fcdb.cli.browser.copies.pictures import Pictures, View, pose_of, window_of
from fcdb.cli.browser.copies.position import Position
from fcdb.cli.browser.copies.videos import VideoPictures
from fcdb.cli.browser.tile import PictureView
from fcdb.cli.display.copy_wording import path_parts

_MOST_CARDS = 4
_CARD_COLUMNS = 60
"""A third and a fourth card are shown only if each gets this many."""


class FileCard(Vertical):
    class Clicked(Message):
        def __init__(self, image_id: int, spot: tuple[float, float] | None, zoom: int) -> None:
            super().__init__()
            self.image_id, self.spot, self.zoom = image_id, spot, zoom

    def __init__(self, pictures: Pictures, videos: VideoPictures) -> None:
        super().__init__()
        self._videos, self.footage = videos, Static(classes="footage")
        self._pictures, self.view, self._facts = pictures, PictureView(), Static(classes="facts")
        self.shown: ShownFile | None = None

    def compose(self) -> ComposeResult:
        yield self.view
        yield self.footage
        yield self._facts

    def show(self, shown: ShownFile, number: int, chosen: bool, facts: Text, lines: int) -> None:
        self.shown, (words, colour) = shown, FATES[shown.fate]
        self.styles.border = ("heavy" if chosen else "round", Color.parse(colour).with_alpha(1 if chosen else 0.45))
        self.border_title = Text(f" {number}  {words} ", f"{BACKGROUND} on {colour}" if chosen else f"bold {colour}")
        self._facts.styles.height = lines
        self._facts.update(facts)
        file, keeper, _, _, frame, view, seconds, keeper_seconds = shown
        variant = view.difference and keeper.image.image_id, frame, view, seconds
        self.footage.display = bool(seconds)
        if seconds:
            videos, pair = self._videos, ((file, seconds), (keeper, keeper_seconds))
            draft = partial(videos.draft, file, seconds, frame) if videos.needs_draft(file, seconds, view) else None
            self.view.show(file.image, partial(videos.render, pair, frame, view), variant, draft)
        else:
            self.view.show(file.image, partial(self._pictures.render, file, keeper, frame, view), variant)

    def _point(self, event: events.MouseEvent, zoom: int) -> None:
        if not self.shown:
            return
        file, view = self.shown.file, self.shown.view
        frame = (file.image.width, file.image.height) if file.video else self.shown.frame
        box, spot = self.view.picture_region, None
        if box.contains(event.screen_x, event.screen_y):
            within = ((event.screen_x - box.x + 0.5) / box.width, (event.screen_y - box.y + 0.5) / box.height, 1)
            x, y, _ = (window_of(view, frame, self.view.room)[1] if view.is_aligned else pose_of(file)) @ within
            is_strip = file.video and view.moment is None
            spot = (0.5, 0.5) if is_strip else (float(x), float(y))
        self.post_message(self.Clicked(file.image.image_id, spot, zoom))

    def on_click(self, event: events.Click) -> None:
        self._point(event, int(event.chain > 1))

    def on_mouse_scroll_up(self, event: events.MouseScrollUp) -> None:
        self._point(event, 1)

    def on_mouse_scroll_down(self, event: events.MouseScrollDown) -> None:
        self._point(event, -1)


class Cards(Horizontal):
    def __init__(self, pictures: Pictures, videos: VideoPictures) -> None:
        self.cards = [FileCard(pictures, videos) for _ in range(_MOST_CARDS)]
        super().__init__(*self.cards)

    def show(self, position: Position, view: View, width: int, most_lines: int) -> list[int]:
        """Returns the places in the group of the files that are in sight."""
        files, fates, keeper = position.files, position.fates, position.group.images[0]
        visible = position.in_sight(min(max(width // _CARD_COLUMNS, 2), _MOST_CARDS))
        paths = path_parts([file.image.path for file in files])
        frame, columns = (files[0].image.width, files[0].image.height), max(width // len(visible) - 4, 4)
        seconds = [position.strips.get(file.digest, ()) for file in files]
        kept = position.strips.get(keeper.digest, ())
        shown = [ShownFile(files[at], keeper, fates[at], paths[at], frame, view, seconds[at], kept) for at in visible]
        facts = [Text("\n").join(facts_of(each, position.group, position.captures, columns)) for each in shown]
        lines = min(max(len(text.wrap(self.app.console, columns)) for text in facts), most_lines)
        for slot, card in enumerate(self.cards):
            card.display = slot < len(visible)
            if card.display:
                card.footage.update(footage_lines(shown[slot], position.file, columns))
                card.show(shown[slot], visible[slot] + 1, visible[slot] == position.cursor, facts[slot], lines)
        return visible
