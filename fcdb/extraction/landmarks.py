"""Finding a picture's landmarks."""

import cv2
import numpy as np
from numpy.typing import NDArray

from fcdb.extraction.landmark_format import LANDMARK, Landmarks

STORED_PIXELS = 65_000


def find_landmarks(grey: NDArray[np.uint8]) -> Landmarks:
    points, descriptions = cv2.SIFT.create(128).detectAndCompute(grey[::2, ::2].copy(), None)
    found = np.zeros(len(points), LANDMARK)
    if len(points):
        found["landmark"] = np.packbits(descriptions[:, :64] > descriptions[:, 64:], axis=1).view("<u8")[:, 0]
    return found
