"""Which of two pictures of one size was compressed from the other, by what JPEG's rounding leaves behind."""

import io
import math

import cv2
import numpy as np
from PIL import Image, JpegImagePlugin

from fcdb.duplicates.compare.loaded_image import LoadedImage
from fcdb.duplicates.compare.residuals import FEWEST_COEFFICIENTS, Residual
from fcdb.features.blobs import Floats
from fcdb.imaging.appearance import upright_turn

_DECODING_NOISE = 0.25
"""The scale of a logistic distribution with the deviation, 0.45, that rounding pixels to 8 bits adds to a term."""
_OUTLIER_DENSITY = 0.004
"""Clipped colours move some terms further than either table would. This bounds what one such term can weigh."""
_STANDARD_ERRORS, _LEAST_LOG_RATIO = 4.0, 0.04
"""The mean log-likelihood ratio must be beyond chance, and beyond what a misjudged noise level could give."""

_TILE, _TILES_A_SIDE = 32, 12
"""Tiles are whole units of JPEG's coding at any chroma subsampling; 144 of them are encoded in a millisecond."""
_TILE_RIM = 2
"""Chroma is interpolated from neighbouring pixels, so a tile's rim depends on what lay around it."""
_INVERSE_TURNS = {
    Image.Transpose.ROTATE_90: Image.Transpose.ROTATE_270,
    Image.Transpose.ROTATE_270: Image.Transpose.ROTATE_90,
}
"""Every other turn undoes itself."""


def _log_density(differences: Floats, steps: Floats) -> Floats:
    """Of the error that rounding to these steps makes: even within half a step, and blurred by decoding."""
    half = np.maximum(steps, 0.01) / 2  # a lossless file has steps of 0
    upper, lower = (np.tanh((differences + edge) / (2 * _DECODING_NOISE)) for edge in (half, -half))
    return np.asarray(np.log((upper - lower) / (4 * half) + _OUTLIER_DENSITY))


def matches_own_rounding(residual: Residual, own_steps: Floats, other_steps: Floats) -> bool:
    """Whether two pictures on one block grid differ as rounding by the first's table would, and not by the other's.

    A copy differs from its source by the copy's rounding error alone, whether its table is the finer or the coarser.
    Terms that the coarser table rounded to zero are left out: they are small whichever came first.
    """
    own, other = residual.terms
    coarser = np.where(own_steps > other_steps, own, other)
    usable = (own_steps != other_steps) & (np.abs(coarser) > np.maximum(own_steps, other_steps) / 2 + 0.5)
    usable &= residual.unclipped[:, None]
    ratios = _log_density(own - other, own_steps) - _log_density(own - other, other_steps)
    ratios = np.unique(ratios[usable])  # drawings repeat their blocks, which is no further evidence
    if len(ratios) < FEWEST_COEFFICIENTS:
        return False
    return bool(ratios.mean() > max(_LEAST_LOG_RATIO, _STANDARD_ERRORS * ratios.std() / math.sqrt(len(ratios))))


def _mosaic(image: Image.Image) -> Image.Image:
    """Tiles from all over the picture, side by side."""
    xs, ys = (np.unique(np.linspace(0, side // _TILE - 1, _TILES_A_SIDE).astype(int)).tolist() for side in image.size)
    mosaic = Image.new(image.mode, (len(xs) * _TILE, len(ys) * _TILE))
    for row, y in enumerate(ys):
        for column, x in enumerate(xs):
            tile = image.crop((x * _TILE, y * _TILE, (x + 1) * _TILE, (y + 1) * _TILE))
            mosaic.paste(tile, (column * _TILE, row * _TILE))
    return mosaic


def _stored_tiles(image: LoadedImage, turn: Image.Transpose | None) -> Image.Image | None:
    """The mosaic of the picture as it lies in a file that is shown with this turn."""
    if turn not in image.mosaics and (pixels := image.read_pixels()) is not None:
        image.mosaics[turn] = _mosaic(pixels if turn is None else pixels.transpose(_INVERSE_TURNS.get(turn, turn)))
    return image.mosaics.get(turn)


def reencoding_error(copy: LoadedImage, source: LoadedImage) -> float | None:
    """How far `source`, encoded with the tables and subsampling of the JPEG `copy`, is from it, in levels a sample.

    None if that cannot be tried.
    """
    if copy.quantisation is None or copy.is_cmyk or source.is_cmyk or min(copy.grey.shape) < _TILE:
        return None
    if copy.grey.shape != source.grey.shape or (header := copy.read_jpeg_header()) is None:
        return None
    wanted, given = (_stored_tiles(image, upright_turn(header)) for image in (copy, source))
    if wanted is None or given is None:
        return None
    given, encoded = given.convert(wanted.mode), io.BytesIO()
    try:
        given.save(encoded, "JPEG", qtables=header.quantization, subsampling=JpegImagePlugin.get_sampling(header))
    except (OSError, ValueError):  # tables that no encoder would write
        return None
    errors = cv2.absdiff(np.asarray(wanted), np.asarray(Image.open(encoded)))
    tiles = errors.reshape(wanted.height // _TILE, _TILE, wanted.width // _TILE, _TILE, -1)
    return float(tiles[:, _TILE_RIM:-_TILE_RIM, :, _TILE_RIM:-_TILE_RIM].mean())
