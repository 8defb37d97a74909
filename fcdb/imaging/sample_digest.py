"""A digest of all that a file shows, which does not depend on how it is packed."""

import io
from collections.abc import Callable, Generator
from contextlib import AbstractContextManager, closing
from typing import IO, Any

import imagecodecs
import numpy as np
from PIL import Image, ImageSequence
from xxhash import xxh3_64

from fcdb.imaging.decoders import identify, jxl, psd, raw
from fcdb.imaging.decoders.pillow_formats import without_text
from fcdb.imaging.depth import Samples
from fcdb.imaging.formats import decoder_of, open_header
from fcdb.imaging.memory_limits import check_size, reserve_pixels
from fcdb.imaging.metadata.header import LAYERS, SECOND_IMAGE, FileBytes, Header
from fcdb.imaging.metadata.jpeg_segments import further_images
from fcdb.imaging.metadata.psd_sections import CMYK, LAB, read_psd
from fcdb.imaging.metadata.reading import read_header

Frames = Generator[tuple[Samples, str], None, None]
"""Samples as (rows, columns[, bands]), and what they mean: "alpha" if the last band is that, a colour model, or ""."""
Room = Callable[[tuple[int, int]], AbstractContextManager[None]]

_TIFF_WHITE_IS_ZERO, _TIFF_PALETTE, _TIFF_USUAL, _TIFF_ALPHA = 0, 3, (1, 2, 6), 2


def _of_image(image: Image.Image) -> tuple[Samples, str]:
    if image.mode[0] in "IF":
        return np.asarray(image), ""
    if image.has_transparency_data:
        return np.asarray(image.convert("RGBA")), "alpha"
    model = image.mode if image.mode in ("CMYK", "LAB") else ""
    return np.asarray(image.convert("RGB") if image.mode == "P" else image), model


def _by_pillow(name: str, stream: IO[bytes], room: Room) -> Frames:
    stream.seek(0)
    for image in ImageSequence.Iterator(open_header(name, stream)):
        with room(image.size):
            yield _of_image(image)


def _tiff_page(page: Any) -> Frames:
    for planes in np.moveaxis(page.asarray(squeeze=False, maxworkers=1), 1, 0):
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


def _tiff(stream: IO[bytes], header: Header, room: Room) -> Frames:
    import tifffile

    stream.seek(0)
    with tifffile.TiffFile(stream, name="image") as tiff:
        for at in range(len(tiff.pages)):
            top: Any = tiff.pages.get(at)
            for page in (top, *(top.pages or ())):
                if (at == 0 and page is top) or not (page.is_reduced or page.is_mask):
                    with room((page.imagewidth, page.imagelength * page.imagedepth)):
                        yield from _tiff_page(page)


def _jpeg(stream: IO[bytes], header: Header, room: Room) -> Frames:
    data = FileBytes(stream)
    if header.bit_depth != 8:
        with room(header.size):
            yield imagecodecs.jpeg8_decode(data[:]), ""
        return
    yield from _by_pillow("Jpeg", stream, room)
    for kind, start, end in further_images(data):
        if kind == SECOND_IMAGE:
            yield from _by_pillow("Jpeg", io.BytesIO(data[start:end]), room)


def _deep(name: str, stream: IO[bytes], header: Header, room: Room) -> Frames:
    """What Pillow would cut to 8 bits."""
    data, meaning = FileBytes(stream)[:], "alpha" if header.has_alpha else ""
    if name == "Heif":
        for image in decoder_of("heic").open_heif(io.BytesIO(data), convert_hdr_to_8bit=False):
            with room(image.size):
                yield np.asarray(image), "alpha" if image.has_alpha else ""
        return
    size = open_header(name, without_text(stream) if name == "Png" else io.BytesIO(data)).size
    with room(size):
        if name == "Ppm":
            if data[:2] != b"P6":
                raise ValueError("deep colour as text")
            yield np.frombuffer(data[-6 * size[0] * size[1] :], ">u2").reshape(size[1], size[0], 3), ""
        elif name == "Jpeg2K":
            yield imagecodecs.jpeg2k_decode(data), meaning
        elif name == "Png" and header.frames == 1:
            yield imagecodecs.png_decode(data), meaning
        else:
            decode: Any = imagecodecs.apng_decode if name == "Png" else imagecodecs.avif_decode
            for index in range(header.frames or 1):
                yield decode(data, index=index), meaning


def _frames(name: str, stream: IO[bytes], header: Header, room: Room) -> Frames:
    if name == "Tiff":
        yield from _tiff(stream, header, room)
    elif name == "Jpeg":
        yield from _jpeg(stream, header, room)
    elif name == "Raw":
        stream.seek(0)
        with raw.libraw_errors(), decoder_of("raw").RawPy() as file:
            file.open_buffer(stream)
            with room((file.sizes.raw_width, file.sizes.raw_height)):
                yield file.raw_image.copy(), "sensor"
    elif name == "Psd":
        layout = read_psd(data := FileBytes(stream), header)
        with room(header.size):
            model = {CMYK: "inverted CMYK", LAB: "Photoshop Lab"}.get(layout.mode, "")
            yield psd.planes(data, header, layout, layout.channels), model
    elif name == "Jxl":
        whole = FileBytes(stream)[:]
        with room(header.size):
            for index in range(header.frames or jxl.count_frames(whole) or 0):
                samples = jxl.frame(whole, header, index)
                yield samples, "alpha" if header.has_alpha and samples.shape[2] in (2, 4) else ""
    elif name == "Jpeg2K" or ((header.bit_depth or 8) > 8 and (name != "Ppm" or header.bands == 3)):
        yield from _deep(name, stream, header, room)
    else:
        yield from _by_pillow(name, without_text(stream) if name == "Png" else stream, room)


def _plainest(samples: Samples, meaning: str) -> tuple[Samples, str]:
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
    """Raises DECODING_ERRORS. Layers are not decoded, so nothing can be said of a file that has them."""

    def room(size: tuple[int, int]) -> AbstractContextManager[None]:
        check_size(size, max_pixels)
        return reserve_pixels(size[0] * size[1])

    name = identify(stream)
    header = read_header(name, stream)
    if LAYERS in header.extras or header.damaged:
        return None
    digest, count = xxh3_64(), 0
    with closing(_frames(name, stream, header, room)) as frames:  # a frame holds its room until it is closed
        for frame in frames:
            samples, meaning = _plainest(*frame)
            digest.update(f"{samples.shape} {samples.dtype.str} {meaning};".encode())
            digest.update(samples.reshape(-1).view(np.uint8).data)
            count += 1
    return digest.intdigest() if count >= (header.frames or 1) else None
