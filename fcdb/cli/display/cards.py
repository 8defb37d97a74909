"""Loading the picture and captions of each card, and drawing outlines on it."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice

from PIL import Image, ImageDraw

import fcdb
from fcdb.cli.display.strips import frames_at
from fcdb.cli.display.text import distinguishing_folders
from fcdb.cli.output import Card, Group

BOX_COLOUR = "#ff2d55"
_OUTLINED_SIDE, _FRAME_SIDE = 200, 320


@dataclass
class Shown:
    """A card with its picture and captions loaded."""

    card: Card
    picture: Image.Image
    name: str
    note: str
    path: str = ""
    scene: Image.Image | None = None
    box: tuple[int, int, int, int] = (0, 0, 0, 0)
    scene_size: tuple[int, int] = (1, 1)
    """For a tile or a region: the whole image, and the box within it."""
    draw: Callable[[int, int], Image.Image] | None = None
    """For a picture with an outline: draws it to fit this width and height."""


def _fill(index: fcdb.Index, cards: Sequence[Card], sharp_side: int = 0) -> list[Shown]:
    """Pictures come from the index; with `sharp_side`, from the files where those can be read."""
    ids = [card.image_id for card in cards if card.image_id is not None]
    images = index.images(ids) if ids else {}
    stored = index.thumbnails(ids) if ids else {}
    tiles = [image_id for image_id, image in images.items() if image.is_tile]
    scenes = index.thumbnails(tiles, scenes=True) if tiles else {}
    moments = [card.moment for card in cards if card.moment]
    frames = frames_at(index, moments, sharp_side or _FRAME_SIDE)
    folders = distinguishing_folders([*(image.path for image in images.values()), *(it.path for it in moments)])
    blank, filled = Image.new("RGB", (64, 64), "#444"), []
    for card in cards:
        shown = Shown(card, card.picture or blank, card.name, card.note)
        if card.image_id is not None and (image := images.get(card.image_id)):
            shown.path, shown.name = image.path, card.name or os.path.basename(image.path)
            shown.note = card.note or folders.get(image.path) or image.label or ""
            if card.note and not card.name:
                shown.name = folders.get(image.path, "") + shown.name
            shown.picture = stored.get(image.image_id, blank)
            shown.scene = scenes.get(image.image_id)
            shown.scene_size = (image.scene_width, image.scene_height)
            shown.box = (image.x, image.y, image.width, image.height)
            if sharp_side and (len(cards) == 1 or not image.is_tile):  # a tile costs the decoding of its scene
                with suppress(fcdb.ImageError):
                    shown.picture = index.preview(image.image_id, sharp_side)
        elif card.moment:
            shown.path, shown.picture = card.moment.path, frames.get(card.moment, blank)
            shown.name = card.name or folders.get(shown.path, "") + os.path.basename(shown.path)
        elif card.source is not None:
            with suppress(fcdb.ImageError):  # a pipe can be read only once
                shown.picture = index.preview(card.source, sharp_side or 160, card.region)
        if card.outline:
            size = card.size if card.image_id is None else shown.scene_size
            corners = [(x / size[0], y / size[1]) for x, y in card.outline]
            shown.draw = partial(outlined, shown.scene or shown.picture, corners)
            shown.picture, shown.scene = shown.draw(*[sharp_side or _OUTLINED_SIDE] * 2), None
        filled.append(shown)
    return filled


def fill_groups(index: fcdb.Index, groups: Sequence[Group], sharp_side: int) -> list[tuple[str, list[Shown]]]:
    """Each group's title and its cards, looked up in one query."""
    shown = iter(_fill(index, [card for group in groups for card in group.cards], sharp_side))
    return [(group.title, list(islice(shown, len(group.cards)))) for group in groups]


def scaled_to_fit(picture: Image.Image, width: int, height: int) -> Image.Image:
    scale = min(width / picture.width, height / picture.height)
    size = (max(1, round(picture.width * scale)), max(1, round(picture.height * scale)))
    return picture.resize(size, Image.Resampling.LANCZOS)


def outlined(picture: Image.Image, corners: Sequence[tuple[float, float]], width: int, height: int) -> Image.Image:
    """Dimmed outside the corners, which are fractions of its sides. They are drawn after scaling, to stay crisp."""
    picture = scaled_to_fit(picture, width, height)
    points = [(x * (picture.width - 1), y * (picture.height - 1)) for x, y in corners]
    inside = Image.new("L", picture.size)
    ImageDraw.Draw(inside).polygon(points, 255)
    picture = Image.composite(picture, picture.point(lambda value: value * 3 // 5), inside)
    ImageDraw.Draw(picture).polygon(points, outline=BOX_COLOUR, width=1 + picture.width // 150)
    return picture


def scene_with_box(shown: Shown, width: int, height: int) -> Image.Image:
    """The box is drawn after scaling, so that it shows however small the picture is."""
    scene = scaled_to_fit(shown.scene or shown.picture, width, height).point(lambda value: value * 3 // 4)
    across, down = scene.width / shown.scene_size[0], scene.height / shown.scene_size[1]
    x, y, box_width, box_height = shown.box
    left, top = int(x * across), int(y * down)
    right = max(left, round((x + box_width) * across) - 1)
    bottom = max(top, round((y + box_height) * down) - 1)
    ImageDraw.Draw(scene).rectangle((left, top, right, bottom), outline=BOX_COLOUR, width=1 + scene.width // 150)
    return scene
