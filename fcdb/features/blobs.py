"""Keypoint detection: the extrema of a picture's differences of Gaussians, over position and scale."""

import math
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]

_LEVELS = 3  # per octave
_FIRST_SIGMA = 1.3
_SMALLEST_OCTAVE = 14
_MARGIN = 3
_MIN_CONTRAST = 0.35
"""In grey levels. Fainter blobs are rounding errors."""
_EDGE_RATIO = 12
"""A blob that is this many times longer than wide is an edge, and has no position along it."""
_MIN_CELLS, _BLOBS_PER_CELL = 48, 16
_CROWDING = 0.5
"""A blob's score is divided by its rank within its part of the picture, to this power."""

_SIGMAS = _FIRST_SIGMA * 2.0 ** (np.arange(_LEVELS + 3) / _LEVELS)
_STEPS = np.sqrt(np.diff(_SIGMAS**2, prepend=0.5**2))
_KERNELS = [cv2.getGaussianKernel(2 * math.ceil(2.7 * step) + 1, step, cv2.CV_32F) for step in _STEPS]
_SQUARE = np.ones((3, 3), np.uint8)

# glibc returns freed arrays of a megabyte to the system, and getting them back takes longer than the work done on
# them. Once it has seen a larger block freed, it keeps them.
np.empty(12 << 20, np.uint8)


class Blobs(NamedTuple):
    """Coordinates count from the centre of the first pixel of a blob's octave."""

    x: Floats
    y: Floats
    sigma: Floats
    level: NDArray[np.int64]
    octave: NDArray[np.int64]


class ScaleSpace:
    """Every octave of every level in one array, so that each step below is one call and not twenty."""

    def __init__(self, grey: NDArray[np.uint8]) -> None:
        rows, columns = self.shape = grey.shape
        boxes, top, size = [(0, 0, columns, rows)], 0, ((columns + 1) // 2, (rows + 1) // 2)
        while min(size) >= _SMALLEST_OCTAVE:
            boxes.append((columns, top, *size))
            top, size = top + size[1], ((size[0] + 1) // 2, (size[1] + 1) // 2)
        self.boxes = np.array(boxes)
        self.levels = np.zeros((len(_KERNELS), max(rows, top), columns + (columns + 1) // 2), np.float32)
        self._octaves = np.full(self.levels.shape[1:], -1, np.int8)
        source = grey
        for octave, (left, top, width, height) in enumerate(boxes):
            planes = self.levels[:, top : top + height, left : left + width]
            if octave:
                planes[0] = source
            else:
                cv2.sepFilter2D(source, cv2.CV_32F, _KERNELS[0], _KERNELS[0], planes[0])
            for level in range(1, len(_KERNELS)):
                cv2.sepFilter2D(planes[level - 1], cv2.CV_32F, _KERNELS[level], _KERNELS[level], planes[level])
            self._octaves[top + _MARGIN : top + height - _MARGIN, left + _MARGIN : left + width - _MARGIN] = octave
            source = planes[_LEVELS, ::2, ::2]

    def _peaks(self) -> NDArray[np.int64]:
        """Where a difference of two levels is stronger than its 26 neighbours, as places in the flattened levels."""
        _, rows, columns = self.levels.shape
        plane, stack = rows * columns, self.levels.reshape(-1, columns)
        strength = cv2.absdiff(stack[rows:], stack[:-rows])
        flat, found = strength.ravel(), []
        # Ten of the neighbours are tried everywhere, a level at a time to stay in the cache.
        for level in range(1, _LEVELS + 1):
            finer, here, coarser = (strength[at * rows : (at + 1) * rows] for at in range(level - 1, level + 2))
            neighbours = cv2.dilate(here, _SQUARE)
            np.maximum(np.maximum(neighbours, finer, out=neighbours), coarser, out=neighbours)
            found.append(np.flatnonzero((here >= neighbours) & (here >= _MIN_CONTRAST)) + level * plane)
        peaks = np.concatenate(found)
        peaks = peaks[self._octaves.ravel()[peaks % plane] >= 0]
        others = np.add.outer(np.add.outer((-plane, plane), (-columns, 0, columns)), (-1, 0, 1)).reshape(-1, 1)
        return np.asarray(peaks[flat.take(peaks) > flat.take(peaks + others).max(axis=0)])

    def blobs(self, most: int) -> Blobs:
        """The best ones first: strong, large, and spread over the picture."""
        _, rows, columns = self.levels.shape
        plane, peaks = rows * columns, self._peaks()
        offsets = np.array(
            [0, 1, -1, columns, -columns, plane, -plane, columns + 1, columns - 1, 1 - columns, -1 - columns]
        )
        at = peaks + offsets[:, None]
        values = self.levels.take(at + plane) - self.levels.take(at)
        centre, right, left, below, above, coarser, finer, *corners = values * np.sign(values[0])
        xx, yy = right + left - 2 * centre, below + above - 2 * centre
        xy = (corners[0] - corners[1] - corners[2] + corners[3]) / 4
        determinant = xx * yy - xy * xy
        is_round = determinant * (_EDGE_RATIO + 1) ** 2 > _EDGE_RATIO * (xx + yy) ** 2
        determinant[~is_round] = 1
        dx, dy = (right - left) / 2, (below - above) / 2
        level, within = np.divmod(peaks, plane)
        octave = self._octaves.ravel()[within].astype(np.int64)
        x = within % columns - self.boxes[octave, 0] + ((xy * dy - yy * dx) / determinant).clip(-1, 1)
        y = within // columns - self.boxes[octave, 1] + ((xy * dx - xx * dy) / determinant).clip(-1, 1)
        between = (coarser - finer) / (2 * (2 * centre - coarser - finer) + 1e-9)
        sigma = _FIRST_SIGMA * 2 ** ((level + between) / _LEVELS)

        scale = 2.0**octave
        score = centre * np.sqrt(sigma * scale) * is_round
        side = math.sqrt(self.shape[0] * self.shape[1] / max(_MIN_CELLS, most / _BLOBS_PER_CELL))
        cell = (y * scale // side) * columns + x * scale // side
        order = np.lexsort((-score, cell))
        rank = np.arange(len(order)) - np.searchsorted(cell[order], cell[order])
        best = order[np.argsort(-score[order] / (1 + rank) ** _CROWDING, kind="stable")[: min(most, is_round.sum())]]
        x, y, sigma = (values[best].astype(np.float32) for values in (x, y, sigma))
        return Blobs(x, y, sigma, level[best], octave[best])

    def sample(self, blobs: Blobs, angles: Floats, grid: Floats) -> Floats:
        """A row for each blob: the picture at the points of `grid`, rotated by `angles`.

        A column of `grid` is x and y in sigmas, and a 1.
        """
        cos, sin = blobs.sigma * np.cos(angles), blobs.sigma * np.sin(angles)
        left, top, width, height = self.boxes.astype(np.float32)[blobs.octave].T
        top += blobs.level * self.levels.shape[1]
        x = np.array([cos, -sin, blobs.x + left]).T @ grid
        y = np.array([sin, cos, blobs.y + top]).T @ grid
        reach = (np.abs(cos) + np.abs(sin)) * grid[0, -1]
        for places, centre, start, length in ((x, blobs.x, left, width), (y, blobs.y, top, height)):
            over = np.flatnonzero((centre < reach) | (centre + reach > length - 1))
            low = start[over, None]
            places[over] = np.minimum(np.maximum(places[over], low), low + length[over, None] - 1)
        return np.asarray(cv2.remap(self.levels.reshape(-1, self.levels.shape[2]), x, y, cv2.INTER_LINEAR))
