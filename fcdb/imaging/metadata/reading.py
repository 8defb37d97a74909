"""Reading a file's `Header` and merging its metadata into `Facts`. A broken block does not affect the others."""

from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Any

from PIL import Image

from fcdb.imaging.facts import Facts
from fcdb.imaging.formats import DECODING_ERRORS, FileFormat, resolve
from fcdb.imaging.limits import MAX_FACT_LENGTH, MAX_KEYWORDS
from fcdb.imaging.metadata.exif import exif_facts
from fcdb.imaging.metadata.header import Header, data_of
from fcdb.imaging.metadata.iptc import iptc_facts
from fcdb.imaging.metadata.values import Found


def _read_from_pillow(image: Image.Image, header: Header) -> None:
    header.frames, header.has_alpha = getattr(image, "n_frames", 1), image.has_transparency_data
    header.exif, header.xmp = (image.info.get("exif") or b"").removeprefix(b"Exif\0\0"), image.info.get("xmp") or b""
    header.bands, header.bit_depth = 1 if image.mode in ("1", "L") else 3, 1 if image.mode == "1" else 8


def read_header(format: FileFormat, stream: IO[bytes]) -> Header:
    header = Header(format.name)
    if format.pillow_reads_metadata:
        with suppress(*DECODING_ERRORS):
            stream.seek(0)
            _read_from_pillow(format.open_with_pillow(stream), header)
    read = resolve(format.metadata)
    with suppress(*DECODING_ERRORS):
        read(data_of(stream), header)
    return header


def _xmp_facts(header: Header) -> Found:
    from fcdb.imaging.metadata.xmp import xmp_facts

    return xmp_facts(header)


def _sources(header: Header) -> Iterator[Found]:
    for present, read in ((header.exif, exif_facts), (header.xmp, _xmp_facts), (header.iptc, iptc_facts)):
        found = {}
        if len(present):
            with suppress(*DECODING_ERRORS):
                found = read(header)
        yield found


def facts_of(header: Header, transparent: bool | None) -> Facts:
    """EXIF takes precedence for the exposure; XMP, which editors write, for the caption and rating."""
    exif, xmp, iptc = _sources(header)
    found: dict[str, Any] = {}
    keywords: set[str] = set()
    for source in (exif, xmp, iptc, header.notes):
        for field, value in source.items():
            if field == "keywords":
                keywords.update(word.strip()[:MAX_FACT_LENGTH] for word in value or ())
            elif value is not None and value != "":
                found.setdefault(field, value)
    for field in ("caption", "rating"):
        found[field] = xmp.get(field) or iptc.get(field) or found.get(field)
    found |= {field: text[:MAX_FACT_LENGTH] for field, text in found.items() if isinstance(text, str)}
    return Facts(
        **found,
        keywords=tuple(sorted(keywords - {""})[:MAX_KEYWORDS]),
        format=header.format,
        lossless=header.lossless,
        frames=header.frames,
        bands=header.bands,
        bit_depth=header.bit_depth,
        transparent=transparent,
        damaged=header.damaged,
        extras=tuple(sorted(header.extras)),
    )
