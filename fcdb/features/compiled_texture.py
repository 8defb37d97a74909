"""`texture.blend_symbols` as compiled loops. That function is the definition; tests check that they agree.

Planes have a border of one pixel. Loops are short and run along rows, so that they vectorise.
"""

import numpy as np
from numpy.typing import NDArray

from fcdb.common.jit import inner, kernel
from fcdb.features import texture as t
from fcdb.features.colour import Pixels, Symbols
from fcdb.features.texture import Edges

Plane = NDArray[np.int32]


@inner
def _repeat_edges(plane: Plane) -> None:
    last = len(plane) - 1
    for y in range(1, last):
        plane[y, 0], plane[y, last] = plane[y, 1], plane[y, last - 1]
    for x in range(last + 1):
        plane[0, x], plane[last, x] = plane[1, x], plane[last - 1, x]


@inner
def _box(plane: Plane, scratch: Plane) -> None:
    """In place."""
    _repeat_edges(plane)
    side = len(plane) - 2
    for y in range(side):
        for x in range(side + 2):
            scratch[y, x] = plane[y, x] + plane[y + 1, x] + plane[y + 2, x]
    for y in range(side):
        for x in range(side):
            plane[y + 1, x + 1] = scratch[y, x] + scratch[y, x + 1] + scratch[y, x + 2]


@inner
def _pool(plane: Plane, out: Plane) -> None:
    for y in range(len(out) - 2):
        upper, lower = plane[2 * y + 1], plane[2 * y + 2]
        for x in range(len(out) - 2):
            out[y + 1, x + 1] = upper[2 * x + 1] + upper[2 * x + 2] + lower[2 * x + 1] + lower[2 * x + 2]


@inner
def _activity(plane: Plane, out: Plane) -> None:
    _repeat_edges(plane)
    for y in range(len(plane) - 2):
        above, row, below, to = plane[y], plane[y + 1], plane[y + 2], out[y + 1]
        for x in range(len(plane) - 2):
            here = row[x + 1]
            across = abs(np.int32(row[x] - here)) + abs(np.int32(row[x + 2] - here))
            to[x + 1] = across + abs(np.int32(above[x + 1] - here)) + abs(np.int32(below[x + 1] - here))


@inner
def _detail(plane: Plane, out: NDArray[np.int32]) -> None:
    """The three parts of the squared gradient, and the activity."""
    _activity(plane, out[3])
    for y in range(len(plane) - 2):
        real, imaginary, modulus = out[0, y + 1], out[1, y + 1], out[2, y + 1]
        for x in range(len(plane) - 2):
            dx, dy = plane[y + 1, x + 2] - plane[y + 1, x], plane[y + 2, x + 1] - plane[y, x + 1]
            real[x + 1], imaginary[x + 1], modulus[x + 1] = dx * dx - dy * dy, 2 * dx * dy, dx * dx + dy * dy


@inner
def _ternary(plane: Plane, out: Symbols) -> None:
    for y in range(len(out)):
        above, row, below = plane[y], plane[y + 1], plane[y + 2]
        for x in range(len(out)):
            high, low, symbol = np.int32(row[x + 1] + t.TERNARY_STEP), np.int32(row[x + 1] - t.TERNARY_STEP), 0
            for other in (row[x + 2], below[x + 1], row[x], above[x + 1]):
                symbol = symbol * 3 + (other > high) + (other >= low)
            out[y, x] = symbol


@inner
def _level(value: int, edges: Edges, unit: int) -> int:
    exceeded = 0
    for edge in range(len(edges)):
        exceeded += np.int32(value) > np.int32(edges[edge] * unit)  # type: ignore[assignment]
    return exceeded


@inner
def _signed_level(value: int, edges: Edges, unit: int) -> int:
    return len(edges) + _level(value, edges, unit) - _level(-value, edges, unit)


@inner
def _coherence(real: int, imaginary: int, modulus: int) -> int:
    length, unit, exceeded = 16 * (real * real + imaginary * imaginary), modulus * modulus, 0
    for edge in range(len(t.COHERENCE)):
        exceeded += length > t.COHERENCE[edge] * unit
    return exceeded


