"""What was changed between two registered pictures: geometry, tone, colour, marks, and which came first."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from fcdb.duplicates.compare import derivation, tone_colour
from fcdb.duplicates.compare.confirmation import Confirmation
from fcdb.duplicates.compare.derivation import Derivation
from fcdb.duplicates.compare.loaded_image import LoadedImage
from fcdb.registration.evidence import Evidence
from fcdb.registration.overlay import refined, size_of
from fcdb.registration.poses import FRAME, SAME_VIEW, Pose, apply, corner_shift, inverse

_SAME_FRAME_PIXELS, _SAME_FRAME_SHARE = 1.2, 0.004
"""A resized copy loses up to a pixel of its frame by rounding, and a pose is no more accurate than this share."""
_FINE_POSE_PIXELS = 600_000
"""Aligning at this size places a camera's picture to a fraction of a pixel."""
_NO_SHIFT = 0.08
"""In pixels. The check for marks tolerates a smaller shift, so predicting again would change nothing."""
_AXIS_ALIGNED = 0.002
"""As a share of the side: a tenth of a degree, which is the error of a pose."""
CHANGED_TILES = 3
"""This many tiles that differ visibly are an edit, whatever the finer measures say. Compression spoils one or two."""


def same_frame(pose: Pose, first: LoadedImage, second: LoadedImage) -> Pose | None:
    """The exact mirroring or quarter turn, if the two have one frame."""
    exact = np.rint(pose / pose[2, 2])
    slack = max(_SAME_FRAME_PIXELS / min(*first.grey.shape, *second.grey.shape), _SAME_FRAME_SHARE)
    if exact[2, :2].any() or not np.array_equal(np.sort(apply(exact, FRAME), axis=0), np.sort(FRAME, axis=0)):
        return None
    return exact if corner_shift(pose, exact) < slack else None


def has_equal_pixels(a: LoadedImage, b: LoadedImage) -> bool:
    """Every sample of every channel and frame, as a viewer turns them."""
    if a.pixel_digest != b.pixel_digest:
        return False
    return (a.is_flat and b.is_flat) or (a.samples is not None and a.samples == b.samples)


def has_other_colour_samples(a: LoadedImage, b: LoadedImage, pose: Pose) -> bool:
    """Colour is otherwise compared in coarse cells, but between two lossless files of one size any change counts."""
    if not all(it.facts.lossless and it.is_flat and not it.is_converted for it in (a, b)):
        return False
    if a.grey.shape != b.grey.shape or not np.array_equal(pose, SAME_VIEW) or a.pixel_digest == b.pixel_digest:
        return False
    return cv2.norm(a.grey, b.grey, cv2.NORM_INF) <= derivation.LOSSLESS_ROUNDING


def _is_axis_aligned(pose: Pose) -> bool:
    corners = apply(pose, FRAME)
    return bool(np.abs(corners - np.roll(corners, 1, axis=0)).min(axis=1).max() < _AXIS_ALIGNED)


def _of_one_frame(a: LoadedImage, b: LoadedImage, frame: Pose) -> Derivation:
    found = derivation.of_whole_pictures(a, b, frame)
    if found.is_settled or found.has_other_text or a.grey.shape == b.grey.shape:
        return found
    # Some programs lose or gain a fraction of a pixel at the edges when they scale.
    pose = refined(a.grey, b.grey, frame, _FINE_POSE_PIXELS)
    shift = np.abs(apply(pose, FRAME) - apply(frame, FRAME)) * np.minimum(size_of(a.grey), size_of(b.grey))
    again = derivation.of_whole_pictures(a, b, pose) if _NO_SHIFT < shift.max() < _SAME_FRAME_PIXELS else found
    return again if again.is_settled else found


def _of_part(whole: LoadedImage, part: LoadedImage, pose: Pose, around: tone_colour.Surroundings) -> Derivation:
    if not _is_axis_aligned(pose):
        return Derivation()
    found = derivation.of_crop(whole, part, refined(part.grey, whole.grey, pose, _FINE_POSE_PIXELS))
    # A picture can be cut out of its frame again, but that is not how the two came about.
    return found._replace(source=min(found.source, 0)) if around.is_added else found


