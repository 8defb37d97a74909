"""A dialog over the grid, which holds only pictures, for the moments of videos that a search or a trace has found."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from typing import ClassVar

from PIL import Image
from rich.text import Text
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Container, Vertical
from textual.screen import ModalScreen

import fcdb
from fcdb.cli.browser.previews import Size
from fcdb.cli.browser.tile import PictureView
from fcdb.cli.display.cards import scaled_to_fit
from fcdb.cli.display.strips import frames_at
from fcdb.cli.display.text import printable
from fcdb.cli.display.video_wording import clock
from fcdb.cli.output import Moment

MOST_SCENES = 6

Scene = tuple[Moment, str]
"""With its distance, or what else brought it here."""


def nearest_scenes(index: fcdb.Index, image: int | str) -> list[Scene]:
    return [(Moment(it.path, it.seconds), f"{it.distance:.3f}") for it in index.search_videos(image, MOST_SCENES)]


class Scenes(ModalScreen[None]):
    BINDINGS: ClassVar[list[BindingType]] = [
        ("escape,q,v", "dismiss"),
        *((str(at + 1), f"open({at})") for at in range(MOST_SCENES)),
    ]

    def __init__(self, title: str, scenes: Sequence[Scene], index: fcdb.Index, play: Callable[[str], None]) -> None:
        super().__init__()
        more = f", the first {MOST_SCENES} of {len(scenes):,}" if len(scenes) > MOST_SCENES else ""
        self._heading, self._scenes, self._index, self._play = title + more, scenes[:MOST_SCENES], index, play

    def _frame(self, moment: Moment, room: Size) -> Image.Image:
        frame = frames_at(self._index, [moment], max(*room, 2)).get(moment)
        return scaled_to_fit(frame or Image.new("RGB", (64, 64), "#444"), *room)

    def compose(self) -> ComposeResult:
        with Container(classes="dialog") as box:
            box.border_title, box.border_subtitle = self._heading, "a number opens its video · esc closes"
            for number, (moment, note) in enumerate(self._scenes, 1):
                with Vertical() as tile:
                    tile.border_title = Text(printable(f"{number}  {clock(moment.seconds)}  {note}"))
                    tile.border_subtitle = Text(printable(os.path.basename(moment.path)))
                    yield PictureView()

    def on_mount(self) -> None:
        for view, (moment, _) in zip(self.query(PictureView), self._scenes, strict=True):
            view.show(moment, partial(self._frame, moment))

    def action_open(self, at: int) -> None:
        if at < len(self._scenes):
            self._play(self._scenes[at][0].path)
