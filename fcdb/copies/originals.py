"""A file as it is compared: all its pixels in grey, a small picture in colour, and its facts."""

import io
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Generic, TypeVar

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import Image
from xxhash import xxh3_64_intdigest

from fcdb.copies.residuals import Lattice, lattice_of
from fcdb.errors import ImageError
from fcdb.extraction.appearance import to_srgb
from fcdb.extraction.facts import Facts
from fcdb.extraction.files import file_digest
from fcdb.extraction.greys import Grey, detail_for, fitted, grey_of
from fcdb.extraction.inventory import Inventory, inventory_of
from fcdb.extraction.loader import content_digest, open_scene
from fcdb.landmarks.pictures import WORKING_PIXELS, Picture
from fcdb.storage.records import IndexedImage

T = TypeVar("T")

_COLOUR_SIDE = 384
_COLOURED, _NEAR_CLIPPING = 30, 24
_READ_WHOLE_BYTES = 64 << 20


@dataclass
class Original:
    path: str
    digest: int
    bytes: int
    grey: Grey
    picture: Picture
    colours: tuple[NDArray[np.uint8], ...]
    """Small, in sRGB; and, if it has a colour profile that matters, also as stored."""
    quantisation: tuple[int, ...] | None
    facts: Facts
    inventory: Inventory
    is_turned: bool
    """By its EXIF orientation."""
    is_separated: bool
    """Into printing inks."""
    read_luma: Callable[[], Grey | None]

    @cached_property
    def luma(self) -> Grey:
        """As a JPEG stores it. `grey` is what a viewer shows, which differs where a strong colour was clipped."""
        small = self.colours[-1].reshape(-1, 3)[::3].astype(np.int16).T
        low, high = np.minimum(np.minimum(*small[:2]), small[2]), np.maximum(np.maximum(*small[:2]), small[2])
        may_clip = ((high - low > _COLOURED) & ((low < _NEAR_CLIPPING) | (high > 255 - _NEAR_CLIPPING))).any()
        stored = self.read_luma() if self.quantisation and self.facts.bands == 3 and may_clip else None
        return self.grey if stored is None else stored

    @cached_property
    def samples(self) -> int | None:
        """A digest of all its frames, pages and bands."""
        samples = content_digest(self.path)
        return samples if file_digest(self.path) == self.digest else None

    @cached_property
    def lattice(self) -> Lattice:
        return lattice_of(self.grey, self.quantisation, bool(self.facts.lossless))


@dataclass
class Glance:
    """Enough of a file to confirm a link."""

    picture: Picture
    facts: Facts


class Recent(Generic[T]):
    """The last few things read, up to a number of bytes. Two threads that want one thing read it once."""

    def __init__(self, most_bytes: int, size: Callable[[T], int]) -> None:
        self._most, self._size, self._held = most_bytes, size, 0
        self._kept: OrderedDict[Hashable, T | None] = OrderedDict()
        self._reading: dict[Hashable, threading.Lock] = {}
        self._lock = threading.Lock()

    def clear(self) -> None:
        with self._lock:
            self._kept.clear()
            self._held = 0

    def get(self, key: Hashable, read: Callable[[], T | None]) -> T | None:
        with self._lock:
            reading = self._reading.setdefault(key, threading.Lock())
        with reading:
            with self._lock:
                if key in self._kept:
                    self._kept.move_to_end(key)
                    return self._kept[key]
            value = read()
            with self._lock:
                self._kept[key] = value
                self._held += self._size(value) if value else 0
                while self._held > self._most and len(self._kept) > 2:
                    _, oldest = self._kept.popitem(last=False)
                    self._held -= self._size(oldest) if oldest else 0
            return value


def _indexed_content(image: IndexedImage, digest: int) -> bytes | str | None:
    """None unless the file still has the bytes that were indexed: verdicts are kept under their digest."""
    if image.file_size > _READ_WHOLE_BYTES:
        return image.path if file_digest(image.path) == digest else None
    try:
        with open(image.path, "rb") as file:
            content = file.read(image.file_size + 1)
    except OSError:
        return None
    return content if xxh3_64_intdigest(content) == digest else None


def read_glance(image: IndexedImage, digest: int) -> Glance | None:
    if (source := _indexed_content(image, digest)) is None:
        return None
    try:
        with open_scene(source, detail_for(WORKING_PIXELS), grey=True) as scene:
            return Glance(Picture(grey_of(scene, WORKING_PIXELS), (image.width, image.height)), scene.facts)
    except ImageError:
        return None


def _inventory(source: bytes | str) -> Inventory:
    with io.BytesIO(source) if isinstance(source, bytes) else open(source, "rb") as stream:
        return inventory_of(stream)


def _read_luma(image: IndexedImage, digest: int) -> Grey | None:
    if (source := _indexed_content(image, digest)) is None:
        return None
    try:
        with open_scene(source, None, grey=True) as scene:
            return grey_of(scene, None)
    except ImageError:
        return None


def read_original(image: IndexedImage, digest: int) -> Original | None:
    if (source := _indexed_content(image, digest)) is None:
        return None
    try:
        with open_scene(source, None) as scene:
            grey, stored = grey_of(scene, None), scene.image
            factor = max(1, max(stored.size) // _COLOUR_SIDE)
            size = (max(1, stored.width // factor), max(1, stored.height // factor))
            stored = stored.resize(size, Image.Resampling.BOX) if factor > 1 else stored
            shown, plain = (np.asarray(to_srgb(stored, profile)) for profile in (scene.profile, None))
            colours = (shown, plain) if cv2.norm(shown, plain, cv2.NORM_INF) > 4 else (shown,)
            picture = Picture(fitted(grey, WORKING_PIXELS), (image.width, image.height))
            facts = (scene.quantisation, scene.facts, _inventory(source), scene.is_turned, scene.image.mode == "CMYK")
            return Original(
                image.path, digest, image.file_size, grey, picture, colours, *facts, partial(_read_luma, image, digest)
            )
    except (ImageError, OSError):
        return None
