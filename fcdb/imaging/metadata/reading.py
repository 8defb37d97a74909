"""From a file to its `Facts`. Broken metadata loses only itself."""

import io
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import IO, Any

from PIL import Image

from fcdb.imaging.facts import Facts
from fcdb.imaging.formats import DECODING_ERRORS, open_header
from fcdb.imaging.metadata import boxes, chunks, jpeg_segments, jxl_header, psd_sections, tiff_pages
from fcdb.imaging.metadata.exif import exif_facts
from fcdb.imaging.metadata.header import Data, FileBytes, Header
from fcdb.imaging.metadata.iptc import iptc_facts
from fcdb.imaging.metadata.values import Found

_READERS: dict[str, tuple[str, Callable[[Data, Header], object] | None]] = {
    "Jpeg": ("JPEG", jpeg_segments.read_jpeg),
    "Png": ("PNG", chunks.read_png),
    "WebP": ("WEBP", chunks.read_webp),
    "Gif": ("GIF", chunks.read_gif),
    "Tiff": ("TIFF", tiff_pages.read_tiff),
    "Bmp": ("BMP", None),
    "Jpeg2K": ("JPEG2000", boxes.read_jpeg2000),
    "Ppm": ("PNM", chunks.read_pnm),
    "Avif": ("AVIF", boxes.read_heif),
    "Heif": ("HEIC", boxes.read_heif),
    "Jxl": ("JXL", jxl_header.read_jxl),
    "Psd": ("PSD", psd_sections.read_psd),
    "Raw": ("RAW", tiff_pages.read_raw),
}
_ASKS_THE_DECODER = ("Bmp", "Avif", "Heif")


def _ask_decoder(image: Image.Image, header: Header) -> None:
    header.frames, header.has_alpha = getattr(image, "n_frames", 1), image.has_transparency_data
    header.exif, header.xmp = (image.info.get("exif") or b"").removeprefix(b"Exif\0\0"), image.info.get("xmp") or b""
    header.bands, header.bit_depth = 1 if image.mode in ("1", "L") else 3, 1 if image.mode == "1" else 8
    if header.format == "BMP":
        header.lossless = True


def read_header(name: str, stream: IO[bytes]) -> Header:
    format, reader = _READERS[name]
    header = Header(format)
    if name in _ASKS_THE_DECODER:
        with suppress(*DECODING_ERRORS):
            stream.seek(0)
            _ask_decoder(open_header(name, stream), header)
    if reader:
        with suppress(*DECODING_ERRORS):
            reader(stream.getvalue() if isinstance(stream, io.BytesIO) else FileBytes(stream), header)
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
    """The camera's EXIF is believed first about the exposure, and XMP, which editors write, about words and stars."""
    exif, xmp, iptc = _sources(header)
    found: dict[str, Any] = {}
    keywords: set[str] = set()
    for source in (exif, xmp, iptc, header.notes):
        for field, value in source.items():
            if field == "keywords":
                keywords.update(word.strip() for word in value or ())
            elif value is not None and value != "":
                found.setdefault(field, value)
    for field in ("caption", "rating"):
        found[field] = xmp.get(field) or iptc.get(field) or found.get(field)
    return Facts(
        **found,
        keywords=tuple(sorted(keywords - {""})),
        format=header.format,
        lossless=header.lossless,
        frames=header.frames,
        bands=header.bands,
        bit_depth=header.bit_depth,
        transparent=transparent,
        damaged=header.damaged,
        extras=tuple(sorted(header.extras)),
    )
