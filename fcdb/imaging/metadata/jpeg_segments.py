"""A JPEG's segments, and what follows its picture: other images, a video.

An editor often copies the metadata that declares a gain map or a video, and drops the thing itself. So an
extra counts only when its bytes are there.
"""

import re
import struct
from collections.abc import Iterator
from itertools import islice

from fcdb.imaging.facts import APPENDED_DATA, DEPTH_MAP, GAIN_MAP, MASK, SECOND_IMAGE, VIDEO
from fcdb.imaging.limits import MAX_EMBEDDED_IMAGES, MAX_TRAILER_BYTES
from fcdb.imaging.metadata.header import Data, Header, search
from fcdb.imaging.metadata.ifd import first_directory
from fcdb.imaging.metadata.iptc import IPTC_RESOURCE, photoshop_resources

START, END = b"\xff\xd8\xff", b"\xff\xd9"
SOI, EOI = 0xD8, 0xD9

SCAN, APP0, APP1, APP2, APP13 = 0xDA, 0xE0, 0xE1, 0xE2, 0xED
FRAMES = frozenset(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_LOSSLESS_FRAMES = (0xC3, 0xC7, 0xCB, 0xCF)
_MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd7\xff]")
"""Not a stuffed byte, a restart marker or a fill byte, all of which occur within a scan."""
_END = re.compile(END)
EXIF, XMP, MORE_XMP = b"Exif\0\0", b"http://ns.adobe.com/xap/1.0/\0", b"http://ns.adobe.com/xmp/extension/\0"
MPF, PROFILE, PHOTOSHOP = b"MPF\0", b"ICC_PROFILE\0", b"Photoshop 3.0\0"
_MPF_ENTRIES, _MPF_PREVIEW, _MPF_GAIN_MAP = 0xB002, 0x01, 0x05
_KIND_MARKS = {
    GAIN_MAP: (b"hdr-gain-map", b"hdrgainmap", b"HDRGainMap", b"urn:iso:std:iso:ts:21496"),
    DEPTH_MAP: (b"depthData", b"depthmap", b"DepthMap"),
    MASK: (b"matte", b"Matte"),
}
_HELD_IN_XMP = {b"GDepth:Data": DEPTH_MAP, b"GImage:Data": SECOND_IMAGE, b"GAudio:Data": APPENDED_DATA}
_TRAILER_HINTS = (b"MotionPhoto", b"MicroVideo", b"Container:Directory", b"hdr-gain-map")
_VIDEO_START = re.compile(rb"\0\0\0[\x0c-\x60]ftyp[ -~]{4}")
_MIN_TRAILER_BYTES = 16_384
"""Some phones append a few kilobytes of their own data to every picture."""
_SMALLEST_IMAGE = 256
_DOCUMENTS = (b"PK\x03\x04", b"Rar!", b"7z\xbc\xaf", b"%PDF")
_HEAD_BYTES, _HEAD_SEGMENTS = 1 << 17, 64
"""A further image is named from its first bytes."""


def all_segments(data: Data, at: int = 0) -> Iterator[tuple[int, int, int]]:
    """Each marker from `at` on, with the start and end of its content. Coded data lies between them."""
    # Before the first scan one segment follows another, so there is nothing to search for.
    while _MARKER.match(head := data[at : at + 4]) or (head := data[(at := search(data, _MARKER, at)) : at + 4]):
        marker, length = head[1], int.from_bytes(head[2:])
        start, end = (at + 2, at + 2) if marker in (SOI, EOI) else (at + 4, at + 2 + max(2, length))
        yield marker, start, end
        at = end


def _segments(data: Data, at: int) -> Iterator[tuple[int, int, int]]:
    """Those of the JPEG at `at`, up to its first scan."""
    for segment in all_segments(data, at):
        yield segment
        if segment[0] == SCAN:
            return


def without_metadata(data: bytes) -> bytes:
    """The JPEG without its application segments, except Adobe's, which says what its colours are."""
    kept, at = [], 0
    for marker, start, end in _segments(data, 0):
        if APP0 <= marker <= APP13:
            kept.append(data[at : start - 4])
            at = end
    return b"".join([*kept, data[at:]])


def _declared_kind(data: Data, at: int) -> str | None:
    """The kind of image that the JPEG at `at` declares itself to be."""
    head = data[at : at + _HEAD_BYTES]
    segments = islice(_segments(head, 0), _HEAD_SEGMENTS)
    notes = b"".join(head[start:end] for marker, start, end in segments if marker in (APP1, APP2))
    return next((kind for kind, signs in _KIND_MARKS.items() if any(sign in notes for sign in signs)), None)


