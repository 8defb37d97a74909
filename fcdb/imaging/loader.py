"""Loading images from files, bytes and arrays, for indexing, queries and previews."""

import io
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageFile

from fcdb.common.files import open_regular
from fcdb.errors import ImageError, OptionError
from fcdb.imaging import depth
from fcdb.imaging.appearance import SIDEWAYS, on_white, to_grey, upright_turn
from fcdb.imaging.budget import Budget
from fcdb.imaging.decoded_image import Box as Box
from fcdb.imaging.decoded_image import DecodedImage as DecodedImage
from fcdb.imaging.decoders import DecodeRequest, Opened, open_image
from fcdb.imaging.facts import Facts
from fcdb.imaging.formats import DECODING_ERRORS as DECODING_ERRORS
from fcdb.imaging.formats import TIFF, FileFormat, UnreadableError, reason_for
from fcdb.imaging.limits import TimeLimitError
from fcdb.imaging.memory_limits import HUGE_PIXELS, MAX_PIXELS, check_size, reserve_pixels, without_pillow_limit
from fcdb.imaging.preflight import admit
from fcdb.imaging.radiometry import FINE, RENDERED, Radiometry

ImageLike = str | os.PathLike[str] | bytes | Image.Image | NDArray[Any]
"""A path, the bytes of an image file, a PIL image, or an array of (rows, columns[, bands])."""

_STRIP_PIXELS = 4_000_000
_MIN_PIXELS_FOR_OVERVIEW = 512 * 512


