"""Antialiased bicubic resampling as compiled loops. `Scene.picture` is the definition; tests hold the two equal."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from fcdb.extraction.colour import Pixels
from fcdb.extraction.loader import height_first
from fcdb.jit import inner, kernel

_FRACTION_BITS = 22

Quads = NDArray[np.uint32]
"""A picture with four bytes to a pixel."""
Filter = NDArray[np.int32]
"""A row for each output line: the first input line that it reads, how many, and their weights."""


@lru_cache(maxsize=256)
def _filter(length: int, size: int) -> Filter:
    step = length / size
    stretch = max(step, 1.0)
    centres = (np.arange(size) + 0.5) * step
    first = np.maximum(centres - 2 * stretch + 0.5, 0).astype(int)
    counts = np.minimum(centres + 2 * stretch + 0.5, length).astype(int) - first
    taps = np.arange(counts.max())
    x = np.abs((first[:, None] + taps - centres[:, None] + 0.5) * (1 / stretch))
    cubic = np.where(x < 1, (1.5 * x - 2.5) * x * x + 1, (((x - 5) * x + 8) * x - 4) * -0.5)
    cubic[(x >= 2) | (taps >= counts[:, None])] = 0
    shares = cubic / cubic.cumsum(axis=1)[:, -1:] * (1 << _FRACTION_BITS)
    return np.column_stack([first, counts, shares + np.copysign(0.5, shares)]).astype(np.int32)


@inner
def _turned(picture: Quads) -> Quads:
    height, width = picture.shape
    turned = np.empty((width, height), np.uint32)
    for x in range(width):
        for y in range(height):
            turned[x, y] = picture[y, x]
    return turned


@inner
def _resampled(picture: Quads, weights: Filter) -> Quads:
    """To another height. Whole rows at a time vectorise, so a width is changed on the turned picture."""
    if len(picture) == len(weights):
        return picture
    result, sums = np.empty((len(weights), picture.shape[1]), np.uint32), np.empty(4 * picture.shape[1], np.int32)
    source, target = picture.view(np.uint8), result.view(np.uint8)
    for line in range(len(weights)):
        for i in range(len(sums)):
            sums[i] = 1 << (_FRACTION_BITS - 1)
        for tap in range(weights[line, 1]):
            samples, weight = source[weights[line, 0] + tap], weights[line, 2 + tap]
            for i in range(len(sums)):
                sums[i] += weight * np.int32(samples[i])
        for i in range(len(sums)):
            target[line, i] = min(max(np.int32(sums[i] >> _FRACTION_BITS), np.int32(0)), np.int32(255))
    return result


@kernel
def _resize(picture: Quads, across: Filter, down: Filter, down_first: bool, out: Pixels) -> None:
    if down_first:
        picture = _resampled(picture, down)
    if picture.shape[1] != len(across):
        picture = _turned(_resampled(_turned(picture), across))
    rgbx, rgb = _resampled(picture, down).reshape(-1).view(np.uint8), out.reshape(-1)
    for i in range(len(rgb) // 3):
        rgb[3 * i], rgb[3 * i + 1], rgb[3 * i + 2] = rgbx[4 * i], rgbx[4 * i + 1], rgbx[4 * i + 2]


def resize(rgbx: Pixels, size: int) -> Pixels:
    """From four bands, of which the last is ignored, to a square of three."""
    height, width, _ = rgbx.shape
    picture, out = rgbx.view(np.uint32).reshape(height, width), np.empty((size, size, 3), np.uint8)
    _resize(picture, _filter(width, size), _filter(height, size), height_first((width, height), (size, size)), out)
    return out
