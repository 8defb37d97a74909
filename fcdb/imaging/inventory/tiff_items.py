"""Inventory of TIFF files, and of EXIF and MPF blocks, which share their structure: one item per tag."""

import math
from hashlib import sha256

from PIL.ExifTags import GPSTAGS, TAGS

from fcdb.imaging.facts import GEOREFERENCING, MASK, SECOND_IMAGE
from fcdb.imaging.inventory import thumbnails
from fcdb.imaging.inventory.accounting import Block, Reader, pieces
from fcdb.imaging.inventory.icc import add_profile
from fcdb.imaging.inventory.items import UNKNOWN, Item, Value
from fcdb.imaging.inventory.maker_notes import add_maker_note
from fcdb.imaging.inventory.photoshop_items import read_iptc_or_resources
from fcdb.imaging.inventory.xmp_items import read_xmp
from fcdb.imaging.limits import (
    MAX_TIFF_DEPTH,
    LimitError,
)
from fcdb.imaging.metadata.exif import utf16_order
from fcdb.imaging.metadata.header import decoded
from fcdb.imaging.metadata.ifd import Directory, first_directory

_SUBFILE, _OLD_SUBFILE, _WIDTH, _HEIGHT, _BITS, _COMPRESSION, _PHOTOMETRIC = 254, 255, 256, 257, 258, 259, 262
_SAMPLES, _ROWS_PER_STRIP, _COLOUR_MAP, _CHILDREN, _JPEG_TABLES = 277, 278, 320, 330, 347
_STRIPS, _TILES, _THUMBNAIL = (273, 279), (324, 325), (513, 514)
"""The tags of the offsets and of the lengths."""
_REDUCED, _IS_MASK, _OLD_REDUCED, _UNCOMPRESSED, _PALETTE, _JPEG = 1, 4, 2, 1, 3, 7
_BYTE, _ASCII, _UNDEFINED = 1, 2, 7
_PROFILE, _MAKER_NOTE, _USER_COMMENT, _MPF_ENTRIES = 0x8773, 0x927C, 0x9286, 0xB002
_WINDOWS_TEXTS = range(0x9C9B, 0x9CA0)
_GEO_TAGS = (33550, 33922, 34264, 34735, 34736, 34737, 50844)
_POINTERS = {0x8769: "exif", 0x8825: "gps", 0xA005: "interop"}
_NAMES: dict[str, dict[int, str]] = {
    "exif": TAGS,
    "gps": GPSTAGS,
    "interop": TAGS | {1: "InteropIndex", 2: "InteropVersion"},
}
_NESTED: dict[int, tuple[str, Reader]] = {
    700: ("XMP", read_xmp),
    33723: ("IPTC", read_iptc_or_resources),
    34377: ("Photoshop resources", read_iptc_or_resources),
}
_MAX_BYTES_PER_PIXEL = 4
"""The most that a thumbnail needs: 8 bits of colour and alpha, uncompressed."""
_MAX_BYTE_NUMBERS = 8
"""So few bytes are numbers, such as a version, which XMP writes as numbers too."""
_MAX_NUMBERS = 1 << 16
"""A longer array is compared as bytes."""
_LONGEST_PRINTED = 1 << 16
_IMAGEMAGICK_CUT = 4093
"""Its buffer ends a long list of numbers after this many characters."""
_DECIMALS = [str(byte) for byte in range(256)]
_PRINTABLE = bytes(byte if 32 <= byte < 127 else ord(".") for byte in range(256))


def _utf16(raw: bytes, order: str) -> Value:
    try:
        return raw.decode("utf-16-le" if order == "<" else "utf-16-be")
    except UnicodeDecodeError:
        return raw


def _user_comment(raw: bytes, order: str) -> Value:
    if raw.startswith(b"UNICODE\0"):
        return _utf16(raw[8:], utf16_order(raw[8:], order))
    return decoded(raw.removeprefix(b"ASCII\0\0\0"))


