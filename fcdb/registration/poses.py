"""A pose says where one picture lies in another: a 3 x 3 map between fractions of their sides."""

import math
from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

Pose = NDArray[np.float64]
Points = NDArray[np.float64]
Size = tuple[int, int]

FRAME: Points = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])
CENTRE: Points = np.array([0.5, 0.5])
SAME_VIEW: Pose = np.eye(3)
_FLIPS = [np.array([[x, 0, x < 0], [0, y, y < 0], [0, 0, 1]], np.float64) for x in (1, -1) for y in (1, -1)]
TURNS = _FLIPS + [flip[:, [1, 0, 2]] for flip in _FLIPS]
"""The eight mirrorings and quarter turns. Each says where `turned(picture, n)` lies in the picture."""
UNDOING_TURN = (0, 1, 2, 3, 4, 6, 5, 7)
_TILTED_DEGREES, _SLANTED_KEYSTONE = 0.5, 0.03
"""Less of either may be the error of a pose."""


def turned(pictures: NDArray[Any], turn: int) -> NDArray[Any]:
    """A view. The last two axes are rows and columns."""
    flipped = pictures[..., :: -1 if turn & 1 else 1, :: -1 if turn & 2 else 1]
    return flipped.swapaxes(-1, -2) if turn & 4 else flipped


def scaling(across: float, down: float, x: float = 0, y: float = 0) -> Pose:
    return np.array([[across, 0, x], [0, down, y], [0, 0, 1.0]])


def to_pixels(size: Size) -> Pose:
    """To OpenCV's coordinates, in which the centre of the first pixel is 0."""
    return scaling(size[0], size[1], -0.5, -0.5)


def inverse(pose: Pose) -> Pose:
    return np.asarray(cv2.invert(pose)[1], np.float64)


def apply(pose: Pose, points: Points) -> Points:
    return np.asarray(cv2.perspectiveTransform(points[None], pose)[0], np.float64)


def corner_shift(pose: Pose, other: Pose = SAME_VIEW) -> float:
    """The furthest that two poses put a corner apart, as a share of a side."""
    return float(np.abs(apply(pose, FRAME) - apply(other, FRAME)).max())


def area(polygon: Points) -> float:
    return float(cv2.contourArea(polygon.astype(np.float32))) if len(polygon) > 2 else 0.0


def shared_polygon(pose: Pose) -> Points:
    """The part of the first picture that the second covers. On so few points, plain floats are quicker than NumPy."""
    polygon = FRAME.tolist()
    x, y, w = pose * np.sign(pose[2] @ (0.5, 0.5, 1))
    for a, b, c in (side.tolist() for side in (x, w - x, y, w - y)):
        inside = [a * u + b * v + c for u, v in polygon]
        if min(inside) >= 0:
            continue
        kept = []
        for at, now in enumerate(inside):
            if (now < 0) != ((before := inside[at - 1]) < 0):
                (u, v), (next_u, next_v), share = polygon[at - 1], polygon[at], before / (before - now)
                kept.append([u + (next_u - u) * share, v + (next_v - v) * share])
            if now >= 0:
                kept.append(polygon[at])
        if len(kept) < 3:
            return FRAME[:0]
        polygon = kept
    return np.array(polygon)


def slope(pose: Pose, point: Points) -> NDArray[np.float64]:
    """The 2 x 2 map that the pose is near this point."""
    (a, b, c), (d, e, f), (g, h, i) = pose.tolist()
    u, v = point.tolist()
    x, y, w = a * u + b * v + c, d * u + e * v + f, g * u + h * v + i
    result: NDArray[np.float64] = np.array([[a * w - x * g, b * w - x * h], [d * w - y * g, e * w - y * h]]) / (w * w)
    return result


class Geometry(NamedTuple):
    """What was done to the second picture of a pose to make the first."""

    scale: float
    stretch: float
    """The larger of the two principal scales, over the smaller."""
    mirrored: bool
    degrees: float
    """Anticlockwise, after any mirroring."""
    kept: float
    """The share of the second picture that the first shows."""
    fills: float
    """The share of the first picture that this takes up."""
    keystone: float
    """How much the scale changes across the shared part."""

    @classmethod
    def of(cls, pose: Pose, first: Size, second: Size) -> "Geometry":
        shared = shared_polygon(pose)
        if not len(shared):
            return cls(scale=1, stretch=1, mirrored=False, degrees=0, kept=0, fills=0, keystone=0)
        backward = cv2.invert(slope(pose, shared.mean(axis=0)), flags=cv2.DECOMP_SVD)[1]
        (a, b), (c, d) = (backward * np.array(first)[:, None] / second).tolist()
        mirrored = bool(a * d < b * c)
        a, c = (-a, -c) if mirrored else (a, c)
        turning, shearing = math.hypot(a + d, b - c), math.hypot(a - d, b + c)
        depths = np.abs(shared @ pose[2, :2] + pose[2, 2])
        return cls(
            scale=math.sqrt(a * d - b * c),
            stretch=(turning + shearing) / max(turning - shearing, 1e-9),
            mirrored=mirrored,
            degrees=math.degrees(math.atan2(b - c, a + d)),
            kept=area(apply(pose, shared)),
            fills=area(shared),
            keystone=float(depths.max() / depths.min() - 1),
        )

    @property
    def is_tilted(self) -> bool:
        return abs((self.degrees + 45) % 90 - 45) > _TILTED_DEGREES

    @property
    def is_slanted(self) -> bool:
        return self.keystone > _SLANTED_KEYSTONE

    def turn_in_words(self) -> list[str]:
        degrees = abs(round(self.degrees))
        if self.mirrored and degrees == 180:
            return ["flipped"]
        words = ["mirrored"] if self.mirrored else []
        return [*words, f"turned {degrees}°"] if degrees else words
