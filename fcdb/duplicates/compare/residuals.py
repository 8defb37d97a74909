"""The difference between a picture and its prediction, in JPEG's own terms: the DCT of 8 x 8 blocks.

Compression moves each coefficient by at most half a step of the file's table. Whatever differs by more, the file
has from somewhere else.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from fcdb.features.blobs import Floats
from fcdb.imaging.greyscale import Grey

BLOCK = 8
_SAMPLED_BLOCKS = 700
"""They hold thousands of non-zero coefficients, which fixes a share to about a hundredth."""
_UNKNOWN_STEP = 7.0
"""Stands in for the table of a lossy format other than JPEG: what such codecs lose at their default quality."""
_ROUNDING, _RESAMPLING_ROUNDING = 1.1, 1.6
"""Three deviations of what rounding pixels to 8 bits adds to a coefficient; resampling rounds once more each way."""
_RESAMPLING_ERROR = 0.012
"""A share of a block's contrast, allowed in each coefficient, since no kernel is guessed exactly."""
_MEASURABLE_STEP = 3
"""A quarter of a smaller step is lost in the rounding of pixels."""
FEWEST_COEFFICIENTS = 30
"""A share of fewer is mostly chance."""
_GRID_BLOCKS, _TABLE_BLOCKS = 150, 200
"""Enough to tell a few block grids apart, and the usual tables."""
_CLIPPED_LEVELS = 2
"""A pixel this near to black or white may have been clipped, and then rounded."""
_LEAST_UNCLIPPED = 0.2
"""If a smaller share of the detail lies in unclipped blocks, as on a page of text, all blocks are used."""
_SMALLEST_TERM, _FLAT_CONTRAST = 2, 3
"""Rounding of pixels alone gives a flat block coefficients, and a norm, of up to these."""
_CALM_SHARE = 0.4
"""Faint detail is measured in the calmest blocks that have any, where no edge outweighs it."""
_EARLIER_COARSER = 1.5
"""An earlier table leaves gaps between the values of a later one only if it was this much coarser."""

