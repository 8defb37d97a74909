"""Making one picture from another, pixel for pixel, as the program that made the copy might have."""

import math
from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from PIL import Image

from fcdb.imaging.greyscale import Grey
from fcdb.registration.overlay import size_of
from fcdb.registration.poses import FRAME, Pose, apply, inverse, scaling, to_pixels

Window = tuple[int, int, int, int]
"""Left, top, right and bottom, in pixels."""
Kernel = Callable[["SourceRegion", Window], Grey]

_SNAP_PIXELS, _SNAP_SHARE = 0.4, 0.0005
"""A pose is this accurate. One that is nearer than that to whole pixels is taken to be on them."""
_TRIAL_SIDE, _TRIED_WINDOWS = 56, 3
"""Kernels differ most on edges, so a few small, busy windows are enough to choose one."""
_STILL_LIKELY = 1.25
"""A kernel with more than this times the best one's squared error is not tried on the next window."""
_FILTER_SIDE = 5
"""Covers the usual sharpening after a reduction, which has a radius of about a pixel."""
_FILTER_SAMPLES, _ONE_IN = 1200, 10
"""The filter is fitted on about fifty pixels a tap: the tenth of a random sample that lies on the strongest edges."""


class SourceRegion(NamedTuple):
    """A picture, turned and mirrored to match a target, and the box in it that the target shows."""

    grey: Grey
    image: Image.Image
    corner: tuple[float, float]
    step: tuple[float, float]
    """Its pixels to one of the target's."""

    @property
    def is_exact(self) -> bool:
        """Each pixel of the target is one of its own."""
        return self.step == (1, 1)

    def box(self, window: Window) -> tuple[float, float, float, float]:
        left, top, right, bottom = (
            min(max(self.corner[axis % 2] + self.step[axis % 2] * at, 0), self.image.size[axis % 2])
            for axis, at in enumerate(window)
        )
        return left, top, right, bottom


def _snapped(low: float, high: float, side: int, target_side: int) -> tuple[float, float]:
    """The start and step along one axis, from the fractions at which the target starts and ends."""
    length = (high - low) * side
    is_cut = side - target_side > 0 and length != side
    if abs(length - target_side) < _SNAP_PIXELS + _SNAP_SHARE * target_side and (is_cut or side == target_side):
        return min(max(0, round(low * side + (length - target_side) / 2)), side - target_side), 1
    return low * side, length / target_side


def source_for(target: Grey, other: Grey, pose: Pose) -> SourceRegion:
    """For a target that lies within the other picture, along its sides."""
    if abs(pose[0, 1]) > abs(pose[0, 0]):
        other, pose = other.T, pose[[1, 0, 2]]
    (left, top), _, (right, bottom), _ = apply(pose, FRAME)
    if right < left:
        other, left, right = other[:, ::-1], 1 - left, 1 - right
    if bottom < top:
        other, top, bottom = other[::-1], 1 - top, 1 - bottom
    other = np.ascontiguousarray(other)
    (x, across), (y, down) = map(_snapped, (left, top), (right, bottom), size_of(other), size_of(target))
    columns, rows = size_of(other)
    beyond = max(-x, -y, x + across * target.shape[1] - columns, y + down * target.shape[0] - rows)
    if beyond > 1e-6:
        margin = math.ceil(beyond)
        other, x, y = np.pad(other, margin, "edge"), x + margin, y + margin
    return SourceRegion(other, Image.fromarray(other), (x, y), (across, down))


def _extent(window: Window) -> tuple[int, int]:
    return window[2] - window[0], window[3] - window[1]


def _by_pillow(resampling: Image.Resampling) -> Kernel:
    return lambda source, window: np.asarray(source.image.resize(_extent(window), resampling, source.box(window)))


def _unfiltered(interpolation: int) -> Kernel:
    """As OpenCV and many browsers scale: by interpolating, without averaging first."""

    def kernel(source: SourceRegion, window: Window) -> Grey:
        left, top, right, bottom = source.box(window)
        pose = scaling(1, 1, -0.5, -0.5) @ scaling(right - left, bottom - top, left, top)
        pose = pose @ inverse(to_pixels(_extent(window)))
        flags, border = interpolation | cv2.WARP_INVERSE_MAP, cv2.BORDER_REPLICATE
        return np.asarray(cv2.warpAffine(source.grey, pose[:2], _extent(window), flags=flags, borderMode=border))

    return kernel


def _mitchell(source: SourceRegion, window: Window) -> Grey:
    """ImageMagick's way to enlarge, which is nearly Pillow's cubic of a slightly softened picture."""
    left, top, right, bottom = source.box(window)
    margin = 3 * math.ceil(max(source.step))
    x, y = max(0, int(left) - margin), max(0, int(top) - margin)
    part = source.grey[y : int(bottom) + margin, x : int(right) + margin]
    softened = Image.fromarray(cv2.sepFilter2D(part, cv2.CV_32F, _SOFTER, _SOFTER, borderType=cv2.BORDER_REPLICATE))
    resized = softened.resize(_extent(window), Image.Resampling.BICUBIC, (left - x, top - y, right - x, bottom - y))
    return np.asarray(np.rint(np.asarray(resized)).clip(0, 255), np.uint8)


