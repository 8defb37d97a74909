"""Loading a file for comparison: all its pixels in grey, a small picture in colour, and its metadata."""

import io
import math
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import IO, Generic, TypeVar

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import Image
from PIL.JpegImagePlugin import JpegImageFile
from xxhash import xxh3_64, xxh3_64_intdigest

from fcdb.common.digests import file_digest
from fcdb.common.files import open_regular
from fcdb.duplicates.compare.residuals import Quantiser, quantiser_of
from fcdb.duplicates.compare.tone_colour import variety_of_hues
from fcdb.errors import ImageError
from fcdb.imaging.appearance import to_srgb
from fcdb.imaging.facts import Facts
from fcdb.imaging.formats import HEADER_BYTES, needs_name
from fcdb.imaging.greyscale import Grey, detail_for, grey_of, size_for
from fcdb.imaging.inventory import Inventory, inventory_of
from fcdb.imaging.loader import DECODING_ERRORS, content_digest, open_decoded
from fcdb.registration.grey_pictures import WORKING_PIXELS, GreyPicture
from fcdb.registration.overlay import size_of
from fcdb.registration.poses import Size
from fcdb.store.images import IndexedImage

T = TypeVar("T")

_COLOUR_SIDE = 384
"""Colour is compared in at most 96 cells a side, and this leaves four pixels to a cell."""
_COLOURED, _NEAR_CLIPPING = 30, 24
"""In levels: a pixel of the small picture this colourful and this near 0 or 255 may stand for clipped ones."""
_PROFILE_EFFECT = 4
"""A profile that moves no level by more than this is sRGB under another name."""
_READ_WHOLE_BYTES = 64 << 20
"""Larger files are decoded from disk, to bound memory."""
_HASHED_PIXELS = 1 << 16
"""A strip of so many stays in the processor's cache, which makes hashing ten times as fast as in one piece."""


@dataclass
class LoadedImage:
    path: str
    digest: int
    file_size: int
    grey: Grey
    picture: GreyPicture
    colours: tuple[NDArray[np.uint8], ...]
    """Small, in sRGB; and, if it has a colour profile that matters, also as stored."""
    quantisation: tuple[int, ...] | None
    facts: Facts
    inventory: Inventory
    is_turned: bool
    """By its EXIF orientation."""
    is_cmyk: bool
    pixel_digest: int
    """A digest of all channels of its first picture, upright, on white and at 8 bits."""
    profile: bytes | None
    read_content: Callable[[], bytes | str | None]
    """Its bytes, or its path if it is large or its name matters. None if it has changed since."""
    is_converted: bool = False
    """`grey` was converted to sRGB, so it is not what the file stores."""
    mosaics: dict[Image.Transpose | None, Image.Image] = field(default_factory=dict)
    """Tiles of it in colour, by orientation, kept so that it is decoded for them only once."""

    def read_pixels(self, *, grey: bool = False) -> Image.Image | None:
        """Decode it again. Few comparisons need more than `grey`, so the rest is not kept in memory."""
        if (content := self.read_content()) is None:
            return None
        try:
            with open_decoded(content, None, grey=grey) as decoded:
                decoded.image.load()
                return decoded.image
        except ImageError:
            return None

    def read_jpeg_header(self) -> JpegImageFile | None:
        """A JPEG, not decoded, whose stream is at the start of the compressed picture."""
        if self.quantisation is None or (content := self.read_content()) is None:
            return None
        try:
            with _stream_of(content) as stream:
                return JpegImageFile(io.BytesIO(stream.read()))
        except DECODING_ERRORS:
            return None

    @cached_property
    def in_srgb(self) -> "LoadedImage":
        """The same with its greys taken after conversion to sRGB."""
        if len(self.colours) == 1 or (pixels := self.read_pixels()) is None:
            return self
        grey = np.asarray(to_srgb(pixels, self.profile).convert("L"))
        picture = _working_picture(grey, self.picture.size)
        return replace(self, grey=grey, picture=picture, is_converted=True)

    @property
    def is_flat(self) -> bool:
        """One opaque picture of 8 bits, so `pixel_digest` covers all that it shows."""
        facts = self.facts
        is_plain = facts.frames == 1 and (facts.bit_depth or 8) <= 8 and facts.bands in (1, 3)
        return is_plain and not facts.transparent

    @cached_property
    def luma(self) -> Grey:
        """As a JPEG stores it. `grey` is what a viewer shows, which differs where a strong colour was clipped."""
        small = self.colours[-1].reshape(-1, 3)[::3].astype(np.int16).T
        low, high = np.minimum(np.minimum(*small[:2]), small[2]), np.maximum(np.maximum(*small[:2]), small[2])
        may_clip = ((high - low > _COLOURED) & ((low < _NEAR_CLIPPING) | (high > 255 - _NEAR_CLIPPING))).any()
        is_needed = self.quantisation and self.facts.bands == 3 and may_clip and not self.is_converted
        stored = self.read_pixels(grey=True) if is_needed else None
        return self.grey if stored is None else np.asarray(stored)

    @cached_property
    def samples(self) -> int | None:
        """A digest of all its frames, pages and bands."""
        samples = content_digest(self.path)
        return samples if file_digest(self.path) == self.digest else None

    @cached_property
    def hues(self) -> float:
        return variety_of_hues(self.colours[0])

    @cached_property
    def quantiser(self) -> Quantiser:
        return quantiser_of(self.grey, self.quantisation, bool(self.facts.lossless), self.is_turned)


