"""What the pixels say about a pose: one picture, a pasted part, two exposures of one scene, or nothing.

Landmarks only propose. Screenshots share their window, and two frames of a burst their background.
"""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from fcdb.features.blobs import Floats
from fcdb.registration.grey_pictures import GreyPicture
from fcdb.registration.overlay import NEIGHBOURS, TILE, Mask, Overlay, aligned, sampled
from fcdb.registration.poses import Geometry, Points, Pose, apply, inverse

_DETAILED = 2.0
"""The energy, in squared grey levels, from which a tile has detail. It is lowered for a faint picture."""
_FAINTEST = 0.08
_AGREES, _CONFLICTS = 0.8, 0.5
"""Correlations of a tile."""
_ROUNDING = 0.15
"""The energy that 8 bits and light compression add to any tile."""

FEWEST_TILES = 8
LEAST_AGREEING = 0.4
"""Of the tiles that have detail in either picture."""
DEGRADED_NOISE, BLURRED_NOISE = 0.03, 0.06
"""One minus the correlation of the best tiles of a copy: a poor one, and one that was also blurred."""
CLEAN_NOISE, PRISTINE_NOISE = 0.008, 0.004
"""The same for a good copy, and for one that no second exposure comes near."""
STRAY_CONFLICT, STICKER_CONFLICT = 0.035, 0.11
"""Shares of the detailed tiles that show two things: by accident, and under a sticker or a caption."""
WHOLE = 0.985
"""A picture that has this share of its area within another is all in it."""
PRINT_GROUND, PRINT_SHARE = 0.3, 0.7
"""A tile is print if this much of it is plain ground, and a picture if this many of its tiles are."""
STORED_GROUND, EMPTY_FORM = 0.4, 0.75
PRINT_CHANGE = 0.03
_PRINT_PIXELS = 160_000
OTHER_INK = 22.0
PART_NOISE, PART_AGREEING, PART_TILES = 0.02, 0.7, 20
SAME_FRAMING, SAME_LEVEL = 0.55, 8
"""A share of the frame, and degrees."""
STAMP_EDGE, STAMP_TONES, STAMP_CONTRAST = 0.3, 0.5, 100
"""From the middle, in sides; the share of its three commonest tones; and its range in grey levels."""
SCENE_AGREEING, SCENE_TILES = 0.3, 24


@dataclass
class Evidence:
    first: GreyPicture
    second: GreyPicture
    overlay: Overlay
    within: Mask
    """The tiles that count."""

    @classmethod
    def at(cls, first: GreyPicture, second: GreyPicture, pose: Pose) -> "Evidence | None":
        """At exactly this pose."""
        overlay = Overlay.of(first.grey, second.grey, pose, None)
        return cls(first, second, overlay, overlay.shared) if overlay and overlay.shared.any() else None

    @classmethod
    def of(cls, first: GreyPicture, second: GreyPicture, pose: Pose) -> "Evidence | None":
        overlay = aligned(first.grey, second.grey, pose)
        return cls(first, second, overlay, overlay.shared) if overlay and overlay.shared.any() else None

    @classmethod
    def around(cls, first: GreyPicture, second: GreyPicture, pose: Pose, points: Points) -> "Evidence | None":
        """Only between these points of the first picture."""
        overlay = aligned(first.grey, second.grey, pose, points)
        if overlay is None:
            return None
        corners = apply(inverse(overlay.window), points) * overlay.size / TILE - 0.5
        hull = np.zeros(overlay.shared.shape, np.uint8)
        cv2.fillConvexPoly(hull, cv2.convexHull(np.rint(corners).astype(np.int32)), 1)
        within = overlay.shared & (hull > 0)
        return cls(first, second, overlay, within) if within.any() else None

    @cached_property
    def geometry(self) -> Geometry:
        return Geometry.of(self.overlay.pose, self.first.size, self.second.size)

    @cached_property
    def _weaker(self) -> Floats:
        return np.minimum(*self.overlay.energies)

    @cached_property
    def _floor(self) -> float:
        return min(_DETAILED, max(_FAINTEST, _quantile(self._weaker[self.within], 0.9) / 12))

    @cached_property
    def detailed(self) -> Mask:
        """In either picture."""
        return self.within & (np.maximum(*self.overlay.energies) > 2 * self._floor)

    @cached_property
    def agreeing(self) -> Mask:
        return self.detailed & (self._weaker > self._floor) & (self.overlay.correlation > _AGREES)

    @cached_property
    def changed(self) -> Mask:
        """Clear detail in one picture that the other does not have."""
        clear = np.maximum(*self.overlay.energies) > 12 * _DETAILED
        return self.within & self.overlay.inner & clear & (self.overlay.correlation < _CONFLICTS)

    @cached_property
    def agreement(self) -> float:
        return float(self.agreeing.sum() / max(1, self.detailed.sum()))

    @cached_property
    def conflict(self) -> float:
        """The share of the tiles with detail in both in which it is other detail."""
        both = self.within & (self._weaker > 4 * self._floor)
        return float((both & (self.overlay.correlation < _CONFLICTS)).sum() / max(1, both.sum()))

    @cached_property
    def noise(self) -> float:
        """How far even the clearest and best tiles are from agreeing."""
        if not self.agreeing.any():
            return 1.0
        strong = self.agreeing & (self._weaker >= _quantile(self._weaker[self.agreeing], 0.5))
        return _quantile(1 - self.overlay.correlation[strong] - _ROUNDING / self._weaker[strong], 0.3)

    @cached_property
    def is_print(self) -> bool:
        """What agrees is ink on a plain ground: text, a program's window, a chart."""
        if self.first.is_stored and self.second.is_stored:  # too small to tell ink from its ground
            return bool(self.first.ground.mean() > 255 * STORED_GROUND)
        overlay, tiles = self.overlay, self.within.shape[::-1]
        ways = ((self.first, overlay.window), (self.second, overlay.pose @ overlay.window))
        ground = np.maximum(*(sampled(picture.ground, grid, tiles) for picture, grid in ways))
        return bool((ground[self.agreeing] > 255 * PRINT_GROUND).sum() > PRINT_SHARE * self.agreeing.sum())

    @property
    def is_reframed(self) -> bool:
        """Each shows something that the other does not, as when a camera has moved."""
        return max(self.geometry.kept, self.geometry.fills) < WHOLE


