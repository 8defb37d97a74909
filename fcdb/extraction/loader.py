"""The one image loader, for indexing, queries and previews."""

import io
import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageFile

from fcdb.errors import ImageError, OptionError
from fcdb.extraction import depth
from fcdb.extraction.appearance import SIDEWAYS, on_white, to_srgb, upright_turn
from fcdb.extraction.budget import MAX_PIXELS, room_for, without_pillow_limit
from fcdb.extraction.facts import Facts
from fcdb.extraction.formats import HEADER_BYTES, RefusedError, open_header, sniff

ImageLike = str | os.PathLike[str] | bytes | Image.Image | NDArray[Any]
"""A path, the bytes of an image file, a PIL image, or an array of (rows, columns[, bands])."""

DECODING_ERRORS = (
    *(OSError, ValueError, SyntaxError, EOFError, RuntimeError, MemoryError, ArithmeticError),
    *(LookupError, TypeError, AttributeError, AssertionError, struct.error, zlib.error),
)
"""What the decoders raise on a damaged file; they have no common base."""

_STRIP_PIXELS = 4_000_000
_HUGE_PIXELS = 30_000_000
_TIFF_BITS, _TIFF_PHOTOMETRIC = 258, 262


class Box(NamedTuple):
    """A rectangle in the pixels of the upright image."""

    x: int
    y: int
    width: int
    height: int


def height_first(before: tuple[int, int], after: tuple[int, int]) -> bool:
    """Which side to resample first. The order changes the rounding, so it is fixed here at Pillow 13's."""
    return before[1] - after[1] > max(0, 2 * (before[0] - after[0]))


@dataclass
class Scene:
    """An upright, opaque image, perhaps decoded at less than its true `width` and `height`."""

    image: Image.Image
    width: int
    height: int
    profile: bytes | None
    facts: Facts = field(default_factory=Facts)

    def picture(self, size: tuple[int, int], box: Box | None = None) -> Image.Image:
        """The scene or a part of it, resampled and then converted to sRGB, which is cheap at that size."""
        image = self.image
        if box and box != (0, 0, self.width, self.height):
            across, down = image.width / self.width, image.height / self.height
            left, top = int(box.x * across), int(box.y * down)
            right, bottom = round((box.x + box.width) * across), round((box.y + box.height) * down)
            image = image.crop((left, top, max(right, left + 1), max(bottom, top + 1)))
        for step in ((image.width, size[1]) if height_first(image.size, size) else (size[0], image.height), size):
            if image.size != step:
                image = image.resize(step, Image.Resampling.BICUBIC)
        return to_srgb(image, self.profile)

    def preview(self, longest_side: int, box: Box | None = None) -> Image.Image:
        """A picture with its aspect ratio, no larger than the original."""
        width, height = box[2:] if box else (self.width, self.height)
        scale = min(1.0, longest_side / max(width, height))
        return self.picture((max(1, round(width * scale)), max(1, round(height * scale))), box)

    def check(self, region: Box) -> None:
        x, y, width, height = region
        if min(x, y) < 0 or min(width, height) < 1 or x + width > self.width or y + height > self.height:
            raise ImageError(
                f"the region {x},{y},{width},{height} (x, y, width, height) is not inside the image, "
                f"which is {self.width}x{self.height} pixels"
            )


