"""PNG and WebP, which are lists of named chunks, and the small headers of GIF and PNM."""

import re
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress

from fcdb.extraction.metadata.header import GAIN_MAP, PROMPT, Data, Header, number, text_of
from fcdb.extraction.metadata.iptc import IPTC_RESOURCE, photoshop_resources

PNG_TEXTS = (b"tEXt", b"zTXt", b"iTXt")

_LONGEST_TEXT = 1 << 26
_PNG_COLOUR, _PNG_ALPHA, _PNG_PALETTE = 2, 4, 3
_PNG_NOTES = {b"Description": "caption", b"Title": "caption", b"Comment": "caption", b"Software": "software"}
_PNG_PROMPTS = (b"parameters", b"prompt", b"workflow")
_PNG_COMMENTS = (b"title", b"author", b"description", b"copyright", b"comment", b"disclaimer", b"warning", b"source")
_HEX_PROFILE = b"Raw profile type "
_WEBP_ALPHA, _WEBP_FRAME_LEAD = 0x10, 16
_GIF_IMAGE, _GIF_EXTENSION, _GIF_CONTROL = 0x2C, 0x21, 0xF9


def png_chunks(data: Data) -> Iterator[tuple[bytes, int, int]]:
    """The name of each chunk, and the start and end of its content."""
    at = 8
    while len(lead := data[at : at + 8]) == 8:
        end = at + 8 + number(lead, 0, 4)
        yield lead[4:], at + 8, end
        if lead[4:] == b"IEND":
            return
        at = end + 4


def _png_text(name: bytes, body: bytes, header: Header) -> None:
    key, _, text = body.partition(b"\0")
    packed = name == b"zTXt" or (name == b"iTXt" and text[0] == 1)
    if name != b"tEXt":
        text = text[1:] if name == b"zTXt" else text[2:].split(b"\0", 2)[2]
    if packed:
        text = zlib.decompressobj().decompress(text, _LONGEST_TEXT)
    if key.startswith(_HEX_PROFILE):  # ImageMagick's way: a name, a length, and lines of hex
        key, text = key[len(_HEX_PROFILE) :].lower(), bytes.fromhex(text.split(None, 2)[2].decode())
    if key.lower() in _PNG_COMMENTS:
        header.comments.append(text_of(text))
    if key in (b"XML:com.adobe.xmp", b"xmp"):
        header.xmp = text
    elif key in (b"exif", b"app1"):
        header.exif = header.exif or text.removeprefix(b"Exif\0\0")
    elif key in (b"iptc", b"8bim"):
        header.iptc = photoshop_resources(text).get(IPTC_RESOURCE, text)
    elif key in _PNG_NOTES:
        header.notes.setdefault(_PNG_NOTES[key], text_of(text))
    elif key in _PNG_PROMPTS:
        header.extras.add(PROMPT)


def read_png(data: Data, header: Header) -> None:
    bits, kind = data[24:26]
    header.lossless, header.has_alpha = True, bool(kind & _PNG_ALPHA)
    header.bands, header.bit_depth = 3 if kind & _PNG_COLOUR else 1, 8 if kind == _PNG_PALETTE else bits
    has_pixels, first_is_frame, frames = False, False, 0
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
        elif name in PNG_TEXTS:
            with suppress(ValueError, IndexError, zlib.error):
                _png_text(name, data[start:end], header)
    header.frames = frames + (not first_is_frame)


def _riff_chunks(data: Data, at: int, stop: int) -> Iterator[tuple[bytes, int, int]]:
    while at + 8 <= stop:
        name, length = struct.unpack("<4sI", data[at : at + 8])
        yield name, at + 8, at + 8 + length
        at += 8 + length + length % 2


def read_webp(data: Data, header: Header) -> None:
    header.bands, header.bit_depth = 3, 8
    codings, frames = set(), 0
    for name, start, end in _riff_chunks(data, 12, len(data)):
        codings.add(name)
        if name == b"VP8X":
            header.has_alpha = bool(number(data, start, 1) & _WEBP_ALPHA)
        elif name == b"VP8L":
            header.has_alpha |= bool(number(data, start + 4, 1) & _WEBP_ALPHA)
        elif name == b"ANMF":
            frames += 1
            codings.update(inner for inner, _, _ in _riff_chunks(data, start + _WEBP_FRAME_LEAD, min(end, len(data))))
        elif name == b"EXIF":
            header.exif = data[start:end].removeprefix(b"Exif\0\0")
        elif name == b"XMP ":
            header.xmp = data[start:end]
    header.frames, header.lossless = max(1, frames), b"VP8 " not in codings


def _palette_length(flags: int) -> int:
    return 6 << (flags & 7) if flags & 0x80 else 0


def read_gif(data: Data, header: Header) -> None:
    """Not lossless, since a GIF keeps no more than 256 of a picture's colours."""
    header.bands, header.bit_depth, header.lossless = 3, 8, False
    whole, frames = data[:], 0
    at = 13 + _palette_length(whole[10])
    with suppress(IndexError):
        while whole[at] != ord(";"):
            if whole[at] == _GIF_IMAGE:
                frames += 1
                at += 11 + _palette_length(whole[at + 9])
            elif whole[at] == _GIF_EXTENSION:
                header.has_alpha |= whole[at + 1] == _GIF_CONTROL and bool(whole[at + 3] & 1)
                if whole[at + 3 : at + 14] == b"XMP DataXMP":
                    header.xmp = whole[at + 14 : whole.find(b"\x01\xff\xfe", at)]
                at += 2
            else:
                at += 1
                continue
            while whole[at]:
                at += whole[at] + 1
            at += 1
    header.frames = max(1, frames)


def read_pnm(data: Data, header: Header) -> None:
    words = re.sub(rb"#[^\r\n]*", b"", data[:4096]).split(None, 4)
    kind = words[0][1:]
    header.lossless, header.bands = True, 3 if kind in b"36" else 1
    header.bit_depth = 1 if kind in b"14" else 32 if kind == b"f" else int(words[3]).bit_length()
