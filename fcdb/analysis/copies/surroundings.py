"""What one picture shows beyond the edges of another: more of the scene, a border, or other pictures."""

from dataclasses import dataclass

import numpy as np

from fcdb.analysis.copies.registration import Picture
from fcdb.analysis.copies.sampling import Pose, inverse, resample, share_inside, window
from fcdb.analysis.copies.tiles import grow

_GRID = 96
_SLIVER = 0.015
_PLAIN = 14  # levels from the commonest colour


@dataclass(frozen=True)
class Surroundings:
    share: float = 0.0  # of the picture's area
    plain: float = 1.0  # share of the surroundings that is of one colour
    seam: bool = False  # whether the picture changes abruptly just where the other ends

    @property
    def content(self) -> float:
        return self.share * (1 - self.plain)

    @property
    def is_collage(self) -> bool:
        return self.seam and self.share > 0.3 and self.plain < 0.5


def surroundings(picture: Picture, other: Pose) -> Surroundings:
    """Describe the part of `picture` outside another that is posed in it."""
    back = inverse(other)
    share = 1 - share_inside(back)
    if share < _SLIVER and np.abs(other[:2]).sum(axis=1).min() > 1 - _SLIVER:
        return Surroundings()
    steps = (np.arange(_GRID) + 0.5) / _GRID - 0.5
    x, y = (row[0] * steps + row[1] * steps[:, None] + row[2] for row in back[:2])
    colours = picture.read(np.eye(3), _GRID, _GRID)[~grow(np.maximum(abs(x), abs(y)) <= 0.5)]
    plain = (np.abs(colours - np.median(colours, axis=0)).max(axis=1) <= _PLAIN).mean() if len(colours) else 1
    return Surroundings(share, float(plain), _has_seam(picture, other))


def _has_seam(picture: Picture, other: Pose) -> bool:
    """Whether the step across the other's edges mostly exceeds the steps just inside and just outside."""
    abrupt = []
    for edges in (other, other[:, [1, 0, 2]]):
        span = picture.span(edges)[0]
        gap = max(2.5 / span, 0.008)
        for side in (-0.5, 0.5):
            strip = resample(picture.table, edges @ window(4 * gap, 1, side), 4, _GRID, 0.5)
            inward = strip[:, ::-1] if side < 0 else strip
            inward = inward[inward[:, :3].min(axis=1) >= 0]
            inward[:, 3] = np.where(inward[:, 3] < 0, inward[:, 2], inward[:, 3])
            before, across, after = np.abs(np.diff(inward, axis=1)).T
            abrupt.append(across > 2 + 1.5 * np.maximum(before, after))
    places = np.concatenate(abrupt)
    return len(places) >= _GRID / 4 and bool(places.mean() > 0.45)
