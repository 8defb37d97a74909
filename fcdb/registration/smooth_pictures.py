"""Matching pictures that are too smooth or too small for landmarks. They can only be compared whole."""

import cv2
import numpy as np

from fcdb.features.blobs import Floats
from fcdb.registration.evidence import Evidence, is_one_picture
from fcdb.registration.grey_pictures import GreyPicture
from fcdb.registration.overlay import Overlay
from fcdb.registration.poses import SAME_VIEW, TURNS, Pose, turned

_MINIATURE_SIDE, _LEAST_CORRELATION = 16, 0.75
"""Pictures are first correlated at this tiny size, which is cheap. Below this they are not looked at further."""
_FLAT, _SAME_TONE = 0.5, 3.0
"""In grey levels: the deviation that rounding leaves in a blank picture, and the shift that converting gives a copy."""
_SHADING_OVER_ERROR, _FAINT_CORRELATION = 5.0, 0.7
"""Any two gradients correlate well, so their shading must be this many times their difference, or their faint detail
must correlate too. Lower values link more smooth copies, and more unrelated skies (bench/trace.py)."""
_SYMMETRIC = 0.002
"""A symmetric picture matches about as well mirrored. Within this much correlation it is taken as it lies."""
_GRAIN = 0.25
"""The energy of detail that is more than rounding."""


def _miniature(picture: GreyPicture) -> Floats:
    side = min(_MINIATURE_SIDE, *picture.grey.shape)
    small = cv2.resize(picture.grey.astype(np.float32), (side, side), interpolation=cv2.INTER_AREA)
    return np.asarray(cv2.resize(small, (_MINIATURE_SIDE, _MINIATURE_SIDE)))


def _correlation(a: Floats, b: Floats) -> float:
    a, b = a - a.mean(), b - b.mean()
    return float(np.vdot(a, b) / np.sqrt((np.vdot(a, a) + 1e-3) * (np.vdot(b, b) + 1e-3)))


def look_alike(first: GreyPicture, second: GreyPicture, least: float = _LEAST_CORRELATION) -> bool:
    """A quick first test, for which the index's thumbnails will do."""
    return _correlation(_miniature(first), _miniature(second)) >= least


def has_same_faint_detail(overlay: Overlay) -> bool:
    """Too faint for any one tile to show it, as on open sea."""
    return _correlation(*overlay.details) >= _FAINT_CORRELATION


def has_same_shading(a: Floats, b: Floats, overlay: Overlay | None) -> bool:
    """All that there is to go by where there is no detail to contradict it."""
    has_grain = overlay is not None and min(float(energy.mean()) for energy in overlay.energies) > _GRAIN
    limit = _SHADING_OVER_ERROR if overlay else 2 * _SHADING_OVER_ERROR  # two tiny glyphs can be very alike
    return not has_grain and float(a.std()) > limit * float((a - b).std()) + 0.5


def whole_pose(first: GreyPicture, second: GreyPicture) -> tuple[Pose, Evidence | None] | None:
    """The mirroring or quarter turn, if any, under which the two are one picture."""
    a, b = _miniature(first), _miniature(second)
    if a.std() < _FLAT and not first.is_stored and np.array_equal(first.grey, second.grey):
        return SAME_VIEW, None
    correlations = [_correlation(a, turned(b, turn)) for turn in range(len(TURNS))]
    best = 0 if correlations[0] > max(correlations) - _SYMMETRIC else int(np.argmax(correlations))
    if correlations[best] < _LEAST_CORRELATION:
        return None
    pose, b = TURNS[best], turned(b, best)
    evidence = Evidence.at(first, second, pose)
    overlay = evidence.overlay if evidence else None
    if evidence and is_one_picture(evidence):
        return pose, evidence
    if abs(a.mean() - b.mean()) > _SAME_TONE or (evidence and evidence.changed.any()):
        return None
    alike = (overlay is not None and has_same_faint_detail(overlay)) or has_same_shading(a, b, overlay)
    return (pose if best else SAME_VIEW, evidence) if alike else None