_WAVES = np.cos(np.pi / BLOCK * np.outer(np.arange(BLOCK), np.arange(BLOCK) + 0.5)) / 2
_WAVES[0] /= np.sqrt(2)
_SCATTER = np.random.default_rng(0).integers(0, 1 << 32, _SAMPLED_BLOCKS)
"""Fixed random places, since a regular sample could fall in step with lines of text."""
_COSINES = np.kron(_WAVES, _WAVES).T.astype(np.float32)
_ORDER = np.add.outer(np.arange(BLOCK), np.arange(BLOCK)).ravel()
_STANDARD_TABLE = np.array(
    [
        [16, 11, 10, 16, 24, 40, 51, 61],
        [12, 12, 14, 19, 26, 58, 60, 55],
        [14, 13, 16, 24, 40, 57, 69, 56],
        [14, 17, 22, 29, 51, 87, 80, 62],
        [18, 22, 37, 56, 68, 109, 103, 77],
        [24, 35, 55, 64, 81, 104, 113, 92],
        [49, 64, 78, 87, 103, 121, 120, 101],
        [72, 92, 95, 98, 112, 100, 103, 99],
    ]
).ravel()
"""The JPEG standard's example, which most encoders scale by their quality."""
_PERCENTS = np.array([5000 // quality if quality < 50 else 200 - 2 * quality for quality in range(10, 93)])
_USUAL_TABLES = ((_PERCENTS[:, None] * _STANDARD_TABLE + 50) // 100).clip(1, 255).astype(np.float32)
"""For qualities 10 to 92, as libjpeg scales them. Finer tables leave no trace in decoded pixels."""
_ON_STEPS = 0.13
"""The mean distance from a multiple of the step, in steps. It is a quarter by chance."""


class Quantiser(NamedTuple):
    """The steps by which a file's coefficients were rounded, and where its first block starts."""

    steps: Floats
    is_known: bool
    left: int = 0
    top: int = 0

    @property
    def is_lossless(self) -> bool:
        return not self.steps.any()

    @property
    def is_other_codec(self) -> bool:
        """Lossy, but not JPEG."""
        return not self.is_known and not self.is_lossless

    @property
    def coarseness(self) -> float:
        """The mean step of the low frequencies, where most of a picture lies."""
        return float(self.steps[_ORDER <= 5].mean())


def _blocks(grey: Grey) -> Grey:
    rows, columns = grey.shape[0] // BLOCK, grey.shape[1] // BLOCK
    return grey[: rows * BLOCK, : columns * BLOCK].reshape(rows, BLOCK, columns, BLOCK).swapaxes(1, 2)


def pixels_of(grey: Grey, chosen: NDArray[np.int64]) -> Grey:
    """These blocks, a row each."""
    blocks = _blocks(grey)
    if blocks.strides[-1] == 1:  # a block's row can be copied as one number
        blocks = blocks.view(np.uint64)
    return np.asarray(blocks[np.divmod(chosen, blocks.shape[1])].view(np.uint8).reshape(len(chosen), BLOCK * BLOCK))


def _coefficients(pixels: Grey) -> Floats:
    return (pixels.astype(np.float32) - 128) @ _COSINES


def _spread_over(grey: Grey, most: int) -> NDArray[np.int64]:
    count = (grey.shape[0] // BLOCK) * (grey.shape[1] // BLOCK)
    return np.arange(count) if count <= most else _SCATTER[:most] * count >> 32


def _first_of_each(values: Floats, places: NDArray[np.int64]) -> NDArray[np.int64]:
    """The first of these places at which each value occurs. `np.unique` would use a stable sort, which is slower."""
    keys = np.sort(values[places].view(np.int32).astype(np.int64) << 32 | places)
    return np.asarray(np.append(keys[:1], keys[1:][np.diff(keys >> 32) != 0]) & 0xFFFFFFFF)


def quantiser_of(grey: Grey, quantisation: tuple[int, ...] | None, is_lossless: bool, is_turned: bool) -> Quantiser:
    if quantisation is None:
        return Quantiser(np.full(BLOCK * BLOCK, 0 if is_lossless else _UNKNOWN_STEP, np.float32), False)
    table = np.array(quantisation, np.float32).clip(1).reshape(BLOCK, BLOCK)

    def misfit(quantiser: Quantiser) -> float:
        part = grey[quantiser.top :, quantiser.left :]
        levels = _coefficients(pixels_of(part, _spread_over(part, _GRID_BLOCKS))) / quantiser.steps
        used = np.abs(levels) > 0.5
        return float(np.abs(levels - np.rint(levels))[used].sum() + 1) / (int(used.sum()) + 4)

    # A picture that is shown turned has its blocks from another corner, and perhaps its table transposed.
    stored, (extra_rows, extra_columns) = Quantiser(table.ravel(), True), np.mod(grey.shape, BLOCK).tolist()
    if not is_turned or min(grey.shape) < 2 * BLOCK:
        return stored
    ways = [(steps.ravel(), x, y) for steps in (table, table.T) for x in {0, extra_columns} for y in {0, extra_rows}]
    return min((Quantiser(steps, True, x, y) for steps, x, y in ways), key=misfit)


@dataclass
class Residual:
    """Some blocks of a picture and of its prediction, a row each."""

    own: Grey
    predicted: Grey
    quantiser: Quantiser
    is_resampled: bool

    @classmethod
    def of_sample(cls, pairs: list[tuple[Grey, Grey]], quantiser: Quantiser, is_resampled: bool) -> "Residual":
        """From windows of a picture, each with its prediction."""
        sides: list[list[Grey]] = [[], []]
        for pair in pairs:
            planes = [plane[quantiser.top :, quantiser.left :] for plane in pair]
            chosen = _spread_over(planes[0], _SAMPLED_BLOCKS // len(pairs))
            for side, plane in zip(sides, planes, strict=True):
                side.append(pixels_of(plane, chosen))
        return cls(np.concatenate(sides[0]), np.concatenate(sides[1]), quantiser, is_resampled)

    @cached_property
    def terms(self) -> tuple[Floats, Floats]:
        """The DCT coefficients of the picture and of its prediction, a row a block."""
        own, predicted = self.own.astype(np.float32), _coefficients(self.predicted)
        if self.quantiser.is_known:  # decoding clipped the ringing around black and white, which is put back here
            steps, rows = self.quantiser.steps, np.flatnonzero(((self.own >= 254) | (self.own <= 1)).any(axis=1))
            some, whole = own[rows], (np.rint(predicted[rows] / steps) * steps) @ _COSINES.T + 128
            some = np.where(some <= 1, np.minimum(some, whole), some)
            own[rows] = np.where(some >= 254, np.maximum(some, whole), some)
        return (own - 128) @ _COSINES, predicted

    @cached_property
    def contrast(self) -> Floats:
        """For each block, the norm of all but its mean."""
        return np.asarray(np.sqrt(np.maximum(*(np.square(side[:, 1:]).sum(axis=1) for side in self.terms))))

    @cached_property
    def unclipped(self) -> NDArray[np.bool_]:
        """Clipping to black or white moves coefficients off the multiples of the step."""
        return np.asarray(((self.own > _CLIPPED_LEVELS) & (self.own < 255 - _CLIPPED_LEVELS)).all(axis=1))

    @cached_property
    def _excess(self) -> Floats:
        own, predicted = self.terms
        slack = _RESAMPLING_ROUNDING + _RESAMPLING_ERROR * self.contrast[:, None] if self.is_resampled else _ROUNDING
        return np.asarray(np.maximum(np.abs(own - predicted) - self.quantiser.steps / 2 - slack, 0))

    @cached_property
    def excess(self) -> Floats:
        """For each block, the norm of what the file's own compression does not explain."""
        return np.asarray(np.linalg.norm(self._excess, axis=1))

    @cached_property
    def _significant(self) -> NDArray[np.bool_]:
        """The coefficients that are large enough to survive rounding."""
        large = np.asarray(np.maximum(*map(np.abs, self.terms)) > np.maximum(self.quantiser.steps / 2, _SMALLEST_TERM))
        unclipped = large & self.unclipped[:, None]
        return unclipped if np.count_nonzero(unclipped) > _LEAST_UNCLIPPED * np.count_nonzero(large) else large

    def _share_of_significant(self, chosen: NDArray[np.bool_]) -> float:
        return float(np.count_nonzero(chosen & self._significant) / (np.count_nonzero(self._significant) + 1))

    @cached_property
    def unexplained(self) -> float:
        """The share of the significant coefficients that the file's own compression does not explain."""
        return self._share_of_significant(self._excess > 0)

    @cached_property
    def inexact(self) -> float:
        """The same with no allowance for resampling, which only the very kernel that was used can meet."""
        beyond = np.abs(self.terms[0] - self.terms[1]) > self.quantiser.steps / 2 + _ROUNDING / 2
        return self._share_of_significant(beyond)

    @property
    def error(self) -> float:
        """The root mean square, in grey levels."""
        return float(cv2.norm(self.own, self.predicted) / self.own.size**0.5)

    @cached_property
    def closeness(self) -> float | None:
        """The share of predictions within a quarter step. It is a half if the file was compressed from them."""
        own, predicted = self.terms
        steps = self.quantiser.steps
        usable = (np.abs(own) > steps / 2) & (steps >= _MEASURABLE_STEP) & self.unclipped[:, None]
        # Drawn pictures repeat their blocks, and one lucky value is no evidence however often it occurs.
        distinct = _first_of_each(predicted.ravel(), np.flatnonzero(usable))
        if not self.quantiser.is_known or len(distinct) < FEWEST_COEFFICIENTS:
            return None
        return float((np.abs(own - predicted) < steps / 4).ravel()[distinct].mean())

    @cached_property
    def richness(self) -> float:
        """The energy of the picture's faint detail, which compression takes first, over that of the prediction's."""
        detailed = self.contrast > _FLAT_CONTRAST
        if not detailed.any():
            return 1.0
        calm = detailed & (self.contrast <= np.quantile(self.contrast[detailed], _CALM_SHARE))
        own, predicted = (float(np.square(side[calm][:, _ORDER >= 2]).mean()) for side in self.terms)
        return (own + 0.05) / (predicted + 0.05)  # so that two near-zero energies give 1

    def earlier_quantiser(self) -> Quantiser | None:
        """The coarser table that the picture went through before this file, whose rounding it still shows."""
        low = _ORDER <= 3
        own = self.terms[0][self.unclipped][:_TABLE_BLOCKS, low]
        levels = own[None] / _USUAL_TABLES[:, None, low]
        used = np.abs(levels) > 0.25
        misfits = (np.abs(levels - np.rint(levels)) * used).sum(axis=(1, 2)) / np.maximum(used.sum(axis=(1, 2)), 1)
        misfits[used.sum(axis=(1, 2)) < FEWEST_COEFFICIENTS] = 1
        own_steps = self.quantiser.steps if self.quantiser.is_known else np.zeros_like(self.quantiser.steps)
        misfits[_USUAL_TABLES[:, low].mean(axis=1) < _EARLIER_COARSER * own_steps[low].mean()] = 1
        best = int(misfits.argmin())
        if misfits[best] >= _ON_STEPS:
            return None
        is_jpeg = not self.quantiser.is_other_codec  # a lossless file keeps the JPEG's values as they were
        return self.quantiser._replace(steps=_USUAL_TABLES[best] + own_steps, is_known=is_jpeg)

    def finer_than(self, share: float) -> float:
        """The root mean square of the picture's coefficients above this share of its highest frequency."""
        fine = np.maximum(*np.divmod(np.arange(BLOCK * BLOCK), BLOCK)) >= min(BLOCK - 1, share * BLOCK + 1)
        return float(np.sqrt(np.square(self.terms[0][:, fine]).mean()))
