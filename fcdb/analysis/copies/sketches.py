"""The coarse search: where in one picture might another lie?

A *sketch* is the direction of the brightness gradient at 8x8 places, as a unit vector. Directions ignore
tone, and a caption or a filled corner spoils only the places that it covers. The elements are folded into
four parts, even or odd under each of the two flips, so that one product scores all four ways of flipping.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from fcdb.analysis.copies.sampling import Plane, Pose, Table, resample, turn, window
from fcdb.jit import kernel

LENGTH = 128
TILTS = (0, -5, 5, -10, 10, -15, 15)
SMALLEST_AREA = 0.19
_SMALLEST_SLIDING = 0.21  # smaller windows would be a third of all the work
_SCALE_STEP = 0.915
_CELLS = 10  # across a picture; a sketch reads the central nine, which keeps it clear of a border
_FAINT = 4.0  # squared gradient below which a direction is mostly noise

_PART = LENGTH // 4
_BLOCK = 64

FLIPS = np.array([window(x, y) for y in (1, -1) for x in (1, -1)])
EXCHANGE = np.eye(3)[[1, 0, 2]]
# Reorders a sketch, indexed (odd in y, odd in x, axis, row, column), for a picture with x and y exchanged.
EXCHANGED = np.arange(LENGTH).reshape(2, 2, 2, 4, 4).transpose(1, 0, 2, 4, 3)[:, :, ::-1].ravel()


@kernel(fastmath=True)
def _directions(cells: Plane, stride: int) -> Plane:
    rows, columns = cells.shape[0] - stride, cells.shape[1] - stride
    field = np.empty((2, rows, columns), np.float32)
    for y in range(rows):
        for x in range(columns):
            a, b, c, d = (
                cells[y, x],
                cells[y, x + stride],
                cells[y + stride, x],
                cells[y + stride, x + stride],
            )
            dx, dy = b + d - a - c, c + d - a - b
            inside = a >= 0 and b >= 0 and c >= 0 and d >= 0
            scale = inside / math.sqrt(dx * dx + dy * dy + _FAINT)
            field[0, y, x], field[1, y, x] = dx * scale, dy * scale
    return field


@kernel(fastmath=True)
def _fold(field: Plane, stride: int, bank: Plane, start: np.int64) -> None:
    """Write every window of a field with `stride` samples to a cell into a column of the bank."""
    down, across = field.shape[1] - 7 * stride, field.shape[2] - 7 * stride
    for k in range(_PART):
        axis, y, x = k // 16, k // 4 % 4 * stride, k % 4 * stride
        sign = np.float32(2 * axis - 1)  # a flip reverses the gradient along its own axis
        for top in range(down):
            upper, lower = np.uint32(top + y), np.uint32(top + 7 * stride - y)
            for left in range(across):
                near, far = np.uint32(left + x), np.uint32(left + 7 * stride - x)
                a, b = field[axis, upper, near], sign * field[axis, upper, far]
                c, d = -sign * field[axis, lower, near], -field[axis, lower, far]
                index = np.uint32(start + top * across + left)
                bank[k, index], bank[k + _PART, index] = a + b + c + d, a - b + c - d
                bank[k + 2 * _PART, index], bank[k + 3 * _PART, index] = a + b - c - d, a - b - c + d


def _normalise(bank: Plane) -> Plane:
    # These rows hold the mean direction. Without it, one smooth slope no longer matches every other.
    for first in (_PART, 2 * _PART + 16):
        rows = bank[first : first + 16]
        rows -= rows.sum(axis=0) / 16
    bank *= 1 / np.sqrt(np.einsum("ki,ki->i", bank, bank) + 2)
    return bank


@kernel
def _sketch_grids(table: Table, grids: Pose, shapes: NDArray[np.int64], count: int) -> Plane:
    bank = np.empty((LENGTH, count), np.float32)
    start = np.int64(0)
    for index in range(len(grids)):
        across, down, stride = shapes[index, 0], shapes[index, 1], shapes[index, 2]
        cells = resample(table, grids[index], across + 8 * stride, down + 8 * stride, 1.25 * stride)
        _fold(_directions(cells, stride), stride, bank, start)
        start += across * down
    return bank


@lru_cache(maxsize=256)
def _tilted_grids(aspect: float) -> Pose:
    return np.array([turn(degrees, aspect) @ window(9 / _CELLS, 9 / _CELLS) for degrees in TILTS])


def sketch_tilts(table: Table, aspect: float) -> NDArray[np.int8]:
    """Sketch a whole picture at each of TILTS, scaled to fit in bytes."""
    sketches = _sketch_grids(table, _tilted_grids(aspect), np.ones((len(TILTS), 3), np.int64), len(TILTS))
    return np.rint(_normalise(sketches).T * 127).astype(np.int8)


@dataclass(frozen=True)
class Windows:
    """The parts of a picture that a copy of one shape might show. The first `centred` share its centre."""

    poses: Pose
    centred: int
    grids: Pose
    shapes: NDArray[np.int64]

    def sketch(self, table: Table) -> Plane:
        return _normalise(_sketch_grids(table, self.grids, self.shapes, len(self.poses)))


def shape_class(ratios: NDArray[np.float64]) -> NDArray[np.int64]:
    """Round ratios of two aspects, so that copies of nearly one shape share their windows."""
    return np.asarray(np.rint(np.log(ratios) * 25), np.int64)


def _places(side: float) -> int:
    return round(2 * _CELLS * (1 / side - 1)) + 1


@lru_cache(maxsize=512)
def windows(shape: int, off_centre: bool) -> Windows:
    """The whole picture, then windows of a shape class at every scale, half a cell apart."""
    ratio = math.exp(shape / 25)
    sizes = []
    width, height = min(1.0, ratio), min(1.0, 1 / ratio)
    while width * height >= SMALLEST_AREA:
        sizes.append((width, height))
        width, height = width * _SCALE_STEP, height * _SCALE_STEP
    layouts = [(w, h, 1, 1, 1) for w, h in [(1.0, 1.0), *sizes]]
    centred = len(layouts)
    if off_centre:
        layouts += [(w, h, _places(w), _places(h), 2) for w, h in sizes if w * h >= _SMALLEST_SLIDING]
    poses, grids = [], []
    for w, h, across, down, stride in layouts:
        step_x, step_y = w / _CELLS / stride, h / _CELLS / stride
        grids.append(window((across + 8 * stride) * step_x, (down + 8 * stride) * step_y))
        for y, x in np.ndindex(down, across):
            poses.append(window(w, h, (x - (across - 1) / 2) * step_x, (y - (down - 1) / 2) * step_y))
    return Windows(np.array(poses), centred, np.array(grids), np.array([layout[2:] for layout in layouts]))


@kernel(fastmath=True)
def _add_scores(bank: Plane, sketches: Plane, scores: Plane) -> None:
    for item in range(len(sketches)):
        sketch, parts = sketches[item], scores[item]
        for group in range(LENGTH // 4):
            k = 4 * group
            a, b, c, d = sketch[k], sketch[k + 1], sketch[k + 2], sketch[k + 3]
            part = parts[k // _PART]
            for i in range(len(part)):
                part[i] += a * bank[k, i] + b * bank[k + 1, i] + c * bank[k + 2, i] + d * bank[k + 3, i]
        for i in range(parts.shape[1]):
            p, q, r, s = parts[0, i], parts[1, i], parts[2, i], parts[3, i]
            parts[0, i], parts[1, i] = p + q + r + s, p - q + r - s
            parts[2, i], parts[3, i] = p + q - r - s, p - q - r + s


def flip_scores(bank: Plane, sketches: NDArray[np.int8]) -> Plane:
    """The cosines between sketches and the columns of a bank, indexed (sketch, flip, column)."""
    scores = np.zeros((len(sketches), len(FLIPS), bank.shape[1]), np.float32)
    _add_scores(np.ascontiguousarray(bank), np.ascontiguousarray(sketches / np.float32(127)), scores)
    return scores


def promising(bank: Plane, tilts: NDArray[np.int8], least: float) -> Iterator[tuple[int, int, int, int]]:
    """Each picture's best (picture, tilt, flip, column), where it scores at least `least`."""
    for start in range(0, len(tilts), _BLOCK):
        block = tilts[start : start + _BLOCK]
        scores = flip_scores(bank, block.reshape(-1, LENGTH)).reshape(len(block), -1)
        best = scores.argmax(axis=1)
        for row in np.flatnonzero(scores[np.arange(len(block)), best] >= least).tolist():
            way, column = divmod(int(best[row]), bank.shape[1])
            tilt, flip = divmod(way, len(FLIPS))
            yield start + row, tilt, flip, column
