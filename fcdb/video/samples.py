"""What the workers take from a video. Nothing here needs PyAV."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fcdb.features.landmark_format import Landmarks
from fcdb.features.recipe import Recipe
from fcdb.video.miniatures import FrameIds
from fcdb.video.video_facts import VideoFacts


class VideoScene(NamedTuple):
    """A frame that is described as a picture is, without its bars."""

    tick: int
    aspect: float
    thumbnail: bytes
    patterns: NDArray[np.uint32]
    landmarks: Landmarks


class Bookmark(NamedTuple):
    """How far a video has been read: all that is needed to go on from there."""

    ticks: int = 0
    frames: int = 0
    has_errors: bool = False
    can_seek: bool = True


class Piece(NamedTuple):
    """The samples from one tick on."""

    tick: int
    frame_ids: FrameIds
    motion_ids: FrameIds
    miniatures: bytes
    scenes: list[VideoScene]
    bookmark: Bookmark
    facts: VideoFacts | None
    """Only in the last piece."""


class SamplingOptions(NamedTuple):
    recipe: Recipe | None
    """None if no scenes are wanted."""
    threads: int


Spans = list[tuple[float, float]]
"""Each from one second to another."""


class FoundFrame(NamedTuple):
    second: float
    grey: NDArray[np.uint8]
    pose: NDArray[np.float64]
    """Where a still lies in it."""
