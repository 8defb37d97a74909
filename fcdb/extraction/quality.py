"""How sharp, bright and contrasty a picture is."""

from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray


class Quality(NamedTuple):
    """Each field is a column of `images`."""

    sharpness: float
    brightness: float
    contrast: float


def quality_of(grey: NDArray[np.uint8]) -> Quality:
    mean, spread = (float(value.item()) for value in cv2.meanStdDev(grey))
    detail = float(cv2.meanStdDev(cv2.Laplacian(grey, cv2.CV_16S))[1].item())
    return Quality(detail / (spread + 1), mean / 255, spread / 255)
