"""JPEG XL, through imagecodecs."""

import io
from contextlib import suppress

import imagecodecs
import numpy as np
from PIL import Image

from fcdb.imaging import depth
from fcdb.imaging.budget import allow_for
from fcdb.imaging.decoders import DecodeRequest, Opened
from fcdb.imaging.decoders.jpeg import open_jpeg
from fcdb.imaging.formats import DECODING_ERRORS, JPEG
from fcdb.imaging.memory_limits import check_size
from fcdb.imaging.metadata.header import Header
from fcdb.imaging.metadata.jxl_header import read_jxl


def frame(data: bytes, header: Header, index: int) -> depth.Samples:
    """Upright, as (rows, columns, bands)."""
    samples: depth.Samples = imagecodecs.jpegxl_decode(data, index, numthreads=1)
    width, height = header.size
    if samples.shape[:2] != (height, width):  # with extra channels, the bands come first
        samples = np.moveaxis(samples.reshape(-1, height, width), 0, -1)
    return samples.reshape(height, width, -1)


def count_frames(data: bytes) -> int | None:
    """Frames can only be counted by decoding them. Asking for single ones keeps a long animation out of memory."""

    def exists(index: int) -> bool:
        # Asked for a frame beyond the last, older releases of imagecodecs leave the output as it was.
        for filling in (0, 1):
            output.fill(filling)
            try:
                imagecodecs.jpegxl_decode(data, index, numthreads=1, out=output)
            except IndexError:
                return False
            if (output != filling).any():
                return True
        return False

    with suppress(*DECODING_ERRORS):
        output, present, absent = imagecodecs.jpegxl_decode(data, 0, numthreads=1), 0, 1
        while exists(absent):
            present, absent = absent, 4 * absent
        while absent - present > 1:
            middle = (present + absent) // 2
            present, absent = (middle, absent) if exists(middle) else (present, middle)
        return absent
    return None


def open_jxl(request: DecodeRequest) -> Opened:
    data, header = request.stream.read(), Header()
    coding = read_jxl(data, header)
    check_size(header.size, request.max_pixels)
    allow_for(header.size[0] * header.size[1])
    if coding.from_jpeg:  # the JPEG that it was packed from decodes faster, and has the colour profile
        with suppress(*DECODING_ERRORS):
            jpeg = io.BytesIO(imagecodecs.jpegxl_decode_jpeg(data, numthreads=1))
            return open_jpeg(request._replace(format=JPEG, stream=jpeg))

    def load() -> Image.Image:
        samples = frame(data, header, 0)
        alpha = header.has_alpha and samples.shape[2] in (2, 4)
        if coding.linear and samples.shape[2] - alpha >= 3:
            samples = depth.from_linear(samples, header.bit_depth or 8)
        elif not coding.floats and (header.bit_depth or 8) % 8:
            samples = depth.from_declared(samples, header.bit_depth or 8)
        return depth.from_samples(samples, alpha=alpha)

    return Opened(header.size, load, count_frames=lambda: count_frames(data))
