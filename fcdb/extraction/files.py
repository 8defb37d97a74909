"""From files on disk to everything that the index stores about them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import IO, TYPE_CHECKING

import imagecodecs
import numpy as np
from xxhash import xxh3_64

from fcdb.common.work import chunks
from fcdb.extraction.budget import room_for
from fcdb.extraction.colour import Pixels
from fcdb.extraction.dictionaries import Dictionaries, Extractor
from fcdb.extraction.facts import Facts
from fcdb.extraction.formats import RefusedError, reason_for
from fcdb.extraction.landmark_format import Landmarks
from fcdb.extraction.loader import DECODING_ERRORS, Box, Scene, decode
from fcdb.extraction.recipe import Recipe
from fcdb.extraction.tiles import SWATH_PIXELS, Grid, around

if TYPE_CHECKING:
    from fcdb.extraction.greys import Grey
    from fcdb.extraction.quality import Quality

THUMBNAIL_SIDE = 64
_THUMBNAIL_QUALITY = 85
OVERVIEW_SIDE = 320
NO_DATA = "every tile of it is empty"
_MOST_TILES, _MOST_DECODED_TILES = 256, 2_000
"""A scene with more is shared among the cores and committed in parts. One that is decoded whole gains less by it."""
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


@dataclass(slots=True)
class LargeScene:
    """It is still to be read, in swaths."""

    path: str


Outcome = Extracted | Unreadable | LargeScene


def stream_digest(stream: IO[bytes]) -> int:
    stream.seek(0)
    digest = xxh3_64()
    while block := stream.read(1 << 18):
        digest.update(block)
    return digest.intdigest()


def file_digest(path: str) -> int | None:
    """XXH3-64 of the file's bytes, or None if it cannot be read."""
    try:
        with open(path, "rb") as stream:
            return stream_digest(stream)
    except OSError:
        return None


def jpeg_of(pixels: Pixels) -> bytes:
    """imagecodecs' encoder, unlike Pillow's, releases the GIL."""
    return bytes(imagecodecs.jpeg8_encode(pixels, _THUMBNAIL_QUALITY, subsampling="420", optimize=False))


def _part(box: Box, small: Pixels, grey: "Grey", landmarks: bool, clearer: "Grey | None" = None) -> Part:
    # OpenCV takes as long to import as a search takes, and a refresh that finds no change needs none of it.
    from fcdb.extraction.landmarks import find_landmarks
    from fcdb.extraction.quality import quality_of

    return Part(
        box,
        jpeg_of(small),
        {},
        quality_of(grey),
        find_landmarks(grey if clearer is None else clearer) if landmarks else None,
    )


def _pictures(scene: Scene, recipe: Recipe) -> tuple[Pixels, Pixels]:
    """For the dictionaries, and for the thumbnail."""
    pixels = np.asarray(scene.picture((recipe.size, recipe.size)))
    return pixels, pixels if recipe.size == THUMBNAIL_SIDE else np.asarray(scene.picture((THUMBNAIL_SIDE,) * 2))


def _is_empty(tile: Scene, transparent: bool) -> bool:
    if tile.blank is not None:
        return bool(tile.blank.all())
    return tile.image.getbbox() is None or (transparent and np.asarray(tile.image).min() == 255)


def read_tiles(scene: Scene, boxes: Sequence[Box], recipe: Recipe, landmarks: bool) -> list[tuple[Part, Pixels]]:
    """Those of one swath that hold data, each with the picture for its dictionaries."""
    from fcdb.extraction.greys import clearest_grey, grey_of
    from fcdb.extraction.landmarks import STORED

    found, whole = [], around(boxes)
    swath = scene.part(whole)
    may_be_left_out = recipe.radiometry is not None and boxes[0][2:] != (scene.width, scene.height)
    for box in boxes:
        tile = swath.part(box._replace(x=box.x - whole.x, y=box.y - whole.y))
        if not (may_be_left_out and _is_empty(tile, bool(scene.facts.transparent))):
            pixels, small = _pictures(tile, recipe)
            clearer = clearest_grey(tile, STORED.pixels) if landmarks else None
            found.append((_part(box, small, grey_of(tile, STORED.pixels), landmarks, clearer), pixels))
    return found


