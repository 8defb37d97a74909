"""Rendering samples as an 8-bit picture, the same way for every file and query of an index."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from fcdb.imaging.depth import Samples, black_and_white
from fcdb.imaging.formats import RefusedError

Range = tuple[float, float]
Mask = NDArray[np.bool_]
Fine = NDArray[np.uint16]

RENDERED = "fcdb.rendered"
"""In the `info` of a picture to which the bands and the range have been applied."""
FINE = "fcdb.fine"
"""In such a picture's `info`, its `fine_grey`."""
_ROWS_AT_ONCE = 256
_LUMA = (0.299, 0.587, 0.114)


def is_deep(dtype: np.dtype[np.generic]) -> bool:
    return dtype not in (np.uint8, np.bool_)


def _stretched(samples: Samples, low: float, high: float) -> NDArray[np.uint8]:
    with np.errstate(over="ignore", invalid="ignore"):
        levels = (samples.astype(np.float64) - low) * (255 / (high - low))
    result: NDArray[np.uint8] = np.rint(np.fmin(np.fmax(levels, 0), 255)).astype(np.uint8)  # fmax makes NaN 0
    return result


@lru_cache(maxsize=8)
def _table(dtype: str, low: float, high: float) -> NDArray[np.uint8]:
    size = np.dtype(dtype).itemsize
    return _stretched(np.arange(1 << 8 * size, dtype=f"u{size}").view(dtype), low, high)


def scaled(samples: Samples, limits: Range | None) -> NDArray[np.uint8]:
    if limits is None:
        return samples
    if samples.itemsize > 2:
        return _stretched(samples, *limits)
    return _table(samples.dtype.str, *limits).take(samples.view(f"u{samples.itemsize}"))


def fine_grey(samples: Samples, limits: Range, blank: Mask) -> Fine:
    """The grey of a rendering, in 16 bits. Water or shadow may lie within one level of the 8."""
    weights = np.array(_LUMA if samples.shape[2] == 3 else (1,), np.float32)
    with np.errstate(over="ignore", invalid="ignore"):
        grey = samples.astype(np.float32) @ weights
        grey -= limits[0]
        grey *= 65535 / (limits[1] - limits[0])
    grey[blank] = 0
    return np.fmin(np.fmax(grey, 0, out=grey), 65535, out=grey).astype(np.uint16)  # type: ignore[no-any-return]


def missing(samples: Samples, nodata: float | None) -> Mask | None:
    """The samples that are declared to be no data, as NaN always is."""
    if samples.dtype.kind != "f":
        return None if nodata is None else samples == nodata
    with np.errstate(over="ignore"):
        gaps: Mask = ~np.isfinite(samples)
        return gaps if nodata is None else gaps | (samples == samples.dtype.type(nodata))


def in_every_band(flags: Mask) -> Mask:
    """Many times quicker than `all` along so short an axis."""
    result = flags[..., 0].copy()
    for band in range(1, flags.shape[-1]):
        result &= flags[..., band]
    return result


def render(samples: Samples, limits: Range | None, nodata: float | None) -> tuple[NDArray[np.uint8], Mask]:
    """The levels of (rows, columns, bands), black where there is no data; and where that is.

    Zero in every band counts as no data: scenes that declare no such value are padded with it.
    """
    levels, blank = scaled(samples, limits), in_every_band(samples == 0)
    if (gaps := missing(samples, nodata)) is not None and gaps.any():
        absent = in_every_band(gaps)
        # In 8 bits, one band often reaches the no-data value by chance.
        levels = levels * ~(gaps if is_deep(samples.dtype) else absent[..., None])
        blank |= absent
    return levels, blank


