"""Finding a copy's source in a crowd of like pictures, such as a burst, where landmarks and keys cannot pick it out."""

from collections.abc import Sequence

import cv2
import numpy as np
from numpy.typing import NDArray

from fcdb.features.extraction import THUMBNAIL_SIDE
from fcdb.registration.grey_pictures import stored_grey

CROWD = 4
"""A picture with so many others near it is in a crowd."""
MOST_AT_ONCE = 1024  # all pairs among them are measured
_CLEARLY_NEARER = 0.7
"""A share of the distance to the crowd. Compression moves a thumbnail by less than the next frame does."""


def twins_among(thumbnails: Sequence[bytes]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The positions of those that have a clearly nearest other, and of that other."""
    if len(thumbnails) <= CROWD:
        return np.empty(0, np.int64), np.empty(0, np.int64)
    rows = np.array([cv2.resize(stored_grey(jpeg), (THUMBNAIL_SIDE,) * 2).ravel() for jpeg in thumbnails], np.float32)
    rows -= rows.mean(axis=0)
    products = rows @ rows.T
    squared = products.diagonal()[:, None] + products.diagonal() - 2 * products
    np.fill_diagonal(squared, np.inf)
    to_crowd = np.partition(squared, CROWD - 1, axis=1)[:, CROWD - 1]
    found = np.flatnonzero(squared.min(axis=1) < _CLEARLY_NEARER**2 * to_crowd)
    return found, squared[found].argmin(axis=1)
