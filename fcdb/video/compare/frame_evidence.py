"""What the paired frames of two videos show: whether they are one recording, what was added, which has more detail."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import cv2
import numpy as np
from numpy.typing import NDArray

from fcdb.imaging.greyscale import Grey
from fcdb.video.compare.frame_pairs import Frame, patch_number
from fcdb.video.miniatures import Floats

_MARK_SIDE, _COLOUR_SIDE = 7, 5
"""In pixels of their planes: about a letter of small print."""
_STEPS_AROUND = 4
_LOGO_SIGMA = 1.5
"""In pixels. It smooths away the fine detail that only the better video has."""
_WORD, _AROUND, _OF_CONTRAST = (21, 7), np.ones((9, 9), np.uint8), 0.25
"""The width and height of a short word; and the share of the contrast around a pixel by which compression moves it."""
_DETAIL_EVERY = 0.2
"""Seconds between the frames whose spectra are taken."""
_FINEST = (0.45, 0.9)
"""A band of frequencies, as shares of the highest that the first video's pixels can hold."""
_ROUNDING, _FAINTEST = 0.25, 0.05
"""In squared grey levels: the noise of 8 bits, which a larger frame averages away, and the least detail that counts."""


def beyond_range(plane: Grey, other: Grey, reach: int) -> Grey:
    """How far each pixel lies outside the range of the other's pixels within reach.

    Compression and scaling mostly blur, which stays within that range. Lettering and stickers do not.
    """
    near = np.ones((2 * reach + 1,) * 2, np.uint8)
    above, below = cv2.subtract(plane, cv2.dilate(other, near)), cv2.subtract(cv2.erode(other, near), plane)
    return np.asarray(cv2.max(above, below))


def _peak(excess: NDArray[np.generic], side: int) -> tuple[float, tuple[int, int]]:
    _, highest, _, (x, y) = cv2.minMaxLoc(cv2.blur(excess, (side, side)))  # type: ignore[arg-type]
    return highest, (x, y)


def _edges(luma: Grey) -> Floats:
    """Detail of a few pixels, which scaling and compression keep and sharpening strengthens."""
    picture = luma.astype(np.float32)
    return np.asarray(cv2.GaussianBlur(picture, (0, 0), 1.0) - cv2.GaussianBlur(picture, (0, 0), 1.6)).ravel()


def _relative(steps: Sequence[float]) -> NDArray[np.float64]:
    """Each frame's change, as a share of the larger changes among its neighbours. A repeated frame has nearly none."""
    if not steps:
        return np.zeros(0)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(steps, _STEPS_AROUND, "reflect"), 2 * _STEPS_AROUND + 1)
    return np.asarray((np.array(steps) + 1e-3) / (np.quantile(around, 0.75, axis=1) + 1e-3))


def _finest_energy(patch: Floats, shape: tuple[int, ...]) -> float:
    """In `_FINEST` of a patch of this shape that shows the same. It does not depend on the patch's own size."""
    rows, columns = (side - side % 2 for side in patch.shape)
    if min(rows, columns) < 2:
        return 0.0
    power = np.square(cv2.dct(np.ascontiguousarray(patch[:rows, :columns]))) / (rows * columns)
    frequency = np.maximum.outer(np.arange(rows) / shape[0], np.arange(columns) / shape[1])
    band = power[(frequency >= _FINEST[0]) & (frequency < _FINEST[1])]
    return max(0.0, float(band.sum()) - _ROUNDING * band.size / power.size) + _FAINTEST


