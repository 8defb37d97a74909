"""A short cut for many small JPEG files with no metadata, which saves a quarter of the time of loading them.

It decodes at the scale that `Image.draft` takes, and gives the same pixels as the general loader.
"""

import io
import struct
from functools import cache
from typing import NamedTuple

import numpy as np
import simplejpeg
from PIL import Image

from fcdb.extraction.colour import Pixels
from fcdb.extraction.compiled_resize import resize
from fcdb.extraction.loader import load_picture

_FRAMES = (0xC0, 0xC1, 0xC2)
_HARMLESS = (0xC4, 0xDB, 0xDD, 0xE0, 0xFE)  # Huffman and quantisation tables, restarts, JFIF, a comment
_START_OF_SCAN = 0xDA
_USUAL_SAMPLING = [first + rest for first in (b"\x11", b"\x21", b"\x22") for rest in (b"", b"\x11\x11")]
"""4:4:4, 4:2:2 and 4:2:0, in grey or in colour."""
_MOST_PIXELS = 4_000_000


class Plain(NamedTuple):
    pixels: Pixels
    width: int
    height: int


def _plain_size(content: bytes) -> tuple[int, int] | None:
    """The width and height, unless the file is unusual or says anything about how to show it."""
    at, frame = 2, b""
    while content.startswith(b"\xff\xd8") and at + 4 <= len(content):
        lead, marker, length = struct.unpack_from(">BBH", content, at)
        if (lead, marker) == (0xFF, _START_OF_SCAN) and frame[7::3] in _USUAL_SAMPLING:
            bits, height, width = struct.unpack_from(">BHH", frame)
            return (width, height) if bits == 8 else None
        if lead == 0xFF and marker in _FRAMES and not frame:
            frame = content[at + 4 : at + 2 + length]
        elif lead != 0xFF or marker not in _HARMLESS:
            break
        at += 2 + length
    return None


def load_plain(content: bytes, size: int, max_pixels: int) -> Plain | None:
    """None leaves the file to the general loader."""
    width, height = _plain_size(content) or (0, 0)
    if not 0 < width * height <= min(max_pixels, _MOST_PIXELS):
        return None
    scale = next(scale for scale in (8, 4, 2, 1) if scale <= max(1, min(width, height) // size))
    rows, columns = -(-height // scale), -(-width // scale)
    least = {"min_height": rows, "min_width": columns} if scale > 1 else {}
    try:
        decoded = simplejpeg.decode_jpeg(content, "RGBX", strict=True, **least)
    except ValueError:
        return None
    return Plain(resize(decoded, size), width, height) if decoded.shape[:2] == (rows, columns) else None


@cache
def agrees_with_loader() -> bool:
    """A Pillow that is built on another JPEG library gives other pixels, and a query would not match its own file."""
    noise = Image.fromarray(np.random.default_rng(0).integers(0, 256, (37, 45, 3), np.uint8))
    file = io.BytesIO()
    noise.save(file, "JPEG")
    content = file.getvalue()
    loads = [(load_plain(content, size, _MOST_PIXELS), load_picture(content, size)) for size in (4, 8, 16, 32)]
    return all(plain and np.array_equal(plain.pixels, np.asarray(picture)) for plain, picture in loads)
