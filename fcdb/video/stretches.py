"""Finding the stretches that two videos share, on their miniatures.

Two takes of one fixed camera have the same frames at this size. So a stretch has to share its motion too: the change
of each frame from those half a second away. That also ignores a caption, which does not move.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fcdb.registration.poses import UNDOING_TURN, turned
from fcdb.video.miniatures import LAG, LEAST_MOTION, TICKS, Floats

_FLAT = 0.7
"""The deviation, in grey levels, up to which frames are blank, and so alike."""
_SAME_FRAME, _OTHER_FRAME = 0.8, 0.45
"""Correlations of two miniatures. A caption on a plain scene can take it between the two."""
_SAME_MOTION, _OTHER_MOTION = 0.6, 0.3
"""Correlations of two changes."""
_CLEAR_MOTION = 1.2
"""The deviation of a change that compression alone does not make."""
_STILL_SCORE, _MISMATCH_SCORE = 0.02, -3.0
"""For a tick, beside 1 for the same motion and -1 for other motion. A stretch is a run with the greatest sum."""
_SHORTEST_TICKS = TICKS
"""Of a stretch, unless a video is shorter."""
_MOST_STRETCHES = 24
_REFINED_TICKS = 2
"""A vote for an offset can be wrong by this much."""
LEAST_AGREEMENT = 0.7
"""The mean correlation of the motion in a stretch. Copies in which the pixels then confirm it go down to 0.75."""
_EDGE_SECONDS = 0.4
"""How exactly miniatures show where a stretch ends."""
_MOST_OF_IT, _NEARLY_ALL = 0.5, 0.9
_LEAST_SPEED_CHANGE, _MOST_SPEED_CHANGE = 1.02, 16.0
"""Film is 4% faster on European television; slow motion is up to 8 times slower."""


@dataclass(frozen=True)
class Stretch:
    """Footage that two videos share, in seconds from the start of each."""

    start: float
    end: float
    other_start: float
    other_end: float

    def swapped(self) -> "Stretch":
        return Stretch(self.other_start, self.other_end, self.start, self.end)

    @property
    def speed(self) -> float:
        """The seconds of the other video that pass in one of this."""
        return (self.other_end - self.other_start) / (self.end - self.start)

    def in_other(self, second: float) -> float:
        return self.other_start + (second - self.start) * self.speed


class Alignment(NamedTuple):
    turn: int
    """`turned(other, turn)` lies as the first video does."""
    stretches: tuple[Stretch, ...]
    """In the order of the first video."""
    agreement: float | None
    """How well the motion agrees, up to 1. None if there is too little."""
    busiest: float
    """The second of the first video at which most of the shared motion is."""

    @property
    def joined(self) -> tuple[Stretch, ...]:
        """Stretches at one offset are one. What lies between them was covered or changed, but not cut out."""
        found = list(self.stretches[:1])
        for it in self.stretches[1:]:
            if abs(found[-1].in_other(it.start) - it.other_start) <= _REFINED_TICKS / TICKS:
                found[-1] = Stretch(found[-1].start, it.end, found[-1].other_start, found[-1].in_other(it.end))
            else:
                found.append(it)
        return tuple(found)

    @property
    def main(self) -> Stretch:
        """The one with the most motion."""
        return next((it for it in self.joined if it.end >= self.busiest), self.joined[-1])

    def swapped(self) -> "Alignment":
        stretches = sorted((it.swapped() for it in self.stretches), key=lambda it: it.start)
        return Alignment(UNDOING_TURN[self.turn], tuple(stretches), self.agreement, self.main.in_other(self.busiest))


class _Run(NamedTuple):
    score: float
    start: int
    end: int
    shift: int
    motion: Floats
    """For each tick, how much moves, from 0 to 1."""
    agreement: Floats


def _centred(frames: Floats) -> Floats:
    rows = frames.reshape(len(frames), -1)
    return np.asarray(rows - rows.mean(axis=1, keepdims=True))


def _moments(a: Floats, b: Floats) -> tuple[Floats, Floats, Floats]:
    aa, bb, ab = (np.einsum("ij,ij->i", x, y) / a.shape[1] for x, y in ((a, a), (b, b), (a, b)))
    return aa, bb, ab


def _motion(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """For each tick, the size of the change and its correlation.

    That is towards the past or the future, whichever agrees better, since the other may reach across a cut.
    """
    lag = min(LAG, len(a) // 2)
    if not lag:
        return np.zeros(len(a), np.float32), np.zeros(len(a), np.float32)
    aa, bb, ab = _moments(a[lag:] - a[:-lag], b[lag:] - b[:-lag])
    both = np.stack([np.sqrt(np.maximum(aa, bb)), ab / np.sqrt(aa * bb + LEAST_MOTION**4)])
    future, past = np.hstack([both, both[:, -lag:]]), np.hstack([both[:, :lag], both])
    size, correlation = np.where(future[1] > past[1], future, past)
    return size, correlation


def _best_runs(scores: Floats) -> Iterator[tuple[float, int, int]]:
    """The run with the greatest sum, and then the same on either side of it."""
    parts = [(0, len(scores))]
    for _ in range(_MOST_STRETCHES):
        if not parts:
            return
        low, high = parts.pop(0)
        sums = np.concatenate([[0], np.cumsum(scores[low:high], dtype=np.float64)])
        gains = sums - np.minimum.accumulate(sums)
        if gains[end := int(gains.argmax())] > 0:
            start = int(sums[:end].argmin())
            yield float(gains[end]), low + start, low + end
            parts += [it for it in ((low, low + start), (low + end, high)) if it[1] - it[0] >= _SHORTEST_TICKS]


def _runs(a: Floats, b: Floats, shift: int) -> list[_Run]:
    """Where tick t of `a` is tick t + shift of `b`."""
    first, last = max(0, -shift), min(len(a), len(b) - shift)
    shortest = min(_SHORTEST_TICKS, max(1, min(len(a), len(b)) - 2))
    if last - first < shortest:
        return []
    mine, theirs = a[first:last], b[first + shift : last + shift]
    aa, bb, ab = _moments(mine, theirs)
    likeness = (ab + _FLAT**2) / np.sqrt((aa + _FLAT**2) * (bb + _FLAT**2))
    if likeness.max() < _OTHER_FRAME:
        return []
    size, agreement = _motion(mine, theirs)
    scores = np.select(
        [likeness < _OTHER_FRAME, agreement > _SAME_MOTION, (size > _CLEAR_MOTION) & (agreement < _OTHER_MOTION)],
        [_MISMATCH_SCORE, agreement, -1],
        np.where(likeness > _SAME_FRAME, _STILL_SCORE * likeness, -_STILL_SCORE),
    )
    motion = (size / _CLEAR_MOTION - 1).clip(0, 1)
    return [
        _Run(score, first + start, first + end, shift, motion[start:end], agreement[start:end])
        for score, start, end in _best_runs(scores)
        if end - start >= shortest and max(aa[start:end].max(), bb[start:end].max()) > _FLAT**2
    ]


def _agreement(runs: Iterable[_Run]) -> float | None:
    """Faint motion, such as leaves or flickering light, cannot speak against a stretch, but can speak for it."""
    motion, agreement = map(np.concatenate, zip(*((run.motion, run.agreement) for run in runs), strict=True))
    if motion.sum() >= 1:
        return float(motion @ agreement / motion.sum())
    return LEAST_AGREEMENT if (agreement > _SAME_MOTION).sum() >= _SHORTEST_TICKS / 2 else None


def _apart(runs: list[_Run], ticks: int, other_ticks: int) -> list[_Run]:
    """The best, and the others as far as they add footage on both sides. Only the best may be without motion."""
    free, other_free = np.ones(ticks, bool), np.ones(other_ticks, bool)
    chosen: list[_Run] = []
    for run in sorted(runs, key=lambda run: (-run.score, abs(run.shift))):
        agreement = _agreement([run])
        if (agreement is None and chosen) or (agreement is not None and agreement < LEAST_AGREEMENT):
            continue
        left = np.flatnonzero(free[run.start : run.end] & other_free[run.start + run.shift : run.end + run.shift])
        if len(left) >= (_SHORTEST_TICKS if chosen else 1) and len(left) == left[-1] + 1 - left[0]:
            part = slice(left[0], left[-1] + 1)
            start, end = run.start + int(part.start), run.start + int(part.stop)
            if not chosen or run.agreement[part].mean() > _SAME_MOTION:
                chosen.append(_Run(run.score, start, end, run.shift, run.motion[part], run.agreement[part]))
                free[start:end] = other_free[start + run.shift : end + run.shift] = False
    return sorted(chosen[:_MOST_STRETCHES], key=lambda run: run.start)


def _alignment(runs: list[_Run], turn: int, seconds: tuple[float, float], speed: float = 1.0) -> Alignment:
    stretches = []
    for run in runs:
        end = min(run.end / TICKS, seconds[0], seconds[1] / speed - run.shift / TICKS)
        start, shift = min(run.start / TICKS, end - 1e-3), run.shift / TICKS
        stretches.append(Stretch(start, end, (start + shift) * speed, (end + shift) * speed))
    best = max(runs, key=lambda run: run.score)
    busy = np.convolve(best.motion + best.agreement / 4, np.ones(2 * TICKS), "full")[TICKS:][: len(best.motion)]
    return Alignment(turn, tuple(stretches), _agreement(runs), (best.start + int(busy.argmax()) + 0.1) / TICKS)


def _at_another_speed(a: Floats, b: Floats, seconds: tuple[float, float]) -> list[_Run]:
    """If the whole of one is the whole of the other, played faster or slower."""
    speed = seconds[1] / seconds[0]
    if min(len(a), len(b)) < _SHORTEST_TICKS or not _LEAST_SPEED_CHANGE < max(speed, 1 / speed) < _MOST_SPEED_CHANGE:
        return []
    ticks = (np.arange(len(a)) * speed).clip(0, len(b) - 1)
    share = (ticks % 1).astype(np.float32)[:, None]
    between = b[ticks.astype(int)] * (1 - share) + b[np.ceil(ticks).astype(int)] * share
    return [run for run in _runs(a, between, 0) if run.end - run.start > _NEARLY_ALL * len(a) and _agreement([run])]


def _share(stretches: Sequence[Stretch], seconds: tuple[float, float]) -> float:
    """Of the video that has more of itself in the other."""
    return max(
        sum(it.end - it.start + _EDGE_SECONDS / 2 for it in stretches) / seconds[0],
        sum(it.other_end - it.other_start + _EDGE_SECONDS / 2 for it in stretches) / seconds[1],
    )


def share_only_an_intro(stretches: Sequence[Stretch], seconds: tuple[float, float]) -> bool:
    """Or an outro: they begin or end alike, and each has footage of its own."""
    return _share(stretches, seconds) < _NEARLY_ALL and all(
        max(it.start, it.other_start) < _EDGE_SECONDS
        or max(seconds[0] - it.end, seconds[1] - it.other_end) < _EDGE_SECONDS
        for it in stretches
    )


def is_one_recording(stretches: Sequence[Stretch], seconds: tuple[float, float]) -> bool:
    return _share(stretches, seconds) >= _MOST_OF_IT and not share_only_an_intro(stretches, seconds)


def align(
    frames: Floats, others: Floats, seconds: tuple[float, float], guesses: Iterable[tuple[int, int]]
) -> Alignment | None:
    """The stretches that two videos share, if any. Each guess is a turn, and a shift in ticks."""
    a, shifts = _centred(frames), dict[int, set[int]]()
    for turn, shift in guesses:
        shifts.setdefault(turn, {0, len(others) - len(frames)}).update(
            range(shift - _REFINED_TICKS, shift + _REFINED_TICKS + 1)
        )
    found = []
    for turn, some in sorted(shifts.items()):
        b = _centred(turned(others, turn))
        for runs, speed in (
            ([run for shift in some for run in _runs(a, b, shift)], 1.0),
            (_at_another_speed(a, b, seconds), seconds[1] / seconds[0]),
        ):
            if chosen := _apart(runs, len(a), max(len(a), len(b))):
                score = sum(float(run.agreement.sum()) + run.score / len(a) for run in chosen)
                found.append((score * (1 if speed == 1 else _NEARLY_ALL), _alignment(chosen, turn, seconds, speed)))
    return max(found, key=lambda it: it[0])[1] if found else None
