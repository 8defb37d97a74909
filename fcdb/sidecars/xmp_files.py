"""Reading XMP sidecars, and writing Takeout's facts as one."""

import os
from collections.abc import Iterable
from html import escape

from fcdb.common.files import open_regular
from fcdb.sidecars.takeout import Fact

OTHER_NAMESPACE = "urn:fcdb:takeout:1.0"
OTHER = "takeout:Other"
"""The list of the keys for which XMP has no property."""

_NAMESPACES = {
    "dc": "http://purl.org/dc/elements/1.1/",
    "exif": "http://ns.adobe.com/exif/1.0/",
    "Iptc4xmpExt": "http://iptc.org/std/Iptc4xmpExt/2008-02-29/",
    "takeout": OTHER_NAMESPACE,
}
_LISTS = {"person": "Iptc4xmpExt:PersonInImage", "album": "dc:subject", "other": OTHER}
_LARGEST_FILE = 16 << 20
"""The brush strokes of a heavy Lightroom edit come to a few megabytes."""


def read_packet(path: str) -> bytes | None:
    """None unless it is an XMP sidecar that can be read."""
    try:
        if not (path.lower().endswith(".xmp") and os.path.isfile(path)) or os.path.getsize(path) > _LARGEST_FILE:
            return None
        with open_regular(path) as file:
            packet = file.read()
    except OSError:
        return None
    return packet if b"rdf-syntax-ns#" in packet else None


def _coordinate(degrees: float, sides: str) -> str:
    whole, fraction = divmod(abs(degrees), 1)
    return f"{whole:.0f},{fraction * 60:.8f}{sides[degrees < 0]}"


def properties_of(fact: Fact) -> dict[str, str]:
    """The XMP properties that state the fact."""
    kind, value = fact
    if kind == "taken_at":
        return {"exif:DateTimeOriginal": f"{value.isoformat()}+00:00"}
    if kind == "place":
        return {"exif:GPSLatitude": _coordinate(value[0], "NS"), "exif:GPSLongitude": _coordinate(value[1], "EW")}
    if kind == "altitude":
        below_sea = {"exif:GPSAltitudeRef": "1"} if value < 0 else {}
        return {"exif:GPSAltitude": f"{round(abs(value) * 1000)}/1000", **below_sea}
    return {"dc:description" if kind == "caption" else _LISTS[kind]: value}


def _element(name: str, texts: list[str]) -> str:
    content = escape(texts[0])
    if name in _LISTS.values():
        content = "<rdf:Bag>" + "".join(f"<rdf:li>{escape(text)}</rdf:li>" for text in texts) + "</rdf:Bag>"
    elif name == "dc:description":
        content = f'<rdf:Alt><rdf:li xml:lang="x-default">{content}</rdf:li></rdf:Alt>'
    return f"   <{name}>{content}</{name}>\n"


def _packet(facts: Iterable[Fact]) -> bytes:
    properties: dict[str, list[str]] = {}
    for fact in facts:
        for name, text in properties_of(fact).items():
            properties.setdefault(name, []).append(text)
    namespaces = "".join(f'\n    xmlns:{prefix}="{uri}"' for prefix, uri in _NAMESPACES.items())
    return (
        '<x:xmpmeta xmlns:x="adobe:ns:meta/">\n'
        ' <rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">\n'
        f'  <rdf:Description rdf:about=""{namespaces}>\n'
        f"{''.join(_element(name, texts) for name, texts in properties.items())}"
        "  </rdf:Description>\n </rdf:RDF>\n</x:xmpmeta>\n"
    ).encode()


def packets_for(facts: Iterable[Fact]) -> list[bytes]:
    """Usually one. A packet has room for one date, place and caption, so a second of these starts another."""
    packets: list[list[Fact]] = []
    for fact in dict.fromkeys(facts):
        free = (packet for packet in packets if fact.kind in _LISTS or all(fact.kind != it.kind for it in packet))
        if (packet := next(free, None)) is None:
            packets.append(packet := [])
        packet.append(fact)
    return [_packet(packet) for packet in packets]
