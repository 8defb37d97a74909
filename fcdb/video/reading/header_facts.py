"""The facts of a video, from its header and its first frame."""

import re
from collections.abc import Iterator
from datetime import datetime
from itertools import islice

import av

from fcdb.imaging.metadata.values import camera_name, place, timestamp
from fcdb.video.reading.video_file import CONTAINERS, VideoFile, open_video
from fcdb.video.video_facts import VideoFacts

_HDR_TRANSFERS = (16, 18)
"""PQ and HLG, as ITU-T H.273 numbers them."""
_APPLE = "com.apple.quicktime."
_DATE_TAGS = (_APPLE + "creationdate", "date", "creation_time")
"""Local times first. `creation_time` should be UTC."""
_UNSET_CLOCK = datetime(1971, 1, 1)
_DEGREES = re.compile(r"([-+])(\d{1,2}(?:\.\d+)?)([-+])(\d{1,3}(?:\.\d+)?)(?![\d.])")
"""ISO 6709, as phones write it."""


def _place(text: str) -> tuple[float | None, float | None]:
    if not (parts := _DEGREES.match(text)):
        return None, None
    found = place([float(parts[2])], "S" * (parts[1] == "-"), [float(parts[4])], "W" * (parts[3] == "-"))
    return found.get("latitude"), found.get("longitude")


def shown_size(video: VideoFile, frame: av.VideoFrame) -> tuple[int, int]:
    """Upright, and with square pixels."""
    width = max(1, round(frame.width * float(video.stream.sample_aspect_ratio or 1)))
    return (frame.height, width) if video.turn & 4 else (width, frame.height)


def header_facts(video: VideoFile, frame: av.VideoFrame) -> VideoFacts:
    """Its length, frames and damage are left for the caller, who has read it to the end."""
    tags = {name.lower(): text.encode(errors="replace").decode() for name, text in video.container.metadata.items()}

    def tag(*names: str) -> str:
        return next(filter(None, map(tags.get, names)), "")

    dates = [date for name in _DATE_TAGS if (date := timestamp(tag(name))) and date >= _UNSET_CLOCK]
    latitude, longitude = _place(tag(_APPLE + "location.iso6709", "location"))
    sounds = [stream.codec_context for stream in video.container.streams.audio if stream.codec_context]
    width, height = shown_size(video, frame)
    return VideoFacts(
        seconds=0,
        width=width,
        height=height,
        frames=0,
        frame_rate=1 / video.frame_seconds,
        format=CONTAINERS[video.container.format.name.split(",")[0]],
        codec=video.stream.codec_context.codec.canonical_name,
        bit_depth=max(component.bits for component in frame.format.components),
        hdr=frame.color_trc in _HDR_TRANSFERS,
        sound_codec=sounds[0].codec.canonical_name if sounds else None,
        sound_channels=max((sound.layout.nb_channels for sound in sounds), default=0),
        taken_at=min(dates, key=lambda date: date.time() == datetime.min.time(), default=None),
        camera=camera_name(
            tag(_APPLE + "make", "com.android.manufacturer", "make"),
            tag(_APPLE + "model", "com.android.model", "model"),
        ),
        latitude=latitude,
        longitude=longitude,
        damaged=False,
    )


def header_of(path: str) -> Iterator[VideoFacts]:
    """A job."""
    with open_video(path) as video:
        for _, frame in islice(video.frames(), 1):
            yield header_facts(video, frame)
