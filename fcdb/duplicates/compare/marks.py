"""The places where a picture differs from its prediction by more than its other blocks do: a digit, a date, a spot."""

from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from fcdb.duplicates.compare.residuals import BLOCK, Quantiser, Residual, pixels_of
from fcdb.features.blobs import Floats
from fcdb.imaging.greyscale import Grey
from fcdb.registration.overlay import spread_around
from fcdb.registration.same_form import FLAT

FLOOR, FLOOR_WITHOUT_TABLE = 7.0, 14.0
"""About one grey level on each pixel of a block; twice that where the codec's loss can only be guessed."""
OF_CONTRAST = 0.02
"""The error of a prediction grows with the contrast of the block."""
OVER_USUAL = 3.0
"""A block holds a mark if, as a norm of grey levels, more of it is unexplained than the floor, and this share of
its contrast, and this many times what is usual for blocks of such contrast."""
MOST_USUAL, MOST_USUAL_OF_CONTRAST = 100.0, 0.3
"""The last term is capped, since bold lettering can make up all the blocks of its contrast."""
BROKEN_BLOCKS = 4
"""The luminance blocks of one JPEG coding unit, which is what a cut can leave half decoded."""
_SUSPECTS, _BUSIEST, _OTHERS, _ALIKE = 64, 96, 256, 32
"""Numbers of blocks, which keep the cost the same at any size: the worst by each ranking; the busiest and a spread of
others, as references; and the references of like contrast that one suspect is compared with."""
_USUAL = 0.85
"""The quantile of the references that counts as usual, low enough that a few marks among them do not raise it."""
_DAMPING = 200
"""Keeps the fit of a nearly flat block from following its noise."""
_RIM = 2
"""Pixels at the edge that are ignored after resampling, since programs pad a picture differently."""
_MOST_SHIFT, _MOST_SHARPENING = 0.6, 0.35
"""By which a resampled block may be adjusted first: programs place and filter their pixels a little differently."""


class Marks(NamedTuple):
    own: Grey
    predicted: Grey
    """The marked blocks, a row each."""

    def exceed_truncation(self) -> bool:
        """Where a file is cut short, the decoder paints a few wrong blocks and then flat ones."""
        return bool((np.ptp(self.own, axis=1) > FLAT).sum() > BROKEN_BLOCKS)


