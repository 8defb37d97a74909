"""Checks on a file's structure, for what a decoder would allocate or repeat before anything could stop it."""

import struct
from collections.abc import Iterable, Iterator
from itertools import islice, takewhile
from typing import IO

from fcdb.imaging import formats, limits
from fcdb.imaging.budget import allow_for, require_worker
from fcdb.imaging.decoders import identify
from fcdb.imaging.limits import LimitError
from fcdb.imaging.memory_limits import check_samples, check_size
from fcdb.imaging.metadata import jpeg_segments
from fcdb.imaging.metadata.boxes import boxes
from fcdb.imaging.metadata.chunks import GIF_IMAGE, gif_blocks, png_chunks
from fcdb.imaging.metadata.header import Data, data_of, number
from fcdb.imaging.metadata.ifd import Directory, first_directory
from fcdb.imaging.metadata.tiff_pages import sub_images

_PROGRESSIVE_FRAMES = (0xC2, 0xC6, 0xCA, 0xCE)
_WIDTH, _HEIGHT, _BITS, _COMPRESSION, _SAMPLES, _TILE_WIDTH, _TILE_HEIGHT = 256, 257, 258, 259, 277, 322, 323
_BLOCK_LENGTHS = (279, 325)
_EXIF, _GPS, _INTEROPERABILITY = 0x8769, 0x8825, 0xA005
_STREAM_CODINGS = frozenset({1, 2, 3, 4, 5, 8, 32773, 32946, 34925, 50000})
"""None, fax, LZW, Deflate, PackBits, LZMA and Zstandard. In any other, each block is an image with its own header."""


def _check_tag_values(directories: Iterable[Directory], data: Data) -> None:
    """Pillow and tifffile read a copy of each tag's value, and thousands of tags can name the same megabytes."""
    total, most = 0, limits.MAX_TAG_REUSE * len(data) + limits.TAG_SLACK_BYTES
    for directory in directories:
        if (total := total + directory.claimed_bytes()) > most:
            raise LimitError(most, "bytes in TIFF or EXIF tags")


def check_exif(exif: bytes) -> None:
    while exif.startswith(jpeg_segments.EXIF):  # Pillow skips any number of them
        exif = exif[len(jpeg_segments.EXIF) :]
    if len(exif) ** 2 > limits.TAG_SLACK_BYTES * 12:  # a shorter block has too few tags, at 12 bytes each
        _check_tag_values([first_directory(exif)], exif)


def _check_jpeg(data: Data, max_pixels: int) -> None:
    exif, bands, has_many_scans, scans = [], 0, False, 0
    for marker, start, end in jpeg_segments.all_segments(data):
        if marker == jpeg_segments.APP1 and not scans and data[start : start + 6] == jpeg_segments.EXIF:
            exif.append(data[start + 6 : end])
        elif marker in jpeg_segments.FRAMES:
            bands, has_many_scans = number(data, start + 5, 1), has_many_scans or marker in _PROGRESSIVE_FRAMES
        elif marker == jpeg_segments.EOI and scans:
            break
        elif marker == jpeg_segments.SCAN:
            if not (has_many_scans := has_many_scans or number(data, start, 1) < bands):
                break
            if (scans := scans + 1) > limits.MAX_JPEG_SCANS:
                raise LimitError(limits.MAX_JPEG_SCANS, "JPEG scans")
    check_exif(b"".join(exif))


def _check_png(data: Data, max_pixels: int) -> None:
    """Pillow fills a canvas as it opens an animation."""
    for name, start, _ in takewhile(lambda chunk: chunk[0] != b"IDAT", png_chunks(data)):
        if name == b"IHDR":
            check_size((number(data, start, 4), number(data, start + 4, 4)), max_pixels)


def _check_gif(data: Data, max_pixels: int) -> None:
    """The same, and any frame can enlarge the canvas."""
    whole = data[:]
    width, height = struct.unpack_from("<HH", whole, 6)
    for label, start, _ in gif_blocks(whole):
        if label == GIF_IMAGE and start + 9 <= len(whole):
            left, top, columns, rows = struct.unpack_from("<4H", whole, start + 1)
            width, height = max(width, left + columns), max(height, top + rows)
    check_size((width, height), max_pixels)


def _check_jpeg2000(data: Data, max_pixels: int) -> None:
    at = 0
    if data[4:8] == b"jP  ":
        at = next((start for name, start, _ in boxes(data, 0, len(data)) if name == b"jp2c"), len(data))
    width, height, tile_width, tile_height, left, top, bands = struct.unpack(">8xII8xIIIIH", data[at : at + 42])
    tiles = -((left - width) // tile_width) * -((top - height) // tile_height)
    if tiles * bands > limits.MAX_JPEG2000_TILE_BANDS:
        raise LimitError(limits.MAX_JPEG2000_TILE_BANDS, "JPEG 2000 tiles times bands")


def _check_tiff_page(page: Directory) -> None:
    if page.integer(_COMPRESSION, 1) not in _STREAM_CODINGS:
        require_worker()
    pixels = page.integer(_WIDTH) * page.integer(_HEIGHT)
    pixel_bytes = page.integer(_SAMPLES, 1) * -(-page.integer(_BITS, 1) // 8)
    check_samples(page.integer(_TILE_WIDTH) * page.integer(_TILE_HEIGHT) * pixel_bytes, pixels, len(page.data))
    most = limits.MAX_BLOCK_REUSE * len(page.data) + pixels * pixel_bytes
    if any(sum(min(length, len(page.data)) for length in page.integers(tag)) > most for tag in _BLOCK_LENGTHS):
        raise LimitError(most, "bytes in TIFF strips or tiles")


def _checked_directories(pages: Iterable[Directory]) -> Iterator[Directory]:
    for page in pages:
        for image in (page, *sub_images(page)):
            exif = image.child(_EXIF)
            yield from (image, exif, image.child(_GPS), exif.child(_INTEROPERABILITY))
            _check_tiff_page(image)


def check_tiff(data: Data, pages: int | None) -> None:
    _check_tag_values(_checked_directories(islice(first_directory(data).chain(), pages)), data)


_CHECKS = {
    formats.JPEG: _check_jpeg,
    formats.PNG: _check_png,
    formats.GIF: _check_gif,
    formats.JPEG2000: _check_jpeg2000,
    formats.TIFF: lambda data, max_pixels: check_tiff(data, limits.MAX_PYRAMID_PAGES),
}


def admit(stream: IO[bytes], max_pixels: int) -> formats.FileFormat:
    """The format of a file that may be given to its decoder. Raises DECODING_ERRORS or NeedsWorkerError."""
    format = identify(stream)
    if format.is_isolated and (not format.extra or formats.has_extra(format.extra)):
        require_worker()
    allow_for(format=format)
    if check := _CHECKS.get(format):
        check(data_of(stream), max_pixels)
    return format
