"""Two pictures laid on one grid, and how well they agree there, tile by tile."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from fcdb.features.blobs import Floats
from fcdb.imaging.greyscale import Grey
from fcdb.registration.poses import (
    CENTRE,
    FRAME,
    SAME_VIEW,
    Points,
    Pose,
    Size,
    apply,
    corner_shift,
    inverse,
    scaling,
    shared_polygon,
    slope,
    to_pixels,
)

Mask = NDArray[np.bool_]

NEIGHBOURS = np.ones((3, 3), np.uint8)
TILE, GRID_PIXELS, _FEWEST_TILES = 8, 30_000, 2
"""Up to some 470 tiles, and at least two a side. A finer grid shows smaller changes, and costs time in proportion."""
_BLEED = 1.5
"""Pixels of the grid by which whatever surrounds the shared part shows within it."""
_TRACKED_POINTS, _FEWEST_TRACKED = 64, 8
"""Three points fit any affine map, so several times as many must agree; the first number bounds the time."""
_TRACKING = {"winSize": (15, 15), "maxLevel": 1, "criteria": (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 8, 0.02)}
_TRACKING_SLACK, _MOST_TRACKING_ERROR = 0.6, 26
"""The pose is already close, so the search is short. A point is an outlier beyond this many pixels, or grey levels."""
_PERSPECTIVE_GAIN = 1.15
"""A perspective always fits a little better, so it must explain this many times the points that an affine map does."""
_WORTH_HALVING = 3  # halving then still leaves more pixels than the grid needs
_SETTLED, _NEARLY_SETTLED = 0.25, 2
"""In pixels of the grid: a correction too small to apply, and one after which another round is not worth its time."""
_LEAST_SLIP, _MOST_SLIP = 0.002, 0.05
"""Shares of a side. A pose nearer to the same view is as good as that, and one further off is a real crop or turn."""
_SHARPER, _BLURS = 1.25, (0.7, 1.2, 1.9)
"""Blurred copies correlate badly, so a picture with this times the other's fine detail is tried at these sigmas."""


def size_of(picture: NDArray[np.generic]) -> Size:
    return picture.shape[1], picture.shape[0]


def _has_one_frame(pose: Pose) -> bool:
    """All corners meet, to within the error of a pose, though perhaps turned or mirrored."""
    return bool(np.abs(np.abs(apply(pose, FRAME) - 0.5) - 0.5).max() < 0.01)


