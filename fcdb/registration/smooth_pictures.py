"""Matching pictures that are too smooth or too small for landmarks. They can only be compared whole."""

import cv2
import numpy as np

from fcdb.features.blobs import Floats
from fcdb.registration.evidence import Evidence, is_one_picture
from fcdb.registration.grey_pictures import GreyPicture
from fcdb.registration.overlay import Overlay
from fcdb.registration.poses import SAME_VIEW, Pose

_SKETCH = 16
_LEAST_LIKENESS = 0.75
"""The correlation of two sketches below which their pictures are not looked at."""
_FLAT, _SAME_TONE = 0.5, 3.0
"""In grey levels."""
_SHADING_OVER_ERROR = 5.0
_FAINT_LIKENESS = 0.7
_GRAIN = 0.25
"""The energy of detail that is more than rounding."""

_FLIPS = [np.array([[x, 0, x < 0], [0, y, y < 0], [0, 0, 1]], np.float64) for x in (1, -1) for y in (1, -1)]
_TURNS = _FLIPS + [flip[:, [1, 0, 2]] for flip in _FLIPS]


def _sketch(picture: GreyPicture) -> Floats:
    side = min(_SKETCH, *picture.grey.shape)
    small = cv2.resize(picture.grey.astype(np.float32), (side, side), interpolation=cv2.INTER_AREA)
    return np.asarray(cv2.resize(small, (_SKETCH, _SKETCH)))


def _likeness(a: Floats, b: Floats) -> float:
    a, b = a - a.mean(), b - b.mean()
    return float(np.vdot(a, b) / np.sqrt((np.vdot(a, a) + 1e-3) * (np.vdot(b, b) + 1e-3)))


def look_alike(first: GreyPicture, second: GreyPicture) -> bool:
    """A quick first test, for which the index's small pictures will do."""
    return _likeness(_sketch(first), _sketch(second)) >= _LEAST_LIKENESS


def has_same_faint_detail(overlay: Overlay) -> bool:
    """Too faint for any one tile to show it, as on open sea."""
    return _likeness(*overlay.details) >= _FAINT_LIKENESS


def has_same_shading(a: Floats, b: Floats, overlay: Overlay | None) -> bool:
    """All that there is to go by where there is no detail to contradict it."""
    has_grain = overlay is not None and min(float(energy.mean()) for energy in overlay.energies) > _GRAIN
    limit = _SHADING_OVER_ERROR if overlay else 2 * _SHADING_OVER_ERROR  # two tiny glyphs can be very alike
    return not has_grain and float(a.std()) > limit * float((a - b).std()) + 0.5


def whole_pose(first: GreyPicture, second: GreyPicture) -> tuple[Pose, Evidence | None] | None:
    """The mirroring or quarter turn, if any, under which the two are one picture."""
    a, b = _sketch(first), _sketch(second)
    if a.std() < _FLAT and not first.is_stored and np.array_equal(first.grey, second.grey):
        return SAME_VIEW, None
    flipped = [b[::y, ::x] for x in (1, -1) for y in (1, -1)]
    turned = flipped + [sketch.T for sketch in flipped]
    likenesses = [_likeness(a, sketch) for sketch in turned]
    best = 0 if likenesses[0] > max(likenesses) - 0.002 else int(np.argmax(likenesses))
    if likenesses[best] < _LEAST_LIKENESS:
        return None
    pose, b = _TURNS[best], turned[best]
    evidence = Evidence.at(first, second, pose)
    overlay = evidence.overlay if evidence else None
    if evidence and is_one_picture(evidence):
        return pose, evidence
    if abs(a.mean() - b.mean()) > _SAME_TONE or (evidence and evidence.changed.any()):
        return None
    alike = (overlay is not None and has_same_faint_detail(overlay)) or has_same_shading(a, b, overlay)
    return (pose if best else SAME_VIEW, evidence) if alike else None
