"""Choosing the threshold t that maximises the entropy of the texture bit, as in section 3.2 of the paper."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fcdb.common.work import Progress, cores, parallel_map, silent
from fcdb.errors import ImageError
from fcdb.features.colour import texture_bit, vertical_distances
from fcdb.features.recipe import Recipe
from fcdb.search.queries import ImageRef, pixels_of
from fcdb.search.selection import Expanded, expand_folders

_THRESHOLDS = np.concatenate([np.arange(0, 50, 2), np.arange(50, 1001, 10)]) / 1000
"""Finer near 0, where smooth images have their best."""


@dataclass(frozen=True)
class Calibration:
    threshold: float
    """The one with the most entropy."""
    thresholds: list[float]
    rough: list[float]
    """For each threshold, the share of pixels whose bit is set."""
    entropy: list[float]
    images: int
    unreadable: int


def binary_entropy(p: NDArray[np.float64]) -> NDArray[np.float64]:
    both = np.stack([p, 1 - p])
    bits: NDArray[np.float64] = 0.0 - (both * np.log2(np.where(both > 0, both, 1))).sum(axis=0)
    return bits


def calibrate(
    images: Sequence[ImageRef], *, size: int = 64, sample: int = 2000, progress: Progress = silent
) -> Calibration:
    """Measure a seeded sample (0: all) of these images and of those in these folders."""
    recipe, chosen = Recipe(size=size), expand_folders(images)
    if 0 < sample < len(chosen):
        chosen = [chosen[i] for i in np.random.default_rng(0).choice(len(chosen), sample, replace=False)]

    def rough_shares(image: Expanded) -> NDArray[np.float64] | None:
        try:
            above, below = vertical_distances(pixels_of(image.reference, recipe, None))
        except ImageError:
            if image.from_folder:
                return None
            raise
        rough = texture_bit(above.ravel(), below.ravel(), _THRESHOLDS[:, None])
        return np.array([np.count_nonzero(row) for row in rough]) / above.size

    measured = []
    for done, shares in enumerate(parallel_map(rough_shares, chosen, cores()), 1):
        if shares is not None:
            measured.append(shares)
        progress("Measuring", done, len(chosen))
    if not measured:
        raise ImageError("none of the images can be read")
    rough = np.mean(measured, axis=0)
    entropy = binary_entropy(rough)
    best = float(_THRESHOLDS[entropy.argmax()])
    curves = _THRESHOLDS.tolist(), rough.tolist(), entropy.tolist()
    return Calibration(best, *curves, images=len(measured), unreadable=len(chosen) - len(measured))
