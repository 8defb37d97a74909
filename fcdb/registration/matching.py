"""Which landmarks of two pictures are the same, and the pose that they agree on."""

import math
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from fcdb.features.landmark_format import ANGLE_STEPS, MIRROR, SIDE_STEPS, SIZE_STEPS, SMALLEST_SIZE, Landmarks
from fcdb.registration.poses import Points, Pose, inverse, scaling

Places = NDArray[np.complex64]

_ALIKE_BITS = 16
"""Two ids of one spot differ in no more than this, nine times in ten; those of two spots once in a thousand."""
_MOST_PAIRS, _MOST_GUESSES = 240, 48
"""Each guess is tried on each pair, so these bound the time. The closest pairs are the ones kept."""
_DRIFT, _TWIST = 0.3, 0.5
"""How far a pair may stray from another's similarity: in place, per unit of distance between them, and in scale and
angle. They are loose, so that a stretched or slanted copy survives until the affine fit."""
_SLACK_SIGMAS, _SLACK_OF_SIDE = 0.7, 0.008
"""The error of a landmark's position grows with its size, on top of a small share of the picture's side."""
_MOST_STRETCH = 3.0
"""A fit that stretches one axis more than this is taken for a chance alignment."""
_FEWEST_FOR_PERSPECTIVE, _PERSPECTIVE_GAIN = 14, 1.12
"""A perspective has two more parameters and always fits a little better, so it needs many pairs and a clear gain."""
_SHAPE_PRIOR = 2.0
"""In landmarks' sigmas. The weight with which their sizes and angles steady a fit to few or clustered points."""


@dataclass(frozen=True)
class Match:
    pose: Pose
    first: Points
    second: Points
    """Where the agreeing landmarks are, in fractions of each picture's sides."""
    near: int
    """Those that agree roughly, as they do in another view of a solid thing."""

    @property
    def count(self) -> int:
        return len(self.first)


def _frame(aspect: float) -> Pose:
    """From fractions to a plane in which the picture has its true shape, and an area of 1."""
    return scaling(math.sqrt(aspect), 1 / math.sqrt(aspect))


def _placed(landmarks: Landmarks, aspect: float) -> tuple[Places, Places]:
    """Where each is, and a vector of its size and angle."""
    side = math.sqrt(aspect)
    places = (landmarks["x"] * side + 1j * (landmarks["y"] / side)) / SIDE_STEPS
    turns = landmarks["size"] * (math.log(2) / SIZE_STEPS) + landmarks["angle"] * (2j * math.pi / ANGLE_STEPS)
    return places.astype(np.complex64), (SMALLEST_SIZE * np.exp(turns)).astype(np.complex64)


