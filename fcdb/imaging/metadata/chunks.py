"""Metadata of PNG and WebP, which are lists of named chunks, and the small headers of GIF, PNM and BMP."""

import re
import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

from fcdb.imaging.facts import GAIN_MAP, PROMPT
from fcdb.imaging.limits import (
    MAX_INFLATED_BYTES,
    LimitError,
)
from fcdb.imaging.metadata.header import Data, Header, number, text_of
from fcdb.imaging.metadata.iptc import IPTC_RESOURCE, photoshop_resources

PNG_TEXTS = (b"tEXt", b"zTXt", b"iTXt")

_MAX_DEFLATE_RATIO = 1032
_PNG_COLOUR, _PNG_ALPHA, _PNG_PALETTE = 2, 4, 3
_PNG_NOTES = {b"Description": "caption", b"Title": "caption", b"Comment": "caption", b"Software": "software"}
PNG_PROMPTS = (b"parameters", b"prompt", b"workflow")
_HEX_PROFILE = b"Raw profile type "
_WEBP_ALPHA, WEBP_FRAME_LEAD = 0x10, 16
GIF_HEADER, GIF_IMAGE, GIF_END, _GIF_EXTENSION = 0, 0x2C, 0x3B, 0x21
GIF_CONTROL, GIF_COMMENT, GIF_APPLICATION = 0x21F9, 0x21FE, 0x21FF
_GIF_RAMP = bytes([1, *range(255, -1, -1), 0])


def png_chunks(data: Data) -> Iterator[tuple[bytes, int, int]]:
    """The name of each chunk, and the start and end of its content."""
    at = 8
    while len(lead := data[at : at + 8]) == 8:
        end = at + 8 + number(lead, 0, 4)
        yield lead[4:], at + 8, end
        if lead[4:] == b"IEND":
            return
        at = end + 4


def inflated(packed: bytes, most: int) -> bytes:
    """One whole zlib stream, with nothing after it."""
    inflater = zlib.decompressobj()
    content = inflater.decompress(packed, max(0, most) + 1)
    if len(content) > most:
        raise LimitError(MAX_INFLATED_BYTES, "bytes of compressed metadata")
    if not inflater.eof or inflater.unused_data:
        raise ValueError("the compressed data does not end with its chunk")
    return content


class PngText(NamedTuple):
    key: bytes
    text: bytes
    language: bytes = b""
    translated_key: bytes = b""


def png_text(name: bytes, body: bytes, most: int) -> PngText:
    key, _, text = body.partition(b"\0")
    packed, language, translated_key = name == b"zTXt" or (name == b"iTXt" and text[0] == 1), b"", b""
    if name == b"iTXt":
        language, translated_key, text = text[2:].split(b"\0", 2)
    elif name == b"zTXt":
        text = text[1:]
    return PngText(key, inflated(text, most) if packed else text, language, translated_key)


def hex_profile(key: bytes, text: bytes) -> tuple[bytes, bytes] | None:
    """ImageMagick keeps a block of metadata in a PNG text as a name, a length, and lines of hex."""
    if not key.startswith(_HEX_PROFILE):
        return None
    return key[len(_HEX_PROFILE) :].lower(), bytes.fromhex(text.split(None, 2)[2].decode())


def _read_png_text(key: bytes, text: bytes, header: Header) -> None:
    key, text = hex_profile(key, text) or (key, text)
    if key in (b"XML:com.adobe.xmp", b"xmp"):
        header.xmp = text
    elif key in (b"exif", b"app1"):
        header.exif = header.exif or text.removeprefix(b"Exif\0\0")
    elif key in (b"iptc", b"8bim"):
        header.iptc = photoshop_resources(text).get(IPTC_RESOURCE, text)
    elif key in _PNG_NOTES:
        header.notes.setdefault(_PNG_NOTES[key], text_of(text))
    elif key in PNG_PROMPTS:
        header.extras.add(PROMPT)


