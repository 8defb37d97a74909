"""The paper's symbols: quantised HSV and one bit of vertical texture.

Equation 4 is `texture_bit`, and equation 5 is `squared_hsv_distance`.
The formulas have no branches, so the same functions serve numpy arrays here and single pixels in the
compiled loops.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Pixels = NDArray[np.uint8]
Symbols = NDArray[np.uint16]
Values = Any
"""A number, or an array of them."""

ALPHABET = 512


def hexcone(r: Values, g: Values, b: Values) -> tuple[Values, Values, Values]:
    """Integers (hue, chroma, top) with H = hue / (6 chroma), S = chroma / top and V = top / 255."""
    top = np.maximum(np.maximum(r, g), b)
    chroma = top - np.minimum(np.minimum(r, g), b)
    red = r == top
    green = (g == top) & (r != top)
    blue = (g != top) & (r != top)
    hue = red * (g - b + 6 * chroma * (g < b)) + green * (b - r + 2 * chroma) + blue * (r - g + 4 * chroma)
    return hue, chroma, top


def unit_hsv(hue: Values, chroma: Values, top: Values) -> tuple[Values, Values, Values]:
    return hue / np.maximum(6 * chroma, 1), chroma / np.maximum(top, 1), top / 255


def colour_bin(h: Values, s: Values, v: Values) -> Values:
    """The bin among 16 x 4 x 4.

    Exact: each input is one correctly rounded float64 quotient of small integers, and scaling it by a power
    of two cannot carry it across a bin's edge. float32, or a sum of quotients, would.
    """
    return (np.int32(16 * h) * 4 + np.minimum(np.int32(4 * s), 3)) * 4 + np.minimum(np.int32(4 * v), 3)


def squared_hsv_distance(dh: Values, ds: Values, dv: Values) -> Values:
    """The paper's equation 5, d(p1, p2), squared, from the differences of two pixels. Hue is not circular."""
    return dh * dh + ds * ds + dv * dv


def texture_bit(above: Values, below: Values, t: Values) -> Values:
    """The paper's equation 4, v(p), from the squared distances to two neighbours. The margin makes a tie smooth."""
    return np.maximum(above, below) > t * t + 1e-12


def hsv_planes(pixels: Pixels) -> tuple[Values, Values, Values]:
    return unit_hsv(*hexcone(*np.moveaxis(pixels.astype(np.int32), -1, 0)))


def vertical_distances(pixels: Pixels) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each pixel's squared distance to the one above and the one below; 0 where there is none."""
    steps = squared_hsv_distance(*(np.diff(plane, axis=0) for plane in hsv_planes(pixels)))
    edge = np.zeros((1, pixels.shape[1]))
    return np.vstack([edge, steps]), np.vstack([steps, edge])


def colour_symbols(pixels: Pixels, threshold: float) -> Symbols:
    """One symbol a pixel, in raster order."""
    rough = texture_bit(*vertical_distances(pixels), threshold)
    symbols: Symbols = (colour_bin(*hsv_planes(pixels)) * 2 + rough).astype(np.uint16).ravel()
    return symbols
