"""Decoding a file's first frame in two steps, so that its size can be checked before its pixels are read."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import IO, NamedTuple

from PIL import Image

from fcdb.imaging.depth import Convert, from_samples
from fcdb.imaging.formats import HEADER_BYTES, RAW, TIFF, FileFormat, RefusedError, UnreadableError, resolve, sniff
from fcdb.imaging.memory_limits import MAX_PIXELS
from fcdb.imaging.stand_ins import pointer_in


class DecodeRequest(NamedTuple):
    format: FileFormat
    stream: IO[bytes]
    detail: int | None
    """The fewest pixels a side that are needed; None for all."""
    grey: bool = False
    convert: Convert = from_samples
    """Makes an 8-bit picture from the samples of a deep PNG, TIFF or JPEG 2000."""
    max_pixels: int = MAX_PIXELS


@dataclass
class Opened:
    """A file whose header has been read."""

    size: tuple[int, int]
    """Before any rotation that the loaded image's EXIF asks for."""
    load: Callable[[], Image.Image]
    held: int = 0
    """How many pixels are in memory while it loads, if not all."""
    reduced: bool = False
    """The loaded image may be smaller than `size`."""
    quantisation: tuple[int, ...] | None = None
    count_frames: Callable[[], int | None] = lambda: None
    """For a format whose header does not say."""
    truncated: bool = False
    transparent: bool = False
    """Some pixel is transparent, though the loaded image has no alpha."""

    def __post_init__(self) -> None:
        self.held = self.held or self.size[0] * self.size[1]


def _is_raw(sniffed: FileFormat | None, stream: IO[bytes]) -> bool:
    """Most RAW files start like a TIFF, and some have no known signature."""
    path = getattr(stream, "name", "")
    extension = os.path.splitext(path)[1].lower() if isinstance(path, str) else ""
    if sniffed is not TIFF or extension in RAW.extensions or extension in TIFF.extensions:
        return extension in RAW.extensions
    from fcdb.imaging.metadata.header import FileBytes
    from fcdb.imaging.metadata.tiff_pages import holds_sensor_data

    return holds_sensor_data(FileBytes(stream))


def identify(stream: IO[bytes]) -> FileFormat:
    """Like `sniff`, but it also recognises every RAW file. Raises ValueError."""
    stream.seek(0)
    header = stream.read(HEADER_BYTES)
    format = sniff(header)
    if format is None and (stand_in := pointer_in(header)):
        raise RefusedError(stand_in.reason)
    if header and format in (None, TIFF) and _is_raw(format, stream):
        return RAW
    if format is None:
        raise UnreadableError("not a known image format" if header else "the file is empty")
    return format


def open_image(request: DecodeRequest) -> Opened:
    request.stream.seek(0)
    opened: Opened = resolve(request.format.decoder)(request)
    return opened
