"""The `Header` that each format's metadata reader fills in, and helpers for reading a file's bytes."""

import io
import os
import re
from contextlib import suppress
from dataclasses import dataclass, field
from typing import IO, Any

_BLOCK = 1 << 20
_LONGEST_MATCH = 16


class FileBytes:
    """A file that is sliced like bytes, and read only where it is sliced."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self._length = stream.seek(0, os.SEEK_END)

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, part: slice) -> bytes:
        start, stop, _ = part.indices(self._length)
        self._stream.seek(start)
        return self._stream.read(max(0, stop - start))


Data = bytes | FileBytes


@dataclass(slots=True)
class Header:
    """Filled step by step, so that what was read before a broken part is kept."""

    format: str | None = None
    size: tuple[int, int] = (0, 0)
    """Only for the formats whose decoder does not tell it beforehand."""
    lossless: bool | None = None
    frames: int | None = 1
    bands: int | None = None
    bit_depth: int | None = None
    has_alpha: bool = False
    damaged: bool = False
    extras: set[str] = field(default_factory=set)
    exif: Data = b""
    exif_parts: dict[str, bytes] = field(default_factory=dict)
    """The "camera" and "place" directories of a file that stores each as a TIFF of its own."""
    xmp: bytes = b""
    iptc: bytes = b""
    profile: bytes = b""
    notes: dict[str, Any] = field(default_factory=dict)
    """Facts from outside EXIF, XMP and IPTC, by name."""
    cicp: tuple[int, int] | None = None
    """The codes of its colour primaries and its transfer function (ITU-T H.273)."""


def data_of(stream: IO[bytes]) -> Data:
    return stream.getvalue() if isinstance(stream, io.BytesIO) else FileBytes(stream)


def number(data: Data, at: int, length: int) -> int:
    """Big-endian and unsigned; 0 beyond the end."""
    return int.from_bytes(data[at : at + length])


def search(data: Data, pattern: re.Pattern[bytes], start: int) -> int:
    """Where a pattern of a few bytes first matches from `start` on, or the length of the data."""
    if isinstance(data, bytes):
        return found.start() if (found := pattern.search(data, start)) else len(data)
    length = 256  # doubled each time, so that a near match costs a short read
    while start < len(data):
        if found := pattern.search(data[start : start + length + _LONGEST_MATCH]):
            return start + found.start()
        start, length = start + length, min(2 * length, _BLOCK)
    return len(data)


def decoded(raw: bytes) -> str:
    """Cameras and editors write UTF-8 or Windows-1252, and seldom say which. No byte is lost."""
    for encoding in ("utf-8", "cp1252"):
        with suppress(UnicodeDecodeError):
            return raw.decode(encoding)
    return raw.decode("latin-1")


def text_of(raw: bytes) -> str:
    """Text up to its first NUL."""
    return decoded(raw.partition(b"\0")[0]).strip()
