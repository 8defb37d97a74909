"""The pixels of a decoded frame, as arrays. None of them is upright yet."""

import re
from typing import Any

import av
import cv2
import numpy as np
from av.video.reformatter import VideoReformatter
from numpy.typing import NDArray

from fcdb.features.colour import Pixels
from fcdb.imaging.greyscale import Grey
from fcdb.registration.poses import Size, turned

_FULL_RANGE = 2
_TV_BLACK, _TV_SPAN = 16, 219
_PLANAR = re.compile(r"yuv[aj]?4\d\dp(?:(\d\d)le)?")
"""The formats whose first plane is the luma, with their depth if it is over 8 bits."""


def plane_of(frame: av.VideoFrame, number: int, dtype: type = np.uint8) -> NDArray[Any]:
    """A view, without the padding at the end of each row."""
    plane = frame.planes[number]
    rows: NDArray[Any] = np.frombuffer(memoryview(plane), dtype).reshape(plane.height, -1)
    return rows[:, : plane.width]


class FramePixels:
    """Keeps FFmpeg's scalers from one frame to the next."""

    def __init__(self) -> None:
        self._scalers: dict[tuple[Size, str], VideoReformatter] = {}

    def scaled(self, frame: av.VideoFrame, size: Size, format: str) -> av.VideoFrame:
        """YUV comes out in TV range."""
        scaler = self._scalers.setdefault((size, format), VideoReformatter())
        is_full = frame.color_range == _FULL_RANGE or not frame.format.name.startswith(("yuv4", "yuva", "nv", "p0"))
        return scaler.reformat(
            frame,
            *size,
            format,
            interpolation="BICUBIC",
            src_color_range="JPEG" if is_full else "MPEG",
            dst_color_range="MPEG" if format.startswith("yuv") else "JPEG",
            threads=1,
        )

    def raw_luma(self, frame: av.VideoFrame) -> tuple[NDArray[Any], float, float]:
        """Mostly a view of the frame. Also its black level, and the factor that takes its white to 255."""
        planar = _PLANAR.fullmatch(frame.format.name)
        if not planar or frame.planes[0].line_size < 0:
            return plane_of(self.scaled(frame, (frame.width, frame.height), "yuv444p"), 0), _TV_BLACK, 255 / _TV_SPAN
        unit = 2 ** (int(planar[1] or 8) - 8)
        plane = plane_of(frame, 0, np.uint16 if planar[1] else np.uint8)
        if frame.color_range == _FULL_RANGE or "j" in frame.format.name:
            return plane, 0, 1 / unit
        return plane, _TV_BLACK * unit, 255 / _TV_SPAN / unit

    def glance(self, frame: av.VideoFrame, side: int) -> NDArray[np.float32]:
        """A square grey picture from 0 to 255. It reads only some pixels of a large frame, in a tenth of the time."""
        plane, black, gain = self.raw_luma(frame)
        sampled = cv2.resize(plane, (2 * side, 2 * side), interpolation=cv2.INTER_LINEAR)
        small = cv2.resize(sampled, (side, side), interpolation=cv2.INTER_AREA).astype(np.float32)
        return (small - np.float32(black)) * np.float32(gain)

    def grey(self, frame: av.VideoFrame, size: Size, turn: int) -> Grey:
        """Upright, at this size."""
        plane, black, gain = self.raw_luma(frame)
        small = cv2.resize(plane, size[::-1] if turn & 4 else size, interpolation=cv2.INTER_AREA)
        grey = cv2.addWeighted(small, gain, small, 0, -black * gain, dtype=cv2.CV_8U)
        return np.ascontiguousarray(turned(grey, turn))

    def rgb(self, frame: av.VideoFrame, size: Size, turn: int) -> Pixels:
        """Upright, at this size."""
        pixels = self.scaled(frame, size[::-1] if turn & 4 else size, "rgb24").to_ndarray()
        return np.ascontiguousarray(np.moveaxis(turned(np.moveaxis(pixels, 2, 0), turn), 0, 2))


def within(size: Size, pixels: float) -> Size:
    """The even size of the same shape that has at most about this many pixels."""
    scale = min(1.0, (pixels / (size[0] * size[1])) ** 0.5)
    return max(2, 2 * round(size[0] * scale / 2)), max(2, 2 * round(size[1] * scale / 2))
