"""Metadata of the formats that are made of nested boxes: HEIC, AVIF and JPEG 2000."""

from collections.abc import Iterator

from fcdb.imaging.facts import DEPTH_MAP, GAIN_MAP, GEOREFERENCING, MASK, SECOND_IMAGE, VIDEO
from fcdb.imaging.metadata.header import Data, Header, number

ALPHA_URNS = (b"auxid:1", b"auxiliary:alpha")
AUXILIARIES = {b"auxid:2": DEPTH_MAP, b"auxiliary:depth": DEPTH_MAP, b"gainmap": GAIN_MAP, b"matte": MASK}
_AV1_DEEP, _AV1_TWELVE, _AV1_GREY = 0x40, 0x20, 0x10
_JP2_BOXES = {"b14bf8bd083d4b43a5ae8cd7d5a6ce03": "geo", "be7acfcb97a942e89c71999491e3afac": "xmp"}
_JP2_EXIF = b"JpgTiffExif->JP2"
_JP2_CODING, _JP2_REVERSIBLE = b"\xff\x52", 1


def boxes(data: Data, at: int, stop: int) -> Iterator[tuple[bytes, int, int]]:
    """The name of each box, and the start and end of its content."""
    stop = min(stop, len(data))
    while at + 8 <= stop:
        lead = data[at : at + 16]
        length, start = number(lead, 0, 4) or stop - at, at + 8
        if length == 1:
            length, start = number(lead, 8, 8), at + 16
        if at + length < start:
            return
        yield lead[4:8], start, min(at + length, stop)
        at += length


def children(body: bytes, skip: int = 0) -> list[tuple[bytes, bytes]]:
    return [(name, body[start:end]) for name, start, end in boxes(body, skip, len(body))]


def properties_by_item(associations: bytes) -> dict[int, list[int]]:
    """The numbers, from 1, of each item's properties."""
    found = {}
    id_bytes, index_bytes, at = 4 if associations[0] else 2, 1 + (associations[3] & 1), 8
    while at < len(associations):
        first = at + id_bytes + 1
        end = first + associations[first - 1] * index_bytes
        mask = (1 << 8 * index_bytes - 1) - 1
        indexes = [number(associations, place, index_bytes) & mask for place in range(first, end, index_bytes)]
        found[number(associations, at, id_bytes)], at = indexes, end
    return found


def _read_items(meta: dict[bytes, bytes], header: Header) -> None:
    items = children(meta[b"iinf"], 8 if meta[b"iinf"][0] else 6)
    if any(b"tmap" in entry[8:14] for _, entry in items):
        header.extras.add(GAIN_MAP)
    if any(name == b"ster" for name, _ in children(meta.get(b"grpl", b""))):
        header.extras.add(SECOND_IMAGE)
    described = dict(children(meta[b"iprp"]))
    properties = children(described[b"ipco"])
    for kind in (body for name, body in properties if name == b"auxC"):
        header.has_alpha |= any(sign in kind for sign in ALPHA_URNS)
        header.extras.update(extra for sign, extra in AUXILIARIES.items() if sign in kind)
    own = properties_by_item(described[b"ipma"]).get(int.from_bytes(meta[b"pitm"][4:]), [])
    # A picture made of tiles has no coding of its own, and its tiles' is the first in the file.
    found = dict(properties[::-1]) | dict(properties[at - 1] for at in own if at)
    if coding := found.get(b"av1C"):
        header.bands = 1 if coding[2] & _AV1_GREY else 3
        header.bit_depth = 12 if coding[2] & _AV1_TWELVE else 10 if coding[2] & _AV1_DEEP else 8
    elif coding := found.get(b"hvcC"):
        header.bands, header.bit_depth = 3 if coding[16] & 3 else 1, 8 + (coding[17] & 7)
    candidates = [properties[at - 1] for at in own if at]
    if not any(name in (b"av1C", b"hvcC") for name, _ in candidates):
        candidates += properties
    if codes := next((body for name, body in candidates if name == b"colr" and body.startswith(b"nclx")), None):
        header.cicp = number(codes, 4, 2), number(codes, 6, 2)
    # Samples that are not kept as red, green and blue were rounded on the way. Of the others it cannot be told.
    colour = next((body for name, body in properties if name == b"colr" and body.startswith(b"nclx")), None)
    header.lossless = None if header.bands == 1 or (colour and not number(colour, 8, 2)) else False


def read_heif(data: Data, header: Header) -> None:
    top = {name: (start, end) for name, start, end in boxes(data, 0, len(data))}
    if b"mpvd" in top or (b"sefd" in top and b"MotionPhoto_Data" in data[slice(*top[b"sefd"])]):
        header.extras.add(VIDEO)
    _read_items(dict(children(data[slice(*top[b"meta"])], 4)), header)


def read_jpeg2000(data: Data, header: Header) -> None:
    stream, palette = 0, False
    for name, start, end in boxes(data, 0, len(data)) if data[4:8] == b"jP  " else ():
        if name == b"jp2c":
            stream = stream or start
        elif name == b"jp2h":
            parts = dict(children(data[start:end]))
            channels, palette = parts.get(b"cdef", b""), b"pclr" in parts
            header.has_alpha = any(number(channels, at, 2) in (1, 2) for at in range(4, len(channels), 6))
        elif name == b"uuid":
            key = data[start : start + 16]
            if key == _JP2_EXIF:
                header.exif = data[start + 16 : end].removeprefix(b"Exif\0\0")
            elif _JP2_BOXES.get(key.hex()) == "xmp":
                header.xmp = data[start + 16 : end]
            elif key.hex() in _JP2_BOXES:
                header.extras.add(GEOREFERENCING)
        elif name == b"asoc" and b"gml.data" in data[start : start + 64]:
            header.extras.add(GEOREFERENCING)
    lead = data[stream : stream + 4096]
    header.bands, header.bit_depth = 3 if palette else number(lead, 40, 2) - header.has_alpha, (lead[42] & 0x7F) + 1
    coding = lead.index(_JP2_CODING, 4 + number(lead, 4, 2))
    header.lossless = None if lead[coding + 13] == _JP2_REVERSIBLE else False  # a reversible stream may be cut short
