"""Finding the black bars of a letterboxed or pillarboxed frame."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fcdb.registration.poses import Pose, scaling

_BRIGHTEST_BAR = 22
"""Of 255. TV black that a converter took for full range is 16."""
_RIPPLE, _RIPPLE_OF_MEAN = 2.0, 0.06
"""How far compression lifts a bar, in grey levels and as a share of the picture's brightness."""
_BLACK_LINE, _PICTURE_LINE, _LETTERING = 0.06, 0.25, 0.15
"""Lit pixels, as shares of the most that a line has: of a bar's line, of the picture's first, and of a bar on average.
A bar ends at once, which a dark scene does not."""
_STRAIGHT, _EDGE_LINES = 0.7, 8
"""The picture's first line has this share of what the next few have. The glow of a lamp widens."""
_WIDEST_BAR = 0.4
"""An upright phone video in a wide frame has bars of 0.34."""


class Bars(NamedTuple):
    """The share of the frame that each of two opposite bars takes."""

    sides: float = 0.0
    top: float = 0.0

    def cut_from(self, picture: NDArray[Any]) -> NDArray[Any]:
        rows, columns = round(self.top * picture.shape[0]), round(self.sides * picture.shape[1])
        return picture[rows : picture.shape[0] - rows, columns : picture.shape[1] - columns]

    @property
    def pose(self) -> Pose:
        """Where the picture lies in the frame."""
        return scaling(1 - 2 * self.sides, 1 - 2 * self.top, self.sides, self.top)


def _bar(lit: NDArray[Any], earlier: float) -> float:
    """`lit` counts each line's pixels that are not black. Without a clear edge, the earlier bar stays if it can."""
    if not (most := lit.max()):
        return earlier
    inwards = np.maximum(lit, lit[::-1])[: int(_WIDEST_BAR * len(lit)) + 2] / most
    is_black = inwards <= _BLACK_LINE
    if len(inwards) < 4 or not is_black[0]:
        return 0.0
    edge = int(np.flatnonzero(is_black[:-2])[-1]) + 1
    is_straight = inwards[edge + 1] >= max(_PICTURE_LINE, _STRAIGHT * inwards[edge : edge + _EDGE_LINES].max())
    if not is_black[edge] and is_straight and inwards[:edge].mean() <= _LETTERING:
        return edge / len(lit)
    return earlier if is_black.all() else min(earlier, int(is_black.argmin()) / len(lit))


def find_bars(grey: NDArray[Any], earlier: Bars = Bars()) -> Bars:  # noqa: B008
    """`earlier` are those of the frame before, which still hold while the picture is too dark to show its edge."""
    black = float(min(grey[0].mean(), grey[:, 0].mean()))
    if black > _BRIGHTEST_BAR:
        return Bars()
    lit = grey > black + _RIPPLE + _RIPPLE_OF_MEAN * (grey[::4, ::4].mean() - black)
    return Bars(_bar(lit.sum(axis=0), earlier.sides), _bar(lit.sum(axis=1), earlier.top))
