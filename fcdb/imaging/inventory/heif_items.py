"""Inventory of HEIC and AVIF: boxes, and the items that they describe. A sequence's tracks are compared as bytes."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from fcdb.imaging.facts import APPENDED_DATA, GAIN_MAP, SECOND_IMAGE, VIDEO
from fcdb.imaging.inventory import thumbnails
from fcdb.imaging.inventory.accounting import Block, digest
from fcdb.imaging.inventory.icc import add_profile
from fcdb.imaging.inventory.items import PROFILE, UNKNOWN
from fcdb.imaging.inventory.tiff_items import add_exif
from fcdb.imaging.inventory.xmp_items import read_xmp
from fcdb.imaging.metadata.boxes import ALPHA_URNS, AUXILIARIES, boxes, properties_by_item
from fcdb.imaging.metadata.header import decoded, number

_CODING_PROPERTIES = {
    b"ispe": 12,
    b"pixi": 9,
    b"irot": 1,
    b"imir": 1,
    b"clap": 32,
    b"pasp": 8,
    b"av1C": 64,
    b"hvcC": 512,
}
"""What the decoder uses, and its bytes at most."""
_LONGEST_FILE_TYPE = 96
_SELF_CONTAINED = bytes.fromhex("0000001c6472656600000000000000010000000c75726c2000000001")
_IMAGES = (b"hvc1", b"av01", b"grid", b"iden", b"iovl", b"jpeg")
_XMP_TYPE = b"application/rdf+xml"
_TOP_KINDS = {b"mpvd": VIDEO, b"moov": VIDEO, b"sefd": APPENDED_DATA}


@dataclass
class _Entry:
    """An item, in HEIF's sense."""

    type: bytes = b""
    content_type: bytes = b""
    extents: list[tuple[int, int]] = field(default_factory=list)
    properties: list[tuple[bytes, bytes]] = field(default_factory=list)
    references: dict[bytes, list[int]] = field(default_factory=dict)

    def property(self, name: bytes) -> bytes:
        return next((body for key, body in self.properties if key == name), b"")


Entries = dict[int, _Entry]


def _boxes(block: Block, at: int, stop: int) -> Iterator[tuple[bytes, int, int]]:
    """Covers the header of each."""
    for name, start, end in boxes(block.data, at, stop):
        if not name.replace(b" ", b"").isalnum():
            return
        block.cover(at, start)
        yield name, start, end
        at = end


def _read_locations(block: Block, start: int, inline_at: int, entries: Entries) -> None:
    at = start

    def take(length: int) -> int:
        nonlocal at
        at += length
        return int.from_bytes(block.take(at - length, at))

    version, sizes = take(4) >> 24, take(2)
    offset_bytes, length_bytes, base_bytes, index_bytes = (sizes >> shift & 15 for shift in (12, 8, 4, 0))
    for _ in range(take(4 if version == 2 else 2)):
        entry = entries[take(4 if version == 2 else 2)]
        method, in_other_file = take(2) & 15 if version else 0, take(2)
        if method > 1 or in_other_file:
            raise ValueError("an item lies in another item or file")
        base = take(base_bytes) + (inline_at if method else 0)
        for _ in range(take(2)):
            take(index_bytes if version else 0)
            offset = base + take(offset_bytes)
            entry.extents.append((offset, offset + take(length_bytes)))


def _read_infos(block: Block, start: int, end: int, entries: Entries) -> None:
    first = start + (8 if number(block.data, start, 1) else 6)
    block.cover(start, first)
    for _, at, stop in _boxes(block, first, end):
        body = block.take(at, stop)
        id_bytes = {2: 2, 3: 4}[body[0]]
        entry = entries[number(body, 4, id_bytes)]
        entry.type = body[6 + id_bytes : 10 + id_bytes]
        name, _, rest = body[10 + id_bytes :].partition(b"\0")
        entry.content_type = rest.rstrip(b"\0")
        block.add("heif:name", decoded(name))
        if entry.content_type != _XMP_TYPE:
            block.add("heif:content type", entry.content_type, UNKNOWN)


def _read_references(block: Block, start: int, end: int, entries: Entries) -> None:
    size = 4 if block.take(start, start + 4)[0] else 2
    for name, at, stop in _boxes(block, start + 4, end):
        body = block.take(at, min(stop, at + size + 2 + size * number(block.data, at + size, 2)))
        targets = [number(body, place, size) for place in range(size + 2, len(body), size)]
        entries[number(body, 0, size)].references[name] = targets


