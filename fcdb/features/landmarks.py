"""A picture's landmarks: a 64-bit id for each of its blobs, which survives scaling, rotation and changes of tone."""

import math
from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from fcdb.features.blobs import Blobs, Floats, ScaleSpace
from fcdb.features.landmark_format import (
    ANGLE_STEPS,
    BITS,
    FIELDS,
    LANDMARK,
    NO_LANDMARKS,
    SIDE_STEPS,
    SIZE_STEPS,
    SMALLEST_SIZE,
    Landmarks,
)
from fcdb.imaging.greyscale import Grey, resized_to


class Effort(NamedTuple):
    pixels: int
    landmarks: int


STORED = Effort(50_000, 152)
QUERY = Effort(300_000, 1200)
LARGE_QUERY = Effort(2_100_000, 6000)
"""A query can afford more than a stored image. LARGE_QUERY finds a small picture within a large screenshot."""

_MAX_ENLARGEMENT = 2
_SHORTEST_SIDE = 12
_ORIENTATION_POINTS, _ORIENTATION_SIGMA, _ORIENTATION_BINS = 10, 1.7, 32
_PATCH_POINTS, _PATCH_REACH = 17, 7.0


def _grid(points: int, reach: float) -> Floats:
    steps = np.linspace(-reach, reach, points, dtype=np.float32)
    return np.stack(np.meshgrid(steps, steps, np.float32(1))).reshape(3, -1)


def _of_cells(weights: NDArray[Any]) -> Floats:
    """From a square of weights to one for each entry that `_cells` gives."""
    return np.pad(weights, (0, 1)).ravel().astype(np.float32)


def _bit_weights() -> list[tuple[NDArray[np.int64], Floats]]:
    """For each field, which bits it gives, and the windowed cosines that give them."""
    places = (np.arange(_PATCH_POINTS - 1) + 0.5) / (_PATCH_POINTS - 1)
    cosines = np.cos(np.pi * np.arange(6)[:, None] * places) * np.sqrt(np.sin(np.pi * places))
    window = _of_cells(np.outer(cosines[0], cosines[0]))
    weights = []
    for field in FIELDS:
        bits = np.array([at for at, name in enumerate(BITS) if name[0] == field])
        terms = np.array([_of_cells(np.outer(*(cosines[int(order)] for order in BITS[at][1:]))) for at in bits])
        if field in "IM":  # never negative, so measured from their mean
            terms -= np.outer(terms.sum(axis=1), window / window.sum())
        weights.append((bits, terms.T.copy()))
    return weights


_ORIENTATION = _grid(_ORIENTATION_POINTS, 2.2 * _ORIENTATION_SIGMA)
_BELL = np.exp(-np.square(np.linspace(-2, 2, _ORIENTATION_POINTS - 1)) / 2)
_ORIENTATION_WINDOW = _of_cells(np.outer(_BELL, _BELL))
_BIN_ANGLES = np.arange(_ORIENTATION_BINS) * (2 * np.pi / _ORIENTATION_BINS)
_BIN_SPREAD = np.exp(8 * (np.cos(_BIN_ANGLES[:, None] - _BIN_ANGLES) - 1))
_PATCH = _grid(_PATCH_POINTS, _PATCH_REACH)
_WEIGHTS = _bit_weights()


def _cells(samples: Floats, points: int) -> tuple[Floats, Floats, Floats]:
    """The intensity and the gradient between each sample and those to its right and below it.

    The last row and column of a patch are meaningless and get no weight: contiguous arrays are 3x faster.
    """
    flat = np.concatenate([samples.ravel(), np.zeros(points + 1, np.float32)])
    both, down = flat[points:] + flat[:-points], flat[points:] - flat[:-points]
    fields = both[1:] + both[:-1], both[1:] - both[:-1], down[1:] + down[:-1]
    intensity, dx, dy = (field.reshape(samples.shape) for field in fields)
    return intensity, dx, dy


def _orientations(space: ScaleSpace, blobs: Blobs) -> Floats:
    """The dominant gradient direction around each blob."""
    _, dx, dy = _cells(space.sample(blobs, np.zeros_like(blobs.x), _ORIENTATION), _ORIENTATION_POINTS)
    strength, angle = cv2.cartToPolar(dx, dy)
    rows = np.arange(len(dx))
    bins = (angle * (_ORIENTATION_BINS / 2 / np.pi) + 0.5).astype(np.int32) & (_ORIENTATION_BINS - 1)
    bins = bins + _ORIENTATION_BINS * rows[:, None]
    votes = np.bincount(bins.ravel(), (strength * _ORIENTATION_WINDOW).ravel(), _ORIENTATION_BINS * len(rows))
    votes = votes.reshape(-1, _ORIENTATION_BINS) @ _BIN_SPREAD
    best = votes.argmax(axis=1)
    before, peak, after = votes[rows, best - 1], votes[rows, best], votes[rows, (best + 1) % _ORIENTATION_BINS]
    between = (after - before) / (2 * (2 * peak - before - after) + 1e-9)
    angles: Floats = ((best + between) * (2 * np.pi / _ORIENTATION_BINS)).astype(np.float32)
    return angles


def _terms(patches: Floats) -> Floats:
    """The 64 numbers whose signs are an id."""
    intensity, dx, dy = _cells(patches, _PATCH_POINTS)
    length = cv2.magnitude(dx, dy) + np.float32(1e-3)
    root = np.sqrt(length)  # so that one strong edge does not decide every bit
    x, y = dx / root, dy / root
    terms = np.empty((len(patches), len(BITS)), np.float32)
    fields: tuple[NDArray[Any], ...] = (intensity, root, x, y, (x * x - y * y) / root, x * y / root)
    for field, (bits, weights) in zip(fields, _WEIGHTS, strict=True):
        terms[:, bits] = field @ weights
    return terms


def describe(grey: Grey, effort: Effort) -> tuple[Landmarks, Floats]:
    """The landmarks, and the confidence of each of their bits: its distance from flipping."""
    grey = resized_to(grey, effort.pixels, _MAX_ENLARGEMENT)
    space = ScaleSpace(grey) if min(grey.shape) >= _SHORTEST_SIDE else None
    if space is None or not len((blobs := space.blobs(effort.landmarks)).x):
        return NO_LANDMARKS, np.zeros((0, len(BITS)), np.float32)
    angles = _orientations(space, blobs)
    terms = _terms(space.sample(blobs, angles, _PATCH))
    scale = 2.0**blobs.octave
    found = np.empty(len(terms), LANDMARK)
    found["landmark"] = np.packbits(terms > 0).view(">u8")
    found["x"] = (blobs.x * scale + 0.5) * (SIDE_STEPS / grey.shape[1])
    found["y"] = (blobs.y * scale + 0.5) * (SIDE_STEPS / grey.shape[0])
    doublings = np.log2(blobs.sigma * scale / math.sqrt(grey.size) / SMALLEST_SIZE)
    found["size"] = np.rint(SIZE_STEPS * doublings).clip(0, 255)
    found["angle"] = np.rint(angles * (ANGLE_STEPS / 2 / np.pi)) % ANGLE_STEPS
    return found, np.abs(terms)


def find_landmarks(grey: Grey) -> Landmarks:
    """The landmarks that an index stores."""
    return describe(grey, STORED)[0]