def sampled(picture: Grey, grid: Pose, size: Size) -> Grey:
    """The picture on a grid of this size, which `grid` poses in it. What is finer than the grid is averaged."""
    across, down = np.hypot(*(slope(grid, CENTRE) / size).T)
    while min(across * picture.shape[1], down * picture.shape[0]) >= _WORTH_HALVING and min(picture.shape) >= 4:
        # Halving is many times quicker than any other reduction. It drops an odd last row or column.
        (columns, rows), even = size_of(picture), picture[: picture.shape[0] & ~1, : picture.shape[1] & ~1]
        picture = np.asarray(cv2.resize(even, (columns // 2, rows // 2), interpolation=cv2.INTER_AREA))
        grid = scaling(columns / even.shape[1], rows / even.shape[0]) @ grid
    wanted = min(picture.shape[1], max(1, round(1 / across))), min(picture.shape[0], max(1, round(1 / down)))
    if wanted[0] * wanted[1] < 0.8 * picture.size:  # interpolation alone will do for a slighter reduction
        picture = np.asarray(cv2.resize(picture, wanted, interpolation=cv2.INTER_AREA))
    to_picture = to_pixels(size_of(picture)) @ grid @ inverse(to_pixels(size))
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    return np.asarray(cv2.warpPerspective(picture, to_picture, size, flags=flags, borderMode=cv2.BORDER_REPLICATE))


def blurred(plane: NDArray[np.generic], sigma: float) -> Floats:
    return np.asarray(cv2.GaussianBlur(plane.astype(np.float32, copy=False), (0, 0), sigma))


def tile_means(plane: Floats) -> Floats:
    size = (plane.shape[1] // TILE, plane.shape[0] // TILE)
    return np.asarray(cv2.resize(plane, size, interpolation=cv2.INTER_AREA))


def grown(mask: Mask) -> Mask:
    return np.asarray(cv2.dilate(mask.view(np.uint8), NEIGHBOURS)).view(np.bool_)


def spread_around(plane: NDArray[Any]) -> NDArray[Any]:
    """The range of the values next to each."""
    return np.asarray(cv2.morphologyEx(plane, cv2.MORPH_GRADIENT, NEIGHBOURS)).reshape(plane.shape)


def _detail(plane: Floats) -> Floats:
    """Without the shading, which any two skies share."""
    return np.asarray(plane - cv2.blur(plane, (9, 9)))


def _correlation(a: Floats, b: Floats, energies: tuple[Floats, Floats] | None = None) -> Floats:
    first, second = energies or (tile_means(a * a), tile_means(b * b))
    return np.asarray(tile_means(a * b) / np.sqrt((first + 0.02) * (second + 0.02)))  # blank tiles give 0


@dataclass
class Overlay:
    pose: Pose
    window: Pose
    """Where the grid lies in the first picture."""
    first: Grey
    second: Grey
    blur: float = 0.0
    """Set with `details`: the sigma by which the first is softer than the second, in pixels of the grid."""

    @classmethod
    def of(
        cls, first: Grey, second: Grey, pose: Pose, focus: Points | None, pixels: int = GRID_PIXELS
    ) -> "Overlay | None":
        """Over the part that they share, or over `focus` within it, as finely as the coarser of the two allows."""
        if not len(shared := shared_polygon(pose)):
            return None
        low, high = shared.min(axis=0), shared.max(axis=0)
        if focus is not None:
            low, high = np.maximum(low, focus.min(axis=0)), np.minimum(high, focus.max(axis=0))
        in_second = np.hypot(*(slope(pose, (low + high) / 2) * np.array(size_of(second))[:, None]))
        sides = np.minimum(size_of(first), in_second) * (high - low)
        if not sides.min() >= _FEWEST_TILES * TILE:
            return None
        sides *= min(1.0, math.sqrt(pixels / sides.prod()))
        columns, rows = (TILE * max(_FEWEST_TILES, round(side / TILE)) for side in sides)
        if not _has_one_frame(pose):
            inset = _BLEED * (high - low) / (columns, rows)
            low, high = low + inset, high - inset
        window = scaling(*(high - low), *low)
        return cls(
            pose, window, sampled(first, window, (columns, rows)), sampled(second, pose @ window, (columns, rows))
        )

    @property
    def size(self) -> Size:
        return size_of(self.first)

    @cached_property
    def centres(self) -> Points:
        """The tiles' centres, in fractions of the first picture."""
        columns, rows = (side // TILE for side in self.size)
        centres = np.empty((rows, columns, 2))
        centres[..., 0], centres[..., 1] = (np.arange(columns) + 0.5) / columns, (np.arange(rows)[:, None] + 0.5) / rows
        return apply(self.window, centres.reshape(-1, 2)).reshape(rows, columns, 2)

    @cached_property
    def shared(self) -> Mask:
        """The tiles that lie in both pictures."""
        to_second = self.pose @ self.window
        steps = np.array(self.size) // TILE
        margin = 0.4 * np.abs(slope(to_second, CENTRE) / steps).sum(axis=1)
        there = apply(self.pose, self.centres.reshape(-1, 2)).reshape(self.centres.shape)
        inside: Mask = (np.abs(there - 0.5) <= 0.5 - margin).all(axis=2)
        return inside

    @cached_property
    def inner(self) -> Mask:
        """Those that no slanting edge of either picture comes near."""
        return ~grown(~self.shared)

    @cached_property
    def details(self) -> tuple[Floats, Floats]:
        """Equally sharp: the sharper of the two is blurred for as long as that brings it nearer the other."""
        planes = [_detail(blurred(plane, 0.6)) for plane in (self.first, self.second)]
        fineness = [
            cv2.norm(cv2.Laplacian(plane, -1), cv2.NORM_L1) / (cv2.norm(plane, cv2.NORM_L1) + 1) for plane in planes
        ]
        if max(fineness) > _SHARPER * min(fineness):
            sharp = int(fineness[1] > fineness[0])
            source, other = planes[sharp], planes[1 - sharp]
            # Tile by tile, or a bold caption would decide it.
            best = _correlation(source, other).mean()
            for sigma in _BLURS:
                if (reached := _correlation(softer := blurred(source, sigma), other).mean()) <= best:
                    break
                planes[sharp], self.blur, best = softer, sigma if sharp else -sigma, reached
        return planes[0], planes[1]

    @cached_property
    def energies(self) -> tuple[Floats, Floats]:
        a, b = self.details
        return tile_means(a * a), tile_means(b * b)

    @cached_property
    def correlation(self) -> Floats:
        return _correlation(*self.details, self.energies)

    @property
    def misfit(self) -> float:
        """One minus the correlation of the shared tiles, by their weight of detail."""
        weights = np.maximum(*self.energies) * self.shared
        return float((weights * (1 - self.correlation)).sum() / (weights.sum() + 1e-6))


def _levelled(plane: Grey) -> Grey:
    """The same contrast everywhere, since tracking assumes that tones do not change. It is scaled to fill 8 bits."""
    detail = _detail(plane.astype(np.float32))
    spread = np.asarray(cv2.blur(np.abs(detail), (15, 15)))
    return np.asarray(cv2.convertScaleAbs(cv2.max(detail / (spread + 0.7), -3.2), alpha=40, beta=128))


def _correction(overlay: Overlay, perspective: bool) -> tuple[Pose, float] | None:
    """The map of the grid onto itself that brings most points of the first picture to theirs in the second."""
    columns, rows = overlay.size
    step = max(1, round(math.sqrt(overlay.shared.sum() / _TRACKED_POINTS)))
    down, across = np.nonzero(overlay.shared[step // 2 :: step, step // 2 :: step])
    start = ((np.stack([across, down], axis=1) * step + step // 2 + 0.5) * TILE - 0.5).astype(np.float32)
    if len(start) < _FEWEST_TRACKED:
        return None
    end, found, errors = cv2.calcOpticalFlowPyrLK(
        _levelled(overlay.first), _levelled(overlay.second), start, None, minEigThreshold=1e-3, **_TRACKING
    )  # type: ignore[call-overload]
    good = found.ravel().view(np.bool_) & (errors.ravel() < _MOST_TRACKING_ERROR)
    if good.sum() < _FEWEST_TRACKED:
        return None
    start, end = start[good], end[good]
    affine, agree = cv2.estimateAffine2D(start, end, ransacReprojThreshold=_TRACKING_SLACK, maxIters=60, refineIters=2)
    if affine is None or agree.sum() < _FEWEST_TRACKED:
        return None
    change = np.vstack([affine, (0, 0, 1)])
    if perspective and _PERSPECTIVE_GAIN * agree.sum() < len(start):
        homography, more = cv2.findHomography(start, end, cv2.RANSAC, _TRACKING_SLACK, maxIters=100)
        if homography is not None and more.sum() > _PERSPECTIVE_GAIN * agree.sum() + 2:
            change = homography
    corners = FRAME * (columns, rows)
    moved = float(np.abs(apply(change, corners) - corners).max())
    if not moved < min(columns, rows) / 3:  # further than tracking can reach
        return None
    return inverse(to_pixels(overlay.size)) @ change @ to_pixels(overlay.size), moved


def _or_same_view(overlay: Overlay, first: Grey, second: Grey, focus: Points | None, pixels: int) -> Overlay:
    """A small subject on an empty background says little about the corners, so the identity pose is tried too."""
    if focus is not None or not _LEAST_SLIP < corner_shift(overlay.pose) < _MOST_SLIP:
        return overlay
    plain = Overlay.of(first, second, SAME_VIEW, None, pixels)
    return plain if plain and plain.misfit <= overlay.misfit else overlay


def aligned(
    first: Grey, second: Grey, pose: Pose, focus: Points | None = None, pixels: int = GRID_PIXELS
) -> Overlay | None:
    """The overlay at the pose near this one at which the pixels agree best."""
    overlay = Overlay.of(first, second, pose, focus, pixels)
    for _ in range(3):  # bounds the time for a pose that does not settle
        if overlay is None or not (found := _correction(overlay, perspective=True)) or found[1] < _SETTLED:
            break
        pose = overlay.pose @ overlay.window @ found[0] @ inverse(overlay.window)
        overlay = Overlay.of(first, second, pose / pose[2, 2], focus, pixels)
        if found[1] < _NEARLY_SETTLED:
            break
    return overlay and _or_same_view(overlay, first, second, focus, pixels)


def refined(first: Grey, second: Grey, pose: Pose, pixels: int) -> Pose:
    """To a small fraction of a pixel of a grid this fine, from a pose that is already close."""
    overlay = Overlay.of(first, second, pose, None, pixels)
    found = _correction(overlay, perspective=False) if overlay else None
    return pose @ overlay.window @ found[0] @ inverse(overlay.window) if overlay and found else pose
