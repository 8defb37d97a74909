"""Metadata of TIFF, and of camera RAW, most of which is TIFF."""

import re
from collections.abc import Iterator
from itertools import chain

from fcdb.imaging.facts import GEOREFERENCING, LAYERS, MASK, RAW_DATA
from fcdb.imaging.limits import (
    MAX_PYRAMID_PAGES,
    MAX_TIFF_TAGS,
    LimitError,
)
from fcdb.imaging.metadata.boxes import boxes
from fcdb.imaging.metadata.header import Data, Header, number
from fcdb.imaging.metadata.ifd import Directory, first_directory
from fcdb.imaging.metadata.iptc import IPTC_RESOURCE, photoshop_resources
from fcdb.imaging.metadata.jpeg_segments import read_jpeg
from fcdb.imaging.metadata.old_raw import read_crw, read_mrw

_SUBFILE, _OLD_SUBFILE, _BITS, _COMPRESSION, _PHOTOMETRIC, _DESCRIPTION, _STRIPS = 254, 255, 258, 259, 262, 270, 273
_SAMPLES, _TILES, _CHILDREN, _EXTRA_SAMPLES, _XMP, _SLICES = 277, 324, 330, 338, 700, 32997
_IPTC, _RESOURCES, _LAYERS = 33723, 34377, 37724
_GEO_TAGS = (33550, 33922, 34264, 34735, 50844)
_REDUCED, _IS_MASK, _OLD_REDUCED = 1, 4, 2
_RGB, _PALETTE, _SENSOR_DATA = 2, 3, (32803, 34892)
_ALPHAS = (1, 2)
_LOSSLESS = frozenset({1, 2, 3, 4, 5, 8, 32773, 32946, 34925, 34926, 34933, 50000})
"""None, the fax codings, LZW, Deflate, PackBits, LZMA, Zstandard and PNG."""
_JPEG, _WEBP = (6, 7, 34892), (34927, 50001)
_STACK = re.compile(r"ImageJ=.*?\bimages=(\d{1,9})\b", re.DOTALL)
_CANON_METADATA = bytes.fromhex("85c0b687820f11e08111f4ce462b6a48")
_XMP_BOX = bytes.fromhex("be7acfcb97a942e89c71999491e3afac")
_FUJI_PREVIEW_AT = 84


def sub_images(directory: Directory) -> Iterator[Directory]:
    offsets = dict.fromkeys(directory.integers(_CHILDREN)[:MAX_PYRAMID_PAGES])
    return (child for child in map(directory.at_offset, offsets) if child.entries)


def _directories(first: Directory) -> Iterator[Directory]:
    entries = 0
    for page in first.chain():
        for directory in chain([page], sub_images(page)):
            if (entries := entries + len(directory.entries)) > MAX_TIFF_TAGS:
                raise LimitError(MAX_TIFF_TAGS, "TIFF tags")
            yield directory


def _sensor_directory(first: Directory) -> Directory | None:
    near = chain([first], sub_images(first))
    return next((directory for directory in near if directory.integer(_PHOTOMETRIC) in _SENSOR_DATA), None)


def holds_sensor_data(data: Data) -> bool:
    """Whether this TIFF is a camera RAW file, whose first page is only a thumbnail."""
    return data[8:10] == b"CR" or _sensor_directory(first_directory(data)) is not None


def _is_lossless(page: Directory) -> bool | None:
    compression = page.integer(_COMPRESSION, 1)
    if compression in _WEBP:
        at = page.integer(_TILES) or page.integer(_STRIPS)
        return b"VP8L" in page.data[at : at + 48]
    return True if compression in _LOSSLESS else False if compression in _JPEG else None


def _read_metadata(first: Directory, header: Header) -> None:
    header.exif, header.xmp = first.data, first.raw(_XMP)
    header.iptc = first.raw(_IPTC) or photoshop_resources(first.raw(_RESOURCES)).get(IPTC_RESOURCE, b"")


def read_tiff(data: Data, header: Header) -> None:
    first = first_directory(data)
    _read_metadata(first, header)
    samples, photometric = first.integer(_SAMPLES, 1), first.integer(_PHOTOMETRIC, 1)
    alphas = sum(kind in _ALPHAS for kind in first.integers(_EXTRA_SAMPLES))
    header.has_alpha = bool(alphas) or (photometric == _RGB and samples == 4 and _EXTRA_SAMPLES not in first)
    header.bands = 3 if photometric == _PALETTE else samples - header.has_alpha
    header.bit_depth = 8 if photometric == _PALETTE else max(first.integers(_BITS), default=1)
    header.lossless = _is_lossless(first)
    if any(tag in first for tag in _GEO_TAGS):
        header.extras.add(GEOREFERENCING)
    if _LAYERS in first:
        header.extras.add(LAYERS)
    if _sensor_directory(first):
        header.extras.add(RAW_DATA)
    pages, header.frames = 0, None
    for page in _directories(first):
        if page.integer(_SUBFILE) & _IS_MASK:
            header.extras.add(MASK)
        elif page is first or not (page.integer(_SUBFILE) & _REDUCED or page.integer(_OLD_SUBFILE) == _OLD_REDUCED):
            pages += page.integer(_SLICES, 1)
    stack = _STACK.match(first.text(_DESCRIPTION))  # ImageJ gives a large stack one directory
    header.frames = min(max(pages, int(stack[1]) if stack else 1), 2**31 - 1)


def _read_cr3(data: Data, header: Header) -> None:
    for name, start, end in boxes(data, 0, len(data)):
        if name == b"uuid" and data[start : start + 16] == _XMP_BOX:
            header.xmp = data[start + 16 : end]
        for inner, first, last in boxes(data, start, end) if name == b"moov" else ():
            if inner == b"uuid" and data[first : first + 16] == _CANON_METADATA:
                parts = {part: data[a:b] for part, a, b in boxes(data, first + 16, last) if part.startswith(b"CMT")}
                header.exif = parts.get(b"CMT1", b"")
                header.exif_parts = {"camera": parts.get(b"CMT2", b""), "place": parts.get(b"CMT4", b"")}


def read_raw(data: Data, header: Header) -> None:
    header.bands = 3
    header.extras.add(RAW_DATA)
    if data[4:8] == b"ftyp":
        _read_cr3(data, header)
    elif data[:4] == b"\0MRM":
        read_mrw(data, header)
    elif data[6:14] == b"HEAPCCDR":
        read_crw(data, header)
    elif data[:8] == b"FUJIFILM":
        at, preview = number(data, _FUJI_PREVIEW_AT, 4), Header()
        read_jpeg(data[at : at + number(data, _FUJI_PREVIEW_AT + 4, 4)], preview)
        header.exif, header.xmp = preview.exif, preview.xmp
    else:
        first = first_directory(data)
        _read_metadata(first, header)
        if sensor := _sensor_directory(first):
            header.bit_depth = sensor.integer(_BITS) or None
