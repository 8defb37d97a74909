"""Reading a picture through a pose.

Whatever its size, a picture spans -0.5 to 0.5 on both axes. A *pose* is the 3x3 affine matrix that takes a
point of one picture to the same point of another.
"""

import math

import numpy as np
from numpy.typing import NDArray

from fcdb.jit import kernel

Pose = NDArray[np.float64]
Table = NDArray[np.float64]
Plane = NDArray[np.float32]

OUTSIDE = -1.0


@kernel
def summed_area(plane: NDArray[np.uint8]) -> Table:
    height, width = plane.shape
    # The spare row and column let `_sum_to` interpolate on the far edges without a branch.
    table = np.zeros((height + 2, width + 2))
    for y in range(height):
        run = np.int64(0)
        for x in range(width):
            run += np.int64(plane[y, x])
            table[y + 1, x + 1] = table[y, x + 1] + run
    return table


@kernel(fastmath=True)
def _sum_to(table: Table, x: float, y: float) -> float:
    column, row = np.uint32(x), np.uint32(y)
    right, below = np.uint32(column + 1), np.uint32(row + 1)
    upper = table[row, column] + (x - column) * (table[row, right] - table[row, column])
    lower = table[below, column] + (x - column) * (table[below, right] - table[below, column])
    total: float = upper + (y - row) * (lower - upper)
    return total


@kernel(fastmath=True)
def resample(table: Table, pose: Pose, columns: int, rows: int, spread: float) -> Plane:
    """Average the picture over a box `spread` cells wide around each cell of a posed grid.

    The boxes scale with the pose, so two pictures of different resolution come out equally sharp. Cells whose
    centre misses the picture are OUTSIDE.
    """
    height, width = table.shape[0] - 2.0, table.shape[1] - 2.0
    across_x, down_x = width * pose[0, 0] / columns, width * pose[0, 1] / rows
    across_y, down_y = height * pose[1, 0] / columns, height * pose[1, 1] / rows
    reach_x = max(0.5, spread / 2 * math.sqrt(across_x * across_x + down_x * down_x))
    reach_y = max(0.5, spread / 2 * math.sqrt(across_y * across_y + down_y * down_y))
    plane = np.empty((rows, columns), np.float32)
    for row in range(rows):
        for column in range(columns):
            u, v = column - (columns - 1) / 2, row - (rows - 1) / 2
            x = width * (pose[0, 2] + 0.5) + u * across_x + v * down_x
            y = height * (pose[1, 2] + 0.5) + u * across_y + v * down_y
            if not (0 <= x <= width and 0 <= y <= height):
                plane[row, column] = OUTSIDE
                continue
            left, right = max(x - reach_x, 0.0), min(x + reach_x, width)
            top, bottom = max(y - reach_y, 0.0), min(y + reach_y, height)
            total = _sum_to(table, right, bottom) - _sum_to(table, left, bottom)
            total -= _sum_to(table, right, top) - _sum_to(table, left, top)
            plane[row, column] = max(total / ((right - left) * (bottom - top)), 0.0)
    return plane


def window(width: float, height: float, x: float = 0.0, y: float = 0.0) -> Pose:
    """The pose of an upright part of a picture, centred on (x, y)."""
    return np.array([[width, 0.0, x], [0.0, height, y], [0.0, 0.0, 1.0]])


def turn(degrees: float, aspect: float) -> Pose:
    """The pose of a turn about the centre of a picture whose width is `aspect` times its height."""
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return np.array([[cos, -sin / aspect, 0.0], [sin * aspect, cos, 0.0], [0.0, 0.0, 1.0]])


def inverse(pose: Pose) -> Pose:
    return np.asarray(np.linalg.inv(pose), np.float64)


def area(pose: Pose) -> float:
    """The area of the first picture, as a share of the second's."""
    return abs(float(pose[0, 0] * pose[1, 1] - pose[0, 1] * pose[1, 0]))


# A Fibonacci lattice: no two points share a row or column, so even a thin upright strip is measured well.
_PROBES = np.stack([(np.arange(987) * step % 987 + 0.5) / 987 - 0.5 for step in (1, 610)] + [np.ones(987)])


def share_inside(pose: Pose) -> float:
    """How much of the first picture lies within the second."""
    return float((np.abs(pose[:2] @ _PROBES) <= 0.5).all(axis=0).mean())