def _value(directory: Directory, tag: int, raw: bytes) -> Value:
    """The same for either byte order, and for the types that programs confuse."""
    _, kind, count, _ = directory.entries[tag]
    if tag == _USER_COMMENT:
        return _user_comment(raw, directory.order)
    if tag in _WINDOWS_TEXTS:
        return _utf16(raw, "<")
    if kind == _ASCII:
        return decoded(raw)
    if kind in (_BYTE, _UNDEFINED):
        if len(raw) > _MAX_BYTE_NUMBERS:
            return raw.rstrip(b"\0")
        return raw.decode() if kind == _UNDEFINED and raw.isalnum() else tuple(raw)
    if count > _MAX_NUMBERS:
        return raw
    return tuple(math.inf if math.isnan(number) else number for number in directory.numbers(tag))


def _as_imagemagick_prints(name: str, directory: Directory, tag: int, raw: bytes) -> list[Item]:
    """ImageMagick repeats each EXIF tag as a text in the PNGs that it writes. Its versions print bytes differently."""
    kind = directory.entries[tag][1]
    if kind in (_BYTE, _ASCII, _UNDEFINED):
        texts = [raw.removesuffix(b"\0").translate(_PRINTABLE).decode(), ", ".join([_DECIMALS[byte] for byte in raw])]
    else:
        texts = [", ".join(map(str, directory.integers(tag)))]
    texts += [text[:_IMAGEMAGICK_CUT] for text in texts if len(text) > _IMAGEMAGICK_CUT]
    return [Item("", field, text) for field in (name, "text:unknown") for text in texts]


