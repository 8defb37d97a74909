"""Refining a pose by Gauss-Newton steps on the correlation of small tiles.

Each tile has its own brightness and contrast and counts by how well it already agrees, so neither a change of
tone nor a caption pulls the pose away.
"""

import math

import numpy as np
from numpy.typing import NDArray

from fcdb.analysis.copies.sampling import Plane, Pose, Table, resample
from fcdb.jit import kernel

_WHOLE = np.eye(3)
_SPREAD = 1.5
_FREEDOMS = 6
_NOISE = 2.0  # variance, in grey levels squared, at which a tile counts half
_TRUSTED = 0.65  # share of the tiles that a caption leaves alone
_BANDS = 32
_SETTLED = 0.04  # cells


@kernel
def _mean_of_best(weights: NDArray[np.float64], sums: NDArray[np.float64]) -> float:
    """The mean of a histogram of correlations, best band first, without the worst tiles."""
    wanted = 1e-9
    for weight in weights:
        wanted += _TRUSTED * weight
    total, left = 0.0, wanted
    for band in range(_BANDS):
        taken = min(weights[band], left)
        total += sums[band] * taken / (weights[band] + 1e-12)
        left -= taken
    return total / wanted


@kernel(fastmath=True)
def _normal_equations(fixed: Plane, moving: Plane, tile: int, system: NDArray[np.float64]) -> float:
    """Fill the augmented matrix of one step, and return how well the tiles agree."""
    rows, columns = fixed.shape
    slopes = np.empty(_FREEDOMS + 1)
    cells = tile * tile
    histogram = np.zeros((2, _BANDS))
    weights, sums = histogram[0], histogram[1]
    for top in range(1, rows - tile, tile):
        for left in range(1, columns - tile, tile):
            a = b = aa = bb = ab = lowest = mean_dx = mean_dy = 0.0
            for y in range(top, top + tile):
                for x in range(left, left + tile):
                    p, q = np.float64(fixed[y, x]), np.float64(moving[y, x])
                    a, b, aa, bb, ab = a + p, b + q, aa + p * p, bb + q * q, ab + p * q
                    mean_dx += (fixed[y, x + 1] - fixed[y, x - 1]) / cells
                    mean_dy += (fixed[y + 1, x] - fixed[y - 1, x]) / cells
                    lowest = min(lowest, q)
            if lowest < 0:
                continue
            a, b = a / cells, b / cells
            aa, bb = max(aa / cells - a * a, 0.0) + 0.05, max(bb / cells - b * b, 0.0) + 0.05
            correlation = (ab / cells - a * b) / math.sqrt(aa * bb)
            weight = (aa + bb) / (aa + bb + 2 * _NOISE)
            band = min(max(int((1 - correlation) * _BANDS), 0), _BANDS - 1)
            weights[band] += weight
            sums[band] += weight * correlation
            if correlation <= 0:
                continue
            weight *= correlation * correlation / ((aa + _NOISE) * (1.1 - correlation))
            gain = math.sqrt(aa / bb)
            for y in range(top, top + tile):
                for x in range(left, left + tile):
                    u, v = (x + 0.5) / columns - 0.5, (y + 0.5) / rows - 0.5
                    du = (fixed[y, x + 1] - fixed[y, x - 1] - mean_dx) * columns / 2
                    dv = (fixed[y + 1, x] - fixed[y - 1, x] - mean_dy) * rows / 2
                    slopes[0], slopes[1], slopes[2] = du * u, du * v, du
                    slopes[3], slopes[4], slopes[5] = dv * u, dv * v, dv
                    slopes[6] = fixed[y, x] - a - gain * (moving[y, x] - b)
                    for i in range(_FREEDOMS):
                        for j in range(_FREEDOMS + 1):
                            system[i, j] += weight * slopes[i] * slopes[j]
    return _mean_of_best(weights, sums)


@kernel
def _step(pose: Pose, system: NDArray[np.float64], limit: float) -> float:
    """Solve the system, move the pose by at most `limit`, and return how far it moved."""
    damping = 1e-4 * (system[2, 2] + system[5, 5]) + 1e-9
    for i in range(_FREEDOMS):
        system[i, i] += damping
    for i in range(_FREEDOMS):
        for other in range(_FREEDOMS):
            factor = system[other, i] / system[i, i] if other != i else 0.0
            for j in range(_FREEDOMS + 1):
                system[other, j] -= factor * system[i, j]
    change = np.empty(_FREEDOMS)
    squares = 0.0
    for i in range(_FREEDOMS):
        change[i] = system[i, _FREEDOMS] / system[i, i]
        squares += change[i] * change[i] * (1.0 if i % 3 == 2 else 0.125)
    length = math.sqrt(squares)
    share = min(1.0, limit / (length + 1e-12))
    for row in range(2):
        across, down = pose[row, 0], pose[row, 1]
        for column in range(3):
            pose[row, column] += share * (across * change[column] + down * change[3 + column])
    return length * share


def align(inner: Table, outer: Table, pose: Pose, tiles: int, tile: int, steps: int) -> float:
    """Refine, in place, the pose of `inner` within `outer` on a square of tiles; return their agreement."""
    side = tiles * tile + 2
    fixed = resample(inner, _WHOLE, side, side, _SPREAD)
    agreement = 0.0
    for _ in range(steps):
        system = np.zeros((_FREEDOMS, _FREEDOMS + 1))
        agreement = _normal_equations(fixed, resample(outer, pose, side, side, _SPREAD), tile, system)
        if _step(pose, system, 1 / side) * side < _SETTLED:
            break
    return agreement
