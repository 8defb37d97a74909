"""The three dictionaries that `blend` adds to the paper's. docs/method.md says what each one describes.

Integers only, so that every machine and `compiled_texture` give the same symbols.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fcdb.features.colour import Pixels, Symbols
from fcdb.features.lzw import PatternIds

Plane = NDArray[np.signedinteger[Any]]
Edges = tuple[int, ...]

TEXTURE_MIN_LENGTH = 3
KIND = 600
"""Each of a dictionary's three kinds of symbol has its own range of this size."""
RUN_COUNTS = (2, 4, 7, 11, 16, 22, 29)
"""After this many equal symbols in a row, LZW has added the runs of 2, 3, ... 8."""

TERNARY_STEP = 5
COHERENCE = (1, 4, 8, 12)  # sixteenths
FINENESS = (10, 13, 16, 20)
ENERGY = (108, 216, 432, 864, 1728, 3456)  # 3, 6, ... 96 a pixel, over 36 pixels
LUMA_SLOPE = (4, 32)
CHROMA_SLOPE = (2, 12)
CHROMA_ACTIVITY = (4, 8, 16, 32, 64)
CHROMATICITY = (7, 25)  # 256ths of the brightness
DARK = 30  # added to the brightness, so that noise in shadows has no hue


def _padded(plane: Plane) -> Plane:
    """With its edges repeated by one pixel. np.pad takes longer than any of these filters."""
    rows = np.concatenate([plane[:1], plane, plane[-1:]])
    return np.concatenate([rows[:, :1], rows, rows[:, -1:]], axis=1)


def _neighbours(plane: Plane) -> tuple[Plane, Plane, Plane, Plane]:
    """Right, below, left and above."""
    padded = _padded(plane)
    return padded[1:-1, 2:], padded[2:, 1:-1], padded[1:-1, :-2], padded[:-2, 1:-1]


def luma_of(pixels: Pixels) -> Plane:
    return np.asarray((pixels.astype(np.int64) @ np.array([77, 150, 29]) + 128) >> 8)


def pool(plane: Plane | Pixels) -> Plane:
    """Sums of 2x2 blocks. An odd last row and column are dropped."""
    even = plane[: len(plane) // 2 * 2, : len(plane) // 2 * 2].astype(np.int64)
    return even[::2, ::2] + even[::2, 1::2] + even[1::2, ::2] + even[1::2, 1::2]


def box(plane: Plane) -> Plane:
    """Sums of 3x3 windows."""
    padded = _padded(plane)
    rows = padded[:-2] + padded[1:-1] + padded[2:]
    return np.asarray(rows[:, :-2] + rows[:, 1:-1] + rows[:, 2:])


def activity(plane: Plane) -> Plane:
    right, below, left, above = _neighbours(plane)
    return np.asarray(abs(right - plane) + abs(below - plane) + abs(left - plane) + abs(above - plane))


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
    return np.asarray(np.sum([plane > edge * unit for edge in edges], axis=0, dtype=np.int64))


def signed_level(plane: Plane, edges: Edges, unit: Plane | int = 1) -> Plane:
    """`level` on both sides of zero, counted from the most negative."""
    return len(edges) + level(plane, edges, unit) - level(-plane, edges, unit)


def ternary(plane: Plane, step: int) -> Plane:
    """Each of the four neighbours is darker, within `step`, or brighter: 81 symbols."""
    right, below, left, above = (1 + (other > plane + step) - (other < plane - step) for other in _neighbours(plane))
    return np.asarray(((right * 3 + below) * 3 + left) * 3 + above)


def pack(high: Plane, middle: Plane, middles: int, low: Plane, lows: int) -> Plane:
    """One number from three digits, the last two of which take this many values."""
    return (high * middles + middle) * lows + low


def thirds(side: int) -> Plane:
    """0, 1 and 2 for the top, middle and bottom of the picture."""
    return np.repeat(3 * np.arange(side) // side, side).reshape(side, side)


def string_of(planes: tuple[Plane, ...], stride: int) -> Symbols:
    """The planes in raster order, one after another, each `stride` higher than the last."""
    return np.array([plane + kind * stride for kind, plane in enumerate(planes)], np.uint16).ravel()


def _halved(plane: Plane | Pixels) -> Plane:
    return (pool(plane) + 2) >> 2


def _coherence(real: Plane, imaginary: Plane, modulus: Plane) -> Plane:
    """How far the summed gradients lie along one line, from 0 to 4."""
    return level(16 * (real * real + imaginary * imaginary), COHERENCE, modulus * modulus)


def blend_symbols(pixels: Pixels) -> tuple[Symbols, Symbols, Symbols]:
    """The texture, structure and tint strings of a square picture. Each plane is half its size."""
    full = luma_of(pixels)
    luma = _halved(full)
    r, g, b = (_halved(pixels[:, :, band]) for band in range(3))
    red_green, yellow_blue = r - g, ((r + g) >> 1) - b
    side, third = len(luma), thirds(len(luma))

    # The middle at full size is what a cropped copy shows at half size.
    middle = full[side // 2 : side // 2 + side, side // 2 : side // 2 + side]
    texture = (ternary(middle, TERNARY_STEP), ternary(luma, TERNARY_STEP))

    real, imaginary, modulus = squared_gradient(full)
    fine = _coherence(box(pool(real)), box(pool(imaginary)), box(pool(modulus)))
    real, imaginary, modulus = squared_gradient(luma)
    coarse = _coherence(box(box(real)), box(box(imaginary)), box(box(modulus)))
    detail = box(pool(activity(full)))
    energy, fineness = level(detail, ENERGY), level(4 * detail, FINENESS, box(activity(luma)))
    structure = (
        pack(fine, coarse, 5, fineness, 5),
        pack(fine, coarse, 5, energy, 7),
        pack(luma >> 6, fineness, 5, third, 3),
    )

    slopes = (
        signed_level(slope(luma), LUMA_SLOPE),
        signed_level(slope(red_green), CHROMA_SLOPE),
        signed_level(slope(yellow_blue), CHROMA_SLOPE),
    )
    busy = level(activity(red_green), CHROMA_ACTIVITY), level(activity(yellow_blue), CHROMA_ACTIVITY)
    brightness = r + g + b + DARK
    hue = (
        signed_level(256 * red_green, CHROMATICITY, brightness),
        signed_level(256 * yellow_blue, CHROMATICITY, brightness),
    )
    tint = (
        pack(slopes[0] * 5 + slopes[1], slopes[2], 5, third, 3),
        pack(busy[0], busy[1], 6, energy, 7),
        pack(hue[0] * 5 + hue[1], luma >> 5, 8, third, 3),
    )
    return string_of(texture, 0), string_of(structure, KIND), string_of(tint, KIND)


def short_ids(ids: PatternIds) -> PatternIds:
    """The low 32 bits, which halve the rows on disk. Two patterns of one image rarely collide, and then count once."""
    return np.array(sorted(set((ids & np.uint64(0xFFFFFFFF)).tolist())), np.uint64)


def run_ids(symbols: Symbols) -> PatternIds:
    """What LZW adds, up to length 8, when each symbol's occurrences are read as one run.

    Such a dictionary says how common each symbol is, and nothing of its neighbours. The id of a run is
    symbol * 8 + length - 2.
    """
    symbol, extra = np.nonzero(np.bincount(symbols)[:, None] >= RUN_COUNTS)
    return (symbol * 8 + extra).astype(np.uint64)