class _TiffWalk:
    """Visits all the directories of one block."""

    def __init__(self, block: Block, is_file: bool) -> None:
        self.block, self.is_file = block, is_file
        self.seen: set[int] = set()

    def pages(self, group: str) -> None:
        first = first_directory(self.block.data if len(self.block.data) >= 16 else self.block.data[:].ljust(16, b"\0"))
        if not first.at:
            raise ValueError("no TIFF header")
        self.block.cover(0, 16 if first.big else 8)
        for at, page in enumerate(first.chain()):
            self.directory(page, group, 0, is_first=at == 0)

    def directory(self, directory: Directory, group: str, depth: int, is_first: bool = False) -> None:
        if depth > MAX_TIFF_DEPTH:
            raise LimitError(MAX_TIFF_DEPTH, "levels of TIFF directories")
        self.block.findings.count(directory.end - directory.at)
        if not directory.at or directory.at in self.seen:
            return
        self.seen.add(directory.at)
        if directory.is_whole:
            self.block.cover(directory.at, directory.end)
        of_picture = self.picture(directory, is_first, is_page=self.is_file and not depth) if group == "exif" else ()
        for tag, entry in directory.entries.items():
            span = directory.span(entry)
            raw = self.block.take(*span) if span and span[1] <= len(self.block.data) else directory.raw(tag)
            if tag in of_picture:
                continue
            if group == "exif" and (tag in _POINTERS or tag == _CHILDREN) and (offsets := directory.integers(tag)):
                for offset in dict.fromkeys(offsets):
                    self.directory(directory.at_offset(offset), _POINTERS.get(tag, group), depth + 1)
            else:
                self.tag(directory, group, tag, raw)

    def tag(self, directory: Directory, group: str, tag: int, raw: bytes) -> None:
        block, (_, kind, count, field) = self.block, directory.entries[tag]
        name = f"exif:{_NAMES[group].get(tag, f'{tag:#06x}')}" if group in _NAMES else f"{group}:{tag:#06x}"
        if count and not raw:  # of an unknown type, or beyond the end
            block.add(f"broken {name}", f"{kind} {count} {field.hex()}", UNKNOWN)
        elif tag in _NESTED:
            block.read(_NESTED[tag][0], raw, _NESTED[tag][1])
        elif tag == _PROFILE:
            add_profile(block, raw)
        elif tag == _MAKER_NOTE:
            add_maker_note(block, raw, (directory.span(directory.entries[tag]) or (0, 0))[0])
        else:
            value = raw if tag == _MPF_ENTRIES else _value(directory, tag, raw)
            block.add(name, value, GEOREFERENCING if tag in _GEO_TAGS else "")
        if len(raw) <= _LONGEST_PRINTED:
            block.findings.implied += _as_imagemagick_prints(name, directory, tag, raw)

    def picture(self, page: Directory, is_first: bool, is_page: bool) -> tuple[int, ...]:
        """Account for the pixels that a directory points to, and return the tags that belong to them.

        The pages of a file are compared by their samples. Any other picture is a thumbnail or an item.
        """
        block, used = self.block, []
        if all(page.entries.get(tag, (0, 0, 0))[2] == 1 for tag in _THUMBNAIL):
            start, length = map(page.integer, _THUMBNAIL)
            if block.data[start : start + 2] == b"\xff\xd8":
                thumbnails.add_thumbnail(block, block.take(start, start + length))
        tags = _TILES if _TILES[0] in page else _STRIPS
        if tags[0] not in page or (is_first and not self.is_file):  # EXIF that was copied from a TIFF
            return ()
        spans = [(start, start + length) for start, length in zip(*map(page.integers, tags), strict=True)]
        if tags == _STRIPS and page.integer(_COMPRESSION, _UNCOMPRESSED) == _UNCOMPRESSED:
            spans = _without_slack(page, spans)
        for span in spans:
            block.cover(*span)
        is_reduced = page.integer(_SUBFILE) & _REDUCED or page.integer(_OLD_SUBFILE) == _OLD_REDUCED
        size = page.integer(_WIDTH), page.integer(_HEIGHT)
        if page.integer(_SUBFILE) & _IS_MASK and not is_first:
            block.add("mask", self.digest_of(spans), MASK)
        elif not is_first and (is_reduced or not is_page):
            fits = sum(end - start for start, end in spans) <= _MAX_BYTES_PER_PIXEL * size[0] * size[1]
            if (is_reduced or not self.is_file) and thumbnails.is_small(*size) and fits:
                block.add("checked thumbnail", size)
            else:
                block.add("embedded image", self.digest_of(spans), SECOND_IMAGE)
        if page.integer(_PHOTOMETRIC) == _PALETTE:
            used.append(_COLOUR_MAP)
        if page.integer(_COMPRESSION) == _JPEG:
            used.append(_JPEG_TABLES)
        return (*tags, *used)

    def digest_of(self, spans: list[tuple[int, int]]) -> bytes:
        whole = sha256()
        for span in spans:
            for piece in pieces(self.block.data, *span):
                self.block.findings.count(len(piece))
                whole.update(piece)
        return whole.digest()


def _without_slack(page: Directory, strips: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Uncompressed strips, cut to the bytes that their rows need."""
    height, bits = page.integer(_HEIGHT), page.integer(_BITS, 1)
    rows = min(page.integer(_ROWS_PER_STRIP, height), height) or 1
    per_band = math.ceil(height / rows) or 1
    samples = page.integer(_SAMPLES, 1)
    bands = samples if len(strips) == samples * per_band else 1
    row_bytes = math.ceil(page.integer(_WIDTH) * bits * samples // bands / 8)
    return [
        (start, min(end, start + row_bytes * min(rows, height - at % per_band * rows)))
        for at, (start, end) in enumerate(strips[: bands * per_band])
    ]


def read_tiff(block: Block) -> None:
    _TiffWalk(block, is_file=True).pages("exif")


def read_mpf(block: Block) -> None:
    _TiffWalk(block, is_file=False).pages("mpf")


def add_exif(block: Block, exif: bytes) -> None:
    block.read("EXIF", exif.removeprefix(b"Exif\0\0"), lambda inner: _TiffWalk(inner, is_file=False).pages("exif"))
