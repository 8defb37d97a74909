"""From files on disk to everything that the index stores about them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import IO, TYPE_CHECKING

import imagecodecs
import numpy as np
from xxhash import xxh3_64

from fcdb.extraction.colour import Pixels
from fcdb.extraction.dictionaries import Dictionaries, Extractor
from fcdb.extraction.facts import Facts
from fcdb.extraction.formats import RefusedError
from fcdb.extraction.landmark_format import Landmarks
from fcdb.extraction.loader import DECODING_ERRORS, Box, decode, reason_for
from fcdb.extraction.recipe import Recipe
from fcdb.work import chunks

if TYPE_CHECKING:
    from fcdb.extraction.quality import Quality

THUMBNAIL_SIDE = 64
_THUMBNAIL_QUALITY = 85
_OVERVIEW_SIDE = 320
_MOST_TILES = 20_000
"""A file is committed whole, so all its tiles are in memory at once."""
_PICTURES_AT_ONCE = 48


@dataclass(slots=True)
class Part:
    """A whole image, or one tile of it."""

    box: Box
    thumbnail: bytes
    dictionaries: Dictionaries
    quality: "Quality"
    landmarks: Landmarks | None
    """None if they were not asked for."""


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


def _digest(stream: IO[bytes]) -> int:
    stream.seek(0)
    digest = xxh3_64()
    while block := stream.read(1 << 18):
        digest.update(block)
    return digest.intdigest()


def file_digest(path: str) -> int | None:
    """XXH3-64 of the file's bytes, or None if it cannot be read."""
    try:
        with open(path, "rb") as stream:
            return _digest(stream)
    except OSError:
        return None


def _starts(length: int, tile: int, step: int) -> list[int]:
    """The last tile is moved back to end at the edge, so that every tile has the full size."""
    return [*range(0, length - tile, step), max(0, length - tile)]


def tile_boxes(width: int, height: int, recipe: Recipe) -> Iterator[Box]:
    tile = recipe.tile or max(width, height)
    step = max(1, round(tile * (1 - recipe.overlap)))
    for y in _starts(height, tile, step):
        for x in _starts(width, tile, step):
            yield Box(x, y, min(tile, width), min(tile, height))


def _jpeg(pixels: Pixels) -> bytes:
    """imagecodecs' encoder, unlike Pillow's, releases the GIL."""
    return bytes(imagecodecs.jpeg8_encode(pixels, _THUMBNAIL_QUALITY, subsampling="420", optimize=False))


def _read_file(path: str, recipe: Recipe, max_pixels: int, landmarks: bool) -> tuple[Extracted, list[Pixels]]:
    """Everything but the dictionaries, and the pictures to make those from."""
    # OpenCV takes as long to import as a search takes, and a refresh that finds no change needs none of it.
    from fcdb.extraction.greys import Grey, detail_for, grey_of, has_detail_for
    from fcdb.extraction.landmarks import STORED, find_landmarks
    from fcdb.extraction.quality import quality_of

    def part(box: Box, thumbnail: bytes, grey: Grey) -> Part:
        return Part(box, thumbnail, {}, quality_of(grey), find_landmarks(grey) if landmarks else None)

    with open(path, "rb") as stream:
        with decode(stream, None if recipe.tile else recipe.size, max_pixels) as scene:
            result, pictures = Extracted(path, 0, scene.width, scene.height, facts=scene.facts), []
            boxes = list(islice(tile_boxes(scene.width, scene.height, recipe), _MOST_TILES + 1))
            if len(boxes) > _MOST_TILES:
                raise RefusedError(f"it makes over {_MOST_TILES:,} tiles; use larger tiles or less overlap")
            if len(boxes) > 1:
                result.overview = _jpeg(np.asarray(scene.preview(_OVERVIEW_SIDE)))
            for box in boxes:
                pixels = small = np.asarray(scene.picture((recipe.size, recipe.size), box))
                if recipe.size != THUMBNAIL_SIDE:
                    small = np.asarray(scene.picture((THUMBNAIL_SIDE, THUMBNAIL_SIDE), box))
                pictures.append(pixels)
                if recipe.tile or has_detail_for(scene, STORED.pixels):
                    result.parts.append(part(box, _jpeg(small), grey_of(scene, STORED.pixels, box)))
        if not result.parts:  # the dictionaries are defined on a coarser decoding than landmarks need
            stream.seek(0)
            with decode(stream, detail_for(STORED.pixels), max_pixels, grey=True) as scene:
                result.parts.append(part(boxes[0], _jpeg(small), grey_of(scene, STORED.pixels)))
        result.digest = _digest(stream)
    return result, pictures


def extract_files(
    paths: Sequence[str], recipe: Recipe, extractor: Extractor, max_pixels: int, landmarks: bool = True
) -> list[Extracted | Unreadable]:
    results: list[Extracted | Unreadable] = []
    waiting: list[tuple[Part, Pixels]] = []
    for path in paths:
        try:
            result, pictures = _read_file(path, recipe, max_pixels, landmarks)
        except DECODING_ERRORS as error:
            from_system = isinstance(error, OSError) and error.errno is not None
            lasting = not from_system and not isinstance(error, RefusedError | MemoryError)
            results.append(Unreadable(path, reason_for(error), lasting))
        else:
            results.append(result)
            waiting += zip(result.parts, pictures, strict=True)
    for chunk in chunks(waiting, _PICTURES_AT_ONCE):
        for (part, _), dictionaries in zip(chunk, extractor([pixels for _, pixels in chunk], recipe), strict=True):
            part.dictionaries = dictionaries
    return results