def add_dictionaries(waiting: Sequence[tuple[Part, Pixels]], recipe: Recipe, extractor: Extractor) -> None:
    for chunk in chunks(waiting, _PICTURES_AT_ONCE):
        for (part, _), dictionaries in zip(chunk, extractor([pixels for _, pixels in chunk], recipe), strict=True):
            part.dictionaries = dictionaries


_Read = tuple[Extracted, list[tuple[Part, Pixels]]]
"""Everything but the dictionaries, and the pictures to make those from."""


def _read_whole(path: str, stream: IO[bytes], recipe: Recipe, max_pixels: int, landmarks: bool) -> _Read:
    from fcdb.extraction.greys import detail_for, grey_of, has_detail_for
    from fcdb.extraction.landmarks import STORED

    with decode(stream, recipe.size, max_pixels, radiometry=recipe.radiometry) as scene:
        result = Extracted(path, 0, scene.width, scene.height, facts=scene.facts)
        pixels, small = _pictures(scene, recipe)
        grey = grey_of(scene, STORED.pixels) if has_detail_for(scene, STORED.pixels) else None
    if grey is None:  # the dictionaries are defined on a coarser decoding than landmarks need
        with decode(stream, detail_for(STORED.pixels), max_pixels, grey=True, radiometry=recipe.radiometry) as scene:
            grey = grey_of(scene, STORED.pixels)
    return result, [(_part(Box(0, 0, result.width, result.height), small, grey, landmarks), pixels)]


def _read_tiled(path: str, stream: IO[bytes], recipe: Recipe, max_pixels: int, landmarks: bool) -> _Read | None:
    """None for a scene that is too large to be committed whole."""
    with decode(stream, None, max_pixels, radiometry=recipe.radiometry, regional=True) as scene:
        grid, is_in_memory = Grid.of(scene.width, scene.height, recipe), type(scene) is Scene
        if len(grid) > (_MOST_DECODED_TILES if is_in_memory else _MOST_TILES):
            return None
        if not is_in_memory and len(grid) > 1 and scene.width * scene.height > SWATH_PIXELS:
            return None
        result = Extracted(path, 0, scene.width, scene.height, facts=scene.facts)
        with room_for(0 if is_in_memory else scene.width * scene.height):  # a decoded one has taken its room
            tiles = [tile for boxes in grid.swaths(len(grid)) for tile in read_tiles(scene, boxes, recipe, landmarks)]
            if len(grid) > 1:
                result.overview = jpeg_of(np.asarray(scene.preview(OVERVIEW_SIDE)))
        if not tiles:
            raise ValueError(NO_DATA)
        return result, tiles


def unreadable(path: str, error: BaseException) -> Unreadable:
    from_system = isinstance(error, OSError) and error.errno is not None
    return Unreadable(path, reason_for(error), not from_system and not isinstance(error, RefusedError | MemoryError))


def extract_files(
    paths: Sequence[str], recipe: Recipe, extractor: Extractor, max_pixels: int, landmarks: bool = True
) -> list[Outcome]:
    results: list[Outcome] = []
    waiting: list[tuple[Part, Pixels]] = []
    for path in paths:
        try:
            with open(path, "rb") as stream:
                read = (_read_tiled if recipe.tile else _read_whole)(path, stream, recipe, max_pixels, landmarks)
                digest = stream_digest(stream) if read else 0
        except DECODING_ERRORS as error:
            results.append(unreadable(path, error))
            continue
        if read is None:
            results.append(LargeScene(path))
        else:
            result, parts = read
            result.digest, result.parts = digest, [part for part, _ in parts]
            results.append(result)
            waiting += parts
    add_dictionaries(waiting, recipe, extractor)
    return results
