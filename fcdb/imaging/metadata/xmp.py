"""Facts from XMP."""

import re
from xml.etree import ElementTree

from fcdb.imaging.facts import FACES
from fcdb.imaging.limits import (
    MAX_XMP_NAMESPACE,
    MAX_XMP_NODES,
    LimitError,
)
from fcdb.imaging.metadata import values
from fcdb.imaging.metadata.exif import is_caption
from fcdb.imaging.metadata.header import Header, decoded
from fcdb.imaging.metadata.values import Found

_RDF = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}"
_DC = "{http://purl.org/dc/elements/1.1/}"
_XMP = "{http://ns.adobe.com/xap/1.0/}"
_EXIF = "{http://ns.adobe.com/exif/1.0/}"
_EXIF_EX = "{http://cipa.jp/exif/1.0/}"
_TIFF = "{http://ns.adobe.com/tiff/1.0/}"
_PHOTOSHOP = "{http://ns.adobe.com/photoshop/1.0/}"
_LIGHTROOM = "{http://ns.adobe.com/lightroom/1.0/}"
_DIGIKAM = "{http://www.digikam.org/ns/1.0/}"
_GOOGLE = "{http://ns.google.com/photos/1.0/camera/}"
_IPTC = "{http://iptc.org/std/Iptc4xmpExt/2008-02-29/}"
_CAPTIONS = (_DC + "description", _DC + "title", _PHOTOSHOP + "Headline", _EXIF + "UserComment")
_FACE_NAMES = (b"mwg-rs:Name", b"MPReg:PersonDisplayName")
_REGIONS = "{http://www.metadataworkinggroup.com/schemas/regions/}"
_WINDOWS_NAME = "{http://ns.microsoft.com/photo/1.2/t/Region#}PersonDisplayName"
_LONG_NAMESPACE = re.compile(rb"""\sxmlns[^\s=]*+\s*+=\s*+(?:"[^"]{%d}|'[^']{%d})""" % (2 * (MAX_XMP_NAMESPACE + 1,)))


def parse_xmp(packet: bytes) -> ElementTree.Element:
    packet = packet[max(0, packet.find(b"<")) : packet.rfind(b">") + 1]
    if b"<!DOCTYPE" in packet.replace(b"\0", b""):  # XMP has none, and its entities could fill the memory
        raise ValueError("XMP with a document type")
    if packet.count(b"<") + packet.count(b"=") > MAX_XMP_NODES:
        raise LimitError(MAX_XMP_NODES, "XMP tags and attributes")
    if _LONG_NAMESPACE.search(packet.replace(b"\0", b"")):
        raise LimitError(MAX_XMP_NAMESPACE, "characters in an XMP namespace")
    try:
        return ElementTree.fromstring(packet)
    except ElementTree.ParseError:  # some editors write Latin-1, or leave NULs in
        return ElementTree.fromstring(decoded(packet.replace(b"\0", b"")))


def _properties(root: ElementTree.Element) -> dict[str, list[str]]:
    """The picture's own, and not those of the documents that it was made from."""
    found: dict[str, list[str]] = {}
    for description in next(root.iter(_RDF + "RDF"), ()):
        found.update((name, [value.strip()]) for name, value in description.attrib.items())
        for element in description:
            items = list(element.iter(_RDF + "li")) or [element]
            found[element.tag] = [text for item in items if (text := (item.text or "").strip())]
    return found


def _named_faces(root: ElementTree.Element) -> list[str]:
    """The names on the regions that are faces, and not pets or focus points."""
    names = []
    for element in root.iter():
        fields = element.attrib | {child.tag: child.text or "" for child in element}
        if fields.get(_REGIONS + "Type", "Face") == "Face":
            names += [fields.get(_REGIONS + "Name", "").strip(), fields.get(_WINDOWS_NAME, "").strip()]
    return names


def _numbers(text: str) -> list[float]:
    """Parse `1/250`, `4` or `51,30.5`."""
    try:
        parts = [part.partition("/") for part in text.split(",")]
        return [float(above) / float(below or 1) for above, _, below in parts]
    except (ValueError, ZeroDivisionError):
        return []


def xmp_facts(header: Header) -> Found:
    root = parse_xmp(header.xmp)
    properties = _properties(root)

    def first(*names: str) -> str:
        return next((text for name in names for text in properties.get(name, ()) if text), "")

    people = set(properties.get(_IPTC + "PersonInImage", ()))
    if any(name in header.xmp for name in _FACE_NAMES):
        header.extras.add(FACES)
        people.update(_named_faces(root))
    keywords = properties.get(_DC + "subject", []) + properties.get(_IPTC + "PersonInImage", [])
    keywords += [path.rpartition("|")[2] for path in properties.get(_LIGHTROOM + "hierarchicalSubject", ())]
    keywords += [path.rpartition("/")[2] for path in properties.get(_DIGIKAM + "TagsList", ())]
    north, east = first(_EXIF + "GPSLatitude"), first(_EXIF + "GPSLongitude")
    return {
        "taken_at": values.timestamp(first(_EXIF + "DateTimeOriginal", _PHOTOSHOP + "DateCreated")),
        "camera": values.camera_name(first(_TIFF + "Make"), first(_TIFF + "Model")),
        "exposure": values.positive(_numbers(first(_EXIF + "ExposureTime"))),
        "aperture": values.positive(_numbers(first(_EXIF + "FNumber"))),
        "iso": values.iso_speed(_numbers(first(_EXIF + "ISOSpeedRatings", _EXIF_EX + "PhotographicSensitivity"))),
        "capture_id": values.unique_id(first(_EXIF + "ImageUniqueID", _EXIF_EX + "ImageUniqueID")),
        "burst_id": first(_GOOGLE + "BurstID"),
        "software": first(_XMP + "CreatorTool"),
        "rating": values.stars(_numbers(first(_XMP + "Rating"))),
        "caption": next(filter(is_caption, map(first, _CAPTIONS)), None),
        "keywords": keywords,
        "people": tuple(sorted(people - {""})),
        **values.place(_numbers(north.rstrip("NS")), north[-1:], _numbers(east.rstrip("EW")), east[-1:]),
    }
