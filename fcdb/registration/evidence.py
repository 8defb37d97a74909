"""Checking a pose on the pixels: is it one picture, a pasted part, two exposures of one scene, or none of these?

Matching landmarks are not enough: screenshots share their window, and two frames of a burst their background.
The thresholds were tuned, not derived. Each trades copies missed against wrong hits, which bench/trace.py counts.
"""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from fcdb.features.blobs import Floats
from fcdb.registration import same_form
from fcdb.registration.grey_pictures import GreyPicture
from fcdb.registration.overlay import TILE, Mask, Overlay, aligned, sampled
from fcdb.registration.poses import Geometry, Points, Pose, apply, inverse

_DETAILED, _FAINTEST = 2.0, 0.08
"""The energy, in squared grey levels, from which a tile has detail; and how far that is lowered for a faint picture."""
_AGREES, _CONFLICTS = 0.8, 0.5
"""Correlations of a tile. One between the two counts neither way, since compression alone can lower it that far."""
_ROUNDING = 0.15
"""The energy that 8 bits and light compression add to any tile."""

FEWEST_TILES, LEAST_AGREEING = 8, 0.4
"""A few tiles can agree by chance. The share, of those with detail, is low to leave room for an overlay."""
DEGRADED_NOISE, BLURRED_NOISE = 0.03, 0.06
"""One minus the correlation of the best tiles of a copy: a poor one, and one that was also blurred."""
CLEAN_NOISE, PRISTINE_NOISE = 0.008, 0.004
"""The same for a good copy, and for one that no second exposure comes near."""
STRAY_CONFLICT, STICKER_CONFLICT = 0.035, 0.11
"""Shares of the detailed tiles that show two things: by accident, and under a sticker or a caption."""
WHOLE = 0.985
"""A picture with this share of its area within another is all in it; the rest is the error of the pose."""
PRINT_BACKGROUND, PRINT_SHARE, THUMBNAIL_BACKGROUND = 0.3, 0.7, 0.4
"""A tile is print if this much of it is plain background, and a picture if this many of its tiles are. Thumbnails
blur ink into the paper, so they are judged by the background's share of the whole."""
PART_NOISE, PART_AGREEING, PART_TILES = 0.02, 0.7, 20
"""Stricter than for a whole picture, since a part is picked where it matches best."""
SAME_FRAMING, SAME_LEVEL = 0.55, 8
"""Two shots of one scene share over half of their frames, and are tilted by fewer degrees than this."""
STAMP_EDGE, STAMP_TONES, STAMP_CONTRAST = 0.3, 0.5, 100
"""Logos lie this far from the middle, in sides; or have this share in three tones, and this range of grey levels."""
SCENE_AGREEING, SCENE_TILES = 0.3, 24
"""Much can move between two shots, so a smaller share need agree than for a copy, but in more tiles."""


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
        """At the best pose near this one."""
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
        """The energy that counts as detail. The rules below ask for a multiple of it where noise would mislead them."""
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
        return float(self.agreeing.sum() / max(1, int(self.detailed.sum())))

    @cached_property
    def conflict(self) -> float:
        """The share of the tiles with detail in both in which it is other detail."""
        both = self.within & (self._weaker > 4 * self._floor)
        return float((both & (self.overlay.correlation < _CONFLICTS)).sum() / max(1, int(both.sum())))

    @property
    def has_conflict(self) -> bool:
        return self.conflict > STRAY_CONFLICT

    @cached_property
    def noise(self) -> float:
        """How far even the clearest and best tiles are from agreeing."""
        if not self.agreeing.any():
            return 1.0
        strong = self.agreeing & (self._weaker >= _quantile(self._weaker[self.agreeing], 0.5))
        return _quantile(1 - self.overlay.correlation[strong] - _ROUNDING / self._weaker[strong], 0.3)

    @cached_property
    def is_print(self) -> bool:
        """What agrees is ink on a plain background: text, a program's window, a chart."""
        if self.first.is_stored and self.second.is_stored:  # too small to tell ink from its background
            return bool(self.first.background.mean() > 255 * THUMBNAIL_BACKGROUND)
        if not (self.first.has_background or self.second.has_background):
            return False
        overlay, tiles = self.overlay, self.within.shape[::-1]
        ways = ((self.first, overlay.window), (self.second, overlay.pose @ overlay.window))
        background = np.maximum(*(sampled(picture.background, grid, tiles) for picture, grid in ways))
        return bool((background[self.agreeing] > 255 * PRINT_BACKGROUND).sum() > PRINT_SHARE * self.agreeing.sum())

    @property
    def is_reframed(self) -> bool:
        """Each shows something that the other does not, as when a camera has moved."""
        return max(self.geometry.kept, self.geometry.fills) < WHOLE


def _quantile(values: Floats, share: float) -> float:
    at = int(share * (len(values) - 1))
    return float(np.partition(values, at)[at])


def something_moved(evidence: Evidence) -> bool:
    """Where parts conflict, the rest must agree more closely than two exposures do. The more conflict, the closer."""
    if evidence.conflict > STICKER_CONFLICT:
        return evidence.noise > (PRISTINE_NOISE if evidence.is_reframed else CLEAN_NOISE)
    return evidence.has_conflict and evidence.is_reframed and evidence.noise > CLEAN_NOISE


def is_one_picture(evidence: Evidence) -> bool:
    """One exposure or drawing, whatever was done to it afterwards."""
    return (
        int(evidence.agreeing.sum()) >= FEWEST_TILES
        and evidence.agreement >= LEAST_AGREEING
        and evidence.noise <= (BLURRED_NOISE if evidence.overlay.blur else DEGRADED_NOISE)
        and not something_moved(evidence)
        and not same_form.has_other_text_tiles(evidence)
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
        int(evidence.agreeing.sum()) >= PART_TILES
        and evidence.agreement >= PART_AGREEING
        and evidence.noise <= (PRISTINE_NOISE if is_framed_alike(evidence.geometry) else PART_NOISE)
        and not evidence.is_print
        and not is_stamp(evidence)
    )


def is_one_scene(evidence: Evidence) -> bool:
    """Framed much alike, and in good part the same."""
    return (
        int(evidence.agreeing.sum()) >= SCENE_TILES
        and evidence.agreement >= SCENE_AGREEING
        and is_framed_alike(evidence.geometry)
        and not evidence.is_print
    )