def reason_for(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return "not enough memory to decode it"
    if isinstance(error, OSError) and error.strerror:
        return error.strerror.lower()
    return str(error) if isinstance(error, RefusedError) else f"unreadable image: {error or type(error).__name__}"


def _shrunk(image: Image.Image, factor: int) -> Image.Image:
    """Flatten and reduce strip by strip, so that a huge image is never copied whole."""
    result = Image.new(on_white(image.crop((0, 0, 1, 1))).mode, (-(-image.width // factor), -(-image.height // factor)))
    rows = factor * max(1, _STRIP_PIXELS // (image.width * factor))
    for top in range(0, image.height, rows):
        strip = image.crop((0, top, image.width, min(top + rows, image.height)))
        result.paste(on_white(strip).reduce(factor), (0, top // factor))
    return result


def _scene(image: Image.Image, size: tuple[int, int], detail: int | None) -> Scene:
    turn, profile = upright_turn(image), image.info.get("icc_profile")
    if image.mode[0] in "IF":
        image = depth.from_samples(np.asarray(image), alpha=False)
    factor = min(image.size) // (8 * detail) if detail and image.width * image.height > _HUGE_PIXELS else 1
    image = _shrunk(image, factor) if factor > 1 else on_white(image)
    if turn is not None:
        image = image.transpose(turn)
    width, height = size[::-1] if turn in SIDEWAYS else size
    return Scene(image, width, height, profile if isinstance(profile, bytes) else None)


def _is_deep_tiff(image: Any) -> bool:
    bits = np.max(image.tag_v2.get(_TIFF_BITS, 1))
    return bool(bits >= 16 and image.tag_v2.get(_TIFF_PHOTOMETRIC, 1) <= 2)


@contextmanager
def decode(stream: IO[bytes], detail: int | None, max_pixels: int = MAX_PIXELS) -> Iterator[Scene]:
    """Decode the first frame with at least `detail` pixels a side (None: all). Raises DECODING_ERRORS."""
    header = stream.read(HEADER_BYTES)
    name = sniff(header)
    if name is None:
        raise ValueError("not a known image format" if header else "the file is empty")
    stream.seek(0)
    with without_pillow_limit():
        image: Image.Image | None
        try:
            image = open_header(name, stream)
        except (SyntaxError, OSError):
            if name != "Tiff":
                raise
            image = None
        width, height = size = image.size if image else depth.tiff_size(stream)
        if width * height > max_pixels:
            raise RefusedError(
                f"{width}x{height} is over the limit of {max_pixels:,} pixels; raise it with --max-pixels"
            )
        held = width * height
        if image and name == "Jpeg" and detail:
            image.draft(None, (detail, detail))
            # A progressive JPEG holds all its coefficients, however small the output.
            held = held if image.info.get("progressive") else image.width * image.height
        with room_for(held):
            if image is None or (name == "Tiff" and _is_deep_tiff(image)):
                image = depth.read_tiff(stream)
            elif name == "Png" and header[24] == 16:
                image = depth.read_png(stream, image)
            else:
                image.load()
            scene = _scene(image, size if name == "Jpeg" else image.size, detail)
            del image
            yield scene
            del scene.image  # before the room is given to another thread


def _from_array(array: NDArray[Any]) -> Image.Image:
    if (
        array.ndim not in (2, 3)
        or not array.size
        or array.dtype.kind not in "buif"
        or (array.ndim == 3 and array.shape[2] > 4)
    ):
        raise ValueError(f"expected numbers of shape (rows, columns[, 1 to 4]), not {array.dtype} {array.shape}")
    return depth.from_samples(array, alpha=array.ndim == 3 and array.shape[2] in (2, 4))


def name_of(source: ImageLike) -> str:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else "the given image"


@contextmanager
def open_scene(source: ImageLike, detail: int | None, max_pixels: int = MAX_PIXELS) -> Iterator[Scene]:
    """Like `decode`, from anything that stands for an image. Raises ImageError."""
    if not isinstance(source, str | os.PathLike | bytes | Image.Image | np.ndarray):
        raise OptionError(f"expected a path, bytes, a PIL image or an array, not {type(source).__name__}")
    # A file that Pillow has opened but not read is decoded afresh, to match its indexed copy exactly.
    unread = isinstance(source, ImageFile.ImageFile) and source.tile and source.tell() == 0
    path = getattr(source, "filename", "") if unread else ""
    if path and getattr(source, "format", "") in ("JPEG", "MPO", "PNG", "TIFF") and os.path.isfile(path):
        source = os.fsdecode(path)
    with ExitStack() as stack:
        try:
            if isinstance(source, Image.Image | np.ndarray):
                image = source if isinstance(source, Image.Image) else _from_array(source)
                if not image.width * image.height:
                    raise ValueError("it has no pixels")
                image.load()
                stack.enter_context(without_pillow_limit())
                scene = _scene(image, image.size, detail)
            else:
                stream: IO[bytes]
                if isinstance(source, bytes):
                    stream = io.BytesIO(source)
                else:
                    stream = stack.enter_context(open(os.path.expanduser(source), "rb"))
                    stream = stream if stream.seekable() else io.BytesIO(stream.read())
                scene = stack.enter_context(decode(stream, detail, max_pixels))
        except DECODING_ERRORS as error:
            raise ImageError(f"cannot read {name_of(source)}: {reason_for(error)}") from None
        yield scene


def load_picture(source: ImageLike, size: int, region: Box | None = None, *, whole: bool = False) -> Image.Image:
    """The `size` x `size` sRGB picture that dictionaries are made from. Tiles come from a `whole` decoding."""
    with open_scene(source, None if region or whole else size) as scene:
        if region:
            scene.check(region)
        return scene.picture((size, size), region)


def load_preview(source: ImageLike, longest_side: int, region: Box | None = None) -> Image.Image:
    with open_scene(source, None if region else longest_side) as scene:
        if region:
            scene.check(region)
        return scene.preview(longest_side, region)
