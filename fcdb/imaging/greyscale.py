"""Greyscale images for finding landmarks and confirming matches."""

import math

import cv2
import numpy as np
from numpy.typing import NDArray

from fcdb.imaging.appearance import to_grey
from fcdb.imaging.loader import Box, DecodedImage, ImageLike, open_decoded
from fcdb.imaging.radiometry import Radiometry

Grey = NDArray[np.uint8]

_LONGEST_SIDE = 4000
_ENOUGH_DETAIL = 0.7
"""A decoding with this share of the wanted pixels will do."""
_USUAL_ASPECT = 1.5
_MIN_STRETCH_SPAN = 1024
"""Out of 65,535. A narrower range of values is not stretched fully."""

# fcdb runs its own threads, one image each.
cv2.setNumThreads(1)


def size_for(grey: Grey, pixels: int, most_enlargement: float = 1) -> tuple[int, int]:
    """The width and height at which it has about this many pixels."""
    scale = min(most_enlargement, math.sqrt(pixels / grey.size), _LONGEST_SIDE / max(grey.shape))
    return max(1, round(grey.shape[1] * scale)), max(1, round(grey.shape[0] * scale))


def resized_to(grey: Grey, pixels: int, most_enlargement: float = 1) -> Grey:
    """Resampled to about this many pixels."""
    if (size := size_for(grey, pixels, most_enlargement)) == grey.shape[::-1]:
        return grey
    is_reduced = size[0] * size[1] < grey.size
    return np.asarray(cv2.resize(grey, size, interpolation=cv2.INTER_AREA if is_reduced else cv2.INTER_CUBIC))


def has_detail_for(decoded: DecodedImage, pixels: int) -> bool:
    return decoded.image.width * decoded.image.height >= _ENOUGH_DETAIL * min(pixels, decoded.width * decoded.height)


def detail_for(pixels: int) -> int:
    """The shorter side to ask the decoder for."""
    return math.ceil(math.sqrt(_ENOUGH_DETAIL * pixels / _USUAL_ASPECT))


def grey_of(decoded: DecodedImage, pixels: int | None, box: Box | None = None) -> Grey:
    """The picture in grey, in at most `pixels`. Colour profiles are ignored, as exact tones do not matter here."""
    is_part = box is not None and box[2:] != (decoded.width, decoded.height)
    image = decoded.preview(min(max(box[2:]), _LONGEST_SIDE), box) if box and is_part else decoded.image
    grey = np.asarray(to_grey(image))
    return resized_to(grey, pixels) if pixels else grey


def stretched_grey(decoded: DecodedImage, pixels: int) -> Grey | None:
    """A deep image's grey with its contrast stretched, which changes no landmark but reveals faint ones."""
    if decoded.fine is None:
        return None
    darkest, brightest, *_ = cv2.minMaxLoc(decoded.fine, (decoded.fine > 0).view(np.uint8))  # 0 is no data
    gain = 255 / max(brightest - darkest, _MIN_STRETCH_SPAN)
    raised = np.maximum(decoded.fine, int(darkest))
    return resized_to(np.asarray(cv2.convertScaleAbs(raised, alpha=gain, beta=-gain * darkest)), pixels)


def load_grey(
    source: ImageLike, pixels: int, box: Box | None = None, radiometry: Radiometry | None = None
) -> tuple[Grey, tuple[int, int]]:
    """The picture or a box of it, and the true size of the whole. Raises ImageError."""
    detail = None if box else detail_for(pixels)
    with open_decoded(source, detail, grey=True, radiometry=radiometry, regional=bool(box)) as decoded:
        if box:
            decoded.check(box)
        size = (decoded.width, decoded.height)
        if radiometry and radiometry.tiled:
            part = decoded.part(box or Box(0, 0, *size))
            return grey_of(part, pixels) if (grey := stretched_grey(part, pixels)) is None else grey, size
        return grey_of(decoded, pixels, box), size
