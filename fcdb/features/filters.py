"""Small integer filters over square planes. Edges repeat."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fcdb.features.colour import Pixels, Symbols

Plane = NDArray[np.signedinteger[Any]]
Edges = tuple[int, ...]


def _padded(plane: Plane) -> Plane:
    """By one all round. np.pad takes longer than any of these filters."""
    rows = np.concatenate([plane[:1], plane, plane[-1:]])
    return np.concatenate([rows[:, :1], rows, rows[:, -1:]], axis=1)


def _neighbours(plane: Plane) -> tuple[Plane, Plane, Plane, Plane]:
    """Right, below, left and above."""
    padded = _padded(plane)
    return padded[1:-1, 2:], padded[2:, 1:-1], padded[1:-1, :-2], padded[:-2, 1:-1]


def luma_of(pixels: Pixels) -> Plane:
    filtered: Plane = (pixels.astype(np.int64) @ np.array([77, 150, 29]) + 128) >> 8
    return filtered


def pool(plane: Plane | Pixels) -> Plane:
    """Sums of 2x2 blocks. An odd last row and column are dropped."""
    even = plane[: len(plane) // 2 * 2, : len(plane) // 2 * 2].astype(np.int64)
    return even[::2, ::2] + even[::2, 1::2] + even[1::2, ::2] + even[1::2, 1::2]


def box(plane: Plane) -> Plane:
    """Sums of 3x3 windows."""
    padded = _padded(plane)
    rows = padded[:-2] + padded[1:-1] + padded[2:]
    filtered: Plane = rows[:, :-2] + rows[:, 1:-1] + rows[:, 2:]
    return filtered


def activity(plane: Plane) -> Plane:
    right, below, left, above = _neighbours(plane)
    filtered: Plane = abs(right - plane) + abs(below - plane) + abs(left - plane) + abs(above - plane)
    return filtered


def slope(plane: Plane) -> Plane:
    """The change to the pixel two rows down."""
    return np.concatenate([plane[2:], plane[-1:], plane[-1:]]) - plane


def squared_gradient(plane: Plane) -> tuple[Plane, Plane, Plane]:
    """As a complex number, so that opposite gradients add up: its two parts and its modulus."""
    right, below, left, above = _neighbours(plane)
    x, y = right - left, below - above
    return x * x - y * y, 2 * x * y, x * x + y * y


def level(plane: Plane, edges: Edges, unit: Plane | int = 1) -> Plane:
    """How many of `edges`, in multiples of `unit`, each value exceeds."""
    levels: Plane = np.sum([plane > edge * unit for edge in edges], axis=0, dtype=np.int64)
    return levels


def signed_level(plane: Plane, edges: Edges, unit: Plane | int = 1) -> Plane:
    """`level` on both sides of zero, counted from the most negative."""
    return len(edges) + level(plane, edges, unit) - level(-plane, edges, unit)


def ternary(plane: Plane, step: int) -> Plane:
    """Each of the four neighbours is darker, within `step`, or brighter: 81 symbols."""
    right, below, left, above = (1 + (other > plane + step) - (other < plane - step) for other in _neighbours(plane))
    symbols: Plane = ((right * 3 + below) * 3 + left) * 3 + above
    return symbols


def pack(high: Plane, middle: Plane, middles: int, low: Plane, lows: int) -> Plane:
    """One number from three digits, the last two of which take this many values."""
    return (high * middles + middle) * lows + low


def thirds(side: int) -> Plane:
    """0, 1 and 2 for the top, middle and bottom of the picture."""
    return np.repeat(3 * np.arange(side) // side, side).reshape(side, side)


def string_of(planes: tuple[Plane, ...], stride: int) -> Symbols:
    """The planes in raster order, one after another, each `stride` higher than the last."""
    return np.array([plane + kind * stride for kind, plane in enumerate(planes)], np.uint16).ravel()
