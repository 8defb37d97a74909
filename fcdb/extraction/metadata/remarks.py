"""Everything else that a person wrote into a file: a town, an author, a label, a comment, an editor's settings."""

import re
from collections.abc import Iterator
from contextlib import suppress
from xml.etree import ElementTree

from fcdb.extraction.formats import DECODING_ERRORS
from fcdb.extraction.metadata.directory import first_directory
from fcdb.extraction.metadata.exif import CAMERA_DIRECTORY, captions, is_caption
from fcdb.extraction.metadata.header import Header
from fcdb.extraction.metadata.iptc import iptc_fields
from fcdb.extraction.metadata.xmp import descriptions

_ARTIST, _COPYRIGHT, _DOCUMENT = 0x13B, 0x8298, 0x10D
_TIME_ZONE, _OWNER, _LENS = 0x9011, 0xA430, 0xA434
_IPTC_BY_PROGRAMS = {0, 55, 60, 62, 63, 65, 70, 200, 201, 202, 221}
"""The record's version, dates, the program's name, previews and preferences."""
_DESCRIPTIVE = re.compile(
    r"purl\.org/dc/|/photoshop/1\.0/|iptc\.org/|/rights/|digikam|acdsee|mediapro|useplus|\}Label$"
)
_XMP_BY_PROGRAMS = re.compile(
    r"\}(format|ColorMode|ICCProfile|LegacyIPTCDigest|DocumentAncestors|History|DateCreated)$"
)
_EDITORS = re.compile(r"/camera-raw-(saved-)?settings/|darktable\.sf\.net")
_ENCODERS = re.compile(
    r"(?i)creat(ed|or)\b.*(gimp|gd-jpeg|with|by)|lav[cf]\d|ffmpeg|intel\(r\)|lead tech|applemark|acd systems"
    r"|optimi[sz]ed|compressed (by|with)|jpeg ?(library|encoder)|imagemagick|screenshot$|processed by|handmade software"
)
"""What programs sign a comment with."""


def _of_exif(header: Header) -> Iterator[str]:
    main = first_directory(header.exif)
    camera = main.child(CAMERA_DIRECTORY)
    yield from map(main.text, (_ARTIST, _COPYRIGHT, _DOCUMENT))
    yield from map(camera.text, (_TIME_ZONE, _OWNER, _LENS))
    yield from captions(main, camera)


def _of_xmp(header: Header) -> Iterator[str]:
    for description in descriptions(header.xmp):
        properties = [(name, [value]) for name, value in description.attrib.items()]
        for element in description:
            inner = [
                value for part in element.iter() for name, value in part.attrib.items() if _DESCRIPTIVE.search(name)
            ]
            properties.append((element.tag, [*element.itertext(), *inner]))
        for name, texts in properties:
            if _DESCRIPTIVE.search(name) and not _XMP_BY_PROGRAMS.search(name):
                yield from texts


def _of_iptc(header: Header) -> Iterator[str]:
    return (
        text for field, texts in iptc_fields(header.iptc).items() if field not in _IPTC_BY_PROGRAMS for text in texts
    )


def remarks_of(header: Header) -> frozenset[str]:
    """Only the texts, since a conversion may move one to another field."""
    texts = [comment for comment in header.comments if not _ENCODERS.search(comment)]
    for present, read in ((header.exif, _of_exif), (header.xmp, _of_xmp), (header.iptc, _of_iptc)):
        if len(present):
            with suppress(*DECODING_ERRORS):
                texts += read(header)
    return frozenset(text for text in map(str.strip, texts) if is_caption(text))


def edit_settings_of(header: Header) -> frozenset[tuple[str, str]]:
    """Lightroom and its like leave the pixels alone, and write what is to be done to them into the file."""
    settings: list[tuple[str, str]] = []
    with suppress(*DECODING_ERRORS):
        for description in descriptions(header.xmp) if header.xmp else ():
            settings += description.attrib.items()
            settings += [
                (it.tag, ElementTree.tostring(it, "unicode") if len(it) else it.text or "") for it in description
            ]
    return frozenset((name, "".join(value.split())) for name, value in settings if _EDITORS.search(name))
