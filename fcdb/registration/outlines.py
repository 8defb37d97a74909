"""The shared part of two pictures, as four corners and in words."""

import math

import cv2
import numpy as np
from numpy.typing import NDArray

from fcdb.registration.evidence import Evidence
from fcdb.registration.overlay import TILE
from fcdb.registration.poses import FRAME, Geometry, Points, Pose, apply, area, inverse, shared_polygon

_RESIZED, _STRETCHED, _NEARLY_ALL = 0.015, 1.03, 0.94
"""Smaller changes of scale, aspect ratio and area may be the error of the pose, so they are not put in words."""
_COVERED = 0.02
"""A share of the detailed tiles. Compression changes a stray few."""


def _box(points: Points) -> Points:
    low, high = points.min(axis=0), points.max(axis=0)
    box: Points = low + FRAME * (high - low)
    return box


def shared_corners(pose: Pose) -> Points:
    """In the first picture: around the part that both cover, along the sides of whichever fits it more closely."""
    shared = shared_polygon(pose)
    if not len(shared):
        return FRAME
    boxes = _box(shared), apply(inverse(pose), _box(apply(pose, shared)))
    return min(boxes, key=lambda corners: round(area(corners), 3))


def _agreeing_span(agreeing: NDArray[np.int64], changed: NDArray[np.int64]) -> tuple[int, int]:
    """The span of rows or columns of tiles, without those at either end that show something else."""
    good = np.flatnonzero(agreeing > 2 * changed)
    if not len(good):
        return 0, len(agreeing)
    first, last = int(good[0]), int(good[-1]) + 1
    return first if changed[:first].any() else 0, last if changed[last:].any() else len(agreeing)


def without_other_margins(evidence: Evidence) -> tuple[Points | None, bool]:
    """By its pose alone, a crop in a collage seems to continue under its neighbours.

    Returns the corners in the first picture where it really ends, if it does, and whether the rest is partly covered.
    """
    agreeing, changed = evidence.agreeing, evidence.changed
    (left, right), (top, bottom) = (_agreeing_span(agreeing.sum(axis=axis), changed.sum(axis=axis)) for axis in (0, 1))
    is_covered = bool(changed[top:bottom, left:right].sum() > _COVERED * evidence.detailed.sum())
    if (bottom - top, right - left) == changed.shape or not evidence.overlay.shared.all():
        return None, bool(changed.sum() > _COVERED * evidence.detailed.sum())
    corners = _box(np.array([[left, top], [right, bottom]]) / changed.shape[::-1])
    return apply(evidence.overlay.window, corners), is_covered


def part_corners(whole: Evidence, points: Points) -> Points:
    """In the first picture: around these points, and the agreeing tiles that join on to them."""
    overlay = whole.overlay
    _, patches = cv2.connectedComponents(whole.agreeing.view(np.uint8), connectivity=4)
    x, y = (apply(inverse(overlay.window), points) * overlay.size / TILE).astype(int).T
    touched = patches[y.clip(0, patches.shape[0] - 1), x.clip(0, patches.shape[1] - 1)]
    return _box(np.vstack([points, overlay.centres[np.isin(patches, touched[touched > 0])]]))


def geometry_in_words(geometry: Geometry) -> list[str]:
    """A crop is given by its sides, not by its area."""
    findings = {
        f"resized to {geometry.scale:.0%}": abs(geometry.scale - 1) > _RESIZED,
        "stretched": geometry.stretch > _STRETCHED and not geometry.is_slanted,
        "in perspective": geometry.is_slanted,
        f"cropped to {max(0.01, math.sqrt(geometry.kept)):.0%}": geometry.kept < _NEARLY_ALL,
    }
    return [words for words, found in findings.items() if found] + geometry.turn_in_words()


def trace_in_words(geometry: Geometry, *, is_part: bool, is_covered: bool) -> tuple[str, ...]:
    way = "" if abs(round(geometry.degrees)) == 180 else " anticlockwise" if geometry.degrees > 0 else " clockwise"
    words = geometry_in_words(geometry._replace(kept=1) if is_part else geometry)
    words = [phrase + way if phrase.startswith("turned") else phrase for phrase in words]
    if is_part:
        return ("a part of it", *words)
    if geometry.fills < _NEARLY_ALL and not geometry.is_slanted:
        words.append("inside a larger picture")
    if is_covered:
        words.append("partly covered or changed")
    return tuple(words) or ("the same view",)
