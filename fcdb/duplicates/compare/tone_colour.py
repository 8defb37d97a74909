"""How two aligned pictures differ to the eye: in what lies around the shared part, in tone, in colour, or by marks."""

from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from fcdb.features.blobs import Floats
from fcdb.imaging.greyscale import Grey
from fcdb.registration.evidence import Evidence
from fcdb.registration.grey_pictures import GreyPicture
from fcdb.registration.overlay import Mask, grown, sampled, size_of, spread_around, tile_means
from fcdb.registration.poses import SAME_VIEW, Points, Pose, area, shared_polygon

_NO_SURROUNDINGS = 0.004
"""A smaller share of the area is the error of the pose."""
_SEAM_REACHES = np.array([-6.0, -2, 2, 6])[:, None, None]
"""Pixels from the outline at which levels are read: the inner pair spans a seam, the outer ones show its sides."""
_SEAM_POINTS = np.linspace(0.04, 0.96, 40)[:, None]
"""Places along each side, short of the corners, which may be rounded."""
_SEAM_RATIO, _SEAM_STEP, _FLAT_STEP = 1.5, 4, 1.5
"""A seam is steeper than the picture on both sides, by a ratio and by more levels than noise gives. Where one side is
flat, as a border is, twice that step is enough."""
SEAM = 0.4
"""The share of an outline along which there is a step. Photos have a few by chance."""
TONE_SHIFT, TONE_GAIN = 2.5, 0.06
"""Conversions between colour spaces change a picture by less."""
_LEVELS_OF_GAIN = 25
"""What a gain of 1 does to a typical pixel, in levels, for naming the larger of the two changes."""
_STEPS_TO_A_LEVEL = 12
"""Rounding a block's mean moves it by up to a sixteenth of the step, and chroma has the coarser table."""
_CLIPPED, _WASHED_OUT = 7, 30
"""Levels from black or white within which a tile has lost all its detail, and enough of it to look changed."""
_GREY_CHROMA = 1.5
"""What rounding leaves of colour in a grey picture that is stored as RGB."""
_COLOUR_CELL, _COLOUR_CELLS = 8, 96
"""A cell is at least a JPEG block wide, since chroma is stored coarsely; and their number a side bounds the cost."""
COLOUR_SHIFT, COLOUR_GAIN = 2.0, 0.07
"""Compression moves the mean chroma, in levels, and the saturation, as a logarithm, by less."""
WARMTH_SHIFT = 2.5
"""A change of white balance moves red and blue chroma apart. A converter's rounding moves both the same way."""
COLOUR_SPOT, COLOUR_BLEED = 7.0, 0.4
"""A cell may differ by this many levels, and by this share of the colours around it, which JPEG smears."""


class Surroundings(NamedTuple):
    """What a picture has around the part that it shares."""

    share: float = 0.0
    is_added: bool = False
    """A border, filled corners, or something that the shared part was pasted on: a seam divides the two."""


