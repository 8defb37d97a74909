"""Camera RAW through LibRaw: the camera's own preview if it is large enough, or else developed at half size."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from PIL import ExifTags, Image

from fcdb.imaging.decoders import DecodeRequest, Opened
from fcdb.imaging.decoders.jpeg import open_jpeg
from fcdb.imaging.formats import DECODING_ERRORS, JPEG, UnreadableError, import_extra

_ENOUGH_PIXELS = 1024
"""Pixels on the longer side. It is the same for every purpose, so that a file always gives the same picture."""
_SAME_SHAPE = 0.01
_ORIENTATIONS = (1, 2, 4, 3, 5, 8, 6, 7)
"""EXIF's number for each of LibRaw's flips."""
_SIDEWAYS = 4


@contextmanager
def libraw_errors() -> Iterator[None]:
    rawpy = import_extra("raw")
    try:
        yield
    except rawpy.LibRawIOError:  # it reads from memory, so the disk is not at fault
        raise UnreadableError("the file is truncated, or is not camera RAW") from None
    except rawpy.LibRawError as error:
        reason = error.args[0] if error.args else type(error).__name__
        raise UnreadableError((reason.decode() if isinstance(reason, bytes) else reason).lower()) from None


def _is_large_enough(preview: tuple[int, int], sensor: tuple[int, int]) -> bool:
    return max(preview) >= min(_ENOUGH_PIXELS, max(sensor) // 2)


def _preview(raw: Any, sensor: tuple[int, int], request: DecodeRequest) -> Opened | None:
    with suppress(*DECODING_ERRORS), libraw_errors():
        data = raw.extract_thumb().data
        if isinstance(data, bytes):
            preview = open_jpeg(request._replace(format=JPEG, stream=io.BytesIO(data)))
        else:
            preview = Opened(data.shape[1::-1], lambda: Image.fromarray(data.squeeze()))
        # Its size is not checked against the pixel limit, as the sensor's is.
        if _is_large_enough(preview.size, sensor) and max(preview.size) <= 2 * max(sensor):
            return preview
    return None


def _part_shown(picture: tuple[int, int], sensor: tuple[int, int]) -> tuple[int, int]:
    """The sensor's size, or the largest part of it that has the picture's shape: a camera can be set to 16:9."""
    if abs(picture[0] * sensor[1] / (picture[1] * sensor[0]) - 1) <= _SAME_SHAPE:
        return sensor
    scale = max(1.0, min(sensor[0] / picture[0], sensor[1] / picture[1]))
    return round(picture[0] * scale), round(picture[1] * scale)


def open_raw(request: DecodeRequest) -> Opened:
    with libraw_errors():
        raw = import_extra("raw").RawPy()
        raw.open_buffer(request.stream)
        sizes = raw.sizes
    sensor, flip = (sizes.width, sizes.height), sizes.flip & 7

    def load() -> Image.Image:
        with raw, libraw_errors():
            image = None
            if preview := _preview(raw, sensor, request):
                with suppress(*DECODING_ERRORS):
                    image, shape = preview.load(), preview.size
            if image is None:
                image = Image.fromarray(raw.postprocess(half_size=True, use_camera_wb=True, user_flip=0).squeeze())
                shape = image.size
        # A few programs store the preview upright already.
        upright = flip & _SIDEWAYS and shape[0] < shape[1] and sensor[0] > sensor[1]
        opened.size = _part_shown(shape, sensor[::-1] if upright else sensor)
        image.info["exif"] = b""
        image.getexif()[ExifTags.Base.Orientation] = 1 if upright else _ORIENTATIONS[flip]
        return image

    opened = Opened(sensor, load, reduced=True)
    return opened
