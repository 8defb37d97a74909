"""From files on disk to everything that the index stores about them."""

import io
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import IO

import numpy as np
from PIL import Image
from xxhash import xxh3_64, xxh3_64_intdigest

from fcdb.extraction.dictionaries import Dictionaries, Extractor
from fcdb.extraction.formats import RefusedError
from fcdb.extraction.loader import DECODING_ERRORS, Box, decode, reason_for
from fcdb.extraction.recipe import Recipe

THUMBNAIL_SIDE = 64
_THUMBNAIL_QUALITY = 85
_OVERVIEW_SIDE = 320
_MOST_TILES = 20_000
"""A file is committed whole, so all its tiles are in memory at once."""
_READ_WHOLE_BYTES = 16 << 20


@dataclass(slots=True)
class Part:
    """A whole image, or one tile of it."""

    box: Box
    thumbnail: bytes
    dictionaries: Dictionaries


@dataclass(slots=True)
class Extracted:
    path: str
    digest: int = 0
    width: int = 0
    height: int = 0
    parts: list[Part] = field(default_factory=list)
    overview: bytes | None = None
    """A picture of the whole of a tiled scene."""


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


def _jpeg(picture: Image.Image) -> bytes:
    encoded = io.BytesIO()
    picture.info = {}
    picture.save(encoded, "JPEG", quality=_THUMBNAIL_QUALITY)
    return encoded.getvalue()


def _extract_file(path: str, recipe: Recipe, extractor: Extractor, max_pixels: int) -> Extracted:
    with open(path, "rb") as file:
        content = file.read() if os.fstat(file.fileno()).st_size <= _READ_WHOLE_BYTES else None
        stream = file if content is None else io.BytesIO(content)
        with decode(stream, None if recipe.tile else recipe.size, max_pixels) as scene:
            result = Extracted(path, 0, scene.width, scene.height)
            boxes = list(islice(tile_boxes(scene.width, scene.height, recipe), _MOST_TILES + 1))
            if len(boxes) > _MOST_TILES:
                raise RefusedError(f"it makes over {_MOST_TILES:,} tiles; use larger tiles or less overlap")
            if len(boxes) > 1:
                result.overview = _jpeg(scene.preview(_OVERVIEW_SIDE))
            for box in boxes:
                picture = small = scene.picture((recipe.size, recipe.size), box)
                if recipe.size != THUMBNAIL_SIDE:
                    small = scene.picture((THUMBNAIL_SIDE, THUMBNAIL_SIDE), box)
                result.parts.append(Part(box, _jpeg(small), extractor(np.asarray(picture), recipe)))
        result.digest = _digest(file) if content is None else xxh3_64_intdigest(content)
    return result


def extract_files(
    paths: Sequence[str], recipe: Recipe, extractor: Extractor, max_pixels: int
) -> list[Extracted | Unreadable]:
    results: list[Extracted | Unreadable] = []
    for path in paths:
        try:
            results.append(_extract_file(path, recipe, extractor, max_pixels))
        except DECODING_ERRORS as error:
            from_system = isinstance(error, OSError) and error.errno is not None
            lasting = not from_system and not isinstance(error, RefusedError | MemoryError)
            results.append(Unreadable(path, reason_for(error), lasting))
    return results
