"""Inventory of WebP, GIF, BMP and PNM."""

import re
import struct

from fcdb.imaging.facts import APPENDED_DATA
from fcdb.imaging.inventory.accounting import Block
from fcdb.imaging.inventory.icc import add_profile
from fcdb.imaging.inventory.items import OTHER_METADATA
from fcdb.imaging.inventory.tiff_items import add_exif
from fcdb.imaging.inventory.xmp_items import read_xmp
from fcdb.imaging.metadata import chunks
from fcdb.imaging.metadata.header import decoded

_WEBP_HEADERS = {b"VP8X": 10, b"ANIM": 6}
_WEBP_PIXELS = {b"VP8 ": "colour", b"VP8L": "colour", b"ALPH": "alpha"}
_GIF_CONTROL_BYTES, _GIF_NAME_BYTES = 8, 11
_BMP_FILE_HEADER, _BMP_CORE, _BMP_INFO, _BMP_V5 = 14, 12, 40, 124
_BMP_RUN_LENGTHS, _BMP_MASK_BYTES = (1, 2), {3: 12, 6: 16}
_PNM_WORD = re.compile(rb"(?:\s|#[^\r\n]*+)*+([^\s#]++)")
_PNM_COMMENT = re.compile(rb"#([^\r\n]*)")
_PNM_HEADER_BYTES = 1 << 16


def _read_webp_chunks(block: Block, at: int, stop: int, delays: list[int] | None) -> None:
    """Read the file's chunks, or without `delays` one frame's. A decoder reads one chunk of colour and one of alpha."""
    seen = set()
    for name, start, end in chunks.riff_chunks(block.data, at, stop):
        block.cover(start - 8, start)
        role = _WEBP_PIXELS.get(name, name)
        if role not in seen and (name in _WEBP_PIXELS or _WEBP_HEADERS.get(name) == end - start):
            block.cover(start, end)
            seen.add(role)
        elif name == b"ANMF" and delays is not None and b"ANIM" in seen:
            lead = block.take(start, start + chunks.WEBP_FRAME_LEAD)
            delays.append(int.from_bytes(lead[12:15], "little"))
            seen.update(_WEBP_PIXELS.values())
            _read_webp_chunks(block, start + len(lead), min(end, stop), None)
        elif name == b"EXIF":
            add_exif(block, block.take(start, end))
        elif name in (b"XMP ", b"XMP\0"):  # the second is ImageMagick's
            block.read("XMP", block.take(start, end), read_xmp)
        elif name == b"ICCP":
            add_profile(block, block.take(start, end))
        else:
            block.add_bytes(f"webp:{decoded(name)}", start, end)


def read_webp(block: Block) -> None:
    end = min(8 + int.from_bytes(block.take(0, 12)[4:8], "little"), len(block.data))
    delays: list[int] = []
    _read_webp_chunks(block, 12, end, delays)
    block.add_frame_delays(delays)
    block.add_bytes("trailer", end, len(block.data), APPENDED_DATA)


def _joined(sub_blocks: bytes) -> bytes:
    parts, at = [], 0
    while at < len(sub_blocks):
        parts.append(sub_blocks[at + 1 : at + 1 + sub_blocks[at]])
        at += 1 + sub_blocks[at]
    return b"".join(parts)


def _add_gif_application(block: Block, extension: bytes) -> None:
    if (xmp := chunks.gif_xmp(extension)) is not None:
        block.read("XMP", xmp, read_xmp)
        return
    content = _joined(extension[2:])
    name, body = content[:_GIF_NAME_BYTES], content[_GIF_NAME_BYTES:]
    if name == b"ICCRGBG1012":
        add_profile(block, body)
    elif body:
        block.add(f"gif:{decoded(name)}", body, block.kind)
    else:
        block.add("gif:application", name, block.kind)


def read_gif(block: Block) -> None:
    data, delays = block.data[:], []
    for label, start, end in chunks.gif_blocks(data):
        if label in (chunks.GIF_HEADER, chunks.GIF_IMAGE):
            block.cover(start, end)
        elif label == chunks.GIF_END:
            block.cover(start, end)
            block.add_bytes("trailer", end, len(data), APPENDED_DATA)
        elif label == chunks.GIF_CONTROL and end - start == _GIF_CONTROL_BYTES:
            delays.append(10 * int.from_bytes(block.take(start, end)[4:6], "little"))
        elif label == chunks.GIF_COMMENT:
            block.add("comment", decoded(_joined(block.take(start, end)[2:])), OTHER_METADATA)
        elif label == chunks.GIF_APPLICATION:
            _add_gif_application(block, block.take(start, end))
        else:
            block.add_bytes("gif:extension", start, end)
    block.add_frame_delays(delays)


def read_bmp(block: Block) -> None:
    lead = block.data[: _BMP_FILE_HEADER + _BMP_V5]
    pixels_at, header_bytes = struct.unpack_from("<II", lead, 10)
    if header_bytes == _BMP_CORE:
        (width, height, bits), coding, coded_bytes, colours = struct.unpack_from("<HH2xH", lead, 18), 0, 0, 0
    else:
        width, height, bits, coding, coded_bytes, colours = struct.unpack_from("<ii2xHII8xI", lead, 18)
    masks = _BMP_MASK_BYTES.get(coding, 0) if header_bytes == _BMP_INFO else 0
    palette = min(colours or 1 << bits, 1 << bits) * (3 if header_bytes == _BMP_CORE else 4) if bits <= 8 else 0
    block.cover(0, min(pixels_at, _BMP_FILE_HEADER + header_bytes + masks + palette))
    end = pixels_at + (coded_bytes if coding in _BMP_RUN_LENGTHS else (width * bits + 31) // 32 * 4 * abs(height))
    block.cover(pixels_at, end)
    if header_bytes == _BMP_V5 and lead[70:74] == b"DEBM":
        offset, length = struct.unpack_from("<II", lead, 126)
        add_profile(block, block.take(_BMP_FILE_HEADER + offset, _BMP_FILE_HEADER + offset + length))
        end = max(end, _BMP_FILE_HEADER + offset + length)
    for start, stop in block.gaps():
        if start >= end:
            block.add_bytes("trailer", start, stop, APPENDED_DATA)


def read_pnm(block: Block) -> None:
    """The binary kinds. In a file of numbers as text, the pixels are left as unclaimed bytes."""
    lead, words, at = block.data[:_PNM_HEADER_BYTES], [], 2
    kind = lead[1:2]
    for _ in range(2 if kind in b"14" else 3):
        if not (word := _PNM_WORD.match(lead, at)):
            raise ValueError("the header is cut short")
        words.append(word[1])
        at = word.end()
    for comment in _PNM_COMMENT.findall(block.take(0, at + 1)):
        block.add("comment", decoded(comment), OTHER_METADATA)
    if kind in b"123":
        return
    width, height = int(words[0]), int(words[1])
    bits = 1 if kind == b"4" else 32 if kind == b"f" else 8 if int(words[2]) < 256 else 16
    end = at + 1 + (width * bits * (3 if kind == b"6" else 1) + 7) // 8 * height
    block.cover(at, end)
    block.add_bytes("trailer", end, len(block.data), APPENDED_DATA)
