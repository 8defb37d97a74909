"""Reading image files and computing everything that the index stores about them."""

import io
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import IO, TYPE_CHECKING, NamedTuple, cast

import imagecodecs
import numpy as np

from fcdb.common import system
from fcdb.common.digests import stream_digest
from fcdb.common.files import open_regular
from fcdb.common.work import chunks
from fcdb.features.colour import Pixels
from fcdb.features.dictionaries import Dictionaries, Extractor
from fcdb.features.landmark_format import Landmarks
from fcdb.features.recipe import Recipe
from fcdb.features.tiles import BATCH_PIXELS, Grid, bounding_box
from fcdb.imaging.facts import Facts, Quality
from fcdb.imaging.formats import HEADER_BYTES, RefusedError, UnreadableError, needs_name, reason_for
from fcdb.imaging.loader import DECODING_ERRORS, Box, DecodedImage, decode
from fcdb.imaging.memory_limits import NoRoomError, reserve_pixels

if TYPE_CHECKING:
    from fcdb.imaging.greyscale import Grey

THUMBNAIL_SIDE = 64
_THUMBNAIL_QUALITY = 85
OVERVIEW_SIDE = 320
NO_DATA = "every tile of it is empty"
_MAX_TILES, _MAX_DECODED_TILES = 256, 2_000
"""A scene with more is shared among the cores and committed in parts. One that is decoded whole gains less by it."""
_PICTURES_AT_ONCE = 48
_READ_AT_ONCE = 10 << 20


@dataclass(slots=True)
class Part:
    """A whole image, or one tile of it."""

    box: Box
    thumbnail: bytes
    dictionaries: Dictionaries
    quality: Quality
    landmarks: Landmarks | None
    """None if they were not asked for."""
    picture: Pixels | None = None
    """Until `add_dictionaries` has made the dictionaries from it."""


@dataclass(slots=True)
class Extracted:
    path: str
    digest: int = 0
    width: int = 0
    height: int = 0
    parts: list[Part] = field(default_factory=list)
    overview: bytes | None = None
    """A picture of the whole of a tiled scene."""
    facts: Facts = field(default_factory=Facts)


@dataclass(slots=True)
class Unreadable:
    path: str
    reason: str
    lasting: bool
    """The content is at fault, so trying again is pointless until it changes."""


@dataclass(slots=True)
class LargeScene:
    """A scene that the caller must read in batches of tiles."""

    path: str


Outcome = Extracted | Unreadable | LargeScene


def jpeg_of(pixels: Pixels) -> bytes:
    """imagecodecs' encoder, unlike Pillow's, releases the GIL."""
    return bytes(imagecodecs.jpeg8_encode(pixels, _THUMBNAIL_QUALITY, subsampling="420", optimize=False))


def _pictures(scene: DecodedImage, recipe: Recipe) -> tuple[Pixels, Pixels]:
    """For the dictionaries, and for the thumbnail."""
    pixels = np.asarray(scene.picture((recipe.size, recipe.size)))
    small = pixels if recipe.size == THUMBNAIL_SIDE else np.asarray(scene.picture((THUMBNAIL_SIDE,) * 2))
    return pixels, small


def _is_empty(tile: DecodedImage, transparent: bool) -> bool:
    if tile.blank is not None:
        return bool(tile.blank.all())
    return tile.image.getbbox() is None or (transparent and np.asarray(tile.image).min() == 255)


def read_tiles(scene: DecodedImage, boxes: Sequence[Box], recipe: Recipe, landmarks: bool) -> list[Part]:
    """The tiles of one batch that hold data, without their dictionaries."""
    # OpenCV is slow to import, and a refresh that finds no change needs none of it.
    from fcdb.features.landmarks import STORED, find_landmarks
    from fcdb.features.quality import quality_of
    from fcdb.imaging.greyscale import grey_of, stretched_grey

    found, whole = [], bounding_box(boxes)
    window = scene.part(whole)
    may_be_left_out = recipe.radiometry is not None and boxes[0][2:] != (scene.width, scene.height)
    for box in boxes:
        tile = window.part(box._replace(x=box.x - whole.x, y=box.y - whole.y))
        if not (may_be_left_out and _is_empty(tile, bool(scene.facts.transparent))):
            pixels, small = _pictures(tile, recipe)
            grey, marks = grey_of(tile, STORED.pixels), None
            if landmarks:
                clearer = stretched_grey(tile, STORED.pixels)
                marks = find_landmarks(grey if clearer is None else clearer)
            found.append(Part(box, jpeg_of(small), {}, quality_of(grey), marks, pixels))
    return found


def add_dictionaries(parts: Sequence[Part], recipe: Recipe, extractor: Extractor) -> None:
    for chunk in chunks(parts, _PICTURES_AT_ONCE):
        pictures = [cast(Pixels, part.picture) for part in chunk]
        for part, dictionaries in zip(chunk, extractor(pictures, recipe), strict=True):
            part.dictionaries, part.picture = dictionaries, None


