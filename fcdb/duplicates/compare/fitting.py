"""How well one picture is predicted from the other, and what JPEG's rounding shows of which was compressed last."""

import io
import math
from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np
from PIL import Image, JpegImagePlugin

from fcdb.duplicates.compare.loaded_image import LoadedImage
from fcdb.duplicates.compare.marks import Marks, find_marks
from fcdb.duplicates.compare.prediction import best_kernel, busiest_windows, cut, refiltered, source_for
from fcdb.duplicates.compare.residuals import FEWEST_COEFFICIENTS, Quantiser, Residual
from fcdb.features.blobs import Floats
from fcdb.imaging.appearance import upright_turn
from fcdb.imaging.greyscale import Grey
from fcdb.registration.poses import Pose

EXPLAINED, EXPLAINED_RESAMPLED, EXPLAINED_ENLARGED = 0.025, 0.05, 0.02
"""Shares of the coefficients that may go unexplained. Clipping accounts for that many, and a guessed kernel for as
many again; a larger picture gets no such allowance, since what is unexplained in it may be real detail."""
REPRODUCED = 0.68
"""A `Residual.closeness` well above the half that compression leaves."""
EXACT_ERROR, INEXACT = 0.6, 0.2
"""What rounding to 8 bits leaves of an exact prediction: in grey levels, and as a share of the coefficients."""
WORTH_A_FILTER = 0.7 * INEXACT
"""Near that limit, a fitted filter may still bring the prediction within it."""
MOST_ARTEFACTS = 0.4
"""The unexplained share of a reduced copy that was also compressed or sharpened on the way."""
_LARGER = 1.01
"""Sizes nearer than this are one size, less a few pixels lost at the edges."""
_WINDOW_SIDE, _WINDOWS = 128, 6
"""A larger picture is predicted in these windows only, which hold twice the blocks that are sampled."""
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


@dataclass
class Fit:
    """How well a picture is predicted from the other."""

    image: LoadedImage
    quantiser: Quantiser
    sample: Residual
    planes: tuple[Grey, Grey] | None
    """All of it and of its prediction; only for a picture that has no more pixels than the other."""
    step: float
    """The other's pixels to one of this one's."""
    gain: float = 1.0
    largest_error: float = 255
    pose: Pose | None = None
    """Where it lies in the other, if their pixels correspond one to one."""

    @property
    def is_explained(self) -> bool:
        """All that it has beyond the prediction is its own compression."""
        if not self.sample.is_resampled:
            return self.sample.unexplained <= EXPLAINED
        return self.sample.unexplained <= (EXPLAINED_RESAMPLED if self.planes else EXPLAINED_ENLARGED)

    @property
    def is_reproduced(self) -> bool:
        """The other picture has even this one's rounding, so it came later."""
        return (self.sample.closeness or 0) >= REPRODUCED

    @cached_property
    def marks(self) -> Marks | None:
        return self.planes and find_marks(*self.planes, self.quantiser, self.sample.is_resampled)

    def with_quantiser(self, quantiser: Quantiser) -> "Fit":
        if quantiser is self.quantiser:
            return self
        return replace(self, quantiser=quantiser, sample=replace(self.sample, quantiser=quantiser))


def fit_of(own: LoadedImage, other: LoadedImage, pose: Pose) -> Fit:
    source, quantiser = source_for(own.grey, other.grey, pose), own.quantiser
    kernel, resampled, step = best_kernel(own.grey, source), not source.is_exact, min(source.step)
    if step * _LARGER < 1:
        windows = busiest_windows(own.grey, _WINDOW_SIDE, _WINDOWS)
        pairs = [(cut(own.grey, window), kernel(source, window)) for window in windows]
        return Fit(own, quantiser, Residual.of_sample(pairs, quantiser, resampled), planes=None, step=step)
    predicted = kernel(source, (0, 0, own.grey.shape[1], own.grey.shape[0]))
    error = cv2.norm(own.grey, predicted, cv2.NORM_INF)

    def fit_of_plane(plane: Grey, predicted: Grey, gain: float = 1.0) -> Fit:
        sample = Residual.of_sample([(plane, predicted)], quantiser, resampled)
        return Fit(own, quantiser, sample, (plane, predicted), step, gain, error, None if resampled else pose)

    def misfit(fit: Fit) -> tuple[bool, float]:
        return has_marks(fit), 0 if fit.is_explained else fit.sample.unexplained

    # The plainest guess first. The others cost a second decoding, or a filter.
    plane, fit = own.grey, fit_of_plane(own.grey, predicted)
    if fit.sample.unexplained < MOST_ARTEFACTS and any(misfit(fit)) and own.luma is not plane:
        plane, fit = own.luma, fit_of_plane(own.luma, predicted)
    if resampled and (fit.sample.inexact > WORTH_A_FILTER or any(misfit(fit))):
        fit = min(fit_of_plane(plane, *refiltered(predicted, plane)), fit, key=misfit)
    earlier = None if fit.is_explained else fit.sample.earlier_quantiser()
    if earlier and fit.with_quantiser(earlier).is_explained:
        return fit.with_quantiser(earlier)
    return fit


def has_marks(fit: Fit) -> bool:
    if fit.marks is None:
        return False
    return fit.marks.exceed_truncation() if fit.image.facts.damaged else len(fit.marks.own) > 0


def _log_density(differences: Floats, steps: Floats) -> Floats:
    """The log density of the error of rounding to these steps: even within half a step, and blurred by decoding."""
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