def read_png(data: Data, header: Header) -> None:
    bits, kind = data[24:26]
    header.lossless, header.has_alpha = True, bool(kind & _PNG_ALPHA)
    header.bands, header.bit_depth = 3 if kind & _PNG_COLOUR else 1, 8 if kind == _PNG_PALETTE else bits
    has_pixels, first_is_frame, frames, budget = False, False, 0, MAX_INFLATED_BYTES
    for name, start, end in png_chunks(data):
        if name == b"IDAT":
            has_pixels = True
        elif name == b"fcTL":
            frames, first_is_frame = frames + 1, first_is_frame or not has_pixels
        elif name == b"tRNS":
            header.has_alpha = True
        elif name == b"eXIf":
            header.exif = data[start:end].removeprefix(b"Exif\0\0")
        elif name == b"gdAT":
            header.extras.add(GAIN_MAP)
        elif name in PNG_TEXTS and budget > 0:
            try:
                key, text, *_ = png_text(name, data[start:end], budget)
                budget -= len(text)
                _read_png_text(key, text, header)
            except LimitError:
                budget = 0
            except (ValueError, IndexError, zlib.error):
                budget -= min(budget, _MAX_DEFLATE_RATIO * (end - start))
    header.frames = frames + (not first_is_frame)


def riff_chunks(data: Data, at: int, stop: int) -> Iterator[tuple[bytes, int, int]]:
    while at + 8 <= stop:
        name, length = struct.unpack("<4sI", data[at : at + 8])
        yield name, at + 8, at + 8 + length
        at += 8 + length + length % 2


def read_webp(data: Data, header: Header) -> None:
    header.bands, header.bit_depth = 3, 8
    codings, frames = set(), 0
    for name, start, end in riff_chunks(data, 12, len(data)):
        codings.add(name)
        if name == b"VP8X":
            header.has_alpha = bool(number(data, start, 1) & _WEBP_ALPHA)
        elif name == b"VP8L":
            header.has_alpha |= bool(number(data, start + 4, 1) & _WEBP_ALPHA)
        elif name == b"ANMF":
            frames += 1
            codings.update(inner for inner, _, _ in riff_chunks(data, start + WEBP_FRAME_LEAD, min(end, len(data))))
        elif name == b"EXIF":
            header.exif = data[start:end].removeprefix(b"Exif\0\0")
        elif name == b"XMP ":
            header.xmp = data[start:end]
    header.frames, header.lossless = max(1, frames), b"VP8 " not in codings


def _palette_length(flags: int) -> int:
    return 6 << (flags & 7) if flags & 0x80 else 0


def gif_blocks(data: bytes) -> Iterator[tuple[int, int, int]]:
    """The label, start and end of each block. An extension's label has two bytes."""
    yield GIF_HEADER, 0, (at := 13 + _palette_length(data[10]))
    while at < len(data):
        start, label = at, data[at]
        if label == GIF_END:
            yield label, at, at + 1
            return
        if label == GIF_IMAGE:
            at += 11 + _palette_length(number(data, at + 9, 1))
        elif label == _GIF_EXTENSION:
            label, at = number(data, at + 1, 1) | _GIF_EXTENSION << 8, at + 2
        else:
            at += 1
            continue
        while at < len(data) and data[at]:
            at += data[at] + 1
        yield label, start, (at := at + 1)


def gif_xmp(block: bytes) -> bytes | None:
    """XMP is not cut into sub-blocks. A ramp of 258 bytes after it leads a decoder to the block's end."""
    is_xmp = block[2:14] == b"\x0bXMP DataXMP" and block.endswith(_GIF_RAMP)
    return block[14 : -len(_GIF_RAMP)] if is_xmp else None


def read_gif(data: Data, header: Header) -> None:
    """Not lossless, since a GIF keeps no more than 256 of a picture's colours."""
    header.bands, header.bit_depth, header.lossless = 3, 8, False
    whole, frames = data[:], 0
    for label, start, end in gif_blocks(whole):
        frames += label == GIF_IMAGE
        header.has_alpha |= label == GIF_CONTROL and bool(number(whole, start + 3, 1) & 1)
        if label == GIF_APPLICATION:
            header.xmp = gif_xmp(whole[start:end]) or header.xmp
    header.frames = max(1, frames)


def read_pnm(data: Data, header: Header) -> None:
    words = re.sub(rb"#[^\r\n]*", b"", data[:4096]).split(None, 4)
    kind = words[0][1:]
    header.lossless, header.bands = True, 3 if kind in b"36" else 1
    header.bit_depth = 1 if kind in b"14" else 32 if kind == b"f" else int(words[3]).bit_length()


def read_bmp(data: Data, header: Header) -> None:
    header.lossless = True