class _Unmeasured(NamedTuple):
    """An image that is decoded, but not yet measured."""

    file: Extracted
    picture: Pixels
    small: Pixels
    grey: "Grey"
    is_coarse: bool

    def measure(self, landmarks: bool) -> None:
        from fcdb.features.landmarks import find_landmarks
        from fcdb.features.quality import quality_of

        quality = quality_of(self.grey, is_coarse=self.is_coarse)
        box, marks = Box(0, 0, self.file.width, self.file.height), find_landmarks(self.grey) if landmarks else None
        self.file.parts = [Part(box, jpeg_of(self.small), {}, quality, marks, self.picture)]


def _read_whole(path: str, stream: IO[bytes], recipe: Recipe, max_pixels: int, landmarks: bool) -> _Unmeasured:
    from fcdb.features.landmarks import STORED
    from fcdb.imaging.greyscale import detail_for, grey_of, has_detail_for

    with decode(stream, recipe.size, max_pixels, radiometry=recipe.radiometry) as scene:
        file = Extracted(path, 0, scene.width, scene.height, facts=scene.facts)
        pictures, is_coarse = _pictures(scene, recipe), not has_detail_for(scene, STORED.pixels)
        if not (is_coarse and landmarks):
            return _Unmeasured(file, *pictures, grey_of(scene, STORED.pixels), is_coarse)
    # The dictionaries are defined on a coarser decoding than landmarks need.
    with decode(stream, detail_for(STORED.pixels), max_pixels, grey=True, radiometry=recipe.radiometry) as scene:
        return _Unmeasured(file, *pictures, grey_of(scene, STORED.pixels), False)


def _read_tiled(path: str, stream: IO[bytes], recipe: Recipe, max_pixels: int, landmarks: bool) -> Outcome:
    with decode(stream, None, max_pixels, radiometry=recipe.radiometry, regional=True) as scene:
        grid, is_in_memory = Grid.of(scene.width, scene.height, recipe), type(scene) is DecodedImage
        if len(grid) > (_MAX_DECODED_TILES if is_in_memory else _MAX_TILES):
            return LargeScene(path)
        if not is_in_memory and len(grid) > 1 and scene.width * scene.height > BATCH_PIXELS:
            return LargeScene(path)
        result = Extracted(path, 0, scene.width, scene.height, facts=scene.facts)
        with reserve_pixels(0 if is_in_memory else scene.width * scene.height):  # decoding reserved it already
            tiles = [tile for boxes in grid.batches(len(grid)) for tile in read_tiles(scene, boxes, recipe, landmarks)]
            if len(grid) > 1:
                result.overview = jpeg_of(np.asarray(scene.preview(OVERVIEW_SIDE)))
        if not tiles:
            raise UnreadableError(NO_DATA)
    result.digest, result.parts = stream_digest(stream), tiles
    return result


def unreadable(path: str, error: BaseException) -> Unreadable:
    from_system = isinstance(error, OSError) and error.errno is not None
    return Unreadable(path, reason_for(error), not from_system and not isinstance(error, RefusedError | MemoryError))


@contextmanager
def _opened(path: str) -> Iterator[IO[bytes]]:
    """A small file is read into memory once, for its decoder, its metadata and its digest."""
    with open_regular(path) as stream:
        is_small = os.fstat(stream.fileno()).st_size <= _READ_AT_ONCE
        is_named = needs_name(stream.peek(HEADER_BYTES)[:HEADER_BYTES])
        yield io.BytesIO(stream.read()) if is_small and not is_named else stream


def _read_ahead(paths: Sequence[str]) -> None:
    """The drive then fetches these files together, while the first ones are decoded."""
    for path in paths:
        with suppress(OSError), open_regular(path) as stream:
            system.read_ahead(stream.fileno(), _READ_AT_ONCE)


def read_files(paths: Sequence[str], recipe: Recipe, max_pixels: int, landmarks: bool) -> dict[str, Outcome]:
    """Everything but the dictionaries, so that a process which only reads need not load the compiled loops.

    Files that must be read in another process are omitted. Given only one, that raises NoRoomError.
    """
    found: dict[str, Outcome] = {}
    unmeasured = []
    _read_ahead(paths[1:])
    for path in paths:
        try:
            with _opened(path) as stream:
                if recipe.tile:
                    found[path] = _read_tiled(path, stream, recipe, max_pixels, landmarks)
                else:
                    whole = _read_whole(path, stream, recipe, max_pixels, landmarks)
                    whole.file.digest = stream_digest(stream)
                    found[path] = whole.file
                    unmeasured.append(whole)
        except NoRoomError:
            if len(paths) == 1:
                raise
        except DECODING_ERRORS as error:
            found[path] = unreadable(path, error)
    for whole in unmeasured:  # a second pass makes better use of the CPU cache, and saves a seventh
        try:
            whole.measure(landmarks)
        except DECODING_ERRORS as error:
            found[whole.file.path] = unreadable(whole.file.path, error)
    return found