def _shrunk(image: Image.Image, factor: int) -> Image.Image:
    """Flatten and reduce strip by strip, so that a huge image is never copied whole."""
    result = Image.new(on_white(image.crop((0, 0, 1, 1))).mode, (-(-image.width // factor), -(-image.height // factor)))
    rows = factor * max(1, _STRIP_PIXELS // (image.width * factor))
    for top in range(0, image.height, rows):
        strip = image.crop((0, top, image.width, min(top + rows, image.height)))
        result.paste(on_white(strip).reduce(factor), (0, top // factor))
    return result


def _is_transparent(image: Image.Image) -> bool:
    if not image.has_transparency_data:
        return False
    if image.mode not in ("RGBA", "RGBa", "LA", "La"):
        image = image.convert("RGBA")
    return bool(image.getchannel(len(image.getbands()) - 1).getextrema()[0] != 255)


def _as_displayed(
    image: Image.Image, size: tuple[int, int], detail: int | None, grey: bool, radiometry: Radiometry | None
) -> DecodedImage:
    turn, profile = upright_turn(image), image.info.get("icc_profile")
    if radiometry and not radiometry.is_plain:
        image = radiometry.applied_to(image)
        profile = None if image.info.get(RENDERED) else profile
    if image.mode[0] in "IF":
        image = depth.from_samples(np.asarray(image), alpha=False)
    transparent, fine = _is_transparent(image), image.info.pop(FINE, None)
    factor = min(image.size) // (8 * detail) if detail and image.width * image.height > HUGE_PIXELS else 1
    image = _shrunk(image, factor) if factor > 1 else on_white(image)
    if grey:
        image = to_grey(image)
    if turn is not None:
        image = image.transpose(turn)
    width, height = size[::-1] if turn in SIDEWAYS else size
    profile = profile if isinstance(profile, bytes) and not grey else None
    fine = fine if turn is None and image.size == size else None
    describe = partial(Facts, transparent=transparent)
    return DecodedImage(image, width, height, profile, describe, fine=fine, is_turned=turn is not None)


def _file_facts(format: FileFormat, stream: IO[bytes], opened: Opened, of_pixels: Callable[[], Facts]) -> Facts:
    from fcdb.imaging.metadata.reading import facts_of, read_header

    header = read_header(format, stream)
    header.damaged |= opened.truncated
    header.frames = header.frames or opened.count_frames()
    return facts_of(header, opened.transparent or of_pixels().transparent)


def _load(opened: Opened, detail: int | None, grey: bool, radiometry: Radiometry | None) -> DecodedImage:
    image = opened.load()
    del opened.load
    decoded = _as_displayed(image, opened.size if opened.reduced else image.size, detail, grey, radiometry)
    decoded.quantisation = opened.quantisation
    return decoded


def _converter(radiometry: Radiometry | None) -> depth.Convert:
    return radiometry.picture if radiometry and not radiometry.is_plain else depth.from_samples


@contextmanager
def decode(
    stream: IO[bytes],
    detail: int | None,
    max_pixels: int = MAX_PIXELS,
    *,
    grey: bool = False,
    radiometry: Radiometry | None = None,
    regional: bool = False,
) -> Iterator[DecodedImage]:
    """Decode the first frame with at least `detail` pixels a side (None: all). Raises DECODING_ERRORS.

    With `grey` the image has mode L, and a JPEG's colour is never decoded. `regional` promises that only
    parts will be asked for, which frees a TIFF from the pixel limit.
    """
    budget = Budget(stream)
    format = budget.run(lambda: admit(stream, max_pixels))
    is_plain = radiometry is None or radiometry.is_plain
    needs_colour = radiometry is not None and bool(radiometry.bands or radiometry.range)
    request = DecodeRequest(format, stream, detail, grey and not needs_colour, _converter(radiometry), max_pixels)
    # Without a radiometry, whatever can be decoded whole is, so that its pixels stay those of format 1.
    small = min(max_pixels, _MIN_PIXELS_FOR_OVERVIEW) if radiometry and detail else max_pixels
    with without_pillow_limit():
        opened = budget.run(lambda: open_image(request)) if is_plain else None
        if format is TIFF and (opened is None or opened.size[0] * opened.size[1] > small):
            from fcdb.imaging.windowed import open_windowed

            opening = partial(open_windowed, request._replace(grey=grey), radiometry or Radiometry(), max_pixels)
            if found := budget.run(lambda: opening(regional)):
                yield found
                return
        opened = opened or budget.run(lambda: open_image(request))
        check_size(opened.size, max_pixels)
        with reserve_pixels(opened.held):
            decoded = budget.run(partial(_load, opened, detail, grey, radiometry), opened.size[0] * opened.size[1])
            decoded.describe = partial(budget.run, partial(_file_facts, format, stream, opened, decoded.describe))
            yield decoded
            del decoded.image, decoded.describe  # before another thread can reserve the memory


def _from_array(array: NDArray[Any], radiometry: Radiometry | None) -> Image.Image:
    any_bands = radiometry is not None and not radiometry.is_plain
    has_image_shape = array.ndim == 2 or (array.ndim == 3 and (array.shape[2] <= 4 or any_bands))
    if not (has_image_shape and array.size and array.dtype.kind in "buif"):
        raise UnreadableError(f"expected numbers of shape (rows, columns[, 1 to 4]), not {array.dtype} {array.shape}")
    return _converter(radiometry)(array, alpha=array.ndim == 3 and array.shape[2] in (2, 4))


def name_of(source: ImageLike) -> str:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else "the given image"


@contextmanager
def open_decoded(
    source: ImageLike,
    detail: int | None,
    max_pixels: int = MAX_PIXELS,
    *,
    grey: bool = False,
    radiometry: Radiometry | None = None,
    regional: bool = False,
) -> Iterator[DecodedImage]:
    """Like `decode`, from a path, bytes, a PIL image or an array. Raises ImageError."""
    if not isinstance(source, str | os.PathLike | bytes | Image.Image | np.ndarray):
        raise OptionError(f"expected a path, bytes, a PIL image or an array, not {type(source).__name__}")
    # A file that Pillow has opened but not read is decoded again, to match its indexed copy exactly.
    unread = isinstance(source, ImageFile.ImageFile) and source.tile and source.tell() == 0
    path = getattr(source, "filename", "") if unread else ""
    if path and getattr(source, "format", "") in ("JPEG", "MPO", "PNG", "TIFF") and os.path.isfile(path):
        source = os.fsdecode(path)
    with ExitStack() as stack:
        try:
            if isinstance(source, Image.Image | np.ndarray):
                image = source if isinstance(source, Image.Image) else _from_array(source, radiometry)
                if not image.width * image.height:
                    raise UnreadableError("it has no pixels")
                image.load()
                stack.enter_context(without_pillow_limit())
                decoded = _as_displayed(image, image.size, detail, grey, radiometry)
            else:
                stream: IO[bytes]
                if isinstance(source, bytes):
                    stream = io.BytesIO(source)
                else:
                    stream = stack.enter_context(open_regular(os.path.expanduser(source)))
                decoding = decode(stream, detail, max_pixels, grey=grey, radiometry=radiometry, regional=regional)
                decoded = stack.enter_context(decoding)
                decoded.name = name_of(source)
        except DECODING_ERRORS as error:
            raise ImageError(f"cannot read {name_of(source)}: {reason_for(error)}") from None
        try:
            yield decoded
        except TimeLimitError as error:  # its facts are read when they are first used
            raise ImageError(f"cannot read {name_of(source)}: {error}") from None


def load_picture(
    source: ImageLike,
    size: int,
    region: Box | None = None,
    *,
    whole: bool = False,
    radiometry: Radiometry | None = None,
) -> Image.Image:
    """The `size` x `size` sRGB picture that dictionaries are made from. Tiles come from a `whole` decoding."""
    detail = None if region or whole else size
    with open_decoded(source, detail, radiometry=radiometry, regional=bool(region)) as decoded:
        if region:
            decoded.check(region)
        return decoded.picture((size, size), region)


def load_preview(
    source: ImageLike, longest_side: int, region: Box | None = None, radiometry: Radiometry | None = None
) -> Image.Image:
    detail = None if region else longest_side
    with open_decoded(source, detail, radiometry=radiometry, regional=bool(region)) as decoded:
        if region:
            decoded.check(region)
        preview = decoded.preview(longest_side, region)
    if radiometry and not radiometry.is_plain:
        preview.info[RENDERED] = True
    return preview


def content_digest(path: str | os.PathLike[str], max_pixels: int = MAX_PIXELS) -> int | None:
    """A digest of every sample of every frame, page and band, at full depth. None if they cannot all be read."""
    from fcdb.imaging.sample_digest import digest_of

    try:
        with open_regular(os.path.expanduser(path)) as stream, without_pillow_limit():
            return Budget(stream).run(lambda: digest_of(stream, max_pixels))
    except DECODING_ERRORS:
        return None
