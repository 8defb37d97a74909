"""A large TIFF as a `DecodedImage` that decodes only the window that is asked for."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from fcdb.errors import ImageError
from fcdb.imaging.decoded_image import Box, DecodedImage
from fcdb.imaging.decoders import DecodeRequest
from fcdb.imaging.depth import Samples, black_and_white
from fcdb.imaging.facts import Facts
from fcdb.imaging.formats import DECODING_ERRORS, TIFF, RefusedError, reason_for
from fcdb.imaging.memory_limits import HUGE_PIXELS, check_size
from fcdb.imaging.radiometry import Mask, Radiometry, Range, fine_grey, in_every_band, is_deep, missing, render
from fcdb.imaging.rasters import PALETTE, WHITE_IS_ZERO, BrokenLayoutError, Pyramid, Raster

_REDUCED_PIXELS = 8_000_000
"""What a huge window is reduced to as it is read."""
_HEADROOM = 2
"""An overview has this many times the detail that is wanted, so that how it was resampled matters little."""
_SAMPLED_PIECES, _SAMPLED_PIECE_PIXELS, _SAMPLED_SIDE = 96, 1 << 16, 2048
_GOLDEN = (5**0.5 - 1) / 2
_PREMULTIPLIED = 1


def sample_of(pyramid: Pyramid, bands: list[int], nodata: float | None, most: int) -> Samples:
    """At most about this many pixels that hold data, from all over the scene, as (pixels, bands)."""
    full = pyramid.full
    raster = pyramid.level(max(full.width, full.height) / _SAMPLED_SIDE)
    pieces = raster.pieces(Box(0, 0, raster.width, raster.height), _SAMPLED_PIECE_PIXELS)
    # Steps of the golden ratio spread evenly, and never align with the rows.
    order = np.argsort(np.arange(len(pieces)) * _GOLDEN % 1)[: 20 * _SAMPLED_PIECES].tolist()
    found, wanted = list[Samples](), min(len(pieces), _SAMPLED_PIECES)
    for piece in (pieces[at] for at in order):
        samples, hidden = raster.read(piece, bands), raster.hidden(piece)
        keep = ~in_every_band(samples == 0) if hidden is None else ~hidden
        if (gaps := missing(samples, nodata)) is not None:
            keep &= in_every_band(~gaps)
        step = math.ceil(math.sqrt(piece.width * piece.height * wanted / most))
        if len(kept := samples[::step, ::step][keep[::step, ::step]]):
            found.append(kept)
        if len(found) == wanted:
            break
    return np.concatenate(found) if found else np.zeros((0, len(bands)), full.dtype)


class WindowedScene(DecodedImage):
    def __init__(self, pyramid: Pyramid, request: DecodeRequest, radiometry: Radiometry, max_pixels: float) -> None:
        full = pyramid.full
        self.width, self.height, self.name = full.width, full.height, None
        self._pyramid, self._stream, self._radiometry = pyramid, request.stream, radiometry
        self._detail, self._max_pixels, self._grey = request.detail, max_pixels, request.grey
        # Programs often mark a fourth band, such as near infrared, as alpha.
        self._alpha = full.has_alpha and full.count != radiometry.band_count
        self._alpha &= full.count not in (radiometry.bands or ())
        self._is_palette = full.page.photometric == PALETTE
        self._bands = [0] if self._is_palette else radiometry.chosen(full.dtype, full.count - self._alpha)
        self._nodata = radiometry.nodata_for(full.dtype) if full.nodata is None else full.nodata
        is_direct = full.page.photometric not in (PALETTE, WHITE_IS_ZERO)
        self._has_fine_grey = radiometry.has_fine_grey(full.dtype) and is_direct
        self._is_picture = not radiometry.bands and not radiometry.range_for(full.dtype)
        self.profile = full.page.iccprofile if self._is_picture and not request.grey else None

    @cached_property
    def image(self) -> Image.Image:  # type: ignore[override]
        return self.part(Box(0, 0, self.width, self.height)).image

    @cached_property
    def facts(self) -> Facts:
        from fcdb.imaging.metadata.reading import facts_of, read_header

        transparent = False
        if self._alpha:
            opacity = sample_of(self._pyramid, [0, self._pyramid.full.count - 1], None, _SAMPLED_SIDE**2)[:, 1]
            transparent = not len(opacity) or opacity.min() < opacity.max() or self._has_transparent_corner()
        return facts_of(read_header(TIFF, self._stream), bool(transparent))

    def _has_transparent_corner(self) -> bool:
        full = self._pyramid.full
        corners = [Box(x, y, 1, 1) for x in (0, self.width - 1) for y in (0, self.height - 1)]
        return any(not full.read(corner, [full.count - 1]).any() for corner in corners)

    @cached_property
    def _range(self) -> Range | None:
        dtype = self._pyramid.full.dtype
        if self._is_palette:
            return None
        if (shared := self._radiometry.range_for(dtype)) or not is_deep(dtype):
            return shared
        values = sample_of(self._pyramid, self._bands, self._nodata, _SAMPLED_SIDE**2 // 16)
        return black_and_white(values.reshape(-1, 1, len(self._bands))) if len(values) else (0, 255)

    def _rendered(self, raster: Raster, piece: Box, samples: Samples) -> tuple[NDArray[np.uint8], Mask]:
        if self._is_palette:
            blank = samples[..., 0] == self._nodata
            colours = (self._pyramid.full.page.colormap.T >> 8).astype(np.uint8)
            levels = colours[samples[..., 0]] * ~blank[..., None]
        else:
            levels, blank = render(samples[..., : len(self._bands)], self._range, self._nodata)
        if raster.page.photometric == WHITE_IS_ZERO:
            levels = ~levels
        if (hidden := raster.hidden(piece)) is not None:
            levels, blank = levels * ~hidden[..., None], blank | hidden
        if self._alpha:
            opacity = samples[..., -1:]
            blank = blank | (opacity[..., 0] == 0)
            if self._is_picture and not is_deep(raster.dtype):
                weight = 255 if raster.page.extrasamples[-1] == _PREMULTIPLIED else opacity.astype(np.uint16)
                on_white = (levels.astype(np.uint16) * weight + 127) // 255 + (255 - opacity)
                levels = on_white.clip(0, 255).astype(np.uint8)
            else:
                levels = levels * (opacity != 0)
        return levels, blank

    def _read(self, box: Box) -> DecodedImage:
        reduction = min(box[2:]) / (_HEADROOM * self._detail) if self._detail else 1
        if box.width * box.height > HUGE_PIXELS:
            reduction = max(reduction, math.sqrt(box.width * box.height / HUGE_PIXELS))
        raster = self._pyramid.level(reduction, self._max_pixels)
        across, down = raster.width / self.width, raster.height / self.height
        x, y = int(box.x * across), int(box.y * down)
        width = max(1, min(raster.width - x, round(box.width * across)))
        height = max(1, min(raster.height - y, round(box.height * down)))
        scale = math.sqrt(_REDUCED_PIXELS / (width * height)) if width * height > HUGE_PIXELS else 1
        mode = "RGB" if self._is_palette or len(self._bands) == 3 else "L"
        image = Image.new(mode, (math.ceil(width * scale), math.ceil(height * scale)))
        blank = np.empty((height, width), np.bool_) if scale == 1 and raster is self._pyramid.full else None
        fine = np.empty((height, width), np.uint16) if blank is not None and self._has_fine_grey else None
        for piece in raster.pieces(Box(x, y, width, height)):
            samples = raster.read(piece, [*self._bands, raster.count - 1] if self._alpha else self._bands)
            levels, gaps = self._rendered(raster, piece, samples)
            left, top = piece.x - x, piece.y - y
            edges = [math.ceil(edge * scale) for edge in (left, top, left + piece.width, top + piece.height)]
            if min(size := (edges[2] - edges[0], edges[3] - edges[1])):
                picture = Image.fromarray(levels if mode == "RGB" else levels[..., 0])
                image.paste(picture if scale == 1 else picture.resize(size, Image.Resampling.BOX), (edges[0], edges[1]))
            window = np.s_[top : top + piece.height, left : left + piece.width]
            if blank is not None:
                blank[window] = gaps
            if fine is not None and self._range:
                fine[window] = fine_grey(samples[..., : len(self._bands)], self._range, gaps)
        image = image.convert("L") if self._grey else image
        return DecodedImage(image, box.width, box.height, self.profile, blank=blank, fine=fine)

    @contextmanager
    def _named_errors(self) -> Iterator[None]:
        try:
            yield
        except DECODING_ERRORS as error:
            if self.name is None:
                raise
            raise ImageError(f"cannot read {self.name}: {reason_for(error)}") from None

    def part(self, box: Box) -> DecodedImage:
        with self._named_errors():
            return self._read(box)

    def picture(self, size: tuple[int, int], box: Box | None = None) -> Image.Image:
        if box and box != (0, 0, self.width, self.height):
            return self.part(box).picture(size)
        return super().picture(size)


def open_windowed(
    request: DecodeRequest, radiometry: Radiometry, max_pixels: int, regional: bool
) -> WindowedScene | None:
    """None for a TIFF that is better decoded whole. The pixel limit holds only where all of it is wanted at once."""
    try:
        pyramid = Pyramid.open(request.stream, max(radiometry.bands or (1,)))
    except DECODING_ERRORS as error:
        if isinstance(error, BrokenLayoutError) and error.pixels > max_pixels:
            raise
        if isinstance(error, RefusedError) and (regional or not radiometry.is_plain):
            raise
        return None  # Pillow may still read it
    if pyramid is None:
        return None
    if regional or radiometry.tiled:
        return WindowedScene(pyramid, request, radiometry, math.inf)
    full, detail = pyramid.full, request.detail
    level = pyramid.level(min(full.width, full.height) / (_HEADROOM * detail) if detail else 1, max_pixels)
    if level is full and radiometry.is_plain:
        return None
    check_size((level.width, level.height), max_pixels)
    return WindowedScene(pyramid, request, radiometry, max_pixels)
