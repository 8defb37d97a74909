"""The pictures of a group: whole, zoomed to one spot of the keeper, or as their difference from it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageFilter

import fcdb
from fcdb.cli.browser.colours import BACKGROUND
from fcdb.cli.browser.previews import Size, fitted_size

MOST_ZOOM = 32
_DIFFERENCE_SIDE = 1600
"""Pictures are compared at up to this size, so that a changed word shows even on a screen of blocks."""
_JPEG_NOISE, _STRONG_DIFFERENCE = 10, 64
"""Differences up to the first are not shown; from the second on, they show at full strength."""
_HEAT = np.array((255, 70, 140), np.float32)

Matrix = NDArray[np.float64]


class View(NamedTuple):
    """The centre is in fractions of the picture that the group's poses refer to."""

    zoom: int = 1
    x: float = 0.5
    y: float = 0.5
    difference: bool = False
    moment: int | None = None
    """Which frame of a video's strip is shown alone."""

    @property
    def is_aligned(self) -> bool:
        return self.zoom > 1 or self.difference

    def at(self, x: float, y: float, zoom: int) -> "View":
        zoom = min(max(zoom, 1), MOST_ZOOM)
        x, y = (min(max(value, 0.5 / zoom), 1 - 0.5 / zoom) for value in (x, y))
        return self._replace(zoom=zoom, x=x, y=y)


def pose_of(file: fcdb.Duplicate) -> Matrix:
    pose = np.array([*(file.pose or (1, 0, 0, 0, 1, 0)), 0, 0, 1], float).reshape(3, 3)
    return pose if np.isfinite(pose).all() and abs(np.linalg.det(pose)) > 1e-9 else np.eye(3)


def window_of(view: View, frame: Size, room: Size) -> tuple[Size, Matrix]:
    """The size of an aligned picture, and the map from its fractions to the frame's. A zoom fills the room."""
    whole = fitted_size(frame, room)
    size = min(room[0], whole[0] * view.zoom), min(room[1], whole[1] * view.zoom)
    across, down = size[0] / (whole[0] * view.zoom), size[1] / (whole[1] * view.zoom)
    left, top = (min(max(centre - span / 2, 0), 1 - span) for centre, span in ((view.x, across), (view.y, down)))
    return size, np.array([[across, 0, left], [0, down, top], [0, 0, 1]])


class Pictures:
    """Safe to call from several threads."""

    def __init__(self, at_least: Callable[[fcdb.IndexedImage, float], Image.Image]) -> None:
        """`at_least` gives a file's picture with a longer side of so many pixels, if it has that."""
        self._at_least = at_least

    def _aligned(self, file: fcdb.Duplicate, size: Size, window: Matrix) -> Image.Image:
        """RGBA, and clear where the file does not show that part of the frame."""
        to_file = np.linalg.inv(pose_of(file)) @ window @ np.diag([1 / size[0], 1 / size[1], 1])
        steps = np.hypot(to_file[:2, 0], to_file[:2, 1])
        source = self._at_least(file.image, 1 / steps.min())
        # Shrunk first, because a transform does not average the pixels that it skips.
        wanted = [min(side, max(1, round(1 / step))) for side, step in zip(source.size, steps, strict=True)]
        source = source.resize((wanted[0], wanted[1]), Image.Resampling.LANCZOS).convert("RGBA")
        to_pixels = np.diag([*source.size, 1]) @ to_file
        return source.transform(size, Image.Transform.AFFINE, to_pixels[:2].ravel().tolist(), Image.Resampling.BICUBIC)

    def _difference(self, file: fcdb.Duplicate, keeper: fcdb.Duplicate, size: Size, window: Matrix) -> Image.Image:
        finest = min(_DIFFERENCE_SIDE, *(max(each.image.width, each.image.height) for each in (file, keeper)))
        factor = max(1, finest // max(size))
        large = size[0] * factor, size[1] * factor
        own, kept = (
            np.asarray(self._aligned(each, large, window).filter(ImageFilter.BoxBlur(1)), np.float32)
            for each in (file, keeper)
        )
        gaps = np.abs(own - kept).max(axis=2) * (own[..., 3] == 255)  # what a crop leaves out stays dark
        gaps = gaps.reshape(size[1], factor, size[0], factor)
        broad = np.sqrt(np.clip((gaps - _JPEG_NOISE) / (_STRONG_DIFFERENCE - _JPEG_NOISE), 0, 1).mean(axis=(1, 3)))
        sharp = np.clip(
            2 * gaps.max(axis=(1, 3)) / _STRONG_DIFFERENCE - 1, 0, 1
        )  # one changed digit must not average away
        heat = np.maximum(broad, sharp)[..., None]
        grey = own[..., :3].reshape(size[1], factor, size[0], factor, 3).mean(axis=(1, 3, 4))[..., None] * 0.4
        return Image.fromarray((grey * (1 - heat) + _HEAT * heat).astype(np.uint8))

    def render(self, file: fcdb.Duplicate, keeper: fcdb.Duplicate, frame: Size, view: View, room: Size) -> Image.Image:
        """An RGB picture that fits the room."""
        if not view.is_aligned:
            size = fitted_size((file.image.width, file.image.height), room)
            return self._at_least(file.image, max(size)).resize(size, Image.Resampling.LANCZOS)
        size, window = window_of(view, frame, room)
        if view.difference and file.image.image_id != keeper.image.image_id:
            return self._difference(file, keeper, size, window)
        picture, aligned = Image.new("RGB", size, BACKGROUND), self._aligned(file, size, window)
        picture.paste(aligned, mask=aligned)
        return picture
