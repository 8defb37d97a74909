"""What can take the grid's place: one picture with its facts, or the reasons why two pictures match."""

from functools import partial

from PIL import Image
from rich.text import Text
from textual.app import ComposeResult
from textual.containers import Container, Horizontal, Vertical
from textual.widgets import Static

import fcdb
from fcdb.cli.browser.colours import DIM
from fcdb.cli.browser.pictures.listing import Details, Listing
from fcdb.cli.browser.pictures.wording import fact_table
from fcdb.cli.browser.previews import Previews, Size
from fcdb.cli.browser.tile import PictureView
from fcdb.cli.display.cards import scaled_to_fit
from fcdb.cli.display.text import counted, printable


class Enlarged(Horizontal):
    def __init__(self, previews: Previews) -> None:
        self._previews, self._view, self._facts = previews, PictureView(), Static(id="facts")
        super().__init__(self._view, self._facts)

    def show(self, details: Details, listing: Listing) -> None:
        self._view.show(details.image, partial(self._previews.fitted, details.image))
        self._facts.update(fact_table(details, listing), layout=False)

    def clear(self) -> None:
        self._view.show(None, None)
        self._facts.update("", layout=False)


def _fitted(picture: Image.Image, room: Size) -> Image.Image:
    return scaled_to_fit(picture.convert("RGB"), *room)


class WhyTheyMatch(Vertical):
    def __init__(self) -> None:
        super().__init__()
        self._views, self._words = [PictureView() for _ in range(4)], Static(id="reasons")
        self.pair: tuple[int | str, int] | None = None

    def compose(self) -> ComposeResult:
        yield Container(*self._views, id="pairs")
        yield self._words

    def say(self, message: str) -> None:
        for view in self._views:
            view.show(None, None)
        self._words.update(Text(printable(message), DIM))

    def show(self, why: fcdb.Explanation) -> None:
        for view, picture in zip(self._views, (*(why.ringed or why.pictures), *why.lit), strict=True):
            view.show(self.pair, partial(_fitted, picture))
        landmarks = (
            f"{counted(len(why.landmarks), 'landmark')} match, ringed" if why.landmarks else "No landmarks match"
        )
        self._words.update(
            Text.assemble(
                (f"{why.shared:,} of the left picture's {why.patterns_a:,} patterns are in the right one. ", "bold"),
                (f"Below, they light the pixels that they cover; longer ones are brighter. {landmarks}.", DIM),
            )
        )
