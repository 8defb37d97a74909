"""Deciding whether an embedded picture is only a thumbnail."""

from fcdb.imaging.facts import SECOND_IMAGE
from fcdb.imaging.inventory.accounting import Block, digest, is_padding
from fcdb.imaging.inventory.disposable import reason_to_drop
from fcdb.imaging.inventory.items import Item
from fcdb.imaging.metadata import jpeg_segments
from fcdb.imaging.metadata.header import number

LONGEST_SIDE = 512
"""EXIF asks for 160 pixels; Android writes up to 512."""
MAX_BYTES = 1 << 16
"""What fits in the JPEG segment that holds EXIF."""
CODING_MARKERS = jpeg_segments.FRAMES | {0xC4, 0xCC, 0xDB, 0xDD, jpeg_segments.SCAN}
"""Frames, tables, the restart interval and scans. The decoder refuses one of the wrong length."""


def is_small(width: int, height: int) -> bool:
    return 0 < max(width, height) <= LONGEST_SIDE


def _size_if_bare(data: bytes) -> tuple[int, int]:
    """0 by 0 unless this is one JPEG with nothing in or after it that is worth keeping."""
    size, at, in_scan = (0, 0), 2, False
    for marker, start, end in jpeg_segments.all_segments(data, 2):
        if not in_scan and not is_padding(data, at, start - (2 if marker == jpeg_segments.EOI else 4)):
            break
        if marker == jpeg_segments.EOI:
            return size if is_padding(data, end, len(data)) else (0, 0)
        if marker in jpeg_segments.FRAMES:
            size = number(data, start + 3, 2), number(data, start + 1, 2)
        elif marker not in CODING_MARKERS:
            segment = Item("", f"jpeg:APP{marker - jpeg_segments.APP0}", data[start:end])
            if marker == jpeg_segments.SOI or not reason_to_drop(segment):
                break
        at, in_scan = end, marker == jpeg_segments.SCAN
    return 0, 0


def add_thumbnail(block: Block, data: bytes) -> None:
    """A JPEG that the file calls its thumbnail."""
    if len(data) <= MAX_BYTES and data.startswith(jpeg_segments.START) and is_small(*(size := _size_if_bare(data))):
        block.add("checked thumbnail", size)
    elif data:
        block.add("embedded image", digest(data.rstrip(b"\0")), SECOND_IMAGE)