def _surrounded(plane: Grey, blocks: NDArray[np.int64]) -> Grey:
    """These blocks, each with a margin of one pixel."""
    steps = np.arange(-1, BLOCK + 1)
    rows, columns = (
        (place[:, None] * BLOCK + steps).clip(0, side - 1)
        for place, side in zip(np.divmod(blocks, plane.shape[1] // BLOCK), plane.shape, strict=True)
    )
    return np.asarray(plane[rows[:, :, None], columns[:, None, :]])


def _adjusted(own: Grey, around: Grey) -> Grey:
    """Each predicted block, shifted and sharpened by the little that brings it nearest the picture's."""
    p = around.astype(np.float32)
    middle = p[:, 1:-1, 1:-1]
    left, right, above, below = p[:, 1:-1, :-2], p[:, 1:-1, 2:], p[:, :-2, 1:-1], p[:, 2:, 1:-1]
    changes = [(right - left) / 2, (below - above) / 2, 2 * middle - left - right, 2 * middle - above - below]
    basis, middle = np.stack(changes, axis=1).reshape(len(p), len(changes), -1), middle.reshape(len(p), -1)
    normal = basis @ basis.swapaxes(1, 2) + _DAMPING * np.eye(len(changes), dtype=np.float32)
    amounts = np.linalg.solve(normal, basis @ (own - middle)[..., None])[..., 0]
    limits = np.array([_MOST_SHIFT] * 2 + [_MOST_SHARPENING] * 2, np.float32)
    adjusted = middle + (amounts.clip(-limits, limits)[:, None] @ basis)[:, 0]
    return np.asarray(np.rint(adjusted).clip(0, 255), np.uint8)


def _in_whole_blocks(own: Grey, predicted: Grey, quantiser: Quantiser, rim: int) -> tuple[Grey, Grey]:
    """Padded to whole blocks, and the same in the padding and in a rim of this many pixels."""
    (rows, columns), left, top = own.shape, -quantiser.left % BLOCK, -quantiser.top % BLOCK
    borders = (top, -(rows + top) % BLOCK, left, -(columns + left) % BLOCK)
    if not any(borders) and not rim:
        return own, predicted
    predicted = np.asarray(cv2.copyMakeBorder(predicted, *borders, cv2.BORDER_REPLICATE))
    padded = predicted.copy()
    padded[top + rim : top + rows - rim, left + rim : left + columns - rim] = own[rim : rows - rim, rim : columns - rim]
    return padded, predicted


class _Blocks(NamedTuple):
    own: Grey
    predicted: Grey
    contrast: Floats
    stray: Floats
    """The norm of what compression does not explain."""


def _measured(
    own: Grey, predicted: Grey, chosen: NDArray[np.int64], quantiser: Quantiser, is_resampled: bool
) -> _Blocks:
    blocks, around = pixels_of(own, chosen), _surrounded(predicted, chosen)
    plain = around[:, 1:-1, 1:-1].reshape(len(chosen), -1)
    stray = Residual(blocks, plain, quantiser, is_resampled=False).excess
    if is_resampled and len(rows := np.flatnonzero(stray)):
        adjusted = Residual(blocks[rows], _adjusted(blocks[rows], around[rows]), quantiser, is_resampled=False)
        stray[rows] = np.minimum(stray[rows], adjusted.excess)
    return _Blocks(blocks, plain, np.asarray(around.std(axis=(1, 2)) * BLOCK), stray)


def _references(busy: Floats) -> NDArray[np.int64]:
    by_busyness = np.argsort(busy.astype(np.uint8), kind="stable")
    detailed = by_busyness[min(len(busy) // 2, int(np.searchsorted(busy[by_busyness], 2))) :]
    return np.union1d(detailed[-_BUSIEST:], detailed[:: 1 + len(detailed) // _OTHERS])


def _usual_stray(contrast: Floats, references: _Blocks) -> Floats:
    """For blocks of each of these contrasts."""
    order = np.argsort(references.contrast)
    alike = min(_ALIKE, len(order))
    starts = (np.searchsorted(references.contrast[order], contrast) - alike // 2).clip(0, len(order) - alike)
    strays = np.sort(references.stray[order][starts[:, None] + np.arange(alike)], axis=1)
    return np.asarray(strays[:, int(_USUAL * (alike - 1))])


def find_marks(own: Grey, predicted: Grey, quantiser: Quantiser, is_resampled: bool) -> Marks:
    own, predicted = _in_whole_blocks(own, predicted, quantiser, _RIM if is_resampled else 0)

    def by_block(plane: NDArray[Any]) -> NDArray[np.float32]:
        size = (own.shape[1] // BLOCK, own.shape[0] // BLOCK)
        return np.asarray(cv2.resize(plane, size, interpolation=cv2.INTER_AREA), np.float32).ravel()

    difference = cv2.absdiff(own, predicted)
    errors, busy = by_block(cv2.multiply(difference, difference, dtype=cv2.CV_16U)), by_block(spread_around(predicted))
    # Busy blocks always differ most, so the worst of the calm ones are suspects too. The offsets allow for noise.
    most = min(len(errors), _SUSPECTS)
    orders = (errors, errors / (busy + 2), errors / np.square(busy + 6))
    worst = np.unique([np.argpartition(order, -most)[-most:] for order in orders])
    suspects = _measured(own, predicted, worst, quantiser, is_resampled)
    limit = (FLOOR_WITHOUT_TABLE if quantiser.is_other_codec else FLOOR) + OF_CONTRAST * suspects.contrast
    if (suspects.stray > limit).any():  # the references can only raise the limit
        usual = _usual_stray(suspects.contrast, _measured(own, predicted, _references(busy), quantiser, is_resampled))
        limit += np.minimum(OVER_USUAL * usual, MOST_USUAL + MOST_USUAL_OF_CONTRAST * suspects.contrast)
    marked = suspects.stray > limit
    return Marks(suspects.own[marked], suspects.predicted[marked])