def _quantile(values: Floats, share: float) -> float:
    at = int(share * (len(values) - 1))
    return float(np.partition(values, at)[at])


def is_other_print(evidence: Evidence) -> bool:
    """One window or letterhead with other content."""
    return evidence.changed.sum() > PRINT_CHANGE * evidence.detailed.sum() and evidence.is_print


def has_other_ink(evidence: Evidence) -> bool:
    """Each has some letter that the other has not, which makes two pages or screens two documents."""
    overlay = Overlay.of(evidence.first.grey, evidence.second.grey, evidence.overlay.pose, None, _PRINT_PIXELS)
    if overlay is None or not overlay.shared.all():
        return False
    a, b = (cv2.GaussianBlur(plane, (3, 3), 0)[2:-2, 2:-2] for plane in (overlay.first, overlay.second))
    # Against the other's neighbours, so that a blurred or shifted edge is no difference.
    darker = (cv2.subtract(cv2.erode(y, NEIGHBOURS), x) for x, y in ((a, b), (b, a)))
    lighter = (cv2.subtract(x, cv2.dilate(y, NEIGHBOURS)) for x, y in ((a, b), (b, a)))
    return any(min(plane.max() for plane in planes) > OTHER_INK for planes in (darker, lighter))


def is_other_form(evidence: Evidence) -> bool:
    """Both are almost empty, and some of the little that is there differs. A few words are too small for tiles."""
    is_empty = min(evidence.first.ground.mean(), evidence.second.ground.mean()) > 255 * EMPTY_FORM
    return bool(is_empty and (evidence.conflict > STRAY_CONFLICT or has_other_ink(evidence)))


def something_moved(evidence: Evidence) -> bool:
    """Where parts conflict, the rest must agree more closely than two exposures do. The more conflict, the closer."""
    if evidence.conflict > STICKER_CONFLICT:
        return evidence.noise > (PRISTINE_NOISE if evidence.is_reframed else CLEAN_NOISE)
    return evidence.conflict > STRAY_CONFLICT and evidence.is_reframed and evidence.noise > CLEAN_NOISE


def is_one_picture(evidence: Evidence) -> bool:
    """One exposure or drawing, whatever was done to it afterwards."""
    return (
        evidence.agreeing.sum() >= FEWEST_TILES
        and evidence.agreement >= LEAST_AGREEING
        and evidence.noise <= (BLURRED_NOISE if evidence.overlay.blur else DEGRADED_NOISE)
        and not something_moved(evidence)
        and not is_other_print(evidence)
    )


def is_framed_alike(geometry: Geometry) -> bool:
    """As two shots of one scene are, apart from their size."""
    overlap = sorted((geometry.kept, geometry.fills))
    is_level = not geometry.mirrored and abs(geometry.degrees) < SAME_LEVEL
    return is_level and overlap[0] > SAME_FRAMING * overlap[1] and overlap[1] > SAME_FRAMING


def is_at_the_edge(first: Points, second: Points) -> bool:
    """For the middle of a shared part, in each picture."""
    return bool(min(np.abs(first - 0.5).max(), np.abs(second - 0.5).max()) > STAMP_EDGE)


def is_stamp(evidence: Evidence) -> bool:
    """A caption, a logo or a watermark, which unrelated photos share: in few tones, or at the edge of both."""
    overlay = evidence.overlay
    centre = overlay.centres[evidence.within].mean(axis=0, keepdims=True)
    if is_at_the_edge(centre, apply(overlay.pose, centre)):
        return True
    pixels = overlay.first[evidence.agreeing.repeat(TILE, axis=0).repeat(TILE, axis=1)]
    tones = np.sort(np.bincount(pixels // 8, minlength=32))
    return bool(
        tones[-3:].sum() > STAMP_TONES * len(pixels) and np.ptp(np.quantile(pixels, (0.1, 0.9))) > STAMP_CONTRAST
    )


def is_pasted_part(evidence: Evidence) -> bool:
    """For evidence from `around`. The still background of two exposures is also a shared part, but a noisier one."""
    return (
        evidence.agreeing.sum() >= PART_TILES
        and evidence.agreement >= PART_AGREEING
        and evidence.noise <= (PRISTINE_NOISE if is_framed_alike(evidence.geometry) else PART_NOISE)
        and not evidence.is_print
        and not is_stamp(evidence)
    )


def is_one_scene(evidence: Evidence) -> bool:
    """Framed much alike, and in good part the same."""
    return (
        evidence.agreeing.sum() >= SCENE_TILES
        and evidence.agreement >= SCENE_AGREEING
        and is_framed_alike(evidence.geometry)
        and not evidence.is_print
    )
