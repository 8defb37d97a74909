"""Decoding two videos side by side, and pairing each frame of one with the frame of the other that it is most like."""

from collections import deque
from collections.abc import Generator, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import av
import cv2
import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_64

from fcdb.imaging.greyscale import Grey
from fcdb.registration.poses import TURNS, Pose, Size, corner_shift, inverse, to_pixels, turned
from fcdb.video.bars import Bars, find_bars
from fcdb.video.miniatures import TICKS, Floats
from fcdb.video.reading.frame_pixels import FramePixels, plane_of, within
from fcdb.video.reading.video_file import VideoFile
from fcdb.video.stretches import Stretch

CANVAS_PIXELS = 640 * 480
"""Frames are compared at this size at most, at which the smallest legible lettering still shows."""
_SKETCH_SIDE = 48
_SEARCH_SECONDS = 1.5 / TICKS
"""On either side of where the miniatures put a frame."""
_SAME_BARS = 0.012
"""Bars are known to this share of a side from the index."""
_BLANK = (16, 128, 128)
"""Black, in Y, U and V."""
_PATCH_SIDE, _PATCH_SECONDS, _PATCH_MARGIN = 224, 0.25, 0.04
_PATCH_PLACES = [(0.5, 0.5), (0.1, 0.1), (0.9, 0.9), (0.9, 0.1), (0.1, 0.9), (0.5, 0.1), (0.1, 0.5), (0.5, 0.9)]
"""Fine detail is compared on a patch of the frames as they were coded. It moves on four times a second, and keeps
clear of the edge, where the rest of a bar would count as detail."""


class Framing(NamedTuple):
    """How the other video's picture lies in the first's."""

    turn: int
    bars: Bars
    other_bars: Bars
    """In the other's own upright frame."""

    @property
    def pose(self) -> Pose:
        """Where the first frame lies in the other, once that is turned."""
        other = Bars(*self.other_bars[:: -1 if self.turn & 4 else 1])
        return np.eye(3) if self.has_same_bars else other.pose @ inverse(self.bars.pose)

    @property
    def has_same_bars(self) -> bool:
        other = self.other_bars[:: -1 if self.turn & 4 else 1]
        return all(abs(a - b) <= _SAME_BARS for a, b in zip(self.bars, other, strict=True))

    @property
    def whole_pose(self) -> Pose:
        return TURNS[self.turn] @ self.pose


class Frame:
    """On the canvas, which is the first video's upright frame. The decoded frame itself is not kept."""

    def __init__(self, second: float, planes: list[Grey], patches: dict[int, Floats], digest: int | None) -> None:
        self.second, self.planes, self.patches, self.digest = second, planes, patches, digest

    @cached_property
    def sketch(self) -> Grey:
        double = cv2.resize(self.planes[0], (4 * _SKETCH_SIDE,) * 2, interpolation=cv2.INTER_LINEAR)
        return np.asarray(cv2.resize(double, (_SKETCH_SIDE,) * 2, interpolation=cv2.INTER_AREA))


class Decoded(NamedTuple):
    coded: av.VideoFrame
    frame: Frame
    partner: Frame | None
    """None for a frame of the other video."""


def patch_number(second: float) -> int:
    return int(second / _PATCH_SECONDS) % len(_PATCH_PLACES)


def _digest(frame: av.VideoFrame) -> int | None:
    """Of the very samples. None for a format whose planes may hold padding among them."""
    if not frame.format.is_planar or any(plane.line_size < 0 for plane in frame.planes):
        return None
    digest = xxh3_64(f"{frame.format.name.replace('j', '')} {frame.width} {frame.height}".encode())
    for number, component in enumerate(frame.format.components):
        if component.plane != number:
            return None
        digest.update(np.ascontiguousarray(plane_of(frame, number, np.uint16 if component.bits > 8 else np.uint8)).data)
    return digest.intdigest()


