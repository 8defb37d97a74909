"""Statistics of two aligned pictures, tile by tile."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from fcdb.jit import kernel

Scalar = TypeVar("Scalar", bound=np.generic)

TILE = 8
FAINT, CLEAR = 6.0, 40.0  # variances of a tile, in grey levels squared


@kernel(fastmath=True)
def _moments(first: NDArray[np.uint8], second: NDArray[np.uint8]) -> NDArray[np.float64]:
    rows, columns, cells = first.shape[0] // TILE, first.shape[1] // TILE, TILE * TILE
    moments = np.empty((4, rows, columns))
    for row in range(rows):
        for column in range(columns):
            a = b = aa = bb = ab = np.int64(0)
            for y in range(row * TILE, (row + 1) * TILE):
                for x in range(column * TILE, (column + 1) * TILE):
                    p, q = np.int64(first[y, x]), np.int64(second[y, x])
                    a, b, aa, bb, ab = a + p, b + q, aa + p * p, bb + q * q, ab + p * q
            moments[0, row, column] = (aa - a * a / cells) / cells
            moments[1, row, column] = (bb - b * b / cells) / cells
            moments[2, row, column] = (ab - a * b / cells) / cells
            moments[3, row, column] = (aa + bb - 2 * ab) / cells
    return moments


@dataclass(frozen=True)
class Tiles:
    """The variance of each picture, their covariance and their mean squared difference."""

    first: NDArray[np.float64]
    second: NDArray[np.float64]
    covariance: NDArray[np.float64]
    error: NDArray[np.float64]

    @classmethod
    def of(cls, first: NDArray[np.uint8], second: NDArray[np.uint8]) -> "Tiles":
        return cls(*_moments(np.array(first), np.array(second)))

    @property
    def correlation(self) -> NDArray[np.float64]:
        return self.covariance / np.sqrt((self.first + 0.05) * (self.second + 0.05))

    def evidence(self, half: float) -> NDArray[np.float64]:
        """From 0 for a tile that is flat in both pictures towards 1, and a half at the variance `half`."""
        variance = (self.first + self.second) / 2
        return variance**2 / (variance**2 + half**2)

    def agreement(self, among: NDArray[np.bool_], half: float = CLEAR) -> float:
        weights = self.evidence(half) * among
        return float((weights * self.correlation).sum() / (weights.sum() + 1e-9))


def split(plane: NDArray[Scalar]) -> NDArray[Scalar]:
    """Rearrange a plane as (tile row, tile column, cell)."""
    rows, columns = plane.shape[0] // TILE, plane.shape[1] // TILE
    return plane.reshape(rows, TILE, columns, TILE).swapaxes(1, 2).reshape(rows, columns, TILE * TILE)


def cells_of(tiles: NDArray[np.bool_]) -> NDArray[np.bool_]:
    return tiles.repeat(TILE, axis=0).repeat(TILE, axis=1)


def grow(mask: NDArray[np.bool_]) -> NDArray[np.bool_]:
    padded = np.pad(mask, 1)
    rows = padded[:-2] | padded[1:-1] | padded[2:]
    return rows[:, :-2] | rows[:, 1:-1] | rows[:, 2:]


def corners(luma: NDArray[np.uint8]) -> NDArray[np.bool_]:
    """Tiles whose gradient varies in both directions, unlike that of a flat colour, a ramp or a stripe."""
    dy, dx = (split(np.gradient(luma.astype(np.float32), axis=axis)) for axis in (0, 1))
    dx, dy = dx - dx.mean(axis=2, keepdims=True), dy - dy.mean(axis=2, keepdims=True)
    xx, yy, xy = (dx * dx).mean(axis=2), (dy * dy).mean(axis=2), (dx * dy).mean(axis=2)
    weakest: NDArray[np.float32] = (xx + yy) / 2 - np.hypot((xx - yy) / 2, xy)
    return weakest > 0.4


def drawn(luma: NDArray[np.uint8]) -> NDArray[np.bool_]:
    """Which tiles are largely of one shade, their lightest or darkest: flat, or ink on a flat ground."""
    cells = np.sort(split(luma).astype(np.int16), axis=2)
    slack = 1 + (cells[..., -1] - cells[..., 0]) // 24
    ground = TILE * TILE * 3 // 8
    result: NDArray[np.bool_] = (
        np.minimum(cells[..., ground] - cells[..., 0], cells[..., -1] - cells[..., -1 - ground]) <= slack
    )
    return result
