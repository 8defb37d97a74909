"""A JPEG: its segments, its scans, and what follows its end."""

from collections import defaultdict

from fcdb.extraction.inventory.accounting import Block, digest
from fcdb.extraction.inventory.icc import add_profile
from fcdb.extraction.inventory.items import OTHER_METADATA
from fcdb.extraction.inventory.photoshop import read_resources
from fcdb.extraction.inventory.thumbnails import CODING_MARKERS, add_thumbnail
from fcdb.extraction.inventory.tiff import add_exif, read_mpf
from fcdb.extraction.inventory.xmp import read_xmp
from fcdb.extraction.metadata import jpeg
from fcdb.extraction.metadata.header import APPENDED_DATA, SECOND_IMAGE, decoded

_COMMENT = 0xFE
_JFXX_THUMBNAIL = b"JFXX\0\x10"
_SIGNATURES = {
    jpeg.APP0: (_JFXX_THUMBNAIL,),
    jpeg.APP1: (jpeg.EXIF, jpeg.XMP, jpeg.MORE_XMP),
    jpeg.APP2: (jpeg.PROFILE, jpeg.MPF),
    jpeg.APP13: (jpeg.PHOTOSHOP,),
}
_XMP_ID_BYTES, _XMP_LEAD = 32, 40
"""Each piece of extended XMP starts with the id of its packet, the packet's length and its own offset."""
_NAMING_BYTES = 1 << 24
"""How much of a trailer is searched to name it. All of it is compared."""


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
    for body in bodies[jpeg.EXIF]:
        if body.startswith((b"II*\0", b"MM\0*")) and exif:
            add_exif(block, b"".join(exif))
            exif = []
        exif.append(body)
    if exif:
        add_exif(block, b"".join(exif))
    add_extended_xmp(block, bodies[jpeg.MORE_XMP])
    for packet in bodies[jpeg.XMP]:
        block.read("XMP", packet, read_xmp)
    if bodies[jpeg.PROFILE]:
        add_profile(block, b"".join(body[2:] for body in sorted(bodies[jpeg.PROFILE], key=lambda body: body[:1])))
    if bodies[jpeg.PHOTOSHOP]:
        block.read("Photoshop resources", b"".join(bodies[jpeg.PHOTOSHOP]), read_resources)
    for body in bodies[jpeg.MPF]:
        block.read("MPF", body, read_mpf)
    for body in bodies[_JFXX_THUMBNAIL]:
        add_thumbnail(block, body)


def add_segments(block: Block, name: str, contents: list[bytes]) -> None:
    """Unknown ones of one marker. ImageMagick joins them, and cuts them again in other places."""
    with block.findings.parts_of(digest(b"".join(contents))):
        for content in contents:
            block.read(f"jpeg:{name}", content, lambda segment: segment.add_bytes(segment.name, 0, len(segment.data)))


def _read_segments(block: Block) -> int:
    """Returns where the picture ends."""
    data, scan = block.data, None
    bodies: dict[bytes, list[bytes]] = defaultdict(list)
    others: dict[int, list[bytes]] = defaultdict(list)
    block.cover(0, 2)
    for marker, start, end in jpeg.all_segments(data, 2):
        at = start - (2 if marker in (jpeg.SOI, jpeg.EOI) else 4)
        if scan is not None:
            block.cover(scan, at)
        scan = end if marker == jpeg.SCAN else None
        if marker == jpeg.SOI:  # another picture begins where this one was cut short
            picture_end = at
            break
        block.cover(at, start)
        if marker == jpeg.EOI:
            picture_end = end
            break
        lead = data[start : min(end, start + len(jpeg.MORE_XMP))]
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
        add_segments(block, f"APP{marker - jpeg.APP0}" if marker >= jpeg.APP0 else f"{marker:X}", contents)
    return picture_end


def read_jpeg(block: Block) -> None:
    picture_end = _read_segments(block)
    for kind, start, end in jpeg.further_images(block.data):
        if start >= picture_end:
            block.add_bytes("embedded image", start, end, kind or SECOND_IMAGE)
    for start, end in block.gaps():
        if start >= picture_end:
            kinds = jpeg.appended_kinds(block.data[start : min(end, start + _NAMING_BYTES)])
            for kind in sorted(kinds) or [APPENDED_DATA]:
                block.add_bytes("trailer", start, end, kind)