def _sampled_first(source: SourceRegion, window: Window) -> Grey:
    """ImageMagick's `-thumbnail`, which picks a few pixels for each of the result's, and filters only those."""
    indices, box = [], []
    for axis, side in enumerate(source.image.size):
        first, last = (_SAMPLES * window[end] for end in (axis, axis + 2))
        centres = np.arange(first - _SAMPLED_MARGIN, last + _SAMPLED_MARGIN) + 0.5
        places = np.floor(source.corner[axis] + centres * source.step[axis] / _SAMPLES - 1e-9).astype(int)
        indices.append(places.clip(0, side - 1))
        box.append(last - first + _SAMPLED_MARGIN)
    picked = source.grey[np.ix_(indices[1], indices[0])]
    within = (_SAMPLED_MARGIN, _SAMPLED_MARGIN, box[0], box[1])
    return np.asarray(Image.fromarray(picked).resize(_extent(window), Image.Resampling.LANCZOS, within))


_SAMPLES, _SAMPLED_MARGIN, _SAMPLED_FROM = 5, 15, 3.16
"""Pixels picked along a side; the reach of Lanczos' kernel among them; the reduction from which ImageMagick picks."""
_SOFTER = np.array([1, 16, 1], np.float32) / 18
"""Mitchell's kernel at whole pixels."""
_KERNELS = [_by_pillow(Image.Resampling[name]) for name in ("BICUBIC", "LANCZOS", "BILINEAR", "BOX", "NEAREST")]
_KERNELS += [_unfiltered(cv2.INTER_LINEAR), _unfiltered(cv2.INTER_CUBIC)]


def _exact(source: SourceRegion, window: Window) -> Grey:
    return cut(source.grey[round(source.corner[1]) :, round(source.corner[0]) :], window)


def cut(grey: Grey, window: Window) -> Grey:
    return grey[window[1] : window[3], window[0] : window[2]]


def busiest_windows(grey: Grey, side: int, count: int) -> list[Window]:
    """From the one with most detail to one with little. They start on multiples of 8, as JPEG's blocks do."""
    rows, columns = grey.shape
    windows = [
        (x, y, min(x + side, columns), min(y + side, rows))
        for y in range(0, max(1, rows - side + 1), side * (1 + rows // (6 * side)))
        for x in range(0, max(1, columns - side + 1), side * (1 + columns // (6 * side)))
    ]
    parts = {window: cut(grey, window) for window in windows}
    windows.sort(key=lambda window: -cv2.norm(parts[window][1:], parts[window][:-1], cv2.NORM_L1))
    return windows[:: max(1, len(windows) // count)][:count]


def best_kernel(target: Grey, source: SourceRegion) -> Kernel:
    if source.is_exact:
        return _exact
    errors = dict.fromkeys(_KERNELS, 0.0)
    if max(source.step) < 1:
        errors[_mitchell] = 0.0
    elif min(source.step) > _SAMPLED_FROM:
        errors[_sampled_first] = 0.0
    for window in busiest_windows(target, _TRIAL_SIDE, _TRIED_WINDOWS * 3)[:_TRIED_WINDOWS]:
        for kernel in errors:
            errors[kernel] += cv2.norm(kernel(source, window), cut(target, window), cv2.NORM_L2SQR)
        errors = {kernel: error for kernel, error in errors.items() if error <= _STILL_LIKELY * min(errors.values())}
        if len(errors) == 1:
            break
    return min(errors, key=errors.__getitem__)


def refiltered(predicted: Grey, target: Grey) -> tuple[Grey, float]:
    """With the small filter that brings it nearest the target, which stands in for sharpening and odd kernels.

    Also returns what that filter does to fine detail: over 1 where it sharpens.
    """
    if min(target.shape) < 4 * _FILTER_SIDE:  # too few distinct pixels to fit its taps
        return predicted, 1.0
    reach, random = _FILTER_SIDE // 2, np.random.default_rng(0)
    y, x = (random.integers(0, side - 2 * reach, _FILTER_SAMPLES * _ONE_IN) for side in target.shape)
    # Where compression has smoothed the detail away, it would be taken for the kernel's doing.
    edges = np.abs(predicted[y + reach - 1, x + reach - 1].astype(np.int16) - predicted[y + reach + 1, x + reach + 1])
    y, x = (values[np.argpartition(edges, -_FILTER_SAMPLES)[-_FILTER_SAMPLES:]] for values in (y, x))
    around = sliding_window_view(predicted, (_FILTER_SIDE,) * 2)[y, x].reshape(len(x), -1).astype(np.float32)
    centre = predicted[y + reach, x + reach].astype(np.float32)
    around -= centre[:, None]
    normal = (around.T @ around).astype(np.float64) + len(x) * 0.5 * np.eye(_FILTER_SIDE**2)
    taps = np.linalg.solve(normal, around.T @ (target[y + reach, x + reach] - centre)).reshape(_FILTER_SIDE, -1)
    taps[reach, reach] += 1 - taps.sum()
    wave = np.cos(np.pi / 2 * np.arange(-reach, reach + 1))
    return np.asarray(cv2.filter2D(predicted, -1, taps)), float((taps.sum(axis=0) + taps.sum(axis=1)) @ wave / 2)
