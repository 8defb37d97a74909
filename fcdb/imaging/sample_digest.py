"""A digest of every sample in a file, whatever its format and compression."""

import io
from collections.abc import Callable, Generator
from contextlib import AbstractContextManager, closing
from typing import IO, Any, NamedTuple

import imagecodecs
import numpy as np
from PIL import Image, ImageSequence
from xxhash import xxh3_64

from fcdb.imaging.budget import allow_for
from fcdb.imaging.decoders import jxl, psd, raw
from fcdb.imaging.decoders.pillow_formats import without_text
from fcdb.imaging.depth import Samples, page_samples
from fcdb.imaging.facts import LAYERS, SECOND_IMAGE
from fcdb.imaging.formats import GIF, PNG, WEBP, FileFormat, import_extra, resolve
from fcdb.imaging.limits import MAX_ANIMATION_PIXELS, MAX_PYRAMID_PAGES, LimitError
from fcdb.imaging.memory_limits import check_size, reserve_pixels
from fcdb.imaging.metadata.header import FileBytes, Header
from fcdb.imaging.metadata.jpeg_segments import further_images
from fcdb.imaging.metadata.psd_sections import CMYK, LAB, read_psd
from fcdb.imaging.metadata.reading import read_header
from fcdb.imaging.preflight import admit, check_tiff

Frames = Generator[tuple[Samples, str], None, None]
"""Samples as (rows, columns[, bands]), and what they mean: "alpha" if the last band is that, a colour model, or ""."""

_TIFF_WHITE_IS_ZERO, _TIFF_PALETTE, _TIFF_USUAL, _TIFF_ALPHA = 0, 3, (1, 2, 6), 2


class FrameSource(NamedTuple):
    format: FileFormat
    stream: IO[bytes]
    header: Header
    max_pixels: int

    @property
    def is_deep(self) -> bool:
        """Pillow would truncate its samples to 8 bits."""
        return (self.header.bit_depth or 8) > 8

    @property
    def is_animation(self) -> bool:
        """Its frames are drawn on one canvas, unlike the pages or images of other formats."""
        return self.format in (GIF, PNG, WEBP) and (self.header.frames or 1) > 1

    def read(self) -> bytes:
        return FileBytes(self.stream)[:]

    def reserve(self, size: tuple[int, int]) -> AbstractContextManager[None]:
        check_size(size, self.max_pixels)
        if self.is_animation and size[0] * size[1] > MAX_ANIMATION_PIXELS:
            raise LimitError(MAX_ANIMATION_PIXELS, "pixels in a frame of an animation")
        allow_for(size[0] * size[1])
        return reserve_pixels(size[0] * size[1])


def _of_image(image: Image.Image) -> tuple[Samples, str]:
    if image.mode[0] in "IF":
        return np.asarray(image), ""
    if image.has_transparency_data:
        return np.asarray(image.convert("RGBA")), "alpha"
    model = image.mode if image.mode in ("CMYK", "LAB") else ""
    return np.asarray(image.convert("RGB") if image.mode == "P" else image), model


def pillow_frames(source: FrameSource) -> Frames:
    source.stream.seek(0)
    for image in ImageSequence.Iterator(source.format.open_with_pillow(source.stream)):
        with source.reserve(image.size):
            yield _of_image(image)


def _tiff_page(page: Any) -> Frames:
    for planes in np.moveaxis(page_samples(page), 1, 0):
        samples = np.moveaxis(planes, 0, -1).reshape(*planes.shape[1:3], -1)
        if page.photometric == _TIFF_PALETTE and samples.shape[2] == 1:
            colours = page.colormap.T
            yield (colours >> 8 if colours.max() > 255 else colours).astype(np.uint8)[samples[..., 0].astype(int)], ""
        elif page.photometric == _TIFF_WHITE_IS_ZERO and samples.dtype == np.bool_:
            yield ~samples, ""
        elif page.photometric in _TIFF_USUAL:
            yield samples, "alpha" if tuple(page.extrasamples[-1:]) == (_TIFF_ALPHA,) else ""
        elif page.photometric != _TIFF_PALETTE:  # a palette beside other bands is left uncounted
            yield samples, f"photometric {page.photometric:d}"


def tiff_frames(source: FrameSource) -> Frames:
    import tifffile

    check_tiff(FileBytes(source.stream), None)
    source.stream.seek(0)
    with tifffile.TiffFile(source.stream, name="image") as tiff:
        for at in range(len(tiff.pages)):
            top: Any = tiff.pages.get(at)
            if len(top.subifds or ()) > MAX_PYRAMID_PAGES:
                raise LimitError(MAX_PYRAMID_PAGES, "sub-images of a TIFF page")
            for page in (top, *(top.pages or ())):
                if (at == 0 and page is top) or not (page.is_reduced or page.is_mask):
                    with source.reserve((page.imagewidth, page.imagelength * page.imagedepth)):
                        yield from _tiff_page(page)


