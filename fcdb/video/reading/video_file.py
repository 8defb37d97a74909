"""Opening a video with FFmpeg, and reading its frames in order with their times."""

import itertools
import math
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NoReturn, cast

import av
from av.container import InputContainer
from av.sidedata.sidedata import SideDataContainer
from av.stream import Discard, Disposition

from fcdb.common.files import open_regular
from fcdb.video.video_facts import VideoError

CONTAINERS = {
    "mov": "MP4",
    "matroska": "Matroska",
    "avi": "AVI",
    "mpegts": "MPEG-TS",
    "mpeg": "MPEG-PS",
    "mpegvideo": "MPEG",
    "asf": "ASF",
    "flv": "FLV",
    "ogg": "Ogg",
    "dv": "DV",
    "mxf": "MXF",
}
"""The only demuxers that may run, each with its name in `videos.format`. Playlists and scripts have others."""
MAX_FRAME_PIXELS = 8192 * 8192
"""Twice an 8K frame. A decoder holds some twenty frames."""
_LONGEST_PAUSE, _LONGEST_STEP_BACK = 120.0, 1.0
"""In seconds. A larger jump of the timestamps is a recorder's clock being reset, and the frames follow on."""
_LARGE_FRAME = 1280 * 720
_USUAL_FRAME_SECONDS = 1 / 25
_MOST_ERRORS_IN_A_ROW = 1000
_MISSING_SECONDS = 1.0
"""A file that ends this long before its header says is cut short. Streams differ in length by less."""
_LENIENT_TAGS: dict[str, Any] = {"metadata_errors": "surrogateescape"} if int(av.__version__.split(".")[0]) < 19 else {}
"""A tag need not be UTF-8. Later versions of PyAV do this unasked."""
_NOT_A_VIDEO = "unreadable video: the file is damaged or cut short, or is not a video"


def _refuse(*request: object) -> NoReturn:
    raise VideoError("unreadable video: it refers to another file, which fcdb does not open")


@contextmanager
def open_container(path: str, *, untrimmed: bool = False) -> Iterator[InputContainer]:
    """FFmpeg gets the open file and no protocol, so it can reach nothing else. Raises VideoError or OSError.

    `untrimmed` also gives the packets that an MP4's edit list leaves out.
    """
    options = {"format_whitelist": ",".join(CONTAINERS), "protocol_whitelist": "none"}
    options |= {"ignore_editlist": "1"} if untrimmed else {}
    with open_regular(path) as file:
        if not file.peek(1):
            raise VideoError("the file is empty")
        try:
            with av.open(
                file,
                "r",
                container_options=options,
                options={"max_pixels": str(MAX_FRAME_PIXELS)},
                io_open=_refuse,
                buffer_size=1 << 17,
                **_LENIENT_TAGS,
            ) as container:
                yield container
        except av.FFmpegError:
            raise VideoError(_NOT_A_VIDEO) from None


def picture_stream(container: InputContainer) -> av.VideoStream:
    """The largest, apart from cover art."""
    streams = [it for it in container.streams.video if not it.disposition & Disposition.attached_pic]
    if not streams:
        raise VideoError("it has only sound, and no picture" if container.streams.audio else _NOT_A_VIDEO)
    if not (decodable := [it for it in streams if it.codec_context is not None]):
        raise VideoError("unreadable video: it uses a codec that FFmpeg cannot decode", lasting=False)
    return max(decodable, key=lambda it: it.codec_context.width * it.codec_context.height)


def side_data(frame: av.VideoFrame) -> list[tuple[str, bytes]]:
    """`frame.side_data` would make a cycle, and keep each frame in memory until the next garbage collection."""
    items, found = cast(Any, SideDataContainer)(frame), []
    with suppress(IndexError):  # by position, since a type can repeat
        for at in itertools.count():
            found.append((items[at].type.name, bytes(items[at])))
    return found


def _upright_turn(frame: av.VideoFrame) -> int:
    """Which of `TURNS` the display matrix asks for."""
    if not (matrix := dict(side_data(frame)).get("DISPLAYMATRIX")):
        return 0
    a, b, _, c, d = struct.unpack_from("=5i", matrix)
    return int((d < 0) + 2 * (a < 0) if abs(a) >= abs(b) else (c < 0) + 2 * (b < 0) + 4)


