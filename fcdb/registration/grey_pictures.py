"""A grey picture to confirm a match on, read from its file or from the index."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from fcdb.errors import ImageError
from fcdb.features.landmarks import STORED
from fcdb.features.quality import quality_of
from fcdb.imaging.facts import Quality
from fcdb.imaging.greyscale import Grey, load_grey
from fcdb.imaging.loader import Box
from fcdb.imaging.radiometry import Radiometry
from fcdb.registration.poses import Size
from fcdb.store.images import IndexedImage

WORKING_PIXELS = 300_000
"""Ten times the grid that pictures are compared on, so that a crop to a third of each side still fills it."""
_BACKGROUND_SHARE, _BACKGROUND_LEVELS = 0.12, 8
"""Three adjacent grey levels that cover this share are a background, which compression ripples by this many more."""


@dataclass
class GreyPicture:
    grey: Grey
    size: Size
    """The size of the image, which may have more pixels than `grey`."""
    is_stored: bool = False
    """It is the index's thumbnail, because the file cannot be read."""

    @property
    def aspect(self) -> float:
        return self.size[0] / self.size[1]

    @cached_property
    def _background_shades(self) -> Grey:
        counts = cv2.calcHist([self.grey[::2]], [0], None, [256], [0, 256]).ravel()
        # A background is a spike in the histogram; a sky or a wall is a broad peak.
        spikes = np.convolve(counts, np.ones(3), "same") >= _BACKGROUND_SHARE * counts.sum()
        near = np.convolve(spikes, np.ones(2 * _BACKGROUND_LEVELS + 1), "same") > 0
        return near.astype(np.uint8) * np.uint8(255)

    @property
    def has_background(self) -> bool:
        return bool(self._background_shades.any())

    @property
    def background(self) -> Grey:
        """255 where it is of a shade that covers much of it, as paper or a window's background does."""
        return np.asarray(cv2.LUT(self.grey, self._background_shades))


def stored_grey(jpeg: bytes) -> Grey:
    """A thumbnail of the index; a blank one if that is damaged."""
    try:
        grey = cv2.imdecode(np.frombuffer(jpeg, np.uint8), cv2.IMREAD_GRAYSCALE) if jpeg[:2] == b"\xff\xd8" else None
    except cv2.error:
        grey = None
    return np.zeros((8, 8), np.uint8) if grey is None else np.asarray(grey)


def stored_picture(image: IndexedImage, jpeg: bytes) -> GreyPicture:
    return GreyPicture(stored_grey(jpeg), (image.width, image.height), is_stored=True)


def read_picture(
    image: IndexedImage, radiometry: Radiometry | None = None, pixels: int = WORKING_PIXELS
) -> GreyPicture | None:
    """None if the file is not there now, or is plainly not what was indexed."""
    box = Box(image.x, image.y, image.width, image.height) if image.is_tile else None
    try:
        grey, size = load_grey(image.path, pixels, box, radiometry)
    except ImageError:
        return None
    return GreyPicture(grey, (image.width, image.height)) if size == (image.scene_width, image.scene_height) else None


def read_quality(image: IndexedImage, radiometry: Radiometry | None = None) -> Quality | None:
    """As indexing with landmarks would measure it."""
    picture = read_picture(image, radiometry, STORED.pixels)
    return quality_of(picture.grey) if picture else None