@dataclass
class Changes:
    """How two pictures differ. A signed value is 1 for the first, -1 for the second, 0 for neither."""

    a: LoadedImage
    b: LoadedImage
    match: Confirmation

    @cached_property
    def equal_pixels(self) -> bool:
        return has_equal_pixels(self.a, self.b)

    @cached_property
    def frame(self) -> Pose | None:
        return same_frame(self.match.pose, self.a, self.b)

    @property
    def pose(self) -> Pose:
        return self.match.pose if self.frame is None else self.frame

    @property
    def evidence(self) -> Evidence | None:
        return self.match.evidence

    @cached_property
    def surroundings(self) -> tuple[tone_colour.Surroundings, tone_colour.Surroundings]:
        around_a = tone_colour.surroundings(self.a.picture, self.pose)
        return around_a, tone_colour.surroundings(self.b.picture, inverse(self.pose))

    @cached_property
    def greyscale(self) -> int:
        """Which is grey while the other is in colour."""
        return tone_colour.is_grey(self.a.colours[0]) - tone_colour.is_grey(self.b.colours[0])

    @cached_property
    def tone(self) -> tone_colour.Tone:
        return tone_colour.tone_of(self.evidence) if self.evidence else tone_colour.Tone()

    @cached_property
    def derivation(self) -> Derivation:
        if self.equal_pixels:
            return Derivation(detail=(False, False))
        if self.tone.differs:
            return Derivation()
        if self.frame is not None:
            return _of_one_frame(self.a, self.b, self.frame)
        around_a, around_b = self.surroundings
        if around_a.share and around_b.share:
            return Derivation()
        if around_a.share:
            return _of_part(self.a, self.b, inverse(self.pose), around_a)
        return _of_part(self.b, self.a, self.pose, around_b).reversed()

    @property
    def source(self) -> int:
        """Which the other was made from. Colour cannot come from a grey picture that has no detail of its own."""
        is_desaturated = self.greyscale and not self.derivation.detail[self.greyscale < 0]
        return self.derivation.source or (-self.greyscale if is_desaturated else 0)

    @property
    def is_truncated(self) -> bool:
        """A truncated JPEG is padded with grey, which is not an edit."""
        return bool(self.a.facts.damaged or self.b.facts.damaged)

    @cached_property
    def _visible(self) -> Evidence | None:
        """The comparison of the small pictures, unless the full ones show that what it saw was compression."""
        if self.evidence is None or not self.derivation.is_settled:
            return self.evidence
        return self.evidence if self.evidence.changed.sum() >= CHANGED_TILES and not self.is_truncated else None

    @cached_property
    def is_marked(self) -> bool:
        """They differ in some place."""
        if self.derivation.marked:
            return True
        return bool(self._visible and tone_colour.marked_tiles(self._visible, self.tone).any())

    @cached_property
    def overlaid(self) -> int:
        """Which has had something put on it."""
        if not self.is_marked or self._visible is None:
            return 0
        tiles = tone_colour.marked_tiles(self._visible, self.tone)
        return -self.derivation.source or tone_colour.overlaid_side(self._visible, tiles)

    @property
    def blur(self) -> float:
        """By how many pixels the first is more blurred; negative if the second is."""
        return self._visible.overlay.blur if self._visible else 0.0

    @cached_property
    def is_recoloured(self) -> bool:
        a, b = self.a, self.b
        if self.equal_pixels or self.greyscale:
            return False
        if has_other_colour_samples(a, b, self.pose):
            return True
        if self.evidence is None:
            return tone_colour.tiny_colours_differ(a.colours[0], b.colours[0], self.pose)
        step = max(a.quantiser.coarseness, b.quantiser.coarseness)
        return all(tone_colour.colours_differ(self.evidence, x, y, step) for x in a.colours for y in b.colours)

    @cached_property
    def unclipped(self) -> tuple[float, float]:
        """For each, the share of the picture in which it has detail and the other is plain white or black."""
        return tone_colour.clipped_detail(self.evidence) if self.evidence and self.tone.differs else (0.0, 0.0)