def jpeg_frames(source: FrameSource) -> Frames:
    data = FileBytes(source.stream)
    if source.header.bit_depth != 8:
        with source.reserve(source.header.size):
            yield imagecodecs.jpeg8_decode(data[:]), ""
        return
    yield from pillow_frames(source)
    for kind, start, end in further_images(data):
        if kind == SECOND_IMAGE:
            yield from pillow_frames(source._replace(stream=io.BytesIO(data[start:end])))


def _codec_frames(source: FrameSource, decode: Callable[..., Samples], *, indexed: bool) -> Frames:
    """Through a decoder of imagecodecs. An `indexed` one is asked for each frame in turn."""
    data, meaning = source.read(), "alpha" if source.header.has_alpha else ""
    with source.reserve(source.format.open_with_pillow(io.BytesIO(data)).size):
        for index in range(source.header.frames or 1):
            yield decode(data, index=index) if indexed else decode(data), meaning


def png_frames(source: FrameSource) -> Frames:
    source = source._replace(stream=without_text(source.stream))
    if not source.is_deep:
        return pillow_frames(source)
    is_animated = source.header.frames != 1
    return _codec_frames(
        source, imagecodecs.apng_decode if is_animated else imagecodecs.png_decode, indexed=is_animated
    )


def avif_frames(source: FrameSource) -> Frames:
    return _codec_frames(source, imagecodecs.avif_decode, indexed=True) if source.is_deep else pillow_frames(source)


def jpeg2000_frames(source: FrameSource) -> Frames:
    return _codec_frames(source, imagecodecs.jpeg2k_decode, indexed=False)


def heic_frames(source: FrameSource) -> Frames:
    if not source.is_deep:
        yield from pillow_frames(source)
        return
    for image in import_extra("heic").open_heif(io.BytesIO(source.read()), convert_hdr_to_8bit=False):
        with source.reserve(image.size):
            yield np.asarray(image), "alpha" if image.has_alpha else ""


def pnm_frames(source: FrameSource) -> Frames:
    if not (source.is_deep and source.header.bands == 3):  # Pillow keeps deep grey
        yield from pillow_frames(source)
        return
    data = source.read()
    width, height = source.format.open_with_pillow(io.BytesIO(data)).size
    with source.reserve((width, height)):
        if data[:2] != b"P6":
            raise ValueError("deep colour as text")
        yield np.frombuffer(data[-6 * width * height :], ">u2").reshape(height, width, 3), ""


def raw_frames(source: FrameSource) -> Frames:
    source.stream.seek(0)
    with raw.libraw_errors(), import_extra("raw").RawPy() as file:
        file.open_buffer(source.stream)
        with source.reserve((file.sizes.raw_width, file.sizes.raw_height)):
            yield file.raw_image.copy(), "sensor"


def psd_frames(source: FrameSource) -> Frames:
    data = FileBytes(source.stream)
    layout = read_psd(data, source.header)
    with source.reserve(source.header.size):
        model = {CMYK: "inverted CMYK", LAB: "Photoshop Lab"}.get(layout.mode, "")
        yield psd.planes(data, source.header, layout, layout.channels), model


def jxl_frames(source: FrameSource) -> Frames:
    data, header = source.read(), source.header
    with source.reserve(header.size):
        for index in range(header.frames or jxl.count_frames(data) or 0):
            samples = jxl.frame(data, header, index)
            yield samples, "alpha" if header.has_alpha and samples.shape[2] in (2, 4) else ""


def _canonical(samples: Samples, meaning: str) -> tuple[Samples, str]:
    """The same samples without an opaque alpha band, or three bands that are one grey."""
    samples = samples.reshape(*samples.shape[:2], -1)
    if samples.dtype == np.bool_:
        samples = samples.astype(np.uint8).clip(0, 1) * np.uint8(255)
    if meaning == "alpha" and samples.dtype.kind == "u" and samples[..., -1].min() == np.iinfo(samples.dtype).max:
        samples, meaning = samples[..., :-1], ""
    colours = samples.shape[2] - (meaning == "alpha")
    if colours == 3 and all(np.array_equal(samples[..., 0], samples[..., band]) for band in (1, 2)):
        samples = samples[..., 2:]
    return np.ascontiguousarray(samples, samples.dtype.newbyteorder("<")), meaning


def digest_of(stream: IO[bytes], max_pixels: int) -> int | None:
    """Raises DECODING_ERRORS. Layers are not decoded, so a file that has them gets no digest."""
    format = admit(stream, max_pixels)
    header = read_header(format, stream)
    if LAYERS in header.extras or header.damaged:
        return None
    digest, count = xxh3_64(), 0
    frames: Frames = resolve(format.frames)(FrameSource(format, stream, header, max_pixels))
    with closing(frames):  # releases the memory reserved for the current frame
        for frame in frames:
            samples, meaning = _canonical(*frame)
            digest.update(f"{samples.shape} {samples.dtype.str} {meaning};".encode())
            digest.update(samples.reshape(-1).view(np.uint8).data)
            count += 1
    return digest.intdigest() if count >= (header.frames or 1) else None