@dataclass(frozen=True)
class Radiometry:
    """The bands and range of an index, and what it has learnt of its files in order to apply them."""

    bands: tuple[int, ...] | None = None
    range: Range | None = None
    """None leaves 8 bits as they are, and scales a deeper file by its own values."""
    deep: bool = True
    """The range is one of deep samples, so a picture of 8 bits is a rendering already."""
    band_count: int = 0
    """How many bands the files have; 0 until some have been seen."""
    nodata: float | None = None
    """What the files declare, for a patch that has lost the tag."""
    tiled: bool = False

    @property
    def is_plain(self) -> bool:
        """Whether it treats files as ordinary photographs."""
        return not (self.bands or self.range or self.tiled)

    def is_rendering(self, dtype: np.dtype[np.generic], count: int) -> bool:
        return not is_deep(dtype) and count <= 3 and self.deep and bool(self.range or self.band_count)

    def chosen(self, dtype: np.dtype[np.generic], count: int) -> list[int]:
        """Which of a picture's bands to show, from 0."""
        usual = [0, 1, 2] if count >= 3 else [0]
        if not self.bands or self.is_rendering(dtype, count):
            return usual
        lacks_some = count < max(self.bands)
        is_cut_down = count == len(self.bands) and (lacks_some or count < self.band_count)
        if is_cut_down or (lacks_some and not is_deep(dtype) and count in (1, 3)):
            return usual
        if lacks_some:
            wanted = ",".join(map(str, self.bands))
            raise RefusedError(
                f"it has {count} {'bands' if count > 1 else 'band'}, and the recipe takes bands {wanted}"
            )
        return [band - 1 for band in self.bands]

    def range_for(self, dtype: np.dtype[np.generic]) -> Range | None:
        return self.range if is_deep(dtype) == self.deep else None

    def nodata_for(self, dtype: np.dtype[np.generic]) -> float | None:
        return self.nodata if is_deep(dtype) == self.deep else None

    def has_fine_grey(self, dtype: np.dtype[np.generic]) -> bool:
        return self.tiled and is_deep(dtype) and self.range_for(dtype) is not None

    def picture(self, samples: Samples, *, alpha: bool) -> Image.Image:
        """From samples in memory, of (rows, columns[, bands])."""
        samples = samples.reshape(*samples.shape[:2], -1)
        samples = samples.astype(np.uint8) * np.uint8(255) if samples.dtype == np.bool_ else samples
        samples = samples.astype(samples.dtype.newbyteorder("="), copy=False)
        count = samples.shape[2]
        alpha = alpha and count != self.band_count and count not in (self.bands or ())
        colours = samples[..., self.chosen(samples.dtype, count - alpha)]
        limits = self.range_for(samples.dtype) or (black_and_white(colours) if is_deep(samples.dtype) else None)
        levels = np.empty(colours.shape, np.uint8)
        fine = np.empty(colours.shape[:2], np.uint16) if self.has_fine_grey(samples.dtype) else None
        for top in range(0, len(levels), _ROWS_AT_ONCE):
            rows = slice(top, top + _ROWS_AT_ONCE)
            levels[rows], blank = render(colours[rows], limits, self.nodata_for(samples.dtype))
            if fine is not None and limits:
                fine[rows] = fine_grey(colours[rows], limits, blank | (alpha and samples[rows, :, -1] == 0))
        if alpha:
            levels[samples[..., -1] == 0] = 0
        image = Image.fromarray(levels if colours.shape[-1] == 3 else levels[..., 0])
        image.info |= {RENDERED: True, FINE: fine}
        return image

    def applied_to(self, image: Image.Image) -> Image.Image:
        """Like `picture`, for a PIL image."""
        changes_8_bits = (self.bands or self.range) and not self.is_rendering(np.dtype(np.uint8), 3)
        if image.info.get(RENDERED) or not (image.mode[0] in "IF" or changes_8_bits):
            return image
        if image.mode[0] not in "IF" and image.mode not in ("L", "LA", "RGB", "RGBA"):
            image = image.convert("RGBA" if image.has_transparency_data else "RGB")
        return self.picture(np.asarray(image), alpha=image.mode in ("LA", "RGBA"))
