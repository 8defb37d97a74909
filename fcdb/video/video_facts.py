"""What is known of a video, and the error for one that cannot be read."""

import json
from dataclasses import asdict, dataclass
from datetime import datetime


@dataclass(frozen=True)
class VideoFacts:
    """The columns of `videos`. `width` and `height` are those of the upright picture, as it is shown."""

    seconds: float
    width: int
    height: int
    frames: int
    frame_rate: float
    format: str
    codec: str
    bit_depth: int
    hdr: bool
    sound_codec: str | None
    sound_channels: int
    """0 if it has no sound."""
    taken_at: datetime | None
    camera: str | None
    latitude: float | None
    longitude: float | None
    damaged: bool
    """It is cut short, or some of its frames cannot be decoded."""


def to_json(facts: VideoFacts) -> str:
    return json.dumps(asdict(facts), default=str)


def from_json(text: str) -> VideoFacts:
    values = json.loads(text)
    return VideoFacts(**values | {"taken_at": values["taken_at"] and datetime.fromisoformat(values["taken_at"])})


class VideoError(Exception):
    """Why a video cannot be read, in words for the user."""

    def __init__(self, reason: str, lasting: bool = True) -> None:
        super().__init__(reason, lasting)
        self.reason = reason
        self.lasting = lasting
        """The content is at fault, so trying again is pointless until it changes."""
