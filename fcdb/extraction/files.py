"""From files on disk to everything that the index stores about them."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import IO

import imagecodecs
import numpy as np
from xxhash import xxh3_64, xxh3_64_intdigest

from fcdb.extraction.colour import Pixels
from fcdb.extraction.dictionaries import Dictionaries, Extractor, extract_each
from fcdb.extraction.formats import RefusedError
from fcdb.extraction.loader import DECODING_ERRORS, Box, decode, reason_for
from fcdb.extraction.recipe import Recipe
from fcdb.work import chunks

THUMBNAIL_SIDE = 64
_THUMBNAIL_QUALITY = 85
_OVERVIEW_SIDE = 320
_MOST_TILES = 20_000
"""A file is committed whole, so all its tiles are in memory at once."""
_PICTURES_AT_ONCE = 48
_SMALL_BYTES = 120_000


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


def _jpeg(pixels: Pixels) -> bytes:
    """imagecodecs' encoder, unlike Pillow's, releases the GIL."""
    return bytes(imagecodecs.jpeg8_encode(pixels, _THUMBNAIL_QUALITY, subsampling="420", optimize=False))


def _small_content(path: str) -> bytes:
    """The whole of a small file, in as few system calls as can be: each is a wait for the GIL."""
    try:
        descriptor = os.open(path, os.O_RDONLY | getattr(os, "O_BINARY", 0))
        try:
            content = os.read(descriptor, _SMALL_BYTES)
            return content if content.endswith(b"\xff\xd9") and len(content) < _SMALL_BYTES else b""
        finally:
            os.close(descriptor)
    except OSError:
        return b""  # the general path reports it


def _read_plain_jpegs(paths: Sequence[str], max_pixels: int) -> dict[str, tuple[Extracted, list[Pixels]]]:
    """As `_read_file`, for the files that have the short cut. A step at a time keeps its code in the cache."""
    from fcdb.extraction.plain_jpeg import agrees_with_loader, load_plain

    contents = {path: _small_content(path) for path in paths if path[-4:].lower() in (".jpg", "jpeg")}
    if not any(contents.values()) or not agrees_with_loader():
        return {}
    loaded = {path: plain for path, data in contents.items() if (plain := load_plain(data, THUMBNAIL_SIDE, max_pixels))}
    results = {}
    for path, (pixels, width, height) in loaded.items():
        parts = [Part(Box(0, 0, width, height), _jpeg(pixels), {})]
        results[path] = Extracted(path, xxh3_64_intdigest(contents[path]), width, height, parts), [pixels]
    return results


def _read_file(path: str, recipe: Recipe, max_pixels: int) -> tuple[Extracted, list[Pixels]]:
    """Everything but the dictionaries, and the pictures to make those from."""
    with open(path, "rb") as stream:
        with decode(stream, None if recipe.tile else recipe.size, max_pixels) as scene:
            result, pictures = Extracted(path, 0, scene.width, scene.height), []
            boxes = list(islice(tile_boxes(scene.width, scene.height, recipe), _MOST_TILES + 1))
            if len(boxes) > _MOST_TILES:
                raise RefusedError(f"it makes over {_MOST_TILES:,} tiles; use larger tiles or less overlap")
            if len(boxes) > 1:
                result.overview = _jpeg(np.asarray(scene.preview(_OVERVIEW_SIDE)))
            for box in boxes:
                pixels = small = np.asarray(scene.picture((recipe.size, recipe.size), box))
                if recipe.size != THUMBNAIL_SIDE:
                    small = np.asarray(scene.picture((THUMBNAIL_SIDE, THUMBNAIL_SIDE), box))
                result.parts.append(Part(box, _jpeg(small), {}))
                pictures.append(pixels)
        result.digest = _digest(stream)
    return result, pictures


def extract_files(
    paths: Sequence[str], recipe: Recipe, extractor: Extractor, max_pixels: int
) -> list[Extracted | Unreadable]:
    results: list[Extracted | Unreadable] = []
    waiting: list[tuple[Part, Pixels]] = []
    in_bulk = extractor is not extract_each and recipe.size == THUMBNAIL_SIDE and not recipe.tile
    quick = _read_plain_jpegs(paths, max_pixels) if in_bulk else {}
    for path in paths:
        try:
            result, pictures = quick.get(path) or _read_file(path, recipe, max_pixels)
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
