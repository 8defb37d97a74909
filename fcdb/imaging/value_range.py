"""Sampling the files of an index to find the range of values that they share."""

import dataclasses
import io
import os
import warnings
from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import IO, NamedTuple

import numpy as np
from PIL import Image

from fcdb.common.files import open_regular
from fcdb.common.work import parallel_map
from fcdb.imaging.budget import Budget, allow_for
from fcdb.imaging.decoders import DecodeRequest, identify, open_image
from fcdb.imaging.depth import Samples, without_fill_values
from fcdb.imaging.formats import DECODING_ERRORS, TIFF
from fcdb.imaging.loader import ImageLike
from fcdb.imaging.memory_limits import MAX_PIXELS, check_size, reserve_pixels, without_pillow_limit
from fcdb.imaging.metadata.reading import read_header
from fcdb.imaging.preflight import admit
from fcdb.imaging.radiometry import Radiometry, Range, in_every_band, is_deep

_MAX_FILES = 64
_PIXELS = 1_000_000
"""Sampled in all."""
_TAILS = (0.5, 98.0)
"""Percentiles. Cloud, snow and glints are far brighter than the ground, while nothing is far darker."""


class Sample(NamedTuple):
    values: Samples
    band_count: int
    nodata: float | None
    pixels: int
    """In the whole file."""


def is_deep_file(path: str) -> bool:
    """By its header alone."""
    try:
        with open_regular(path) as stream:
            format = identify(stream)
            return format.needs_range and (read_header(format, stream).bit_depth or 0) > 8
    except DECODING_ERRORS:
        return False


def _of_array(samples: Samples, alpha: bool, radiometry: Radiometry, most: int) -> Sample:
    pixels = samples.shape[0] * samples.shape[1]
    step = 1 + int((pixels / most) ** 0.5)
    samples = samples.reshape(*samples.shape[:2], -1)[::step, ::step]
    count = samples.shape[2] - (alpha and samples.shape[2] not in (radiometry.bands or ()))
    values = samples[..., radiometry.chosen(samples.dtype, count)]
    return Sample(values[~in_every_band(values == 0)], count, None, pixels)


def _of_picture(image: Image.Image, radiometry: Radiometry, most: int) -> Sample:
    samples = np.asarray(image if image.mode[0] in "IF" or image.mode in ("L", "RGBA") else image.convert("RGB"))
    return _of_array(samples, image.mode == "RGBA", radiometry, most)


def _of_stream(stream: IO[bytes], radiometry: Radiometry, most: int, max_pixels: int) -> Sample:
    if (format := admit(stream, max_pixels)) is TIFF:
        from fcdb.imaging.rasters import Pyramid
        from fcdb.imaging.windowed import sample_of

        if pyramid := Pyramid.open(stream, max(radiometry.bands or (1,))):
            full = pyramid.full
            allow_for(full.width * full.height)
            count = full.count - (full.has_alpha and full.count not in (radiometry.bands or ()))
            values = sample_of(pyramid, radiometry.chosen(full.dtype, count), full.nodata, most)
            return Sample(values, count, full.nodata, full.width * full.height)
    found: list[Sample] = []

    def record(samples: Samples, *, alpha: bool) -> Image.Image:
        found.append(_of_array(samples, alpha, radiometry, most))
        return Image.new("L", (1, 1))

    with without_pillow_limit():
        opened = open_image(DecodeRequest(format, stream, int(most**0.5), convert=record, max_pixels=max_pixels))
        check_size(opened.size, max_pixels)
        allow_for(opened.size[0] * opened.size[1])
        with reserve_pixels(opened.held):
            image = opened.load()
            return found[0] if found else _of_picture(image, radiometry, most)


def _sample(source: ImageLike, radiometry: Radiometry, most: int, max_pixels: int) -> Sample | None:
    """None if it cannot be read, which whoever reads it next will report."""
    try:
        if isinstance(source, np.ndarray):
            return _of_array(source, False, radiometry, most)
        if isinstance(source, Image.Image):
            return _of_picture(source, radiometry, most)
        with io.BytesIO(source) if isinstance(source, bytes) else open_regular(os.path.expanduser(source)) as stream:
            return Budget(stream).run(lambda: _of_stream(stream, radiometry, most, max_pixels))
    except DECODING_ERRORS:
        return None


def _measured(values: Samples) -> Samples:
    return without_fill_values(values) if is_deep(values.dtype) else values.astype(np.float64).ravel()


def shared_range(samples: Sequence[Sample]) -> Range | None:
    """Each file counts by its pixels, so that a few small patches do not outweigh a scene."""
    parts = [(values, sample.pixels) for sample in samples if len(values := _measured(sample.values))]
    if not parts:
        return None
    values = np.concatenate([values for values, _ in parts])
    weights = np.concatenate([np.full(len(values), pixels / len(values)) for values, pixels in parts])
    low, high = np.percentile(values, _TAILS, weights=weights, method="inverted_cdf").tolist()
    if (short := (float(f"{low:.6g}"), float(f"{high:.6g}")))[0] < short[1]:  # short enough to retype
        low, high = short
    if low == high:
        low, high = float(values.min()), float(values.max())
    return (low, high) if low < high else (low - (abs(low) or 1), low + (abs(low) or 1))


def misses_range(path: str, radiometry: Radiometry, max_pixels: int = MAX_PIXELS) -> Range | None:
    """A deep file's own range, if the index's range would render it flat (reflectances among raw counts, say)."""
    sample = _sample(path, radiometry, _PIXELS // _MAX_FILES, max_pixels) if is_deep_file(path) else None
    if not sample or not (shared := radiometry.range_for(sample.values.dtype)) or not (own := shared_range([sample])):
        return None
    is_flat = min(own[1], shared[1]) - max(own[0], shared[0]) < (shared[1] - shared[0]) / 255
    return own if is_flat else None


def learn_radiometry(
    radiometry: Radiometry, sources: Sequence[ImageLike], *, auto: bool, threads: int = 1, max_pixels: int = MAX_PIXELS
) -> Radiometry:
    """Complete the radiometry from a sample of these files. Deep files always get a range when they are tiled."""
    spread = [sources[at] for at in np.unique(np.linspace(0, len(sources) - 1, _MAX_FILES).round().astype(int))]
    unbiased = Radiometry(radiometry.bands)
    read = partial(_sample, radiometry=unbiased, most=_PIXELS // len(spread), max_pixels=max_pixels)
    samples = [sample for sample in parallel_map(read, spread, threads) if sample and len(sample.values)]
    if not samples:
        return radiometry
    deep = [sample for sample in samples if is_deep(sample.values.dtype)]
    samples = deep or samples
    limits = radiometry.range or (shared_range(samples) if auto or (deep and radiometry.tiled) else None)
    [(nodata, _)] = Counter(sample.nodata for sample in samples).most_common(1)
    count = max(sample.band_count for sample in samples)
    if radiometry.bands and count < max(radiometry.bands):
        bands = ",".join(map(str, radiometry.bands))
        message = f"the files have only {count} {'bands' if count > 1 else 'band'}, so bands {bands} cannot be chosen"
        warnings.warn(f"{message}; they are read as they are", stacklevel=2)
    is_for_deep = bool(deep) or (radiometry.range is not None and radiometry.range[1] > 255)
    return dataclasses.replace(radiometry, range=limits, deep=is_for_deep, band_count=count, nodata=nodata)