def _alike(first: NDArray[np.uint64], second: NDArray[np.uint64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The closest first."""
    distances = np.bitwise_count(first[:, None] ^ second).ravel()
    pairs = np.flatnonzero(distances <= _ALIKE_BITS)
    pairs = pairs[np.argsort(distances[pairs], kind="stable")[:_MOST_PAIRS]]
    return pairs // len(second), pairs % len(second)


def _one_to_one(chosen: NDArray[np.bool_], i: NDArray[np.int64], j: NDArray[np.int64]) -> list[int]:
    firsts, seconds, kept = set(), set(), []
    for at, a, b in zip(np.flatnonzero(chosen).tolist(), i[chosen].tolist(), j[chosen].tolist(), strict=True):
        if a not in firsts and b not in seconds:
            firsts.add(a)
            seconds.add(b)
            kept.append(at)
    return kept


def _fit(p: Places, u: Places, q: Places, v: Places) -> tuple[complex, complex, complex]:
    """The affine map z -> a z + b conj(z) + c that best takes places p to q, and vectors u to v."""
    p_mean, q_mean = complex(p.mean()), complex(q.mean())
    z = np.concatenate([p - p_mean, _SHAPE_PRIOR * u, _SHAPE_PRIOR * 1j * u])
    w = np.concatenate([q - q_mean, _SHAPE_PRIOR * v, _SHAPE_PRIOR * 1j * v])
    size, skew, along, across = (complex(x) for x in (np.vdot(z, z), z @ z, np.vdot(z, w), z @ w))
    determinant = size * size - skew * skew.conjugate()
    a, b = (along * size - across * skew.conjugate()) / determinant, (across * size - along * skew) / determinant
    return a, b, q_mean - a * p_mean - b * p_mean.conjugate()


def _agreeing(
    first: tuple[Places, Places], second: tuple[Places, Places], i: NDArray[np.int64], j: NDArray[np.int64]
) -> tuple[Pose, list[int], int] | None:
    """One pair is enough to guess a similarity. The guess that most others support grows into an affine map."""
    p, u, q, v = first[0][i], first[1][i], second[0][j], second[1][j]
    turn = v / u
    guess = slice(_MOST_GUESSES)
    reach = turn[guess, None] * (p - p[guess, None])
    supports = np.abs(q - q[guess, None] - reach) < _DRIFT * np.abs(reach) + np.abs(v)
    supports &= np.abs(turn / turn[guess, None] - 1) < _TWIST
    inliers = supports[supports.sum(axis=1).argmax()]
    kept = _one_to_one(inliers, i, j)
    near, fitted = kept, None
    for looseness in (4, 2, 1, 1):  # refit, with a tolerance that shrinks as the fit improves
        if kept != fitted:
            fitted, rows = kept, np.array(kept, np.int64)
            a, b, c = _fit(p[rows], u[rows], q[rows], v[rows])
            if abs(a) + abs(b) > _MOST_STRETCH * (abs(a) - abs(b)):
                return None
            slack = _SLACK_SIGMAS * np.abs(v) + _SLACK_OF_SIDE * min(1.0, abs(a))
            errors, is_level = np.abs(a * p + b * p.conj() + c - q), np.abs(turn / a - 1) < _TWIST
        if len(kept := _one_to_one((errors < looseness * slack) & is_level, i, j)) < 2:
            return None
    pose = np.array([[a.real + b.real, b.imag - a.imag, c.real], [a.imag + b.imag, a.real - b.real, c.imag], [0, 0, 1]])
    if len(near) >= _FEWEST_FOR_PERSPECTIVE and len(near) > _PERSPECTIVE_GAIN * len(kept):
        here, there = (places[near].view(np.float32).reshape(-1, 2) for places in (p, q))
        homography, fit = cv2.findHomography(here, there, cv2.RANSAC, float(np.median(slack)), maxIters=100)
        if homography is not None and fit.sum() > _PERSPECTIVE_GAIN * len(kept) + 2:
            pose, kept = np.asarray(homography, np.float64), np.array(near)[fit.ravel() > 0].tolist()
    return pose, kept, max(len(near), len(kept))


def _fractions(landmarks: Landmarks) -> Points:
    return np.stack([landmarks["x"] / SIDE_STEPS, landmarks["y"] / SIDE_STEPS], axis=1)


def match(first: Landmarks, first_aspect: float, second: Landmarks, second_aspect: float, least: int) -> Match | None:
    """The pose of the first picture in the second, mirrored or not, if at least `least` landmarks agree on it."""
    if min(len(first), len(second)) < least:
        return None
    ids = {False: first["landmark"], True: first["landmark"] ^ np.uint64(MIRROR)}
    ways = [(flip, *_alike(own, second["landmark"])) for flip, own in ids.items()]
    places, others = _placed(first, first_aspect), _placed(second, second_aspect)
    best = None
    for flip, i, j in sorted(ways, key=lambda way: -len(way[1])):
        if len(i) < least:
            break
        found = _agreeing((places[0].conj(), places[1].conj()) if flip else places, others, i, j)
        if found and len(found[1]) >= least:
            pose, kept, near = found
            pose = inverse(_frame(second_aspect)) @ pose @ scaling(1, -1 if flip else 1) @ _frame(first_aspect)
            best = Match(pose, _fractions(first[i[kept]]), _fractions(second[j[kept]]), near)
            least = best.count + 1
    return best
