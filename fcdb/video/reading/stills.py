"""Jobs that fetch single frames of a video: those at given times, and the one that a still came from."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import av
import cv2
import numpy as np

from fcdb.features.colour import Pixels
from fcdb.features.landmark_format import Landmarks
from fcdb.features.landmarks import STORED, find_landmarks
from fcdb.imaging.greyscale import Grey, resized_to
from fcdb.registration.evidence import Evidence
from fcdb.registration.grey_pictures import WORKING_PIXELS, GreyPicture
from fcdb.registration.matching import match
from fcdb.registration.poses import Pose, inverse, to_pixels
from fcdb.video.reading.frame_pixels import FramePixels, within
from fcdb.video.reading.header_facts import shown_size
from fcdb.video.reading.video_file import VideoFile, open_video
from fcdb.video.samples import FoundFrame, Spans

_COMPARED_PIXELS = 120_000
"""Enough that in a calm scene the noise tells one frame from the next."""
_POSE_SECONDS, _POSES_REFINED, _FEWEST_MATCHES = 0.2, 6, 5
"""Landmarks are matched this often. The frames with most are then aligned on their pixels."""
_NEAR_SECONDS = 3.0
"""Decoding on is quicker than seeking over less."""


def _frames_in(video: VideoFile, spans: Spans) -> Iterator[tuple[float, av.VideoFrame] | None]:
    runs: list[list[tuple[float, float]]] = []
    for span in sorted(spans):
        if runs and span[0] <= runs[-1][-1][1] + _NEAR_SECONDS:
            runs[-1].append(span)
        else:
            runs.append([span])
    for run in runs:
        is_first = True
        for found in video.frames_between(run[0][0], max(end for _, end in run)):
            yield found if found and (is_first or any(start <= found[0] <= end for start, end in run)) else None
            is_first = is_first and not found


def frames_at(path: str, seconds: Sequence[float], longest_side: int, threads: int) -> Iterator[Pixels | None]:
    """The upright frame that is shown at each of these seconds, which ascend."""
    pixels, waiting = FramePixels(), list(seconds)
    with open_video(path, threads) as video:
        while waiting:
            count = 1 + next((n for n, gap in enumerate(np.diff(waiting)) if gap > _NEAR_SECONDS), len(waiting) - 1)
            wanted, waiting, shown = waiting[:count], waiting[count:], None
            for found in _with_end(video.frames_between(wanted[0], wanted[-1])):
                yield None
                while found and wanted and found[0] > wanted[0] and (frame := shown or found[1]):
                    size = shown_size(video, frame)
                    yield pixels.rgb(frame, within(size, longest_side**2 * min(size) / max(size)), video.turn)
                    del wanted[0]
                shown = found[1] if found else shown


def _with_end(
    frames: Iterator[tuple[float, av.VideoFrame] | None],
) -> Iterator[tuple[float, av.VideoFrame | None] | None]:
    yield from frames
    yield np.inf, None


class _Template(NamedTuple):
    """A still, warped into the frame."""

    grey: Grey
    mask: Grey

    @classmethod
    def of(cls, still: Grey, pose: Pose, size: tuple[int, int]) -> "_Template":
        covered = abs(np.linalg.det(pose[:2, :2] / pose[2, 2])) * size[0] * size[1]
        small = resized_to(still, max(64, round(covered)))
        matrix = to_pixels(size) @ pose @ inverse(to_pixels((small.shape[1], small.shape[0])))
        mask = cv2.warpPerspective(np.ones_like(small), matrix, size, flags=cv2.INTER_NEAREST)
        return cls(
            np.asarray(cv2.warpPerspective(small, matrix, size, borderMode=cv2.BORDER_REPLICATE)), np.asarray(mask)
        )

    def difference(self, grey: Grey) -> float:
        """The deviation of the difference, so that a change of brightness does not count."""
        return float(cv2.meanStdDev(cv2.subtract(self.grey, grey, dtype=cv2.CV_16S), mask=self.mask)[1][0, 0])


def best_frame(path: str, still: Grey, pose: Pose, spans: Spans, threads: int) -> Iterator[FoundFrame | None]:
    """The frame within these spans that is most like the still, which lies in it at this pose."""
    pixels, template, best = FramePixels(), None, None
    with open_video(path, threads) as video:
        for found in _frames_in(video, spans):
            yield None
            if found:
                template = template or _Template.of(still, pose, within(shown_size(video, found[1]), _COMPARED_PIXELS))
                height, width = template.grey.shape
                difference = template.difference(pixels.grey(found[1], (width, height), video.turn))
                best = (difference, *found) if best is None or difference < best[0] else best
        if best:
            size = shown_size(video, best[2])
            yield FoundFrame(best[1], pixels.grey(best[2], within(size, WORKING_PIXELS), video.turn), pose)


def best_pose(
    path: str, still: GreyPicture, landmarks: Landmarks, spans: Spans, threads: int
) -> Iterator[FoundFrame | None]:
    """Where a cropped still lies, and in about which frame. The camera may move, so each frame has its own pose."""
    pixels, matched, due = FramePixels(), list[tuple[int, FoundFrame]](), -1.0
    with open_video(path, threads) as video:
        for found in _frames_in(video, spans):
            yield None
            if found and found[0] >= due:
                size, due = shown_size(video, found[1]), found[0] + _POSE_SECONDS
                grey = pixels.grey(found[1], within(size, 3 * STORED.pixels), video.turn)
                if pairs := match(landmarks, still.aspect, find_landmarks(grey), size[0] / size[1], _FEWEST_MATCHES):
                    matched.append((pairs.count, FoundFrame(found[0], grey, pairs.pose)))
                    matched = sorted(matched, key=lambda it: -it[0])[:_POSES_REFINED]
    aligned = []
    for _, frame in matched:
        seen = Evidence.of(still, GreyPicture(frame.grey, (frame.grey.shape[1], frame.grey.shape[0])), frame.pose)
        if seen and seen.detailed.any():
            aligned.append(
                (1 - float(seen.overlay.correlation[seen.detailed].mean()), frame._replace(pose=seen.overlay.pose))
            )
        yield None
    if aligned:
        yield min(aligned, key=lambda it: it[0])[1]
