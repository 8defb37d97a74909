"""A short cut for small JPEG files with no metadata, where Pillow's parsing costs a sixth of the whole load.

It hands the bytes to the same decoder at the same scale as `Image.draft`, so the pixels are the same.
"""

import struct

from PIL import Image

from fcdb.extraction.loader import Scene

_FRAMES = (0xC0, 0xC1, 0xC2)
_HARMLESS = (0xC4, 0xDB, 0xDD, 0xE0, 0xFE)  # Huffman and quantisation tables, restarts, JFIF, a comment
_START_OF_SCAN = 0xDA
_MODES = {1: "L", 3: "RGB"}
_MOST_PIXELS = 4_000_000


def decode_plain(content: bytes, detail: int, max_pixels: int) -> Scene | None:
    """None leaves the file to the general loader."""
    if not content.startswith(b"\xff\xd8"):
        return None
    at, frame = 2, (0, 0, 0, 0)
    try:
        while True:
            lead, marker, length = struct.unpack_from(">BBH", content, at)
            if lead != 0xFF or marker not in (*_FRAMES, *_HARMLESS):
                break
            if marker in _FRAMES:
                if frame[0]:
                    return None
                frame = struct.unpack_from(">BHHB", content, at + 4)
            at += 2 + length
        bits, height, width, components = frame
        small = 0 < width * height <= min(max_pixels, _MOST_PIXELS)
        if (lead, marker, bits) != (0xFF, _START_OF_SCAN, 8) or components not in _MODES or not small:
            return None
        scale = next(scale for scale in (8, 4, 2, 1) if scale <= max(1, min(width, height) // detail))
        mode, size = _MODES[components], (-(-width // scale), -(-height // scale))
        return Scene(Image.frombytes(mode, size, content, "jpeg", mode, "", scale, 0), width, height, None)
    except (struct.error, ValueError, TypeError, OSError):
        return None