def _add_property(block: Block, name: bytes, body: bytes) -> None:
    if name == b"colr" and body[:4] in (b"prof", b"rICC"):
        add_profile(block, body[4:])
    elif name == b"colr" and body[:4] == b"nclx" and len(body) == 11:
        block.add("cicp", body[5:8:2], PROFILE)
    elif name == b"auxC" and any(body.rstrip(b"\0").endswith(sign) for sign in ALPHA_URNS):
        return
    elif len(body) > _CODING_PROPERTIES.get(name, -1):
        block.add(f"heif:{decoded(name)}", body, UNKNOWN)


def _read_properties(block: Block, start: int, end: int, entries: Entries) -> None:
    parts = {name: (at, stop) for name, at, stop in _boxes(block, start, end)}
    properties = [(name, block.take(at, stop)) for name, at, stop in _boxes(block, *parts[b"ipco"])]
    for name, body in properties:
        _add_property(block, name, body)
    associations = block.take(*parts[b"ipma"])
    by_item = properties_by_item(associations)
    if len(by_item) != number(associations, 4, 4):
        raise ValueError("more associations than were declared")
    for key, indexes in by_item.items():
        entries[key].properties = [properties[index - 1] for index in indexes if index]


def _with_tiles(key: int, entries: Entries) -> set[int]:
    return {key, *entries[key].references.get(b"dimg", ())}


def _kind_of(entry: _Entry) -> str:
    auxiliary = entry.property(b"auxC")
    other = GAIN_MAP if entry.type == b"tmap" else SECOND_IMAGE if entry.type in _IMAGES else UNKNOWN
    return next((kind for sign, kind in AUXILIARIES.items() if sign in auxiliary), other)


def _add_entries(block: Block, entries: Entries, primary: int) -> None:
    picture = _with_tiles(primary, entries)
    kinds: dict[int, str] = {}
    for key, entry in list(entries.items()):
        is_alpha = any(sign in entry.property(b"auxC") for sign in ALPHA_URNS)
        if is_alpha and primary in entry.references.get(b"auxl", ()):
            picture |= _with_tiles(key, entries)
        if b"dimg" in entry.references:
            kinds |= dict.fromkeys(_with_tiles(key, entries), _kind_of(entry))
    for key, entry in entries.items():
        if key in picture:
            for extent in entry.extents:
                block.cover(*extent)
            continue
        content, extent_box = b"".join(block.take(*extent) for extent in entry.extents), entry.property(b"ispe")
        size = number(extent_box, 4, 4), number(extent_box, 8, 4)
        if entry.type == b"Exif":
            lead = content[4 : 4 + number(content, 0, 4)]
            block.add("heif:before EXIF", lead.removesuffix(b"Exif\0\0"), UNKNOWN)
            add_exif(block, content[4 + len(lead) :])
        elif entry.content_type == _XMP_TYPE:
            block.read("XMP", content, read_xmp)
        elif b"thmb" in entry.references and thumbnails.is_small(*size) and len(content) <= thumbnails.MAX_BYTES:
            block.add("checked thumbnail", size)
        else:
            block.add("embedded image", digest(content), kinds.get(key) or _kind_of(entry))


def _read_meta(block: Block, start: int, end: int) -> None:
    block.cover(start, start + 4)
    parts = {name: (at, stop) for name, at, stop in _boxes(block, start + 4, end)}
    entries: Entries = defaultdict(_Entry)
    _read_infos(block, *parts[b"iinf"], entries)
    _read_locations(block, parts[b"iloc"][0], parts.get(b"idat", (0, 0))[0], entries)
    _read_properties(block, *parts[b"iprp"], entries)
    if b"iref" in parts:
        _read_references(block, *parts[b"iref"], entries)
    if b"dinf" in parts and block.data[slice(*parts[b"dinf"])] == _SELF_CONTAINED:
        block.cover(*parts[b"dinf"])
    block.add("heif:name", decoded(block.take(*parts[b"hdlr"])[24:]))
    at, stop = parts[b"pitm"]
    _add_entries(block, entries, int.from_bytes(block.take(at, min(stop, at + 8))[4:]))


def read_heif(block: Block) -> None:
    has_meta, end = False, 0
    for name, start, end in _boxes(block, 0, len(block.data)):
        if name == b"ftyp" and start == 8 and end <= _LONGEST_FILE_TYPE:
            block.cover(start, end)
        elif name == b"meta" and not has_meta:
            has_meta = True
            _read_meta(block, start, end)
        elif name != b"mdat":  # whose bytes are covered by the items that claim them
            block.add_bytes(f"heif:{decoded(name)}", start, end, _TOP_KINDS.get(name, UNKNOWN))
    block.add_bytes("trailer", end, len(block.data), APPENDED_DATA)