@dataclass
class Preview:
    """Enough of a file to confirm a link."""

    picture: GreyPicture
    facts: Facts


class RecentCache(Generic[T]):
    """A least-recently-used cache, bounded in bytes. Two threads that want one key read it once."""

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
                self._held += 0 if value is None else self._size(value)
                while self._held > self._most and len(self._kept) > 2:
                    _, oldest = self._kept.popitem(last=False)
                    self._held -= 0 if oldest is None else self._size(oldest)
            return value


def _working_picture(grey: Grey, size: Size) -> GreyPicture:
    """Reduced to `WORKING_PIXELS`. OpenCV averages areas slowly unless it is halving, so this only approximates that.

    The difference lies in detail that is much finer than the grids on which these pictures are compared.
    """
    columns, rows = wanted = size_for(grey, WORKING_PIXELS)
    if wanted == size_of(grey):
        return GreyPicture(grey, size)
    while (grey.shape[0] | grey.shape[1]) % 2 == 0 and grey.shape[0] >= 2 * rows and grey.shape[1] >= 2 * columns:
        grey = np.asarray(cv2.resize(grey, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA))
    across, down = _box_kernel(grey.shape[1] / columns), _box_kernel(grey.shape[0] / rows)
    return GreyPicture(np.asarray(cv2.resize(cv2.sepFilter2D(grey, -1, across, down), wanted)), size)


def _box_kernel(width: float) -> NDArray[np.float32]:
    """The share that each pixel has of a box this wide around the middle one."""
    reach = math.ceil(width / 2 - 0.5)
    shares = (width / 2 + 0.5 - np.abs(np.arange(-reach, reach + 1))).clip(0, 1)
    return np.asarray(shares / shares.sum(), np.float32)


def _indexed_content(image: IndexedImage, digest: int) -> bytes | str | None:
    """None unless the file still has the bytes that were indexed: verdicts are kept under their digest."""
    if image.file_size > _READ_WHOLE_BYTES:
        return image.path if file_digest(image.path) == digest else None
    try:
        with open_regular(image.path) as file:
            content = file.read(image.file_size + 1)
    except OSError:
        return None
    if xxh3_64_intdigest(content) != digest:
        return None
    return image.path if needs_name(content[:HEADER_BYTES]) else content


def read_preview(image: IndexedImage, digest: int) -> Preview | None:
    if (source := _indexed_content(image, digest)) is None:
        return None
    try:
        with open_decoded(source, detail_for(WORKING_PIXELS), grey=True) as decoded:
            return Preview(_working_picture(grey_of(decoded, None), (image.width, image.height)), decoded.facts)
    except ImageError:
        return None


def _stream_of(source: bytes | str) -> IO[bytes]:
    return io.BytesIO(source) if isinstance(source, bytes) else open_regular(source)


def _inventory(source: bytes | str) -> Inventory:
    with _stream_of(source) as stream:
        return inventory_of(stream)


def _pixel_digest(image: Image.Image) -> int:
    """A grey picture has the digest of the same in RGB."""
    digest = xxh3_64(f"{image.size} {'RGB' if image.mode == 'L' else image.mode}".encode())
    rows = max(1, _HASHED_PIXELS // image.width)
    for top in range(0, image.height, rows):
        strip = image.crop((0, top, image.width, min(top + rows, image.height)))
        strip = strip.convert("RGB") if strip.mode == "L" else strip
        digest.update(strip.tobytes())
    return digest.intdigest()


def _small(image: Image.Image) -> Image.Image:
    if (factor := max(image.size) // _COLOUR_SIDE) <= 1:
        return image
    if image.width % factor == image.height % factor == 0:  # the same means, in a third of the time
        return image.reduce(factor)
    return image.resize((max(1, image.width // factor), max(1, image.height // factor)), Image.Resampling.BOX)


def load_image(image: IndexedImage, digest: int) -> LoadedImage | None:
    if (source := _indexed_content(image, digest)) is None:
        return None
    try:
        with open_decoded(source, None) as decoded:
            grey, small = grey_of(decoded, None), _small(decoded.image)
            plain = np.asarray(to_srgb(small, None))
            shown = np.asarray(to_srgb(small, decoded.profile)) if decoded.profile else plain
            return LoadedImage(
                path=image.path,
                digest=digest,
                file_size=image.file_size,
                grey=grey,
                picture=_working_picture(grey, (image.width, image.height)),
                colours=(shown, plain) if cv2.norm(shown, plain, cv2.NORM_INF) > _PROFILE_EFFECT else (shown,),
                quantisation=decoded.quantisation,
                facts=decoded.facts,
                inventory=_inventory(source),
                is_turned=decoded.is_turned,
                is_cmyk=decoded.image.mode == "CMYK",
                pixel_digest=_pixel_digest(decoded.image),
                profile=decoded.profile,
                read_content=partial(_indexed_content, image, digest),
            )
    except (ImageError, OSError):
        return None