class VideoFile:
    """Times are seconds from the start of the file, as a player shows them."""

    def __init__(self, container: InputContainer, threads: int, *, roughly: bool = False) -> None:
        """With `roughly`, large frames are not smoothed, which saves a fifth and cannot be seen at a small size."""
        self.container, self.stream = container, picture_stream(container)
        for other in container.streams:
            if other.index != self.stream.index:
                other.discard = Discard.all
        decoder = self.stream.codec_context
        if decoder.width * decoder.height > MAX_FRAME_PIXELS:
            raise VideoError(f"its frames are {decoder.width}x{decoder.height}, which is over fcdb's limit")
        skipped = "all" if roughly and decoder.width * decoder.height >= _LARGE_FRAME else "default"
        decoder.options = {"max_pixels": str(MAX_FRAME_PIXELS), "skip_loop_filter": skipped}
        decoder.thread_type, decoder.thread_count = "AUTO", threads
        self.origin = (container.start_time or 0) / av.time_base
        self.frame_seconds = 1 / float(self.stream.guessed_rate or self.stream.average_rate or 1 / _USUAL_FRAME_SECONDS)
        self.has_errors = False
        self.has_jumps = False
        """The timestamps are not in order, so seeking cannot be trusted."""
        self._turn: int | None = None
        self._is_at_start = True

    @property
    def turn(self) -> int:
        """The one of `TURNS` that makes a frame upright. Known from the first frame on."""
        return self._turn or 0

    @property
    def first_second(self) -> float:
        """The picture can begin after the sound."""
        return max(0.0, float((self.stream.start_time or 0) * (self.stream.time_base or 0)) - self.origin)

    @property
    def stated_seconds(self) -> float:
        """When the header says that the picture ends. 0 if it does not say."""
        stream = self.stream
        if stream.duration and stream.time_base:
            stated = max(stream.duration, stream.frames if self.container.format.name == "avi" else 0)
            return float(((stream.start_time or 0) + stated) * stream.time_base) - self.origin
        with suppress(KeyError, ValueError):  # Matroska states a track's length only as a tag
            hours, minutes, seconds = map(float, stream.metadata["DURATION"].split(":"))
            return 3600 * hours + 60 * minutes + seconds - self.origin
        return (self.container.duration or 0) / av.time_base

    def is_cut_short(self, end: float) -> bool:
        missing = self.stated_seconds - end
        return missing > min(_MISSING_SECONDS, max(self.stated_seconds / 10, 4 * self.frame_seconds))

    def _decoded(self) -> Iterator[av.VideoFrame]:
        """A packet that cannot be decoded is skipped, and an error of the container ends the file."""
        errors, decoder = 0, self.stream.codec_context
        try:
            for packet in self.container.demux(self.stream):
                if not packet.size:
                    continue
                try:
                    frames = decoder.decode(packet)
                    errors = 0
                except av.FFmpegError:
                    frames, errors = [], errors + 1
                self.has_errors |= bool(errors) or packet.is_corrupt
                yield from frames
                if errors > _MOST_ERRORS_IN_A_ROW:
                    return
        except (av.FFmpegError, IndexError):  # PyAV raises the second for a stream that appears midway
            self.has_errors = True
        try:
            yield from decoder.decode(None)
        except av.FFmpegError:
            self.has_errors = True

    def _timed(self) -> Iterator[tuple[float, av.VideoFrame]]:
        last, shift = None, 0.0
        for frame in self._decoded():
            self._is_at_start = False
            self.has_errors |= frame.is_corrupt
            if self._turn is None:
                self._turn = _upright_turn(frame)
            following = 0.0 if last is None else last + self.frame_seconds
            stamp = frame.pts if frame.pts is not None else frame.dts
            second = following if stamp is None else float(stamp * (self.stream.time_base or 0)) - self.origin + shift
            if last is not None and not -_LONGEST_STEP_BACK <= second - last <= _LONGEST_PAUSE:
                shift, second, self.has_jumps = shift + following - second, following, True
            last = max(second, 0.0 if last is None else math.nextafter(last, math.inf))
            yield last, frame

    def frames(self, start: float = 0.0) -> Iterator[tuple[float, av.VideoFrame]]:
        """From a key frame at or before `start`. Some containers seek too far, so it goes back until one is found."""
        if self._is_at_start and start <= 1:
            yield from self._timed()
            return
        back, had_errors = 0.0, self.has_errors
        while True:
            target = start - back
            ticks = (max(target, 0) + self.origin - (target <= 0)) / (self.stream.time_base or 1)
            with suppress(av.FFmpegError):
                self.container.seek(math.floor(ticks), stream=self.stream)
            frames = self._timed()
            first = next(frames, None)
            self.has_errors = had_errors  # a decoder complains of what lies between a seek and the next key frame
            if target <= 0 or (first and first[0] <= start):
                break
            back = 2 * back + 1
        if first:
            yield first
            yield from frames

    def frames_between(self, start: float, end: float) -> Iterator[tuple[float, av.VideoFrame] | None]:
        """Those that are shown in that time. It yields None for each frame that it has to decode on the way."""
        before = None
        for second, frame in self.frames(start):
            if second <= start:
                before = second, frame
                yield None
                continue
            if before:
                yield before
                before = None
            if second > end:
                return
            yield second, frame
        if before:
            yield before


@contextmanager
def open_video(path: str, threads: int = 1, *, roughly: bool = False) -> Iterator[VideoFile]:
    with open_container(path) as container:
        yield VideoFile(container, threads, roughly=roughly)