@kernel
def _planes(pixels: Pixels, texture: Symbols) -> NDArray[np.int32]:
    """Fill `texture`. Returns red-green, yellow-blue, brightness, luma, both details and two activities."""
    size, side, rgb = len(pixels), len(pixels) // 2, pixels.reshape(-1)
    full, half = np.empty((5, size + 2, size + 2), np.int32), np.empty((15, side + 2, side + 2), np.int32)
    for y in range(size):
        row = rgb[3 * size * y :]
        for x in range(size):
            full[0, y + 1, x + 1] = (77 * row[3 * x] + 150 * row[3 * x + 1] + 29 * row[3 * x + 2] + 128) >> 8
    luma, scratch, tall = half[3], half[14], np.empty(3 * size, np.int32)
    _pool(full[0], luma)
    for y in range(side):
        upper, lower = rgb[6 * size * y :], rgb[6 * size * y + 3 * size :]
        for x in range(3 * size):
            tall[x] = upper[x] + lower[x] + 1
        for x in range(side):
            r, g = (tall[6 * x] + tall[6 * x + 3]) >> 2, (tall[6 * x + 1] + tall[6 * x + 4]) >> 2
            b = (tall[6 * x + 2] + tall[6 * x + 5]) >> 2
            half[0, y + 1, x + 1], half[1, y + 1, x + 1] = r - g, ((r + g) >> 1) - b
            half[2, y + 1, x + 1], luma[y + 1, x + 1] = r + g + b + t.DARK, (luma[y + 1, x + 1] + 2) >> 2
        middle = full[0, y + side // 2 + 1, side // 2 :]
        for x in range(side):
            scratch[y + 1, x + 1] = middle[x + 1]
    _repeat_edges(scratch)
    _ternary(scratch, texture[0])
    _detail(full[0], full[1:])
    _detail(luma, half[8:])
    _ternary(luma, texture[1])
    for part in range(4):
        _pool(full[1 + part], half[4 + part])
    for part in (4, 5, 6, 7, 8, 9, 10, 11, 8, 9, 10):
        _box(half[part], scratch)
    for part in range(2):
        _activity(half[part], half[12 + part])
    return half


@kernel
def _fill_structure_and_tint(p: NDArray[np.int32], out: Symbols) -> None:
    side = out.shape[1]
    lines, energy = np.empty(side, np.int32), np.empty(side, np.int32)
    for y in range(side):
        third, row, down = 3 * y // side, y + 1, min(y + 2, side - 1) + 1
        for x in range(side):
            fine = _coherence(p[4, row, x + 1], p[5, row, x + 1], p[6, row, x + 1])
            lines[x] = fine * 5 + _coherence(p[8, row, x + 1], p[9, row, x + 1], p[10, row, x + 1])
        for x in range(side):
            energy[x] = _level(p[7, row, x + 1], t.ENERGY, 1)
            out[3, y, x] = lines[x] * 7 + energy[x] + t.KIND
        for x in range(side):
            fineness = _level(4 * p[7, row, x + 1], t.FINENESS, p[11, row, x + 1])
            out[2, y, x] = lines[x] * 5 + fineness
            out[4, y, x] = ((p[3, row, x + 1] >> 6) * 5 + fineness) * 3 + third + 2 * t.KIND
        for x in range(side):
            slopes = _signed_level(p[3, down, x + 1] - p[3, row, x + 1], t.LUMA_SLOPE, 1)
            slopes = slopes * 5 + _signed_level(p[0, down, x + 1] - p[0, row, x + 1], t.CHROMA_SLOPE, 1)
            slopes = slopes * 5 + _signed_level(p[1, down, x + 1] - p[1, row, x + 1], t.CHROMA_SLOPE, 1)
            out[5, y, x] = slopes * 3 + third
        for x in range(side):
            busy = _level(p[12, row, x + 1], t.CHROMA_ACTIVITY, 1) * 6 + _level(p[13, row, x + 1], t.CHROMA_ACTIVITY, 1)
            out[6, y, x] = busy * 7 + energy[x] + t.KIND
        for x in range(side):
            hue = _signed_level(256 * p[0, row, x + 1], t.CHROMATICITY, p[2, row, x + 1])
            hue = hue * 5 + _signed_level(256 * p[1, row, x + 1], t.CHROMATICITY, p[2, row, x + 1])
            out[7, y, x] = (hue * 8 + (p[3, row, x + 1] >> 5)) * 3 + third + 2 * t.KIND


def blend_symbols(pixels: Pixels) -> tuple[Symbols, Symbols, Symbols]:
    out = np.empty((8, len(pixels) // 2, len(pixels) // 2), np.uint16)
    _fill_structure_and_tint(_planes(pixels, out), out)
    return out[:2].ravel(), out[2:5].ravel(), out[5:].ravel()
