"""Inventory of a JPEG: its segments, its scans, and what follows its end."""

from collections import defaultdict

from fcdb.imaging.facts import APPENDED_DATA, SECOND_IMAGE
from fcdb.imaging.inventory.accounting import Block, digest
from fcdb.imaging.inventory.icc import add_profile
from fcdb.imaging.inventory.items import OTHER_METADATA
from fcdb.imaging.inventory.photoshop_items import read_resources
from fcdb.imaging.inventory.thumbnails import CODING_MARKERS, add_thumbnail
from fcdb.imaging.inventory.tiff_items import add_exif, read_mpf
from fcdb.imaging.inventory.xmp_items import read_xmp
from fcdb.imaging.limits import MAX_TRAILER_BYTES
from fcdb.imaging.metadata import jpeg_segments
from fcdb.imaging.metadata.header import decoded

_COMMENT = 0xFE
_JFXX_THUMBNAIL = b"JFXX\0\x10"
_SIGNATURES = {
    jpeg_segments.APP0: (_JFXX_THUMBNAIL,),
    jpeg_segments.APP1: (jpeg_segments.EXIF, jpeg_segments.XMP, jpeg_segments.MORE_XMP),
    jpeg_segments.APP2: (jpeg_segments.PROFILE, jpeg_segments.MPF),
    jpeg_segments.APP13: (jpeg_segments.PHOTOSHOP,),
}
_XMP_ID_BYTES, _XMP_LEAD = 32, 40
"""Each piece of extended XMP starts with the id of its packet, the packet's length and its own offset."""


def add_extended_xmp(block: Block, bodies: list[bytes]) -> None:
    packets = defaultdict(list)
    for body in sorted(bodies):
        packets[body[:_XMP_ID_BYTES]].append(body[_XMP_LEAD:])
    for key, parts in packets.items():
        block.add("xmpNote:HasExtendedXMP", decoded(key))
        block.read("XMP", b"".join(parts), read_xmp)


def _add_metadata(block: Block, bodies: dict[bytes, list[bytes]]) -> None:
    """By signature. A block that is too long for one segment goes on in the next."""
    exif: list[bytes] = []
    for body in bodies[jpeg_segments.EXIF]:
        if body.startswith((b"II*\0", b"MM\0*")) and exif:
            add_exif(block, b"".join(exif))
            exif = []
        exif.append(body)
    if exif:
        add_exif(block, b"".join(exif))
    add_extended_xmp(block, bodies[jpeg_segments.MORE_XMP])
    for packet in bodies[jpeg_segments.XMP]:
        block.read("XMP", packet, read_xmp)
    if parts := bodies[jpeg_segments.PROFILE]:
        add_profile(block, b"".join(part[2:] for part in sorted(parts, key=lambda part: part[:1])))
    if bodies[jpeg_segments.PHOTOSHOP]:
        block.read("Photoshop resources", b"".join(bodies[jpeg_segments.PHOTOSHOP]), read_resources)
    for body in bodies[jpeg_segments.MPF]:
        block.read("MPF", body, read_mpf)
    for body in bodies[_JFXX_THUMBNAIL]:
        add_thumbnail(block, body)


def add_segments(block: Block, name: str, contents: list[bytes]) -> None:
    """Unknown segments of one marker. ImageMagick joins them and splits them again at other offsets."""
    with block.findings.parts_of(digest(b"".join(contents))):
        for content in contents:
            block.read(f"jpeg:{name}", content, lambda segment: segment.add_bytes(segment.name, 0, len(segment.data)))


def _read_segments(block: Block) -> int:
    """Returns where the picture ends."""
    data, scan = block.data, None
    bodies: dict[bytes, list[bytes]] = defaultdict(list)
    others: dict[int, list[bytes]] = defaultdict(list)
    block.cover(0, 2)
    for marker, start, end in jpeg_segments.all_segments(data, 2):
        at = start - (2 if marker in (jpeg_segments.SOI, jpeg_segments.EOI) else 4)
        if scan is not None:
            block.cover(scan, at)
        scan = end if marker == jpeg_segments.SCAN else None
        if marker == jpeg_segments.SOI:  # another picture begins where this one was cut short
            picture_end = at
            break
        block.cover(at, start)
        if marker == jpeg_segments.EOI:
            picture_end = end
            break
        lead = data[start : min(end, start + len(jpeg_segments.MORE_XMP))]
        if marker in CODING_MARKERS:
            block.cover(start, end)
        elif marker == _COMMENT:
            block.add("comment", decoded(block.take(start, end)), OTHER_METADATA)
        elif signature := next(filter(lead.startswith, _SIGNATURES.get(marker, ())), None):
            bodies[signature].append(block.take(start, end)[len(signature) :])
        else:
            others[marker].append(block.take(start, end))
    else:
        picture_end = len(data)
        block.cover(scan or picture_end, picture_end)
    _add_metadata(block, bodies)
    for marker, contents in others.items():
        name = f"APP{marker - jpeg_segments.APP0}" if marker >= jpeg_segments.APP0 else f"{marker:X}"
        add_segments(block, name, contents)
    return picture_end


def read_jpeg(block: Block) -> None:
    picture_end = _read_segments(block)
    for kind, start, end in jpeg_segments.further_images(block.data):
        if start >= picture_end:
            block.add_bytes("embedded image", start, end, kind or SECOND_IMAGE)
    for start, end in block.gaps():
        if start >= picture_end:
            kinds = jpeg_segments.appended_kinds(block.data[start : min(end, start + MAX_TRAILER_BYTES)])
            for kind in sorted(kinds) or [APPENDED_DATA]:
                block.add_bytes("trailer", start, end, kind)
