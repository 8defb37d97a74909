"""Inventory of a PNG: its chunks, and whether its compressed pixels end where they should."""

import struct
import zlib
from functools import partial

from fcdb.imaging.budget import allow_for
from fcdb.imaging.facts import APPENDED_DATA, GAIN_MAP, PROMPT
from fcdb.imaging.inventory.accounting import Block, pieces
from fcdb.imaging.inventory.icc import add_profile
from fcdb.imaging.inventory.items import PROFILE, UNKNOWN
from fcdb.imaging.inventory.jpeg_items import add_extended_xmp, add_segments
from fcdb.imaging.inventory.photoshop_items import read_iptc_or_resources
from fcdb.imaging.inventory.tiff_items import add_exif
from fcdb.imaging.inventory.xmp_items import read_xmp
from fcdb.imaging.limits import (
    MAX_PNG_PIXEL_BYTES,
    LimitError,
)
from fcdb.imaging.metadata import chunks
from fcdb.imaging.metadata.header import decoded, number
from fcdb.imaging.metadata.jpeg_segments import MORE_XMP

_BANDS, _PALETTE = {0: 1, 2: 3, 3: 1, 4: 2, 6: 4}, 3
_ADAM7 = ((0, 0, 8, 8), (4, 0, 8, 8), (0, 4, 4, 8), (2, 0, 4, 4), (0, 2, 2, 4), (1, 0, 2, 2), (0, 1, 1, 2))
"""The first column and row of each pass of an interlaced picture, and its steps."""
_LONGEST = {b"IHDR": 13, b"PLTE": 768, b"tRNS": 256, b"acTL": 8, b"IEND": 0}
"""The chunks that belong to the picture and occur once."""
_FRAME_CONTROL = struct.Struct(">4xII8xHH2x")
_INFLATE_STEP = 1 << 20
_IMAGEMAGICK_NAMES = {"InteroperabilityIndex": "InteropIndex", "InteroperabilityVersion": "InteropVersion"}

Span = tuple[int, int]


def _filtered_bytes(width: int, height: int, bits: int, is_interlaced: bool) -> int:
    passes = _ADAM7 if is_interlaced else ((0, 0, 1, 1),)
    sizes = ((len(range(x, width, across)), len(range(y, height, down))) for x, y, across, down in passes)
    return sum(rows * (1 + (columns * bits + 7) // 8) for columns, rows in sizes if columns)


def holds_only_pixels(block: Block, spans: list[Span], expected: int) -> bool:
    """Whether the stream inflates to no more than its rows, and nothing follows it. Decoders ignore any surplus."""
    inflater = zlib.decompressobj()
    for piece in (piece for span in spans for piece in pieces(block.data, *span)):
        while piece:
            if inflater.eof:
                return False
            expected -= len(inflater.decompress(piece, _INFLATE_STEP))
            if expected < 0:
                return False
            piece = inflater.unused_data or inflater.unconsumed_tail
    return True


def _read_text(name: bytes, block: Block) -> None:
    body = block.take(0, len(block.data))
    key, text, language, translated_key = chunks.png_text(name, body, block.findings.inflatable)
    block.findings.inflatable -= len(text)
    if translated_key != key:
        block.add("text:translated key", decoded(translated_key))
    if len(language) > len("x-default"):
        block.add("text:language", decoded(language))
    profile, content = chunks.hex_profile(key, text) or (b"", text)
    if key == b"XML:com.adobe.xmp" or profile == b"xmp":
        block.read("XMP", content, read_xmp)
    elif profile == b"app1" and content.startswith(MORE_XMP):
        add_extended_xmp(block, [content.removeprefix(MORE_XMP)])
    elif profile in (b"exif", b"app1"):
        add_exif(block, content)
    elif profile in (b"iptc", b"8bim"):
        block.read("IPTC", content, read_iptc_or_resources)
    elif profile in (b"icc", b"icm"):
        add_profile(block, content)
    elif profile.startswith(b"app"):  # a JPEG's segment, which ImageMagick carries over
        add_segments(block, decoded(profile).upper(), [content])
    elif key.startswith(b"exif:"):
        tag = decoded(key).removeprefix("exif:").removeprefix("thumbnail:")
        block.add(f"exif:{_IMAGEMAGICK_NAMES.get(tag, tag)}", decoded(text))
    else:
        block.add(f"text:{decoded(key).lower()}", decoded(text), PROMPT if key in chunks.PNG_PROMPTS else "")


def _read_profile(block: Block) -> None:
    packed = block.take(0, len(block.data)).partition(b"\0")[2][1:]
    profile = chunks.inflated(packed, block.findings.inflatable)
    block.findings.inflatable -= len(profile)
    add_profile(block, profile)


def _add_ancillary(block: Block, name: bytes, start: int, end: int) -> None:
    label = f"png:{decoded(name)}"
    if name in chunks.PNG_TEXTS:
        block.read(label, block.take(start, end), partial(_read_text, name))
    elif name == b"eXIf":
        add_exif(block, block.take(start, end))
    elif name == b"iCCP":
        block.read(label, block.take(start, end), _read_profile, PROFILE)
    elif (name, end - start) in ((b"gAMA", 4), (b"cHRM", 32)):
        block.add(label, struct.unpack(f">{(end - start) // 4}I", block.take(start, end)), PROFILE)
    elif (name, end - start) == (b"cICP", 4):
        block.add("cicp", block.take(start, end)[:2], PROFILE)
    else:
        block.add_bytes(label, start, end, GAIN_MAP if name in (b"gdAT", b"gmAP") else UNKNOWN)


def read_png(block: Block) -> None:
    data = block.data
    width, height, depth, colour, is_interlaced = struct.unpack(">IIBB2x?", data[16:29])
    once = {name: most for name, most in _LONGEST.items() if name != b"PLTE" or colour == _PALETTE}
    frames: list[tuple[int, int, list[Span]]] = [(width, height, [])]
    delays, end = [], 0
    block.cover(0, 8)
    for name, start, end in chunks.png_chunks(data):
        block.cover(start - 8, start)
        block.cover(end, end + 4)
        if name == b"IDAT":
            frames[0][2].append((start, end))
        elif name == b"fdAT" and len(frames) > 1:
            block.cover(start, start + 4)
            frames[-1][2].append((start + 4, end))
        elif name == b"fcTL" and number(data, start - 8, 4) == _FRAME_CONTROL.size:
            columns, rows, above, below = _FRAME_CONTROL.unpack(block.take(start, end))
            frames.append((columns, rows, []))
            delays.append(round(1000 * above / (below or 100)))
        elif end - start <= once.pop(name, -1):
            block.cover(start, end)
        else:
            _add_ancillary(block, name, start, end)
    block.add_bytes("trailer", end + 4, len(data), APPENDED_DATA)
    block.add_frame_delays(delays)
    sizes = [_filtered_bytes(columns, rows, depth * _BANDS[colour], is_interlaced) for columns, rows, _ in frames]
    if sum(sizes) > MAX_PNG_PIXEL_BYTES:
        raise LimitError(MAX_PNG_PIXEL_BYTES, "bytes of pixels")
    allow_for(width * height)
    for (_, _, spans), expected in zip(frames, sizes, strict=True):
        if holds_only_pixels(block, spans, expected):
            for span in spans:
                block.cover(*span)
