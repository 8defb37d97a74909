"""Decoding the formats that Pillow reads, with fallbacks for the files that it cannot."""

import io
from contextlib import suppress
from typing import IO, Any

import numpy as np
from PIL import Image

from fcdb.imaging import depth
from fcdb.imaging.decoders import DecodeRequest, Opened
from fcdb.imaging.formats import DECODING_ERRORS, JPEG2000, PNG, TIFF

_TIFF_BITS, _TIFF_COMPRESSION, _TIFF_PHOTOMETRIC = 258, 259, 262
_TIFF_WEBP = 50001
_PNG_BITS_AT = 24


def _loaded(image: Image.Image) -> Image.Image:
    image.load()
    return image


def open_plain(request: DecodeRequest) -> Opened:
    image = request.format.open_with_pillow(request.stream)
    return Opened(image.size, lambda: _loaded(image))


def open_heif(request: DecodeRequest) -> Opened:
    """HEIC and AVIF, whose decoders leave the samples in the file's own colours."""
    from fcdb.imaging.cicp import profile_for
    from fcdb.imaging.metadata.boxes import read_heif
    from fcdb.imaging.metadata.header import Header, data_of

    image, header = request.format.open_with_pillow(request.stream), Header()
    with suppress(*DECODING_ERRORS):
        read_heif(data_of(request.stream), header)
    if header.cicp and not image.info.get("icc_profile"):
        image.info["icc_profile"] = profile_for(*header.cicp, grey=image.mode[0] in "LI")
    return Opened(image.size, lambda: _loaded(image))


def open_jpeg2000(request: DecodeRequest) -> Opened:
    """Pillow rescales deep samples, which a range must see as they are, and fails on GDAL's of several bands."""
    from fcdb.imaging.metadata.reading import read_header

    stream, convert = request.stream, request.convert
    header = read_header(JPEG2000, stream)
    if convert is depth.from_samples or (header.bit_depth or 8) <= 8:
        stream.seek(0)
        return open_plain(request)

    def load() -> Image.Image:
        import imagecodecs

        stream.seek(0)
        return convert(imagecodecs.jpeg2k_decode(stream.read(), planar=False), alpha=header.has_alpha)

    stream.seek(0)
    return Opened(JPEG2000.open_with_pillow(stream).size, load)


def _needs_tifffile(image: Any) -> bool:
    """Pillow drops the low bits of deep colour, and its libtiff is built without WebP."""
    deep = np.max(image.tag_v2.get(_TIFF_BITS, 1)) >= 16 and image.tag_v2.get(_TIFF_PHOTOMETRIC, 1) <= 2
    return bool(deep or image.tag_v2.get(_TIFF_COMPRESSION) == _TIFF_WEBP)


def open_tiff(request: DecodeRequest) -> Opened:
    stream, convert = request.stream, request.convert
    try:
        image = TIFF.open_with_pillow(stream)
    except (SyntaxError, OSError):
        return Opened(depth.tiff_size(stream), lambda: depth.read_tiff(stream, convert))
    return Opened(image.size, lambda: depth.read_tiff(stream, convert) if _needs_tifffile(image) else _loaded(image))


def without_text(stream: IO[bytes]) -> IO[bytes]:
    """The PNG without its text chunks. Pillow refuses over a megabyte of text, and that limit is process-wide."""
    from fcdb.imaging.metadata.chunks import PNG_TEXTS, png_chunks

    stream.seek(0)
    data = stream.read()
    kept = (data[start - 8 : end + 4] for name, start, end in png_chunks(data) if name not in PNG_TEXTS)
    return io.BytesIO(data[:8] + b"".join(kept))


def _open_without_text(stream: IO[bytes]) -> Image.Image:
    from fcdb.imaging.metadata.reading import read_header

    image, header = PNG.open_with_pillow(without_text(stream)), read_header(PNG, stream)
    image.info["xmp"] = header.xmp  # either may hold the orientation
    if len(header.exif):
        image.info.setdefault("exif", header.exif[:])
    return image


def open_png(request: DecodeRequest) -> Opened:
    stream = request.stream
    bits = int.from_bytes(stream.read(_PNG_BITS_AT + 1)[_PNG_BITS_AT:])
    stream.seek(0)
    image: Image.Image
    try:
        image = PNG.open_with_pillow(stream)
    except ValueError:
        image = _open_without_text(stream)

    def load() -> Image.Image:
        if bits == 16:
            return depth.read_png(without_text(stream), image, request.convert)  # libpng would inflate it all
        try:
            loaded = _loaded(image)
        except ValueError:  # text can also follow the pixels
            loaded = _loaded(_open_without_text(stream))
        # Pillow widens greys of 2 and 4 bits, but not the number of the transparent one.
        if loaded.mode == "L" and bits < 8 and (clear := loaded.info.get("transparency", 256)) < 1 << bits:
            opened.transparent = loaded.histogram()[clear * 255 // ((1 << bits) - 1)] > 0
        return loaded

    opened = Opened(image.size, load)
    return opened