class _Canvas:
    """Puts the frames of one video on the canvas. `pose` is where the canvas lies in them, once they are turned."""

    def __init__(self, video: VideoFile, size: Size, turn: int, pose: Pose, bars: Bars, patch: Size) -> None:
        self._video, self._size, self._turn, self._pose, self._bars = video, size, turn, pose, bars
        self._patch, self._pixels = patch, FramePixels()
        self._scaled = within((round(size[0] / pose[0, 0]), round(size[1] / pose[1, 1])), np.inf)
        self.wants_digest = True

    def _placed(self, plane: NDArray[Any], blank: int) -> Grey:
        plane = np.ascontiguousarray(turned(turned(plane, self._video.turn), self._turn))
        if not corner_shift(self._pose):
            return plane
        size = (self._size[0] * plane.shape[1] // self._scaled[0], self._size[1] * plane.shape[0] // self._scaled[1])
        matrix = to_pixels((plane.shape[1], plane.shape[0])) @ self._pose @ inverse(to_pixels(size))
        flags = cv2.INTER_NEAREST | cv2.WARP_INVERSE_MAP
        return np.asarray(cv2.warpAffine(plane, matrix[:2], size, flags=flags, borderValue=(blank,)))

    def _patch_of(self, frame: av.VideoFrame, number: int) -> Floats:
        luma, _, gain = self._pixels.raw_luma(frame)
        picture = turned(self._bars.cut_from(turned(luma, self._video.turn)), self._turn)
        (width, height), (x, y) = self._patch, _PATCH_PLACES[number]
        inner = 1 - 2 * _PATCH_MARGIN
        shares = min(inner, _PATCH_SIDE / width), min(inner, _PATCH_SIDE / height)
        left, top = _PATCH_MARGIN + x * (inner - shares[0]), _PATCH_MARGIN + y * (inner - shares[1])
        rows = slice(round(top * picture.shape[0]), round((top + shares[1]) * picture.shape[0]))
        columns = slice(round(left * picture.shape[1]), round((left + shares[0]) * picture.shape[1]))
        return picture[rows, columns].astype(np.float32) * np.float32(gain)

    def frame(self, second: float, frame: av.VideoFrame, patches: set[int]) -> Frame:
        is_sideways = bool((self._video.turn ^ self._turn) & 4)
        scaled = self._pixels.scaled(frame, self._scaled[::-1] if is_sideways else self._scaled, "yuv420p")
        planes = [self._placed(plane_of(scaled, number), blank) for number, blank in enumerate(_BLANK)]
        cut = {number: self._patch_of(frame, number) for number in patches}
        return Frame(second, planes, cut, _digest(frame) if self.wants_digest else None)


def _coded_size(video: VideoFile, frame: av.VideoFrame) -> Size:
    return (frame.height, frame.width) if video.turn & 4 else (frame.width, frame.height)


def _exact_bars(video: VideoFile, frame: av.VideoFrame, rough: Bars) -> Bars:
    exact = find_bars(FramePixels().grey(frame, _coded_size(video, frame), video.turn))
    return Bars(*(a if abs(a - b) <= _SAME_BARS else b for a, b in zip(exact, rough, strict=True)))


def _next_frame(frames: Iterator[tuple[float, av.VideoFrame] | None]) -> Generator[None, None, Any]:
    for found in frames:
        if found:
            return found
        yield
    return None


class FramePairs:
    def __init__(self, own: VideoFile, other: VideoFile, stretch: Stretch, framing: Framing) -> None:
        self._own, self._other, self._stretch, self.framing = own, other, stretch, framing
        self.enlargement = (1.0, 1.0)
        """How many pixels the other has for each of the first's, across and down."""

    def _canvases(self, frame: av.VideoFrame, other_frame: av.VideoFrame) -> tuple[_Canvas, _Canvas]:
        own, other, framing = self._own, self._other, self.framing
        if not framing.has_same_bars:
            bars = _exact_bars(own, frame, framing.bars), _exact_bars(other, other_frame, framing.other_bars)
            self.framing = framing = Framing(framing.turn, *bars)
        coded = _coded_size(own, frame)
        size, (sides, top) = within(coded, CANVAS_PIXELS), framing.bars
        patch = max(1, round(coded[0] * (1 - 2 * sides))), max(1, round(coded[1] * (1 - 2 * top)))
        other_coded = _coded_size(other, other_frame)[:: -1 if framing.turn & 4 else 1]
        across, down = (float(other_coded[side] * framing.pose[side, side] / coded[side]) for side in (0, 1))
        self.enlargement = across, down
        other_bars = framing.other_bars
        if framing.has_same_bars:
            other_bars = Bars(*framing.bars[:: -1 if framing.turn & 4 else 1])
        return (
            _Canvas(own, size, 0, np.eye(3), framing.bars, patch),
            _Canvas(other, size, framing.turn, framing.pose, other_bars, patch),
        )

    def between(self, start: float, end: float) -> Iterator[Decoded | None]:
        """The frames of both videos as they are read, and None while they seek."""
        stretch, reach = self._stretch, _SEARCH_SECONDS * max(1, self._stretch.speed)
        mine = self._own.frames_between(start, end)
        theirs = self._other.frames_between(stretch.in_other(start) - reach, stretch.in_other(end) + reach)
        current, coming = (yield from _next_frame(mine)), (yield from _next_frame(theirs))
        if not (current and coming):
            return
        own_canvas, other_canvas = self._canvases(current[1], coming[1])
        near = deque[Frame]()
        while current:
            expected = stretch.in_other(current[0])
            while coming and (coming[0] <= expected + reach or not near):
                near.append(other_canvas.frame(coming[0], coming[1], {patch_number(coming[0])}))
                yield Decoded(coming[1], near[-1], None)
                coming = next(theirs, None)
            while len(near) > 1 and near[1].second <= expected - reach:
                near.popleft()
            frame = own_canvas.frame(current[0], current[1], {patch_number(it.second) for it in near})
            equal = [it for it in near if frame.digest is not None and it.digest == frame.digest]
            own_canvas.wants_digest = other_canvas.wants_digest = bool(equal)
            partner = min(equal or near, key=lambda it: (cv2.norm(it.sketch, frame.sketch), abs(it.second - expected)))
            yield Decoded(current[1], frame, partner)
            current = next(mine, None)