def further_images(data: Data) -> list[tuple[str | None, int, int]]:
    """The kind (None for a preview), start and end of each image that MPF lists after the first, and is there."""
    for marker, start, end in _segments(data, 0):
        if marker == APP2 and data[start : start + len(MPF)] == MPF:
            return _listed_images(data, start + len(MPF), end)
    return []


def _listed_images(data: Data, base: int, end: int) -> list[tuple[str | None, int, int]]:
    directory = first_directory(data[base:end])
    table = directory.raw(_MPF_ENTRIES)[: 16 * MAX_EMBEDDED_IMAGES]
    found: list[tuple[str | None, int, int]] = []
    for flags, length, offset in struct.iter_unpack(directory.order + "III4x", table[: len(table) & ~15]):
        at, family = base + offset, flags >> 16 & 0xFF
        if offset and data[at : at + len(START)] == START:
            kind = None
            if family != _MPF_PREVIEW:
                kind = GAIN_MAP if family == _MPF_GAIN_MAP else _declared_kind(data, at) or SECOND_IMAGE
            found.append((kind, at, at + length))
    return found


def appended_kinds(tail: bytes) -> set[str]:
    """The kinds of data after the images that the file lists. A JPEG that declares no kind is a preview."""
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
    for _ in range(MAX_EMBEDDED_IMAGES):
        if at < 0:
            break
        kinds.update(filter(None, [_declared_kind(tail, at)]))
        end = tail.find(END, at)
        at = tail.find(START, end) if end >= 0 else -1
    is_preview = 0 <= first < _MIN_TRAILER_BYTES
    if tail.removeprefix(END).startswith(_DOCUMENTS):
        kinds.add(APPENDED_DATA)
    if not kinds and not is_preview and len(tail) - tail.count(0) - tail.count(0xFF) >= _MIN_TRAILER_BYTES:
        kinds.add(APPENDED_DATA)
    return kinds


def _read_trailer(data: Data, header: Header, scan: int, listed: list[tuple[str | None, int, int]], mpf: bool) -> None:
    end = max((end for _, _, end in listed), default=0)
    if not listed:
        expects_more = mpf or any(word in header.xmp for word in _TRAILER_HINTS)
        if not expects_more and data[-len(END) :] == END:
            return
        if (end := search(data, _END, scan)) == len(data):
            header.damaged = True
            return
    header.damaged = end > len(data) and data[-len(END) :] != END
    header.extras |= appended_kinds(data[end : end + MAX_TRAILER_BYTES])
    if b'Semantic="Depth"' in header.xmp and len(data) - end >= _SMALLEST_IMAGE:
        header.extras.add(DEPTH_MAP)


def read_jpeg(data: Data, header: Header) -> None:
    exif, resources, scan, mpf = b"", b"", len(data), None
    for marker, start, end in _segments(data, 0):
        if marker in FRAMES and header.bands is None:
            header.bit_depth, height, width, header.bands = struct.unpack(">BHHB", data[start : start + 6])
            header.size, header.lossless = (width, height), marker in _LOSSLESS_FRAMES
        elif marker == SCAN:
            scan = end
        elif marker in (APP1, APP2, APP13):
            body = data[start:end]
            if body.startswith(EXIF):
                header.exif = exif = exif + body[len(EXIF) :]
            elif body.startswith(XMP):
                header.xmp = header.xmp or body[len(XMP) :]
            elif body.startswith(MORE_XMP):
                header.extras.update(kind for sign, kind in _HELD_IN_XMP.items() if sign in body)
            elif body.startswith(PROFILE):
                header.profile += body[len(PROFILE) + 2 :]
            elif body.startswith(PHOTOSHOP):
                resources += body[len(PHOTOSHOP) :]
            elif body.startswith(MPF):
                mpf = mpf or (start + len(MPF), end)
    if resources:
        header.iptc = photoshop_resources(resources).get(IPTC_RESOURCE, b"")
    if header.xmp:
        header.extras.update(kind for sign, kind in _HELD_IN_XMP.items() if sign in header.xmp)
    listed = _listed_images(data, *mpf) if mpf else []
    header.extras.update(kind for kind, _, _ in listed if kind)
    header.frames = 1 + sum(kind == SECOND_IMAGE for kind, _, _ in listed)
    _read_trailer(data, header, scan, listed, mpf is not None)
