"""One finding's picture, beside the picture that it names and its nearest neighbours."""

import os
from contextlib import suppress
from typing import NamedTuple

from rich.text import Text
from textual.containers import Horizontal, Vertical
from textual.widgets import Static

import fcdb
from fcdb.cli.browser.colours import DIM, GREEN, RED, YELLOW
from fcdb.cli.browser.previews import Previews
from fcdb.cli.browser.tile import Tile
from fcdb.cli.display.audit_wording import decision_text, short_detail
from fcdb.cli.display.text import distinguishing_folders, fitted, printable

MARKS = {None: (" ", ""), "accept": ("✓", GREEN), "relabel": ("→", YELLOW), "exclude": ("✗", RED)}
_MOST_NEIGHBOURS = 5
_NEIGHBOUR_COLUMNS = 16
"""The narrowest tile that still shows a label."""
_OTHER_TITLES = {"leak": "in the other split", "conflict": "its copy", "copy": "the best copy", "label": "likelier"}
_ADVICE = {
    "leak": "It inflates a model's score; exclude it.",
    "conflict": "Relabel or exclude the one that is wrong.",
    "label": "Accept it if its label is right.",
    "outlier": "It may not belong, or be rare and valuable.",
    "copy": "It counts twice in training.",
}


class Pictures(NamedTuple):
    subject: fcdb.IndexedImage | None
    others: list[fcdb.IndexedImage]
    """First the image that the finding names, if any, and then the nearest."""


def pictures_of(index: fcdb.Index, finding: fcdb.Finding, *, nearest: bool) -> Pictures:
    if finding.image_id is None:
        return Pictures(None, [])
    ids = [] if finding.other_id is None else [finding.other_id]
    if nearest:
        measure = "blend" if index.recipe.texture else "ndd"
        with suppress(fcdb.ImageError):  # it has left the index meanwhile
            hits = index.search(finding.image_id, _MOST_NEIGHBOURS + 1, measure=measure, fold=True)
            ids += [hit.image_id for hit in hits]
    images = index.images([finding.image_id, *ids])
    return Pictures(images.get(finding.image_id), [images[it] for it in dict.fromkeys(ids) if it in images])


class Comparison(Vertical):
    def __init__(self, previews: Previews) -> None:
        self._subject, self._words = Tile(previews, classes="chosen"), Static(id="reason")
        self._others = [Tile(previews) for _ in range(_MOST_NEIGHBOURS + 1)]
        pair, rest = Horizontal(self._subject, self._others[0], id="pair"), Horizontal(*self._others[1:], id="nearest")
        super().__init__(self._words, pair, rest)
        self._shown: tuple[fcdb.StoredFinding, Pictures, str] | None = None

    def on_resize(self) -> None:
        if self._shown:
            self.show(*self._shown)

    def show(self, finding: fcdb.StoredFinding, pictures: Pictures, folder: str) -> None:
        """Paths are shown without their common `folder`."""
        self._shown = finding, pictures, folder
        heading = fitted(finding.path.removeprefix(folder), max(self.size.width - 2, 10)).rstrip()
        reason = printable(short_detail(finding, folder))
        self._words.update(Text.assemble((heading, "bold"), f"\n{reason}. ", (_ADVICE.get(finding.kind, ""), DIM)))
        mark, colour = MARKS.get(finding.choice, MARKS[None])
        title = Text(printable(f"{mark} {decision_text(finding)}"), colour) if finding.choice else Text(finding.kind)
        label = pictures.subject.label if pictures.subject else None
        self._subject.show(pictures.subject, None, title, Text(printable(label or "")))
        folders = distinguishing_folders(image.path for image in (pictures.subject, *pictures.others) if image)
        fitting = max(self.size.width // _NEIGHBOUR_COLUMNS, 2)
        for at, tile in enumerate(self._others):
            tile.display = at <= fitting
            if not tile.display or at >= len(pictures.others):
                tile.show(None)
                continue
            image = pictures.others[at]
            name = folders.get(image.path, "") + os.path.basename(image.path)
            if at == 0:
                role = _OTHER_TITLES.get(finding.kind, "") if image.image_id == finding.other_id else "nearest"
                name = role if self.size.width < 2 * (len(role) + len(name) + 8) else f"{role}: {name}"
            tile.show(
                image,
                None,
                Text(printable(name)),
                Text(printable(image.label or ""), GREEN if image.label == label else YELLOW),
            )
