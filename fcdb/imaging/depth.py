"""Samples deeper than 8 bits: reading them whole, and the rule that scales them (see docs/reference/images.md)."""

from typing import IO, Any, Protocol

import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, Image

from fcdb.imaging.memory_limits import check_samples

Samples = NDArray[Any]

_STATISTICS_SIDE = 1024
_ROWS_AT_ONCE = 256
_MIN_LEVELS = 32
_GIS_NO_DATA = -9999
_TIFF_ALPHA, _TIFF_PREMULTIPLIED = 2, 1


class Convert(Protocol):
    def __call__(self, samples: Samples, *, alpha: bool) -> Image.Image: ...


def without_fill_values(values: Samples) -> Samples:
    """Flattened, without the values that stand for no data even where nothing declares them."""
    if values.dtype.kind in "iu":
        limits = np.iinfo(values.dtype)
        values = values[(values != limits.max) & (values != (limits.min or limits.max))]
    else:
        values = values[np.abs(values) < min(1e30, float(np.finfo(values.dtype).max))]
    return np.asarray(values[values != _GIS_NO_DATA], np.float64)


def black_and_white(samples: Samples) -> tuple[float, float]:
    """The values that become 0 and 255."""
    values = samples[:: 1 + len(samples) // _STATISTICS_SIDE, :: 1 + samples.shape[1] // _STATISTICS_SIDE]
    if values.dtype.kind in "iu":
        limits = np.iinfo(values.dtype)
        for floor in {0, limits.min}:
            wide = values.astype(np.float64) - floor
            for factor in {257, 256, (limits.max - limits.min) // 255}:
                if wide.min() >= 0 and 0 < wide.max() <= 255 * factor and not (wide % factor).any():
                    return floor, floor + 255 * factor
    scales = (255, 1023, 4095, 16383, 65535) if values.dtype.kind in "iu" else (1, 255)
    data = without_fill_values(values)
    if not data.size:
        return 0, 255
    low, high = np.percentile(data, [0.1, 99.9])
    if low == high:
        low, high = data.min(), data.max()
    full = next((scale for scale in scales if high <= scale), None)
    if low >= 0 and full and (low == high or (high - low) / full * 255 >= _MIN_LEVELS):
        return 0, full
    return (low, high) if low < high else (low - abs(low), low + abs(low))


def to_8_bits(samples: Samples) -> NDArray[np.uint8]:
    if samples.dtype == np.uint8:
        return samples
    if samples.dtype == np.bool_:
        return samples.astype(np.uint8) * np.uint8(255)
    black, white = black_and_white(samples)
    result = np.empty(samples.shape, np.uint8)
    for top in range(0, len(samples), _ROWS_AT_ONCE):
        with np.errstate(over="ignore", invalid="ignore"):
            rows = (samples[top : top + _ROWS_AT_ONCE].astype(np.float64) - black) * (255 / (white - black))
        result[top : top + _ROWS_AT_ONCE] = np.rint(np.nan_to_num(rows).clip(0, 255))
    return result


def from_declared(samples: Samples, bits: int) -> NDArray[np.uint8]:
    """For a format whose white is the largest number of its declared depth."""
    levels = np.rint(np.arange(1 << 8 * samples.itemsize) * (255 / ((1 << bits) - 1))).clip(0, 255)
    result: NDArray[np.uint8] = levels.astype(np.uint8)[samples]
    return result


def from_linear(samples: Samples, bits: int) -> NDArray[np.uint8]:
    """Linear light with sRGB's curve on it. A fourth band is alpha, which stays linear."""
    if samples.dtype.kind == "f":
        samples, bits = (np.nan_to_num(samples).clip(0, 1).astype(np.float32) * 65535).astype(np.uint16), 16
    light = (np.arange(1 << 8 * samples.itemsize) / ((1 << bits) - 1)).clip(0, 1)
    curve = np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)
    result: NDArray[np.uint8] = np.rint(255 * curve).astype(np.uint8)[samples]
    result[..., 3:] = from_declared(samples[..., 3:], bits)
    return result


def from_samples(samples: Samples, *, alpha: bool) -> Image.Image:
    """A picture from (rows, columns[, bands]): the first three bands, or the first alone as grey."""
    bands = samples.reshape(*samples.shape[:2], -1)
    colours = bands.shape[2] - alpha
    image = Image.fromarray(to_8_bits(bands[..., :3] if colours >= 3 else bands[..., 0]))
    if alpha:
        opacity = bands[..., -1]
        if opacity.dtype != np.uint8:
            opacity = np.nan_to_num(opacity.astype(np.float32))
            opaque = next((full for full in (1, 255, 4095) if opacity.max() <= full), 65535)
            opacity = np.rint(opacity * (255 / opaque)).clip(0, 255).astype(np.uint8)
        image.putalpha(Image.fromarray(opacity))
    return image


def tiff_size(stream: IO[bytes]) -> tuple[int, int]:
    import tifffile

    stream.seek(0)
    with tifffile.TiffFile(stream, name="image") as tiff:
        return tiff.pages.first.imagewidth, tiff.pages.first.imagelength


def page_samples(page: Any) -> Samples:
    """All of a page of tifffile's, as (planes, slices, rows, columns, bands)."""
    check_samples(page.nbytes, page.imagewidth * page.imagelength, page.parent.filehandle.size)
    samples: Samples = page.asarray(squeeze=False, maxworkers=1)
    return samples


def read_tiff(stream: IO[bytes], convert: Convert = from_samples) -> Image.Image:
    """The first page of a TIFF that Pillow would truncate to 8 bits or cannot read (float or many bands)."""
    import tifffile

    stream.seek(0)
    with tifffile.TiffFile(stream, name="image") as tiff:
        page = tiff.pages.first
        planes, _, rows, columns, bands = page.shaped
        samples = page_samples(page)[:, 0]
        samples = np.moveaxis(samples, 0, -1).reshape(rows, columns, planes * bands)
        extra = tuple(page.extrasamples)
        image = convert(samples, alpha=extra in ((_TIFF_ALPHA,), (_TIFF_PREMULTIPLIED,)))
        if extra == (_TIFF_PREMULTIPLIED,) and image.mode == "RGBA":
            image = Image.frombytes("RGBa", image.size, image.tobytes()).convert("RGBA")
        if page.photometric == tifffile.PHOTOMETRIC.MINISWHITE and image.mode == "L":
            image = image.point(lambda value: 255 - value)
        image.getexif()[ExifTags.Base.Orientation] = page.tags.valueof("Orientation", 1)
        image.info["icc_profile"] = page.iccprofile
    return image


def read_png(stream: IO[bytes], header: Image.Image, convert: Convert = from_samples) -> Image.Image:
    """A 16-bit PNG, whose low bytes Pillow drops when it has colour."""
    import imagecodecs

    stream.seek(0)
    samples = imagecodecs.png_decode(stream.read())
    image = convert(samples, alpha=samples.ndim == 3 and samples.shape[2] in (2, 4))
    image.info |= {key: value for key, value in header.info.items() if key != "transparency"}
    return image