def _seam(picture: GreyPicture, polygon: Points) -> float:
    size = np.array(size_of(picture.grey))
    steps, lengths = [], []
    for start, end in zip(polygon * size, np.roll(polygon, -1, axis=0) * size, strict=True):
        middle, length = (start + end) / 2, float(np.hypot(*(end - start)))
        if length > 8 and min(*middle, *(size - middle)) > 2:  # not a sliver, nor the picture's own edge
            normal = np.array([end[1] - start[1], start[0] - end[0]]) / length
            points = start + _SEAM_POINTS * (end - start) + _SEAM_REACHES * normal - 0.5
            x, y = np.moveaxis(points, 2, 0).astype(np.float32)
            levels = cv2.remap(picture.grey, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
            before, across, after = np.abs(np.diff(np.asarray(levels, np.float32), axis=0))
            is_steep = across > _SEAM_RATIO * np.maximum(before, after) + _SEAM_STEP
            ends_flat = (np.minimum(before, after) < _FLAT_STEP) & (across > 2 * _SEAM_STEP)
            steps.append(np.mean(is_steep | ends_flat))
            lengths.append(length)
    return float(np.average(steps, weights=lengths)) if steps else 0.0


def surroundings(picture: GreyPicture, pose: Pose) -> Surroundings:
    polygon = shared_polygon(pose)
    if (share := 1 - area(polygon)) < _NO_SURROUNDINGS:
        return Surroundings()
    return Surroundings(share, _seam(picture, polygon) > SEAM)


class Tone(NamedTuple):
    """How many grey levels brighter the first picture is, and the logarithm of their ratio of contrast."""

    shift: float = 0.0
    gain: float = 0.0

    @property
    def differs(self) -> bool:
        return abs(self.shift) > TONE_SHIFT or abs(self.gain) > TONE_GAIN

    def in_words(self, sign: int) -> list[str]:
        if abs(self.shift) > max(TONE_SHIFT, _LEVELS_OF_GAIN * abs(self.gain)):
            return ["brighter" if self.shift * sign > 0 else "darker"]
        if self.differs:
            return ["more contrast" if self.gain * sign > 0 else "less contrast"]
        return []


def tone_of(evidence: Evidence) -> Tone:
    overlay, usable = evidence.overlay, evidence.within & ~grown(evidence.changed)
    if not usable.any():
        return Tone()
    # The 4 levels added to each deviation keep the ratio of two nearly flat pictures from following their noise.
    a, b = (tile_means(plane.astype(np.float32))[usable] for plane in (overlay.first, overlay.second))
    return Tone(float(np.mean(a - b)), float(np.log((a.std() + 4) / (b.std() + 4))))


def _clipped(plane: Grey, margin: int) -> Mask:
    level = tile_means(plane.astype(np.float32))
    return (level > 255 - margin) | (level < margin)


def clipped_detail(evidence: Evidence) -> tuple[float, float]:
    """For each picture, the share of the tiles in which it has detail and the other is plain white or black."""
    overlay, shares = evidence.overlay, []
    for plane, mine, theirs in ((overlay.second, *overlay.energies), (overlay.first, *overlay.energies[::-1])):
        lost = _clipped(plane, _CLIPPED) & (mine > 4 * theirs + 2) & evidence.within
        shares.append(float(lost.sum() / evidence.within.sum()))
    return shares[0], shares[1]


def marked_tiles(evidence: Evidence, tone: Tone) -> Mask:
    """Without those that a change of tones has washed out."""
    if not tone.differs:
        return evidence.changed
    overlay = evidence.overlay
    return evidence.changed & ~_clipped(overlay.first, _WASHED_OUT) & ~_clipped(overlay.second, _WASHED_OUT)


def overlaid_side(evidence: Evidence, marked: Mask) -> int:
    """1 if the first has the sharper edges where they differ, as lettering and stickers do; -1 if the second."""
    if not marked.any():
        return 0
    first, second = (np.sqrt(energy) for energy in evidence.overlay.energies)
    elsewhere = evidence.agreeing & ~grown(marked)
    contrast = (first[elsewhere].sum() + 1) / (second[elsewhere].sum() + 1)
    return 1 if first[marked].sum() > contrast * second[marked].sum() else -1


def _chroma(rgb: NDArray[np.uint8], grid: Pose, size: tuple[int, int]) -> Floats:
    return np.asarray(cv2.cvtColor(sampled(rgb, grid, size), cv2.COLOR_RGB2YCrCb), np.float32)[..., 1:] - 128


def is_grey(rgb: NDArray[np.uint8]) -> bool:
    samples = (rgb[::step, ::step].astype(np.int16) for step in (32, 2))  # a few pixels settle it for most photos
    return all(np.abs(np.diff(some, axis=2)).max() <= 2 * _GREY_CHROMA for some in samples)


def colours_differ(evidence: Evidence, first: NDArray[np.uint8], second: NDArray[np.uint8], step: float) -> bool:
    """All over, or in one spot. `step` is the coarseness of the more compressed file."""
    overlay, geometry = evidence.overlay, evidence.geometry
    extent = np.array(evidence.first.size) * overlay.window.diagonal()[:2] / max(1.0, geometry.scale)
    columns, rows = np.maximum(1, extent // max(_COLOUR_CELL, extent.max() / _COLOUR_CELLS)).astype(int).tolist()
    a = _chroma(first, overlay.window, (columns, rows))
    b = _chroma(second, overlay.pose @ overlay.window, (columns, rows))
    usable = evidence.within & ~grown(evidence.changed)
    usable = cv2.resize(usable.view(np.uint8), (columns, rows), interpolation=cv2.INTER_NEAREST) > 0
    if not usable.any():
        return False
    around = spread_around(a)
    a, b, around, rounding = a[usable], b[usable], around[usable], step / _STEPS_TO_A_LEVEL
    strengths = [float(np.sqrt(np.square(chroma).mean())) + 2 + rounding for chroma in (a, b)]
    red, blue = (a - b).mean(axis=0)
    return bool(
        max(abs(red), abs(blue)) > COLOUR_SHIFT + rounding
        or abs(red - blue) > WARMTH_SHIFT + rounding
        or abs(np.log(strengths[0] / strengths[1])) > COLOUR_GAIN
        or (np.abs(a - b) > COLOUR_SPOT + 2 * rounding + COLOUR_BLEED * around).any()
    )


def colour_distance(first: NDArray[np.uint8], second: NDArray[np.uint8], pose: Pose) -> float:
    """The mean difference of two whole pictures in chroma."""
    size = (_COLOUR_CELLS // 4,) * 2
    return float(np.abs(_chroma(first, SAME_VIEW, size) - _chroma(second, pose, size)).mean())


def tiny_colours_differ(first: NDArray[np.uint8], second: NDArray[np.uint8], pose: Pose) -> bool:
    """For pictures too small to be divided into tiles."""
    size = min(size_of(first), size_of(second))
    return bool(np.abs(_chroma(first, SAME_VIEW, size) - _chroma(second, pose, size)).max() > 2 * COLOUR_SPOT)


def variety_of_hues(rgb: NDArray[np.uint8]) -> float:
    """How much its colour varies beyond what its brightness decides."""
    pixels = cv2.cvtColor(cv2.resize(rgb, (24, 24), interpolation=cv2.INTER_AREA), cv2.COLOR_RGB2YCrCb).reshape(-1, 3)
    tones, chroma = np.vander(pixels[:, 0] / 255, 4), pixels[:, 1:].astype(np.float64)
    return float(np.abs(chroma - tones @ np.linalg.lstsq(tones, chroma)[0]).mean())
