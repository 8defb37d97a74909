"""Measuring sharpness, brightness and contrast."""

import math

import cv2
import numpy as np

from fcdb.imaging.facts import Quality
from fcdb.imaging.greyscale import Grey

_DIRECTIONS = ((0, 1), (1, 0), (1, 1), (1, -1))
_REACH = 2
_NOISE = 10.0
"""In squared grey levels. Where a picture varies by less, its noise would pass for fine detail."""
_PIXELS_READ = 24_000
"""In a larger picture, only every second or third row is measured."""
_TAIL = 0.01
_LEVELS = np.arange(256) / 255


def _mean_square(a: Grey, b: Grey) -> float:
    return cv2.norm(a, b, cv2.NORM_L2SQR) / a.size


def _sharpness_along(grey: Grey, down: int, across: int, rows: int) -> float:
    height, width = grey.shape

    def shifted(steps: int) -> Grey:
        top, left = _REACH + steps * down, _REACH + steps * across
        return grey[top : top + height - 2 * _REACH : rows, left : left + width - 2 * _REACH]

    before, here, after = shifted(-1), shifted(0), shifted(1)
    # The mean square of before - 2 here + after, without leaving eight bits.
    fine = 2 * _mean_square(before, here) + 2 * _mean_square(here, after) - _mean_square(before, after)
    return math.sqrt(max(fine, 0) / (_mean_square(shifted(-_REACH), shifted(_REACH)) + _NOISE))


def quality_of(grey: Grey, *, is_coarse: bool = False) -> Quality:
    """A coarse decoding shows tones, but its sharpness could not be compared with that of other pictures."""
    rows = 1 + grey.size // _PIXELS_READ
    sharpness = None if is_coarse else 0.0
    if not is_coarse and min(grey.shape) > 2 * _REACH:
        sharpness = min(_sharpness_along(grey, *direction, rows) for direction in _DIRECTIONS)
    counts = np.bincount(grey[::rows].ravel(), minlength=len(_LEVELS))
    shares = counts / counts.sum()
    mean = float(shares @ _LEVELS)
    shadows, highlights = _LEVELS[shares.cumsum().searchsorted((_TAIL, 1 - _TAIL))].tolist()
    return Quality(sharpness, mean, float(shares @ (_LEVELS - mean) ** 2) ** 0.5, shadows, highlights)
