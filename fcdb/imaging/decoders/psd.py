"""The flattened picture of a Photoshop file. Pillow reads neither PSB nor 16 bits, and takes any mask for alpha."""

import imagecodecs
import numpy as np
from PIL import Image

from fcdb.imaging import depth
from fcdb.imaging.decoders import DecodeRequest, Opened
from fcdb.imaging.formats import UnreadableError
from fcdb.imaging.metadata import psd_sections
from fcdb.imaging.metadata.header import Data, FileBytes, Header, number

_PLAIN, _PACKED = 0, 1
_TYPES = {1: "u1", 8: "u1", 16: ">u2", 32: ">f4"}


def planes(data: Data, header: Header, layout: psd_sections.Layout, count: int) -> depth.Samples:
    """The first `count` channels, as (rows, columns, channels)."""
    if not layout.has_picture:
        raise UnreadableError('it holds no flattened picture; save it with "Maximize compatibility"')
    (width, height), bits = header.size, header.bit_depth or 8
    coding, at, length = number(data, layout.picture_at, 2), layout.picture_at + 2, -(-width * bits // 8) * height
    if coding == _PLAIN:
        raw = data[at : at + length * count]
    elif coding == _PACKED:
        step = 4 if layout.large else 2
        packed = int(np.frombuffer(data[at : at + step * height * count], f">u{step}").sum())
        at += step * height * layout.channels
        raw = bytes(imagecodecs.packbits_decode(data[at : at + packed]))
    else:
        raise UnreadableError("its flattened picture has a compression that is not known")
    if len(raw) < length * count:
        raise UnreadableError("the file is truncated")
    kind = np.dtype(_TYPES[bits])
    samples = np.frombuffer(raw, kind, length * count // kind.itemsize).reshape(count, height, -1)
    if bits == 1:
        samples = (1 - np.unpackbits(samples, axis=2)[..., :width]) * np.uint8(255)
    samples = np.moveaxis(samples, 0, -1).astype(kind.newbyteorder("="), order="C")
    if layout.mode == psd_sections.INDEXED:
        samples = np.frombuffer(layout.palette, np.uint8, 768).reshape(3, 256).T[samples[..., 0]]
    return samples


def _picture(samples: depth.Samples, mode: int) -> Image.Image:
    if samples.dtype.kind == "f":
        samples = depth.from_linear(samples, 32)
    if mode not in (psd_sections.CMYK, psd_sections.LAB):
        return depth.from_samples(samples, alpha=False)
    samples = depth.from_declared(samples, 8 * samples.itemsize)
    model, samples = ("CMYK", 255 - samples) if mode == psd_sections.CMYK else ("LAB", samples)
    return Image.merge(model, [Image.fromarray(band) for band in np.moveaxis(samples, -1, 0)])


def open_psd(request: DecodeRequest) -> Opened:
    data, header = FileBytes(request.stream), Header()
    layout = psd_sections.read_psd(data, header)

    def load() -> Image.Image:
        samples = planes(data, header, layout, min(layout.colours, 4) + header.has_alpha)
        if header.has_alpha:  # Photoshop has already flattened the colours onto white
            opaque = 1 if samples.dtype.kind == "f" else np.iinfo(samples.dtype).max
            opened.transparent, samples = bool(samples[..., -1].min() < opaque), samples[..., :-1]
        image = _picture(samples, layout.mode)
        if header.profile and header.bit_depth != 32:
            image.info["icc_profile"] = header.profile
        return image

    opened = Opened(header.size, load)
    return opened