@dataclass
class _Sums:
    """For the covariance of the two videos' sketches over time, cell by cell."""

    count: int = 0
    totals: NDArray[np.float64] = field(default_factory=lambda: np.zeros((5, 1, 1)))

    def add(self, a: Grey, b: Grey) -> None:
        x, y = a.astype(np.float64), b.astype(np.float64)
        self.count, self.totals = self.count + 1, self.totals + np.stack([x, y, x * x, y * y, x * y])

    def means(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        return self.totals[0] / self.count, self.totals[1] / self.count

    def moments(self) -> tuple[NDArray[np.float64], ...]:
        x, y, xx, yy, xy = self.totals / self.count
        return xx - x * x, yy - y * y, xy - x * y


class FrameEvidence:
    def __init__(self, *, is_reframed: bool) -> None:
        self._reach = 2 if is_reframed else 1
        """The error of the alignment, in pixels. The edge of a bar is known only to a pixel."""
        self.frames = self.equal_frames = 0
        self.partners = 0
        """How many different frames of the other video were paired."""
        self.mark = self.stain = 0.0
        """The most that any frame's luma, and its colour, lie beyond the partner's range over a small area."""
        self.mark_contrast = 1.0
        """The first video's contrast at that mark, as a share of the other's: it says who has the mark."""
        self.difference = 0.0
        """The largest mean difference between a frame and its partner."""
        self._sums, self._last_partner = _Sums(), -1.0
        self._shifts, self._first_second = Counter[float](), np.inf
        self._steps: list[list[tuple[float, float]]] = [[], []]
        self._last_sketches: list[Grey | None] = [None, None]
        self._lumas: Floats | None = None
        """The sum of each video's frames."""
        self._excess: Floats | None = None
        self._colours, self._edges = np.zeros((2, 2)), np.zeros(2)
        self._energies, self._detail_at = np.zeros(2), -np.inf

    def _add_step(self, side: int, frame: Frame) -> None:
        if (last := self._last_sketches[side]) is not None:
            self._steps[side].append((frame.second, cv2.norm(frame.sketch, last) / len(last)))
        self._last_sketches[side] = frame.sketch

    def add_other(self, frame: Frame) -> None:
        """Each frame of the other video, in order, whether it is a partner or not."""
        self._add_step(1, frame)

    def add(self, frame: Frame, partner: Frame) -> None:
        self._add_step(0, frame)
        self.frames += 1
        self._first_second = min(self._first_second, frame.second)
        self.partners += partner.second > self._last_partner
        self._last_partner = max(self._last_partner, partner.second)
        self._shifts[round(partner.second - frame.second, 2)] += 1
        self._sums.add(frame.sketch, partner.sketch)
        if frame.digest is not None and frame.digest == partner.digest:
            self.equal_frames += 1
            return
        luma, other_luma = frame.planes[0], partner.planes[0]
        excess = beyond_range(luma, other_luma, self._reach)
        if self._excess is None or self._lumas is None:
            self._excess, self._lumas = np.zeros(excess.shape, np.float32), np.zeros((2, *excess.shape), np.float32)
        cv2.accumulate(luma, self._lumas[0])
        cv2.accumulate(other_luma, self._lumas[1])
        cv2.accumulate(excess, self._excess)
        mark, (x, y) = _peak(excess, _MARK_SIDE)
        if mark > self.mark:
            around = np.s_[max(0, y - _MARK_SIDE) : y + _MARK_SIDE, max(0, x - _MARK_SIDE) : x + _MARK_SIDE]
            self.mark = mark
            self.mark_contrast = float((luma[around].std() + 1) / (other_luma[around].std() + 1))
        for number, (plane, other) in enumerate(zip(frame.planes[1:], partner.planes[1:], strict=True)):
            self.stain = max(self.stain, _peak(beyond_range(plane, other, 1), _COLOUR_SIDE)[0])
            cast = cv2.mean(plane)[0] - cv2.mean(other)[0]
            self._colours[number] += cast, cv2.norm(plane, other, cv2.NORM_L1) / plane.size
        self.difference = max(self.difference, cv2.norm(frame.sketch, partner.sketch, cv2.NORM_L1) / frame.sketch.size)
        if frame.second >= self._detail_at + _DETAIL_EVERY:
            self._detail_at, number = frame.second, patch_number(partner.second)
            patches = frame.patches[number], partner.patches[number]
            edges, other_edges = _edges(luma), _edges(other_luma)
            self._edges += [edges @ edges, edges @ other_edges]
            self._energies += [_finest_energy(patch, patches[0].shape) for patch in patches]

    @property
    def are_equal(self) -> bool:
        return self.equal_frames == self.frames > 0

    @property
    def shift(self) -> float:
        """The seconds by which partners are usually later."""
        return float(np.median(list(self._shifts.elements())))

    @property
    def lasting_mark(self) -> float:
        """As `mark`, averaged over all frames, in which the errors of compression fade and a faint logo does not."""
        return 0.0 if self._excess is None else _peak(self._excess / self.frames, _MARK_SIDE)[0]

    def _mean_difference(self, lumas: Floats) -> Floats:
        smooth = cv2.GaussianBlur((lumas[0] - lumas[1]) / self.frames, (0, 0), _LOGO_SIGMA * self._reach)
        return np.asarray(np.abs(smooth - np.median(smooth)))

    @property
    def lasting_difference(self) -> float:
        """The most that the mean pictures differ over a small area. It shows a pale logo in either video."""
        return 0.0 if self._lumas is None else _peak(self._mean_difference(self._lumas), _MARK_SIDE)[0]

    @property
    def difference_where_calm(self) -> float:
        """The same over a word's area, away from edges, where compression errs least. It shows paler lettering."""
        if self._lumas is None:
            return 0.0
        means = (cv2.GaussianBlur(total / self.frames, (0, 0), 1) for total in self._lumas)
        contrast = np.minimum(*(cv2.morphologyEx(mean, cv2.MORPH_GRADIENT, _AROUND) for mean in means))
        return float(cv2.blur((self._mean_difference(self._lumas) - _OF_CONTRAST * contrast).clip(0), _WORD).max())

    def changes(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """For each video, `_relative` of its frames in the time that was compared."""
        mine, theirs = self._steps
        slack = float(np.median(np.diff([it[0] for it in theirs]))) / 2 if len(theirs) > 1 else 0
        start, end = self._first_second + self.shift + slack, (mine[-1][0] if mine else 0) + self.shift + slack
        return _relative([step for _, step in mine]), _relative([step for at, step in theirs if start < at <= end])

    @property
    def colour_cast(self) -> float:
        """Between the mean colours, in levels of U or V."""
        return float(np.abs(self._colours[:, 0]).max()) / self.frames

    @property
    def colour_difference(self) -> float:
        """The same for a pixel, on average."""
        return float(self._colours[:, 1].max()) / self.frames

    @property
    def tone_shift(self) -> float:
        """Between the mean pictures, in grey levels. A caption is too small to move the upper quartile."""
        mine, theirs = self._sums.means()
        return float(np.quantile(np.abs(mine - theirs), 0.75))

    @property
    def likeness(self) -> float:
        """The correlation of the mean pictures."""
        mine, theirs = (mean - mean.mean() for mean in self._sums.means())
        return float(((mine * theirs).mean() + 1) / np.sqrt((mine.var() + 1) * (theirs.var() + 1)))

    def motion(self) -> tuple[float, float]:
        """How much the cells that change most do so, in grey levels, and how well the two videos agree in that."""
        mine, theirs, both = self._sums.moments()
        weaker = np.minimum(mine, theirs)
        moving = weaker >= np.quantile(weaker, 0.95)
        agreement = both[moving] / np.sqrt(mine[moving] * theirs[moving] + 1e-6)
        return float(np.sqrt(max(0, weaker[moving].mean()))), float(np.median(agreement))

    @property
    def detail(self) -> float:
        """The energy of the first video's finest detail, as a share of the other's there."""
        return float((self._energies[0] + 1e-9) / (self._energies[1] + 1e-9))

    @property
    def sharpening(self) -> float:
        """How much stronger the first video's edges are in the other. Compression drops edges, but weakens few."""
        return float((self._edges[1] + 1) / (self._edges[0] + 1))

    @property
    def noise(self) -> float:
        """The mean of what `lasting_mark` is the peak of."""
        return 0.0 if self._excess is None else float(self._excess.mean()) / self.frames
