"""A JPEG's segments, and what follows its picture: other images, a video.

An editor often copies the metadata that announces a gain map or a video, and drops the thing itself. So an
extra counts only when its bytes are there.
"""

import re
import struct
from collections.abc import Iterator

from fcdb.extraction.metadata.directory import first_directory
from fcdb.extraction.metadata.header import (
    APPENDED_DATA,
    DEPTH_MAP,
    GAIN_MAP,
    MASK,
    SECOND_IMAGE,
    VIDEO,
    Data,
    Header,
    text_of,
)
from fcdb.extraction.metadata.iptc import IPTC_RESOURCE, photoshop_resources

START, END = b"\xff\xd8\xff", b"\xff\xd9"

_SCAN, _APP0, _APP1, _APP2, _APP13, _COMMENT = 0xDA, 0xE0, 0xE1, 0xE2, 0xED, 0xFE
_FRAMES = frozenset(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_LOSSLESS_FRAMES = (0xC3, 0xC7, 0xCB, 0xCF)
_WITHOUT_LENGTH = frozenset({0x00, 0x01, 0xFF, *range(0xD0, 0xDA)})
_EXIF, _XMP, _MORE_XMP = b"Exif\0\0", b"http://ns.adobe.com/xap/1.0/\0", b"http://ns.adobe.com/xmp/extension/\0"
_MPF, _PROFILE, _PHOTOSHOP = b"MPF\0", b"ICC_PROFILE\0", b"Photoshop 3.0\0"
_MPF_ENTRIES, _MPF_PREVIEW, _MPF_GAIN_MAP = 0xB002, 0x01, 0x05
_SIGNS = {
    GAIN_MAP: (b"hdr-gain-map", b"hdrgainmap", b"HDRGainMap", b"urn:iso:std:iso:ts:21496"),
    DEPTH_MAP: (b"depthData", b"depthmap", b"DepthMap"),
    MASK: (b"matte", b"Matte"),
}
_HELD_IN_XMP = {b"GDepth:Data": DEPTH_MAP, b"GImage:Data": SECOND_IMAGE, b"GAudio:Data": APPENDED_DATA}
_ANNOUNCEMENTS = (b"MotionPhoto", b"MicroVideo", b"Container:Directory", b"hdr-gain-map")
_VIDEO_START = re.compile(rb"\0\0\0[\x0c-\x60]ftyp[ -~]{4}")
_SMALLEST_APPENDIX = 16_384
"""Some phones append a few kilobytes of their own notes to every picture."""
_SMALLEST_IMAGE = 256
_DOCUMENTS = (b"PK\x03\x04", b"Rar!", b"7z\xbc\xaf", b"%PDF")
_LONGEST_LOOK = 1 << 26


def _segments(data: Data, at: int) -> Iterator[tuple[int, int, int]]:
    """The marker, start and end of each segment of the JPEG at `at`, up to its first scan."""
    while len(lead := data[at : at + 4]) == 4:
        if lead[0] != 0xFF or lead[1] in _WITHOUT_LENGTH:
            at += 1
            continue
        end = at + 2 + max(2, lead[2] << 8 | lead[3])
        yield lead[1], at + 4, end
        if lead[1] == _SCAN:
            return
        at = end


def without_notes(data: bytes) -> bytes:
    """The JPEG less its application segments, but for Adobe's, which says what its colours are."""
    kept, at = [], 0
    for marker, start, end in _segments(data, 0):
        if _APP0 <= marker <= _APP13:
            kept.append(data[at : start - 4])
            at = end
    return b"".join([*kept, data[at:]])


def _announced_kind(data: Data, at: int) -> str | None:
    """What the JPEG at `at` says that it is."""
    notes = b"".join(data[start:end] for marker, start, end in _segments(data, at) if marker in (_APP1, _APP2))
    return next((kind for kind, signs in _SIGNS.items() if any(sign in notes for sign in signs)), None)


def further_images(data: Data) -> list[tuple[str | None, int, int]]:
    """The kind (None for a preview), start and end of each image that MPF lists after the first, and is there."""
    for marker, start, end in _segments(data, 0):
        if marker == _APP2 and data[start : start + len(_MPF)] == _MPF:
            return _listed_images(data, start + len(_MPF), end)
    return []


def _listed_images(data: Data, base: int, end: int) -> list[tuple[str | None, int, int]]:
    directory = first_directory(data[base:end])
    table = directory.raw(_MPF_ENTRIES)
    found: list[tuple[str | None, int, int]] = []
    for flags, length, offset in struct.iter_unpack(directory.order + "III4x", table[: len(table) & ~15]):
        at, family = base + offset, flags >> 16 & 0xFF
        if offset and data[at : at + len(START)] == START:
            kind = None
            if family != _MPF_PREVIEW:
                kind = GAIN_MAP if family == _MPF_GAIN_MAP else _announced_kind(data, at) or SECOND_IMAGE
            found.append((kind, at, at + length))
    return found


def _appended(tail: bytes) -> set[str]:
    """What lies after the images that the file lists. A JPEG that says nothing of itself is a preview."""
    kinds = set()
    at = tail.find(b"ftyp")
    while at >= 0 and not _VIDEO_START.match(tail, max(0, at - 4)):
        at = tail.find(b"ftyp", at + 1)
    if at >= 0:
        kinds.add(VIDEO)
        tail = tail[: at - 4]
    if b"DepthMap" in tail:  # Samsung names each part of its trailer
        kinds.add(DEPTH_MAP)
    first = at = tail.find(START)
    while at >= 0:
        kinds.update(filter(None, [_announced_kind(tail[at : at + (1 << 17)], 0)]))
        end = tail.find(END, at)
        at = tail.find(START, end) if end >= 0 else -1
    is_preview = 0 <= first < _SMALLEST_APPENDIX
    if tail.removeprefix(END).startswith(_DOCUMENTS):
        kinds.add(APPENDED_DATA)
    if not kinds and not is_preview and len(tail) - tail.count(0) - tail.count(0xFF) >= _SMALLEST_APPENDIX:
        kinds.add(APPENDED_DATA)
    return kinds


def _read_ending(data: Data, header: Header, scan: int, listed: list[tuple[str | None, int, int]], mpf: bool) -> None:
    end = max((end for _, _, end in listed), default=0)
    if not listed:
        expects_more = mpf or any(word in header.xmp for word in _ANNOUNCEMENTS)
        if not expects_more and data[-len(END) :] == END:
            return
        if (end := data.find(END, scan)) < 0:
            header.damaged = True
            return
    header.damaged = end > len(data) and data[-len(END) :] != END
    header.extras |= _appended(data[end : end + _LONGEST_LOOK])
    if b'Semantic="Depth"' in header.xmp and len(data) - end >= _SMALLEST_IMAGE:
        header.extras.add(DEPTH_MAP)


def read_jpeg(data: Data, header: Header) -> None:
    exif, resources, scan, mpf = b"", b"", len(data), None
    for marker, start, end in _segments(data, 0):
        if marker in _FRAMES and header.bands is None:
            header.bit_depth, height, width, header.bands = struct.unpack(">BHHB", data[start : start + 6])
            header.size, header.lossless = (width, height), marker in _LOSSLESS_FRAMES
        elif marker == _SCAN:
            scan = end
        elif marker == _COMMENT:
            header.comments.append(text_of(data[start:end]))
        elif marker in (_APP1, _APP2, _APP13):
            body = data[start:end]
            if body.startswith(_EXIF):
                header.exif = exif = exif + body[len(_EXIF) :]
            elif body.startswith(_XMP):
                header.xmp = header.xmp or body[len(_XMP) :]
            elif body.startswith(_MORE_XMP):
                header.extras.update(kind for sign, kind in _HELD_IN_XMP.items() if sign in body)
            elif body.startswith(_PROFILE):
                header.profile += body[len(_PROFILE) + 2 :]
            elif body.startswith(_PHOTOSHOP):
                resources += body[len(_PHOTOSHOP) :]
            elif body.startswith(_MPF):
                mpf = mpf or (start + len(_MPF), end)
    if resources:
        header.iptc = photoshop_resources(resources).get(IPTC_RESOURCE, b"")
    if header.xmp:
        header.extras.update(kind for sign, kind in _HELD_IN_XMP.items() if sign in header.xmp)
    listed = _listed_images(data, *mpf) if mpf else []
    header.extras.update(kind for kind, _, _ in listed if kind)
    header.frames = 1 + sum(kind == SECOND_IMAGE for kind, _, _ in listed)
    _read_ending(data, header, scan, listed, mpf is not None)
