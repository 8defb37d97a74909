"""Decoding JPEG: at reduced scale, truncated, or deeper than 8 bits."""

import io

import numpy as np
from PIL import Image
from PIL.JpegImagePlugin import JpegImageFile

from fcdb.imaging import depth
from fcdb.imaging.decoders import DecodeRequest, Opened
from fcdb.imaging.formats import JPEG, UnreadableError

_END = b"\xff\xd9"
_BLOCK = 8 << 20
"""After each block the decoder waits for the GIL, and Pillow's own are small."""
_MAX_MISSING = 1 / 3
"""Pictures that are mostly grey padding would match each other rather than their originals."""
_PADDING_GREYS = (127, 128)


class _JpegFile(JpegImageFile):
    def _read_dpi_from_exif(self) -> None:
        """fcdb does not use the resolution, and parsing the EXIF for it doubles the time to open a file."""


def _missing_share(image: Image.Image) -> float:
    """How much of the picture, from the bottom, is the grey that the decoder puts where it has no data."""
    edge = np.asarray(image.crop((max(0, image.width - 64), 0, image.width, image.height)))
    decoded = np.flatnonzero(~np.isin(edge, _PADDING_GREYS).reshape(image.height, -1).all(axis=1))
    return 1 - (int(decoded[-1]) + 1 if len(decoded) else 0) / image.height


def _open_unusual(request: DecodeRequest) -> Opened:
    """A JPEG that Pillow refuses: it has 12 bits, or broken metadata that the picture does not need."""
    import imagecodecs

    from fcdb.imaging.metadata.jpeg_segments import without_metadata
    from fcdb.imaging.metadata.reading import read_header

    stream = request.stream
    header = read_header(JPEG, stream)
    metadata = {"exif": header.exif[:], "xmp": header.xmp, "icc_profile": header.profile}
    stream.seek(0)
    data, bits = without_metadata(stream.read()), header.bit_depth or 8
    if bits == 8:
        image = _JpegFile(bare := io.BytesIO(data))
        image.info.update(metadata.items())
        return _opened(image, request._replace(stream=bare))

    def load() -> Image.Image:
        image = depth.from_samples(depth.from_declared(imagecodecs.jpeg8_decode(data), bits), alpha=False)
        image.info.update(metadata.items())
        return image

    return Opened(header.size, load)


def open_jpeg(request: DecodeRequest) -> Opened:
    try:
        image = _JpegFile(request.stream)
    except (SyntaxError, ValueError, ArithmeticError):
        return _open_unusual(request)
    return _opened(image, request)


def _opened(image: Image.Image, request: DecodeRequest) -> Opened:
    size, fields, detail = image.size, vars(image), request.detail
    if detail or request.grey:
        image.draft("L" if request.grey else None, (detail, detail) if detail else None)

    def read_with_end_marker(count: int) -> bytes:
        """Supplies a missing end marker to this one image; Pillow's own switch holds for the whole process."""
        data = request.stream.read(count)
        if data or opened.truncated:
            return data
        opened.truncated = True
        return _END

    def load() -> Image.Image:
        fields["load_read"], fields["decodermaxblock"] = read_with_end_marker, _BLOCK
        try:
            image.load()
        finally:
            del fields["load_read"]
        if opened.truncated and (missing := _missing_share(image)) > _MAX_MISSING:
            raise UnreadableError(f"the file is truncated, and {missing:.0%} of the picture is missing")
        return image

    table = fields["quantization"].get(fields["layer"][0][3]) if fields["layer"] else None
    # A progressive JPEG holds all its coefficients, however small the output.
    held = size[0] * size[1] if image.info.get("progressive") else image.width * image.height
    opened = Opened(size, load, held, reduced=True, quantisation=tuple(table) if table else None)
    return opened
